"""Bringing MLflow up to date with the workspace."""

from __future__ import annotations

import sqlite3
import sys
from collections.abc import Iterable

from bornline.workspace.layout import Workspace
from bornline.workspace.results import nightly_trend, score_records
from bornline.workspace.tracking.nights import log_nights
from bornline.workspace.tracking.runs import log_records
from bornline.workspace.tracking.store import MlflowExperiment, connected


def track(
    workspace: Workspace,
    experiments: Iterable[str],
    name: str,
    *,
    with_report: bool,
    tags: dict[str, str] | None = None,
) -> int:
    """Log these experiments' scores under a parent run called `name`, and every night. Returns the new runs.

    The results are safe whatever happens here, so a failure is a warning, and the next call catches up.
    """
    from mlflow.exceptions import MlflowException
    from sqlalchemy.exc import SQLAlchemyError

    title = workspace.params.report.mlflow_experiment
    records, points = score_records(workspace, experiments), nightly_trend(workspace)
    try:
        with connected(workspace) as client:
            new = log_records(
                MlflowExperiment(client, workspace, title), workspace, records, name, tags or {}, with_report
            )
            return new + (log_nights(MlflowExperiment(client, workspace, f"{title} nights"), points) if points else 0)
    except (MlflowException, SQLAlchemyError, sqlite3.Error, OSError) as error:
        print(
            f"warning: MLflow was not updated ({type(error).__name__}). "
            "The results are in the workspace, and the next `bornline run` will log them.",
            file=sys.stderr,
        )
        return 0
