"""The parity checks of an IDQNN whose angles are all 0 or π/2.

`turns` has one bit per site, which is 1 if its angle is a quarter turn. The checks are the null space over GF(2) of the
graph's adjacency matrix, with `turns` on its diagonal. Its dimension k is the *nullity*, and it has 2^k − 1 nonempty
sets.

In a graph with layers, the equation of each site fixes whether the next site on its wire is in the set. So only the
first layer is unknown, and only the last layer's equations are left to solve: 68 in place of 816, for 68 qubits and 12
layers. A graph without layers is one layer. Vectors over the wires are packed into words of 64 bits.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bornline.core.graph import Graph
from bornline.runtime.arrays import Bits, Ints
from bornline.runtime.compiled_bits import splitmix
from bornline.runtime.jit import compiled, count_ones, inlined
from bornline.runtime.resources import batch_slices, thread_map

_SITES_PER_TASK = 1 << 18  # summed over the roundings that one thread takes at a time


@inlined
def _bit(words: Ints, index: int) -> int:
    return int(words[index >> 6] >> (index & 63)) & 1


@compiled
def _solve(starts: Ints, neighbours: Ints, turns: Bits, sums: Ints, pivot_rows: Ints) -> int:
    """Reduce the equations of one rounding, and return its nullity. The graph is given as in `Graph.adjacency`.

    `sums` has n + wires rows. Row i < n gets the unknowns whose XOR says whether site i is in the set. The other rows
    get the equations, in reduced row echelon form. `pivot_rows` gets the row that fixes each unknown, or −1 if it is
    free.
    """
    n, wires, words = len(turns), len(pivot_rows), sums.shape[1]
    sums[:] = 0
    for wire in range(wires):
        sums[wire, wire >> 6] = 1 << (wire & 63)
    for site in range(n):
        for word in range(words):
            total = sums[site, word] * turns[site]
            for arc in range(starts[site], starts[site + 1]):
                total ^= sums[neighbours[arc], word]  # the next site on the wire is among these, but is still 0
            sums[site + wires, word] = total

    row = n  # the first row that has no pivot yet
    for unknown in range(wires):
        pivot = row
        while pivot < n + wires and not _bit(sums[pivot], unknown):
            pivot += 1
        if pivot == n + wires:
            pivot_rows[unknown] = -1
            continue
        for word in range(words):
            sums[row, word], sums[pivot, word] = sums[pivot, word], sums[row, word]
        for other in range(n, n + wires):
            mask = -_bit(sums[other], unknown) if other != row else 0
            for word in range(words):
                sums[other, word] ^= sums[row, word] & mask
        pivot_rows[unknown] = row
        row += 1
    return n + wires - row


@inlined
def _parity(first: Ints, second: Ints) -> int:
    both = 0
    for word in range(len(first)):
        both ^= first[word] & second[word]
    return count_ones(both) & 1


@compiled
def _write_check(sums: Ints, pivot_rows: Ints, unknowns: Ints, check: Bits) -> None:
    """Write the check that has these free unknowns, as one bit per site. The other unknowns must be 0, and are set."""
    for unknown in range(len(pivot_rows)):
        if pivot_rows[unknown] >= 0:
            unknowns[unknown >> 6] |= _parity(sums[pivot_rows[unknown]], unknowns) << (unknown & 63)
    for site in range(len(check)):
        check[site] = _parity(sums[site], unknowns)


@compiled
def _draw_checks(starts: Ints, neighbours: Ints, wires: int, turns: Bits, keys: Ints, nullity: Ints, out: Bits) -> None:
    """Write each rounding's nullity, and one of its nonempty checks at random. `keys` has a seed for each."""
    sums = np.empty((turns.shape[1] + wires, (wires + 63) // 64), np.int64)
    pivot_rows = np.empty(wires, np.int64)
    unknowns = np.empty(sums.shape[1], np.int64)
    for row in range(len(turns)):
        nullity[row] = _solve(starts, neighbours, turns[row], sums, pivot_rows)
        unknowns[:] = 0
        counter = 0
        while nullity[row] and not unknowns.any():
            for unknown in range(wires):
                if pivot_rows[unknown] < 0:
                    unknowns[unknown >> 6] |= (splitmix(keys[row], counter) & 1) << (unknown & 63)
                    counter += 1
        _write_check(sums, pivot_rows, unknowns, out[row])


def random_checks(graph: Graph, turns: Bits, rng: np.random.Generator) -> tuple[Ints, Bits]:
    """Return the nullity of each row of `turns`, and one of its nonempty checks at random, or all 0s if it has none."""
    turns = np.ascontiguousarray(turns)
    keys = rng.integers(2**63, size=len(turns))
    nullity = np.empty(len(turns), np.int64)
    checks = np.empty_like(turns)

    def run(rows: slice) -> None:
        _draw_checks(*graph.adjacency, graph.wires, turns[rows], keys[rows], nullity[rows], checks[rows])

    thread_map(run, batch_slices(len(turns), 1 + _SITES_PER_TASK // graph.n))
    return nullity, checks


class CheckBasis(NamedTuple):
    """Independent checks of one rounding. Every other check is an XOR of these."""

    checks: Bits  # (nullity, n)
    own_sites: Ints  # for each check, a site that is in it and in no other
    parities: Bits  # the parity that each check's bits have in a shot without errors

    @classmethod
    def of(cls, graph: Graph, turns: Bits) -> CheckBasis:
        sums = np.empty((graph.n + graph.wires, (graph.wires + 63) // 64), np.int64)
        pivot_rows = np.empty(graph.wires, np.int64)
        _solve(*graph.adjacency, turns.copy(), sums, pivot_rows)
        free = np.flatnonzero(pivot_rows < 0)
        checks = np.empty((len(free), graph.n), np.uint8)
        for check, unknown in zip(checks, free, strict=True):
            unknowns = np.zeros(sums.shape[1], np.int64)
            unknowns[unknown >> 6] = np.int64(1) << (unknown & 63)
            _write_check(sums, pivot_rows, unknowns, check)

        # The mean parity of a check is (−1)^(e + k/2), with e edges inside it and k of its sites turned.
        starts, neighbours = graph.adjacency
        sites = np.repeat(np.arange(graph.n), np.diff(starts))
        twice_the_edges = (checks[:, sites] & checks[:, neighbours]).sum(axis=1)
        parities = (twice_the_edges + (checks & turns).sum(axis=1)) // 2 % 2
        return cls(checks, free, parities.astype(np.uint8))

    def failures(self, y: Bits) -> Bits:
        """Return a 1 for each check that each row of y fails. The shape is (rows, nullity)."""
        ones = y.astype(np.float32) @ self.checks.T.astype(np.float32)  # exact, since n is far below 2^24
        return np.asarray((ones.astype(np.int64) + self.parities) % 2, np.uint8)

    def sample(self, rows: int, rng: np.random.Generator) -> Bits:
        """Draw outputs of the rounded circuit, which are uniform among the bitstrings that pass every check."""
        y = rng.integers(2, size=(rows, self.checks.shape[1]), dtype=np.uint8)
        y[:, self.own_sites] ^= self.failures(y)
        return y
