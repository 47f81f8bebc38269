"""`bornline night` and `bornline serve` as functions: running the nightly flow once, or on a schedule.

A night brings the workspace up to date, draws fresh shots from the devices, and compares their XEB with that of earlier
nights. Prefect is imported only inside functions here, because it must first be configured for the workspace.
"""

from __future__ import annotations

import asyncio
import json
import re
import sys
import time
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, cast
from uuid import UUID
from zoneinfo import ZoneInfo, available_timezones

from filelock import FileLock, Timeout

from bornline.flows.outage import run_flow
from bornline.flows.results import NightResult
from bornline.flows.server import configure_prefect, prefect_server
from bornline.flows.settings import HOST, PORT, TIMEZONE
from bornline.flows.team_server import named_url, server_fault
from bornline.formats.files import PathLike
from bornline.runtime.errors import InputError, StageError, quoted
from bornline.workspace.checks import check_run
from bornline.workspace.layout import Workspace
from bornline.workspace.processes import ChildProcesses
from bornline.workspace.stages import nightly_experiments

_RUNNER_GRACE_SECONDS = 8  # the time that the runner and its night get to stop, before they are killed
_OUTAGE_POLL_SECONDS = 5


def _prepare_workspace(directory: PathLike, experiments: Sequence[str]) -> Workspace:
    """Find the workspace and check its settings, so that a mistake shows now and not in the middle of the night."""
    workspace = Workspace.containing(Path(directory))
    params = check_run(workspace).params
    nightly_experiments(params.experiments, experiments)  # raises if a name is unknown
    workspace.local.mkdir(exist_ok=True)
    configure_prefect(workspace)
    return workspace


def run_night(directory: PathLike, experiments: Sequence[str] = (), *, jobs: int | None = None) -> NightResult:
    """Draw fresh shots from the devices, score them, and compare with earlier nights, as `bornline night` does.

    The workspace is brought up to date first. The shots and their scores are kept in its folder nights/. A drop in the
    score raises no error: look at the result's `drops`.

    Args:
        directory: The workspace, or a folder inside it.
        experiments: The sizes or names from params.yaml to sample. If there are none, every experiment that has shots
            is sampled.
        jobs: The number of stages to run at once. None means one per core.

    Returns:
        A result with these attributes and methods:

            - `time`: when the sampling began, in UTC.
            - `computed`: the stages that had to be brought up to date first.
            - `points`: one entry for each experiment, model, device and input. Each has its name `series`, tonight's
              XEB `score`, the mean `usual` of earlier nights (None on the first), and whether it `dropped`.
            - `drops`: the points that lie below their usual score by three standard errors or more.
            - `stale`: the entries of `experiments.measured` whose files have not changed since the night before.
            - `to_dataframe()`: a pandas DataFrame with one row for each point.
            - `to_json()`: what `bornline night --json` prints.

    Raises:
        InputError: The folder is not in a workspace, a setting or a name is not valid, or another run is under way.
        DeviceError: A device failed, or did not answer in time.
        StageError: A stage failed for another reason, also when it was retried.
    """
    workspace = _prepare_workspace(directory, experiments)
    from bornline.flows.nightly import nightly

    earlier_nights = workspace.night_files()
    final_state = run_flow(
        workspace,
        nightly,
        *(workspace.root, list(experiments), jobs, False),
        may_repeat=lambda: workspace.night_files() == earlier_nights,  # or its shots could be bought twice
    )
    return cast(NightResult, final_state.result())


def _next_run_time(cron: str, timezone: str) -> datetime:
    """Return the next time that the schedule names, in its time zone. Raise InputError if either is not valid."""
    from prefect.server.schemas.schedules import CronSchedule

    if timezone not in available_timezones():
        raise InputError(f"There is no time zone {quoted(timezone)}. Give a name such as UTC or Europe/Paris.")
    try:
        schedule = CronSchedule(cron=cron, timezone=timezone)
        (next_time,) = asyncio.run(schedule.get_dates(1, start=datetime.now(UTC)))
    except ValueError:
        raise InputError(
            f"--cron {quoted(cron)} names no time. Give the minute, hour, day, month and weekday in quotes, "
            "as in '0 2 * * *' for 02:00 every night."
        ) from None
    return next_time.astimezone(ZoneInfo(timezone))


def _mark_unfinished_runs_crashed(deployment_id: UUID) -> None:
    """Close the runs that Prefect still shows as under way. Call this only while no runner of this workspace lives."""
    from prefect import get_client
    from prefect.client.schemas.filters import FlowRunFilter
    from prefect.states import Crashed

    states = {"type": {"any_": ["PENDING", "RUNNING", "CANCELLING"]}}
    unfinished = FlowRunFilter.model_validate({"deployment_id": {"any_": [deployment_id]}, "state": states})
    with get_client(sync_client=True) as client:
        for run in client.read_flow_runs(flow_run_filter=unfinished):
            client.set_flow_run_state(run.id, Crashed(message="bornline serve stopped."), force=True)


def _announce_schedule(api_url: str, name: str, cron: str, timezone: str) -> None:
    url_without_password = re.sub(r"//[^/]*@", "//", api_url)
    page = url_without_password.removesuffix("/api")
    next_time = f"{_next_run_time(cron, timezone):%Y-%m-%d %H:%M %Z}"
    print(f"Serving bornline-night/{name} at {page}. The next run is at {next_time}.", flush=True)


def _client_environment(api_url: str) -> dict[str, str]:
    """Return the environment variables with which a child process reaches the server as this one does."""
    from prefect.settings import get_current_settings

    password = get_current_settings().api.auth_string
    return {"PREFECT_API_URL": api_url} | ({"PREFECT_API_AUTH_STRING": password.get_secret_value()} if password else {})


def _wait_for_server(fault: str) -> None:
    print(f"warning: {fault} No night runs until it is back.", file=sys.stderr)
    while server_fault():
        time.sleep(_OUTAGE_POLL_SECONDS)


def _serve_until_interrupted(
    workspace: Workspace, api_url: str, arguments: dict[str, Any], *, is_team_server: bool
) -> None:
    """Register the schedule with Prefect's server, and start the runner, which runs each night that falls due.

    The runner is a child process, so that it and the night under way are stopped together when this process ends. It
    gives up if the server fails for some minutes. A team's server is then waited for, and the runner is started again.
    `arguments` are those of `nightly_deployment`.
    """
    from prefect import get_client

    from bornline.flows.runner import nightly_deployment

    command = [sys.executable, "-m", "bornline.flows.runner", json.dumps(arguments)]
    deployment_id = UUID(str(nightly_deployment(**arguments).apply()))
    try:
        while True:
            _mark_unfinished_runs_crashed(deployment_id)
            _announce_schedule(api_url, arguments["name"], arguments["cron"], arguments["timezone"])
            with ChildProcesses(grace=_RUNNER_GRACE_SECONDS) as children:
                status = children.start(command, workspace.root, _client_environment(api_url)).wait()
            fault = server_fault()
            if not (fault and is_team_server):
                raise StageError(f"Prefect's runner stopped, with the status {status}. Check that its server is up.")
            _wait_for_server(fault)
    except KeyboardInterrupt:
        if fault := server_fault():
            print(f"warning: the schedule was not paused. {fault}", file=sys.stderr)
            return
        _mark_unfinished_runs_crashed(deployment_id)
        with get_client(sync_client=True) as client:
            client.pause_deployment(deployment_id)


def serve_nights(
    directory: PathLike,
    cron: str,
    experiments: Sequence[str] = (),
    *,
    timezone: str = TIMEZONE.default,
    name: str | None = None,
    host: str = HOST.default,
    port: int = PORT.default,
    jobs: int | None = None,
) -> None:
    """Do what `run_night` does on a schedule, until interrupted, as `bornline serve` does.

    This starts a Prefect server, unless the environment variable PREFECT_API_URL names one. Ctrl-C stops the night
    under way, pauses the schedule, and makes the function return.

    Args:
        directory: The workspace, or a folder inside it.
        cron: The schedule, as the minute, hour, day, month and weekday. "0 2 * * *" means 02:00 every night.
        experiments: The sizes or names from params.yaml to sample. If there are none, every experiment that has shots
            is sampled.
        timezone: The time zone of the schedule, such as "Europe/Paris".
        name: The name of the deployment in Prefect. None means the name of the workspace's folder.
        host: The address on which Prefect's server listens. It asks for a password only if the environment variable
            PREFECT_SERVER_API_AUTH_STRING holds one.
        port: The port on which Prefect's server listens, or 0 for any free one.
        jobs: The number of stages to run at once. None means one per core.

    Raises:
        InputError: The schedule, the time zone or a setting is not valid, the port is in use, or the workspace is
            already being served.
        StageError: Prefect's server did not start, does not answer or refuses the password, or the process that runs
            the nights stopped.
    """
    PORT.check(port)
    workspace = _prepare_workspace(directory, experiments)
    deployment_name = re.sub(r"[^\w .-]", "-", name or workspace.root.name or "workspace")
    _next_run_time(cron, timezone)  # a bad schedule is refused before the server starts
    try:
        serve_lock = FileLock(workspace.local / "serve.lock").acquire(blocking=False)
    except Timeout:
        raise InputError(f"Another `bornline serve` is at work in {workspace.root}. Stop it first.") from None
    flow_parameters = {"root": str(workspace.root), "experiments": list(experiments), "jobs": jobs}
    arguments = {"name": deployment_name, "cron": cron, "timezone": timezone, "parameters": flow_parameters}
    is_team_server = named_url() is not None
    with serve_lock, prefect_server(workspace, (host, port)) as api_url:
        _serve_until_interrupted(workspace, api_url, arguments, is_team_server=is_team_server)
