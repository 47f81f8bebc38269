"""`bornline run` as a function: check everything, run the flow, and gather the results."""

from __future__ import annotations

import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bornline.flows.recovery import exclusive_run
from bornline.flows.server import prefect_server
from bornline.flows.stages import stages_to_run
from bornline.formats.files import PathLike
from bornline.reports.summary import SummaryRow, metrics_of, summarise
from bornline.reports.table import table_lines
from bornline.runtime.resources import thread_count
from bornline.workspace.checks import CheckedRun, check_run
from bornline.workspace.forecast import Forecast, expected_time, forecast
from bornline.workspace.layout import Workspace
from bornline.workspace.results import score_records
from bornline.workspace.tracking.track import track


@dataclass(frozen=True)
class RunResult:
    computed: list[str]
    new_runs: int
    rows: list[SummaryRow]
    report: Path | None

    def to_json(self) -> dict[str, Any]:
        report = self.report and str(self.report)
        return {
            "computed": self.computed,
            "mlflow_runs": self.new_runs,
            "report": report,
            "metrics": metrics_of(self.rows),
        }

    def lines(self) -> list[str]:
        work = f"Stages computed: {len(self.computed)}. New MLflow runs: {self.new_runs} (see `bornline ui`)."
        return [*table_lines(self.rows), "", work, *([f"Report: {self.report}"] if self.report else [])]


def dry_run(
    directory: PathLike,
    experiments: Sequence[str] = (),
    *,
    preset: str | None = None,
    settings: Sequence[str] = (),
    jobs: int | None = None,
) -> Forecast:
    """What a run from nothing would take. No file changes, and nothing is sent to a device."""
    workspace = Workspace.around(Path(directory))
    proposal = check_run(workspace, experiments, preset, settings)
    return forecast(workspace, proposal.params, proposal.chosen, jobs or thread_count())


def _run_flow(
    workspace: Workspace, stages: dict[str, list[str]], chosen: list[str], jobs: int, force: bool, buy_again: bool
) -> tuple[list[str], int]:
    expected = expected_time(workspace.params, stages, jobs)
    print(f"Starting the flow, with {len(stages)} stages to bring up to date. {expected}", file=sys.stderr)
    with prefect_server(workspace):
        from prefect.task_runners import ThreadPoolTaskRunner

        from bornline.flows.pipeline import pipeline

        runner: Any = ThreadPoolTaskRunner(max_workers=jobs)
        return pipeline.with_options(task_runner=runner)(workspace.root, stages, chosen, force, buy_again)


def update(
    workspace: Workspace,
    proposal: CheckedRun,
    experiments: Sequence[str] = (),
    *,
    jobs: int | None = None,
    force: bool = False,
    buy_again: bool = False,
) -> RunResult:
    """Save the proposal and run what is stale. The caller holds the workspace, through `sole_run`."""
    proposal.save(workspace)
    chosen, computed = proposal.chosen, list[str]()
    if stages := stages_to_run(workspace, experiments, force=force):
        computed, new_runs = _run_flow(workspace, stages, chosen, jobs or thread_count(), force, buy_again)
    else:
        new_runs = track(workspace, chosen, "earlier results", with_report=not experiments)
    report = None if experiments else workspace.report / "report.html"
    return RunResult(computed, new_runs, summarise(score_records(workspace, chosen)), report)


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
    """Bring a workspace up to date. The arguments are those of `bornline run`; `settings` are KEY=VALUE."""
    workspace = Workspace.around(Path(directory))
    with exclusive_run(workspace):
        proposal = check_run(workspace, experiments, preset, settings)
        return update(workspace, proposal, experiments, jobs=jobs, force=force, buy_again=buy_again)
