"""All that a few layers of gates from a finite set can make of X, Y and Z on one output."""

from __future__ import annotations

import functools
import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

import cirq
import networkx as nx
import numpy as np
import scipy.sparse

from bornline.compression.observables import pauli_transfer_matrix
from bornline.runtime.errors import InputError, TooLargeError, quoted, suggestion
from bornline.tomography.layouts import ball

GateSet = str | Iterable[str | cirq.Gate]
Images = dict[int, float]  # a key has 2 bits for the output's Pauli, and above them 2 for each qubit's letter

MAX_STEPS = 400_000  # from one operator through one layer, in one catalogue
_NAMED: dict[str, cirq.Gate] = {
    "h": cirq.H,
    "x": cirq.X,
    "y": cirq.Y,
    "z": cirq.Z,
    "s": cirq.S,
    "sdg": cirq.S**-1,
    "t": cirq.T,
    "tdg": cirq.T**-1,
    "sx": cirq.X**0.5,
    "cz": cirq.CZ,
    "cx": cirq.CNOT,
    "cnot": cirq.CNOT,
    "swap": cirq.SWAP,
    "iswap": cirq.ISWAP,
}


def gate_set_of(gates: GateSet) -> tuple[cirq.Gate, ...]:
    found = []
    for gate in gates.replace(",", " ").split() if isinstance(gates, str) else gates:
        if isinstance(gate, str) and gate.lower() not in _NAMED:
            raise InputError(f"The gate set has {quoted(gate)}, which is no gate. {suggestion(gate, _NAMED)}")
        found.append(one := _NAMED[gate.lower()] if isinstance(gate, str) else gate)
        if not (isinstance(one, cirq.Gate) and cirq.has_unitary(one) and cirq.qid_shape(one) in ((2,), (2, 2))):
            raise InputError(f"The gate set has {quoted(gate)}. Give unitary gates on one or two qubits.")
    if not found:
        raise InputError("The gate set is empty. Name its gates, as in H,T,CNOT.")
    return tuple(dict.fromkeys(found))


class Move(NamedTuple):
    """A gate in its place, or None for a qubit that idles."""

    gate: cirq.Gate | None
    qubits: tuple[int, ...]


class CatalogueStep(NamedTuple):
    """From the entry `source`, one layer nearer to the output."""

    source: int
    moves: tuple[Move, ...]


@functools.cache
def _columns(gate: cirq.Gate) -> list[list[tuple[int, float]]]:
    matrix = pauli_transfer_matrix(cirq.unitary(gate))
    return [[(int(row), float(column[row])) for row in np.flatnonzero(np.abs(column) > 1e-12)] for column in matrix.T]


def _moved(images: Images, move: Move) -> Images:
    if move.gate is None:
        return images
    high, low = 2 + 2 * move.qubits[0], 2 + 2 * move.qubits[-1]
    two, columns, result = high != low, _columns(move.gate), defaultdict[int, float](float)
    for key, value in images.items():
        rest = key & ~(3 << high | 3 << low)
        for row, factor in columns[(key >> high & 3) * 4 * two + (key >> low & 3)]:
            result[rest | row >> 2 << high | (row & 3) << low] += value * factor
    return {key: value for key, value in result.items() if abs(value) > 1e-10}


def letters_of(key: int) -> dict[int, int]:
    return {qubit: letter for qubit in range(key.bit_length() // 2) if (letter := key >> 2 + 2 * qubit & 3)}


class Catalogue:
    """Found layer by layer, from the output back. Circuits that act alike on the output share an entry.

    Attributes:
        steps: For each layer, the last first, and each entry after it: the ways to reach that entry.
        keys: The Pauli strings that occur.
        coefficients: Of shape (final entries, keys).
    """

    def __init__(self, graph: nx.Graph[int], output: int, gates: Sequence[cirq.Gate], depth: int) -> None:
        self._moves = {qubit: [Move(None, (qubit,))] for qubit in graph}
        for gate in gates:
            places = (
                [(qubit,) for qubit in graph]
                if cirq.num_qubits(gate) == 1
                else sorted(map(tuple, map(sorted, graph.edges)))
            )
            if cirq.num_qubits(gate) == 2 and not np.allclose(
                cirq.unitary(gate), cirq.unitary(gate)[[0, 2, 1, 3]][:, [0, 2, 1, 3]]
            ):
                places += [place[::-1] for place in places]
            for place in places:
                for qubit in place:
                    self._moves[qubit].append(Move(gate, place))
        entries: list[Images] = [{pauli | pauli << 2 + 2 * output: 1.0 for pauli in (1, 2, 3)}]
        self.steps: list[list[list[CatalogueStep]]] = []
        for done in range(depth):
            entries = self._deepened(entries, done)
        self.keys = sorted(set().union(*entries))
        column = {key: k for k, key in enumerate(self.keys)}
        cells = [(value, row, column[key]) for row, images in enumerate(entries) for key, value in images.items()]
        values, rows, columns = zip(*cells, strict=True)
        self.coefficients = scipy.sparse.csr_array((values, (rows, columns)))

    def _layers(self, support: Sequence[int], taken: frozenset[int] = frozenset()) -> Iterator[tuple[Move, ...]]:
        if not support:
            yield ()
            return
        for move in (move for move in self._moves[support[0]] if taken.isdisjoint(move.qubits)):
            left = [qubit for qubit in support if qubit not in move.qubits]
            yield from ((move, *rest) for rest in self._layers(left, taken.union(move.qubits)))

    def _deepened(self, entries: list[Images], done: int) -> list[Images]:
        supports = [tuple(letters_of(functools.reduce(int.__or__, images))) for images in entries]
        layers = functools.cache(lambda support: list(itertools.islice(self._layers(support), MAX_STEPS + 1)))
        if any(total > MAX_STEPS for total in itertools.accumulate(len(layers(support)) for support in supports)):
            raise TooLargeError(
                f"These gates make more than {MAX_STEPS:,} circuits in one light cone past depth {done}, too many to "
                "list. Use a smaller set or depth, or fit without a gate set."
            )
        found: dict[frozenset[tuple[int, int]], tuple[Images, list[CatalogueStep]]] = {}
        for source, (start, support) in enumerate(zip(entries, supports, strict=True)):
            for moves in layers(support):
                images = functools.reduce(_moved, moves, start)
                name = frozenset((key, round(value * 1e7)) for key, value in images.items())
                found.setdefault(name, (images, []))[1].append(CatalogueStep(source, moves))
        self.steps.append([ways for _, ways in found.values()])
        return [images for images, _ in found.values()]


class Local(NamedTuple):
    """An output's catalogue, and the true number of each of the catalogue's qubits."""

    catalogue: Catalogue
    qubits: list[int]

    def placed(self, move: Move) -> Move:
        return Move(move.gate, tuple(self.qubits[qubit] for qubit in move.qubits))

    def operations(self, entry: int) -> list[cirq.Operation]:
        """A circuit with this entry's operators."""
        moves: list[Move] = []
        for steps in reversed(self.catalogue.steps):
            entry, layer = steps[entry][0]
            moves += map(self.placed, layer)
        return operations_of(moves)


def operations_of(moves: Iterable[Move]) -> list[cirq.Operation]:
    return [gate.on(*map(cirq.LineQubit, qubits)) for gate, qubits in moves if gate is not None]


def catalogues(graph: nx.Graph[int], gates: Sequence[cirq.Gate], depth: int) -> list[Local]:
    """One for each qubit. Those whose surroundings look alike share it."""
    made: dict[tuple[int, frozenset[tuple[int, int]]], Catalogue] = {}
    found = {}
    for output in sorted(graph, key=lambda qubit: -len(ball(graph, [qubit], depth))):  # any refusal comes first
        qubits = sorted(ball(graph, [output], depth))
        near = nx.relabel_nodes(graph.subgraph(qubits), {qubit: k for k, qubit in enumerate(qubits)})
        if (key := (qubits.index(output), frozenset((min(edge), max(edge)) for edge in near.edges))) not in made:
            made[key] = Catalogue(near, key[0], gates, depth)
        found[output] = Local(made[key], qubits)
    return [found[output] for output in sorted(graph)]
