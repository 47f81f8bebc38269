"""The Prefect flow of `bornline run`: one task for each stage that is out of date, and then one that logs to MLflow.

Each task asks DVC to run a single stage in a child process. Prefect adds what DVC lacks: it runs independent stages at
the same time, and it retries a stage that fails.
"""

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

from bornline.flows.stages import experiment_of, reproduce_stage
from bornline.runtime.errors import DeviceError, InputError
from bornline.runtime.progress import progress
from bornline.workspace.layout import Workspace
from bornline.workspace.processes import ChildProcesses
from bornline.workspace.tracking.update import update_mlflow


def _should_retry(_task: Any, _task_run: Any, state: Any) -> bool:
    """Whether a failed stage is worth another try.

    Bad input fails in the same way every time, and only a person may decide to send a device's failed job again.
    """
    return not isinstance(state.result(raise_on_failure=False), InputError | DeviceError)


@task(
    task_run_name="{stage}", retries=2, retry_delay_seconds=1, retry_condition_fn=_should_retry, cache_policy=NO_CACHE
)
def run_stage(root: Path, children: ChildProcesses, stage: str, force: bool, buy_again: bool) -> bool:
    """Bring one stage up to date, print how long that took, and return whether it had anything to compute."""
    start_time = time.perf_counter()
    computed = reproduce_stage(Workspace(root), children, stage, force=force, buy_again=buy_again)
    outcome = f"{time.perf_counter() - start_time:5.1f} s" if computed else "unchanged"
    tqdm.write(f"{stage:<28}{outcome}", sys.stderr)
    return computed


@task(cache_policy=NO_CACHE)
def track(root: Path, experiments: list[str], with_report: bool) -> int:
    """Log these experiments' scores and all nights to MLflow, and return the number of new runs."""
    tags = {"prefect.flow_run_id": str(flow_run.id)}
    return update_mlflow(Workspace(root), experiments, str(flow_run.name), with_report=with_report, tags=tags)


@flow(name="bornline")
def pipeline(
    root: Path, stages: dict[str, list[str]], experiments: list[str], force: bool, buy_again: bool
) -> tuple[list[str], int]:
    """Run the stages, and return those that computed something and the number of new MLflow runs.

    `stages` maps each stage to those that it waits for, which must come before it in the dictionary. A failure stops
    only the stages that depend on it. The other experiments finish and are logged before the error is raised.
    """
    futures: dict[str, PrefectFuture[bool]] = {}
    with ChildProcesses() as children, progress("Stages", len(stages), "stages") as advance:
        for stage, prerequisites in stages.items():
            wait_for = [futures[prerequisite] for prerequisite in prerequisites]
            futures[stage] = run_stage.submit(
                root, children, stage, force, buy_again, wait_for=wait_for, return_state=False
            )
        for _ in as_completed(list(futures.values())):
            advance(1)

    unfinished_stages = [stage for stage, future in futures.items() if not future.state.is_completed()]
    unfinished_experiments = {experiment_of(stage) for stage in unfinished_stages}
    finished_experiments = [name for name in experiments if name not in unfinished_experiments]
    has_new_report = "report" in stages and not unfinished_stages
    new_runs = track(root, finished_experiments, has_new_report)
    if unfinished_stages:
        # This raises the stage's error. The first one failed itself, while later ones may only have waited for it.
        futures[unfinished_stages[0]].result()
    return [stage for stage, future in futures.items() if future.result()], new_runs
