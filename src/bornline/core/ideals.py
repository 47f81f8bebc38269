"""Ideal distributions that are given whole, with no input x."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from bornline.core.protocols import Model
from bornline.core.samples import Samples, as_bits, bitstrings, number_distinct_rows, row_keys
from bornline.runtime.arrays import Floats
from bornline.runtime.errors import InputError

_ROUNDING = 1e-3  # how far from 1 a whole table's probabilities may sum


class FixedIdeal(ABC):
    """One distribution over n bits."""

    n: int

    @abstractmethod
    def log2_prob(self, samples: Samples) -> Floats:
        """log2 p(y) of each row."""

    @abstractmethod
    def log2_collision(self) -> float | None:
        """log2 Σ p(y)², or None if the distribution is known only in part."""

    def aligned(self, samples: Samples) -> Samples:
        """The samples without any bits that the ideal does not describe."""
        return samples


Ideal = Model | FixedIdeal


def log2_of(p: Floats) -> Floats:
    return np.log2(p, out=np.full(p.shape, -math.inf), where=p > 0)


class ProbabilityTable(FixedIdeal):
    """Bitstrings with their ideal probabilities.

    If these sum to 1, any other string has probability 0. If not, the table must list every measured string,
    and only `linear_xeb` can be scored.
    """

    def __init__(self, strings: ArrayLike, p: ArrayLike) -> None:
        bits, given = as_bits(strings, "The table's bitstrings"), np.asarray(p, np.float64)
        if given.shape != (len(bits),) or not (given >= 0).all():
            raise InputError("The table needs one probability, 0 or more, for each bitstring.")
        first, labels = number_distinct_rows(bits)
        self.n, self._keys, self._p = bits.shape[1], row_keys(bits[first]), given[first]
        for row in np.flatnonzero(~np.isclose(given, self._p[labels], rtol=1e-3, atol=0))[:1]:
            raise InputError(
                f"{bitstrings(bits[row : row + 1])[0]} is listed with the probabilities "
                f"{self._p[labels[row]]:g} and {given[row]:g}. Keep one."
            )
        total = self._p.sum()
        if not 0 < total <= 1 + _ROUNDING:
            raise InputError(f"The probabilities sum to {total:g}. They must sum to 1, or less for a partial table.")
        self._whole = total >= 1 - _ROUNDING

    def log2_prob(self, samples: Samples) -> Floats:
        keys = row_keys(as_bits(samples.y, "y", self.n))
        entry = np.searchsorted(self._keys, keys).clip(max=len(self._keys) - 1)
        missing = self._keys[entry] != keys
        if missing.any() and not self._whole:
            raise InputError(
                f"The sample {bitstrings(samples.y[missing][:1])[0]} is not in the table, whose probabilities sum "
                f"to only {self._p.sum():.3g}. List every measured string, and check the bit order."
            )
        return log2_of(np.where(missing, 0.0, self._p[entry]))

    def log2_collision(self) -> float | None:
        return math.log2(self._p @ self._p) if self._whole else None
