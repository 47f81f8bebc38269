"""Sampling and scoring an IDQNN at x = 0, when all its angles are multiples of π/2.

The circuit is then a Clifford circuit, which Stim can sample for thousands of qubits. Its output is uniform over the
bitstrings that pass k *parity checks*, each of which fixes the XOR of some bits. So such a bitstring has the
probability 2^(k − n), and any other has the probability 0.

The checks are a basis of a null space over GF(2). Its matrix is the graph's adjacency matrix, with a 1 added on the
diagonal for each site whose angle is an odd multiple of π/2.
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
_TOLERANCE = 1e-9  # in quarter turns
_STIM_GATES = ("I", "S", "Z", "S_DAG")  # Rz by 0, 1, 2 and 3 quarter turns, up to an overall phase


def quarter_turns(theta: Floats) -> tuple[int, ...] | None:
    """Return each angle as a number of quarter turns from 0 to 3, or None if any angle is not a multiple of π/2."""
    turns = 2 * theta / math.pi
    whole_turns = np.round(turns)
    if not (np.abs(turns - whole_turns) < _TOLERANCE).all():
        return None
    return tuple((whole_turns % 4).astype(int).tolist())


@dataclass(frozen=True, eq=False)
class CliffordDistribution:
    """The distribution of y at x = 0, for an IDQNN whose angles are multiples of π/2.

    Attributes:
        circuit: The model's circuit, for Stim to sample.
        reference_y: One possible output, of shape (n,). Every possible output has the same parities as this one.
        checks: An array of shape (k, n). Each row marks a set of bits whose parity is fixed.
    """

    circuit: stim.Circuit
    reference_y: np.ndarray
    checks: Bits

    @property
    def is_uniform(self) -> bool:
        """Whether all 2^n bitstrings are equally likely."""
        return len(self.checks) == 0

    @staticmethod
    def draw_seed(rng: np.random.Generator) -> int:
        """Draw the seed for Stim. This is all that `sample` takes from `rng`."""
        return int(rng.integers(2**63))

    def sample(self, rows: int, rng: np.random.Generator) -> Bits:
        """Draw outputs y, as an array of shape (rows, n)."""
        sampler = self.circuit.compile_sampler(seed=self.draw_seed(rng), reference_sample=self.reference_y)
        return np.asarray(sampler.sample(rows)).view(np.uint8)

    def log2_prob(self, y: Bits) -> Floats:
        """Return log2 p for each row of `y`: k − n if the row passes every check, and −∞ otherwise."""
        difference = np.packbits(y ^ self.reference_y, axis=1)
        passes = np.ones(len(y), bool)
        for check in np.packbits(self.checks, axis=1):
            combined_bytes = np.bitwise_xor.reduce(difference & check, axis=1)  # XOR keeps the parity of all the bits
            passes &= np.bitwise_count(combined_bytes) % 2 == 0
        return np.where(passes, float(len(self.checks) - len(self.reference_y)), -math.inf)


def _null_space(matrix_rows: list[int]) -> list[int]:
    """Return a basis of the sets of rows whose XOR is 0, by Gaussian elimination.

    Bit j of a row is its entry in column j. Bit i of a set is 1 if the set has row i.
    """
    pivots: dict[int, tuple[int, int]] = {}  # by its length in bits: a reduced row, and the set whose XOR it is
    basis = []
    for index, row in enumerate(matrix_rows):
        row_set = 1 << index
        while row.bit_length() in pivots:
            pivot_row, pivot_set = pivots[row.bit_length()]
            row ^= pivot_row
            row_set ^= pivot_set
        if row:
            pivots[row.bit_length()] = (row, row_set)
        else:
            basis.append(row_set)
    return basis


def _parity_checks(graph: Graph, turns: tuple[int, ...]) -> Bits:
    """Return the parity checks, with the shape (k, n)."""
    matrix_rows = [(site_turns % 2) << site for site, site_turns in enumerate(turns)]
    for a, b in graph.edges:
        matrix_rows[a] |= 1 << b
        matrix_rows[b] |= 1 << a
    checks = [[(check >> site) & 1 for site in range(graph.n)] for check in _null_space(matrix_rows)]
    return np.array(checks, np.uint8).reshape(-1, graph.n)


@lru_cache(maxsize=8)
def clifford_distribution(graph: Graph, turns: tuple[int, ...]) -> CliffordDistribution:
    """Return the distribution at x = 0 of the IDQNN on `graph` whose angles are these numbers of quarter turns."""
    import stim

    all_sites = " ".join(map(str, range(graph.n)))
    lines = [f"H {all_sites}"]
    lines += [f"{_STIM_GATES[site_turns]} {site}" for site, site_turns in enumerate(turns)]
    lines += [f"CZ {a} {b}" for a, b in graph.edges]
    lines.append(f"MX {all_sites}")
    circuit = stim.Circuit("\n".join(lines))
    return CliffordDistribution(circuit, circuit.reference_sample(), _parity_checks(graph, turns))
