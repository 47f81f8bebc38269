"""The graph of an IDQNN: which sites are joined by CZ gates."""

from __future__ import annotations

import itertools
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from numbers import Integral

import numpy as np

from bornline.runtime.arrays import Ints
from bornline.runtime.errors import InputError, TooLargeError, quoted

MAX_SITES = 100_000


def _is_whole(value: object) -> bool:
    return (isinstance(value, Integral) and not isinstance(value, bool)) or (
        isinstance(value, float) and value.is_integer()
    )


def _check_size(n: int) -> None:
    if not _is_whole(n) or n < 1:
        raise InputError(f"n is {quoted(n)}. It must be the number of sites, 1 or more.")
    if n > MAX_SITES:
        raise TooLargeError(f"The graph has {n:,} sites, and the limit is {MAX_SITES:,}.")


@dataclass(frozen=True, init=False)
class Graph:
    """Sites 0 to n − 1 and the edges between them. An edge given twice, in either direction, counts once."""

    n: int
    edges: tuple[tuple[int, int], ...]

    def __init__(self, n: int, edges: Iterable[Sequence[int]]) -> None:
        _check_size(n)
        pairs = set()
        for edge in edges:
            if not (isinstance(edge, Sequence | np.ndarray) and len(edge) == 2 and all(map(_is_whole, edge))):
                raise InputError(f"The edge {quoted(edge)} is not a pair of site numbers, such as [0, 1].")
            a, b = sorted(map(int, edge))
            if a == b:
                raise InputError(f"The edge [{a}, {b}] joins a site to itself. Remove it.")
            if a < 0 or b >= n:
                raise InputError(f"The edge [{a}, {b}] leaves the graph, whose sites are 0 to {n - 1}.")
            pairs.add((a, b))
        vars(self).update(n=int(n), edges=tuple(sorted(pairs)))

    def __repr__(self) -> str:
        return f"Graph({self.n} sites, {len(self.edges)} edges)"

    @cached_property
    def adjacency(self) -> tuple[Ints, Ints]:
        """(starts, neighbours): the neighbours of v are neighbours[starts[v] : starts[v + 1]], ascending."""
        pairs = np.array(self.edges, np.int64).reshape(-1, 2)
        arcs = np.concatenate([pairs, pairs[:, ::-1]])
        arcs = arcs[np.lexsort(arcs.T[::-1])]
        return np.searchsorted(arcs[:, 0], np.arange(self.n + 1)), arcs[:, 1].copy()

    @cached_property
    def pieces(self) -> Ints:
        """For each site, a label that it shares with exactly the sites connected to it."""
        from scipy.sparse import csgraph, csr_array

        starts, neighbours = self.adjacency
        matrix = csr_array((np.ones(len(neighbours)), neighbours, starts), shape=(self.n, self.n))
        return np.asarray(csgraph.connected_components(matrix, directed=False)[1], np.int64)

    @cached_property
    def wires(self) -> int:
        """The physical qubits of the deep form, or n if the graph has no layers.

        It is the least m such that the sites fall into consecutive layers of m, every site i is joined to
        i + m, and all other edges stay within a layer.
        """
        a, b = np.array(self.edges, np.int64).reshape(-1, 2).T
        for m in (m for m in range(1, self.n) if self.n % m == 0):
            along = b - a == m
            if along.sum() == self.n - m and (along | (a // m == b // m)).all():
                return m
        return self.n


def _rounds(edges: Iterable[tuple[int, int]]) -> list[list[tuple[int, int]]]:
    """Edges in rounds that share no site. CZs commute, so each takes the first round in which it fits."""
    rounds: list[list[tuple[int, int]]] = []
    busy: dict[int, set[int]] = defaultdict(set)
    for a, b in edges:
        free = next(k for k in itertools.count() if k not in busy[a] and k not in busy[b])
        if free == len(rounds):
            rounds.append([])
        rounds[free].append((a, b))
        busy[a].add(free)
        busy[b].add(free)
    return rounds


def layer_rounds(graph: Graph, wires: int) -> list[list[list[tuple[int, int]]]]:
    """For each layer of `wires` sites, its rounds of CZs. With wires = n, that is the shallow circuit."""
    layers: list[list[tuple[int, int]]] = [[] for _ in range(graph.n // wires)]
    for a, b in graph.edges:
        if a // wires == b // wires:
            layers[a // wires].append((a, b))
    return [_rounds(edges) for edges in layers]


def lattice(rows: int, columns: int, depth: int) -> Graph:
    """A chip of rows × columns qubits, `depth` layers deep.

    Site (t·rows + r)·columns + c is joined to the same qubit in the next layer. Layer t also holds the CZ
    pattern t mod 4: horizontal pairs from even columns, vertical from even rows, then the odd ones of each.
    """
    if not all(_is_whole(side) and side >= 1 for side in (rows, columns, depth)):
        raise InputError(f"A lattice needs whole sides of 1 or more, not {rows}x{columns}x{depth}.")
    rows, columns, depth = int(rows), int(columns), int(depth)
    _check_size(rows * columns * depth)
    sites = np.arange(rows * columns * depth).reshape(depth, rows, columns)
    edges = [(site, site + rows * columns) for site in range(sites[1:].size)]
    for t, layer in enumerate(sites):
        lines = layer if t % 2 else layer.T
        first = t % 4 // 2
        edges += zip(lines[first:-1:2].ravel().tolist(), lines[first + 1 :: 2].ravel().tolist(), strict=True)
    return Graph(sites.size, edges)


def parse_lattice(text: str) -> Graph:
    """The lattice that text such as "3x3x12" describes."""
    sides = re.fullmatch(r"([0-9]{1,9})[x×]([0-9]{1,9})[x×]([0-9]{1,9})", text.lower().replace(" ", ""))
    if not sides:
        raise InputError(f"{quoted(text)} is not a lattice. Write ROWSxCOLUMNSxDEPTH, as in 3x3x12.")
    return lattice(*map(int, sides.groups()))
