"""Turn an order of sites into steps on the frontier's state vector. A plan depends on x but not on angles.

Each frontier site owns one bit of the state's index. A step is a row (kind, site, bit, mask):

ATTACH    A new site takes the top bit. The new half of the state is the old one with its index XOR `mask`.
HAND_OVER `site` is measured and an unseen neighbour takes over its bit: a butterfly. The outcome is uniform.
MEASURE   `site` is measured and its bit is dropped. The outcome's probability comes from the state.

In the last two, `mask` holds the bits of the site's neighbours in the frontier, whose CZs are applied then.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from bornline.core.graph import Graph
from bornline.models.idqnn.kernel.order import HOPELESS, beam_order, order_widths
from bornline.runtime.arrays import Bits, Ints
from bornline.runtime.jit import allocation_free

ATTACH, HAND_OVER, MEASURE = 0, 1, 2
_UNSEEN, _GONE = -1, -2  # in place of a site's bit

_BEAM = 64
_SEARCHES = 8
_SEARCH_COST = 2_000_000  # a search is worth it if each site has this many amplitudes to update, over all rows


@allocation_free
def write_steps(
    starts: Ints, neighbours: Ints, x: Bits, order: Ints, steps: Ints, bits: Ints, owners: Ints
) -> tuple[int, int, float]:
    """Fill `steps`, of shape (2n, 4). Returns their number, the greatest width and the cost of one row.

    `bits` and `owners` are scratch space of length n.
    """
    for site in range(len(x)):
        bits[site] = _GONE if x[site] else _UNSEEN
    count, width, widest, cost = 0, 0, 0, 0.0
    for site in order:
        if bits[site] == _UNSEEN:
            steps[count, 0], steps[count, 1], steps[count, 2], steps[count, 3] = ATTACH, site, width, 0
            bits[site], owners[width] = width, site
            count, width = count + 1, width + 1
        bit, mask, held = bits[site], 0, width
        bits[site] = _GONE
        own_step, kind = count, MEASURE
        count += 1
        for arc in range(starts[site], starts[site + 1]):
            other = neighbours[arc]
            if bits[other] >= 0:
                mask |= 1 << bits[other]
            elif bits[other] == _UNSEEN and kind == MEASURE:
                bits[other], owners[bit], kind = bit, other, HAND_OVER
            elif bits[other] == _UNSEEN:
                # The state depends on the new neighbours only through the XOR of their bits.
                steps[count, 0], steps[count, 1], steps[count, 2] = ATTACH, other, width
                steps[count, 3], bits[other], owners[width] = 1 << bit, width, other
                count, width = count + 1, width + 1
        steps[own_step, 0], steps[own_step, 1], steps[own_step, 2], steps[own_step, 3] = kind, site, bit, mask
        if kind == MEASURE:
            width -= 1
            for higher in range(bit, width):
                owners[higher] = owners[higher + 1]
                bits[owners[higher]] = higher
        widest = max(widest, held, width)
        cost += 1 << max(held, width)
    return count, widest, cost


@dataclass(frozen=True, eq=False)
class Route:
    """An order of the active sites, its greatest width, and the amplitudes that one row updates."""

    order: Ints
    width: int
    cost: float

    def steps(self, graph: Graph, x: Bits) -> Ints:
        steps, scratch = np.empty((2 * graph.n, 4), np.int64), np.empty((2, graph.n), np.int64)
        count, _, _ = write_steps(*graph.adjacency, x, self.order, steps, scratch[0], scratch[1])
        return steps[:count]


def _route(graph: Graph, x: Bits, order: Ints) -> Route:
    widths = order_widths(*graph.adjacency, x, order)
    return Route(order, int(widths.max(initial=0)), float(np.exp2(widths.clip(max=2 * HOPELESS)).sum()))


@lru_cache(maxsize=64)
def _searched(graph: Graph, x_bytes: bytes, seed: int) -> list[Route]:
    """The route that one beam search finds, unless it gives up."""
    x = np.frombuffer(x_bytes, np.uint8).copy()
    order = np.flatnonzero(x == 0)
    beam = max(1, min(_BEAM, 2**34 // graph.n**2))  # each step of the search copies beam × n bytes
    return [_route(graph, x, order)] if beam_order(*graph.adjacency, x, beam, seed, order) else []


def best_route(graph: Graph, x: Bits, rows: float, max_width: int) -> Route:
    """The cheapest route found that fits `max_width`, or else the narrowest. More rows earn more searches."""
    by_layers = np.flatnonzero(x == 0)
    by_wires = by_layers[np.argsort(by_layers % graph.wires, kind="stable")]
    routes = [_route(graph, x, by_layers), _route(graph, x, by_wires)]
    for searches in range(_SEARCHES + 1):
        best = min(routes, key=lambda route: (max(route.width, max_width), route.cost))
        budget = (searches + 1) * _SEARCH_COST * len(best.order)
        good_enough = best.width <= max_width and rows * best.cost < budget
        out_of_reach = searches >= 2 and best.width > max_width + 2
        if good_enough or out_of_reach or searches == _SEARCHES:
            break
        routes += _searched(graph, x.tobytes(), searches + 1)
    return best
