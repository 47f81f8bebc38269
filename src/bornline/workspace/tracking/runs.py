"""Logging the pipeline's scores to MLflow, with one run for each experiment, seed and model.

Each run is made from one score record, and is tagged with a hash of that record: its identity. A record whose identity
MLflow already has is not logged again. The new runs are grouped under a parent run, with params.yaml and the report.
"""

from __future__ import annotations

import hashlib
import json
import time
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from bornline.core.rounding import ASSUMPTION
from bornline.scoring.records import ScoreRecord
from bornline.workspace.layout import Workspace, sha256
from bornline.workspace.tracking.store import IDENTITY_TAG, MlflowExperiment

if TYPE_CHECKING:
    from mlflow.entities import Metric

_MAX_TAG_LENGTH = 5000
COST_METRICS = ("cost_dollars", "processor_seconds")  # among a record's params, if a service ran its shots


@dataclass(frozen=True)
class RunBatch:
    """The records that are logged under one parent run.

    Attributes:
        source: The workspace that holds their models, params.yaml and the report.
        records: The records.
        name: The name of the parent run.
        tags: The tags of the parent run.
        with_report: Whether the parent run gets the report and its plots.
    """

    source: Workspace
    records: list[ScoreRecord]
    name: str
    tags: dict[str, str]
    with_report: bool

    def parent_files(self) -> list[Path]:
        """Return the files of the parent run."""
        report = self.source.report
        report_files = [*report.glob("report.html"), *sorted(report.glob("plots/*.png"))] if self.with_report else []
        return [self.source.root / "params.yaml", *report_files]


def record_identity(record: ScoreRecord) -> str:
    """Return the hash by which MLflow's run of a record is found."""
    return hashlib.sha256(json.dumps(record.to_json(), sort_keys=True).encode()).hexdigest()


def search_tags(record: ScoreRecord) -> dict[str, str]:
    """Return the tags by which users search for the runs to compare."""
    return {
        "experiment": record.experiment,
        "model": record.model,
        "device": record.device,
        "input": record.x,
        "sites": str(record.sites),
        "simulated": str(record.simulated).lower(),
    }


def _run_tags(record: ScoreRecord, parent_id: str) -> dict[str, str]:
    """Return all tags of a record's run, among them the hashes of its files and any notes on its scores."""
    tags = search_tags(record) | {IDENTITY_TAG: record_identity(record), "mlflow.parentRunId": parent_id}
    tags |= {f"sha256.{name}": digest for name, digest in record.hashes.items()}
    if "xeb" in record.scores.metrics:
        tags["method"] = record.scores.method
    if record.scores.method == "rounding":
        tags["assumption"] = ASSUMPTION
    absences = [f"{name} is absent. {reason}" for name, reason in record.scores.absent.items()]
    notes = [*record.scores.notes, *absences]
    if notes:
        tags["notes"] = "\n".join(notes)[:_MAX_TAG_LENGTH]
    return tags


def _run_metrics(record: ScoreRecord) -> list[Metric]:
    """Return the record's scores with their errors, at step 0, and every point of its curves."""
    from mlflow.entities import Metric

    now = int(1000 * time.time())
    numbers = {name: value for name, value in record.scores.to_json().items() if isinstance(value, int | float)}
    numbers |= {name: record.params[name] for name in COST_METRICS if name in record.params}
    metrics = [Metric(name, value, now, step=0) for name, value in numbers.items()]
    for name, curve in record.curves.items():
        metrics += [Metric(name, value, now, int(step)) for step, value in curve]
    return metrics


def _log_record(experiment: MlflowExperiment, parent_id: str, record: ScoreRecord, root: Path) -> None:
    from bornline.reports.record_plots import record_figure

    tags = _run_tags(record, parent_id)
    metrics = _run_metrics(record)
    labels = {"experiment": record.experiment, "sites": record.sites, "seed": record.seed, "model": record.model}
    with experiment.new_run(f"{record.experiment} {record.label} seed {record.seed}", tags) as run_id:
        experiment.log(run_id, metrics, record.params | labels)
        folder = experiment.outbox.add(run_id, [root / record.model_file] if record.model_file else [])
        record_figure(record).savefig(folder / "plot.png")
    experiment.new_runs += 1


def _should_log(experiment: MlflowExperiment, workspace: Workspace, record: ScoreRecord) -> bool:
    """Whether a record has scores that MLflow lacks, and its model's file is still the one that was scored."""
    if record.skipped or record_identity(record) in experiment.finished_runs:
        return False
    if not record.model_file:
        return True
    model_path = workspace.root / record.model_file
    return model_path.is_file() and sha256(model_path) == record.hashes["model"]


def log_records(experiment: MlflowExperiment, batch: RunBatch) -> None:
    """Log the records that MLflow lacks under a new parent run, and put the runs' files in the outbox."""
    new_records = [record for record in batch.records if _should_log(experiment, batch.source, record)]
    if not new_records:
        return
    with experiment.new_run(batch.name, batch.tags) as parent_id:
        experiment.outbox.add(parent_id, batch.parent_files())
        for record in new_records:
            _log_record(experiment, parent_id, record, batch.source.root)
