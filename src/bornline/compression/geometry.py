"""Which pairs of qubits a gate may join, and the arrangements of gates that a fit tries.

A "matching" is a set of pairs with no qubit in common, so their gates can run at the same time. A "layout" is a
sequence of matchings, one for each layer of a circuit.
"""

from __future__ import annotations

import itertools
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from bornline.runtime.errors import InputError, quoted

Pair = tuple[int, int]

_MAX_DEPTH_FOR_ALL_ORDERS = 5  # deeper layouts only cycle through the matchings in turn
_MAX_MATCHINGS = 5


class GateSlot(NamedTuple):
    """The place of a gate in a circuit. Sorting slots puts them in the order in which their gates act."""

    layer: int
    qubits: tuple[int, ...]


class GateLayout:
    """The places of a circuit's two-qubit gates. A qubit that is in no pair gets a single one-qubit gate.

    Args:
        order: For each layer, the index of its matching.
        matchings: Each maps a qubit to the pair that it belongs to.
    """

    def __init__(self, order: tuple[int, ...], matchings: Sequence[dict[int, tuple[int, ...]]]) -> None:
        self.order = order
        self._layers = [matchings[index] for index in order]

    def cone(self, qubit: int) -> tuple[list[GateSlot], set[int]]:
        """Return the slots of the gates that can affect a qubit's output, the last first, and all of their qubits."""
        slots = []
        qubits = {qubit}
        for index, layer in reversed(list(enumerate(self._layers))):
            pairs = sorted({layer[other] for other in qubits if other in layer})
            slots += [GateSlot(index, pair) for pair in pairs]
            qubits.update(*pairs)
        return slots or [GateSlot(0, (qubit,))], qubits


@dataclass(frozen=True)
class Geometry:
    """The pairs of qubits that a gate may join.

    Attributes:
        n: The number of qubits.
        matchings: All those pairs, divided into matchings.
        columns: The number of columns if the qubits form a grid, numbered row by row, and otherwise n.
    """

    n: int
    matchings: tuple[tuple[Pair, ...], ...]
    columns: int

    @classmethod
    def grid(cls, rows: int, columns: int) -> Geometry:
        """Return a rectangular grid, in which each qubit is joined to its horizontal and vertical neighbours."""
        cells = [(qubit, *divmod(qubit, columns)) for qubit in range(rows * columns)]
        matchings = []
        for parity in (0, 1):
            horizontal = [
                (qubit, qubit + 1) for qubit, _, column in cells if column % 2 == parity and column + 1 < columns
            ]
            vertical = [(qubit, qubit + columns) for qubit, row, _ in cells if row % 2 == parity and row + 1 < rows]
            matchings += [tuple(pairs) for pairs in (horizontal, vertical) if pairs]
        return cls(rows * columns, tuple(matchings), columns)

    @classmethod
    def of_pairs(cls, n: int, pairs: Iterable[Pair]) -> Geometry:
        """Return the geometry with exactly these pairs.

        Each goes into the first matching in which both qubits are free.
        """
        matchings: dict[int, list[Pair]] = defaultdict(list)
        matchings_of: dict[int, set[int]] = defaultdict(set)
        for a, b in sorted(pairs):
            free = next(k for k in itertools.count() if k not in matchings_of[a] | matchings_of[b])
            matchings[free].append((a, b))
            matchings_of[a].add(free)
            matchings_of[b].add(free)
        return cls(n, tuple(map(tuple, matchings.values())), n)

    @classmethod
    def named(cls, name: str, n: int) -> Geometry:
        """Return the geometry that "line", "ring" or text such as "3x4" describes, or raise InputError."""
        if name == "line" or (name == "ring" and n < 3):
            return cls.grid(1, n)
        if name == "ring":
            return cls.of_pairs(n, [*itertools.pairwise(range(n)), (n - 1, 0)])
        shape = re.fullmatch(r"([0-9]{1,6})[xX×]([0-9]{1,6})", name)
        if not shape:
            raise InputError(f"The geometry is {quoted(name)}. Write line, ring, or a grid's ROWSxCOLUMNS, as in 3x4.")
        rows, columns = map(int, shape.groups())
        if rows * columns != n:
            raise InputError(f"A {name} grid has {rows * columns:,} qubits, and the input has {n:,}.")
        return cls.grid(rows, columns)

    @classmethod
    def inferred(cls, n: int, interactions: Iterable[Collection[int]]) -> Geometry:
        """Guess the geometry from the sets of qubits that a circuit's gates or a Hamiltonian's terms act on.

        If those sets are all pairs, and form few matchings, they are the geometry. Otherwise it is the line, ring or
        grid on which the qubits of each set lie closest together.
        """
        groups = {tuple(sorted(qubits)) for qubits in interactions if len(qubits) > 1}
        column_counts = [columns for columns in range(n, 1, -1) if n % columns == 0] or [1]
        if all(len(group) == 2 for group in groups):
            pairs = {(a, b) for a, b in groups}
            for columns in column_counts:
                grid = cls.grid(n // columns, columns)
                if pairs <= set(itertools.chain(*grid.matchings)):
                    used = (tuple(pair for pair in matching if pair in pairs) for matching in grid.matchings)
                    return cls(n, tuple(filter(None, used)), columns)
            irregular = cls.of_pairs(n, pairs)
            if len(irregular.matchings) <= _MAX_MATCHINGS:
                return irregular
        extents = {
            f"{n // columns}x{columns}": sum(_bounding_area(group, columns) for group in groups)
            for columns in column_counts
        }
        extents["ring"] = sum(_arc_length(group, n) for group in groups)
        return cls.named(min(extents, key=extents.__getitem__), n)

    def layouts(self, depth: int, within: Collection[int], *, mirrored: bool = False) -> Iterator[GateLayout]:
        """Yield layouts of `depth` layers on the qubits `within`.

        A mirrored one is followed by its layers in reverse.
        """
        matchings: list[dict[int, tuple[int, ...]]] = []
        for matching in self.matchings:
            pairs = [(a, b) for a, b in matching if a in within and b in within]
            if pairs:
                matchings.append({qubit: pair for pair in pairs for qubit in pair})
        count = len(matchings)
        if depth <= _MAX_DEPTH_FOR_ALL_ORDERS:
            orders = list(itertools.product(range(count), repeat=depth))
        else:
            orders = [tuple((first + k) % count for k in range(depth)) for first in range(count)]
        for order in orders:
            if all(a != b for a, b in itertools.pairwise(order)):  # the same matching twice would act as one layer
                yield GateLayout(order + order[::-1] if mirrored else order, matchings)

    def tilings(self, size: int) -> Iterator[list[list[int]]]:
        """Yield the ways to cut the qubits into blocks of at most `size`, which lie within one or two rows."""
        shapes = [(1, size)]
        if self.columns < self.n and size % 2 == 0:
            shapes.append((2, size // 2))
        for height, width in shapes:
            for row_offset, column_offset in itertools.product(range(height), range(width)):
                blocks = defaultdict(list)
                for qubit in range(self.n):
                    row, column = divmod(qubit, self.columns)
                    blocks[(row + row_offset) // height, (column + column_offset) // width].append(qubit)
                yield list(blocks.values())


def _bounding_area(qubits: Sequence[int], columns: int) -> int:
    """Return the area of the smallest rectangle around some qubits of a grid."""
    row_numbers, column_numbers = zip(*(divmod(qubit, columns) for qubit in qubits), strict=True)
    return int((max(row_numbers) - min(row_numbers) + 1) * (max(column_numbers) - min(column_numbers) + 1))


def _arc_length(sorted_qubits: Sequence[int], n: int) -> int:
    """Return the number of qubits in the shortest arc that holds the given qubits of a ring of n."""
    largest_gap = max(b - a for a, b in itertools.pairwise((*sorted_qubits, sorted_qubits[0] + n)))
    return n + 1 - largest_gap
