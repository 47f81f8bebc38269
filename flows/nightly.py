"""The scheduled flow: bring the pipeline up to date, draw and score fresh shots, and look for a drop."""

from __future__ import annotations

import sys
from dataclasses import dataclass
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
from bornline.flows.run import update
from bornline.flows.stages import call_dvc, repro
from bornline.reports.nights import NightScore
from bornline.runtime.errors import InputError, short_list
from bornline.tasks import night
from bornline.workspace.checks import check_run
from bornline.workspace.layout import Workspace
from bornline.workspace.processes import ChildProcesses
from bornline.workspace.results import nightly_trend
from bornline.workspace.stages import nightly_experiments

DROP_EVENT = "bornline.xeb.dropped"


@dataclass(frozen=True)
class NightResult:
    """`stale` names the `measured` experiments whose files are as they were the night before."""

    time: datetime
    computed: list[str]
    points: list[NightScore]
    stale: list[str]

    @property
    def drops(self) -> list[NightScore]:
        return [point for point in self.points if point.dropped]

    def to_json(self) -> dict[str, Any]:
        scores = [point.to_json() for point in self.points]
        return {"computed": self.computed, "dropped": bool(self.drops), "stale": self.stale, "scores": scores}

    def lines(self) -> list[str]:
        stale = [f"{name}: its files have not changed since the last night." for name in self.stale]
        return [*(point.line() for point in self.points), *stale] or ["There were no shots that could be scored."]


@task(task_run_name="night@{experiment}", cache_policy=NO_CACHE)
def sample_and_score(root: Path, experiment: str, time: datetime) -> None:
    night.run(Workspace(root), experiment, time)


@task(cache_policy=NO_CACHE)
def publish(root: Path) -> None:
    """Put the nights under DVC, and redraw the report, whose stage does not watch them."""
    workspace = Workspace(root)
    if workspace.night_files():
        with ChildProcesses() as children:
            call_dvc(workspace, children, "nights", ["add", workspace.nights.name])
            repro(workspace, children, "report", force=True)


def _announce(point: NightScore) -> None:
    first = point.records[0]
    resource = {"prefect.resource.id": f"bornline.series.{first.experiment}.{first.key}"}
    resource |= {"prefect.resource.name": point.series, "experiment": first.experiment, "device": first.device}
    emit_event(DROP_EVENT, resource, payload=point.to_json())


def _run_night(workspace: Workspace, experiments: list[str], jobs: int | None, last: datetime | None) -> NightResult:
    chosen = nightly_experiments(workspace.params.experiments, experiments)
    computed = update(workspace, check_run(workspace), jobs=jobs).computed
    time = datetime.now(UTC).replace(microsecond=0)
    time = max(time, last + timedelta(seconds=1)) if last else time  # a clock may be set back
    states = [sample_and_score(workspace.root, name, time, return_state=True) for name in chosen]
    measured = [name for name in chosen if name in workspace.params.experiments.measured]
    stale = [name for name in measured if night.last_time(workspace, name) != time]
    tonight = NightResult(time, computed, [point for point in nightly_trend(workspace) if point.time == time], stale)
    for point in tonight.drops:
        _announce(point)
    publish(workspace.root)
    track(workspace.root, [], False)
    for state in states:
        state.result()  # raises, now that the other experiments' shots are safe
    return tonight


@flow(name="bornline-night")
def nightly(root: Path, experiments: list[str], jobs: int | None = None, scheduled: bool = True) -> State[Any]:
    """Ends in the state Completed, Dropped, Stale or Skipped, unless it fails.

    A scheduled run waits for any other run in the workspace. It is skipped if a night has begun since it was due, so
    that a backlog buys one set of shots and not many.
    """
    workspace = Workspace(root)
    with exclusive_run(workspace, wait=scheduled):
        if (root / "nights.dvc").exists() and not workspace.nights.exists():
            raise InputError(f"{workspace.nights} is missing, and would lose its history. Run `dvc pull` first.")
        last = night.last_time(workspace)
        if scheduled and last and flow_run.scheduled_start_time < last <= datetime.now(UTC):
            return Completed(name="Skipped", message="A later night has run since this one was due.")
        tonight = _run_night(workspace, experiments, jobs, last)
    if scheduled:
        print("\n".join([f"Night of {tonight.time:%Y-%m-%d %H:%M:%S} UTC:", *tonight.lines()]), file=sys.stderr)
    if tonight.drops:
        return Completed(name="Dropped", message="\n".join(point.line() for point in tonight.drops), data=tonight)
    if tonight.stale:
        return Completed(name="Stale", message=f"No new shots for {short_list(tonight.stale)}.", data=tonight)
    return Completed(data=tonight)
