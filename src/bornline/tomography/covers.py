"""Coloured cells of a lattice, their covers, and the state that a cover rebuilds (Landau and Liu, Section 2)."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

from bornline.circuits.gates import Gate, inverse
from bornline.compression.geometry import Geometry
from bornline.tomography.layouts import ball, graph_of

Inversion = Callable[[Sequence[int]], Sequence[Gate]]  # for a set of qubits, a circuit that takes them to |0⟩


class Patch(NamedTuple):
    colour: int
    qubits: tuple[int, ...]


def cells(geometry: Geometry, side: int, *, strips: bool = False) -> list[Patch]:
    """A partition, sorted by colour, in which cells of one colour are more than `side` apart.

    A line has runs in two colours, and so has a grid that is cut into strips across its longer side. Otherwise a grid
    has bricks of side × 2·side, in three.
    """
    rows, found = geometry.n // geometry.columns, defaultdict(list)
    for qubit in range(geometry.n):
        row, column = divmod(qubit, geometry.columns)
        if strips or min(rows, geometry.columns) == 1:
            run = (column if geometry.columns >= rows else row) // side
            found[run % 2, 0, run].append(qubit)
        else:
            course = row // side
            brick = (column + course * side) // (2 * side)
            found[(brick + course) % 3, course, brick].append(qubit)
    return [Patch(key[0], tuple(qubits)) for key, qubits in sorted(found.items())]


def cover(geometry: Geometry, side: int, margin: int, *, strips: bool = False) -> list[Patch]:
    """Each cell with the qubits around it."""
    graph = graph_of(geometry)
    grown = [Patch(c, tuple(sorted(ball(graph, cell, margin)))) for c, cell in cells(geometry, side, strips=strips)]
    return [patch for patch in grown if len(patch.qubits) == geometry.n][:1] or grown


def candidates(geometry: Geometry, depth: int, side: int | None, *, strips: bool) -> list[tuple[int, int]]:
    """Sides and margins, by the size of their patches. The paper's, which serve for any circuit, are among them."""
    shape = (geometry.n // geometry.columns, geometry.columns)
    k = 1 if strips or min(shape) == 1 else 2
    sides = [side] if side else range(1, min((4 * k + 5) * depth, max(shape)) + 1)
    pairs = itertools.product(sides, range((2 * k + 1) * depth + 1))
    return sorted(pairs, key=lambda pair: (pair[0] + 2 * pair[1]) * (k * pair[0] + 2 * pair[1]))


def is_parallel(patches: Sequence[Patch], inversion: Inversion) -> bool:
    """Whether the inversions of each colour share no qubit."""
    taken: dict[int, set[int]] = defaultdict(set)
    for colour, qubits in patches:
        region = set(qubits).union(*(gate.qubits for gate in inversion(qubits)))
        if not taken[colour].isdisjoint(region):
            return False
        taken[colour] |= region
    return True


def reconstructed(n: int, patches: Sequence[Patch], inversion: Inversion) -> list[Gate] | None:
    """A circuit that prepares the state on its first n qubits, or None if the patches overlap too little.

    Inverting a patch, resetting it and undoing the inversion leaves the state as it was. The backward light cone of
    all these steps is kept. If it ends at resets, it needs no copy of the state, and only its edges need ancillas.
    """
    wires, ancillas, kept = {qubit: qubit for qubit in range(n)}, itertools.count(n), []

    def back_through(gates: Sequence[Gate]) -> None:
        for gate in reversed(gates):
            if any(qubit in wires for qubit in gate.qubits):
                wires.update({qubit: next(ancillas) for qubit in gate.qubits if qubit not in wires})
                kept.append(Gate(tuple(wires[qubit] for qubit in gate.qubits), gate.matrix))

    for _, qubits in reversed(patches):
        back_through(inverse(gates := inversion(qubits)))
        for qubit in qubits:
            wires.pop(qubit, None)
        back_through(gates)
    return None if wires else kept[::-1]
