"""A fixed circuit on a chip: placed as it is if the couplers allow, and otherwise routed with swaps."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import cirq
import networkx
import sympy

from bornline.circuits.chip import Chip
from bornline.circuits.native import native_circuit
from bornline.circuits.placement import place
from bornline.circuits.swept import SweptCircuit
from bornline.runtime.errors import InputError


def _region(chip: Chip, n: int) -> networkx.Graph[cirq.Qid] | None:
    """The n connected qubits, grown greedily from any one, that have the most and best couplers among them."""
    graph: networkx.Graph[cirq.Qid] = networkx.Graph()
    for pair in sorted(sorted(pair) for pair in chip.couplers or () if len(pair) == 2):
        error = chip.errors.two_qubit[frozenset(pair)] if chip.errors else 0
        graph.add_edge(pair[0], pair[1], worth=1 / (1 + 100 * error))
    regions = []
    for first in graph:
        chosen, gains, worth = dict[cirq.Qid, None](), {first: 0.0}, 0.0
        while gains and len(chosen) < n:
            worth += gains.pop(qubit := max(gains, key=gains.__getitem__))
            chosen[qubit] = None
            for other, link in graph[qubit].items():
                if other not in chosen:
                    gains[other] = gains.get(other, 0) + link["worth"]
        regions += [(worth, chosen)] * (len(chosen) == n)
    if not regions:
        return None
    best = max(regions, key=lambda region: region[0])[1]
    return networkx.Graph([(a, b) for a, b in graph.edges if a in best and b in best])


class RoutedCircuit(NamedTuple):
    form: str
    circuit: cirq.Circuit
    starts: list[cirq.Qid]  # where each qubit is before the circuit
    ends: list[cirq.Qid]  # and after it


def route(operations: Iterable[cirq.Operation], n: int, chip: Chip, name: str) -> RoutedCircuit:
    """For gates on line qubits 0 to n − 1."""
    logical, circuit = cirq.LineQubit.range(n), native_circuit(operations)
    whole = circuit + cirq.Circuit(cirq.I.on_each(logical))
    if spots := place(whole, chip):
        places = [spots[qubit] for qubit in logical]
        return RoutedCircuit("direct", circuit.transform_qubits(spots), places, places)
    if not (region := _region(chip, n)):
        raise InputError(f"{name} has no {n} connected qubits. Choose another device, or a smaller model.")
    swapped, start, swaps = cirq.RouteCQC(region).route_circuit(whole)
    starts = [start[qubit] for qubit in logical]
    return RoutedCircuit("routed", native_circuit(swapped.all_operations()), starts, [swaps[qubit] for qubit in starts])


def readout_operations(qubits: Sequence[cirq.Qid]) -> cirq.Circuit:
    """Symbol z{i} flips the i-th qubit just before it is read."""
    flips = [
        cirq.PhasedXZGate(x_exponent=sympy.Symbol(f"z{site}"), z_exponent=0, axis_phase_exponent=0).on(qubit)
        for site, qubit in enumerate(qubits)
    ]
    return cirq.Circuit.from_moments(flips, cirq.measure(*qubits, key="m"))


def routed_circuit(operations: Iterable[cirq.Operation], n: int, chip: Chip, name: str) -> SweptCircuit:
    """The gates on line qubits 0 to n − 1, and their readout."""
    form, circuit, _, ends = route(operations, n, chip, name)
    return SweptCircuit(form, circuit + readout_operations(ends), {"m": list(range(n))}, dict.fromkeys(range(n), 0))
