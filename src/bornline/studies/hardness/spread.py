"""How evenly a distribution spreads over its bitstrings (Kasture, Kyriienko and Elfving 2023, Section II.E).

The yardstick is the Porter-Thomas distribution, which deep random circuits follow: N·p is exponentially distributed
over the N = 2^n bitstrings. Equation numbers are the paper's.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from bornline.core.estimate import Estimate, mean_of
from bornline.core.ideals import log2_of
from bornline.runtime.arrays import Floats

PORTER_THOMAS_BINS = 10


@dataclass(frozen=True)
class ProbabilitySpread:
    """The values of log2(N·p) for a distribution p, from which the metrics are computed.

    Attributes:
        at_uniform_strings: The values at every bitstring, or at bitstrings that were drawn uniformly.
        at_own_shots: The values at shots of the distribution itself. None if the first array has every bitstring.
    """

    at_uniform_strings: Floats
    at_own_shots: Floats | None = None

    @classmethod
    def of(cls, p: Floats) -> ProbabilitySpread:
        """Return the exact spread, from the probability of every bitstring."""
        return cls(log2_of(p * len(p)))

    def _mean(self, values: Floats) -> Estimate:
        mean = mean_of(values, np.ones(len(values), np.int64))
        return Estimate(mean.value, 0.0) if self.at_own_shots is None else mean

    def anticoncentration(self) -> Estimate:
        """Return the fraction of the bitstrings with p ≥ 1/N (Eq. 21). For Porter-Thomas it is 1/e."""
        return self._mean((self.at_uniform_strings >= -1e-9).astype(np.float64))

    def porter_thomas_distance(self) -> Estimate:
        """Return the total variation distance from Porter-Thomas, over bins of N·p that it fills equally (Eq. 23)."""
        quantile = -np.expm1(-np.exp2(self.at_uniform_strings.clip(max=10)))
        bins = np.minimum(quantile * PORTER_THOMAS_BINS, PORTER_THOMAS_BINS - 1).astype(np.int64)
        is_overfull = np.bincount(bins, minlength=PORTER_THOMAS_BINS) * PORTER_THOMAS_BINS > len(bins)
        return self._mean(is_overfull[bins] - is_overfull.mean())

    def cross_entropy_difference(self) -> Estimate:
        """Return ln N + γ − the entropy, where γ is Euler's constant (Eq. 22).

        It is 1 for Porter-Thomas, and γ if uniform.
        """
        if self.at_own_shots is not None:
            return self._mean(np.euler_gamma + math.log(2) * self.at_own_shots)
        logs = self.at_uniform_strings[np.isfinite(self.at_uniform_strings)]
        return Estimate(np.euler_gamma + math.log(2) * float(np.exp2(logs) @ logs) / len(self.at_uniform_strings), 0.0)

    def log2_sparse_share(self, epsilons: Floats) -> Floats:
        """Return log2(t/N) for each ε, where the t most probable bitstrings hold all but ε of the probability."""
        if self.at_own_shots is None:
            dropped_probability = np.cumsum(np.exp2(np.sort(self.at_uniform_strings))) / len(self.at_uniform_strings)
            dropped = np.searchsorted(dropped_probability, epsilons * (1 + 1e-9), "right").clip(
                max=len(dropped_probability) - 1
            )
            return np.asarray(np.log2(1 - dropped / len(dropped_probability)))
        # Each shot stands for 1/(shots·p) strings.
        log2_strings = np.logaddexp2.accumulate(np.sort(-self.at_own_shots)) - math.log2(len(self.at_own_shots))
        kept_shots = np.ceil((1 - epsilons) * len(log2_strings)).astype(np.int64).clip(min=1)
        return np.asarray(log2_strings[kept_shots - 1].clip(max=0))
