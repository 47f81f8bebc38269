"""Choosing the order in which an exact simulator visits the active sites of a graph (those with x = 0).

The simulators of IDQNNs and of sparse IQP circuits measure each site as they visit it. They hold a state vector of only
the *frontier*: the unvisited active sites that have a visited neighbour. The number of those is the *width*.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bornline.core.graph import Graph
from bornline.core.order_search import MAX_SEARCH_WIDTH, beam_order, order_widths
from bornline.runtime.arrays import Bits, Ints
from bornline.runtime.resources import memory_limit

_BYTES_PER_AMPLITUDE = 16  # in double precision
_MAX_BEAM_SIZE = 64
_MAX_BYTES_COPIED = 2**34  # per beam search, which copies (beam size)·n bytes in each of its n steps
_MAX_SEARCHES = 8
_SEARCH_COST_PER_SITE = 2_000_000  # a search is worth its time if the job updates this many amplitudes per site
# After this many searches, stop if the best width is still above the limit by more than the margin.
_SEARCHES_BEFORE_GIVING_UP = 2
_WIDTH_MARGIN = 2


@dataclass(frozen=True, eq=False)
class VisitOrder:
    """An order in which to visit the active sites of one input, with what it costs.

    Attributes:
        sites: The active sites, in the order of their visits.
        width: The maximum frontier width.
        cost: The number of amplitudes that are updated per row.
    """

    sites: Ints
    width: int
    cost: float


def state_bytes(width: int) -> int:
    """Return the minimum memory for simulating this frontier width: the state of one row, in double precision."""
    return _BYTES_PER_AMPLITUDE << width


def max_width_in_memory() -> int:
    """Return the largest frontier width whose state fits within the memory limit."""
    max_amplitudes = memory_limit() // _BYTES_PER_AMPLITUDE
    return min(MAX_SEARCH_WIDTH, max_amplitudes.bit_length() - 1)


def _evaluate_order(graph: Graph, x: Bits, sites: Ints) -> VisitOrder:
    """Compute the width and the cost of visiting `sites` in the order given."""
    widths = order_widths(*graph.adjacency, x, sites)
    cost = np.exp2(widths.clip(max=2 * MAX_SEARCH_WIDTH)).sum()  # clipped, so that the sum stays finite
    return VisitOrder(sites, int(widths.max(initial=0)), float(cost))


@lru_cache(maxsize=64)
def _search_order(graph: Graph, x_bytes: bytes, seed: int) -> VisitOrder | None:
    """Return the order that one beam search finds, or None if it gives up. x is given as bytes, to be a cache key."""
    x = np.frombuffer(x_bytes, np.uint8).copy()
    sites = np.flatnonzero(x == 0)
    beam_size = max(1, min(_MAX_BEAM_SIZE, _MAX_BYTES_COPIED // graph.n**2))
    succeeded = beam_order(*graph.adjacency, x, beam_size, seed, sites)
    return _evaluate_order(graph, x, sites) if succeeded else None


def best_order(graph: Graph, x: Bits, rows: float, max_width: int) -> VisitOrder:
    """Return the cheapest order found whose width is at most `max_width`, or else the order of the smallest width.

    The first two candidates go through the graph layer by layer, and wire by wire. Beam searches add more. `rows` is
    the number of rows that have the input `x`: the more there are, the more searches are worth their time.
    """
    by_layers = np.flatnonzero(x == 0)
    by_wires = by_layers[np.argsort(by_layers % graph.wires, kind="stable")]
    candidates = [_evaluate_order(graph, x, by_layers), _evaluate_order(graph, x, by_wires)]
    for searches_done in range(_MAX_SEARCHES + 1):
        # All widths within the limit count as equal, so that the cost decides between them.
        best = min(candidates, key=lambda order: (max(order.width, max_width), order.cost))
        cost_of_searching = (searches_done + 1) * _SEARCH_COST_PER_SITE * len(best.sites)
        good_enough = best.width <= max_width and rows * best.cost < cost_of_searching
        out_of_reach = searches_done >= _SEARCHES_BEFORE_GIVING_UP and best.width > max_width + _WIDTH_MARGIN
        if good_enough or out_of_reach or searches_done == _MAX_SEARCHES:
            break
        found = _search_order(graph, x.tobytes(), searches_done + 1)
        if found is not None:
            candidates.append(found)
    return best
