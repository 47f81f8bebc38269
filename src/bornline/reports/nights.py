"""The scores of the nightly runs: their files, and their comparison with earlier nights.

A night is one run that draws fresh shots from the devices and scores them. A series is one experiment, model, device
and input, followed from night to night. A drop is a score that lies significantly below the usual one of its series.
"""

from __future__ import annotations

import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import Any

from bornline.core.estimate import Estimate
from bornline.formats.documents import read_versioned, reporting_damage, versioned, write_json
from bornline.formats.files import PathLike
from bornline.reports.alarm import DropAlarm
from bornline.scoring.records import ScoreRecord

_BASELINE_MARKER = "new-baseline"  # the user puts a file of this name into a night's folder to accept a new level


@dataclass(frozen=True)
class Night:
    """One experiment's results from one nightly run.

    Attributes:
        time: When the sampling began, in UTC.
        records: One record for each seed and series. In a record that has scores, `hashes["ideal"]` identifies the
            model that the shots were scored against.
        starts_baseline: Whether the user has accepted this night's level, so that earlier nights no longer count.
    """

    time: datetime
    records: list[ScoreRecord]
    starts_baseline: bool = False


def write_night(path: PathLike, night: Night) -> None:
    """Write a night to a JSON file."""
    records = [record.to_json() for record in night.records]
    write_json(path, versioned("night", {"time": night.time.isoformat(), "records": records}))


def read_night(path: PathLike) -> Night:
    """Read a file that `write_night` wrote, and the marker beside it. Raise InputError if it is damaged."""
    content = read_versioned(path, "night")
    with reporting_damage(path):
        time = datetime.fromisoformat(content["time"])
        records = [ScoreRecord.from_json(record) for record in content["records"]]
    return Night(time, records, starts_baseline=Path(path).with_name(_BASELINE_MARKER).exists())


@dataclass(frozen=True)
class NightScore:
    """The XEB of one experiment, model, device and input on one night, averaged over the seeds.

    Attributes:
        time: When the night's sampling began, in UTC.
        records: The score record of each seed.
        metric_name: "xeb", or "linear_xeb" if only that could be computed.
        score: The mean of that metric over the seeds.
        usual: The mean score of the earlier nights that were scored against the same models and were no drop, or None
            if there are none. Its error is that of their shots.
        dropped: Whether `score` lies significantly below `usual`.
        threshold: The score below which this night is a drop, or None if the night could not be tested.
    """

    time: datetime
    records: list[ScoreRecord]
    metric_name: str
    score: Estimate
    usual: Estimate | None = None
    dropped: bool = False
    threshold: float | None = None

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
        """Return the score, the usual score and the threshold, as "xeb", "xeb_before" and "xeb_threshold" or the like.

        A standard error that is known and not zero is added under the same name with "_stderr".
        """
        estimates = {self.metric_name: self.score}
        if self.usual:
            estimates[f"{self.metric_name}_before"] = self.usual
        values = {name: estimate.value for name, estimate in estimates.items()}
        if self.threshold is not None:
            values[f"{self.metric_name}_threshold"] = self.threshold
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


def compare_nights(nights: Iterable[Night]) -> list[NightScore]:
    """Return the scores of all nights in order of time, each compared with the nights before it."""
    nights_by_time: dict[datetime, list[Night]] = defaultdict(list)
    for night in nights:
        nights_by_time[night.time].append(night)

    alarms: dict[str, dict[tuple[str, ...], DropAlarm]] = defaultdict(lambda: defaultdict(DropAlarm))  # by experiment
    compared = []
    for time in sorted(nights_by_time):
        night_scores: list[NightScore] = []
        for night in nights_by_time[time]:
            night_scores += _scores_of(night)
            if night.starts_baseline:
                for record in night.records:
                    alarms.pop(record.experiment, None)
        for current in night_scores:
            # The models' hashes are part of the key, so a series starts afresh when its models change.
            ideal_hashes = [record.hashes["ideal"] for record in current.records]
            alarm = alarms[current.records[0].experiment][current.series, current.metric_name, *ideal_hashes]
            verdict = alarm.judge(current.score, series_count=len(night_scores))
            compared.append(replace(current, usual=verdict.usual, dropped=verdict.dropped, threshold=verdict.threshold))
    return compared
