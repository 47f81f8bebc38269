"""Opening the tracking store, and making runs in it that never stay "running"."""

from __future__ import annotations

import logging
import os
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING

from filelock import FileLock

from bornline.workspace.layout import Workspace

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Metric, Run

IDENTITY, _WORKSPACE = "bornline.record", "bornline.workspace"
_ARTIFACTS = "/.bornline/artifacts"


def _sqlite(path: Path) -> str:
    return "sqlite:///" + str(path).replace("%", "%25").replace("?", "%3F")


def tracking_uri(workspace: Workspace) -> str:
    """MLFLOW_TRACKING_URI, or the workspace's own SQLite database."""
    return os.environ.get("MLFLOW_TRACKING_URI") or _sqlite(workspace.origin.local / "mlflow.db")


def _quiet() -> None:
    """Call this after MLflow is imported, which is when it sets its own level."""
    for name in ("mlflow", "alembic", "urllib3"):
        logging.getLogger(name).setLevel(logging.ERROR)


def _create(database: Path, artifacts: str) -> None:
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    _quiet()
    for left in database.parent.glob("mlflow*.part*"):
        left.unlink()
    pending = database.with_suffix(".part")  # a kill midway must not leave half a schema
    SqlAlchemyStore(_sqlite(pending), artifacts).engine.dispose()
    pending.replace(database)


def _follow_move(database: Path, artifacts: str) -> None:
    """MLflow stores absolute paths and has no call to change them, so a moved workspace edits the two columns."""
    with closing(sqlite3.connect(database, timeout=60)) as connection, connection:
        for table, column in (("experiments", "artifact_location"), ("runs", "artifact_uri")):
            for (old,) in connection.execute(f"SELECT DISTINCT {column} FROM {table}").fetchall():
                _, found, rest = (old or "").rpartition(_ARTIFACTS)
                if found and old != artifacts + rest:
                    connection.execute(f"UPDATE {table} SET {column} = ? WHERE {column} = ?", (artifacts + rest, old))


@contextmanager
def prepared(workspace: Workspace) -> Iterator[None]:
    """The store, for one process at a time: two that create the database at once leave it broken."""
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "2")
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_TIMEOUT", "30")
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
    local = workspace.origin.local
    local.mkdir(exist_ok=True)
    with FileLock(local / "mlflow.lock"):
        if not os.environ.get("MLFLOW_TRACKING_URI"):
            prepare = _follow_move if (local / "mlflow.db").exists() else _create
            prepare(local / "mlflow.db", (local / "artifacts").as_uri())
        yield


@contextmanager
def connected(workspace: Workspace) -> Iterator[MlflowClient]:
    with prepared(workspace):
        from mlflow import MlflowClient

        _quiet()
        yield MlflowClient(tracking_uri(workspace))


def experiment_id(client: MlflowClient, workspace: Workspace, name: str) -> str:
    """The experiment is made if it is missing."""
    if found := client.get_experiment_by_name(name):
        return str(found.experiment_id)
    local = tracking_uri(workspace).startswith("sqlite:")
    artifacts = (workspace.origin.local / "artifacts").as_uri() if local else None
    return client.create_experiment(name, artifacts, {"mlflow.experimentKind": "custom_model_development"})


class MlflowExperiment:
    """An MLflow experiment. `runs` holds its finished runs by identity, and those that the user deleted."""

    def __init__(self, client: MlflowClient, workspace: Workspace, name: str) -> None:
        self.client, self._place = client, str(workspace.origin.local)
        self._id = experiment_id(client, workspace, name)
        self.runs: dict[str, Run] = {}
        for run in list(self._every_run()):
            if run.info.status == "FINISHED" and IDENTITY in run.data.tags:
                self.runs[run.data.tags[IDENTITY]] = run
            elif run.info.status == "RUNNING" and run.info.lifecycle_stage == "active" and self._is_ours(run):
                self._abandon(run)

    def _every_run(self) -> Iterator[Run]:
        from mlflow.entities import ViewType

        token = None
        while True:
            page = self.client.search_runs([self._id], run_view_type=ViewType.ALL, page_token=token)
            yield from page
            if not (token := page.token):
                return

    def _is_ours(self, run: Run) -> bool:
        """On a shared server, other workspaces' runs may really be running."""
        place = run.data.tags.get(_WORKSPACE)
        return place == self._place if os.environ.get("MLFLOW_TRACKING_URI") else place is not None

    def _abandon(self, run: Run) -> None:
        self.client.set_terminated(run.info.run_id, "KILLED")
        if IDENTITY in run.data.tags:  # it will be logged again, whole
            self.client.delete_run(run.info.run_id)

    def log(self, run: str, metrics: list[Metric], settings: Mapping[str, object]) -> None:
        from mlflow.entities import Param

        self.client.log_batch(run, metrics, [Param(name, str(value)[:6000]) for name, value in settings.items()])

    @contextmanager
    def new_run(self, name: str, tags: Mapping[str, str], start: int | None = None) -> Iterator[str]:
        """Yields the run's id. `start` is in milliseconds since 1970."""
        from mlflow.exceptions import MlflowException

        run = self.client.create_run(self._id, start, {_WORKSPACE: self._place, **tags}, name)
        try:
            yield run.info.run_id
        except BaseException:
            with suppress(MlflowException):
                self._abandon(run)
            raise
        self.client.set_terminated(run.info.run_id, end_time=start)
