"""Building a circuit for a state from circuits that each undo it on one patch of a lattice (Landau and Liu, Section 2).

The lattice is divided into "cells", which are coloured so that cells of one colour lie far apart. A "patch" is a cell
with a margin of qubits around it, and the patches together are a "cover". A patch's "local inversion" is a circuit
that takes the patch's qubits to |0⟩.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

from bornline.circuits.gates import Gate, inverse
from bornline.compression.geometry import Geometry
from bornline.tomography.layouts import coupling_graph, neighbourhood

Inversion = Callable[[Sequence[int]], Sequence[Gate]]  # gives the local inversion of a patch's qubits


class Patch(NamedTuple):
    """Some qubits of the lattice, and their colour."""

    colour: int
    qubits: tuple[int, ...]


def cells(geometry: Geometry, side: int, *, strips: bool = False) -> list[Patch]:
    """Divide the lattice into cells, sorted by colour. Cells of one colour are more than `side` qubits apart.

    A line is cut into runs of two alternating colours. With `strips`, so is a grid, across its longer side. Otherwise a
    grid is cut like a brick wall, into cells of side × 2·side qubits in three colours.
    """
    rows = geometry.n // geometry.columns
    qubits_by_cell = defaultdict(list)  # the key is the cell's colour, and then its place
    for qubit in range(geometry.n):
        row, column = divmod(qubit, geometry.columns)
        if strips or min(rows, geometry.columns) == 1:
            run = (column if geometry.columns >= rows else row) // side
            qubits_by_cell[run % 2, 0, run].append(qubit)
        else:
            brick_row = row // side
            brick = (column + brick_row * side) // (2 * side)
            qubits_by_cell[(brick + brick_row) % 3, brick_row, brick].append(qubit)
    return [Patch(key[0], tuple(qubits)) for key, qubits in sorted(qubits_by_cell.items())]


def cover(geometry: Geometry, side: int, margin: int, *, strips: bool = False) -> list[Patch]:
    """Return each cell with the qubits within `margin` of it. If one patch has every qubit, return only that one."""
    graph = coupling_graph(geometry)
    patches = [
        Patch(colour, tuple(sorted(neighbourhood(graph, cell, margin))))
        for colour, cell in cells(geometry, side, strips=strips)
    ]
    whole_lattice = [patch for patch in patches if len(patch.qubits) == geometry.n]
    return whole_lattice[:1] or patches


def cover_sizes(geometry: Geometry, depth: int, side: int | None, *, strips: bool) -> list[tuple[int, int]]:
    """Return pairs (side, margin) to try, the smallest patches first.

    The largest is the paper's, which always works.
    """
    shape = (geometry.n // geometry.columns, geometry.columns)
    dimensions = 1 if strips or min(shape) == 1 else 2
    sides = [side] if side else range(1, min((4 * dimensions + 5) * depth, max(shape)) + 1)
    margins = range((2 * dimensions + 1) * depth + 1)

    def patch_area(size: tuple[int, int]) -> int:
        side, margin = size
        return (side + 2 * margin) * (dimensions * side + 2 * margin)

    return sorted(itertools.product(sides, margins), key=patch_area)


def runs_in_parallel(patches: Sequence[Patch], inversion: Inversion) -> bool:
    """Whether the local inversions of each colour share no qubit, and so can run at the same time."""
    busy_by_colour: dict[int, set[int]] = defaultdict(set)
    for colour, qubits in patches:
        region = set(qubits).union(*(gate.qubits for gate in inversion(qubits)))
        if not busy_by_colour[colour].isdisjoint(region):
            return False
        busy_by_colour[colour] |= region
    return True


def circuit_from_cover(n: int, patches: Sequence[Patch], inversion: Inversion) -> list[Gate] | None:
    """Return a circuit that prepares the state on its first n qubits, or None if the patches overlap too little.

    Applying a patch's local inversion, resetting the patch to |0⟩ and undoing the inversion leaves the state unchanged.
    Do that for every patch, and keep only the gates that affect the outputs. If every wire that leads to an output
    starts at a reset, those gates need no copy of the state to begin with, and so they prepare it.
    """
    wire_of = {qubit: qubit for qubit in range(n)}  # for each qubit that affects the outputs, going backwards in time
    new_ancillas = itertools.count(n)
    kept = []

    def go_back_through(gates: Sequence[Gate]) -> None:
        for gate in reversed(gates):
            if any(qubit in wire_of for qubit in gate.qubits):
                wire_of.update({qubit: next(new_ancillas) for qubit in gate.qubits if qubit not in wire_of})
                kept.append(Gate(tuple(wire_of[qubit] for qubit in gate.qubits), gate.matrix))

    for _, qubits in reversed(patches):
        gates = inversion(qubits)
        go_back_through(inverse(gates))
        for qubit in qubits:  # the reset
            wire_of.pop(qubit, None)
        go_back_through(gates)
    return None if wire_of else kept[::-1]
