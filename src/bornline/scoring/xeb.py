"""The cross-entropy benchmark (XEB) of shots against an ideal distribution p (Huang et al. 2025, Appendix A.4).

For a set of shots, let L = 2^n·(the mean of p(y|x)) − 1. The metric `linear_xeb` is L of the samples. The metric `xeb`
divides that by the "reference", which is L of the ideal sampler's own shots. The reference is near 1 only for deep
random circuits, so it is always computed.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from bornline.core.batches import even_batches
from bornline.core.bits import as_bits, number_distinct_rows, reverse_qubit_order
from bornline.core.estimate import Estimate, mean_of, metrics_dataframe
from bornline.core.ideals import FixedIdeal, Ideal
from bornline.core.protocols import CostlyModel, HasParities, LayeredModel, Model
from bornline.core.rounding import Roundable, RoundedXeb
from bornline.core.samples import Rows, Samples, check_not_rounded
from bornline.core.sampling import map_shards, sample_log2_prob
from bornline.core.walsh import CHEAP_QUBITS
from bornline.runtime.arrays import Bits, Floats, Ints
from bornline.runtime.errors import InputError
from bornline.runtime.resources import batch_rows, batch_slices
from bornline.scoring.accumulator import XebAccumulator
from bornline.scoring.robust import RobustScores
from bornline.scoring.running import evaluate_batches

if TYPE_CHECKING:
    import pandas as pd

_MAX_ENUMERATED = 1 << 18  # up to this many pairs (x, y), the reference is summed exactly
_REFERENCE_SHOTS = (2_000, 200_000)  # otherwise it is estimated from twice the samples' shots, within these limits
_FEW_EFFECTIVE_SHOTS = 30
_REVERSAL_ROWS = 10_000  # at most this many rows are scored again to look for a reversed bit order
_OVERFLOW = "It is too large for a floating-point number."

_UNIFORM = "The ideal distribution is uniform, or nearly so, and every sampler scores the same against it."

_UNCERTAIN = "The ideal sampler's own score is too uncertain to divide by. Score more shots, of one input."
_DOMINATED_FRACTION = 0.02  # with fewer effective shots than this fraction of all, a few dominate the score


@dataclass(frozen=True)
class XebScore:
    """The cross-entropy benchmarks of a set of shots, as `score_samples` returns them.

    Attributes:
        xeb: The score on a scale where the ideal sampler gets 1 and the uniform one 0. None if it is undefined.
        linear_xeb: 2^n times the mean ideal probability of the shots, minus 1. None if it is too large for a float.
        shots: The number of shots that were scored.
        absent: For each metric that is None, the reason.
        notes: Warnings, as sentences.
        method: "exact" if the shots' ideal probabilities were computed, or "rounding" for randomised rounding.
        others: Against an IQP model of more than 20 qubits, or one whose XEB a few shots dominate, metrics in which
            every shot counts equally: `mean_log2_p`, the ideal sampler's `ideal_mean_log2_p`, and `z_slope`, the slope
            of measured against ideal ⟨Z⟩.
    """

    xeb: Estimate | None
    linear_xeb: Estimate | None
    shots: int
    absent: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    method: str = "exact"
    others: dict[str, Estimate] = field(default_factory=dict)

    def to_dataframe(self) -> pd.DataFrame:
        """Convert the scores to a pandas DataFrame.

        Returns:
            One row per metric, with the columns `value`, `stderr` and `absent`, which says why a value is missing.
        """
        estimates = {"xeb": self.xeb, "linear_xeb": self.linear_xeb, **self.others}
        return metrics_dataframe({name: value for name, value in estimates.items() if value is not None}, self.absent)


@dataclass(frozen=True)
class _ScaledScore:
    """L = (value ± stderr)·2^shift. Without the shift, a model with thousands of bits would overflow a float."""

    value: float
    stderr: float | None
    shift: int

    @classmethod
    def of(cls, log2_ratio: Floats, count: Ints) -> _ScaledScore:
        """Compute L from log2(2^n·p) of each row, and the rows' numbers of shots."""
        shift = math.ceil(log2_ratio.max(initial=0.0))
        mean = mean_of(np.exp2(log2_ratio - shift), count)
        return cls(mean.value - 2.0**-shift, mean.stderr, shift)

    def as_exact(self) -> _ScaledScore:
        return _ScaledScore(self.value, 0.0, self.shift)


def _unscale(value: float, stderr: float | None, shift: int) -> Estimate | None:
    """Return (value ± stderr)·2^shift, or None if that overflows."""
    try:
        return Estimate(math.ldexp(value, shift), None if stderr is None else math.ldexp(stderr, shift))
    except OverflowError:
        return None


def _model_reference(accumulator: XebAccumulator, ideal: Model, rng: np.random.Generator) -> _ScaledScore:
    """Return L of a model's own shots, at the same inputs as the samples."""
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
        return _ScaledScore.of(n + np.log2(mean_p)[labels], count).as_exact()
    shots = int(np.clip(2 * accumulator.shots, *_REFERENCE_SHOTS))
    evenly_spaced_rows = np.searchsorted(np.cumsum(count), (np.arange(shots) + 0.5) * (accumulator.shots / shots))
    shards = (inputs_at(evenly_spaced_rows[span]) for span in batch_slices(shots, batch_rows(n)))
    log2_p = list(map_shards(ideal, functools.partial(sample_log2_prob, ideal), shards, rng))
    return _ScaledScore.of(n + np.concatenate(log2_p), np.ones(shots, np.int64))


def _reference(accumulator: XebAccumulator, ideal: Ideal, rng: np.random.Generator) -> _ScaledScore | str:
    """Return L of the ideal sampler, or a sentence that says why a score cannot be divided by it."""
    if not isinstance(ideal, FixedIdeal):
        reference = _model_reference(accumulator, ideal, rng)
    elif (log2_collision := ideal.log2_collision()) is None:
        return "The table lists only some strings, so the ideal sampler's own score is unknown."
    else:
        reference = _ScaledScore.of(np.array([ideal.n + log2_collision]), np.ones(1, np.int64)).as_exact()
    if reference.value <= 1e-9 * 2.0**-reference.shift:
        return _UNIFORM
    if reference.value < 3 * (reference.stderr or 0):
        return _UNCERTAIN
    return reference


def _checked_batches(samples: Rows, ideal: Ideal) -> Iterator[Samples]:
    """Yield the samples in batches, and raise InputError if they do not suit the ideal."""
    first_input_ones = None  # the positions of the 1s in the first row's x
    for batch in even_batches(samples):
        if not isinstance(ideal, Roundable):
            check_not_rounded(batch)
        if isinstance(ideal, FixedIdeal):
            input_ones = np.flatnonzero(batch.x[0])
            if first_input_ones is None:
                first_input_ones = input_ones
            distinct_inputs, _ = number_distinct_rows(batch.x)
            if len(distinct_inputs) > 1 or not np.array_equal(input_ones, first_input_ones):
                raise InputError("The samples have several inputs x, but a circuit or a table describes only one.")
            batch = ideal.aligned(batch)
        if batch.n != ideal.n:
            raise InputError(
                f"The samples have {batch.n} bits, but the ideal has {ideal.n}. Check that they belong together."
            )
        if isinstance(ideal, LayeredModel):
            as_bits(batch.x, "x", ideal.n)  # raises unless x has n bits
        yield batch


def _scores_better_reversed(samples: Samples, forward: Floats, ideal: Ideal) -> bool:
    """Whether the rows score clearly higher with their bits reversed. `forward` is log2(2^n·p) of each row as it is."""
    step = 1 if isinstance(ideal, FixedIdeal) else math.ceil(len(samples) / _REVERSAL_ROWS)
    rows = samples[::step]
    try:
        backward = rows.n + ideal.log2_prob(Samples(rows.y[:, ::-1], reverse_qubit_order(rows.x, rows.n)))
    except InputError:  # a partial table lacks those strings, or the reversed inputs are too costly to simulate
        return False
    # Capping the ratios keeps a few huge ones from hiding the difference.
    gain = mean_of(np.exp2(backward.clip(max=4)) - np.exp2(forward[::step].clip(max=4)), rows.count, rows.group)
    return gain.stderr is not None and gain.value > max(5 * gain.stderr, 1e-6)


def _warnings(accumulator: XebAccumulator, ideal: Ideal) -> tuple[str, ...]:
    notes = []
    if accumulator.coin_groups:
        notes.append(f"The shots share y′ in {accumulator.coin_groups:,} groups, and the errors allow for that.")
    if accumulator.ratios.effective_shots() < _FEW_EFFECTIVE_SHOTS:
        notes.append("A few shots carry nearly all of the score, so its error bar is itself unreliable.")
    if not accumulator.independent and _scores_better_reversed(*accumulator.kept_rows(), ideal):
        notes.append("The samples score clearly better with their bits reversed. Check --bit-order.")
    return tuple(notes)


def _is_dominated(accumulator: XebAccumulator, reference: _ScaledScore | str) -> bool:
    """Whether a few shots carry most of the score, or most of the ideal sampler's own."""
    few = max(_FEW_EFFECTIVE_SHOTS, _DOMINATED_FRACTION * accumulator.shots)
    return reference == _UNCERTAIN or accumulator.ratios.effective_shots() < few


def _divide(score: _ScaledScore, reference: _ScaledScore) -> Estimate | None:
    """Return score / reference, with both of their errors, or None if it overflows."""
    ratio = score.value / reference.value
    stderr = None
    if score.stderr is not None:
        stderr = math.hypot(score.stderr, ratio * (reference.stderr or 0)) / reference.value
    return _unscale(ratio, stderr, score.shift - reference.shift)


def score_of_rounding(result: RoundedXeb) -> XebScore:
    """Convert the result of randomised rounding, and give the reason for each metric that it lacks."""
    absent = {}
    if result.xeb is None:
        absent = dict.fromkeys(["xeb", "linear_xeb"], _UNIFORM)
    elif result.linear_xeb is None:
        absent["linear_xeb"] = "The ideal sampler's own is too large to estimate by rounding."
    return XebScore(result.xeb, result.linear_xeb, result.shots or 0, absent, result.notes, method="rounding")


def score_samples(samples: Rows, ideal: Ideal, rng: np.random.Generator | None = None) -> XebScore:
    """Compute the cross-entropy benchmarks of shots against an ideal distribution.

    The standard errors allow for correlated shots. Those are the shots with the same `group` label or, against an
    IDQNN, those that repeat its random bits more often than independent shots would.

    Shots of rounded circuits are scored by randomised rounding, at any frontier width. That gives the XEB which the
    sampled model itself would get, if the device's errors do not depend on the angles.
    Args:
        samples: The shots, as `Samples`, a DataFrame or an array. A stream of those is read once, and not stored.
        ideal: A model, a `CircuitIdeal` or a `ProbabilityTable`.
        rng: Draws the ideal's own shots, if its score cannot be summed exactly. By default it is seeded with 0.

    Returns:
        `xeb` and `linear_xeb` with their errors, the reason if one is undefined, and any warnings.

    Raises:
        InputError: There are no shots, or they do not have the ideal's number of bits.
    """
    rng = rng or np.random.default_rng(0)
    batches = _checked_batches(samples, ideal)
    first = next(batches)
    batches = itertools.chain([first], batches)
    if first.rounded is not None and isinstance(ideal, Roundable):
        return score_of_rounding(ideal.rounding().xeb_of_shots(batches, rng))

    accumulator = XebAccumulator(ideal)
    robust = RobustScores(ideal) if isinstance(ideal, HasParities) else None
    for batch, log2_p in evaluate_batches(ideal.log2_prob, batches, costly=isinstance(ideal, CostlyModel)):
        accumulator.add(batch, batch.n + log2_p)
        if robust:
            robust.add(batch, log2_p)
    accumulator.finish()
    mean = accumulator.ratios.estimate()
    score = _ScaledScore(mean.value - 2.0**-accumulator.shift, mean.stderr, accumulator.shift)
    reference = _reference(accumulator, ideal, rng)

    normalised = None if isinstance(reference, str) else _divide(score, reference)
    linear = _unscale(score.value, score.stderr, score.shift)
    absent = {}
    if normalised is None:
        absent["xeb"] = reference if isinstance(reference, str) else _OVERFLOW
    if linear is None:
        absent["linear_xeb"] = _OVERFLOW
    notes = _warnings(accumulator, ideal)
    is_dominated = _is_dominated(accumulator, reference)
    others = robust.metrics() if robust and (is_dominated or ideal.n > CHEAP_QUBITS) else {}
    if robust and is_dominated:
        notes += (robust.ADVICE,)
    return XebScore(normalised, linear, accumulator.shots, absent, notes, others=others)


def xeb(samples: Rows, ideal: Ideal, rng: np.random.Generator | None = None) -> Estimate:
    """Compute the cross-entropy benchmark (XEB) of shots: 1 for the ideal sampler, and 0 for the uniform one.

    Args:
        samples: The shots, as `Samples`, a DataFrame, an array, or a stream of those.
        ideal: A model, a `CircuitIdeal` or a `ProbabilityTable`.
        rng: Draws the ideal's own shots, if its score cannot be summed exactly. By default it is seeded with 0.

    Returns:
        The score and its standard error. `score_samples` also gives the linear XEB, and warnings.

    Raises:
        InputError: The shots do not suit the ideal, or the score is undefined, for instance because the ideal is
            uniform.

    Examples:
        >>> import numpy as np
        >>> from bornline import IDQNN, lattice, xeb, zeros
        >>> truth = IDQNN(lattice(1, 2, depth=2), [0.4, 1.1, 2.0, 0.7])
        >>> shots = truth.sample(zeros(4, 20_000), np.random.default_rng(0))
        >>> round(xeb(shots, truth).value, 1)
        1.0
    """
    score = score_samples(samples, ideal, rng)
    if score.xeb is None:
        raise InputError(f"xeb is undefined. {score.absent['xeb']}")
    return score.xeb


Score = XebScore  # an older name, which stays valid
