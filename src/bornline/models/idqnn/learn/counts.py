"""Count the training rows in one pass, into tables whose size does not depend on the number of rows.

The inactive sites of a row (those with x = 1) cut the graph into *components*, which are connected sets of active
sites. Each component gives its bits of y independently of the others. So a row is several small experiments, and it is
enough to count how often each small component gave each outcome.

The compiled functions take the graph as two arrays: the neighbours of site v are
`neighbours[starts[v] : starts[v + 1]]`. An index into `neighbours` is called an *arc*.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bornline.core.bits import as_bits
from bornline.core.graph import Graph
from bornline.core.order_search import UNSEEN, list_component, reset_status
from bornline.core.samples import Samples
from bornline.models.idqnn.learn.tables import MAX_COMPONENT_SIZE, ComponentTable, SiteCounts
from bornline.runtime.arrays import Bits, Ints
from bornline.runtime.compiled_bits import splitmix
from bornline.runtime.errors import InputError
from bornline.runtime.jit import allocation_free, inlined

# Components of one or two sites always have room in the table. Larger ones share a *budget* of outcome counts, which is
# more than a lattice needs. On a denser graph, those that first appear after the budget is spent are not counted. That
# depends on x alone, so it does not bias the estimates.
_BUDGET_PER_SITE = 8192
_MAX_BUDGET = 1 << 26
_MIN_CHARGE = 32  # each large component spends at least this much of the budget, which limits their number too

_MAX_SITE_PAIRS = 1 << 21  # the number of pairs (i, j) for which y at site i is counted against x at site j

_COMPONENTS, _OUTCOMES, _BUDGET = range(3)  # the entries of `_GrowingTable.used`


class _GrowingTable(NamedTuple):
    """A table of components that is allocated at its full size, and filled as new components appear."""

    table: ComponentTable
    slots: np.ndarray  # a hash table: each slot holds the index of a component plus 1, or 0 if the slot is empty
    used: Ints  # how many components and outcome counts are in use, and how much of the budget is spent
    budget: int


def _empty_table(graph: Graph) -> _GrowingTable:
    budget = min(_BUDGET_PER_SITE * graph.n, _MAX_BUDGET)
    max_components = graph.n + len(graph.edges) + budget // _MIN_CHARGE
    max_outcomes = 2 * graph.n + 4 * len(graph.edges) + budget
    table = ComponentTable(
        size=np.zeros(max_components, np.int64),
        sites=np.zeros((max_components, MAX_COMPONENT_SIZE), np.int64),
        neighbour_masks=np.zeros((max_components, MAX_COMPONENT_SIZE), np.int64),
        start=np.zeros(max_components, np.int64),
        outcome_counts=np.zeros(max_outcomes),
    )
    slot_count = 1 << (2 * max_components).bit_length()  # a power of two, of which at most half is ever filled
    return _GrowingTable(table, np.zeros(slot_count, np.int32), np.zeros(3, np.int64), budget)


def _empty_site_counts(graph: Graph) -> SiteCounts:
    n = graph.n
    window = min(n, _MAX_SITE_PAIRS // n)
    return SiteCounts(
        inactive=np.zeros((n, 2)),
        inactive_measured=np.zeros((n, 2)),
        one_neighbour=np.zeros((2 * len(graph.edges), 2)),
        isolated=np.zeros((n, 2)),
        isolated_with_one=np.zeros((n, 2, window)),
        window_start=np.clip(np.arange(n) - window // 2, 0, n - window),
    )


class Counts:
    """Everything that the estimators and the checks need from the training rows. Call `add` for each batch of rows.

    Attributes:
        graph: The graph that the rows are taken to come from.
        shots: The number of shots that were added.
        site_counts: The counts of single sites' bits.
    """

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self.shots = 0
        self.site_counts = _empty_site_counts(graph)
        self._growing = _empty_table(graph)

    def add(self, rows: Samples) -> None:
        """Add a batch of rows to the counts."""
        if rows.n != self.graph.n:
            raise InputError(
                f"The rows have {rows.n} bits, but the graph has {self.graph.n} sites. "
                "Give the graph that the rows came from."
            )
        # Copies always have the same memory layout, so numba compiles `_count_rows` only once.
        x = as_bits(rows.x, "x", rows.n).copy()
        y = rows.y.copy()
        shots = rows.count.copy()
        status = np.empty(rows.n, np.uint8)
        sites = np.empty(rows.n, np.int64)
        _count_rows(
            *self.graph.adjacency, self.graph.wires, x, y, shots, self._growing, self.site_counts, status, sites
        )
        self.shots += rows.shots

    @property
    def components(self) -> ComponentTable:
        """The components that were seen so far, with the counts of their outcomes."""
        table = self._growing.table
        seen = self._growing.used[_COMPONENTS]
        outcome_counts = table.outcome_counts[: self._growing.used[_OUTCOMES]]
        return ComponentTable(
            table.size[:seen], table.sites[:seen], table.neighbour_masks[:seen], table.start[:seen], outcome_counts
        )


@inlined
def _find_slot(table: ComponentTable, slots: np.ndarray, sites: Ints, size: int) -> int:
    """Return the slot of the hash table that holds the component `sites[:size]`, or else the empty slot for it.

    The sites of a component are always listed in the same order, so the component has only one hash.
    """
    component_hash = 0
    for j in range(size):
        component_hash = splitmix(component_hash, sites[j])
    slot = component_hash & (len(slots) - 1)
    while slots[slot]:
        component = slots[slot] - 1
        is_same = table.size[component] == size
        for j in range(size):
            is_same &= table.sites[component, j] == sites[j]
        if is_same:
            break
        slot = (slot + 1) & (len(slots) - 1)  # another component has this slot, so try the next
    return slot


@inlined
def _append_component(
    starts: Ints, neighbours: Ints, table: ComponentTable, used: Ints, sites: Ints, size: int
) -> None:
    """Write the component `sites[:size]` to the first free row of the table."""
    component = used[_COMPONENTS]
    table.size[component] = size
    table.start[component] = used[_OUTCOMES]
    for j in range(size):
        table.sites[component, j] = sites[j]
        for arc in range(starts[sites[j]], starts[sites[j] + 1]):
            for k in range(size):
                table.neighbour_masks[component, j] |= (neighbours[arc] == sites[k]) << k
    used[_COMPONENTS] += 1
    used[_OUTCOMES] += 1 << size


@inlined
def _count_sites(
    starts: Ints, neighbours: Ints, wires: int, x: Bits, y: Bits, shots: int, site_counts: SiteCounts
) -> None:
    """Add one row (x, y), which stands for this number of shots, to the counts of single sites."""
    inactive, inactive_measured, one_neighbour, isolated, isolated_with_one, window_start = site_counts
    for site in range(len(x)):
        if x[site]:
            inactive[site, y[site]] += shots
            inactive_measured[site, y[site]] += shots * (x[site + wires] if site + wires < len(x) else 1)
            continue
        active_neighbours = 0
        last_active_arc = 0
        for arc in range(starts[site], starts[site + 1]):
            if x[neighbours[arc]] == 0:
                active_neighbours += 1
                last_active_arc = arc
        if active_neighbours == 1:
            one_neighbour[last_active_arc, y[site]] += shots
        elif active_neighbours == 0:
            isolated[site, y[site]] += shots
            window_counts = isolated_with_one[site, y[site]]
            window_x = x[window_start[site] :]
            for k in range(len(window_counts)):
                window_counts[k] += float(shots) * window_x[k]


@allocation_free
def _count_rows(
    starts: Ints,
    neighbours: Ints,
    wires: int,
    x: Bits,
    y: Bits,
    shots: Ints,
    growing: _GrowingTable,
    site_counts: SiteCounts,
    status: Bits,
    sites: Ints,
) -> None:
    """Add rows to both tables. `x` and `y` have the shape (rows, n), and `shots` has the shots of each row.

    `status` and `sites` are scratch arrays of length n.
    """
    table, slots, used, budget = growing
    for row in range(len(x)):
        if shots[row] == 0:
            continue
        _count_sites(starts, neighbours, wires, x[row], y[row], shots[row], site_counts)
        reset_status(status, x[row])
        for root in range(x.shape[1]):
            if status[root] != UNSEEN:
                continue
            size = list_component(starts, neighbours, status, root, sites)
            if size > MAX_COMPONENT_SIZE:
                continue
            slot = _find_slot(table, slots, sites, size)
            if slots[slot] == 0:  # the component is new
                charge = max(_MIN_CHARGE, 1 << size) if size > 2 else 0
                if used[_BUDGET] + charge > budget:
                    continue
                used[_BUDGET] += charge
                _append_component(starts, neighbours, table, used, sites, size)
                slots[slot] = used[_COMPONENTS]
            outcome = 0
            for j in range(size):
                outcome |= y[row, sites[j]] << j
            table.outcome_counts[table.start[slots[slot] - 1] + outcome] += shots[row]
