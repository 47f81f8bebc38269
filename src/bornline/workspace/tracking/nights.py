"""Logging the scores of the nightly runs to MLflow.

A series is one experiment, model, device and input. Each series gets one MLflow run per night, and one more run, called
"… over time", that holds the curve of its XEB over all nights. A run's identity is a tag by which it is found again.
"""

from __future__ import annotations

import hashlib
from collections import defaultdict
from collections.abc import Callable
from typing import Any

from bornline.reports.nights import NightScore
from bornline.workspace.tracking.runs import COST_METRICS, search_tags
from bornline.workspace.tracking.store import IDENTITY_TAG, MlflowExperiment


def _timestamp(score: NightScore) -> int:
    """Return the night's time as MLflow stores it, in milliseconds since 1970."""
    return int(1000 * score.time.timestamp())


def _identity(score: NightScore) -> str:
    """Return a hash of the night's time, its series and its shots."""
    shot_hashes = [record.hashes["samples"] for record in score.records]
    return hashlib.sha256(" ".join([score.when, score.series, *shot_hashes]).encode()).hexdigest()


def _settings_of(score: NightScore) -> dict[str, Any]:
    """Return the night's settings. They are the first seed's, but with the jobs and the cost of all the seeds."""
    each_seed = [record.params for record in score.records]
    settings = each_seed[0] | {"seeds": len(each_seed)}
    combine: dict[str, Callable[[list[Any]], Any]] = {"request": " ".join, "job_ids": " ".join, "cost_is_final": all}
    combine |= dict.fromkeys(COST_METRICS, sum)
    for name, combined in combine.items():
        settings.pop(name, None)
        if all(name in params for params in each_seed):
            settings[name] = combined([params[name] for params in each_seed])
    return settings


def _log_one_night(experiment: MlflowExperiment, score: NightScore) -> None:
    from mlflow.entities import Metric

    record = score.records[0]
    timestamp = _timestamp(score)
    run_name = f"{score.when} {score.series}"
    if score.dropped:
        run_name += " DROPPED"
    night_tags = {IDENTITY_TAG: _identity(score), "night": score.when, "dropped": str(score.dropped).lower()}
    with experiment.new_run(run_name, search_tags(record) | night_tags, timestamp) as run_id:
        settings = _settings_of(score)
        numbers = score.metrics() | {name: settings[name] for name in COST_METRICS if name in settings}
        experiment.log(run_id, [Metric(name, value, timestamp, step=0) for name, value in numbers.items()], settings)


def _trend_run_id(experiment: MlflowExperiment, first_score: NightScore) -> str | None:
    """Return the id of a series' run "… over time", which is made if it is missing. None if the user has deleted it."""
    name = f"{first_score.series} over time"
    existing = experiment.finished_runs.get(name)
    if existing:
        return str(existing.info.run_id) if existing.info.lifecycle_stage == "active" else None
    tags = search_tags(first_score.records[0]) | {IDENTITY_TAG: name, "night": "all"}
    with experiment.new_run(name, tags) as run_id:
        return run_id


def _extend_trend(experiment: MlflowExperiment, scores: list[NightScore]) -> None:
    """Add the nights that a series' curve lacks. Each has the night's number as its step, and the night's own time."""
    from mlflow.entities import Metric

    run_id = _trend_run_id(experiment, scores[0])
    if run_id is None:
        return
    logged_timestamps = {metric.timestamp for metric in experiment.client.get_metric_history(run_id, "dropped")}
    metrics = []
    for step, score in enumerate(scores, 1):
        timestamp = _timestamp(score)
        if timestamp not in logged_timestamps:
            values = score.metrics() | {"dropped": float(score.dropped)}
            metrics += [Metric(name, value, timestamp, step) for name, value in values.items()]
    if metrics:
        experiment.client.log_batch(run_id, metrics)


def log_nights(experiment: MlflowExperiment, scores: list[NightScore]) -> None:
    """Log the scores that MLflow lacks. `scores` must be in order of time."""
    new_scores = [score for score in scores if _identity(score) not in experiment.finished_runs]
    for score in new_scores:
        _log_one_night(experiment, score)
        experiment.new_runs += 1

    scores_by_series: dict[str, list[NightScore]] = defaultdict(list)
    for score in scores:
        scores_by_series[score.series].append(score)
    for series_scores in scores_by_series.values():
        _extend_trend(experiment, series_scores)
