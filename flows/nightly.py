"""The Prefect flow of one night: update the pipeline, draw and score fresh shots, and look for a drop in XEB.

A night is one such run, at whatever hour it happens. A drop is a score that lies significantly below those of the
nights before. Each drop is sent to Prefect as an event, so that users can attach an alert to it.
"""

from __future__ import annotations

import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import Any

from prefect import flow, task
from prefect.cache_policies import NO_CACHE
from prefect.client.schemas.objects import State
from prefect.events import emit_event
from prefect.runtime import flow_run
from prefect.states import Completed

from bornline.flows.pipeline import track
from bornline.flows.recovery import exclusive_run
from bornline.flows.results import NightResult
from bornline.flows.run import update_workspace
from bornline.flows.stages import call_dvc, reproduce_stage
from bornline.reports.nights import NightScore
from bornline.runtime.errors import InputError, short_list
from bornline.tasks import night
from bornline.workspace.checks import check_run
from bornline.workspace.layout import Workspace
from bornline.workspace.processes import ChildProcesses
from bornline.workspace.results import nightly_trend
from bornline.workspace.stages import nightly_experiments

DROP_EVENT = "bornline.xeb.dropped"


@task(task_run_name="night@{experiment}", cache_policy=NO_CACHE)
def sample_and_score(root: Path, experiment: str, time: datetime) -> None:
    """Draw and score one experiment's shots, and store them in nights/ under this time."""
    night.run(Workspace(root), experiment, time)


@task(cache_policy=NO_CACHE)
def publish(root: Path) -> None:
    """Add the folder nights/ to DVC, and draw the report again.

    The report has to be forced, because its stage in dvc.yaml does not depend on that folder.
    """
    workspace = Workspace(root)
    if workspace.night_files():
        with ChildProcesses() as children:
            call_dvc(workspace, children, "nights", ["add", workspace.nights.name])
            reproduce_stage(workspace, children, "report", force=True)


def _emit_drop_event(drop: NightScore) -> None:
    record = drop.records[0]
    resource = {
        "prefect.resource.id": f"bornline.series.{record.experiment}.{record.key}",
        "prefect.resource.name": drop.series,
        "experiment": record.experiment,
        "device": record.device,
    }
    emit_event(DROP_EVENT, resource, payload=drop.to_json())


def _time_for_new_night(previous_time: datetime | None) -> datetime:
    """Return the present time in whole seconds, but later than the previous night even if the clock was set back."""
    now = datetime.now(UTC).replace(microsecond=0)
    return max(now, previous_time + timedelta(seconds=1)) if previous_time else now


def _run_night(
    workspace: Workspace, experiments: list[str], jobs: int | None, previous_time: datetime | None
) -> NightResult:
    """Do the work of one night. If an experiment fails, its error is raised only after the others are stored."""
    chosen = nightly_experiments(workspace.params.experiments, experiments)
    computed = update_workspace(workspace, check_run(workspace), jobs=jobs).computed

    time = _time_for_new_night(previous_time)
    task_states = [sample_and_score(workspace.root, name, time, return_state=True) for name in chosen]
    measured = [name for name in chosen if name in workspace.params.experiments.measured]
    unchanged = [name for name in measured if night.latest_time(workspace, name) != time]
    scores = [score for score in nightly_trend(workspace) if score.time == time]
    result = NightResult(time, computed, scores, stale=unchanged)

    for drop in result.drops:
        _emit_drop_event(drop)
    publish(workspace.root)
    track(workspace.root, experiments=[], with_report=False)
    for state in task_states:
        state.result()  # raises the task's error, if it failed
    return result


@flow(name="bornline-night")
def nightly(root: Path, experiments: list[str], jobs: int | None = None, scheduled: bool = True) -> State[Any]:
    """Run one night. Unless it fails, it ends in the state Completed, Dropped, Stale or Skipped.

    Dropped means that a score fell. Stale means that an entry of `experiments.measured` had no new shots.

    A scheduled run waits for any other run in the workspace. It is skipped if another night has begun since it was due,
    so that a backlog of runs buys only one set of shots.
    """
    workspace = Workspace(root)
    with exclusive_run(workspace, wait=scheduled):
        if (root / "nights.dvc").exists() and not workspace.nights.exists():
            raise InputError(f"{workspace.nights} is missing, and would lose its history. Run `dvc pull` first.")
        previous_time = night.latest_time(workspace)
        if scheduled and previous_time and flow_run.scheduled_start_time < previous_time <= datetime.now(UTC):
            return Completed(name="Skipped", message="A later night has run since this one was due.")
        result = _run_night(workspace, experiments, jobs, previous_time)

    if scheduled:
        print("\n".join([f"Night of {result.time:%Y-%m-%d %H:%M:%S} UTC:", *result.lines()]), file=sys.stderr)
    if result.drops:
        return Completed(name="Dropped", message="\n".join(drop.line() for drop in result.drops), data=result)
    if result.stale:
        return Completed(name="Stale", message=f"No new shots for {short_list(result.stale)}.", data=result)
    return Completed(data=result)
