"""The flow: one task for each stage that is out of date, then one that logs to MLflow."""

from __future__ import annotations

import sys
import time
from pathlib import Path
from typing import Any

from prefect import flow, task
from prefect.cache_policies import NO_CACHE
from prefect.futures import PrefectFuture, as_completed
from prefect.runtime import flow_run
from tqdm import tqdm

from bornline.flows.stages import experiment_of, repro
from bornline.runtime.errors import DeviceError, InputError
from bornline.runtime.progress import progress
from bornline.workspace.layout import Workspace
from bornline.workspace.processes import ChildProcesses
from bornline.workspace.tracking import track as tracking


def _may_pass(_task: Any, _run: Any, state: Any) -> bool:
    """Bad input fails the same way every time, and only a person may decide to send a failed job again."""
    return not isinstance(state.result(raise_on_failure=False), InputError | DeviceError)


@task(task_run_name="{stage}", retries=2, retry_delay_seconds=1, retry_condition_fn=_may_pass, cache_policy=NO_CACHE)
def run_stage(root: Path, children: ChildProcesses, stage: str, force: bool, buy_again: bool) -> bool:
    began = time.perf_counter()
    computed = repro(Workspace(root), children, stage, force=force, buy_again=buy_again)
    tqdm.write(f"{stage:<28}" + (f"{time.perf_counter() - began:5.1f} s" if computed else "unchanged"), sys.stderr)
    return computed


@task(cache_policy=NO_CACHE)
def track(root: Path, experiments: list[str], with_report: bool) -> int:
    tags = {"prefect.flow_run_id": str(flow_run.id)}
    return tracking.track(Workspace(root), experiments, str(flow_run.name), with_report=with_report, tags=tags)


@flow(name="bornline")
def pipeline(
    root: Path, stages: dict[str, list[str]], experiments: list[str], force: bool, buy_again: bool
) -> tuple[list[str], int]:
    """Returns the stages that computed something, and the number of new MLflow runs.

    A failure stops only the stages that depend on it. The other experiments finish and are logged first.
    """
    futures: dict[str, PrefectFuture[bool]] = {}
    with ChildProcesses() as children, progress("Stages", len(stages), "stages") as advance:
        for stage, waits_for in stages.items():
            earlier = [futures[other] for other in waits_for]
            futures[stage] = run_stage.submit(
                root, children, stage, force, buy_again, wait_for=earlier, return_state=False
            )
        for _ in as_completed(list(futures.values())):
            advance(1)
    unfinished = [stage for stage, future in futures.items() if not future.state.is_completed()]
    finished = [name for name in experiments if name not in map(experiment_of, unfinished)]
    logged = track(root, finished, "report" in stages and not unfinished)
    for stage in unfinished[:1]:
        futures[stage].result()  # raises: the first in order failed itself, and did not merely wait
    return [stage for stage, future in futures.items() if future.result()], logged
