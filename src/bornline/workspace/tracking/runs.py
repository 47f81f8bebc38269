"""One run for each experiment, seed and model. Its identity is a hash of its score record."""

from __future__ import annotations

import hashlib
import json
import time
from pathlib import Path

from bornline.scoring.records import ScoreRecord
from bornline.workspace.layout import Workspace, sha256
from bornline.workspace.tracking.store import IDENTITY, MlflowExperiment


def _identity(record: ScoreRecord) -> str:
    return hashlib.sha256(json.dumps(record.to_json(), sort_keys=True).encode()).hexdigest()


def labels_of(record: ScoreRecord) -> dict[str, str]:
    """The tags by which users pick the runs to compare."""
    labels = {"experiment": record.experiment, "model": record.model, "device": record.device, "input": record.x}
    return labels | {"sites": str(record.sites), "simulated": str(record.simulated).lower()}


def _log_record(experiment: MlflowExperiment, parent: str, record: ScoreRecord, root: Path) -> None:
    from mlflow.entities import Metric

    from bornline.reports.plots import record_figure

    remarks = [*record.scores.notes, *(f"{name} is absent. {reason}" for name, reason in record.scores.absent.items())]
    tags = labels_of(record) | {IDENTITY: _identity(record), "mlflow.parentRunId": parent}
    tags |= {f"sha256.{name}": digest for name, digest in record.hashes.items()}
    tags |= {"notes": "\n".join(remarks)[:5000]} if remarks else {}
    now, figures = int(1000 * time.time()), record.scores.to_json()
    metrics = [Metric(name, value, now, 0) for name, value in figures.items() if isinstance(value, int | float)]
    metrics += [Metric(name, value, now, int(step)) for name, curve in record.curves.items() for step, value in curve]
    values = record.params | {name: getattr(record, name) for name in ("experiment", "sites", "seed", "model")}
    with experiment.new_run(f"{record.experiment} {record.label} seed {record.seed}", tags) as run:
        experiment.log(run, metrics, values)
        if record.model_file:
            experiment.client.log_artifact(run, str(root / record.model_file))
        experiment.client.log_figure(run, record_figure(record), "plot.png")


def log_records(
    experiment: MlflowExperiment,
    workspace: Workspace,
    records: list[ScoreRecord],
    name: str,
    tags: dict[str, str],
    with_report: bool,
) -> int:
    """Log the records that MLflow lacks under one parent run called `name`, and return their number."""

    def is_new(record: ScoreRecord) -> bool:
        if record.skipped or _identity(record) in experiment.runs:
            return False
        path = workspace.root / (record.model_file or "")
        return not record.model_file or (path.is_file() and sha256(path) == record.hashes["model"])

    if not (new := list(filter(is_new, records))):
        return 0
    report = [*workspace.report.glob("report.html"), *sorted(workspace.report.glob("plots/*.png"))]
    with experiment.new_run(name, tags) as parent:
        for path in [workspace.root / "params.yaml", *report * with_report]:
            experiment.client.log_artifact(parent, str(path))
        for record in new:
            _log_record(experiment, parent, record, workspace.root)
    return len(new)
