"""Strings of Z operators, and their means over rows of data."""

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


def inclusion_probability(sigma: float) -> float:
    """MMD² at bandwidth sigma is the mean squared gap of ⟨Z_a⟩, when each qubit joins a with this chance."""
    return -math.expm1(-0.5 / sigma**2) / 2


@dataclass(frozen=True)
class ZStrings:
    """Sets of qubits, one after another. Set k is sites[start[k] : start[k + 1]]."""

    start: Ints
    sites: Ints

    @classmethod
    def of(cls, sets: Iterable[Sequence[int]] | ZStrings, n: int) -> ZStrings:
        if isinstance(sets, ZStrings):
            return sets
        lists = [list(qubits) for qubits in sets]
        for qubits in lists:
            whole = all(isinstance(qubit, int | np.integer) and 0 <= qubit < n for qubit in qubits)
            if not whole or len(set(qubits)) < len(qubits):
                raise InputError(f"The Z string {quoted(qubits)} must name different qubits from 0 to {n - 1}.")
        return cls(np.cumsum([0, *map(len, lists)]), np.fromiter(itertools.chain(*lists), np.int64))

    @classmethod
    def random(cls, count: int, n: int, chance: float, rng: np.random.Generator) -> ZStrings:
        owner, sites = sample_error_positions(count, n, chance, rng)
        return cls(np.searchsorted(owner, np.arange(count + 1)), sites)

    @classmethod
    def joined(cls, parts: Sequence[ZStrings]) -> ZStrings:
        weights = np.concatenate([[0], *(part.weights for part in parts)])
        return cls(np.cumsum(weights), np.concatenate([part.sites for part in parts]))

    def __len__(self) -> int:
        return len(self.start) - 1

    @property
    def weights(self) -> Ints:
        return np.diff(self.start)

    def lists(self) -> list[list[int]]:
        sites = self.sites.tolist()
        return [sites[first:last] for first, last in itertools.pairwise(self.start.tolist())]

    def take(self, chosen: Ints) -> ZStrings:
        weights = self.weights[chosen]
        start = np.concatenate([[0], np.cumsum(weights)])
        return ZStrings(start, self.sites[np.arange(start[-1]) + np.repeat(self.start[chosen] - start[:-1], weights)])

    def xor(self, rows: NDArray[Any]) -> NDArray[Any]:
        """For each set, the XOR of its qubits' rows."""
        weights = self.weights
        total = np.zeros((len(self), *rows.shape[1:]), rows.dtype)
        for position in range(weights.max(initial=0)):
            longer = np.flatnonzero(weights > position)
            total[longer] ^= rows[self.sites[self.start[longer] + position]]
        return total

    def masks(self, n: int) -> Ints:
        """Each set as an index into a vector over all bitstrings."""
        return self.xor(1 << np.arange(n)[::-1])


def _packed(bits: NDArray[np.uint8]) -> NDArray[np.uint64]:
    """Each column as words of 64 rows."""
    octets = np.packbits(bits.T, axis=1, bitorder="little")
    return np.ascontiguousarray(np.pad(octets, ((0, 0), (0, -octets.shape[1] % 8)))).view(np.uint64)


class PackedRows:
    """Rows of data, packed so that one XOR and one population count serve 64 of them."""

    def __init__(self, rows: Samples) -> None:
        self.shots, self._rows, self._columns = rows.shots, len(rows), _packed(rows.y)
        planes = np.arange(int(rows.count.max()).bit_length())  # a count is a sum of powers of two
        self._planes = _packed((rows.count[:, None] >> planes & 1).astype(np.uint8))

    def _pieces(self, strings: ZStrings) -> Iterable[NDArray[np.uint64]]:
        for chosen in np.array_split(np.arange(len(strings)), 1 + len(strings) * self._rows // 2**22):
            yield strings.take(chosen).xor(self._columns)

    def means(self, strings: ZStrings) -> Floats:
        """⟨Z_a⟩ over the rows."""
        odd = [
            sum(2.0**k * np.bitwise_count(words & plane).sum(axis=1) for k, plane in enumerate(self._planes))
            for words in self._pieces(strings)
        ]
        return np.asarray(1 - 2 * np.concatenate(odd) / self.shots)

    def combination(self, strings: ZStrings, coefficients: Floats) -> Floats:
        """Σ_a coefficients[a]·Z_a on each row."""
        total, done = np.full(self._rows, coefficients.sum()), 0
        for words in self._pieces(strings):
            odd = np.unpackbits(words.view(np.uint8), axis=1, count=self._rows, bitorder="little")
            total -= 2 * (coefficients[done : done + len(odd)].astype(np.float32) @ odd.astype(np.float32))
            done += len(odd)
        return total


def mmd_weights(n: int, sigma: float) -> Floats:
    """The weight that MMD² gives to the squared gap of each ⟨Z_a⟩."""
    chance, weights = inclusion_probability(sigma), np.arange(n + 1)
    return np.asarray((chance**weights * (1 - chance) ** (n - weights))[np.bitwise_count(np.arange(1 << n))])
