"""What an IQP fit is to learn, where it starts, and the checkpoint from which it continues after an interruption."""

from __future__ import annotations

import json
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bornline.core.samples import Samples
from bornline.core.z_strings import ZStrings
from bornline.formats.documents import check_version, versioned
from bornline.formats.files import atomic_write
from bornline.models.iqp.learn.layout import ChipLayout, second_moments
from bornline.models.iqp.model import angles_of, gates_of, gates_on, matrix_of, sparse_angles_of, sparse_matrix_of
from bornline.runtime.arrays import Floats
from bornline.runtime.errors import InputError

_KIND = "iqp-checkpoint"
_VERSION = 1
_COUPLING_SCALE = 0.005  # a starting two-qubit angle is this times the covariance of the two bits, as ±1
_MIN_MEAN = 1e-4  # a bit that starts with a mean of exactly 0 or 1 would have no gradient

SPARSE_SPREAD = 0.15  # of a sparse model's starting two-qubit angles; near 0, their gradient would vanish


def starting_matrix(rows: Samples) -> Floats:
    """Return starting angles as a symmetric matrix.

    The diagonal gives each bit its mean, and the couplings are weak.
    """
    moments = second_moments(rows)
    means = np.diagonal(moments)
    matrix = 4 * _COUPLING_SCALE * (moments - np.outer(means, means))
    np.fill_diagonal(matrix, np.arcsin(np.sqrt(means.clip(_MIN_MEAN, 1 - _MIN_MEAN))))
    return matrix


@dataclass(frozen=True)
class TrainingProblem:
    """The data and the settings of one fit.

    Attributes:
        train: The rows to fit.
        validation: The rows that decide when to stop, and which model is best.
        sigmas: The bandwidths. The loss is the mean MMD² over them.
        order: The maximum number of qubits that a gate acts on, or None to let the fit choose.
        steps: The maximum number of steps from each starting point.
        restarts: The number of starting points.
        seed: Determines every random choice.
        layout: For a sparse model, its gates and their errors. The loss is then that of the noisy circuit.
    """

    train: Samples
    validation: Samples
    sigmas: list[float]
    order: int | None
    steps: int
    restarts: int
    seed: int
    layout: ChipLayout | None = None

    def gates(self, order: int) -> ZStrings:
        """Return the gates of a model of this order, in the order of their angles."""
        return gates_on(self.layout.graph) if self.layout else gates_of(self.train.n, order)

    def matrix_of(self, theta: NDArray[Any]) -> NDArray[Any]:
        """Return the angles of the gates on up to two qubits as a symmetric matrix."""
        return sparse_matrix_of(theta, self.layout.graph) if self.layout else matrix_of(theta, self.train.n)

    def angles_of(self, matrix: NDArray[Any], order: int) -> NDArray[Any]:
        """Return the entries of such a matrix that belong to the model's gates."""
        return sparse_angles_of(matrix, self.layout.graph) if self.layout else angles_of(matrix, order)

    def damping(self, strings: ZStrings) -> Floats:
        """Return the factor by which the chip's errors shrink each ⟨Z_a⟩."""
        if self.layout is None:
            return np.ones(len(strings))
        members = np.zeros((len(strings), self.train.n), bool)
        members[np.repeat(np.arange(len(strings)), strings.weights), strings.sites] = True
        return self.layout.damping(members)


@dataclass
class TrainingState:
    """Everything that a fit needs in order to continue. The attributes' names are those in the checkpoint's file.

    Attributes:
        identity: A hash of the problem, by which a checkpoint of another fit is recognised.
        position: The number of rounds of work that are finished.
        steps: The number of optimisation steps so far.
        best_loss: The lowest validation loss so far, or None.
        best_order: The order of the model that had it.
        curves: Points [step, loss] for the training rows and for the validation rows.
        arrays: The best angles, under "best", and whatever else the optimiser needs.
    """

    identity: str
    position: int = 0
    steps: int = 0
    best_loss: float | None = None
    best_order: int = 0
    curves: dict[str, list[list[float]]] = field(default_factory=lambda: {"train": [], "validation": []})
    arrays: dict[str, NDArray[Any]] = field(default_factory=dict)

    def record_losses(self, train: float, validation: float) -> None:
        self.curves["train"].append([self.steps, train])
        self.curves["validation"].append([self.steps, validation])

    def keep_if_best(self, theta: NDArray[Any], order: int, loss: float) -> None:
        if self.best_loss is None or loss < self.best_loss:
            self.best_loss = loss
            self.best_order = order
            self.arrays["best"] = theta.copy()

    def save(self, path: Path) -> None:
        about = versioned(_KIND, {name: value for name, value in vars(self).items() if name != "arrays"}, _VERSION)
        with atomic_write(path) as pending, pending.open("wb") as file:
            np.savez(file, about=json.dumps(about), allow_pickle=False, **self.arrays)

    @classmethod
    def load_or_start(cls, path: Path | None, identity: str) -> TrainingState:
        """Return the state that is saved in `path` if it belongs to this fit, and otherwise a new one."""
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
