"""`bornline serve` and `bornline night`: running the nightly flow on a schedule, or once."""

from __future__ import annotations

import asyncio
import json
import re
import sys
from collections.abc import Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any
from uuid import UUID
from zoneinfo import ZoneInfo, available_timezones

from filelock import FileLock, Timeout

from bornline.flows.server import LOOPBACK, configure, prefect_server
from bornline.formats.files import PathLike
from bornline.runtime.errors import InputError, StageError, quoted
from bornline.workspace.checks import check_run
from bornline.workspace.layout import Workspace
from bornline.workspace.processes import ChildProcesses
from bornline.workspace.stages import nightly_experiments

if TYPE_CHECKING:
    from bornline.flows.nightly import NightResult


def _checked(directory: PathLike, experiments: Sequence[str]) -> Workspace:
    """Mistakes show now, and not in the middle of the night."""
    workspace = Workspace.around(Path(directory))
    nightly_experiments(check_run(workspace).params.experiments, experiments)
    workspace.local.mkdir(exist_ok=True)
    configure(workspace)
    return workspace


def run_night(directory: PathLike, experiments: Sequence[str] = (), *, jobs: int | None = None) -> NightResult:
    """Run one night now: bring the workspace up to date, then draw fresh shots, score them and look for a drop."""
    workspace = _checked(directory, experiments)
    with prefect_server(workspace):
        from bornline.flows.nightly import nightly

        tonight: NightResult = nightly(workspace.root, list(experiments), jobs, False, return_state=True).result()  # type: ignore[assignment]
        return tonight


def _next_time(cron: str, timezone: str) -> datetime:
    from prefect.server.schemas.schedules import CronSchedule

    if timezone not in available_timezones():
        raise InputError(f"There is no time zone {quoted(timezone)}. Give a name such as UTC or Europe/Paris.")
    try:
        (time,) = asyncio.run(CronSchedule(cron=cron, timezone=timezone).get_dates(1, start=datetime.now(UTC)))
    except ValueError:
        raise InputError(
            f"--cron {quoted(cron)} names no time. Give the minute, hour, day, month and weekday in quotes, "
            "as in '0 2 * * *' for 02:00 every night."
        ) from None
    return time.astimezone(ZoneInfo(timezone))


def _close_runs(deployment: UUID) -> None:
    """With no runner of ours alive, a run that Prefect still shows as running is not."""
    from prefect import get_client
    from prefect.client.schemas.filters import FlowRunFilter
    from prefect.states import Crashed

    states = {"type": {"any_": ["PENDING", "RUNNING", "CANCELLING"]}}
    unfinished = FlowRunFilter.model_validate({"deployment_id": {"any_": [deployment]}, "state": states})
    with get_client(sync_client=True) as client:
        for run in client.read_flow_runs(flow_run_filter=unfinished):
            client.set_flow_run_state(run.id, Crashed(message="bornline serve stopped."), force=True)


def _poll(workspace: Workspace, url: str, terms: dict[str, Any]) -> None:
    """The runner is a child, so that it and the night under way can be stopped together, or die with us."""
    from prefect import get_client

    from bornline.flows.runner import deployment_of

    deployment = UUID(str(deployment_of(**terms).apply()))
    _close_runs(deployment)
    try:
        page = re.sub(r"//[^/]*@", "//", url).removesuffix("/api")  # without any password
        due = f"{_next_time(terms['cron'], terms['timezone']):%Y-%m-%d %H:%M %Z}"
        print(f"Serving bornline-night/{terms['name']} at {page}. The next run is at {due}.", flush=True)
        with ChildProcesses(grace=8) as children:
            command = [sys.executable, "-m", "bornline.flows.runner", json.dumps(terms)]
            status = children.start(command, workspace.root, {"PREFECT_API_URL": url}).wait()
        raise StageError(f"Prefect's runner stopped, with the status {status}. Check that its server is up.")
    except KeyboardInterrupt:
        _close_runs(deployment)
        with get_client(sync_client=True) as client:
            client.pause_deployment(deployment)


def serve_nights(
    directory: PathLike,
    cron: str,
    experiments: Sequence[str] = (),
    *,
    timezone: str = "UTC",
    name: str | None = None,
    host: str = LOOPBACK,
    port: int = 4200,
    jobs: int | None = None,
) -> None:
    """Run a night at each time that `cron` names, until interrupted. The arguments are those of `bornline serve`."""
    workspace = _checked(directory, experiments)
    name = re.sub(r"[^\w .-]", "-", name or workspace.root.name or "workspace")
    _next_time(cron, timezone)
    try:
        held = FileLock(workspace.local / "serve.lock").acquire(blocking=False)
    except Timeout:
        raise InputError(f"Another `bornline serve` is at work in {workspace.root}. Stop it first.") from None
    with held, prefect_server(workspace, (host, port)) as url:
        parameters = {"root": str(workspace.root), "experiments": list(experiments), "jobs": jobs}
        _poll(workspace, url, {"name": name, "cron": cron, "timezone": timezone, "parameters": parameters})
