"""Opening MLflow's store of runs, and making runs in it that never stay "running".

The store is the one that MLFLOW_TRACKING_URI names, or else an SQLite database in the workspace's folder .bornline/.
The files that belong to a run, which MLflow calls artifacts, are then kept in .bornline/artifacts/.
"""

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

IDENTITY_TAG = "bornline.record"  # says what a run shows, usually by a hash, so that nothing is logged twice
_WORKSPACE_TAG = "bornline.workspace"  # says which workspace made a run
_ARTIFACTS_SUBPATH = "/.bornline/artifacts"
_MAX_PARAM_LENGTH = 6000


def _sqlite_uri(path: Path) -> str:
    return "sqlite:///" + str(path).replace("%", "%25").replace("?", "%3F")


def _artifacts_uri(workspace: Workspace) -> str:
    return (workspace.original.local / "artifacts").as_uri()


def tracking_uri(workspace: Workspace) -> str:
    """Return the address of the store: MLFLOW_TRACKING_URI, or that of the workspace's own SQLite database."""
    return os.environ.get("MLFLOW_TRACKING_URI") or _sqlite_uri(workspace.original.local / "mlflow.db")


def _silence_loggers() -> None:
    """Let MLflow print only errors. Call this after MLflow is imported, which is when it sets its own log level."""
    for name in ("mlflow", "alembic", "urllib3"):
        logging.getLogger(name).setLevel(logging.ERROR)


def _create_database(database: Path, artifacts_uri: str) -> None:
    """Create the database under a temporary name and then rename it, so that a kill cannot leave half of it."""
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    _silence_loggers()
    for leftover in database.parent.glob("mlflow*.part*"):
        leftover.unlink()
    pending = database.with_suffix(".part")
    SqlAlchemyStore(_sqlite_uri(pending), artifacts_uri).engine.dispose()
    pending.replace(database)


def _update_artifact_paths(database: Path, artifacts_uri: str) -> None:
    """Point the database at the artifacts' present folder, in case the workspace has moved.

    MLflow stores absolute paths, and has no function to change them. So this edits its two columns directly.
    """
    # `closing` closes the connection, and the connection's own context commits the changes.
    with closing(sqlite3.connect(database, timeout=60)) as connection, connection:
        for table, column in (("experiments", "artifact_location"), ("runs", "artifact_uri")):
            for (old_uri,) in connection.execute(f"SELECT DISTINCT {column} FROM {table}").fetchall():
                if not old_uri or _ARTIFACTS_SUBPATH not in old_uri:
                    continue
                new_uri = artifacts_uri + old_uri.rpartition(_ARTIFACTS_SUBPATH)[2]
                if new_uri != old_uri:
                    connection.execute(f"UPDATE {table} SET {column} = ? WHERE {column} = ?", (new_uri, old_uri))


@contextmanager
def locked_store(workspace: Workspace) -> Iterator[None]:
    """Get the store ready for use, and keep the workspace's other processes out of it during the block.

    Without the lock, two processes could create the database at once, which would leave it broken.
    """
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "2")
    os.environ.setdefault("MLFLOW_HTTP_REQUEST_TIMEOUT", "30")
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
    folder = workspace.original.local
    folder.mkdir(exist_ok=True)
    with FileLock(folder / "mlflow.lock"):
        if not os.environ.get("MLFLOW_TRACKING_URI"):
            database = folder / "mlflow.db"
            if database.exists():
                _update_artifact_paths(database, _artifacts_uri(workspace))
            else:
                _create_database(database, _artifacts_uri(workspace))
        yield


@contextmanager
def mlflow_client(workspace: Workspace) -> Iterator[MlflowClient]:
    """Yield a client of the workspace's store, which stays locked during the block."""
    with locked_store(workspace):
        from mlflow import MlflowClient

        _silence_loggers()
        yield MlflowClient(tracking_uri(workspace))


def get_or_create_experiment(client: MlflowClient, workspace: Workspace, name: str) -> str:
    """Return the id of the MLflow experiment of this name, which is created if it is missing."""
    existing = client.get_experiment_by_name(name)
    if existing:
        return str(existing.experiment_id)
    is_local = tracking_uri(workspace).startswith("sqlite:")
    artifact_location = _artifacts_uri(workspace) if is_local else None  # a server chooses the place itself
    return client.create_experiment(name, artifact_location, {"mlflow.experimentKind": "custom_model_development"})


class MlflowExperiment:
    """A named group of runs, which MLflow calls an experiment. Opening it closes any runs that a kill left open.

    Attributes:
        client: The client of the store.
        finished_runs: The runs that had finished when it was opened, by their identity tag. Those that the user has
            deleted are among them, so that they are not logged again.
    """

    def __init__(self, client: MlflowClient, workspace: Workspace, name: str) -> None:
        self.client = client
        self._workspace_path = str(workspace.original.local)
        self._id = get_or_create_experiment(client, workspace, name)
        self.finished_runs: dict[str, Run] = {}
        for run in self._all_runs():
            if run.info.status == "FINISHED" and IDENTITY_TAG in run.data.tags:
                self.finished_runs[run.data.tags[IDENTITY_TAG]] = run
            elif run.info.status == "RUNNING" and run.info.lifecycle_stage == "active" and self._is_own_run(run):
                self._abandon(run)

    def _all_runs(self) -> list[Run]:
        """Return every run of the experiment, also the deleted ones."""
        from mlflow.entities import ViewType

        runs: list[Run] = []
        page_token = None
        while True:
            page = self.client.search_runs([self._id], run_view_type=ViewType.ALL, page_token=page_token)
            runs += page
            page_token = page.token
            if not page_token:
                return runs

    def _is_own_run(self, run: Run) -> bool:
        """Whether this workspace made the run. On a shared server, another workspace's run may really be running."""
        made_in = run.data.tags.get(_WORKSPACE_TAG)
        if os.environ.get("MLFLOW_TRACKING_URI"):
            return bool(made_in == self._workspace_path)
        return made_in is not None  # the workspace may have moved since then, together with its database

    def _abandon(self, run: Run) -> None:
        """Mark an incomplete run as killed. If it has an identity, delete it too, since it will be logged again."""
        self.client.set_terminated(run.info.run_id, "KILLED")
        if IDENTITY_TAG in run.data.tags:
            self.client.delete_run(run.info.run_id)

    def log(self, run_id: str, metrics: list[Metric], settings: Mapping[str, object]) -> None:
        """Add metrics to a run, and settings as its parameters."""
        from mlflow.entities import Param

        params = [Param(name, str(value)[:_MAX_PARAM_LENGTH]) for name, value in settings.items()]
        self.client.log_batch(run_id, metrics, params)

    @contextmanager
    def new_run(self, name: str, tags: Mapping[str, str], timestamp: int | None = None) -> Iterator[str]:
        """Start a run and yield its id. The run is finished when the block ends, or abandoned if the block raises.

        `timestamp` is the time to give as both its start and its end, in milliseconds since 1970. None means the clock.
        """
        from mlflow.exceptions import MlflowException

        run = self.client.create_run(self._id, timestamp, {_WORKSPACE_TAG: self._workspace_path, **tags}, name)
        try:
            yield run.info.run_id
        except BaseException:
            with suppress(MlflowException):
                self._abandon(run)
            raise
        self.client.set_terminated(run.info.run_id, end_time=timestamp)
