"""The stored result of one model, on one seed of one experiment."""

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
IDQNN_KINDS = ("size", "dataset", "measured", "circuit")
GATE_PERCENTILES = (5, 25, 50, 75, 95)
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
    """A model from a package that is no longer installed is shown by its name."""
    if model in _OTHER_TITLES:
        return _OTHER_TITLES[model]
    entry = MODELS.get(model)
    return entry.title if entry else model


@dataclass
class ScoreRecord:
    """`kind` is one of IDQNN_KINDS for an IDQNN, and otherwise "data", "compression", "study" or "night"."""

    experiment: str
    kind: str
    sites: int
    seed: int
    model: str
    device: str
    simulated: bool
    scores: ScoreReport
    skipped: str | None = None  # why the model was not trained
    params: dict[str, Any] = field(default_factory=dict)
    hashes: dict[str, str] = field(default_factory=dict)
    curves: dict[str, list[list[float]]] = field(default_factory=dict)  # [step or rows, value]
    model_file: str | None = None
    x: str = "zeros"  # the input's name in params.yaml
    title: str = ""  # a study's own name for the model
    pictures: dict[str, Any] = field(default_factory=dict)  # what the report draws, beyond figures and curves

    @property
    def _on_device(self) -> bool:
        return self.device not in ("exact", "classical") and self.kind != "measured"

    @property
    def key(self) -> str:
        """The name in metrics files, as in idqnn_noisy."""
        parts = [self.model, *[self.device] * self._on_device, *[self.x] * (self.x != "zeros")]
        return re.sub(r"\W", "_", "_".join(parts))

    @property
    def label(self) -> str:
        """The name in tables and plots. It says so whenever a quantum device was simulated."""
        device, x = f" on {self.device}" * self._on_device, f", x {self.x}" * (self.x != "zeros")
        return (self.title or _title_of(self.model)) + device + x + " (simulated)" * self.simulated

    def to_json(self) -> dict[str, Any]:
        """Version 2's fields are left out if empty, so that a record keeps its identity in MLflow."""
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
    entries = [record.to_json() for record in records]
    version = 1 if all(entry["kind"] in IDQNN_KINDS for entry in entries) else FORMAT_VERSION
    write_json(path, versioned("scores", {"records": entries}, version))


def read_records(path: PathLike) -> list[ScoreRecord]:
    with reporting_damage(path):
        return list(map(ScoreRecord.from_json, read_versioned(path, "scores", FORMAT_VERSION)["records"]))
