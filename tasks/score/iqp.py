"""score: every model and set of shots against the held-out rows, with what the report draws of each."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from bornline.core.protocols import HasMmd2, HasParities, Model
from bornline.core.samples import Samples, bitstrings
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
from bornline.scoring.moments import covariance, total_variation
from bornline.scoring.records import ScoreRecord, write_records
from bornline.scoring.report import ScoreReport
from bornline.workspace.baselines import trained_or_skipped_baselines
from bornline.workspace.layout import Workspace, sha256

_SHOWN_BITS, _SHOWN_ROWS, _SHOWN_BINS = 48, 16, 128


class _IQPScorer:
    def __init__(self, workspace: Workspace, experiment: str, source: dict[str, Any], split: dict[str, Any]) -> None:
        self._workspace, self._experiment, self._source, self._split = workspace, experiment, source, split
        self._seed, self._numeric = split["seed"], source["settings"]["model"] != "iqp"
        self._test = read_samples(self._file("truth", "test.parquet"))
        self._support, self._p = self._test, self._test.count / self._test.shots
        if density := source["density"]:
            self._support, self._p = Samples(bits_of(np.array(density[0]), self._test.n)), np.array(density[1])

    def _file(self, kind: str, name: str) -> Path:
        return self._workspace.folder(kind, self._experiment).file(self._seed, name)

    def _record(self, model: str, device: str, simulated: bool, settings: dict[str, Any]) -> ScoreRecord:
        params = self._source["settings"] | {"rows": self._split["rows"], "sigma": self._source["sigma"]} | settings
        record = ScoreRecord(
            self._experiment, "data", self._test.n, self._seed, model, device, simulated, ScoreReport()
        )
        record.params = {key: value for key, value in params.items() if key != "model"}
        record.hashes = {"train": self._split["sha256"], "test": sha256(self._file("truth", "test.parquet"))}
        return record

    def _pictures(self, rows: Samples | None, model: Model | None) -> dict[str, Any]:
        """Only the first seed is drawn."""
        if self._seed != self._source["seeds"][0]["seed"]:
            return {}
        if self._numeric:
            return {} if rows is None else {"histogram": self._histogram(rows)}
        source = model if isinstance(model, HasParities) else rows
        assert source is not None
        pictures: dict[str, Any] = {"covariance": covariance(source, _SHOWN_BITS).round(5).tolist()}
        if rows is not None and (shape := self._source["image"]):
            chosen = rng_for(self._seed, "images").choice(len(rows), _SHOWN_ROWS, p=rows.count / rows.shots)
            pictures["images"] = {"shape": shape, "rows": bitstrings(rows.y[chosen])}
        return pictures

    def _histogram(self, rows: Samples) -> list[list[float]]:
        top = 1 << int(indices_of(self._support.y).max()).bit_length()
        counts, edges = np.histogram(indices_of(rows.y), min(top, _SHOWN_BINS), (-0.5, top - 0.5), weights=rows.count)
        span = self._source["value_range"]
        return [
            (Bins(span[0], span[1], 1 << rows.n).centre(edges) if span else edges).tolist(),
            (counts / rows.shots).tolist(),
        ]

    def _judge(self, record: ScoreRecord, shots: Path | None, model_file: Path | None) -> ScoreRecord:
        """A model is judged by its own probabilities where it has them; a device, by its shots."""
        rows, model = read_samples(shots) if shots else None, load_model(model_file) if model_file else None
        record.hashes |= {key: sha256(path) for key, path in (("samples", shots), ("model", model_file)) if path}
        record.model_file = self._workspace.relative(model_file) if model_file else None
        card, rng = record.scores, rng_for(self._workspace.params.score.seed, self._experiment, self._seed, record.key)
        source = model if isinstance(model, HasMmd2) else rows
        assert source is not None
        card.shots = source.shots if isinstance(source, Samples) else None
        try:
            card.put("mmd2", mmd2(source, self._test, self._source["sigma"], rng))
            if model:
                card.put("cross_entropy", cross_entropy(model, self._test))
        except TooLargeError as error:
            card.absent |= {
                name: str(error).splitlines()[0] for name in ("mmd2", "cross_entropy") if name not in card.metrics
            }
        if self._numeric:
            card.put("total_variation", total_variation(model or source, self._support, self._p, rng))
        fit = model.fit if isinstance(model, BornMachine) else None
        curves = fit["curves"] if fit else getattr(model, "curves", {})
        record.curves = {f"{name}_loss": curve for name, curve in curves.items()}
        record.params |= {"order": model.order} if isinstance(model, IQP) else {}
        card.notes += fit.get("notes", []) if fit else []
        record.pictures = self._pictures(rows, model)
        return record

    def records(self) -> Iterator[ScoreRecord]:
        for drawn in self._workspace.folder("samples", self._experiment).read_about()["sets"]:
            if drawn["seed"] == self._seed:
                record = self._record(drawn["model"], drawn["device"], drawn["simulated"], drawn["settings"])
                shots, exact = (
                    None if drawn["skipped"] else self._file("samples", drawn["file"]),
                    drawn["device"] == "exact",
                )
                record.scores.notes += [*drawn["notes"], *self._source["notes"] * exact]
                record.skipped = None if exact else drawn["skipped"]
                yield (
                    record
                    if record.skipped
                    else self._judge(record, shots, self._file("models", "model.json") if exact else None)
                )
        made = self._workspace.folder("baselines", self._experiment).read_about()
        for name in trained_or_skipped_baselines(self._workspace, self._experiment):
            record = self._record(name, "classical", False, made["settings"].get(name, {}))
            record.skipped, file = made["skipped"].get(name), self._file("baselines", f"{name}.json")
            yield record if record.skipped else self._judge(record, file.with_suffix(".parquet"), file)
        record = self._judge(
            self._record("training", "classical", False, {}), self._file("datasets", "train.parquet"), None
        )
        record.pictures |= {f"test_{name}": value for name, value in self._pictures(self._test, None).items()}
        yield record


def run(workspace: Workspace, experiment: str) -> None:
    source = workspace.folder("truth", experiment).read_about()
    records = [
        record for split in source["seeds"] for record in _IQPScorer(workspace, experiment, source, split).records()
    ]
    write_records(workspace.scores_file(experiment), records)
