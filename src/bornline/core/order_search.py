"""Searches for a good order in which the simulator visits the active sites (those with x = 0).

The *frontier* is the set of unvisited active sites that have a visited neighbour, and its size is the *width*. The
simulator holds one qubit per frontier site, so the cost of an order is the sum of 2^width over its visits. There are
two searches: a fast greedy one for the many cheap inputs, and a slower beam search for the few costly ones.

The functions here take the graph as two arrays: the neighbours of site v are `neighbours[starts[v] : starts[v + 1]]`.
An index into `neighbours` is called an *arc*. A *component* is a connected set of active sites. `x` is one input, and
`status` holds UNSEEN, FRONTIER or DONE for each site. Both have the shape (n,).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bornline.runtime.arrays import Bits, Floats, Ints
from bornline.runtime.compiled_bits import splitmix
from bornline.runtime.jit import allocation_free, compiled, inlined

UNSEEN = 0  # the site is active and unvisited, and has no visited neighbour
FRONTIER = 1
DONE = 2  # the site is visited, or is inactive

MAX_SEARCH_WIDTH = 48  # the searches give up at this width, since no machine could hold the state


@inlined
def reset_status(status: Bits, x: Bits) -> None:
    """Mark the active sites UNSEEN, and the inactive sites DONE."""
    for site in range(len(x)):
        status[site] = DONE if x[site] else UNSEEN


@inlined
def list_component(starts: Ints, neighbours: Ints, status: Bits, root: int, sites: Ints) -> int:
    """Write the component of the site `root` to `sites`, breadth first, and mark it DONE. Return its size."""
    sites[0] = root
    status[root] = DONE
    size = 1
    index = 0
    while index < size:
        for arc in range(starts[sites[index]], starts[sites[index] + 1]):
            if status[neighbours[arc]] == UNSEEN:
                sites[size] = neighbours[arc]
                status[neighbours[arc]] = DONE
                size += 1
        index += 1
    return size


@inlined
def _width_change(starts: Ints, neighbours: Ints, status: Bits, site: int) -> int:
    """Return the amount by which a visit to `site` would change the width."""
    change = -1 if status[site] == FRONTIER else 0
    for arc in range(starts[site], starts[site + 1]):
        change += status[neighbours[arc]] == UNSEEN
    return change


@inlined
def _visit(starts: Ints, neighbours: Ints, status: Bits, frontier: Ints, width: int, site: int) -> int:
    """Remove `site` from the list `frontier[:width]`, and append its unseen neighbours. Return the new width."""
    new_width = 0
    for index in range(width):
        frontier[new_width] = frontier[index]
        new_width += frontier[index] != site  # faster than a branch; the next entry overwrites `site`
    status[site] = DONE
    for arc in range(starts[site], starts[site + 1]):
        if status[neighbours[arc]] == UNSEEN:
            frontier[new_width] = neighbours[arc]
            status[neighbours[arc]] = FRONTIER
            new_width += 1
    return new_width


@compiled
def order_widths(starts: Ints, neighbours: Ints, x: Bits, order: Ints) -> Ints:
    """Return the number of qubits that the simulator holds while it visits each site of `order`."""
    status = np.empty(len(x), np.uint8)
    reset_status(status, x)
    widths = np.empty(len(order), np.int64)
    width = 0
    for index in range(len(order)):
        site = order[index]
        width_with_site = width + (status[site] == UNSEEN)  # a site outside the frontier needs a qubit of its own
        width += _width_change(starts, neighbours, status, site)
        widths[index] = max(width_with_site, width)
        status[site] = DONE
        for arc in range(starts[site], starts[site + 1]):
            if status[neighbours[arc]] == UNSEEN:
                status[neighbours[arc]] = FRONTIER
    return widths


@allocation_free
def greedy_order(starts: Ints, neighbours: Ints, x: Bits, order: Ints, status: Bits, frontier: Ints) -> int:
    """Fill `order`, one component at a time, always with the frontier site whose visit adds least to the width.

    A tie goes to the site that joined the frontier last, so one branch is finished before another is started. That
    suits the tree-like components of a random x. `status` and `frontier` are scratch arrays of length n.

    Returns:
        The number of active sites, or −1 if the width went above MAX_SEARCH_WIDTH.
    """
    reset_status(status, x)
    length = 0
    for root in range(len(x)):
        if status[root] != UNSEEN:
            continue
        frontier[0] = root
        status[root] = FRONTIER
        width = 1
        while width:
            best_index = 0
            best_change = len(x)
            for index in range(width - 1, -1, -1):
                change = _width_change(starts, neighbours, status, frontier[index])
                if change < best_change:
                    best_index = index
                    best_change = change
            order[length] = frontier[best_index]
            width = _visit(starts, neighbours, status, frontier, width, order[length])
            length += 1
            if width > MAX_SEARCH_WIDTH:
                return -1
    return length


class _Beam(NamedTuple):
    """The partial orders of one length that the beam search keeps. The first axis is their rank, cheapest first."""

    status: Bits  # (beam size, n)
    frontier: Ints  # (beam size, MAX_SEARCH_WIDTH)
    width: Ints
    cost: Floats  # the sum of 2^width over the visits so far
    set_hash: Ints  # a hash of the set of visited sites, which does not depend on their order


@inlined
def _empty_beam(beam_size: int, n: int) -> _Beam:
    return _Beam(
        np.empty((beam_size, n), np.uint8),
        np.empty((beam_size, MAX_SEARCH_WIDTH), np.int64),
        np.empty(beam_size, np.int64),
        np.empty(beam_size, np.float64),
        np.empty(beam_size, np.int64),
    )


@compiled
def beam_order(starts: Ints, neighbours: Ints, x: Bits, beam_size: int, seed: int, order: Ints) -> bool:
    """Fill `order` by a beam search in each component. Return False if the width reached MAX_SEARCH_WIDTH.

    The search makes partial orders longer by one site at a time, and keeps the `beam_size` cheapest of each length.
    `seed` breaks ties. Its frontier can cross a lattice at a slant, which no sweep along an axis does. On the 4×4×12
    lattice it finds the width 13, while going layer by layer needs 16.
    """
    n = len(x)
    component_status = np.empty(n, np.uint8)
    reset_status(component_status, x)
    candidates = np.empty(n + len(neighbours), np.int64)
    parents = _empty_beam(beam_size, n)
    children = _empty_beam(beam_size, n)
    # moves[t, rank] says how that partial order got its site number t. It is (the parent's rank)·n + (the site).
    moves = np.empty((n, beam_size), np.int64)
    length = 0
    for root in range(n):
        if component_status[root] != UNSEEN:
            continue
        size = list_component(starts, neighbours, component_status, root, candidates)
        reset_status(parents.status[0], x)
        parents.width[0] = 0
        parents.cost[0] = 0.0
        parents.set_hash[0] = 0
        parent_count = 1
        for t in range(size):
            child_count = 0
            for parent in range(parent_count):
                # Any site of the component may come first, and `candidates` already lists them all.
                count = size if t == 0 else _list_candidates(starts, neighbours, parents, parent, candidates)
                child_count = _try_candidates(
                    starts, neighbours, parents, parent, candidates[:count], seed, children, moves[t], child_count
                )
            if child_count == 0:
                return False
            _apply_moves(starts, neighbours, parents, moves[t, :child_count], children)
            parents, children = children, parents
            parent_count = child_count
        rank = 0  # follow the cheapest complete order back to its start
        for t in range(size - 1, -1, -1):
            rank, order[length + t] = divmod(moves[t, rank], n)
        length += size
    return True


@allocation_free
def _list_candidates(starts: Ints, neighbours: Ints, beam: _Beam, rank: int, candidates: Ints) -> int:
    """List the sites that a partial order may visit next: its frontier, and the unseen neighbours of its frontier.

    Return their number. A site may be listed more than once.
    """
    count = 0
    for index in range(beam.width[rank]):
        site = beam.frontier[rank, index]
        candidates[count] = site
        count += 1
        for arc in range(starts[site], starts[site + 1]):
            if beam.status[rank, neighbours[arc]] == UNSEEN:
                candidates[count] = neighbours[arc]
                count += 1
    return count


@allocation_free
def _try_candidates(
    starts: Ints,
    neighbours: Ints,
    parents: _Beam,
    parent: int,
    candidates: Ints,
    seed: int,
    children: _Beam,
    moves: Ints,
    child_count: int,
) -> int:
    """Extend one parent by each candidate site, and keep the cheapest moves. Return the new number of children."""
    status = parents.status[parent]
    width = parents.width[parent]
    for site in candidates:
        new_width = width + _width_change(starts, neighbours, status, site)
        if new_width < MAX_SEARCH_WIDTH:
            width_with_site = width + (status[site] == UNSEEN)
            cost = parents.cost[parent] + (1 << max(new_width, width_with_site))
            set_hash = parents.set_hash[parent] ^ splitmix(seed, site)
            move = parent * len(status) + site
            child_count = _insert_move(children.cost, children.set_hash, moves, child_count, cost, set_hash, move)
    return child_count


@inlined
def _insert_move(costs: Floats, hashes: Ints, moves: Ints, count: int, cost: float, set_hash: int, move: int) -> int:
    """Insert a move in three parallel lists of `count` entries, sorted by (cost, hash). Return the new count.

    The lists keep only the cheapest move to each set of visited sites. If they are full, the costliest move is dropped.
    """
    if count == len(moves) and (cost, set_hash) >= (costs[count - 1], hashes[count - 1]):
        return count
    slot = 0
    while slot < count and hashes[slot] != set_hash:
        slot += 1
    if slot < count and costs[slot] <= cost:
        return count
    if slot == count:  # this set of sites is new
        count = min(count + 1, len(moves))
        slot = count - 1
    while slot and (cost, set_hash) < (costs[slot - 1], hashes[slot - 1]):
        costs[slot] = costs[slot - 1]
        hashes[slot] = hashes[slot - 1]
        moves[slot] = moves[slot - 1]
        slot -= 1
    costs[slot] = cost
    hashes[slot] = set_hash
    moves[slot] = move
    return count


@allocation_free
def _apply_moves(starts: Ints, neighbours: Ints, parents: _Beam, moves: Ints, children: _Beam) -> None:
    """Compute the status, frontier and width of each child, from its parent and the site that its move visits."""
    n = parents.status.shape[1]
    for child in range(len(moves)):
        parent, site = divmod(moves[child], n)
        status = children.status[child]
        frontier = children.frontier[child]
        _copy(parents.status[parent], status)
        _copy(parents.frontier[parent], frontier)
        children.width[child] = _visit(starts, neighbours, status, frontier, parents.width[parent], site)


@inlined
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    for index in range(len(source)):  # a loop, because numba takes seconds to compile a slice assignment
        target[index] = source[index]
