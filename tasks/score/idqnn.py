"""The stage `score` for an IDQNN experiment: score every set of shots, and every learned model.

Shots get the cross-entropy benchmark (XEB) against an ideal model. That is the true model, except for the shots of the
Clifford proxy (a model with rounded angles), which are scored against the proxy itself. A learned model, quantum or
classical, is also compared with the true model directly. A metric that cannot be computed is recorded with the reason.

Where x = 0 is too wide to simulate, the learned model's XEB comes from randomised rounding, and so does that of the
shots of rounded circuits.
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from bornline.core.estimate import Estimate
from bornline.core.protocols import Model
from bornline.formats.documents import read_versioned
from bornline.formats.models import load_model
from bornline.formats.samples import stream_samples
from bornline.models.idqnn.model import IDQNN
from bornline.models.idqnn.overlap import angle_errors
from bornline.runtime.errors import TooLargeError
from bornline.runtime.seeds import rng_for
from bornline.scoring.divergence import cross_entropy
from bornline.scoring.models import add_comparison, model_xeb
from bornline.scoring.records import ScoreRecord, write_records
from bornline.scoring.report import ScoreReport
from bornline.scoring.xeb import score_samples
from bornline.tasks.score import SeedScorer
from bornline.workspace.baselines import trained_or_skipped_baselines
from bornline.workspace.layout import Workspace, sha256


def _rms_angle_error(theta: list[float], target: IDQNN) -> float:
    """Return the root-mean-square difference between these angles and the target's."""
    return float(np.sqrt(np.mean(angle_errors(IDQNN(target.graph, theta), target) ** 2)))


def _learning_curves(model: Model, truth: Model | None, curve_file: Path) -> dict[str, Any]:
    """Return a classical model's losses against the step, or an IDQNN's angle errors against the training rows.

    `curve_file` holds the angles that each estimator found from several numbers of rows. Only an IDQNN has that file.
    """
    if not isinstance(model, IDQNN):
        return {f"{name}_loss": curve for name, curve in getattr(model, "curves", {}).items()}
    if not isinstance(truth, IDQNN):
        return {}
    points = read_versioned(curve_file, "learning-curve")["points"]
    # The paper's estimator cannot see the signs of the angles, so it is compared with their magnitudes.
    targets = {"likelihood": truth, "paper": IDQNN(truth.graph, np.arccos(np.cos(truth.theta)))}
    return {
        f"angle_error_{estimator}": [[point["rows"], _rms_angle_error(point[estimator], target)] for point in points]
        for estimator, target in targets.items()
    }


def _absent_xeb(reason: str) -> ScoreReport:
    return ScoreReport(absent={"xeb": reason, "linear_xeb": reason})


class _IDQNNScorer(SeedScorer):
    """Makes the records of one seed of an experiment."""

    def __init__(
        self, workspace: Workspace, experiment: str, about_truth: dict[str, Any], dataset: dict[str, Any]
    ) -> None:
        super().__init__(workspace, experiment, about_truth, dataset)
        self._truth_file = self._file("truth", "truth.json")
        self._test_file = self._file("truth", "test.parquet")
        self._truth = load_model(self._truth_file) if self._truth_file.exists() else None

    def _read_about(self, folder: str) -> dict[str, Any]:
        return self._workspace.folder(folder, self._experiment).read_about()

    def _new_record(
        self, model: str, device: str, settings: dict[str, Any], *, simulated: bool, x: str = "zeros"
    ) -> ScoreRecord:
        """Return a record without scores. Its parameters are the settings of `generate`, followed by `settings`."""
        kind = "dataset" if "source" in self._about_truth["origin"] else "size"
        if "chip" in self._about_truth:
            kind = "chip"
            chip = self._about_truth["chip"]["settings"]
            settings = {"chip": chip["device"], "qubits": chip["qubits"], "layers_on_chip": chip["depth"]} | settings
        return ScoreRecord(
            experiment=self._experiment,
            kind=kind,
            sites=self._about_truth["sites"],
            seed=self._seed,
            model=model,
            device=device,
            simulated=simulated,
            scores=ScoreReport(),
            params=self._about_truth["settings"] | {"rows": self._dataset["rows"]} | settings,
            x=x,
        )

    def _add_files(self, record: ScoreRecord, model_file: Path, shots_file: Path) -> None:
        """Add the model's path to a record, and the hashes of all files that its scores depend on."""
        files = {"test": self._test_file, "truth": self._truth_file, "model": model_file, "samples": shots_file}
        record.hashes = {name: sha256(path) for name, path in files.items() if path.exists()}
        record.hashes["train"] = self._dataset["sha256"]
        record.model_file = self._workspace.relative(model_file)

    def _rng_for(self, record: ScoreRecord) -> np.random.Generator:
        return rng_for(self._workspace.params.score.seed, self._experiment, self._seed, record.key)

    def _xeb_without_shots(self, record: ScoreRecord, truth: Model) -> ScoreReport | None:
        """Return the XEB of the uniform sampler, which is 0 by definition, or the learned IDQNN's by rounding."""
        if record.key == "uniform":
            return ScoreReport(dict.fromkeys(["xeb", "linear_xeb"], Estimate(0.0, 0.0)))
        if record.key != "idqnn":
            return None
        model = load_model(self._file("models", "idqnn.json"))
        try:
            return ScoreReport.of(model_xeb(model, truth, self._rng_for(record), method="rounding"))
        except TooLargeError:
            return None

    def _xeb_scores(self, record: ScoreRecord, shots_file: Path, ideal: Model | None) -> ScoreReport:
        """Return the XEB of a record's shots against the ideal model, or the reason that it cannot be computed."""
        if ideal is None:
            return _absent_xeb("The true model is unknown.")
        zeros_too_costly = self._about_truth["too_wide"]  # the reason that x = 0 cannot be simulated, or None
        is_at_zeros = record.x != "mixed" and "1" not in record.x
        needs_no_simulation = record.model == "clifford" or record.params.get("rounded")
        if zeros_too_costly and is_at_zeros and not needs_no_simulation:
            return self._xeb_without_shots(record, ideal) or _absent_xeb(zeros_too_costly)
        try:
            return ScoreReport.of(score_samples(stream_samples(shots_file), ideal, self._rng_for(record)))
        except TooLargeError as error:
            return _absent_xeb(str(error).splitlines()[0])

    def _add_model_scores(self, record: ScoreRecord, model_file: Path) -> None:
        """Add the metrics, curves and notes that come from the learned model itself, and not from its shots."""
        model = load_model(model_file)
        scores = record.scores
        test_rows = stream_samples(self._test_file) if self._test_file.exists() else None

        if self._truth is None:  # then XEB is absent too, and for the same reason
            scores.absent["kl"] = scores.absent["xeb"]
            scores.absent["fidelity"] = scores.absent["xeb"]
        elif test_rows is None:
            scores.absent["kl"] = self._about_truth["too_wide"]

        if self._truth is not None:
            add_comparison(scores, model, self._truth, test_rows)
        elif test_rows is not None:
            try:
                scores.put("cross_entropy", cross_entropy(model, test_rows))
            except TooLargeError as error:
                scores.absent["cross_entropy"] = str(error).splitlines()[0]

        record.curves = _learning_curves(model, self._truth, model_file.with_name("curve.json"))
        if isinstance(model, IDQNN) and model.fit:
            scores.notes += [*self._about_truth.get("notes", []), *model.fit.notes]
            if self._dataset["left_out"]:
                scores.notes.append(f"{self._dataset['left_out']:,} training rows at x = 0 were too wide to generate.")

    def _quantum_record(self, shot_set: dict[str, Any], train_settings: dict[str, Any]) -> ScoreRecord:
        """Return the record of one set of shots, given its entry in the about.json of the stage `sample`."""
        model_files = {
            "idqnn": self._file("models", "idqnn.json"),
            "truth": self._truth_file,
            "clifford": self._file("samples", "clifford.json"),
        }
        model = shot_set["model"]
        model_file = model_files[model]
        settings = train_settings | shot_set["settings"]
        record = self._new_record(model, shot_set["device"], settings, simulated=shot_set["simulated"], x=shot_set["x"])

        # The record of the learned model's exact shots at x = 0 also holds the scores of the model itself. So it is
        # needed even if those shots were skipped.
        holds_model_scores = record.key == "idqnn"
        if shot_set["skipped"] and not holds_model_scores:
            record.skipped = shot_set["skipped"]
            return record

        shots_file = self._file("samples", shot_set["file"])
        ideal = load_model(model_file) if model == "clifford" else self._truth
        self._add_files(record, model_file, shots_file)
        record.scores = self._xeb_scores(record, shots_file, ideal)
        record.scores.notes += shot_set["notes"]
        if holds_model_scores:
            self._add_model_scores(record, model_file)
            picture = self._about_truth.get("chip", {}).get("picture")
            if picture and self._seed == self._about_truth["seeds"][0]["seed"]:
                record.pictures["chip"] = picture
        return record

    def quantum_records(self) -> Iterator[ScoreRecord]:
        """Yield a record for each set of shots that the stage `sample` drew or skipped."""
        train_settings = self._read_about("models")["settings"]
        for shot_set in self._read_about("samples")["sets"]:
            if shot_set["seed"] == self._seed:
                yield self._quantum_record(shot_set, train_settings)

    def classical_records(self) -> Iterator[ScoreRecord]:
        """Yield a record for each classical model that the stage `baselines` trained or skipped."""
        about_baselines = self._read_about("baselines")
        all_settings = about_baselines["settings"]
        for name in trained_or_skipped_baselines(self._workspace, self._experiment):
            settings = all_settings.get(name, {}) | {"shots": all_settings["shots"]}
            record = self._new_record(name, "classical", settings, simulated=False)
            record.skipped = about_baselines["skipped"].get(name)
            if not record.skipped:
                model_file = self._file("baselines", f"{name}.json")
                shots_file = model_file.with_suffix(".parquet")
                self._add_files(record, model_file, shots_file)
                record.scores = self._xeb_scores(record, shots_file, self._truth)
                self._add_model_scores(record, model_file)
            yield record


def run(workspace: Workspace, experiment: str) -> None:
    """Write the records of all seeds to data/scores/."""
    about_truth = workspace.folder("truth", experiment).read_about()
    records: list[ScoreRecord] = []
    for dataset in about_truth["seeds"]:
        scorer = _IDQNNScorer(workspace, experiment, about_truth, dataset)
        records += scorer.quantum_records()
        records += scorer.classical_records()
    write_records(workspace.scores_file(experiment), records)
