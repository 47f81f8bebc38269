"""The scores of the nightly runs: their files, and the test for a drop in XEB.

A night is one run that draws fresh shots from the devices and scores them. A series is one experiment, model, device
and input, followed from night to night. A drop is a score that lies significantly below the recent ones of its series.
"""

from __future__ import annotations

import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from bornline.core.estimate import Estimate
from bornline.formats.documents import read_versioned, reporting_damage, versioned, write_json
from bornline.formats.files import PathLike
from bornline.scoring.records import ScoreRecord

MAX_EARLIER_NIGHTS = 7  # a night is compared with the mean of up to this many nights before it
_FALSE_ALARM_PROBABILITY = statistics.NormalDist().cdf(-3)  # per night, for all its series together
_MIN_STDERR = 1e-9  # a perfect device's scores have no error, and their rounding must not count as a drop


@dataclass(frozen=True)
class Night:
    """One experiment's results from one nightly run.

    Attributes:
        time: When the sampling began, in UTC.
        records: One record for each seed and series. In a record that has scores, `hashes["ideal"]` identifies the
            model that the shots were scored against.
    """

    time: datetime
    records: list[ScoreRecord]


def write_night(path: PathLike, night: Night) -> None:
    """Write a night to a JSON file."""
    records = [record.to_json() for record in night.records]
    write_json(path, versioned("night", {"time": night.time.isoformat(), "records": records}))


def read_night(path: PathLike) -> Night:
    """Read a file that `write_night` wrote. Raise InputError if it is damaged."""
    content = read_versioned(path, "night")
    with reporting_damage(path):
        time = datetime.fromisoformat(content["time"])
        return Night(time, [ScoreRecord.from_json(record) for record in content["records"]])


@dataclass(frozen=True)
class NightScore:
    """The XEB of one experiment, model, device and input on one night, averaged over the seeds.

    Attributes:
        time: When the night's sampling began, in UTC.
        records: The score record of each seed.
        metric_name: "xeb", or "linear_xeb" if only that could be computed.
        score: The mean of that metric over the seeds.
        usual: The mean score of the recent nights that were scored against the same models, or None if there are none.
        dropped: Whether `score` lies significantly below `usual`.
    """

    time: datetime
    records: list[ScoreRecord]
    metric_name: str
    score: Estimate
    usual: Estimate | None = None
    dropped: bool = False

    @property
    def figure(self) -> str:
        """Another name for `metric_name`."""
        return self.metric_name

    @property
    def series(self) -> str:
        """The name of the series, such as "3x3x12 IDQNN on noisy (simulated)"."""
        return f"{self.records[0].experiment} {self.records[0].label}"

    @property
    def when(self) -> str:
        """The night's time as text, in UTC."""
        return f"{self.time:%Y-%m-%d %H:%M:%S}"

    def line(self) -> str:
        """Return one line of text with the series, its score, and how that compares with earlier nights."""
        text = f"{self.series}: {self.metric_name} {self.score}"
        if self.dropped:
            return f"{text}, a drop from {self.usual}"
        if self.usual:
            return f"{text} (before: {self.usual})"
        return text

    def to_json(self) -> dict[str, Any]:
        """Return this score's entry in the output of `bornline night --json`."""
        record = self.records[0]
        return {"experiment": record.experiment, "model": record.key, "dropped": self.dropped, **self.metrics()}

    def metrics(self) -> dict[str, float]:
        """Return the score and the usual score, under names such as "xeb" and "xeb_before".

        A standard error that is known and not zero is added under the same name with "_stderr".
        """
        estimates = {self.metric_name: self.score}
        if self.usual:
            estimates[f"{self.metric_name}_before"] = self.usual
        values = {name: estimate.value for name, estimate in estimates.items()}
        errors = {f"{name}_stderr": estimate.stderr for name, estimate in estimates.items() if estimate.stderr}
        return values | errors


def _mean_with_shot_noise(estimates: Sequence[Estimate]) -> Estimate:
    """Return the mean, with the error that comes from the shots alone. If any error is unknown, so is the mean's.

    The spread between the seeds is left out. Their models are the same every night, so it cancels between nights.
    """
    mean = statistics.fmean(estimate.value for estimate in estimates)
    errors = [estimate.stderr for estimate in estimates if estimate.stderr is not None]
    if len(errors) < len(estimates):
        return Estimate(mean, None)
    return Estimate(mean, math.hypot(*errors) / len(estimates))


def _scores_of(night: Night) -> Iterator[NightScore]:
    """Yield the score of each series that has XEB, or else linear XEB, for all its seeds."""
    records_by_series: dict[str, list[ScoreRecord]] = defaultdict(list)
    for record in night.records:
        records_by_series[record.key].append(record)
    for records in records_by_series.values():
        for name in ("xeb", "linear_xeb"):
            if all(name in record.scores.metrics for record in records):
                mean = _mean_with_shot_noise([record.scores.metrics[name] for record in records])
                yield NightScore(night.time, records, name, mean)
                break


def _is_drop(score: Estimate, usual: Estimate | None, series_count: int) -> bool:
    """Whether a score lies significantly below the usual one, on a night on which so many series are tested."""
    if usual is None or usual.stderr is None or score.stderr is None:
        return False
    threshold = -statistics.NormalDist().inv_cdf(_FALSE_ALARM_PROBABILITY / series_count)  # in standard errors
    stderr_of_difference = max(math.hypot(usual.stderr, score.stderr), _MIN_STDERR)
    return usual.value - score.value > threshold * stderr_of_difference


def compare_nights(nights: Iterable[Night]) -> list[NightScore]:
    """Return the scores of all nights in order of time, each compared with the nights before it.

    A drop is a fall of more than three standard errors of the difference. If a night has several series, the threshold
    rises (Bonferroni's correction), so that steady devices still raise only about one false alarm in 740 nights.
    """
    scores_by_time: dict[datetime, list[NightScore]] = defaultdict(list)
    for night in nights:
        scores_by_time[night.time] += _scores_of(night)

    history: dict[tuple[str, ...], list[Estimate]] = defaultdict(list)
    compared = []
    for time in sorted(scores_by_time):
        night_scores = scores_by_time[time]
        for current in night_scores:
            # The models' hashes are part of the key, so a series starts afresh when its models change.
            ideal_hashes = [record.hashes["ideal"] for record in current.records]
            earlier_scores = history[current.series, current.metric_name, *ideal_hashes]
            usual = _mean_with_shot_noise(earlier_scores[-MAX_EARLIER_NIGHTS:]) if earlier_scores else None
            dropped = _is_drop(current.score, usual, len(night_scores))
            compared.append(replace(current, usual=usual, dropped=dropped))
            earlier_scores.append(current.score)
    return compared
