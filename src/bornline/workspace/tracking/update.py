"""Bringing MLflow up to date with the scores that a workspace holds."""

from __future__ import annotations

import sqlite3
import sys
from collections.abc import Iterable

from bornline.workspace.layout import Workspace
from bornline.workspace.results import nightly_trend, score_records
from bornline.workspace.tracking.nights import log_nights
from bornline.workspace.tracking.runs import log_records
from bornline.workspace.tracking.store import MlflowExperiment, mlflow_client


def update_mlflow(
    workspace: Workspace,
    experiments: Iterable[str],
    parent_name: str,
    *,
    with_report: bool,
    tags: dict[str, str] | None = None,
) -> int:
    """Log the scores that MLflow lacks: those of some experiments, and those of all nightly runs.

    The results are safe in the workspace whatever happens here. So a failure of MLflow only prints a warning, and the
    next call logs what is still missing.

    Args:
        workspace: The workspace that holds the scores.
        experiments: The names of the experiments, as in params.yaml.
        parent_name: The name of the run under which the experiments' new runs are grouped.
        with_report: Attach the report and its plots to that parent run.
        tags: The tags of that parent run.

    Returns:
        The number of new runs, or 0 if MLflow failed.
    """
    from mlflow.exceptions import MlflowException
    from sqlalchemy.exc import SQLAlchemyError

    mlflow_name = workspace.params.report.mlflow_experiment
    records = score_records(workspace, experiments)
    night_scores = nightly_trend(workspace)
    try:
        with mlflow_client(workspace) as client:
            mlflow_experiment = MlflowExperiment(client, workspace, mlflow_name)
            new_runs = log_records(mlflow_experiment, workspace, records, parent_name, tags or {}, with_report)
            if night_scores:
                new_runs += log_nights(MlflowExperiment(client, workspace, f"{mlflow_name} nights"), night_scores)
            return new_runs
    except (MlflowException, SQLAlchemyError, sqlite3.Error, OSError) as error:
        print(
            f"warning: MLflow was not updated ({type(error).__name__}). "
            "The results are in the workspace, and the next `bornline run` will log them.",
            file=sys.stderr,
        )
        return 0
