"""The cross-entropy benchmark (XEB) of shots against an ideal distribution p (Huang et al. 2025, Appendix A.4).

For a set of shots, let L = 2^n·(the mean of p(y|x)) − 1. The metric `linear_xeb` is L of the samples. The metric `xeb`
divides that by the "reference", which is L of the ideal sampler's own shots. The metric `log_xeb` is
ln 2^n + γ + (the mean of ln p), where γ is Euler's constant (Boixo et al. 2018).
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from bornline.core.batches import even_batches
from bornline.core.bits import as_bits, number_distinct_rows
from bornline.core.estimate import Estimate, metrics_dataframe
from bornline.core.ideals import FixedIdeal, Ideal
from bornline.core.protocols import CostlyModel, HasParities, LayeredModel
from bornline.core.rounding import Roundable, RoundedXeb
from bornline.core.samples import Rows, Samples, check_not_rounded
from bornline.core.walsh import CHEAP_QUBITS
from bornline.runtime.errors import InputError
from bornline.scoring.accumulator import XebAccumulator
from bornline.scoring.reference import UNCERTAIN, UNIFORM, ScaledScore, reference_of
from bornline.scoring.reversal import REVERSED_WARNING, gain_from_reversing, is_clear_gain
from bornline.scoring.robust import RobustScores
from bornline.scoring.running import evaluate_batches
from bornline.scoring.settings import XEB_METRICS

if TYPE_CHECKING:
    import pandas as pd

FEW_EFFECTIVE_SHOTS = 30
_OVERFLOW = "It is too large for a floating-point number."


FEW_SHOTS_WARNING = "A few shots carry nearly all of the score, so its error bar is itself unreliable."
NEEDS_PROBABILITIES = "It needs exact probabilities, which rounding does not give."
_IMPOSSIBLE_SHOT = "A shot has the ideal probability 0, which has no logarithm."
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
        log_xeb: ln 2^n, plus Euler's constant, plus the mean of ln p. For a deep random circuit this also estimates the
            fidelity. None if a shot has the ideal probability 0, or if the method is "rounding".
        success_rate: The share of the shots that gave the right answer, if the ideal is a circuit or a table with only
            one possible outcome, such as a mirror circuit. Otherwise None.
    """

    xeb: Estimate | None
    linear_xeb: Estimate | None
    shots: int
    absent: dict[str, str] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    method: str = "exact"
    others: dict[str, Estimate] = field(default_factory=dict)
    log_xeb: Estimate | None = None
    success_rate: Estimate | None = None

    def to_dataframe(self) -> pd.DataFrame:
        """Convert the scores to a pandas DataFrame.

        Returns:
            One row per metric, with the columns `value`, `stderr` and `absent`, which says why a value is missing.
        """
        return metrics_dataframe(metrics_of(self), self.absent)


def metrics_of(score: XebScore) -> dict[str, Estimate]:
    """Return the metrics that are defined, by name."""
    return {name: getattr(score, name) for name in XEB_METRICS if getattr(score, name) is not None} | score.others


@dataclass(frozen=True)
class CircuitScore:
    """The score of one circuit's shots, with what is needed to pool it with other circuits'.

    Attributes:
        score: The metrics.
        bits: The number of bits in a shot.
        reference: The ideal sampler's own linear XEB, if it is known.
        effective_shots: The number of equal contributions to the linear XEB that would be worth as much as the shots'.
        reversal_gain: How much higher the shots score with their bits reversed, if that was tested.
    """

    score: XebScore
    bits: int
    reference: Estimate | None = None
    effective_shots: float = math.inf
    reversal_gain: Estimate | None = None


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


def _warnings(accumulator: XebAccumulator, reversal_gain: Estimate | None) -> tuple[str, ...]:
    notes = []
    if accumulator.coin_groups:
        notes.append(f"The shots share y′ in {accumulator.coin_groups:,} groups, and the errors allow for that.")
    if accumulator.ratios.effective_shots() < FEW_EFFECTIVE_SHOTS:
        notes.append(FEW_SHOTS_WARNING)
    if is_clear_gain(reversal_gain):
        notes.append(REVERSED_WARNING)
    return tuple(notes)


def _is_dominated(accumulator: XebAccumulator, reference: ScaledScore | str) -> bool:
    """Whether a few shots carry most of the score, or most of the ideal sampler's own."""
    few = max(FEW_EFFECTIVE_SHOTS, _DOMINATED_FRACTION * accumulator.shots)
    return reference == UNCERTAIN or accumulator.ratios.effective_shots() < few


def score_of_rounding(result: RoundedXeb) -> XebScore:
    """Convert the result of randomised rounding, and give the reason for each metric that it lacks."""
    absent = {"log_xeb": NEEDS_PROBABILITIES}
    if result.xeb is None:
        absent |= dict.fromkeys(["xeb", "linear_xeb"], UNIFORM)
    elif result.linear_xeb is None:
        absent["linear_xeb"] = "The ideal sampler's own is too large to estimate by rounding."
    return XebScore(result.xeb, result.linear_xeb, result.shots or 0, absent, result.notes, method="rounding")


def _log_xeb(accumulator: XebAccumulator) -> Estimate | None:
    if accumulator.log2_ratios is None:
        return None
    mean = accumulator.log2_ratios.estimate()
    return Estimate(np.euler_gamma + mean.value * math.log(2), mean.stderr and mean.stderr * math.log(2))


def score_circuit(samples: Rows, ideal: Ideal, rng: np.random.Generator) -> CircuitScore:
    """Return the result of `score_samples`, with what is needed to pool it."""
    batches = _checked_batches(samples, ideal)
    first = next(batches)
    batches = itertools.chain([first], batches)
    if first.rounded is not None and isinstance(ideal, Roundable):
        return CircuitScore(score_of_rounding(ideal.rounding().xeb_of_shots(batches, rng)), ideal.n)

    accumulator = XebAccumulator(ideal)
    robust = RobustScores(ideal) if isinstance(ideal, HasParities) else None
    for batch, log2_p in evaluate_batches(ideal.log2_prob, batches, costly=isinstance(ideal, CostlyModel)):
        accumulator.add(batch, batch.n + log2_p)
        if robust:
            robust.add(batch, log2_p)
    accumulator.finish()
    scaled = ScaledScore.of_mean(accumulator.ratios.estimate(), accumulator.shift)
    reference = reference_of(ideal, accumulator, rng)
    reversal_gain = None if accumulator.independent else gain_from_reversing(*accumulator.kept_rows(), ideal)

    normalised = None if isinstance(reference, str) else scaled.divided_by(reference).unscaled()
    linear = scaled.unscaled()
    log_xeb = _log_xeb(accumulator)
    absent = {}
    if normalised is None:
        absent["xeb"] = reference if isinstance(reference, str) else _OVERFLOW
    if linear is None:
        absent["linear_xeb"] = _OVERFLOW
    if log_xeb is None:
        absent["log_xeb"] = _IMPOSSIBLE_SHOT
    notes = _warnings(accumulator, reversal_gain)
    is_dominated = _is_dominated(accumulator, reference)
    others = robust.metrics() if robust and (is_dominated or ideal.n > CHEAP_QUBITS) else {}
    if robust and is_dominated:
        notes += (robust.ADVICE,)
    success_rate = accumulator.success_rate()
    score = XebScore(normalised, linear, accumulator.shots, absent, notes, "exact", others, log_xeb, success_rate)
    own_score = None if isinstance(reference, str) else reference.unscaled()
    return CircuitScore(score, ideal.n, own_score, accumulator.ratios.effective_shots(), reversal_gain)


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
        `xeb`, `linear_xeb` and `log_xeb` with their errors, the reason if one is undefined, and any warnings.

    Raises:
        InputError: There are no shots, or they do not have the ideal's number of bits.
    """
    return score_circuit(samples, ideal, rng or np.random.default_rng(0)).score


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
