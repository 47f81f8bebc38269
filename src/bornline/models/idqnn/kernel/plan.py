"""Turn an order in which to visit the active sites into a *plan*: a list of steps on a state vector.

The state vector holds only the *frontier*, which is the set of unvisited active sites that have a visited neighbour.
Each frontier site owns one bit of the index into that vector, and their number is the *width*. A plan depends on the
graph and on the input x, but not on the angles.

A step is four integers (kind, site, bit, mask). There are three kinds:

- ATTACH gives `site` a new highest bit, which doubles the state. The new half is a copy of the old half, with each
  index XORed with `mask`.
- HAND_OVER measures `site`, and passes its `bit` to a neighbour that was not yet in the frontier. The state keeps its
  size, and both outcomes have the probability 1/2.
- MEASURE measures `site` and removes its `bit`, which halves the state. The outcome's probability comes from the state.

For HAND_OVER and MEASURE, `mask` has the bits of the site's neighbours in the frontier. The step applies those CZs.
"""

from __future__ import annotations

import numpy as np

from bornline.core.graph import Graph
from bornline.runtime.arrays import Bits, Ints
from bornline.runtime.jit import allocation_free, inlined

ATTACH, HAND_OVER, MEASURE = range(3)  # the kinds of step
KIND, SITE, BIT, MASK = range(4)  # the columns of an array of steps
STEP_COLUMNS = 4

# These stand in for the bit of a site that is not in the frontier.
_UNSEEN = -1  # the site has not joined the frontier yet
_DONE = -2  # the site is measured, or is inactive


@inlined
def _write_step(steps: Ints, index: int, kind: int, site: int, bit: int, mask: int) -> None:
    steps[index, KIND] = kind
    steps[index, SITE] = site
    steps[index, BIT] = bit
    steps[index, MASK] = mask


@allocation_free
def write_steps(
    starts: Ints, neighbours: Ints, x: Bits, order: Ints, steps: Ints, bit_of_site: Ints, site_of_bit: Ints
) -> tuple[int, int, float]:
    """Write the plan that visits the active sites of the input `x` in the given `order`.

    The neighbours of site v are `neighbours[starts[v] : starts[v + 1]]`. The plan goes to `steps`, which has the shape
    (2n, STEP_COLUMNS). `bit_of_site` and `site_of_bit` are scratch arrays of length n.

    Returns:
        The number of steps, the maximum width, and the number of amplitudes that the plan updates per row.
    """
    for site in range(len(x)):
        bit_of_site[site] = _DONE if x[site] else _UNSEEN
    step_count = 0
    width = 0
    max_width = 0
    cost = 0.0
    for site in order:
        if bit_of_site[site] == _UNSEEN:
            _write_step(steps, step_count, ATTACH, site, width, 0)
            bit_of_site[site] = width
            site_of_bit[width] = site
            step_count += 1
            width += 1
        width_with_site = width
        bit = bit_of_site[site]
        bit_of_site[site] = _DONE

        # Reserve the step that measures the site. Its kind and its mask depend on the neighbours.
        measuring_step = step_count
        step_count += 1
        kind = MEASURE
        mask = 0
        for arc in range(starts[site], starts[site + 1]):
            neighbour = neighbours[arc]
            if bit_of_site[neighbour] >= 0:
                mask |= 1 << bit_of_site[neighbour]
            elif bit_of_site[neighbour] == _UNSEEN and kind == MEASURE:
                kind = HAND_OVER  # the first unseen neighbour takes over the site's bit
                bit_of_site[neighbour] = bit
                site_of_bit[bit] = neighbour
            elif bit_of_site[neighbour] == _UNSEEN:
                # The state depends on the unseen neighbours only through the XOR of their bits. So each further one
                # copies the state, with the bit of the first one flipped.
                _write_step(steps, step_count, ATTACH, neighbour, width, 1 << bit)
                bit_of_site[neighbour] = width
                site_of_bit[width] = neighbour
                step_count += 1
                width += 1
        _write_step(steps, measuring_step, kind, site, bit, mask)

        if kind == MEASURE:  # the site's bit is removed, so the higher bits move down
            width -= 1
            for new_bit in range(bit, width):
                site_of_bit[new_bit] = site_of_bit[new_bit + 1]
                bit_of_site[site_of_bit[new_bit]] = new_bit
        max_width = max(max_width, width_with_site, width)
        cost += 1 << max(width_with_site, width)
    return step_count, max_width, cost


def steps_of(graph: Graph, x: Bits, order: Ints) -> Ints:
    """Return the plan that visits the sites in this order, with one row (kind, site, bit, mask) per step."""
    steps = np.empty((2 * graph.n, STEP_COLUMNS), np.int64)
    bit_of_site, site_of_bit = np.empty((2, graph.n), np.int64)
    step_count, _, _ = write_steps(*graph.adjacency, x, order, steps, bit_of_site, site_of_bit)
    return steps[:step_count]
