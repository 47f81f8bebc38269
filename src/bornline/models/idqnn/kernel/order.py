"""Choose the order in which to visit sites. The cost of a simulation is the sum of 2^width along it.

The *frontier* is the set of unvisited active sites that have a visited neighbour; its size is the width.
"""

from __future__ import annotations

import numpy as np

from bornline.models.idqnn.kernel.bits import mix
from bornline.runtime.arrays import Bits, Floats, Ints
from bornline.runtime.jit import allocation_free, compiled, inlined

UNSEEN, FRONTIER, DONE = 0, 1, 2  # a site's status; inactive sites start as DONE
HOPELESS = 48  # searches give up at a width that no machine could hold


@inlined
def reset(status: Bits, x: Bits) -> None:
    for site in range(len(x)):
        status[site] = DONE if x[site] else UNSEEN


@inlined
def flood(starts: Ints, neighbours: Ints, status: Bits, root: int, sites: Ints) -> int:
    """List the component of `root` in `sites`, breadth first, and mark it DONE. Returns its size."""
    sites[0], status[root], size, k = root, DONE, 1, 0
    while k < size:
        for arc in range(starts[sites[k]], starts[sites[k] + 1]):
            if status[neighbours[arc]] == UNSEEN:
                sites[size], status[neighbours[arc]] = neighbours[arc], DONE
                size += 1
        k += 1
    return size


@inlined
def _growth(starts: Ints, neighbours: Ints, status: Bits, site: int) -> int:
    """The change in width from visiting `site`."""
    growth = -1 if status[site] == FRONTIER else 0
    for arc in range(starts[site], starts[site + 1]):
        growth += status[neighbours[arc]] == UNSEEN
    return growth


@inlined
def _visit(starts: Ints, neighbours: Ints, status: Bits, frontier: Ints, width: int, site: int) -> int:
    """Move `site` out of the frontier and its unseen neighbours in. Returns the new width."""
    kept = 0
    for k in range(width):
        frontier[kept] = frontier[k]
        kept += frontier[k] != site
    status[site] = DONE
    for arc in range(starts[site], starts[site + 1]):
        if status[neighbours[arc]] == UNSEEN:
            frontier[kept], status[neighbours[arc]] = neighbours[arc], FRONTIER
            kept += 1
    return kept


@allocation_free
def greedy_order(starts: Ints, neighbours: Ints, x: Bits, order: Ints, status: Bits, frontier: Ints) -> int:
    """Fill `order` one component at a time, always taking the frontier site that widens it least.

    Ties go to the newest site, so branches are finished before others are opened: that suits the tree-like
    components of a random x. Returns the number of active sites, or −1 if the width became hopeless.
    `status` and `frontier` are scratch space of length n.
    """
    reset(status, x)
    length = 0
    for root in range(len(x)):
        if status[root] != UNSEEN:
            continue
        frontier[0], status[root], width = root, FRONTIER, 1
        while width:
            best, least = 0, len(x)
            for k in range(width - 1, -1, -1):
                growth = _growth(starts, neighbours, status, frontier[k])
                if growth < least:
                    best, least = k, growth
            order[length] = frontier[best]
            width = _visit(starts, neighbours, status, frontier, width, order[length])
            length += 1
            if width > HOPELESS:
                return -1
    return length


@compiled
def beam_order(starts: Ints, neighbours: Ints, x: Bits, beam: int, seed: int, order: Ints) -> bool:
    """Fill `order` by a beam search in each component. Returns False if the width became hopeless.

    At each length the search keeps the `beam` cheapest sets of visited sites; `seed` breaks ties. It finds
    slanted cuts that no sweep does: width 13 on the 4×4×12 lattice, against 16 by layers.
    """
    n = len(x)
    unsearched, sites = np.empty(n, np.uint8), np.empty(n, np.int64)
    reset(unsearched, x)
    # Two generations of partial orders, each with its sites' status, frontier, cost and a hash of its set.
    status, frontier = np.empty((2 * beam, n), np.uint8), np.empty((2 * beam, HOPELESS), np.int64)
    width, hashes = np.empty(2 * beam, np.int64), np.empty(2 * beam, np.int64)
    cost = np.empty(2 * beam, np.float64)
    trail = np.empty((n, beam), np.int64)  # parent·n + site, for each length and rank
    length = 0
    for root in range(n):
        if unsearched[root] != UNSEEN:
            continue
        size = flood(starts, neighbours, unsearched, root, sites)
        reset(status[0], x)
        width[0], hashes[0], cost[0], alive = 0, 0, 0.0, 1
        for t in range(size):
            old, new = t % 2 * beam, (t + 1) % 2 * beam
            kept = 0
            for parent in range(old, old + alive):
                # Try every site at first; later, each frontier site and the unseen sites next to it.
                for k in range(width[parent] if t else size):
                    near = frontier[parent, k] if t else sites[k]
                    for arc in range(starts[near] - 1, starts[near + 1] if t else starts[near]):
                        site = near if arc < starts[near] else neighbours[arc]
                        unseen = status[parent, site] == UNSEEN
                        if site != near and not unseen:
                            continue
                        after = width[parent] + _growth(starts, neighbours, status[parent], site)
                        if after < HOPELESS:
                            key = hashes[parent] ^ mix(seed, site)
                            total = cost[parent] + (1 << max(after, width[parent] + unseen))
                            move = (parent - old) * n + site
                            kept = _offer(cost[new:], hashes[new:], trail[t], kept, total, key, move)
            if kept == 0:
                return False
            for rank in range(kept):
                parent, site, child = old + trail[t, rank] // n, trail[t, rank] % n, new + rank
                _copy(status[parent], status[child])
                _copy(frontier[parent], frontier[child])
                width[child] = _visit(starts, neighbours, status[child], frontier[child], width[parent], site)
            alive = kept
        rank = 0
        for t in range(size - 1, -1, -1):
            order[length + t], rank = trail[t, rank] % n, trail[t, rank] // n
        length += size
    return True


@inlined
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for k in range(len(source)):  # numba takes seconds to compile a slice assignment
        target[k] = source[k]


@inlined
def _offer(costs: Floats, keys: Ints, moves: Ints, kept: int, cost: float, key: int, move: int) -> int:
    """Insert a move in a list sorted by (cost, key) that holds each key once. Returns the list's length."""
    if kept == len(moves) and (cost, key) >= (costs[kept - 1], keys[kept - 1]):
        return kept
    hole = 0
    while hole < kept and keys[hole] != key:
        hole += 1
    if hole < kept and costs[hole] <= cost:
        return kept
    if hole == kept:
        kept = min(kept + 1, len(moves))
        hole = kept - 1
    while hole and (cost, key) < (costs[hole - 1], keys[hole - 1]):
        costs[hole], keys[hole], moves[hole] = costs[hole - 1], keys[hole - 1], moves[hole - 1]
        hole -= 1
    costs[hole], keys[hole], moves[hole] = cost, key, move
    return kept


@compiled
def order_widths(starts: Ints, neighbours: Ints, x: Bits, order: Ints) -> Ints:
    """The qubits held while each site of `order` is visited."""
    status, widths = np.empty(len(x), np.uint8), np.empty(len(order), np.int64)
    reset(status, x)
    width = 0
    for k in range(len(order)):
        site = order[k]
        held = width + (status[site] == UNSEEN)
        width += _growth(starts, neighbours, status, site)
        widths[k], status[site] = max(held, width), DONE
        for arc in range(starts[site], starts[site + 1]):
            if status[neighbours[arc]] == UNSEEN:
                status[neighbours[arc]] = FRONTIER
    return widths
