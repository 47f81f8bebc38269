"""Nights: the scores of repeated sampling, their trend, and the test for a drop."""

from __future__ import annotations

import math
import statistics
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

from bornline.core.estimate import Estimate
from bornline.formats.documents import read_versioned, reporting_damage, versioned, write_json
from bornline.formats.files import PathLike
from bornline.scoring.records import ScoreRecord

REMEMBERED = 7  # the earlier nights that a night is compared with
_FALSE_ALARM = statistics.NormalDist().cdf(-3)  # for a whole night


@dataclass(frozen=True)
class Night:
    """One experiment's records from one scheduled run. Each has the hash `ideal`, of what it was scored against."""

    time: datetime
    records: list[ScoreRecord]


def write_night(path: PathLike, night: Night) -> None:
    records = [record.to_json() for record in night.records]
    write_json(path, versioned("night", {"time": night.time.isoformat(), "records": records}))


def read_night(path: PathLike) -> Night:
    content = read_versioned(path, "night")
    with reporting_damage(path):
        return Night(datetime.fromisoformat(content["time"]), list(map(ScoreRecord.from_json, content["records"])))


@dataclass(frozen=True)
class NightScore:
    """One model, device and input on one night, averaged over the seeds.

    `usual` is the mean of the earlier nights that had the same ideal; the first night has none.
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
        return f"{self.records[0].experiment} {self.records[0].label}"

    @property
    def when(self) -> str:
        return f"{self.time:%Y-%m-%d %H:%M:%S}"

    def line(self) -> str:
        usual = f", a drop from {self.usual}" if self.dropped else f" (before: {self.usual})" if self.usual else ""
        return f"{self.series}: {self.metric_name} {self.score}{usual}"

    def to_json(self) -> dict[str, Any]:
        first = self.records[0]
        content = {"experiment": first.experiment, "model": first.key, "dropped": self.dropped}
        return content | self.metrics()

    def metrics(self) -> dict[str, float]:
        figures = {self.metric_name: self.score} | ({f"{self.metric_name}_before": self.usual} if self.usual else {})
        metrics = {name: figure.value for name, figure in figures.items()}
        return metrics | {f"{name}_stderr": figure.stderr for name, figure in figures.items() if figure.stderr}


def _mean(figures: Sequence[Estimate]) -> Estimate:
    """With the error of the shots alone: the seeds' models are the same each night, so their spread cancels."""
    errors = [figure.stderr for figure in figures if figure.stderr is not None]
    error = math.hypot(*errors) / len(figures) if len(errors) == len(figures) else None
    return Estimate(statistics.fmean(figure.value for figure in figures), error)


def _points_of(night: Night) -> Iterable[NightScore]:
    groups: dict[str, list[ScoreRecord]] = defaultdict(list)
    for record in night.records:
        groups[record.key].append(record)
    for records in groups.values():
        shared = [name for name in ("xeb", "linear_xeb") if all(name in record.scores.metrics for record in records)]
        for name in shared[:1]:
            yield NightScore(night.time, records, name, _mean([record.scores.metrics[name] for record in records]))


def compare_nights(nights: Iterable[Night]) -> list[NightScore]:
    """Every point in order of time, each judged against those before it.

    A drop is a fall of more than three standard errors of the difference. Where a night has several series, the
    threshold rises (Bonferroni), so that a steady device still raises about one false alarm in 740 nights.
    """
    by_time: dict[datetime, list[NightScore]] = defaultdict(list)
    for night in nights:
        by_time[night.time] += _points_of(night)
    history: dict[tuple[str, ...], list[Estimate]] = defaultdict(list)
    judged = []
    for points in (by_time[time] for time in sorted(by_time)):
        for point in points:
            earlier = history[point.series, point.metric_name, *(record.hashes["ideal"] for record in point.records)]
            usual, dropped = _mean(earlier[-REMEMBERED:]) if earlier else None, False
            if usual and usual.stderr is not None and point.score.stderr is not None:
                threshold = -statistics.NormalDist().inv_cdf(_FALSE_ALARM / len(points))
                error = max(math.hypot(usual.stderr, point.score.stderr), 1e-9)  # a perfect device has only rounding
                dropped = usual.value - point.score.value > threshold * error
            judged.append(replace(point, usual=usual, dropped=dropped))
            earlier.append(point.score)
    return judged
