"""IDQNNs whose angles are all multiples of π/2, at x = 0: Stim samples them, and parity checks score them.

Such a model is uniform on the strings that pass k parity checks. The checks span the null space, over GF(2),
of the adjacency matrix with a 1 on the diagonal at each odd multiple.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from bornline.core.graph import Graph
from bornline.runtime.arrays import Bits, Floats

if TYPE_CHECKING:
    import stim

MAX_CLIFFORD_SITES = 4096


def quarter_turns(theta: Floats) -> tuple[int, ...] | None:
    """Each angle as 0 to 3 quarter turns, or None if any lies between."""
    turns = 2 * theta / math.pi
    return tuple((np.round(turns) % 4).astype(int).tolist()) if (np.abs(turns - np.round(turns)) < 1e-9).all() else None


@dataclass(frozen=True, eq=False)
class CliffordSpace:
    circuit: stim.Circuit
    member: np.ndarray  # one possible y
    checks: Bits  # (k, n)

    @staticmethod
    def seed(rng: np.random.Generator) -> int:
        """All that `sample` takes from the generator."""
        return int(rng.integers(2**63))

    def sample(self, rows: int, rng: np.random.Generator) -> Bits:
        sampler = self.circuit.compile_sampler(seed=self.seed(rng), reference_sample=self.member)
        return np.asarray(sampler.sample(rows)).view(np.uint8)

    def log2_prob(self, y: Bits) -> Floats:
        passed, difference = np.ones(len(y), bool), np.packbits(y ^ self.member, axis=1)
        for check in np.packbits(self.checks, axis=1):
            passed &= np.bitwise_count(np.bitwise_xor.reduce(difference & check, axis=1)) % 2 == 0
        return np.where(passed, float(len(self.checks) - len(self.member)), -math.inf)


def _null_space(rows: list[int]) -> list[int]:
    """The sets of rows that sum to 0. Rows and sets are Python integers, one bit an entry."""
    pivots: dict[int, tuple[int, int]] = {}
    found = []
    for index, row in enumerate(rows):
        used = 1 << index
        while row.bit_length() in pivots:
            other, other_used = pivots[row.bit_length()]
            row, used = row ^ other, used ^ other_used
        if row:
            pivots[row.bit_length()] = row, used
        else:
            found.append(used)
    return found


@lru_cache(maxsize=8)
def clifford_space(graph: Graph, quarters: tuple[int, ...]) -> CliffordSpace:
    import stim

    sites = " ".join(map(str, range(graph.n)))
    phases = [f"{['I', 'S', 'Z', 'S_DAG'][turns]} {site}" for site, turns in enumerate(quarters)]
    circuit = stim.Circuit("\n".join([f"H {sites}", *phases, *(f"CZ {a} {b}" for a, b in graph.edges), f"MX {sites}"]))
    rows = [turns % 2 << site for site, turns in enumerate(quarters)]
    for a, b in graph.edges:
        rows[a] |= 1 << b
        rows[b] |= 1 << a
    checks = [[check >> site & 1 for site in range(graph.n)] for check in _null_space(rows)]
    return CliffordSpace(circuit, circuit.reference_sample(), np.array(checks, np.uint8).reshape(-1, graph.n))
