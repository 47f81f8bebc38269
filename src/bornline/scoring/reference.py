"""The reference of the cross-entropy benchmark: the linear XEB that the ideal sampler's own shots get.

The linear XEB of a set of shots is L = 2^n·(the mean of p(y|x)) − 1. The reference is near 1 only for deep random
circuits, so it is always computed.
"""

from __future__ import annotations

import functools
import math
from dataclasses import dataclass

import numpy as np

from bornline.core.estimate import Estimate, mean_of
from bornline.core.ideals import FixedIdeal, Ideal
from bornline.core.protocols import Model
from bornline.core.samples import Samples
from bornline.core.sampling import map_shards, sample_log2_prob
from bornline.runtime.arrays import Bits, Floats, Ints
from bornline.runtime.resources import batch_rows, batch_slices
from bornline.scoring.accumulator import XebAccumulator

# The reasons why a score cannot be divided by the reference.
UNIFORM = "The ideal distribution is uniform, or nearly so, and every sampler scores the same against it."
UNCERTAIN = "The ideal sampler's own score is too uncertain to divide by. Score more shots, of one input."
_UNKNOWN = "Only some strings' probabilities are known, so the ideal sampler's own score is unknown."

_MAX_ENUMERATED = 1 << 18  # up to this many pairs (x, y), the reference is summed exactly
_REFERENCE_SHOTS = (2_000, 200_000)  # otherwise it is estimated from twice the samples' shots, within these limits


@dataclass(frozen=True)
class ScaledScore:
    """L = (value ± stderr)·2^shift. Without the shift, a model with thousands of bits would overflow a float."""

    value: float
    stderr: float | None
    shift: int

    @classmethod
    def of(cls, log2_ratio: Floats, count: Ints) -> ScaledScore:
        """Compute L from log2(2^n·p) of each row, and the rows' numbers of shots."""
        shift = math.ceil(log2_ratio.max(initial=0.0))
        return cls.of_mean(mean_of(np.exp2(log2_ratio - shift), count), shift)

    @classmethod
    def of_mean(cls, mean: Estimate, shift: int) -> ScaledScore:
        """Compute L from the mean of 2^n·p / 2^shift."""
        return cls(mean.value - 2.0**-shift, mean.stderr, shift)

    def as_exact(self) -> ScaledScore:
        return ScaledScore(self.value, 0.0, self.shift)

    def divided_by(self, other: ScaledScore) -> ScaledScore:
        """Return the quotient, with the errors of both."""
        ratio = self.value / other.value
        stderr = None if self.stderr is None else math.hypot(self.stderr, ratio * (other.stderr or 0)) / other.value
        return ScaledScore(ratio, stderr, self.shift - other.shift)

    def unscaled(self) -> Estimate | None:
        """Return L, or None if it is too large for a float."""
        try:
            stderr = None if self.stderr is None else math.ldexp(self.stderr, self.shift)
            return Estimate(math.ldexp(self.value, self.shift), stderr)
        except OverflowError:
            return None


def reference_of(ideal: Ideal, accumulator: XebAccumulator, rng: np.random.Generator) -> ScaledScore | str:
    """Return L of the ideal sampler at the shots' inputs, or a sentence that says why no score can be divided by it."""
    if not isinstance(ideal, FixedIdeal):
        reference = _model_reference(ideal, accumulator, rng)
    elif (log2_collision := accumulator.log2_collision()) is None:
        return _UNKNOWN
    else:
        reference = ScaledScore.of(np.array([ideal.n + log2_collision]), np.ones(1, np.int64)).as_exact()
    if reference.value <= 1e-9 * 2.0**-reference.shift:
        return UNIFORM
    if reference.value < 3 * (reference.stderr or 0):
        return UNCERTAIN
    return reference


def _model_reference(ideal: Model, accumulator: XebAccumulator, rng: np.random.Generator) -> ScaledScore:
    n = ideal.n
    input_bits = accumulator.input_bits
    keys, count = accumulator.inputs()
    _, first_rows, labels = np.unique(keys, return_index=True, return_inverse=True)
    distinct_inputs = len(first_rows)

    def inputs_at(rows: Ints) -> Bits:
        packed = keys[rows if distinct_inputs > 1 else first_rows, None].view(np.uint8)
        return np.broadcast_to(np.unpackbits(packed, axis=1, count=input_bits), (len(rows), input_bits))

    if distinct_inputs << n <= _MAX_ENUMERATED:
        every_y = (np.arange(1 << n)[:, None] >> np.arange(n) & 1).astype(np.uint8)
        every_pair = Samples(np.tile(every_y, (distinct_inputs, 1)), np.repeat(inputs_at(first_rows), 1 << n, axis=0))
        mean_p = np.exp2(2 * ideal.log2_prob(every_pair)).reshape(distinct_inputs, -1).sum(axis=1)  # Σ p², by input
        return ScaledScore.of(n + np.log2(mean_p)[labels], count).as_exact()
    shots = int(np.clip(2 * accumulator.shots, *_REFERENCE_SHOTS))
    evenly_spaced_rows = np.searchsorted(np.cumsum(count), (np.arange(shots) + 0.5) * (accumulator.shots / shots))
    shards = (inputs_at(evenly_spaced_rows[span]) for span in batch_slices(shots, batch_rows(n)))
    log2_p = list(map_shards(ideal, functools.partial(sample_log2_prob, ideal), shards, rng))
    return ScaledScore.of(n + np.concatenate(log2_p), np.ones(shots, np.int64))
