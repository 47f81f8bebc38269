"""How a distribution spreads over its bitstrings (Kasture, Kyriienko and Elfving 2023, Section II.E)."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from bornline.core.estimate import Estimate, mean_of
from bornline.core.ideals import log2_of
from bornline.runtime.arrays import Floats

PORTER_THOMAS_BINS = 10


@dataclass(frozen=True)
class Spread:
    """log2 of N·p, where N = 2^n, at two sets of bitstrings.

    Attributes:
        everywhere: At every string, or at strings drawn uniformly.
        own: At the distribution's own shots; None if `everywhere` has every string.
    """

    everywhere: Floats
    own: Floats | None = None

    @classmethod
    def of(cls, p: Floats) -> Spread:
        return cls(log2_of(p * len(p)))

    def _mean(self, values: Floats) -> Estimate:
        mean = mean_of(values, np.ones(len(values), np.int64))
        return Estimate(mean.value, 0.0) if self.own is None else mean

    def anticoncentration(self) -> Estimate:
        """The share of the strings with p ≥ 1/N (Eq. 21). For Porter-Thomas it is 1/e."""
        return self._mean((self.everywhere >= -1e-9).astype(np.float64))

    def porter_thomas_distance(self) -> Estimate:
        """Total variation over bins of N·p that Porter-Thomas fills equally (Eq. 23)."""
        quantile = -np.expm1(-np.exp2(self.everywhere.clip(max=10)))
        bins = np.minimum(quantile * PORTER_THOMAS_BINS, PORTER_THOMAS_BINS - 1).astype(np.int64)
        overfull = np.bincount(bins, minlength=PORTER_THOMAS_BINS) * PORTER_THOMAS_BINS > len(bins)
        return self._mean(overfull[bins] - overfull.mean())

    def cross_entropy_difference(self) -> Estimate:
        """ln N + γ less the entropy (Eq. 22). It is 1 for Porter-Thomas, and γ for the uniform distribution."""
        if self.own is not None:
            return self._mean(np.euler_gamma + math.log(2) * self.own)
        logs = self.everywhere[np.isfinite(self.everywhere)]
        return Estimate(np.euler_gamma + math.log(2) * float(np.exp2(logs) @ logs) / len(self.everywhere), 0.0)

    def log2_sparse_share(self, epsilons: Floats) -> Floats:
        """log2 of t/N, where the t likeliest strings hold all but ε of the probability."""
        if self.own is None:
            lost = np.cumsum(np.exp2(np.sort(self.everywhere))) / len(self.everywhere)
            dropped = np.searchsorted(lost, epsilons * (1 + 1e-9), "right").clip(max=len(lost) - 1)
            return np.asarray(np.log2(1 - dropped / len(lost)))
        # Each shot stands for 1/(shots·p) strings.
        strings = np.logaddexp2.accumulate(np.sort(-self.own)) - math.log2(len(self.own))
        return np.asarray(strings[np.ceil((1 - epsilons) * len(strings)).astype(np.int64).clip(1) - 1].clip(max=0))
