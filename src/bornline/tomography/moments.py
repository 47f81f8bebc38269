"""Pauli coefficients from randomised measurements (Huang et al. 2024, Section 5.1).

For a state they are the expectations ⟨Q⟩. For a process they are those of U†X_iU, U†Y_iU and U†Z_iU. Each is the mean
of a product of signs, over the rows whose bases match its letters.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bornline.core.measurements import INPUT, OUTPUT, Measurements
from bornline.runtime.arrays import Bits, Floats, Ints
from bornline.runtime.jit import compiled

MAX_CONE = 8
_BLOCK = 4096
_SIGNS = np.hstack([np.ones((6, 1)), np.kron(np.eye(3), [[1], [-1]])])  # from a code to I, X, Y and Z
_UNCOUNTED = np.empty(0, np.int64)


@compiled
def _tally(packed: Bits, count: Ints, qubits: Ints, shifts: Ints, rows: int, cells: Floats) -> None:
    """Count the rows with each combination of codes, in one pass and a block at a time."""
    index = np.empty(_BLOCK, np.uint32)
    for start in range(0, rows, _BLOCK):
        size = min(_BLOCK, rows - start)
        index[:] = 0
        for k in range(len(qubits)):
            column, shift = packed[qubits[k], start : start + size], np.uint32(shifts[k])
            for row in range(size):
                index[row] = index[row] * np.uint32(6) + (column[row] >> shift & np.uint32(7))
        for row in range(size):
            cells[index[row]] += count[start + row] if len(count) else 1


@compiled
def _pull(packed: Bits, qubits: Ints, shifts: Ints, weights: Floats, terms: Floats, totals: Floats) -> None:
    """Add Σ_Q (sign of Q)·terms[Q, 0] − terms[Q, 1] to each row's total, over the strings Q that the row matches."""
    index, sign = np.zeros(1 << len(qubits), np.int64), np.ones(1 << len(qubits))
    for row in range(len(totals)):
        weight, total = 1.0, 0.0
        for k in range(len(qubits)):
            code = packed[qubits[k], row] >> shifts[k] & 7
            weight *= weights[k, code]
            step, flip = (code // 2 + 1) << 2 * (len(qubits) - 1 - k), 1 - 2 * (code & 1)
            for old in range(1 << k):
                index[old + (1 << k)], sign[old + (1 << k)] = index[old] + step, sign[old] * flip
        for string in range(len(index)):
            total += sign[string] * terms[index[string], 0] - terms[index[string], 1]
        totals[row] += weight * total


class Coefficients(NamedTuple):
    """Of shape (3, 4, …, 4) for a process and (1, 4, …, 4) for a state. A mean is 0 if no row matches."""

    means: Floats
    matches: Floats  # as many independent rows as would give the same variance

    @property
    def variances(self) -> Floats:
        """At most. They are 0 where there is no estimate."""
        return np.asarray(np.divide(1, self.matches, out=np.zeros_like(self.matches), where=self.matches > 0))


class Moments:
    """The coefficients of one table. An input that was used more often than its share counts for less."""

    def __init__(self, data: Measurements) -> None:
        self.data, inputs = data, data.uses.sum(axis=2)
        self._weights = data.shots / 6 / np.maximum(inputs, 1)
        self._kept = functools.lru_cache(maxsize=128)(self.fresh)

    def __reduce__(self) -> tuple[type[Moments], tuple[Measurements]]:
        """What is remembered stays in this process."""
        return Moments, (self.data,)

    def _axes(self, output: int, qubits: Sequence[int]) -> tuple[Ints, Ints, Floats]:
        if self.data.is_state:
            return np.array(qubits), np.full(len(qubits), OUTPUT), np.ones((len(qubits), 6))
        shifts, weights = [OUTPUT, *[INPUT] * len(qubits)], [np.ones(6), *self._weights[list(qubits)]]
        return np.array([output, *qubits]), np.array(shifts), np.array(weights)

    def fresh(self, output: int, qubits: Sequence[int], rows: int | None = None) -> Coefficients:
        """From the first rows, or all. `output` is the i of a process, and means nothing for a state."""
        data, (columns, shifts, weights) = self.data, self._axes(output, qubits)
        cells, count = np.zeros(6 ** len(columns)), _UNCOUNTED if data.count is None else data.count
        _tally(data.packed, count, columns, shifts, min(rows or len(data), len(data)), cells)
        sums = matches = cells
        for weight in weights:  # each pass turns the first axis into letters, and makes it the last
            sums = sums.reshape(6, -1).T @ (_SIGNS * weight[:, None])
            matches = matches.reshape(6, -1).T @ np.abs(_SIGNS * weight[:, None])
        means = np.divide(sums, matches, out=np.zeros_like(sums), where=matches > 0)
        shape, first = (-1, *[4] * len(qubits)), 0 if data.is_state else 1
        return Coefficients(means.reshape(shape)[first:], matches.reshape(shape)[first:] / data.inflation)

    def on(self, output: int, qubits: Sequence[int]) -> Coefficients:
        """Like `fresh`, and remembered."""
        ordered = tuple(sorted(qubits))
        axes = [0, *(1 + ordered.index(qubit) for qubit in qubits)]
        return Coefficients(*(part.transpose(axes) for part in self._kept(output * (not self.data.is_state), ordered)))

    def add_influence(self, output: int, qubits: Sequence[int], factors: Floats, totals: Floats) -> None:
        """Add to `totals` how far each row moves Σ factors·means. Their squares sum to its variance."""
        found = self.on(output, qubits)
        pulls = factors * found.variances / self.data.inflation
        terms = np.stack([pulls, pulls * found.means], axis=-1)
        if not self.data.is_state:
            terms = np.concatenate([np.zeros_like(terms[:1]), terms])
        _pull(self.data.packed, *self._axes(output, qubits), np.ascontiguousarray(terms.reshape(-1, 2)), totals)
