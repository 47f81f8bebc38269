"""`bornline ui`: MLflow's server on the workspace's runs."""

from __future__ import annotations

import os
import sqlite3
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from urllib.parse import urlsplit

from bornline.runtime.errors import InputError
from bornline.workspace.layout import Workspace
from bornline.workspace.processes import ChildProcesses, await_port, child_error, free_port, local_address
from bornline.workspace.tracking.store import connected, experiment_id, prepared, tracking_uri
from bornline.workspace.tracking.track import track


def _catch_up(workspace: Workspace) -> None:
    """Results that were pulled, or made while a server was down, have no runs yet."""
    try:
        scored = [name for name in workspace.params.experiments.names if workspace.scores(name).exists()]
        if new := track(workspace, scored, "earlier results", with_report=True):
            print(f"Logged {new} runs from the workspace's results. Reload the page to see them.", flush=True)
    except InputError as error:
        print(f"warning: no further runs were logged. {error}", file=sys.stderr)


@contextmanager
def _database_errors(workspace: Workspace) -> Iterator[None]:
    from sqlalchemy.exc import SQLAlchemyError

    try:
        yield
    except (sqlite3.Error, SQLAlchemyError) as error:
        raise InputError(
            f"MLflow's database cannot be opened ({type(error).__name__}). Check the disk's space. If "
            f"{workspace.local / 'mlflow.db'} is damaged, delete it: the runs are logged again from the results."
        ) from None


def _first_page(workspace: Workspace) -> str:
    """The table of runs. MLflow's own first page is for language models."""
    with suppress(InputError), connected(workspace) as client:  # `_catch_up` reports a mistake in params.yaml
        experiment = experiment_id(client, workspace, workspace.params.report.mlflow_experiment)
        return f"/#/experiments/{experiment}/runs?workflowType=machine_learning"
    return ""


def serve_dashboard(workspace: Workspace, host: str, port: int) -> None:
    """Serve until interrupted. The server starts first, since logging many runs takes longer."""
    if urlsplit(tracking_uri(workspace)).scheme in ("http", "https"):
        raise InputError("MLFLOW_TRACKING_URI names a server, and the dashboard is there. Unset it for the local one.")
    free_port(host, port)
    command = [sys.executable, "-m", "mlflow", "server", "--host", host, "--port", str(port), "--workers", "1"]
    command += ["--backend-store-uri", tracking_uri(workspace)]
    jobs = "MLFLOW_SERVER_ENABLE_JOB_EXECUTION"  # without them, and with one worker, it starts five times as fast
    log = workspace.log("dashboard")
    with log.open("w") as output, ChildProcesses() as children:
        with _database_errors(workspace):
            with prepared(workspace):
                server = children.start(command, workspace.origin.local, {jobs: os.environ.get(jobs, "false")}, output)
            page = _first_page(workspace)
        await_port(server, host, port, "MLflow's server", log)
        print(f"The dashboard is at http://{local_address(host)}:{port}{page}\nStop it with Ctrl-C.", flush=True)
        _catch_up(workspace)
        server.wait()
    raise child_error("MLflow's server stopped", log)
