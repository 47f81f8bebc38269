"""Scores in which every shot counts equally, for models whose cross-entropy benchmark (XEB) a few shots dominate.

That happens if the ideal probabilities span many orders of magnitude, as those of a shallow circuit of many qubits do.
"""

from __future__ import annotations

import math

import numpy as np

from bornline.core.bits import zeros
from bornline.core.estimate import Estimate, mean_of
from bornline.core.protocols import HasParities
from bornline.core.samples import Samples
from bornline.core.sampling import sample_log2_prob
from bornline.runtime.arrays import Floats
from bornline.scoring.running import RunningMean

_IDEAL_SHOTS = 2000
_MIN_SUM_OF_SQUARES = 1e-9  # below this, every ideal ⟨Z⟩ is 0, and there is no slope


class RobustScores:
    """Takes batches of shots, and gives their mean log-probability and the slope of their ⟨Z⟩ against the ideal's."""

    ADVICE = (
        "A few shots dominate the XEB, so trust mean_log2_p, in which all count equally, and compare it with "
        "ideal_mean_log2_p. z_slope is 1 for the ideal sampler and 0 for the uniform one, but sees only single qubits."
    )

    def __init__(self, ideal: HasParities) -> None:
        self._ideal = ideal
        self._log2_p = RunningMean()
        self._has_impossible_shot = False
        self._shots = 0
        self._ones = np.zeros(ideal.n)

    def add(self, batch: Samples, log2_p: Floats) -> None:
        self._has_impossible_shot |= not np.isfinite(log2_p).all()
        if not self._has_impossible_shot:
            self._log2_p.add(log2_p, batch.count, batch.group)
        self._shots += batch.shots
        self._ones += np.einsum("r,rq->q", batch.count, batch.y)

    def metrics(self) -> dict[str, Estimate]:
        ideal = self._ideal
        rng = np.random.default_rng(0)
        own_log2_p = sample_log2_prob(ideal, zeros(ideal.n, _IDEAL_SHOTS), rng)
        metrics = {
            "mean_log2_p": Estimate(-math.inf, None) if self._has_impossible_shot else self._log2_p.estimate(),
            "ideal_mean_log2_p": mean_of(own_log2_p, np.ones(_IDEAL_SHOTS, np.int64)),
        }
        expected = ideal.expectations([[qubit] for qubit in range(ideal.n)], rng).values
        sum_of_squares = float(expected @ expected)
        if sum_of_squares > _MIN_SUM_OF_SQUARES:
            # Least squares through 0. The error comes from the qubits' scatter about the line, shot noise included.
            measured = 1 - 2 * self._ones / self._shots
            slope = float(measured @ expected) / sum_of_squares
            scatter = float(((measured - slope * expected) ** 2).sum())
            stderr = math.sqrt(scatter / (ideal.n - 1) / sum_of_squares) if ideal.n > 1 else None
            metrics["z_slope"] = Estimate(slope, stderr)
        return metrics
