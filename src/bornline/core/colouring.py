"""Colouring the edges of a graph so that no two edges at a node share a colour. Gates of one colour can run at once."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from itertools import count

from bornline.core.graph import Edge

_Neighbours = dict[int, dict[int, int]]  # for each node, the node at the other end of its edge of each colour


def colour_edges(edges: Iterable[Edge]) -> list[list[Edge]]:
    """Return the edges of each colour.

    A bipartite graph, such as a square grid or heavy hexagons, gets the fewest colours possible: as many as the
    maximum number of edges at one node (Kőnig's theorem). Another graph may get more.
    """
    neighbours: _Neighbours = defaultdict(dict)

    def first_free(*nodes: int) -> int:
        return next(colour for colour in count() if all(colour not in neighbours[node] for node in nodes))

    for a, b in edges:
        colour = first_free(a)
        if colour in neighbours[b]:
            other_colour = first_free(b)
            path = _alternating_path(neighbours, b, colour, other_colour)
            if a in path:  # only if the graph has a cycle of odd length
                colour = first_free(a, b)
            else:
                _exchange_colours(neighbours, path, colour, other_colour)
        neighbours[a][colour] = b
        neighbours[b][colour] = a

    by_colour: dict[int, list[Edge]] = defaultdict(list)
    for node, others in neighbours.items():
        for colour, other in others.items():
            if node < other:
                by_colour[colour].append((node, other))
    return [sorted(by_colour[colour]) for colour in sorted(by_colour)]


def _alternating_path(neighbours: _Neighbours, start: int, colour: int, other_colour: int) -> list[int]:
    """Return the nodes of the longest path from `start` whose edges have the two colours in turn."""
    path = [start]
    while colour in neighbours[path[-1]]:
        path.append(neighbours[path[-1]][colour])
        colour, other_colour = other_colour, colour
    return path


def _exchange_colours(neighbours: _Neighbours, path: list[int], colour: int, other_colour: int) -> None:
    new_colour = {colour: other_colour, other_colour: colour}
    for node in path:
        neighbours[node] = {new_colour.get(old, old): other for old, other in neighbours[node].items()}
