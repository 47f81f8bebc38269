"""`bornline ui` as a function: serving MLflow's dashboard of the workspace's runs."""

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
from bornline.workspace.tracking.store import get_or_create_experiment, locked_store, mlflow_client, tracking_uri
from bornline.workspace.tracking.update import update_mlflow

# Without MLflow's background jobs, and with a single worker, the server starts five times as fast.
_BACKGROUND_JOBS_VARIABLE = "MLFLOW_SERVER_ENABLE_JOB_EXECUTION"


def _log_missing_runs(workspace: Workspace) -> None:
    """Log the results that MLflow lacks, such as those from `dvc pull`, or those made while its server was down."""
    try:
        scored = [name for name in workspace.params.experiments.names if workspace.scores_file(name).exists()]
        new_runs = update_mlflow(workspace, scored, "earlier results", with_report=True)
        if new_runs:
            print(f"Logged {new_runs} runs from the workspace's results. Reload the page to see them.", flush=True)
    except InputError as error:
        print(f"warning: no further runs were logged. {error}", file=sys.stderr)


@contextmanager
def _explain_database_errors(workspace: Workspace) -> Iterator[None]:
    """Turn an error of MLflow's database into an InputError that names the fix."""
    from sqlalchemy.exc import SQLAlchemyError

    try:
        yield
    except (sqlite3.Error, SQLAlchemyError) as error:
        raise InputError(
            f"MLflow's database cannot be opened ({type(error).__name__}). Check the disk's space. If "
            f"{workspace.local / 'mlflow.db'} is damaged, delete it: the runs are logged again from the results."
        ) from None


def _runs_page(workspace: Workspace) -> str:
    """Return the end of the URL that opens the table of runs. MLflow's own home page is about language models.

    If params.yaml has a mistake, this returns "", for the home page. `_log_missing_runs` reports the mistake later.
    """
    with suppress(InputError), mlflow_client(workspace) as client:
        experiment_id = get_or_create_experiment(client, workspace, workspace.params.report.mlflow_experiment)
        return f"/#/experiments/{experiment_id}/runs?workflowType=machine_learning"
    return ""


def serve_dashboard(workspace: Workspace, host: str, port: int) -> None:
    """Serve the dashboard until interrupted. Missing runs are logged once the server is up, since that can be slow."""
    if urlsplit(tracking_uri(workspace)).scheme in ("http", "https"):
        raise InputError("MLFLOW_TRACKING_URI names a server, and the dashboard is there. Unset it for the local one.")
    free_port(host, port)  # raises if the port is in use
    command = [sys.executable, "-m", "mlflow", "server", "--host", host, "--port", str(port), "--workers", "1"]
    command += ["--backend-store-uri", tracking_uri(workspace)]
    environment = {_BACKGROUND_JOBS_VARIABLE: os.environ.get(_BACKGROUND_JOBS_VARIABLE, "false")}

    log_file = workspace.log_file("dashboard")
    with log_file.open("w") as output, ChildProcesses() as children:
        with _explain_database_errors(workspace):
            with locked_store(workspace):
                server = children.start(command, workspace.original.local, environment, output)
            page = _runs_page(workspace)
        await_port(server, host, port, "MLflow's server", log_file)
        print(f"The dashboard is at http://{local_address(host)}:{port}{page}\nStop it with Ctrl-C.", flush=True)
        _log_missing_runs(workspace)
        server.wait()
    raise child_error("MLflow's server stopped", log_file)
