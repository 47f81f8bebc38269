"""The graph of an IDQNN (instantaneously deep quantum neural network), and the standard lattices.

Each node of the graph is a "site", which gives one bit of the output, and each edge is a CZ gate. The shallow circuit
has one qubit per site. If the sites form layers of equal size, there is also a deep circuit, which has only one
layer's qubits (its "wires") and runs the layers one after another.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral
from typing import Any

import numpy as np

from bornline.runtime.arrays import Ints
from bornline.runtime.errors import InputError, TooLargeError, quoted

MAX_SITES = 100_000

Edge = tuple[int, int]


def _is_whole_number(value: object) -> bool:
    """Whether the value is an integer or a float such as 3.0. True and False do not count."""
    if isinstance(value, float):
        return value.is_integer()
    return isinstance(value, Integral) and not isinstance(value, bool)


def _check_site_count(n: int) -> None:
    if not _is_whole_number(n) or n < 1:
        raise InputError(f"n is {quoted(n)}. It must be the number of sites, 1 or more.")
    if n > MAX_SITES:
        raise TooLargeError(f"The graph has {n:,} sites, and the limit is {MAX_SITES:,}.")


def _checked_edge(edge: Sequence[int], n: int) -> Edge:
    """Return the edge with its lower site first, or raise InputError unless it joins two of the n sites."""
    is_pair = isinstance(edge, Sequence | np.ndarray) and len(edge) == 2
    if not is_pair or not all(map(_is_whole_number, edge)):
        raise InputError(f"The edge {quoted(edge)} is not a pair of site numbers, such as [0, 1].")
    low, high = sorted(map(int, edge))
    if low == high:
        raise InputError(f"The edge [{low}, {high}] joins a site to itself. Remove it.")
    if low < 0 or high >= n:
        raise InputError(f"The edge [{low}, {high}] leaves the graph, whose sites are 0 to {n - 1}.")
    return low, high


def _checked_qubits(qubits: Iterable[str | int]) -> tuple[str, ...]:
    """Return the names of a chip's qubits as text, or raise InputError unless they are all different."""
    names: dict[str, None] = {}
    for qubit in qubits:
        if not isinstance(qubit, str | Integral) or isinstance(qubit, bool):
            raise InputError(f'The qubit {quoted(qubit)} must be a name such as "4_5", or a whole number.')
        if str(qubit) in names:
            raise InputError(f"The qubit {quoted(str(qubit))} is listed twice. Each wire needs a qubit of its own.")
        names[str(qubit)] = None
    return tuple(names)


@dataclass(frozen=True, init=False)
class Graph:
    """The sites of an IDQNN, and the pairs of sites that are joined by a CZ gate.

    Args:
        n: The number of sites. They are numbered from 0 to n − 1.
        edges: Pairs of sites. An edge that is given twice, in either direction, counts once.
        qubits: For a graph that was made for a chip, the name of the physical qubit that runs each wire.

    Attributes:
        n: The number of sites.
        edges: The distinct edges in sorted order, each with its lower site first.
        qubits: Those names, or None. Two graphs that differ only in these are equal.

    Raises:
        InputError: n is not a whole number above 0, an edge does not join two different sites of the graph, or the
            sites do not form layers with one site for each of the qubits.
        TooLargeError: There are more than 100,000 sites.

    Examples:
        >>> from bornline import Graph
        >>> Graph(3, [(2, 1), (0, 1), (1, 2)]).edges
        ((0, 1), (1, 2))
    """

    n: int
    edges: tuple[tuple[int, int], ...]
    qubits: tuple[str, ...] | None = field(compare=False)

    def __init__(self, n: int, edges: Iterable[Sequence[int]], qubits: Iterable[str | int] | None = None) -> None:
        _check_site_count(n)
        distinct_edges = {_checked_edge(edge, n) for edge in edges}
        names = None if qubits is None else _checked_qubits(qubits)
        # A frozen dataclass forbids assignment.
        vars(self).update(n=int(n), edges=tuple(sorted(distinct_edges)), qubits=names)
        if names is not None and not (names and self._has_layers_of(len(names))):
            raise InputError(
                f"The graph names {len(names):,} qubits, but its {self.n:,} sites do not form layers of that size. "
                "Name one qubit for each wire, or none."
            )

    def _has_layers_of(self, size: int) -> bool:
        """Whether each site i is joined to site i + size, if there is one, and all other edges stay within a layer."""
        if self.n % size:
            return False
        low, high = self.edge_array.T
        joins_next_layer = high - low == size
        stays_in_layer = low // size == high // size
        return bool(joins_next_layer.sum() == self.n - size and (joins_next_layer | stays_in_layer).all())

    def __repr__(self) -> str:
        return f"Graph({self.n} sites, {len(self.edges)} edges)"

    @cached_property
    def edge_array(self) -> Ints:
        """The edges, as an array of shape (edges, 2)."""
        return np.array(self.edges, np.int64).reshape(-1, 2)

    @cached_property
    def adjacency(self) -> tuple[Ints, Ints]:
        """The neighbours of every site, as two arrays `(starts, neighbours)` in compressed sparse row form.

        The neighbours of site v are `neighbours[starts[v] : starts[v + 1]]`, in ascending order.
        """
        pairs = self.edge_array
        sites, neighbours = np.concatenate([pairs, pairs[:, ::-1]]).T  # each edge in both directions
        order = np.lexsort((neighbours, sites))  # by site, and then by neighbour
        return np.searchsorted(sites[order], np.arange(self.n + 1)), neighbours[order]

    @cached_property
    def pieces(self) -> Ints:
        """The connected component of each site. Two sites have the same label exactly if a path joins them."""
        from scipy.sparse import csgraph, csr_array

        starts, neighbours = self.adjacency
        matrix = csr_array((np.ones(len(neighbours)), neighbours, starts), shape=(self.n, self.n))
        _, labels = csgraph.connected_components(matrix, directed=False)
        return np.asarray(labels, np.int64)

    @cached_property
    def wires(self) -> int:
        """The number of qubits in the deep circuit, or n if the graph has no layers.

        Unless the graph names its qubits, it is the smallest m such that the sites fall into consecutive layers of m,
        each site i before the last layer is joined to site i + m, and all other edges stay within a layer.
        """
        if self.qubits:
            return len(self.qubits)
        return next(size for size in range(1, self.n + 1) if self._has_layers_of(size))


def graph_to_json(graph: Graph) -> dict[str, Any]:
    """Return the keys that describe a graph in a file: `n`, `edges`, and `qubits` if it has those."""
    content = {"n": graph.n, "edges": graph.edges}
    return content | ({"qubits": graph.qubits} if graph.qubits else {})


def graph_from_json(content: dict[str, Any]) -> Graph:
    """Make a graph from those keys. Some people's files give `qubits` as a number, which names none."""
    qubits = content.get("qubits")
    return Graph(content["n"], content["edges"], qubits if isinstance(qubits, list | tuple) else None)


def _split_into_rounds(edges: Iterable[Edge]) -> list[list[Edge]]:
    """Group edges into rounds, in which no site is used twice. CZs commute, so each takes the first round it fits."""
    rounds: list[list[Edge]] = []
    busy_rounds: dict[int, set[int]] = defaultdict(set)  # for each site
    for a, b in edges:
        first_free = 0
        while first_free in busy_rounds[a] or first_free in busy_rounds[b]:
            first_free += 1
        if first_free == len(rounds):
            rounds.append([])
        rounds[first_free].append((a, b))
        busy_rounds[a].add(first_free)
        busy_rounds[b].add(first_free)
    return rounds


def layer_rounds(graph: Graph, wires: int) -> list[list[list[Edge]]]:
    """Return the CZs within each layer of `wires` sites, grouped into rounds of gates that can run at the same time.

    The result is indexed by layer and then by round. With wires = n there is one layer: the shallow circuit.
    """
    layers: list[list[Edge]] = [[] for _ in range(graph.n // wires)]
    for a, b in graph.edges:
        if a // wires == b // wires:
            layers[a // wires].append((a, b))
    return [_split_into_rounds(edges) for edges in layers]


def lattice(rows: int, columns: int, depth: int) -> Graph:
    """Build the graph of a rectangular grid of qubits that runs several layers of gates.

    The qubit in row r and column c is site (t·rows + r)·columns + c in layer t, and is joined to the same qubit in
    the next layer. Within a layer, neighbouring qubits are joined in one of four patterns, which repeat in this order:
    horizontal pairs that start at even columns, vertical pairs at even rows, horizontal pairs at odd columns, and
    vertical pairs at odd rows.

    Args:
        rows: The number of rows of qubits.
        columns: The number of columns of qubits.
        depth: The number of layers.

    Returns:
        A graph of rows × columns × depth sites.

    Raises:
        InputError: An argument is not a whole number above 0.
        TooLargeError: There would be more than 100,000 sites.

    Examples:
        >>> from bornline import lattice
        >>> graph = lattice(2, 3, depth=4)
        >>> graph.n, graph.wires
        (24, 6)
    """
    if not all(_is_whole_number(side) and side >= 1 for side in (rows, columns, depth)):
        raise InputError(f"A lattice needs whole sides of 1 or more, not {rows}x{columns}x{depth}.")
    rows, columns, depth = map(int, (rows, columns, depth))
    layer_size = rows * columns
    n = layer_size * depth
    _check_site_count(n)
    edges = [(site, site + layer_size) for site in range(n - layer_size)]
    for t, layer in enumerate(np.arange(n).reshape(depth, rows, columns)):
        is_vertical = t % 2 == 1
        lines = layer if is_vertical else layer.T  # the rows or the columns, which are joined in pairs
        first_line = 0 if t % 4 < 2 else 1
        starts = lines[first_line:-1:2].ravel().tolist()
        ends = lines[first_line + 1 :: 2].ravel().tolist()
        edges += zip(starts, ends, strict=True)
    return Graph(n, edges)


def parse_lattice(text: str) -> Graph:
    """Return the lattice that text such as "3x3x12" describes, as rows, columns and depth."""
    sides = re.fullmatch(r"([0-9]{1,9})[x×]([0-9]{1,9})[x×]([0-9]{1,9})", text.lower().replace(" ", ""))
    if not sides:
        raise InputError(f"{quoted(text)} is not a lattice. Write ROWSxCOLUMNSxDEPTH, as in 3x3x12.")
    return lattice(*map(int, sides.groups()))
