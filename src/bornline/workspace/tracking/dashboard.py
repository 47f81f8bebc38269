"""`bornline ui` as a function: serving MLflow's dashboard of the workspace's runs."""

from __future__ import annotations

import os
import sys
from contextlib import suppress

from bornline.runtime.errors import InputError
from bornline.workspace.layout import Workspace
from bornline.workspace.passwords import shown_address
from bornline.workspace.processes import ChildProcesses, await_port, child_error, free_port, local_address
from bornline.workspace.tracking.address import is_database, scheme_of, tracking_uri
from bornline.workspace.tracking.faults import store_fault
from bornline.workspace.tracking.store import get_or_create_experiment, mlflow_client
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


def _runs_page(workspace: Workspace) -> str:
    """Open the store, and return the end of the URL of its table of runs. MLflow's home page is about language models.

    If params.yaml has a mistake or the experiment was deleted, this returns "", for the home page. `_log_missing_runs`
    reports that later. A store that cannot be opened raises InputError.
    """
    try:
        with mlflow_client(workspace) as client, suppress(InputError):
            experiment_id = get_or_create_experiment(client, workspace, workspace.params.report.mlflow_experiment)
            return f"/#/experiments/{experiment_id}/runs?workflowType=machine_learning"
    except Exception as error:  # noqa: BLE001  (each driver of MLflow has errors of its own)
        raise InputError(f"MLflow's store cannot be opened. {store_fault(error, workspace)}") from None
    return ""


def serve_dashboard(workspace: Workspace, host: str, port: int) -> None:
    """Serve the dashboard until interrupted. Missing runs are logged once the server is up, since that can be slow."""
    address = tracking_uri(workspace)
    if not is_database(address) and scheme_of(address) != "file":
        raise InputError(
            f"MLFLOW_TRACKING_URI names a server, and the dashboard is there: {shown_address(address)}. "
            "Unset it for the local one."
        )
    free_port(host, port)  # raises if the port is in use
    page = _runs_page(workspace)
    command = [sys.executable, "-m", "mlflow", "server", "--host", host, "--port", str(port), "--workers", "1"]
    environment = {
        "MLFLOW_BACKEND_STORE_URI": address,  # as an argument, its password would show in the list of processes
        _BACKGROUND_JOBS_VARIABLE: os.environ.get(_BACKGROUND_JOBS_VARIABLE, "false"),
    }

    log_file = workspace.log_file("dashboard")
    with log_file.open("w") as output, ChildProcesses() as children:
        server = children.start(command, workspace.original.local, environment, output)
        await_port(server, host, port, "MLflow's server", log_file)
        print(f"The dashboard is at http://{local_address(host)}:{port}{page}\nStop it with Ctrl-C.", flush=True)
        _log_missing_runs(workspace)
        server.wait()
    raise child_error("MLflow's server stopped", log_file)
