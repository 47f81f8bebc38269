"""score: one record for each seed and model, with all that the report and MLflow need."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from bornline.core.protocols import Model
from bornline.formats.documents import read_versioned
from bornline.formats.models import load_model
from bornline.formats.samples import stream_samples
from bornline.models.idqnn.model import IDQNN, angle_errors
from bornline.runtime.errors import TooLargeError
from bornline.runtime.seeds import rng_for
from bornline.scoring.divergence import cross_entropy
from bornline.scoring.models import add_comparison
from bornline.scoring.records import ScoreRecord, write_records
from bornline.scoring.report import ScoreReport
from bornline.scoring.xeb import score_samples
from bornline.workspace.baselines import trained_or_skipped_baselines
from bornline.workspace.layout import Workspace, sha256


def run(workspace: Workspace, experiment: str) -> None:
    write_records(workspace.scores_file(experiment), _score_trained(workspace, experiment))


class _IDQNNScorer:
    """Scores every model and set of shots of one seed of an experiment that was trained here."""

    def __init__(self, workspace: Workspace, experiment: str, source: dict[str, Any], entry: dict[str, Any]) -> None:
        self._workspace, self._experiment, self._source, self._entry = workspace, experiment, source, entry
        self._seed = entry["seed"]
        self._truth_file, self._test_file = self._file("truth", "truth.json"), self._file("truth", "test.parquet")
        self._truth = load_model(self._truth_file) if self._truth_file.exists() else None

    def _file(self, kind: str, name: str) -> Path:
        return self._workspace.folder(kind, self._experiment).file(self._seed, name)

    def _about(self, kind: str) -> dict[str, Any]:
        return self._workspace.folder(kind, self._experiment).read_about()

    def _record(
        self, model: str, device: str, simulated: bool, settings: dict[str, Any], x: str = "zeros"
    ) -> ScoreRecord:
        kind, sites = "dataset" if "source" in self._source["origin"] else "size", self._source["sites"]
        params = self._source["settings"] | {"rows": self._entry["rows"]} | settings
        return ScoreRecord(
            self._experiment, kind, sites, self._seed, model, device, simulated, ScoreReport(), params=params, x=x
        )

    def _benchmark(self, record: ScoreRecord, model_file: Path, shots: Path, ideal: Model | None) -> None:
        files = {"test": self._test_file, "truth": self._truth_file, "model": model_file, "samples": shots}
        record.hashes = {key: sha256(path) for key, path in files.items() if path.exists()}
        record.hashes["train"], record.model_file = self._entry["sha256"], self._workspace.relative(model_file)
        too_wide = self._source["too_wide"] if record.model != "clifford" and "1" not in record.x else None
        reason = "The true model is unknown." if ideal is None else too_wide if record.x != "mixed" else None
        if ideal is not None and not reason:
            rng = rng_for(self._workspace.params.score.seed, self._experiment, self._seed, record.key)
            try:
                record.scores = ScoreReport.of(score_samples(stream_samples(shots), ideal, rng))
                return
            except TooLargeError as error:
                reason = str(error).splitlines()[0]
        record.scores = ScoreReport(absent=dict.fromkeys(["xeb", "linear_xeb"], str(reason)))

    def _judge(self, record: ScoreRecord, model_file: Path) -> None:
        """Add the figures that come from the learned model itself, and not from its shots."""
        model, card = load_model(model_file), record.scores
        fresh = stream_samples(self._test_file) if self._test_file.exists() else None
        if self._truth is None or fresh is None:
            card.absent |= dict.fromkeys(["kl", "fidelity"] if self._truth is None else ["kl"], card.absent["xeb"])
        if self._truth is not None:
            add_comparison(card, model, self._truth, fresh)
        elif fresh is not None:
            try:
                card.put("cross_entropy", cross_entropy(model, fresh))
            except TooLargeError as error:
                card.absent["cross_entropy"] = str(error).splitlines()[0]
        record.curves = _curves(model, self._truth, model_file.with_name("curve.json"))
        if isinstance(model, IDQNN) and model.fit:
            left_out = f"{self._entry['left_out']:,} training rows at x = 0 were too wide to generate."
            card.notes += [*model.fit.notes, *[left_out] * bool(self._entry["left_out"])]

    def quantum(self) -> Iterator[ScoreRecord]:
        trained = self._about("models")["settings"]
        files = {
            "idqnn": self._file("models", "idqnn.json"),
            "truth": self._truth_file,
            "clifford": self._file("samples", "clifford.json"),
        }
        for drawn in (drawn for drawn in self._about("samples")["sets"] if drawn["seed"] == self._seed):
            name = drawn["model"]
            record = self._record(name, drawn["device"], drawn["simulated"], trained | drawn["settings"], drawn["x"])
            if drawn["skipped"] and record.key != "idqnn":
                record.skipped = drawn["skipped"]
            else:
                ideal = load_model(files[name]) if name == "clifford" else self._truth
                self._benchmark(record, files[name], self._file("samples", drawn["file"]), ideal)
                record.scores.notes += drawn["notes"]
            if record.key == "idqnn":
                self._judge(record, files[name])
            yield record

    def classical(self) -> Iterator[ScoreRecord]:
        made = self._about("baselines")
        for name in trained_or_skipped_baselines(self._workspace, self._experiment):
            settings = made["settings"].get(name, {}) | {"shots": made["settings"]["shots"]}
            record = self._record(name, "classical", False, settings)
            record.skipped = made["skipped"].get(name)
            if not record.skipped:
                model_file = self._file("baselines", f"{name}.json")
                self._benchmark(record, model_file, model_file.with_suffix(".parquet"), self._truth)
                self._judge(record, model_file)
            yield record


def _score_trained(workspace: Workspace, experiment: str) -> Iterator[ScoreRecord]:
    source = workspace.folder("truth", experiment).read_about()
    for entry in source["seeds"]:
        scorer = _IDQNNScorer(workspace, experiment, source, entry)
        yield from scorer.quantum()
        yield from scorer.classical()


def _curves(model: Model, truth: Model | None, learning_curve: Path) -> dict[str, Any]:
    """A baseline's losses by step, or an IDQNN's root-mean-square angle error by rows."""
    if not isinstance(model, IDQNN):
        return {f"{name}_loss": curve for name, curve in getattr(model, "curves", {}).items()}
    if not isinstance(truth, IDQNN):
        return {}
    points = read_versioned(learning_curve, "learning-curve")["points"]
    # The paper's estimator cannot see signs, so it is judged on the magnitudes alone.
    targets = {"likelihood": truth, "paper": IDQNN(truth.graph, np.arccos(np.cos(truth.theta)))}

    def error(theta: list[float], target: IDQNN) -> float:
        return float(np.sqrt(np.mean(angle_errors(IDQNN(target.graph, theta), target) ** 2)))

    return {
        f"angle_error_{name}": [[point["rows"], error(point[name], target)] for point in points]
        for name, target in targets.items()
    }
