"""`bornline run` as a function: check the settings, run the stages that are out of date, and gather the results."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

from bornline.flows.outage import run_flow
from bornline.flows.recovery import exclusive_run
from bornline.flows.results import RunResult
from bornline.flows.server import configure_prefect
from bornline.flows.stages import stages_to_run
from bornline.formats.files import PathLike
from bornline.reports.summary import summarise
from bornline.runtime.resources import thread_count
from bornline.workspace.checks import CheckedRun, check_run
from bornline.workspace.expected_time import expected_time_text
from bornline.workspace.forecast import Forecast, forecast_run
from bornline.workspace.layout import Workspace
from bornline.workspace.results import score_records
from bornline.workspace.tracking.update import update_mlflow


def dry_run(
    directory: PathLike,
    experiments: Sequence[str] = (),
    *,
    preset: str | None = None,
    settings: Sequence[str] = (),
    jobs: int | None = None,
) -> Forecast:
    """Return the time and the shots that a run would take if no stage were up to date.

    The arguments are those of `run_pipeline`. No file changes, and nothing is sent to a device.
    """
    workspace = Workspace.containing(Path(directory))
    checked = check_run(workspace, experiments, preset, settings)
    return forecast_run(workspace, checked.params, checked.experiments, jobs or thread_count())


def _run_flow(
    workspace: Workspace, stages: dict[str, list[str]], experiments: list[str], jobs: int, force: bool, buy_again: bool
) -> tuple[list[str], int]:
    """Run the stages under Prefect. Return those that computed something, and the number of new MLflow runs."""
    expected_time = expected_time_text(workspace.params, stages, jobs)
    print(f"Starting the flow, with {len(stages)} stages to bring up to date. {expected_time}", file=sys.stderr)
    configure_prefect(workspace)
    # Prefect reads its settings when it is imported, so these imports must follow the line above.
    from prefect.task_runners import ThreadPoolTaskRunner

    from bornline.flows.pipeline import pipeline

    task_runner: Any = ThreadPoolTaskRunner(max_workers=jobs)
    flow = pipeline.with_options(task_runner=task_runner)
    return cast(tuple[list[str], int], run_flow(workspace, flow, workspace.root, stages, experiments, force, buy_again))


def update_workspace(
    workspace: Workspace,
    checked: CheckedRun,
    experiments: Sequence[str] = (),
    *,
    jobs: int | None = None,
    force: bool = False,
    buy_again: bool = False,
) -> RunResult:
    """Save the checked settings to params.yaml, and run the stages that are out of date.

    The other arguments are those of `run_pipeline`. Call this only inside `exclusive_run`, which locks the workspace.
    """
    checked.save(workspace)
    stages = stages_to_run(workspace, experiments, force=force)
    if stages:
        computed, new_runs = _run_flow(workspace, stages, checked.experiments, jobs or thread_count(), force, buy_again)
    else:
        computed = []
        new_runs = update_mlflow(workspace, checked.experiments, "earlier results", with_report=not experiments)
    rows = summarise(score_records(workspace, checked.experiments))
    report = None if experiments else workspace.report / "report.html"
    return RunResult(computed, new_runs, rows, report)


def run_pipeline(
    directory: PathLike,
    experiments: Sequence[str] = (),
    *,
    preset: str | None = None,
    settings: Sequence[str] = (),
    jobs: int | None = None,
    force: bool = False,
    buy_again: bool = False,
) -> RunResult:
    """Bring a workspace up to date, as `bornline run` does, and return its results.

    Only the stages whose inputs, settings or code have changed are run. Their scores are logged to MLflow.

    Args:
        directory: The workspace, or a folder inside it. `init_workspace` makes one.
        experiments: The sizes or names from params.yaml to run. If there are none, all experiments are run, and the
            report is drawn.
        preset: A ready-made set of values to write to params.yaml first: "quick", "paper" or "default".
        settings: Single values to write to params.yaml first, each as KEY=VALUE, such as "generate.rows=100000".
            Like the preset's values, they stay in the file.
        jobs: The number of stages to run at once. None means one per core.
        force: Run the stages even if they are up to date.
        buy_again: Buy new shots from a paid device, if a change to bornline has changed the circuits to send.

    Returns:
        A result with these attributes and methods:

            - `computed`: the stages that had work to do, such as "train@3x3x12".
            - `rows`: one row for each experiment and model, averaged over the seeds. Each has the `experiment`, a
              `label`, and `metrics`, which maps a name such as "xeb" to an `Estimate`.
            - `report`: the path of the HTML report, or None if `experiments` were named.
            - `new_runs`: the number of runs that were added to MLflow.
            - `to_dataframe()`: a pandas DataFrame with one row for each experiment, model and metric.
            - `to_json()`: what `bornline run --json` prints.

    Raises:
        InputError: The folder is not in a workspace, a setting or a file is not valid, another run is under way, or
            the disk is full.
        DeviceError: A device failed, or did not answer in time.
        StageError: A stage failed for another reason, also when it was retried.

    Examples:
        A run takes a minute or more, even with the quick preset.

        >>> from bornline import init_workspace, run_pipeline
        >>> result = run_pipeline(init_workspace("study"), preset="quick")  # doctest: +SKIP
        >>> xeb_scores = result.to_dataframe().query("metric == 'xeb'")  # doctest: +SKIP
    """
    workspace = Workspace.containing(Path(directory))
    with exclusive_run(workspace):
        checked = check_run(workspace, experiments, preset, settings)
        return update_workspace(workspace, checked, experiments, jobs=jobs, force=force, buy_again=buy_again)
