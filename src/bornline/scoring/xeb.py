"""Cross-entropy benchmarks (Huang et al. 2025, Appendix A.4).

With L(E) = 2^n·mean p(y|x) − 1 over shots E, `linear_xeb` is L(samples) and `xeb` is L(samples)/L(ideal).
L(ideal) is near 1 only for deep random circuits, so it is always worked out.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from bornline.core.estimate import Estimate, mean_of
from bornline.core.ideals import FixedIdeal, Ideal
from bornline.core.protocols import CostlyModel, LayeredModel, Model
from bornline.core.samples import Rows, Samples, as_bits, even_batches, number_distinct_rows, reverse_qubit_order
from bornline.core.sampling import map_shards, sample_log2_prob
from bornline.runtime.arrays import Bits, Floats, Ints
from bornline.runtime.errors import InputError
from bornline.runtime.resources import batch_rows, batch_slices
from bornline.scoring.accumulator import XebAccumulator
from bornline.scoring.running import evaluated

_ENUMERATED = 1 << 18  # the most (x, y) for which L(ideal) is summed exactly
_REFERENCE_SHOTS = (2_000, 200_000)  # otherwise it comes from twice the samples' shots, within these bounds
_FEW_EFFECTIVE_SHOTS = 30
_REVERSAL_ROWS = 10_000


@dataclass(frozen=True)
class XebScore:
    """The benchmarks of a set of shots.

    Attributes:
        xeb: 1 for the ideal sampler and 0 for the uniform one, or None.
        linear_xeb: 2^n·mean p − 1, or None.
        shots: The number of shots.
        absent: For each figure that is None, why.
        notes: Warnings, as sentences.
    """

    xeb: Estimate | None
    linear_xeb: Estimate | None
    shots: int
    absent: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Linear:
    """L = (value ± stderr)·2^shift. The shift keeps thousands of sites within a float's range."""

    value: float
    stderr: float | None
    shift: int

    @classmethod
    def of(cls, log2_ratio: Floats, count: Ints) -> _Linear:
        shift = math.ceil(log2_ratio.max(initial=0.0))
        mean = mean_of(np.exp2(log2_ratio - shift), count)
        return cls(mean.value - 2.0**-shift, mean.stderr, shift)

    def exactly(self) -> _Linear:
        return _Linear(self.value, 0.0, self.shift)


def _scaled(value: float, stderr: float | None, shift: int) -> Estimate | None:
    try:
        return Estimate(math.ldexp(value, shift), None if stderr is None else math.ldexp(stderr, shift))
    except OverflowError:
        return None


def _model_reference(tally: XebAccumulator, ideal: Model, rng: np.random.Generator) -> _Linear:
    """L(ideal) at the samples' own inputs."""
    n, width, (keys, count) = ideal.n, tally.input_bits, tally.inputs()
    _, first, labels = np.unique(keys, True, True)

    def inputs(rows: Ints) -> Bits:
        packed = keys[rows if len(first) > 1 else first, None].view(np.uint8)
        return np.broadcast_to(np.unpackbits(packed, axis=1, count=width), (len(rows), width))

    if len(first) << n <= _ENUMERATED:
        every_y = (np.arange(1 << n)[:, None] >> np.arange(n) & 1).astype(np.uint8)
        every = Samples(np.tile(every_y, (len(first), 1)), np.repeat(inputs(first), 1 << n, axis=0))
        collision = np.exp2(2 * ideal.log2_prob(every)).reshape(len(first), -1).sum(axis=1)
        return _Linear.of(n + np.log2(collision)[labels], count).exactly()
    shots = int(np.clip(2 * tally.shots, *_REFERENCE_SHOTS))
    rows = np.searchsorted(np.cumsum(count), (np.arange(shots) + 0.5) * (tally.shots / shots))
    shards = (inputs(rows[span]) for span in batch_slices(shots, batch_rows(n)))
    fresh = list(map_shards(ideal, functools.partial(sample_log2_prob, ideal), shards, rng))
    return _Linear.of(n + np.concatenate(fresh), np.ones(shots, np.int64))


def _reference(tally: XebAccumulator, ideal: Ideal, rng: np.random.Generator) -> _Linear | str:
    """L(ideal), or the reason that it cannot serve."""
    if not isinstance(ideal, FixedIdeal):
        reference = _model_reference(tally, ideal, rng)
    elif (log2_collision := ideal.log2_collision()) is None:
        return "The table lists only some strings, so the ideal sampler's own score is unknown."
    else:
        reference = _Linear.of(np.array([ideal.n + log2_collision]), np.ones(1, np.int64)).exactly()
    if reference.value <= 1e-9 * 2.0**-reference.shift:
        return "The ideal distribution is uniform, or nearly so, and every sampler scores the same against it."
    if reference.value < 3 * (reference.stderr or 0):
        return "The ideal sampler's own score is too uncertain to divide by. Score more shots, of one input."
    return reference


def _checked(samples: Rows, ideal: Ideal) -> Iterator[Samples]:
    ones = None  # where the first row's x has them
    for batch in even_batches(samples):
        if isinstance(ideal, FixedIdeal):
            ones = np.flatnonzero(batch.x[0]) if ones is None else ones
            if len(number_distinct_rows(batch.x)[0]) > 1 or not np.array_equal(ones, np.flatnonzero(batch.x[0])):
                raise InputError("The samples have several inputs x, but a circuit or a table describes only one.")
            batch = ideal.aligned(batch)
        if batch.n != ideal.n:
            raise InputError(
                f"The samples have {batch.n} bits, but the ideal has {ideal.n}. Check that they belong together."
            )
        if isinstance(ideal, LayeredModel):
            as_bits(batch.x, "x", ideal.n)
        yield batch


def _better_reversed(samples: Samples, forward: Floats, ideal: Ideal) -> bool:
    """Whether the rows, read from the right, score clearly higher. `forward` is their log2(2^n·p) as they are."""
    step = 1 if isinstance(ideal, FixedIdeal) else math.ceil(len(samples) / _REVERSAL_ROWS)
    rows = samples[::step]
    try:
        backward = rows.n + ideal.log2_prob(Samples(rows.y[:, ::-1], reverse_qubit_order(rows.x, rows.n)))
    except InputError:  # a partial table lacks those strings, or the reversed inputs are too wide
        return False
    # Capping the ratios keeps a few huge ones from hiding the difference.
    gain = mean_of(np.exp2(backward.clip(max=4)) - np.exp2(forward[::step].clip(max=4)), rows.count, rows.group)
    return gain.stderr is not None and gain.value > max(5 * gain.stderr, 1e-6)


def score_samples(samples: Rows, ideal: Ideal, rng: np.random.Generator | None = None) -> XebScore:
    """Score shots against a model, a `CircuitIdeal` or a `ProbabilityTable`.

    The errors allow for shots that are correlated: those with one `group` label or, against an IDQNN, those
    that share y′ more often than chance allows. `rng` draws the ideal's own shots where its score cannot be
    summed exactly; by default it is seeded with 0. A stream is read once, and is not held in memory.
    """
    tally = XebAccumulator(ideal)
    for batch, log2_p in evaluated(ideal.log2_prob, _checked(samples, ideal), costly=isinstance(ideal, CostlyModel)):
        tally.add(batch, batch.n + log2_p)
    tally.finish()
    mean, notes = tally.ratios.estimate(), []
    linear = _Linear(mean.value - 2.0**-tally.shift, mean.stderr, tally.shift)
    reference = _reference(tally, ideal, rng or np.random.default_rng(0))
    if tally.coin_groups:
        notes.append(f"The shots share y′ in {tally.coin_groups:,} groups, and the errors allow for that.")
    if tally.ratios.effective_shots() < _FEW_EFFECTIVE_SHOTS:
        notes.append("A few shots carry nearly all of the score, so its error bar is itself unreliable.")
    if not tally.independent and _better_reversed(*tally.kept(), ideal):
        notes.append("The samples score clearly better with their bits reversed. Check --bit-order.")

    normalised = None
    if isinstance(reference, _Linear):
        ratio = linear.value / reference.value
        error = None if linear.stderr is None else math.hypot(linear.stderr, ratio * (reference.stderr or 0))
        normalised = _scaled(ratio, error and error / reference.value, linear.shift - reference.shift)
    plain = _scaled(linear.value, linear.stderr, linear.shift)
    overflow = "It is too large for a floating-point number."
    absent = {} if normalised else {"xeb": reference if isinstance(reference, str) else overflow}
    return XebScore(normalised, plain, tally.shots, absent | ({} if plain else {"linear_xeb": overflow}), tuple(notes))


def xeb(samples: Rows, ideal: Ideal, rng: np.random.Generator | None = None) -> Estimate:
    """The `xeb` of `score_samples`. Raises InputError, with the reason, where it is undefined."""
    score = score_samples(samples, ideal, rng)
    if score.xeb is None:
        raise InputError(f"xeb is undefined. {score.absent['xeb']}")
    return score.xeb


Score = XebScore  # an older name, which stays valid
