"""Which qubits a gate may join, and the layouts of gates that a fit tries."""

from __future__ import annotations

import itertools
import re
from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from bornline.runtime.errors import InputError, quoted

Pair = tuple[int, int]

_LISTED_DEPTH = 5  # up to which every order of the matchings is tried, and not only the cyclic ones
_MOST_MATCHINGS = 5


class GateSlot(NamedTuple):
    """The place of a gate. Slots sort in the order in which they act."""

    layer: int
    qubits: tuple[int, ...]


class GateLayout:
    """Layers of pairs. A qubit that is in no pair gets a one-qubit gate."""

    def __init__(self, order: tuple[int, ...], partners: Sequence[dict[int, tuple[int, ...]]]) -> None:
        self.order, self._layers = order, [partners[matching] for matching in order]

    def cone(self, qubit: int) -> tuple[list[GateSlot], set[int]]:
        """The slots that reach a qubit's output, the last first, and their qubits."""
        slots, qubits = [], {qubit}
        for number in reversed(range(len(self._layers))):
            pairs = sorted({self._layers[number][other] for other in qubits if other in self._layers[number]})
            slots += [GateSlot(number, pair) for pair in pairs]
            qubits.update(*pairs)
        return slots or [GateSlot(0, (qubit,))], qubits


@dataclass(frozen=True)
class Geometry:
    """The couplers, as matchings: sets of pairs that can run together. `columns` is that of a grid, or n."""

    n: int
    matchings: tuple[tuple[Pair, ...], ...]
    columns: int

    @classmethod
    def grid(cls, rows: int, columns: int) -> Geometry:
        cells = list(itertools.product(range(rows), range(columns)))
        matchings = []
        for parity in (0, 1):
            matchings.append([(r * columns + c, 1) for r, c in cells if c % 2 == parity and c + 1 < columns])
            matchings.append([(r * columns + c, columns) for r, c in cells if r % 2 == parity and r + 1 < rows])
        pairs = tuple(tuple((first, first + step) for first, step in one) for one in matchings if one)
        return cls(rows * columns, pairs, columns)

    @classmethod
    def of_pairs(cls, n: int, pairs: Iterable[Pair]) -> Geometry:
        matchings: dict[int, list[Pair]] = defaultdict(list)
        taken: dict[int, set[int]] = defaultdict(set)
        for a, b in sorted(pairs):
            free = next(k for k in itertools.count() if k not in taken[a] | taken[b])
            matchings[free].append((a, b))
            taken[a].add(free)
            taken[b].add(free)
        return cls(n, tuple(map(tuple, matchings.values())), n)

    @classmethod
    def named(cls, name: str, n: int) -> Geometry:
        if name == "line" or (name == "ring" and n < 3):
            return cls.grid(1, n)
        if name == "ring":
            return cls.of_pairs(n, [*itertools.pairwise(range(n)), (n - 1, 0)])
        if not (shape := re.fullmatch(r"([0-9]{1,6})[xX×]([0-9]{1,6})", name)):
            raise InputError(f"The geometry is {quoted(name)}. Write line, ring, or a grid's ROWSxCOLUMNS, as in 3x4.")
        if (size := int(shape[1]) * int(shape[2])) != n:
            raise InputError(f"A {name} grid has {size:,} qubits, and the input has {n:,}.")
        return cls.grid(int(shape[1]), int(shape[2]))

    @classmethod
    def inferred(cls, n: int, interactions: Iterable[Collection[int]]) -> Geometry:
        """The input's own couplers if it has few, and otherwise the shape on which its interactions are tightest."""
        groups = {tuple(sorted(qubits)) for qubits in interactions if len(qubits) > 1}
        widths = [columns for columns in range(n, 1, -1) if n % columns == 0] or [1]
        if len(pairs := {(group[0], group[1]) for group in groups if len(group) == 2}) == len(groups):
            for grid in (cls.grid(n // columns, columns) for columns in widths):
                if pairs <= set(itertools.chain(*grid.matchings)):
                    kept = (tuple(pair for pair in one if pair in pairs) for one in grid.matchings)
                    return cls(n, tuple(filter(None, kept)), grid.columns)
            if len((own := cls.of_pairs(n, pairs)).matchings) <= _MOST_MATCHINGS:
                return own
        spans = {f"{n // columns}x{columns}": sum(_box(group, columns) for group in groups) for columns in widths}
        spans["ring"] = sum(n + 1 - max(b - a for a, b in itertools.pairwise((*one, one[0] + n))) for one in groups)
        return cls.named(min(spans, key=spans.__getitem__), n)

    def layouts(self, depth: int, within: Collection[int], *, mirrored: bool = False) -> Iterator[GateLayout]:
        """Those of `depth` layers among the given qubits. A mirrored one runs them forwards and then backwards."""
        inside = ({q: pair for pair in one if all(q in within for q in pair) for q in pair} for one in self.matchings)
        partners: list[dict[int, tuple[int, ...]]] = [dict(matching) for matching in inside if matching]
        count = len(partners)
        if depth <= _LISTED_DEPTH:
            orders = list(itertools.product(range(count), repeat=depth))
        else:
            orders = [tuple((first + k) % count for k in range(depth)) for first in range(count)]
        for order in orders:
            if all(a != b for a, b in itertools.pairwise(order)):
                yield GateLayout(order + order[::-1] * mirrored, partners)

    def tilings(self, size: int) -> Iterator[list[list[int]]]:
        """The ways to cut the qubits into blocks of at most `size`: runs along rows, and tiles on a grid."""
        shapes = [(1, size), *[(2, size // 2)] * (self.columns < self.n and size % 2 == 0)]
        for height, width in shapes:
            for down, across in itertools.product(range(height), range(width)):
                blocks = defaultdict(list)
                for qubit in range(self.n):
                    row, column = divmod(qubit, self.columns)
                    blocks[(row + down) // height, (column + across) // width].append(qubit)
                yield list(blocks.values())


def _box(qubits: Sequence[int], columns: int) -> int:
    """The area of the smallest rectangle around some qubits of a grid."""
    rows, across = zip(*(divmod(qubit, columns) for qubit in qubits), strict=True)
    return int((max(rows) - min(rows) + 1) * (max(across) - min(across) + 1))
