"""A fit in progress, where it starts, and the checkpoint that lets it go on after an interruption."""

from __future__ import annotations

import json
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bornline.core.samples import Samples
from bornline.formats.documents import check_version, versioned
from bornline.formats.files import atomic_write
from bornline.runtime.arrays import Floats
from bornline.runtime.errors import InputError
from bornline.runtime.resources import batch_rows, batch_slices

_KIND, _VERSION = "iqp-checkpoint", 1
_COUPLING = 0.005  # times the spins' covariance
_RAREST = 1e-4  # at a mean of exactly 0 or 1 a bit's gradient vanishes


def starting_matrix(rows: Samples) -> Floats:
    """θ_j = arcsin √mean_j on the diagonal, which gives each bit its mean, and weak couplings off it."""
    moments = np.zeros((rows.n, rows.n))
    for span in batch_slices(len(rows), batch_rows(rows.n)):
        bits = rows.y[span].astype(np.float64)
        moments += (bits.T * rows.count[span]) @ bits / rows.shots
    means = np.diagonal(moments)
    matrix = 4 * _COUPLING * (moments - np.outer(means, means))
    np.fill_diagonal(matrix, np.arcsin(np.sqrt(means.clip(_RAREST, 1 - _RAREST))))
    return matrix


@dataclass(frozen=True)
class Task:
    """What is to be learned. `steps` bounds one descent."""

    train: Samples
    validation: Samples
    sigmas: list[float]
    order: int | None
    steps: int
    restarts: int
    seed: int


@dataclass
class State:
    """All that a fit needs to go on. `position` counts the pieces of work that are done."""

    identity: str
    position: int = 0
    steps: int = 0
    best_loss: float | None = None
    best_order: int = 0
    curves: dict[str, list[list[float]]] = field(default_factory=lambda: {"train": [], "validation": []})
    arrays: dict[str, NDArray[Any]] = field(default_factory=dict)

    def record(self, train: float, validation: float) -> None:
        self.curves["train"].append([self.steps, train])
        self.curves["validation"].append([self.steps, validation])

    def offer(self, theta: NDArray[Any], order: int, loss: float) -> None:
        if self.best_loss is None or loss < self.best_loss:
            self.best_loss, self.best_order, self.arrays["best"] = loss, order, theta.copy()

    def save(self, path: Path) -> None:
        about = versioned(_KIND, {name: value for name, value in vars(self).items() if name != "arrays"}, _VERSION)
        with atomic_write(path) as pending, pending.open("wb") as file:
            np.savez(file, about=json.dumps(about), allow_pickle=False, **self.arrays)

    @classmethod
    def resumed(cls, path: Path | None, identity: str) -> State:
        """The state in `path`, if it is of this very fit. One of another fit is started over."""
        if path is None or not path.exists():
            return cls(identity)
        try:
            with np.load(path, allow_pickle=False) as stored:
                arrays = dict(stored)
            about = json.loads(str(arrays.pop("about")))
            if about.pop("kind") != _KIND:
                raise KeyError("kind")
        except (OSError, ValueError, TypeError, KeyError, EOFError, zipfile.BadZipFile):
            raise InputError(f"{path} is damaged, or is not a checkpoint. Delete it, or name another file.") from None
        check_version(about, _VERSION, path)
        del about["format_version"]
        return cls(**about, arrays=arrays) if about["identity"] == identity else cls(identity)
