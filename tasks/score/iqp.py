"""The stage `score` for an IQP experiment: compare every model and every set of shots with the held-out test rows.

The main metric is the squared maximum mean discrepancy (MMD²). If the rows stand for numbers, the total variation
distance is added. A model is scored from its own probabilities where it can be, and a device from its shots. The
training rows are scored too, which shows what a model that only memorises them would reach.

The first seed's records also hold the data for the report's plots, which a record calls its `pictures`.
"""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from bornline.core.bits import bitstrings
from bornline.core.protocols import HasMmd2, HasParities, Model
from bornline.core.samples import Samples
from bornline.core.walsh import bits_of, indices_of
from bornline.formats.models import load_model
from bornline.formats.samples import read_samples
from bornline.models.iqp.born_machine import BornMachine
from bornline.models.iqp.extended.bins import Bins
from bornline.models.iqp.model import IQP
from bornline.runtime.errors import TooLargeError
from bornline.runtime.seeds import rng_for
from bornline.scoring.divergence import cross_entropy
from bornline.scoring.mmd import mmd2
from bornline.scoring.mmd_lead import mmd2_lead
from bornline.scoring.moments import covariance, total_variation
from bornline.scoring.records import ScoreRecord, write_records
from bornline.scoring.report import ScoreReport
from bornline.tasks.score import SeedScorer
from bornline.workspace.baselines import trained_or_skipped_baselines
from bornline.workspace.layout import Workspace, sha256

# The sizes of the report's plots.
_MAX_COVARIANCE_BITS = 48
_MAX_HISTOGRAM_BINS = 128
_IMAGES_PER_MODEL = 16


def _add_training_details(record: ScoreRecord, model: Model) -> None:
    """Add a model's loss curves to its record, with the notes of its fit, and an IQP's largest gate size (`order`)."""
    if isinstance(model, BornMachine) and model.fit:
        curves = model.fit["curves"]
        record.scores.notes += model.fit.get("notes", [])
    else:
        curves = getattr(model, "curves", {})
    record.curves = {f"{name}_loss": curve for name, curve in curves.items()}
    if isinstance(model, IQP):
        record.params["order"] = model.order
        if model.fit and model.fit.get("through_noise"):
            record.scores.notes.append(
                "It was trained to match the data after its device's errors, and not without them."
            )


class _IQPScorer(SeedScorer):
    """Makes the records of one seed of an experiment."""

    def __init__(
        self, workspace: Workspace, experiment: str, about_truth: dict[str, Any], dataset: dict[str, Any]
    ) -> None:
        super().__init__(workspace, experiment, about_truth, dataset)
        self._rows_are_numbers = about_truth["settings"]["model"] != "iqp"
        self._test_rows = read_samples(self._file("truth", "test.parquet"))

        # The target is the true distribution if that is known, and otherwise the frequencies of the test rows.
        if about_truth["density"]:
            values, probabilities = about_truth["density"]
            self._target_rows = Samples(bits_of(np.array(values), self._test_rows.n))
            self._target_probabilities = np.array(probabilities)
        else:
            self._target_rows = self._test_rows
            self._target_probabilities = self._test_rows.count / self._test_rows.shots

    def _new_record(self, model: str, device: str, settings: dict[str, Any], *, simulated: bool) -> ScoreRecord:
        """Return a record without scores. Its parameters are the experiment's settings, followed by `settings`."""
        data_settings = {"rows": self._dataset["rows"], "sigma": self._about_truth["sigma"]}
        params = self._about_truth["settings"] | data_settings | settings
        del params["model"]  # the record names its own model, which may be a classical one
        if "device" in params:  # it also names its own device, which need not be the one that the model was fitted to
            params["fitted_to"] = params.pop("device")
        return ScoreRecord(
            experiment=self._experiment,
            kind="data",
            sites=self._test_rows.n,
            seed=self._seed,
            model=model,
            device=device,
            simulated=simulated,
            scores=ScoreReport(),
            params=params,
            hashes={"train": self._dataset["sha256"], "test": sha256(self._file("truth", "test.parquet"))},
        )

    def _histogram(self, rows: Samples) -> list[list[float]]:
        """Read the rows as numbers, and return the edges of a histogram's bins and the fraction of rows in each bin."""
        # The histogram ends at the first power of two above the target's largest integer.
        integer_count = 1 << int(indices_of(self._target_rows.y).max()).bit_length()
        bin_count = min(integer_count, _MAX_HISTOGRAM_BINS)
        counts, edges = np.histogram(indices_of(rows.y), bin_count, (-0.5, integer_count - 0.5), weights=rows.count)
        value_range = self._about_truth["value_range"]
        if value_range:  # the integers stand for real numbers, so the edges are converted back to those
            low, high = value_range
            edges = Bins(low, high, 1 << rows.n).centre(edges)
        return [edges.tolist(), (counts / rows.shots).tolist()]

    def _plot_data(self, rows: Samples | None, model: Model | None) -> dict[str, Any]:
        """Return what the report draws of a model and its rows: a histogram, or the covariances and some images."""
        is_first_seed = self._seed == self._about_truth["seeds"][0]["seed"]
        if not is_first_seed:
            return {}
        if self._rows_are_numbers:
            return {} if rows is None else {"histogram": self._histogram(rows)}

        model_or_rows = model if isinstance(model, HasParities) else rows
        assert model_or_rows is not None
        data: dict[str, Any] = {"covariance": covariance(model_or_rows, _MAX_COVARIANCE_BITS).round(5).tolist()}
        image_shape = self._about_truth["image"]
        if rows is not None and image_shape:
            chosen = rng_for(self._seed, "images").choice(len(rows), _IMAGES_PER_MODEL, p=rows.count / rows.shots)
            data["images"] = {"shape": image_shape, "rows": bitstrings(rows.y[chosen])}
        return data

    def _add_metrics(self, record: ScoreRecord, rows: Samples | None, model: Model | None) -> None:
        """Add the metrics to a record. Each is computed from the model if that is possible, and else from the rows."""
        scores = record.scores
        rng = rng_for(self._workspace.params.score.seed, self._experiment, self._seed, record.key)
        model_or_rows = model if isinstance(model, HasMmd2) else rows
        assert model_or_rows is not None
        if isinstance(model_or_rows, Samples):
            scores.shots = model_or_rows.shots
        try:
            scores.put("mmd2", mmd2(model_or_rows, self._test_rows, self._about_truth["sigma"], rng))
            if model:
                scores.put("cross_entropy", cross_entropy(model, self._test_rows))
        except TooLargeError as error:
            for name in ("mmd2", "cross_entropy"):
                if name not in scores.metrics:
                    scores.absent[name] = str(error).splitlines()[0]
        if self._rows_are_numbers:
            distance = total_variation(model or model_or_rows, self._target_rows, self._target_probabilities, rng)
            scores.put("total_variation", distance)

    def _score(self, record: ScoreRecord, shots_file: Path | None, model_file: Path | None) -> None:
        """Fill in a record from a file of shots, a model's file, or both."""
        rows = None
        model = None
        if shots_file:
            rows = read_samples(shots_file)
            record.hashes["samples"] = sha256(shots_file)
        if model_file:
            model = load_model(model_file)
            record.hashes["model"] = sha256(model_file)
            record.model_file = self._workspace.relative(model_file)
        self._add_metrics(record, rows, model)
        if model:
            _add_training_details(record, model)
        record.pictures = self._plot_data(rows, model)

    def _quantum_record(self, shot_set: dict[str, Any]) -> ScoreRecord:
        """Return the record of one set of shots, given its entry in the about.json of the stage `sample`."""
        device = shot_set["device"]
        record = self._new_record(shot_set["model"], device, shot_set["settings"], simulated=shot_set["simulated"])
        record.scores.notes += shot_set["notes"]
        shots_file = None if shot_set["skipped"] else self._file("samples", shot_set["file"])
        if device == "exact":  # this record stands for the model itself, which can be scored even without shots
            record.scores.notes += self._about_truth["notes"]
            self._score(record, shots_file, self._file("models", "model.json"))
        elif shot_set["skipped"]:
            record.skipped = shot_set["skipped"]
        else:
            self._score(record, shots_file, model_file=None)
            self._add_lead(record, self._file("samples", shot_set["file"]))
        return record

    def _add_lead(self, record: ScoreRecord, shots_file: Path) -> None:
        """Add how much lower the MMD² of a device's shots is than that of independent bits, on the same test rows."""
        rival_file = self._file("baselines", "independent.parquet")
        if not rival_file.exists():
            return
        shots, rival = read_samples(shots_file), read_samples(rival_file)
        if min(shots.shots, rival.shots) > 1:
            rng = rng_for(self._workspace.params.score.seed, self._experiment, self._seed, record.key, "lead")
            record.scores.put("mmd2_lead", mmd2_lead(shots, rival, self._test_rows, self._about_truth["sigma"], rng))

    def quantum_records(self) -> Iterator[ScoreRecord]:
        """Yield a record for each set of shots that the stage `sample` drew or skipped."""
        for shot_set in self._workspace.folder("samples", self._experiment).read_about()["sets"]:
            if shot_set["seed"] == self._seed:
                yield self._quantum_record(shot_set)

    def classical_records(self) -> Iterator[ScoreRecord]:
        """Yield a record for each classical model that the stage `baselines` trained or skipped."""
        about_baselines = self._workspace.folder("baselines", self._experiment).read_about()
        for name in trained_or_skipped_baselines(self._workspace, self._experiment):
            record = self._new_record(name, "classical", about_baselines["settings"].get(name, {}), simulated=False)
            record.skipped = about_baselines["skipped"].get(name)
            if not record.skipped:
                model_file = self._file("baselines", f"{name}.json")
                self._score(record, model_file.with_suffix(".parquet"), model_file)
            yield record

    def training_rows_record(self) -> ScoreRecord:
        """Return the record of the training rows. It also carries the data for the plots of the test rows."""
        record = self._new_record("training", "classical", {}, simulated=False)
        self._score(record, self._file("datasets", "train.parquet"), model_file=None)
        for name, data in self._plot_data(self._test_rows, model=None).items():
            record.pictures[f"test_{name}"] = data
        return record


def run(workspace: Workspace, experiment: str) -> None:
    """Write the records of all seeds to data/scores/."""
    about_truth = workspace.folder("truth", experiment).read_about()
    records: list[ScoreRecord] = []
    for dataset in about_truth["seeds"]:
        scorer = _IQPScorer(workspace, experiment, about_truth, dataset)
        records += scorer.quantum_records()
        records += scorer.classical_records()
        records.append(scorer.training_rows_record())
    write_records(workspace.scores_file(experiment), records)
