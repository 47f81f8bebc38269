"""The test for a drop: whether tonight's score lies further below the usual one than its series' own scatter explains.

The baseline of a series is the set of its earlier nights that were no drop. It gives the usual score and the drift,
which is the scatter from night to night beyond shot noise. Since drops stay out of it, a fall never becomes usual.
"""

from __future__ import annotations

import math
import statistics
from typing import NamedTuple

import numpy as np

from bornline.core.estimate import Estimate
from bornline.runtime.arrays import Floats

_DROP_SIGMAS = 3.6  # for a single series; with several, the threshold rises so that false alarms stay as rare
_SLOW_DRIFT_SIGMAS = 1.2  # at most so many are added if the drift is slow
_MIN_SCATTER = 1e-9  # a perfect device's scores have no error, and their rounding must not count as a drop

_ASSUMED_DRIFT = 0.03  # as a share of the usual score, until the series has shown its own
_ASSUMPTION_WEIGHT = 8  # the assumption counts as so many nights at first,
_LEARNING_NIGHTS = 30  # and fades to nothing over so many

_SCATTER_NIGHTS = 200  # the scatter is that of up to so many of the baseline's latest nights
_LONG_LAG = 17  # nights so far apart also show slow drift; a multiple of 7 would hide a weekly cycle
_OUTLIER_SIGMAS = 4  # a night that is further out counts as only this far out
_NIGHTS_TO_TELL_JUMPS = 8  # with fewer, a jump cannot be told from scatter
_MEDIAN_DEVIATION = statistics.NormalDist().inv_cdf(0.75)  # of a normal variable, in standard deviations

_RISE_NIGHTS = 10  # the mean of so many latest nights is the usual score,
_RISE_SIGMAS = 1.5  # if their median lies so far above that of all

_LASTING_NIGHTS = 3  # a fall with so many drops is lasting, and only so many good nights in a row end it
_LASTING_DEPTH = 0.8  # a fall no longer counts as lasting if it is less than this share of what makes a drop


class NightVerdict(NamedTuple):
    """How a night compares with the earlier ones of its series.

    Attributes:
        usual: The usual score, with its error from shot noise. None on the first night.
        threshold: The score below which this night is a drop, or None if the night cannot be tested.
        dropped: Whether the night's score lies below the threshold.
    """

    usual: Estimate | None = None
    threshold: float | None = None
    dropped: bool = False


def _median(values: Floats) -> float:
    """Return the median. For short arrays this is several times as fast as `np.median`."""
    ordered = np.sort(values)
    return float(ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2


def _without_outliers(values: Floats, sigma: float) -> Floats:
    """Pull the values that lie far from the median in towards it."""
    centre = _median(values)
    return values.clip(centre - _OUTLIER_SIGMAS * sigma, centre + _OUTLIER_SIGMAS * sigma)


def _without_jumps(scores: Floats) -> Floats:
    """Undo the changes from one night to the next that are far larger than the others, such as that of a repair."""
    changes = np.diff(scores, prepend=scores[0])
    typical = _median(changes[1:])
    deviations = np.abs(changes - typical)
    is_jump = deviations > _OUTLIER_SIGMAS * _median(deviations[1:]) / _MEDIAN_DEVIATION
    return scores - np.cumsum((changes - typical) * is_jump)


def _variance_at_lag(scores: Floats, lag: int) -> float:
    """Estimate the variance of one night from the differences between nights that are `lag` apart.

    A steady decline shifts all the differences alike, so it does not pass for scatter.
    """
    differences = scores[lag:] - scores[:-lag]
    return float(differences.var(ddof=1) if len(differences) > 1 else differences[0] ** 2) / 2


class _Drift(NamedTuple):
    """The scatter of a series beyond shot noise.

    Attributes:
        variance: That of one night.
        independence: The share of the nights that count as independent. It is small if the drift is slow.
    """

    variance: float
    independence: float

    @classmethod
    def of(cls, scores: Floats, shot_variances: Floats, assumed: float) -> _Drift:
        """Learn the drift from some nights. With few independent ones, it leans on the `assumed` variance."""
        if len(scores) == 1:
            return cls(assumed, 1.0)
        if len(scores) >= _NIGHTS_TO_TELL_JUMPS:
            scores = _without_jumps(scores)
        fast = _variance_at_lag(scores, 1) + _MIN_SCATTER**2
        whole = max(fast, _variance_at_lag(scores, min(_LONG_LAG, math.ceil(len(scores) / 4))))
        observed = max(0.0, whole - _median(shot_variances))
        independence = fast / (2 * whole - fast)  # (1 − ρ)/(1 + ρ), if neighbouring nights have the correlation ρ
        assumed_weight = _ASSUMPTION_WEIGHT * max(0.0, 1 - independence * len(scores) / _LEARNING_NIGHTS)
        # Slow drift shows only a part of its size in few nights, so a small observed variance counts for less.
        observed_weight = len(scores) - 1 if observed > assumed else independence * (len(scores) - 1)
        return cls(statistics.fmean([assumed, observed], [assumed_weight, observed_weight]), independence)


def _drop_sigmas(series_count: int, independence: float) -> float:
    """Return how many standard deviations make a drop.

    Slow drift needs more of them: its size is learned less well, and one false alarm of it lasts for several nights.
    """
    normal = statistics.NormalDist()
    sigmas = -normal.inv_cdf(normal.cdf(-_DROP_SIGMAS) / series_count)  # Bonferroni's correction
    return sigmas + _SLOW_DRIFT_SIGMAS * (1 - independence) ** 2


def _is_good(score: Estimate, verdict: NightVerdict) -> bool:
    """Whether a night was tested, and lies nearer to the usual score than to a drop, or above it."""
    if verdict.usual is None or verdict.threshold is None:
        return False
    return score.value >= (verdict.usual.value + verdict.threshold) / 2


class DropAlarm:
    """Judges the nights of one series. They must be given in order of time."""

    def __init__(self) -> None:
        self._baseline = np.empty((0, 2))  # each night's score, and its variance from shot noise
        self._fall: list[float] = []  # the scores of the present fall's drops
        self._changes_in_falls: list[float] = []  # the size of each change from one night of a fall to the next
        self._previous_score = math.nan
        self._good_nights = 0  # the number of good nights in a row

    def judge(self, score: Estimate, series_count: int = 1) -> NightVerdict:
        """Compare a night with the baseline, and remember it. `series_count` series are tested on that night."""
        verdict = self._verdict(score, series_count)
        self._remember(score, verdict)
        return verdict

    def _verdict(self, score: Estimate, series_count: int) -> NightVerdict:
        if not len(self._baseline):
            return NightVerdict()
        scores, shot_variances = self._baseline[-_SCATTER_NIGHTS:].T
        drift = _Drift.of(scores, shot_variances, self._assumed_variance())
        usual, usual_variance = self._usual(drift)
        if score.stderr is None:
            return NightVerdict(usual)
        scatter = max(math.sqrt(drift.variance + score.stderr**2 + usual_variance), _MIN_SCATTER)
        margin = _drop_sigmas(series_count, drift.independence) * scatter
        depth = usual.value - statistics.median(self._fall) if len(self._fall) >= _LASTING_NIGHTS else 0.0
        if depth > _LASTING_DEPTH * margin:  # a night nearer to a lasting fall than to the usual score is no recovery
            margin = min(margin, depth / 2)
        threshold = usual.value - margin
        return NightVerdict(usual, threshold, score.value < threshold)

    def _assumed_variance(self) -> float:
        """Return the variance to lean on while the baseline is short.

        A series that scatters far more than is assumed starts with false drops, which keep its baseline short. So the
        changes within its falls count here too. Otherwise it would never learn.
        """
        assumed = (_ASSUMED_DRIFT * _median(self._baseline[:, 0])) ** 2
        changes = self._changes_in_falls[-_SCATTER_NIGHTS:]
        if len(changes) < _LASTING_NIGHTS:
            return assumed
        seen = (statistics.median(changes) / _MEDIAN_DEVIATION) ** 2 / 2
        return statistics.fmean([assumed, seen], [_ASSUMPTION_WEIGHT, len(changes)])

    def _usual(self, drift: _Drift) -> tuple[Estimate, float]:
        """Return the usual score, and its variance from drift and shot noise together.

        It is the mean of the whole baseline, which a slow decline cannot drag along. After a rise it is the recent one.
        """
        scores, shot_variances = self._baseline.T
        sigma = math.sqrt(drift.variance + _median(shot_variances))
        if _median(scores[-_RISE_NIGHTS:]) > _median(scores) + _RISE_SIGMAS * sigma:
            scores, shot_variances = self._baseline[-_RISE_NIGHTS:].T
        stderr = math.sqrt(shot_variances.sum()) / len(scores)
        usual = Estimate(float(_without_outliers(scores, sigma).mean()), stderr)
        return usual, stderr**2 + drift.variance / max(1, drift.independence * len(scores))

    def _remember(self, score: Estimate, verdict: NightVerdict) -> None:
        """Add the night to the baseline, unless it is a drop, or a doubtful night during a fall."""
        if self._fall:
            self._changes_in_falls.append(abs(score.value - self._previous_score))
        self._previous_score = score.value
        if verdict.dropped:
            self._fall.append(score.value)
        self._good_nights = self._good_nights + 1 if _is_good(score, verdict) else 0
        if self._good_nights >= _LASTING_NIGHTS:
            self._fall.clear()
        if self._good_nights or not self._fall:
            self._baseline = np.vstack([self._baseline, [score.value, (score.stderr or 0) ** 2]])
