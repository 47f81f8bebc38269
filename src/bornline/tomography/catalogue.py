"""Listing everything that a shallow circuit over a finite gate set can do to one output qubit.

The effect of a circuit U on output i is fixed by the three operators U†X_iU, U†Y_iU and U†Z_iU. A *catalogue* lists
every such triple that the gates can make at a given depth. Each triple is one *entry*, and many circuits may give the
same entry. The catalogue is built one layer at a time, from the output back to the inputs.

A triple is stored as a dictionary of its nonzero Pauli coefficients. Each *key* is an integer. Its lowest two bits say
which of the three operators is meant: 1, 2 or 3 for X, Y or Z. The bits above them hold a Pauli string, with two bits
per qubit: 0, 1, 2 or 3 for I, X, Y or Z.
"""

from __future__ import annotations

import functools
import itertools
import operator
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import cirq
import networkx as nx
import numpy as np
import scipy.sparse

from bornline.compression.observables import pauli_transfer_matrix
from bornline.runtime.errors import TooLargeError
from bornline.tomography.layouts import neighbourhood

OperatorTriple = dict[int, float]  # the coefficient for each key

MAX_STEPS = 400_000  # pairs of an entry and a layer of gates, at one depth of one catalogue
_ZERO_IN_GATE = 1e-12  # smaller entries of a gate's Pauli transfer matrix are rounding errors
_ZERO_IN_OPERATOR = 1e-10  # and so are smaller coefficients of an operator
_COMPARISON_SCALE = 1e7  # two triples are the same entry if their coefficients agree to 7 decimal places


class GatePlacement(NamedTuple):
    """A gate and the qubits that it acts on. The gate is None for a qubit that is idle in a layer."""

    gate: cirq.Gate | None
    qubits: tuple[int, ...]


_Layer = tuple[GatePlacement, ...]


class CatalogueStep(NamedTuple):
    """One way to reach an entry: apply `layer` before a circuit for the entry `source`, which has one layer less."""

    source: int
    layer: _Layer


def _letter_shift(qubit: int) -> int:
    """Return the position in a key of the two bits that hold this qubit's Pauli letter."""
    return 2 + 2 * qubit


def operator_index(key: int) -> int:
    """Return 0, 1 or 2 if the key belongs to U†X_iU, U†Y_iU or U†Z_iU."""
    return (key & 0b11) - 1


def pauli_letters(key: int) -> dict[int, int]:
    """Return the letter (1, 2 or 3 for X, Y or Z) of each qubit on which the key's Pauli string is not I."""
    letters = {}
    for qubit in range(key.bit_length() // 2):
        letter = (key >> _letter_shift(qubit)) & 0b11
        if letter:
            letters[qubit] = letter
    return letters


def _support(triple: OperatorTriple) -> tuple[int, ...]:
    """Return the qubits on which any of the three operators acts, in order."""
    all_keys = functools.reduce(operator.or_, triple)
    return tuple(pauli_letters(all_keys))


@functools.cache
def _transfer_columns(gate: cirq.Gate) -> list[list[tuple[int, float]]]:
    """Return, for each Pauli string P on the gate's qubits, the strings in G†PG with their coefficients."""
    columns = []
    for column in pauli_transfer_matrix(cirq.unitary(gate)).T:
        nonzero_rows = np.flatnonzero(np.abs(column) > _ZERO_IN_GATE)
        columns.append([(int(row), float(column[row])) for row in nonzero_rows])
    return columns


def _conjugate(triple: OperatorTriple, placement: GatePlacement) -> OperatorTriple:
    """Return the triple with each operator O replaced by G†OG, for the placed gate G."""
    if placement.gate is None:
        return triple
    columns = _transfer_columns(placement.gate)
    first_shift = _letter_shift(placement.qubits[0])
    last_shift = _letter_shift(placement.qubits[-1])
    gate_mask = (0b11 << first_shift) | (0b11 << last_shift)
    is_two_qubit = len(placement.qubits) == 2
    result: OperatorTriple = defaultdict(float)
    for key, coefficient in triple.items():
        # A string on two qubits has the number 4·(first letter) + (last letter).
        string = (key >> last_shift) & 0b11
        if is_two_qubit:
            string += 4 * ((key >> first_shift) & 0b11)
        other_bits = key & ~gate_mask
        for new_string, factor in columns[string]:
            new_key = other_bits | ((new_string >> 2) << first_shift) | ((new_string & 0b11) << last_shift)
            result[new_key] += coefficient * factor
    return {key: coefficient for key, coefficient in result.items() if abs(coefficient) > _ZERO_IN_OPERATOR}


def _possible_qubits(gate: cirq.Gate, graph: nx.Graph[int]) -> list[tuple[int, ...]]:
    """Return each qubit or coupled pair that the gate can act on. A gate such as CNOT gets each pair in both orders."""
    if cirq.num_qubits(gate) == 1:
        return [(qubit,) for qubit in graph]
    pairs = sorted(tuple(sorted(edge)) for edge in graph.edges)
    matrix = cirq.unitary(gate)
    swapped = [0, 2, 1, 3]
    if np.allclose(matrix, matrix[swapped][:, swapped]):
        return pairs
    return pairs + [pair[::-1] for pair in pairs]


class Catalogue:
    """Every triple of operators that `depth` layers of the gates can give to one output qubit of the coupling graph.

    Attributes:
        steps: `steps[k][entry]` lists the ways to reach one of the entries that k + 1 layers give. So `steps[0]` is for
            the layer that acts last, and `steps[-1]` is for the entries at the full depth.
        keys: The keys that occur in any entry at the full depth, in order.
        coefficients: A sparse matrix of shape (entries, keys), for the entries at the full depth.
    """

    def __init__(self, graph: nx.Graph[int], output: int, gates: Sequence[cirq.Gate], depth: int) -> None:
        self._placements_on = {qubit: [GatePlacement(None, (qubit,))] for qubit in graph}
        for gate in gates:
            for qubits in _possible_qubits(gate, graph):
                for qubit in qubits:
                    self._placements_on[qubit].append(GatePlacement(gate, qubits))

        # With no gates there is one entry: X, Y and Z on the output itself.
        entries = [{letter | (letter << _letter_shift(output)): 1.0 for letter in (1, 2, 3)}]
        self.steps: list[list[list[CatalogueStep]]] = []
        for _ in range(depth):
            entries = self._add_layer(entries)

        self.keys = sorted(set().union(*entries))
        column_of = {key: column for column, key in enumerate(self.keys)}
        cells = [(value, row, column_of[key]) for row, triple in enumerate(entries) for key, value in triple.items()]
        values, rows, columns = zip(*cells, strict=True)
        self.coefficients = scipy.sparse.csr_array((values, (rows, columns)))

    def _possible_layers(self, qubits: Sequence[int], busy: frozenset[int] = frozenset()) -> Iterator[_Layer]:
        """Yield every way to give each of `qubits` one gate or none, without using the `busy` qubits."""
        if not qubits:
            yield ()
            return
        for placement in self._placements_on[qubits[0]]:
            if busy.isdisjoint(placement.qubits):
                remaining = [qubit for qubit in qubits if qubit not in placement.qubits]
                for others in self._possible_layers(remaining, busy.union(placement.qubits)):
                    yield (placement, *others)

    def _layers_by_support(self, supports: Iterable[tuple[int, ...]]) -> dict[tuple[int, ...], list[_Layer]]:
        """Return the possible layers on each entry's support, or raise TooLargeError if there are too many in all."""
        layers: dict[tuple[int, ...], list[_Layer]] = {}
        total = 0
        for support in supports:
            if support not in layers:
                layers[support] = list(itertools.islice(self._possible_layers(support), MAX_STEPS + 1))
            total += len(layers[support])
            if total > MAX_STEPS:
                raise TooLargeError(
                    f"These gates make more than {MAX_STEPS:,} circuits in one light cone past depth "
                    f"{len(self.steps)}, "
                    "too many to list. Use a smaller set or depth, or fit without a gate set."
                )
        return layers

    def _add_layer(self, entries: list[OperatorTriple]) -> list[OperatorTriple]:
        """Return the entries that one more layer gives, and record in `steps` how each of them is reached."""
        supports = [_support(triple) for triple in entries]
        layers = self._layers_by_support(supports)
        new_entries: dict[frozenset[tuple[int, int]], tuple[OperatorTriple, list[CatalogueStep]]] = {}
        for source, (start, support) in enumerate(zip(entries, supports, strict=True)):
            for layer in layers[support]:
                triple = functools.reduce(_conjugate, layer, start)
                rounded = frozenset((key, round(value * _COMPARISON_SCALE)) for key, value in triple.items())
                _, steps = new_entries.setdefault(rounded, (triple, []))
                steps.append(CatalogueStep(source, layer))
        self.steps.append([steps for _, steps in new_entries.values()])
        return [triple for triple, _ in new_entries.values()]


class OutputCatalogue(NamedTuple):
    """The catalogue for one output of the whole circuit.

    A catalogue numbers its own qubits from 0, so that several outputs can share it. Its qubit k is the circuit's qubit
    `qubits[k]`.
    """

    catalogue: Catalogue
    qubits: list[int]

    def renumber(self, placement: GatePlacement) -> GatePlacement:
        """Return the placement with the circuit's qubit numbers instead of the catalogue's."""
        return GatePlacement(placement.gate, tuple(self.qubits[qubit] for qubit in placement.qubits))

    def operations_for(self, entry: int) -> list[cirq.Operation]:
        """Return one of the circuits that give this entry."""
        placements: list[GatePlacement] = []
        for steps in reversed(self.catalogue.steps):
            step = steps[entry][0]
            placements += map(self.renumber, step.layer)
            entry = step.source
        return to_operations(placements)


def to_operations(placements: Iterable[GatePlacement]) -> list[cirq.Operation]:
    """Return the placed gates as Cirq operations on line qubits. Idle qubits get none."""
    return [gate.on(*map(cirq.LineQubit, qubits)) for gate, qubits in placements if gate is not None]


def build_catalogues(graph: nx.Graph[int], gates: Sequence[cirq.Gate], depth: int) -> list[OutputCatalogue]:
    """Return a catalogue for each qubit of the coupling graph. Qubits with the same surroundings share one."""
    nearby = {output: sorted(neighbourhood(graph, [output], depth)) for output in graph}
    shared: dict[tuple[int, frozenset[tuple[int, int]]], Catalogue] = {}
    by_output = {}
    # The largest comes first, so that no time is wasted if it is too large to list.
    for output in sorted(graph, key=lambda qubit: -len(nearby[qubit])):
        qubits = nearby[output]
        local_graph = nx.relabel_nodes(graph.subgraph(qubits), {qubit: k for k, qubit in enumerate(qubits)})
        local_output = qubits.index(output)
        surroundings = (local_output, frozenset((min(edge), max(edge)) for edge in local_graph.edges))
        if surroundings not in shared:
            shared[surroundings] = Catalogue(local_graph, local_output, gates, depth)
        by_output[output] = OutputCatalogue(shared[surroundings], qubits)
    return [by_output[output] for output in sorted(graph)]
