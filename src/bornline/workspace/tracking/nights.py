"""Nights in MLflow: a run for each night and series, and one for each series with its XEB over time."""

from __future__ import annotations

import hashlib
from collections import defaultdict

from bornline.reports.nights import NightScore
from bornline.workspace.tracking.runs import labels_of
from bornline.workspace.tracking.store import IDENTITY, MlflowExperiment


def _milliseconds(point: NightScore) -> int:
    return int(1000 * point.time.timestamp())


def _identity(point: NightScore) -> str:
    shots = [record.hashes["samples"] for record in point.records]
    return hashlib.sha256(" ".join([point.when, point.series, *shots]).encode()).hexdigest()


def _log_point(experiment: MlflowExperiment, point: NightScore) -> None:
    from mlflow.entities import Metric

    first, time = point.records[0], _milliseconds(point)
    tags = labels_of(first) | {IDENTITY: _identity(point), "night": point.when, "dropped": str(point.dropped).lower()}
    with experiment.new_run(f"{point.when} {point.series}" + " DROPPED" * point.dropped, tags, time) as run:
        metrics = [Metric(name, value, time, 0) for name, value in point.metrics().items()]
        values = first.params | {"seeds": len(point.records)}
        experiment.log(run, metrics, values)


def _extend_trend(experiment: MlflowExperiment, points: list[NightScore]) -> None:
    """The step is the night's number, and the metric's own time is the night's."""
    from mlflow.entities import Metric

    name = f"{points[0].series} over time"
    if existing := experiment.runs.get(name):
        if existing.info.lifecycle_stage != "active":
            return
        run = existing.info.run_id
    else:
        with experiment.new_run(name, labels_of(points[0].records[0]) | {IDENTITY: name, "night": "all"}) as run:
            pass
    logged = {metric.timestamp for metric in experiment.client.get_metric_history(run, "dropped")}
    metrics = [
        Metric(key, value, _milliseconds(point), step)
        for step, point in enumerate(points, 1)
        if _milliseconds(point) not in logged
        for key, value in (point.metrics() | {"dropped": float(point.dropped)}).items()
    ]
    experiment.client.log_batch(run, metrics)


def log_nights(experiment: MlflowExperiment, points: list[NightScore]) -> int:
    """Returns the number of nights' runs that were missing."""
    new = [point for point in points if _identity(point) not in experiment.runs]
    for point in new:
        _log_point(experiment, point)
    series: dict[str, list[NightScore]] = defaultdict(list)
    for point in points:
        series[point.series].append(point)
    for members in series.values():
        _extend_trend(experiment, members)
    return len(new)
