"""Products of Z operators, and their means over rows of data.

For a set a of qubits, the "Z string" Z_a is the product of Z over a. Its value on a bitstring is the parity of those
bits: +1 if an even number of them are 1, and −1 otherwise.

The squared maximum mean discrepancy (MMD²) between two distributions is the mean, over random sets a, of the squared
difference between their ⟨Z_a⟩. So IQP models can be trained and scored from these means alone.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bornline.core.samples import Samples
from bornline.runtime.arrays import Floats, Ints
from bornline.runtime.errors import InputError, quoted
from bornline.runtime.seeds import sample_error_positions

_CHUNK_VALUES = 2**22  # about how many pairs of a Z string and a row are evaluated at once


def inclusion_probability(sigma: float) -> float:
    """Return the probability with which each qubit joins the random set a, for MMD² at the bandwidth `sigma`."""
    return -math.expm1(-0.5 / sigma**2) / 2


def mmd_weights(n: int, sigma: float) -> Floats:
    """Return the weight that MMD² gives to each of the 2^n sets a, which is the probability of drawing that set."""
    probability = inclusion_probability(sigma)
    sizes = np.arange(n + 1)
    weight_by_size = probability**sizes * (1 - probability) ** (n - sizes)
    return np.asarray(weight_by_size[np.bitwise_count(np.arange(1 << n))])


@dataclass(frozen=True)
class ZStrings:
    """A list of Z strings, stored in two flat arrays so that compiled code can read it.

    Attributes:
        start: Where each string begins in the second array, followed by that array's length.
        sites: The qubits of all the strings, one string after another. String k has those from `start[k]` up to,
            but not including, `start[k + 1]`.
    """

    start: Ints
    sites: Ints

    @classmethod
    def of(cls, sets: Iterable[Sequence[int]] | ZStrings, n: int) -> ZStrings:
        """Convert lists of qubits. Raise InputError unless each list names different qubits below n."""
        if isinstance(sets, ZStrings):
            return sets
        lists = [list(qubits) for qubits in sets]
        for qubits in lists:
            in_range = all(isinstance(qubit, int | np.integer) and 0 <= qubit < n for qubit in qubits)
            if not in_range or len(set(qubits)) < len(qubits):
                raise InputError(f"The Z string {quoted(qubits)} must name different qubits from 0 to {n - 1}.")
        return cls(np.cumsum([0, *map(len, lists)]), np.fromiter(itertools.chain(*lists), np.int64))

    @classmethod
    def random(cls, count: int, n: int, probability: float, rng: np.random.Generator) -> ZStrings:
        """Draw `count` strings. Each of the n qubits is in each string independently, with this probability."""
        string_indices, qubits = sample_error_positions(count, n, probability, rng)
        return cls(np.searchsorted(string_indices, np.arange(count + 1)), qubits)

    @classmethod
    def joined(cls, parts: Sequence[ZStrings]) -> ZStrings:
        """Return the strings of all the parts as one list, in order."""
        weights = np.concatenate([[0], *(part.weights for part in parts)])
        return cls(np.cumsum(weights), np.concatenate([part.sites for part in parts]))

    def __len__(self) -> int:
        return len(self.start) - 1

    @property
    def weights(self) -> Ints:
        """The Pauli weight of each string, which is its number of qubits."""
        return np.diff(self.start)

    def lists(self) -> list[list[int]]:
        """Return the qubits of each string as a Python list."""
        qubits = self.sites.tolist()
        return [qubits[begin:end] for begin, end in itertools.pairwise(self.start.tolist())]

    def take(self, indices: Ints) -> ZStrings:
        """Return the strings at these positions of the list, in that order."""
        weights = self.weights[indices]
        new_start = np.concatenate([[0], np.cumsum(weights)])
        old_minus_new = np.repeat(self.start[indices] - new_start[:-1], weights)  # how far each entry moves
        return ZStrings(new_start, self.sites[np.arange(new_start[-1]) + old_minus_new])

    def xor(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return, for each string, the XOR of `values[q]` over its qubits q. The shape (n, …) becomes (strings, …)."""
        weights = self.weights
        result = np.zeros((len(self), *values.shape[1:]), values.dtype)
        for position in range(weights.max(initial=0)):
            long_enough = np.flatnonzero(weights > position)
            result[long_enough] ^= values[self.sites[self.start[long_enough] + position]]
        return result

    def masks(self, n: int) -> Ints:
        """Return each string as an integer of n bits, with a 1 for each of its qubits. Qubit 0 is the highest bit."""
        return self.xor(1 << np.arange(n)[::-1])


def _pack_columns(bits: NDArray[np.uint8]) -> NDArray[np.uint64]:
    """Pack each column of a (rows, columns) array into words of 64 rows. The result has the shape (columns, words)."""
    packed_bytes = np.packbits(bits.T, axis=1, bitorder="little")
    padding = -packed_bytes.shape[1] % 8
    return np.ascontiguousarray(np.pad(packed_bytes, ((0, 0), (0, padding)))).view(np.uint64)


class PackedRows:
    """Rows of data, packed so that one XOR and one count of 1 bits evaluate a Z string on 64 rows.

    Attributes:
        shots: The number of shots that the rows stand for.
    """

    def __init__(self, rows: Samples) -> None:
        self.shots = rows.shots
        self._row_count = len(rows)
        self._columns = _pack_columns(rows.y)
        # A row's count is a sum of powers of two. Entry k marks the rows whose count includes 2^k.
        powers = np.arange(int(rows.count.max()).bit_length())
        self._count_bits = _pack_columns(((rows.count[:, None] >> powers) & 1).astype(np.uint8))

    def _odd_parities(self, strings: ZStrings) -> Iterable[NDArray[np.uint64]]:
        """Yield arrays of shape (strings, words), for a chunk of the strings at a time, with a 1 where Z_a is −1."""
        chunk_count = 1 + len(strings) * self._row_count // _CHUNK_VALUES
        for indices in np.array_split(np.arange(len(strings)), chunk_count):
            yield strings.take(indices).xor(self._columns)

    def _count_shots(self, marked_rows: NDArray[np.uint64]) -> Floats:
        """Return the number of shots in each set of marked rows. `marked_rows` has the shape (sets, words)."""
        shots = np.zeros(len(marked_rows))
        for power, has_power in enumerate(self._count_bits):
            shots += 2.0**power * np.bitwise_count(marked_rows & has_power).sum(axis=1)
        return shots

    def means(self, strings: ZStrings) -> Floats:
        """Return the mean ⟨Z_a⟩ over the shots, for each string."""
        odd_shots = np.concatenate([self._count_shots(is_odd) for is_odd in self._odd_parities(strings)])
        return np.asarray(1 - 2 * odd_shots / self.shots)

    def combination(self, strings: ZStrings, coefficients: Floats) -> Floats:
        """Return the value of Σ_a coefficients[a]·Z_a on each row."""
        totals = np.full(self._row_count, coefficients.sum())  # as if every Z_a were +1
        done = 0
        for packed in self._odd_parities(strings):
            is_odd = np.unpackbits(packed.view(np.uint8), axis=1, count=self._row_count, bitorder="little")
            totals -= 2 * (coefficients[done : done + len(is_odd)].astype(np.float32) @ is_odd.astype(np.float32))
            done += len(is_odd)
        return totals
