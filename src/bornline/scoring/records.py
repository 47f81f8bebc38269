"""The stored scores of one model, for one seed of one experiment. The report and MLflow are both filled from these."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from bornline.core.registry import MODELS
from bornline.formats.documents import read_versioned, reporting_damage, versioned, write_json
from bornline.formats.files import PathLike
from bornline.scoring.report import ScoreReport

FORMAT_VERSION = 2
_VERSION_1_KINDS = ("size", "dataset", "measured", "circuit")  # the kinds of experiment that version 1 could store
IDQNN_KINDS = (*_VERSION_1_KINDS, "chip")
GATE_PERCENTILES = (5, 25, 50, 75, 95)  # at which a record summarises the angles of a model's gates
_SCORES_KEY = "card"  # where files keep a record's scores
# Titles of the rows of a table that are not a kind of model. The registry has the others.
_OTHER_TITLES = {
    "truth": "True angles",
    "clifford": "Clifford proxy",
    "measured": "Samples",
    "mapping": "Emulated fit",
    "training": "Training set",
}


def _title_of(model: str) -> str:
    """Return a model's name for tables and plots.

    One from a package that is no longer installed keeps its short name.
    """
    if model in _OTHER_TITLES:
        return _OTHER_TITLES[model]
    entry = MODELS.get(model)
    return entry.title if entry else model


@dataclass
class ScoreRecord:
    """One row of a run's results.

    Attributes:
        experiment: The experiment's name in params.yaml.
        kind: One of IDQNN_KINDS for an IDQNN, and otherwise "data", "compression", "study" or "night".
        sites: The number of output bits.
        seed: The seed of this repeat of the experiment.
        model: The model's short name, such as "idqnn" or "xgboost".
        device: The device that sampled it, or "classical".
        simulated: Whether a quantum device was simulated.
        scores: The metrics.
        skipped: The reason why the model was not trained, if it was not.
        params: The settings that it was trained and sampled with.
        hashes: The hashes of the files that the scores came from.
        curves: Named lists of points [step or number of rows, value].
        model_file: The path of the saved model, if there is one.
        x: The input's name in params.yaml.
        title: A name to show in place of the model's usual one.
        pictures: Data for any further plots in the report.
    """

    experiment: str
    kind: str
    sites: int
    seed: int
    model: str
    device: str
    simulated: bool
    scores: ScoreReport
    skipped: str | None = None
    params: dict[str, Any] = field(default_factory=dict)
    hashes: dict[str, str] = field(default_factory=dict)
    curves: dict[str, list[list[float]]] = field(default_factory=dict)
    model_file: str | None = None
    x: str = "zeros"
    title: str = ""
    pictures: dict[str, Any] = field(default_factory=dict)

    @property
    def _name_includes_device(self) -> bool:
        return self.device not in ("exact", "classical") and self.kind != "measured"

    @property
    def key(self) -> str:
        """The name in metrics files, as in idqnn_noisy."""
        parts = [self.model]
        if self._name_includes_device:
            parts.append(self.device)
        if self.x != "zeros":
            parts.append(self.x)
        return re.sub(r"\W", "_", "_".join(parts))

    @property
    def label(self) -> str:
        """The name in tables and plots. It says so whenever a device was simulated, or rounding was used."""
        label = self.title or _title_of(self.model)
        if self._name_includes_device:
            label += f" on {self.device}"
        if self.x != "zeros":
            label += f", x {self.x}"
        if self.scores.method == "rounding":
            label += ", by rounding"
        if self.simulated:
            label += " (simulated)"
        return label

    def to_json(self) -> dict[str, Any]:
        """Return the stored form. Version 2's fields are left out if empty, so that old records keep their hash."""
        content = {}
        for name, value in vars(self).items():
            if name == "scores":
                content[_SCORES_KEY] = value.to_json()
            elif value or name not in ("title", "pictures"):
                content[name] = value
        return content

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> ScoreRecord:
        fields = dict(content)
        return cls(scores=ScoreReport.from_json(fields.pop(_SCORES_KEY)), **fields)


def write_records(path: PathLike, records: Iterable[ScoreRecord]) -> None:
    """Write the records as JSON, marked with the oldest format version that can hold them."""
    entries = [record.to_json() for record in records]
    version = 1 if all(entry["kind"] in _VERSION_1_KINDS for entry in entries) else FORMAT_VERSION
    write_json(path, versioned("scores", {"records": entries}, version))


def read_records(path: PathLike) -> list[ScoreRecord]:
    with reporting_damage(path):
        return list(map(ScoreRecord.from_json, read_versioned(path, "scores", FORMAT_VERSION)["records"]))
