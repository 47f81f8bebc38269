"""Opening MLflow's store of runs, and making runs in it that never stay "running".

The store is the one that MLFLOW_TRACKING_URI names, or else an SQLite database in the workspace's folder .bornline/.
A database holds no files. Those of its runs, which MLflow calls artifacts, are by default in .bornline/artifacts/.
"""

from __future__ import annotations

import logging
import os
import shlex
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING

from filelock import FileLock

from bornline.runtime.errors import InputError
from bornline.workspace.layout import Workspace
from bornline.workspace.passwords import shown_address
from bornline.workspace.tracking.address import is_database, named_address, own_database, scheme_of, tracking_uri
from bornline.workspace.tracking.databases import check_named_database, prepare_own_database
from bornline.workspace.tracking.outbox import Outbox

if TYPE_CHECKING:
    from mlflow import MlflowClient
    from mlflow.entities import Metric, Run

IDENTITY_TAG = "bornline.record"  # says what a run shows, usually by a hash, so that nothing is logged twice
_WORKSPACE_TAG = "bornline.workspace"  # says which workspace made a run
_MAX_PARAM_LENGTH = 6000
_MLFLOW_DEFAULTS = {
    "MLFLOW_ALLOW_FILE_STORE": "true",  # without it, MLflow refuses a folder as its store
    "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "2",
    "MLFLOW_HTTP_REQUEST_TIMEOUT": "30",
    "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
}


class DeletedExperimentError(InputError):
    """An MLflow experiment was deleted. It keeps its name, but takes no runs."""


def _own_artifacts_uri(workspace: Workspace) -> str:
    return (workspace.original.local / "artifacts").as_uri()


def _set_up_mlflow() -> None:
    """Give MLflow its settings, and silence its log, in which it prints a traceback before it raises an error."""
    for name, value in _MLFLOW_DEFAULTS.items():
        os.environ.setdefault(name, value)
    import mlflow  # noqa: F401  (it sets its own log level when it is imported)

    for name in ("mlflow", "alembic", "urllib3"):
        logging.getLogger(name).setLevel(logging.CRITICAL)


@contextmanager
def locked_store(workspace: Workspace) -> Iterator[None]:
    """Get the store ready for use, and keep the workspace's other processes out of it during the block.

    Without the lock, two processes could create the database at once, which would leave it broken.
    """
    _set_up_mlflow()
    folder = workspace.original.local
    folder.mkdir(exist_ok=True)
    with FileLock(folder / "mlflow.lock"):
        if not named_address():
            prepare_own_database(own_database(workspace), _own_artifacts_uri(workspace))
        elif is_database(tracking_uri(workspace)):
            check_named_database(tracking_uri(workspace))
        yield


@contextmanager
def mlflow_client(workspace: Workspace) -> Iterator[MlflowClient]:
    """Yield a client of the workspace's store, which stays locked during the block."""
    with locked_store(workspace):
        from mlflow import MlflowClient

        yield MlflowClient(tracking_uri(workspace))


def _artifact_location(workspace: Workspace) -> str | None:
    """Return the place for a new experiment's files, or None for a server or a folder, which chooses it itself."""
    if not is_database(tracking_uri(workspace)):
        return None
    location = os.environ.get("MLFLOW_DEFAULT_ARTIFACT_ROOT")
    if not location:
        return _own_artifacts_uri(workspace)
    return location if scheme_of(location) else workspace.typed_path(location).as_uri()


def _restore_command(workspace: Workspace, experiment_id: str) -> str:
    """Return the shell command that brings a deleted experiment back."""
    address = tracking_uri(workspace)
    variables = (
        "" if scheme_of(address) in ("http", "https") else f"MLFLOW_TRACKING_URI={shlex.quote(shown_address(address))} "
    )
    if scheme_of(address) == "file":
        variables += "MLFLOW_ALLOW_FILE_STORE=true "
    return f"{variables}mlflow experiments restore --experiment-id {experiment_id}"


def get_or_create_experiment(client: MlflowClient, workspace: Workspace, name: str) -> str:
    """Return the id of the MLflow experiment of this name, which is created if it is missing.

    A deleted experiment is not restored, since somebody meant to delete it. It raises DeletedExperimentError.
    """
    existing = client.get_experiment_by_name(name)
    if not existing:
        tags = {"mlflow.experimentKind": "custom_model_development"}
        return client.create_experiment(name, _artifact_location(workspace), tags)
    if existing.lifecycle_stage != "active":
        raise DeletedExperimentError(
            f"The experiment '{name}' was deleted. Bring it back with "
            f"`{_restore_command(workspace, existing.experiment_id)}`, or start a new one with "
            "`bornline run --set report.mlflow_experiment=NAME`."
        )
    return str(existing.experiment_id)


class MlflowExperiment:
    """A named group of runs, which MLflow calls an experiment. Opening it closes any runs that a kill left open.

    Attributes:
        client: The client of the store.
        finished_runs: The runs that have finished, by their identity tag. Those that the user has deleted are among
            them, so that they are not logged again.
        new_runs: The number of runs with scores that have been logged since it was opened.
        outbox: The files that its runs still lack.
    """

    def __init__(self, client: MlflowClient, workspace: Workspace, name: str) -> None:
        self.client = client
        self._workspace_path = str(workspace.original.local)
        self._id = get_or_create_experiment(client, workspace, name)
        self.finished_runs: dict[str, Run] = {}
        self.new_runs = 0
        runs = self._all_runs()
        self.outbox = Outbox(client, workspace, [run.info.run_id for run in runs])
        for run in runs:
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
        if named_address():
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
        run = self.client.create_run(self._id, timestamp, {_WORKSPACE_TAG: self._workspace_path, **tags}, name)
        try:
            yield run.info.run_id
        except BaseException:
            with suppress(Exception):  # if the store has failed, the run is closed when it is next opened
                self._abandon(run)
            raise
        self.client.set_terminated(run.info.run_id, end_time=timestamp)
        if IDENTITY_TAG in tags:
            self.finished_runs[tags[IDENTITY_TAG]] = run
