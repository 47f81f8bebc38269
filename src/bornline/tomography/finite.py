"""Recovering a circuit exactly from randomised measurements, if its gates come from a known finite set.

Each output qubit i has a *catalogue*, whose *entries* are all the values of (U†X_iU, U†Y_iU, U†Z_iU) that the gates can
give. For each output, we choose the entry that fits the measured Pauli coefficients best, by χ². An integer program
then looks for one circuit that gives every output its chosen entry.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

import cirq
import networkx as nx
import numpy as np

from bornline.circuits.fixed import without_idle_ancillas
from bornline.circuits.synthesis import gates_of
from bornline.compression.sewing import sew_inversions
from bornline.runtime.arrays import Floats
from bornline.runtime.errors import short_list
from bornline.tomography.catalogue import (
    GatePlacement,
    OutputCatalogue,
    build_catalogues,
    operator_index,
    pauli_letters,
    to_operations,
)
from bornline.tomography.integer_program import IntegerProgram
from bornline.tomography.learned import LearnedCircuit
from bornline.tomography.moments import PauliEstimator

# The best entry is certain if its χ² is lower than every other by this much, which means odds of 270,000 to 1.
_CHI_SQUARED_MARGIN = 25

# For a layer's number and a gate in that layer, the index of the variable that is 1 if the circuit has that gate.
_GateVariables = dict[tuple[int, GatePlacement], int]


def _require_entry(
    program: IntegerProgram, gate_variables: _GateVariables, output: OutputCatalogue, entry: int
) -> None:
    """Add the constraints that the chosen gates give one output its entry. New gates are added to `gate_variables`.

    One unit of flow starts at the entry, and must follow the catalogue's steps through every layer. It can take a step
    only if all the gates of that step are chosen.
    """
    inflows = {entry: [program.add_variable(minimum=1)]}
    for layer_number, steps_to_entry in enumerate(reversed(output.catalogue.steps)):
        next_inflows = defaultdict(list)
        flows_by_gate = defaultdict(list)
        for reached_entry, inflow in inflows.items():
            steps = steps_to_entry[reached_entry]
            flows = [program.add_variable() for _ in steps]
            program.require_at_most(inflow, flows)
            for flow, step in zip(flows, steps, strict=True):
                next_inflows[step.source].append(flow)
                for placement in step.layer:
                    flows_by_gate[output.renumber(placement)].append(flow)
        for placement, flows in flows_by_gate.items():
            if (layer_number, placement) not in gate_variables:
                cost = 0 if placement.gate is None else len(placement.qubits) ** 2
                gate_variables[layer_number, placement] = program.add_variable(cost, binary=True)
            program.require_at_most(flows, [gate_variables[layer_number, placement]])
        inflows = next_inflows


def _cheapest_circuit(catalogues: Sequence[OutputCatalogue], entries: Sequence[int]) -> list[GatePlacement] | None:
    """Return the cheapest gates that give every output its entry, in order, or None if none are found.

    A one-qubit gate costs 1, and a two-qubit gate 4.
    """
    program = IntegerProgram()
    gate_variables: _GateVariables = {}
    for output, entry in zip(catalogues, entries, strict=True):
        _require_entry(program, gate_variables, output, entry)

    # In each layer, a qubit takes part in at most one gate.
    variables_by_position = defaultdict(list)
    for (layer_number, placement), variable in gate_variables.items():
        for qubit in placement.qubits:
            variables_by_position[layer_number, qubit].append(variable)
    for variables in variables_by_position.values():
        program.require_at_most(variables, [], 1)

    values = program.solve()
    if values is None:
        return None
    chosen = [gate for gate, variable in gate_variables.items() if values[variable] > 0.5]
    chosen.sort(key=lambda gate: gate[0])  # by layer
    return [placement for _, placement in chosen]


def assemble_circuit(catalogues: Sequence[OutputCatalogue], entries: Sequence[int], *, sew: bool) -> LearnedCircuit:
    """Return a circuit that gives each output i the entry `entries[i]` of its catalogue.

    If possible, it is one circuit of the set's own gates. Otherwise, or if `sew` is true, each output gets a small
    circuit of its own, and these are sewn together through ancillas.
    """
    n = len(catalogues)
    placements = None if sew else _cheapest_circuit(catalogues, entries)
    if placements is not None:
        operations = to_operations(placements)
        return LearnedCircuit("finite", n, gates_of(operations), named=cirq.Circuit(operations))
    local_circuits = [gates_of(output.operations_for(entry)) for output, entry in zip(catalogues, entries, strict=True)]
    sewn_gates, _ = sew_inversions(n, [[qubit] for qubit in range(n)], local_circuits)
    gates, _ = without_idle_ancillas(sewn_gates, n)
    return LearnedCircuit("sewn", n, gates)


def _chi_squared(estimator: PauliEstimator, qubit: int, output: OutputCatalogue) -> Floats:
    """Return the χ² of each entry for the output `qubit`, apart from a constant that is the same for all entries."""
    keys = output.catalogue.keys
    # Coefficients whose strings act on the same qubits are estimated together, in one pass over the rows.
    columns_by_support = defaultdict(list)
    for column, key in enumerate(keys):
        letters = pauli_letters(key)
        support = tuple(output.qubits[local_qubit] for local_qubit in letters)
        columns_by_support[support].append((column, (operator_index(key), *letters.values())))

    means = np.zeros(len(keys))
    precisions = np.zeros(len(keys))
    for support, columns in columns_by_support.items():
        measured = estimator.fresh(qubit, support)
        for column, index in columns:
            means[column] = measured.means[index]
            precisions[column] = measured.effective_shots[index]
    # This is Σ precision·(coefficient − mean)², without the term Σ precision·mean².
    coefficients = output.catalogue.coefficients
    return np.asarray(coefficients.power(2) @ precisions - 2 * (coefficients @ (precisions * means)))


def fit_gate_set(
    estimator: PauliEstimator, graph: nx.Graph[int], gates: Sequence[cirq.Gate], depth: int, *, sew: bool
) -> LearnedCircuit:
    """Return the circuit of `depth` layers of these gates, on the coupling graph, that best fits the measurements.

    The result has a note if the rows leave the choice in doubt. With `sew`, it is sewn together through ancillas.
    """
    catalogues = build_catalogues(graph, gates, depth)
    entries = []
    doubtful_qubits = []
    for qubit, output in enumerate(catalogues):
        chi_squared = _chi_squared(estimator, qubit, output)
        entries.append(int(chi_squared.argmin()))
        if np.count_nonzero(chi_squared < chi_squared.min() + _CHI_SQUARED_MARGIN) > 1:
            doubtful_qubits.append(qubit)
    learned = assemble_circuit(catalogues, entries, sew=sew)
    if not doubtful_qubits:
        return learned
    note = (
        f"The rows do not single out the gates before qubit {short_list(doubtful_qubits)}, "
        "so the circuit may not be exact."
    )
    return replace(learned, notes=(note,))
