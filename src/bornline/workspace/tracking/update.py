"""Bringing MLflow up to date with the scores that a workspace holds."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterable
from contextlib import suppress

from bornline.runtime.errors import short_list
from bornline.workspace.layout import Workspace
from bornline.workspace.results import nightly_trend, score_records
from bornline.workspace.tracking.backlog import drop_batch, keep_batch, kept_batches
from bornline.workspace.tracking.faults import store_fault
from bornline.workspace.tracking.nights import log_nights
from bornline.workspace.tracking.runs import RunBatch, log_records
from bornline.workspace.tracking.store import DeletedExperimentError, MlflowExperiment, mlflow_client


def _log_after_backlog(experiment: MlflowExperiment, batch: RunBatch) -> None:
    for kept in kept_batches(batch.source):
        log_records(experiment, kept)
        drop_batch(kept)
    log_records(experiment, batch)


def _try_to_log(
    workspace: Workspace, name: str, log: Callable[[MlflowExperiment], None]
) -> tuple[int, Exception | None]:
    """Call `log` with the MLflow experiment of this name. Return the number of new runs, and the error if it failed."""
    experiment = None
    try:
        with mlflow_client(workspace) as client:
            experiment = MlflowExperiment(client, workspace, name)
            log(experiment)
            if fault := experiment.outbox.send():
                _warn_of_untracked("the plots, models and report, though it has the scores", fault)
    except Exception as error:  # noqa: BLE001  (each driver and plugin of MLflow has errors of its own)
        return experiment.new_runs if experiment else 0, error
    return experiment.new_runs, None


def _warn_of_untracked(subject: str, fault: str) -> None:
    print(
        f"warning: MLflow was not updated with {subject}. {fault} "
        "The results are in the workspace, and the next `bornline run` logs what is missing.",
        file=sys.stderr,
    )


def _keep_for_later(batch: RunBatch, fault: str, *, with_nights: bool) -> None:
    """Warn that a batch was not logged, and add it to the backlog."""
    subject = f"the scores of {short_list(dict.fromkeys(record.experiment for record in batch.records))}"
    _warn_of_untracked(f"{subject} and the nights" if with_nights else subject, fault)
    with suppress(OSError):  # without room for a copy, the scores can still be logged from data/
        keep_batch(batch)


def update_mlflow(
    workspace: Workspace,
    experiments: Iterable[str],
    parent_name: str,
    *,
    with_report: bool,
    tags: dict[str, str] | None = None,
) -> int:
    """Log the scores that MLflow lacks: those of some experiments, those of all nights, and any that it missed before.

    The results are safe in the workspace whatever happens here. So a failure of MLflow only prints a warning, and the
    next call logs what is still missing.

    Args:
        workspace: The workspace that holds the scores.
        experiments: The names of the experiments, as in params.yaml.
        parent_name: The name of the run under which the experiments' new runs are grouped.
        with_report: Attach the report and its plots to that parent run.
        tags: The tags of that parent run.

    Returns:
        The number of new runs.
    """
    mlflow_name = workspace.params.report.mlflow_experiment
    batch = RunBatch(workspace, score_records(workspace, experiments), parent_name, tags or {}, with_report)
    night_scores = nightly_trend(workspace)

    new_runs, error = 0, None
    if batch.records:
        new_runs, error = _try_to_log(workspace, mlflow_name, lambda experiment: _log_after_backlog(experiment, batch))
    # The nights have an experiment of their own. But if the whole store has failed, it is not tried a second time.
    has_store_failed = error is not None and not isinstance(error, DeletedExperimentError)
    if error:
        _keep_for_later(batch, store_fault(error, workspace), with_nights=has_store_failed and bool(night_scores))
    if has_store_failed or not night_scores:
        return new_runs

    new_nights, error = _try_to_log(
        workspace, f"{mlflow_name} nights", lambda experiment: log_nights(experiment, night_scores)
    )
    if error:
        _warn_of_untracked("the nights", store_fault(error, workspace))
    return new_runs + new_nights
