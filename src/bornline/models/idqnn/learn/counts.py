"""One pass over the training rows, into tables whose size does not depend on the number of rows.

Inactive sites cut the graph, and each connected *component* of active sites gives its bits independently of
the rest. So a row is a handful of small experiments, and it is enough to count their outcomes.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bornline.core.graph import Graph
from bornline.core.samples import Samples, as_bits
from bornline.models.idqnn.kernel.bits import mix
from bornline.models.idqnn.kernel.order import UNSEEN, flood, reset
from bornline.runtime.arrays import Bits, Floats, Ints
from bornline.runtime.errors import InputError
from bornline.runtime.jit import allocation_free, inlined

MAX_SIZE = 6  # the largest component counted; going on to 9 would lower the error by a few per cent
_WATCHED_PAIRS = 1 << 21


class Components(NamedTuple):
    """The components seen. Bit j of an outcome, a subset or a mask refers to sites[c, j]."""

    size: Ints  # (components,)
    sites: Ints  # (components, MAX_SIZE)
    links: Ints  # (components, MAX_SIZE): the mask of each site's neighbours in the component
    start: Ints  # (components,): where its 2^size outcomes begin in `cells`
    cells: Floats  # shots with each outcome

    @property
    def present(self) -> np.ndarray:
        """Which entries of `sites` are sites, and not padding."""
        return np.arange(MAX_SIZE) < self.size[:, None]


class Readout(NamedTuple):
    """Each bit that a device measures is flipped with chance `error`."""

    error: float
    masks: Ints  # (components,): the sites of each that are measured

    @classmethod
    def of(cls, table: Components, error: float, wires: int | None = None) -> Readout:
        """The shallow circuit measures every site. The deep one, on `wires`, only those whose next is inactive."""
        present = table.present
        if wires is not None:
            present &= ~((table.sites[:, :, None] + wires == table.sites[:, None, :]) & present[:, None, :]).any(axis=2)
        return cls(float(error), present @ (1 << np.arange(MAX_SIZE)))


class Evidence(NamedTuple):
    """Counts of y_i = 0 and y_i = 1 (the last axis) under conditions that test the graph itself."""

    inactive: Floats  # (n, 2): site i is inactive
    leaf: Floats  # (arcs, 2): site i is active, and this arc leads to its only active neighbour
    alone: Floats  # (n, 2): site i is active, and no neighbour is
    watched: Floats  # (n, 2, window): the same, and x = 1 at site first_watched[i] + k
    first_watched: Ints


class Counts:
    """Everything that the estimators need from the rows."""

    def __init__(self, graph: Graph) -> None:
        self.graph, self.shots = graph, 0
        n = graph.n
        # Lattices fit with room to spare. On denser graphs, large components first seen after the tables fill
        # are passed over; that depends on x alone, so it biases nothing. Sites and edges always have room.
        self._spare = min(8192 * n, 1 << 26)
        entries = n + len(graph.edges) + self._spare // 32
        self._slots = np.zeros(1 << (2 * entries).bit_length(), np.int32)
        self._used = np.zeros(3, np.int64)  # components, cells, and the spare cells spent
        self._all = Components(
            np.zeros(entries, np.int64),
            np.zeros((entries, MAX_SIZE), np.int64),
            np.zeros((entries, MAX_SIZE), np.int64),
            np.zeros(entries, np.int64),
            np.zeros(2 * n + 4 * len(graph.edges) + self._spare),
        )
        window = min(n, _WATCHED_PAIRS // n)
        self.evidence = Evidence(
            np.zeros((n, 2)),
            np.zeros((2 * len(graph.edges), 2)),
            np.zeros((n, 2)),
            np.zeros((n, 2, window)),
            np.clip(np.arange(n) - window // 2, 0, n - window),
        )

    def add(self, rows: Samples) -> None:
        if rows.n != self.graph.n:
            raise InputError(
                f"The rows have {rows.n} bits, but the graph has {self.graph.n} sites. "
                "Give the graph that the rows came from."
            )
        starts, neighbours = self.graph.adjacency
        x = as_bits(rows.x, "x", rows.n).copy()  # one memory layout, so one compilation
        y, count = rows.y.copy(), rows.count.copy()
        status, sites = np.empty(rows.n, np.uint8), np.empty(rows.n, np.int64)
        table, slots, used, spare = self._all, self._slots, self._used, self._spare
        _count(starts, neighbours, x, y, count, table, slots, used, spare, self.evidence, status, sites)
        self.shots += rows.shots

    @property
    def components(self) -> Components:
        size, sites, links, start, cells = self._all
        seen = self._used[0]
        return Components(size[:seen], sites[:seen], links[:seen], start[:seen], cells[: self._used[1]])


@inlined
def _slot_of(table: Components, slots: np.ndarray, sites: Ints, size: int) -> int:
    """Open addressing. A component is always listed in the same order, so it has one key."""
    key = 0
    for j in range(size):
        key = mix(key, sites[j])
    slot = key & (len(slots) - 1)
    while slots[slot]:
        same = table.size[slots[slot] - 1] == size
        for j in range(size):
            same &= table.sites[slots[slot] - 1, j] == sites[j]
        if same:
            break
        slot = (slot + 1) & (len(slots) - 1)
    return slot


@inlined
def _enter(starts: Ints, neighbours: Ints, table: Components, used: Ints, sites: Ints, size: int) -> None:
    c = used[0]
    table.size[c], table.start[c] = size, used[1]
    for j in range(size):
        table.sites[c, j] = sites[j]
        for arc in range(starts[sites[j]], starts[sites[j] + 1]):
            for k in range(size):
                table.links[c, j] |= (neighbours[arc] == sites[k]) << k
    used[0] += 1
    used[1] += 1 << size


@inlined
def _note_evidence(starts: Ints, neighbours: Ints, x: Bits, y: Bits, count: int, evidence: Evidence) -> None:
    inactive, leaf, alone, watched, first_watched = evidence
    for site in range(len(x)):
        if x[site]:
            inactive[site, y[site]] += count
            continue
        active, last = 0, 0
        for arc in range(starts[site], starts[site + 1]):
            if x[neighbours[arc]] == 0:
                active, last = active + 1, arc
        if active == 1:
            leaf[last, y[site]] += count
        elif active == 0:
            alone[site, y[site]] += count
            totals, others = watched[site, y[site]], x[first_watched[site] :]
            for k in range(len(totals)):
                totals[k] += float(count) * others[k]


@allocation_free
def _count(
    starts: Ints,
    neighbours: Ints,
    x: Bits,
    y: Bits,
    count: Ints,
    table: Components,
    slots: np.ndarray,
    used: Ints,
    spare: int,
    evidence: Evidence,
    status: Bits,
    sites: Ints,
) -> None:
    """`status` and `sites` are scratch space of length n."""
    n = x.shape[1]
    for row in range(len(x)):
        if count[row] == 0:
            continue
        _note_evidence(starts, neighbours, x[row], y[row], count[row], evidence)
        reset(status, x[row])
        for root in range(n):
            if status[root] != UNSEEN:
                continue
            size = flood(starts, neighbours, status, root, sites)
            if size > MAX_SIZE:
                continue
            slot = _slot_of(table, slots, sites, size)
            if slots[slot] == 0:
                charge = max(32, 1 << size) if size > 2 else 0  # the floor of 32 bounds the entries too
                if used[2] + charge > spare:
                    continue
                used[2] += charge
                _enter(starts, neighbours, table, used, sites, size)
                slots[slot] = used[0]
            outcome = 0
            for j in range(size):
                outcome |= y[row, sites[j]] << j
            table.cells[table.start[slots[slot] - 1] + outcome] += count[row]
