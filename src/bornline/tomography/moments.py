"""Estimating Pauli coefficients from randomised measurements (Huang et al. 2024, Section 5.1).

For a state, the coefficients are the expectation values ⟨Q⟩ of Pauli strings Q. For a process U and an output qubit i,
they are the coefficients of Q in U†X_iU, U†Y_iU and U†Z_iU.

A row *matches* Q if its basis on each qubit is Q's letter there, wherever that letter is not I. For a process these are
the bases of the inputs, and qubit i must also have been measured in the right basis. A coefficient is estimated as the
mean, over the matching rows, of the product of the eigenvalues ±1 on those qubits.

The rows store each eigenstate as a *code* from 0 to 5, which is 2·basis + bit.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bornline.core.measurements import INPUT_SHIFT, OUTPUT_SHIFT, Measurements
from bornline.runtime.arrays import Bits, Floats, Ints
from bornline.runtime.jit import compiled

MAX_CONE_QUBITS = 8  # an estimate on k qubits counts the rows in 6^k bins, or 6^(k + 1) for a process
_CODES = 6
_CODE_MASK = 0b111
_BLOCK_ROWS = 4096
_CACHED_ESTIMATES = 128
_NO_COUNTS = np.empty(0, np.int64)  # compiled code takes this in place of None
# The expectation value of I, X, Y and Z (columns) in the eigenstate with each code (rows).
_EXPECTATIONS = np.hstack([np.ones((_CODES, 1)), np.kron(np.eye(3), [[1], [-1]])])


@compiled
def _count_codes(packed: Bits, count: Ints, qubits: Ints, shifts: Ints, rows: int, histogram: Floats) -> None:
    """Add the shots of the first `rows` rows to `histogram`, which has one bin for each combination of codes.

    Digit k of a bin's index, in base 6, is the code at the bit position `shifts[k]` in the byte of `qubits[k]`.
    """
    bins = np.empty(_BLOCK_ROWS, np.uint32)
    for start in range(0, rows, _BLOCK_ROWS):
        size = min(_BLOCK_ROWS, rows - start)
        bins[:] = 0
        for k in range(len(qubits)):
            qubit_bytes = packed[qubits[k], start : start + size]
            shift = np.uint32(shifts[k])
            for row in range(size):
                bins[row] = bins[row] * np.uint32(_CODES) + ((qubit_bytes[row] >> shift) & np.uint32(_CODE_MASK))
        for row in range(size):
            histogram[bins[row]] += count[start + row] if len(count) else 1


@compiled
def _add_row_influences(
    packed: Bits, qubits: Ints, shifts: Ints, code_weights: Floats, slopes_and_offsets: Floats, influence: Floats
) -> None:
    """Add to each row's influence the sum of sign·slope − offset, over the Pauli strings that the row matches.

    The sign is the product of the row's eigenvalues on the string's qubits. `slopes_and_offsets` has shape (strings,
    2). The sum is multiplied by the product of the weights of the row's codes.
    """
    # A row matches 2^qubits strings: on each qubit, the string has either I or the row's basis.
    strings = np.zeros(1 << len(qubits), np.int64)
    signs = np.ones(1 << len(qubits))
    for row in range(len(influence)):
        weight = 1.0
        for k in range(len(qubits)):
            code = (packed[qubits[k], row] >> shifts[k]) & _CODE_MASK
            weight *= code_weights[k, code]
            letter_bits = (code // 2 + 1) << (2 * (len(qubits) - 1 - k))
            eigenvalue = 1 - 2 * (code & 1)
            known = 1 << k  # the strings so far have I on this qubit, and each gets a copy with the row's basis
            for index in range(known):
                strings[index + known] = strings[index] + letter_bits
                signs[index + known] = signs[index] * eigenvalue
        total = 0.0
        for index in range(len(strings)):
            total += signs[index] * slopes_and_offsets[strings[index], 0] - slopes_and_offsets[strings[index], 1]
        influence[row] += weight * total


class MeasuredCoefficients(NamedTuple):
    """Estimates of the coefficients of all Pauli strings on a few qubits.

    The arrays have shape (3, 4, …, 4) for a process, and (1, 4, …, 4) for a state. The first axis is for X, Y and Z on
    the output. Each other axis is for I, X, Y and Z on one qubit.

    Attributes:
        means: The estimates. An estimate is 0 if no row matches its string.
        effective_shots: The number of independent matching shots that would give each estimate's variance.
    """

    means: Floats
    effective_shots: Floats

    @property
    def variances(self) -> Floats:
        """An upper bound on the variance of each estimate, or 0 if no row matches its string."""
        shots = self.effective_shots
        return np.asarray(np.divide(1, shots, out=np.zeros_like(shots), where=shots > 0))


class PauliEstimator:
    """Estimates Pauli coefficients from the table of measurements `data`.

    The rows are weighted so that the six input states of each qubit count equally, even if some were used more often.
    """

    def __init__(self, data: Measurements) -> None:
        self.data = data
        shots_per_input = data.uses.sum(axis=2)  # shape (qubits, codes)
        self._input_weights = data.shots / _CODES / np.maximum(shots_per_input, 1)
        self._cache = functools.lru_cache(maxsize=_CACHED_ESTIMATES)(self.fresh)

    def __reduce__(self) -> tuple[type[PauliEstimator], tuple[Measurements]]:
        """Send only the data to another process, and not the cache."""
        return PauliEstimator, (self.data,)

    def _codes_to_read(self, output: int, qubits: Sequence[int]) -> tuple[Ints, Ints, Floats]:
        """Return, for each code that an estimate reads, its qubit, its position in the byte, and its six weights.

        For a state these are the outputs of `qubits`. For a process they are one output and the inputs of `qubits`.
        """
        if self.data.is_state:
            return np.array(qubits), np.full(len(qubits), OUTPUT_SHIFT), np.ones((len(qubits), _CODES))
        shifts = [OUTPUT_SHIFT] + [INPUT_SHIFT] * len(qubits)
        weights = [np.ones(_CODES), *self._input_weights[list(qubits)]]
        return np.array([output, *qubits]), np.array(shifts), np.array(weights)

    def fresh(self, output: int, qubits: Sequence[int], max_rows: int | None = None) -> MeasuredCoefficients:
        """Estimate the coefficients of all Pauli strings on `qubits`, from the first `max_rows` rows or from all.

        `output` is the output qubit i of a process. For a state it is ignored.
        """
        data = self.data
        read_qubits, shifts, code_weights = self._codes_to_read(output, qubits)
        count = _NO_COUNTS if data.count is None else data.count
        rows = min(max_rows or len(data), len(data))
        histogram = np.zeros(_CODES ** len(read_qubits))
        _count_codes(data.packed, count, read_qubits, shifts, rows, histogram)

        sign_sums = histogram
        matching_shots = histogram
        for weights in code_weights:  # each pass turns the first axis from codes into letters, and makes it the last
            weighted = _EXPECTATIONS * weights[:, None]
            sign_sums = sign_sums.reshape(_CODES, -1).T @ weighted
            matching_shots = matching_shots.reshape(_CODES, -1).T @ np.abs(weighted)
        means = np.divide(sign_sums, matching_shots, out=np.zeros_like(sign_sums), where=matching_shots > 0)

        shape = (-1,) + (4,) * len(qubits)
        first = 0 if data.is_state else 1  # for a process, leave out the identity on the output
        return MeasuredCoefficients(
            means.reshape(shape)[first:], matching_shots.reshape(shape)[first:] / data.inflation
        )

    def cached_estimate(self, output: int, qubits: Sequence[int]) -> MeasuredCoefficients:
        """Return the estimate from all rows. A recent one for the same qubits, in any order, is used again."""
        sorted_qubits = tuple(sorted(qubits))
        measured = self._cache(0 if self.data.is_state else output, sorted_qubits)
        axes = [0] + [1 + sorted_qubits.index(qubit) for qubit in qubits]
        return MeasuredCoefficients(measured.means.transpose(axes), measured.effective_shots.transpose(axes))

    def add_influence(self, output: int, qubits: Sequence[int], factors: Floats, influence: Floats) -> None:
        """Add to `influence`, for each row, how far one of its shots moves the sum of `factors` times the estimates.

        The squares of the influences of independent shots add up to the variance of that sum.
        """
        measured = self.cached_estimate(output, qubits)
        slopes = factors * measured.variances / self.data.inflation
        slopes_and_offsets = np.stack([slopes, slopes * measured.means], axis=-1)
        if not self.data.is_state:  # put back the identity on the output, with no influence
            slopes_and_offsets = np.concatenate([np.zeros_like(slopes_and_offsets[:1]), slopes_and_offsets])
        by_string = np.ascontiguousarray(slopes_and_offsets.reshape(-1, 2))
        _add_row_influences(self.data.packed, *self._codes_to_read(output, qubits), by_string, influence)
