"""MLflow: one run for each experiment, seed and model, made from the score records.

A run's identity is a hash of its record. Logging is therefore safe to repeat: it adds only what is missing.
"""

from __future__ import annotations

import hashlib
import json
import logging
import os
import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Any

from filelock import FileLock

from bornline.errors import InputError
from bornline.reports.records import Record
from bornline.tasks.workspace import Workspace, sha256

if TYPE_CHECKING:
    from mlflow import MlflowClient

_RECORD, _WORKSPACE = "bornline.record", "bornline.workspace"


def tracking_uri(workspace: Workspace) -> str:
    """MLFLOW_TRACKING_URI, or the workspace's own SQLite database."""
    return os.environ.get("MLFLOW_TRACKING_URI") or _sqlite(workspace.origin.local / "mlflow.db")


def _sqlite(path: Path) -> str:
    return "sqlite:///" + str(path).replace("%", "%25").replace("?", "%3F")


def _lock(workspace: Workspace) -> FileLock:
    workspace.origin.local.mkdir(exist_ok=True)
    return FileLock(workspace.origin.local / "mlflow.lock")


def _client(workspace: Workspace) -> MlflowClient:
    """Call this under the lock: two processes that create the database at once leave it broken."""
    from mlflow import MlflowClient

    for name in ("mlflow", "alembic"):
        logging.getLogger(name).setLevel(logging.ERROR)
    database = workspace.origin.local / "mlflow.db"
    if not os.environ.get("MLFLOW_TRACKING_URI") and not database.exists():
        from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

        pending = database.with_name(f"mlflow-{os.getpid()}.part")  # a kill midway must not leave half a schema
        SqlAlchemyStore(_sqlite(pending), (workspace.origin.local / "artifacts").as_uri()).engine.dispose()
        pending.replace(database)
    return MlflowClient(tracking_uri(workspace))


def _identity(record: Record) -> str:
    return hashlib.sha256(json.dumps(record.to_json(), sort_keys=True).encode()).hexdigest()


def _experiment_id(client: MlflowClient, workspace: Workspace) -> str:
    name = workspace.params.report.mlflow_experiment
    if experiment := client.get_experiment_by_name(name):
        return str(experiment.experiment_id)
    local = tracking_uri(workspace).startswith("sqlite:")
    return str(client.create_experiment(name, (workspace.origin.local / "artifacts").as_uri() if local else None))


def _logged(client: MlflowClient, experiment_id: str, workspace: Workspace) -> set[str]:
    """The identities already there, deleted runs included. Runs that a kill left unfinished are cleared."""
    from mlflow.entities import ViewType

    identities, token = set(), None
    while True:
        page = client.search_runs([experiment_id], run_view_type=ViewType.ALL, page_token=token)
        for run in page:
            tags, finished = run.data.tags, run.info.status == "FINISHED"
            if finished and _RECORD in tags:
                identities.add(tags[_RECORD])
            elif (
                run.info.status == "RUNNING"
                and tags.get(_WORKSPACE) == str(workspace.origin.local)
                and run.info.lifecycle_stage == "active"
            ):
                client.set_terminated(run.info.run_id, "KILLED")
                if _RECORD in tags:
                    client.delete_run(run.info.run_id)
        if not (token := page.token):
            return identities


def _log_record(client: MlflowClient, experiment_id: str, tags: dict[str, str], record: Record, root: Path) -> None:
    from mlflow.entities import Metric, Param

    from bornline.reports.figures import record_figure

    labels = {
        "experiment": record.experiment,
        "model": record.model,
        "device": record.device,
        "simulated": str(record.simulated).lower(),
    }
    remarks = [*record.card.notes, *(f"{name} is absent. {reason}" for name, reason in record.card.absent.items())]
    tags = (
        tags
        | labels
        | {_RECORD: _identity(record)}
        | {f"sha256.{name}": digest for name, digest in record.hashes.items()}
    )
    tags |= {"notes": "\n".join(remarks)[:5000]} if remarks else {}
    run_id = client.create_run(
        experiment_id, tags=tags, run_name=f"{record.experiment} {record.label} seed {record.seed}"
    ).info.run_id

    now, figures = int(1000 * time.time()), record.card.to_json()
    metrics = [Metric(name, value, now, 0) for name, value in figures.items() if isinstance(value, int | float)]
    metrics += [Metric(name, value, now, int(step)) for name, curve in record.curves.items() for step, value in curve]
    values: dict[str, Any] = record.params | {
        "experiment": record.experiment,
        "sites": record.sites,
        "seed": record.seed,
        "model": record.model,
    }
    client.log_batch(run_id, metrics, [Param(name, str(value)[:6000]) for name, value in values.items()])
    if record.model_file:
        client.log_artifact(run_id, str(root / record.model_file))
    client.log_figure(run_id, record_figure(record), "plot.png")
    client.set_terminated(run_id)


def track(
    workspace: Workspace, records: list[Record], name: str, *, with_report: bool, tags: dict[str, str] | None = None
) -> int:
    """Log the records that MLflow lacks under one parent run called `name`, and return their number.

    The results are safe in data/ whatever happens here, so a failure is a warning, and the next run catches up.
    """
    from mlflow.exceptions import MlflowException

    def is_current(record: Record) -> bool:
        path = workspace.root / (record.model_file or "")
        return not record.model_file or (path.is_file() and sha256(path) == record.hashes["model"])

    os.environ.setdefault("MLFLOW_HTTP_REQUEST_MAX_RETRIES", "2")
    os.environ.setdefault("MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT", "true")
    try:
        with _lock(workspace):
            client = _client(workspace)
            experiment_id = _experiment_id(client, workspace)
            logged = _logged(client, experiment_id, workspace)
            new = [
                record
                for record in records
                if not record.skipped and _identity(record) not in logged and is_current(record)
            ]
            if not new:
                return 0
            own = {_WORKSPACE: str(workspace.origin.local)}
            parent = client.create_run(experiment_id, tags=own | (tags or {}), run_name=name).info.run_id
            for record in new:
                _log_record(client, experiment_id, own | {"mlflow.parentRunId": parent}, record, workspace.root)
            report = (
                [workspace.report / "report.html", *sorted(workspace.report.glob("plots/*.png"))] if with_report else []
            )
            for path in [workspace.root / "params.yaml", *report]:
                client.log_artifact(parent, str(path))
            client.set_terminated(parent)
            return len(new)
    except (MlflowException, OSError) as error:
        print(
            f"warning: MLflow was not updated ({type(error).__name__}). "
            "The results are in data/, and the next run will log them.",
            file=sys.stderr,
        )
        return 0


def serve_dashboard(workspace: Workspace, port: int) -> None:
    """Replace this process with MLflow's server, on loopback."""
    if tracking_uri(workspace).startswith("http"):
        raise InputError("MLFLOW_TRACKING_URI names a server, and the dashboard is there. Unset it for the local one.")
    with _lock(workspace):
        _client(workspace)
    os.environ.setdefault("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "false")  # with one worker: a fifth of the start-up
    print(f"The dashboard will be at http://127.0.0.1:{port}. Stop it with Ctrl-C.", flush=True)
    options = [
        "--host",
        "127.0.0.1",
        "--port",
        str(port),
        "--workers",
        "1",
        "--backend-store-uri",
        tracking_uri(workspace),
    ]
    os.chdir(workspace.origin.local)
    os.execv(sys.executable, [sys.executable, "-m", "mlflow", "server", *options])
