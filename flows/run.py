"""`bornline run` as a function: check everything, run the flow, and gather the results."""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from bornline.errors import InputError
from bornline.flows.stages import stale_stages
from bornline.formats.files import PathLike, write_text
from bornline.reports.summary import Row, summarise
from bornline.reports.table import table_lines
from bornline.resources import thread_count
from bornline.tasks import tracking
from bornline.tasks.forecast import Forecast, expected_time, forecast
from bornline.tasks.params import params_text, parse_params, parse_setting, with_values
from bornline.tasks.presets import preset_values
from bornline.tasks.report import load_records, metrics_of
from bornline.tasks.settings import Params
from bornline.tasks.stage import check_experiment
from bornline.tasks.upgrade import add_missing_stages
from bornline.tasks.workspace import Workspace


@dataclass(frozen=True)
class Outcome:
    computed: list[str]
    new_runs: int
    rows: list[Row]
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


def _is_ready(workspace: Workspace, params: Params, key: str, file: str) -> bool:
    """Whether a user's file is there. It may be missing only if another experiment's stage will make it."""
    if (workspace.root / file).is_file():
        return True
    parts = Path(file).parts
    if len(parts) > 3 and parts[0] == "data" and parts[2] in params.experiments.names:
        return False
    hint = "For a lattice, `bornline graph --lattice RxCxD -o FILE` writes one." if key.endswith(".graph") else ""
    raise InputError(f"params.yaml: experiments.{key} is {file!r}, and there is no such file. {hint}".strip())


def _check_files(workspace: Workspace, params: Params, chosen: Sequence[str]) -> None:
    for name in chosen:
        if measured := params.experiments.measured.get(name):
            _is_ready(workspace, params, f"measured.{name}.samples", measured.samples)
            _is_ready(workspace, params, f"measured.{name}.ideal", measured.ideal)
        if (table := params.experiments.tables.get(name)) and _is_ready(
            workspace, params, f"tables.{name}.data", table.data
        ):
            from bornline.tasks.iqp.generate import read_source

            read_source(workspace, table)
        if (entry := params.experiments.compressions.get(name)) and _is_ready(
            workspace, params, f"compressions.{name}.file", entry.file
        ):
            from bornline.tasks.compress import read_subject

            read_subject(workspace, entry)
        if dataset := params.experiments.datasets.get(name):
            has_rows = _is_ready(workspace, params, f"datasets.{name}.train", dataset.train)
            if _is_ready(workspace, params, f"datasets.{name}.graph", dataset.graph) and has_rows:
                from bornline.tasks.generate import read_own

                read_own(workspace, dataset)


@dataclass(frozen=True)
class _Proposal:
    """params.yaml with the command's values in it: checked, but not yet saved."""

    text: str
    changes: list[str]
    params: Params
    chosen: list[str]


def _propose(
    workspace: Workspace, experiments: Sequence[str], preset: str | None, settings: Sequence[str]
) -> _Proposal:
    path = workspace.root / "params.yaml"
    values = (preset_values(preset) if preset else {}) | dict(map(parse_setting, settings))
    text, changes = with_values(params_text(path), values, path)
    params = parse_params(text, path)
    for name in experiments:
        check_experiment(name, params.experiments.names)
    chosen = list(dict.fromkeys(experiments)) or params.experiments.names
    _check_files(workspace, params, chosen)
    return _Proposal(text, changes, params, chosen)


def _save(workspace: Workspace, proposal: _Proposal) -> None:
    path = workspace.root / "params.yaml"
    if path.read_bytes().replace(b"\r\n", b"\n") != proposal.text.encode():  # also for DVC, which reads only UTF-8
        write_text(path, proposal.text)
    for change in proposal.changes:
        print(f"params.yaml: {change}", file=sys.stderr)
    if added := add_missing_stages(workspace, proposal.params.experiments):
        print(f"dvc.yaml: added the stages {', '.join(added)}.", file=sys.stderr)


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
    proposal = _propose(workspace, experiments, preset, settings)
    return forecast(workspace, proposal.params, proposal.chosen, jobs or thread_count())


def _run_flow(
    workspace: Workspace, stages: dict[str, list[str]], chosen: list[str], jobs: int, force: bool
) -> tuple[list[str], int]:
    expected = expected_time(workspace.params, stages, jobs)
    print(f"Starting the flow, with {len(stages)} stages to bring up to date. {expected}", file=sys.stderr)
    os.environ.setdefault("PREFECT_HOME", str(workspace.local / "prefect"))
    os.environ.setdefault("PREFECT_SERVER_ALLOW_EPHEMERAL_MODE", "true")
    os.environ.setdefault("PREFECT_SERVER_EPHEMERAL_STARTUP_TIMEOUT_SECONDS", "180")
    os.environ.setdefault("PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL", "CRITICAL")  # Prefect's database keeps its log
    from prefect.task_runners import ThreadPoolTaskRunner

    from bornline.flows.pipeline import pipeline

    runner: Any = ThreadPoolTaskRunner(max_workers=jobs)
    return pipeline.with_options(task_runner=runner)(workspace.root, stages, chosen, force)


def run_pipeline(
    directory: PathLike,
    experiments: Sequence[str] = (),
    *,
    preset: str | None = None,
    settings: Sequence[str] = (),
    jobs: int | None = None,
    force: bool = False,
) -> Outcome:
    """Bring a workspace up to date. The arguments are those of `bornline run`; `settings` are KEY=VALUE."""
    workspace = Workspace.around(Path(directory))
    workspace.local.mkdir(exist_ok=True)
    lock = FileLock(workspace.local / "run.lock")
    try:
        lock.acquire(blocking=False)
    except Timeout:
        raise InputError(f"Another `bornline run` is at work in {workspace.root}. Wait for it, or stop it.") from None
    try:
        proposal = _propose(workspace, experiments, preset, settings)
        _save(workspace, proposal)
        chosen = proposal.chosen
        if stages := stale_stages(workspace, experiments, force=force):
            computed, new_runs = _run_flow(workspace, stages, chosen, jobs or thread_count(), force)
        else:
            computed = []
            new_runs = tracking.track(
                workspace, load_records(workspace, chosen), "earlier results", with_report=not experiments
            )
        rows = summarise(load_records(workspace, chosen))
    finally:
        lock.release()
    return Outcome(computed, new_runs, rows, None if experiments else workspace.report / "report.html")
