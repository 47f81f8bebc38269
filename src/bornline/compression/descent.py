"""The loss of a circuit on several qubits together, and three optimisers that lower it.

Each optimiser is a generator: it yields every point that it visits, with the loss there, and the caller decides when
to stop. A "point" is a value for all the parameters.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, Protocol, TypeVar

import numpy as np
import scipy.linalg
import scipy.sparse
import scipy.sparse.linalg

from bornline.compression.cone import GateValues, LightCone
from bornline.compression.geometry import GateSlot
from bornline.runtime.arrays import Floats

X = TypeVar("X")

PAPER_STEPS = 150  # the number of steps that Huang et al. (2025) give their optimisers
_MAX_DENSE_PARAMETERS = 900  # with more, the Gauss-Newton matrix is stored as a sparse one
_MAX_DAMPING_TRIES = 8
_MAX_BACKTRACKS = 60


class LossFunction(Protocol[X]):
    """A loss over points of the type X. One point may hold several independent runs, which are optimised together.

    Losses have the shape (runs,). Gradients and steps have the shape (runs, parameters).
    """

    def loss(self, point: X) -> Floats: ...

    def loss_and_gradient(self, point: X) -> tuple[Floats, Floats]: ...

    def moved(self, point: X, step: Floats) -> X: ...


class LightConeLoss:
    """The sum of some light cones' losses, as a function of the `active` gates. It is a `LossFunction` of one run.

    Attributes:
        work: An estimate of the seconds that `quadratic_model` takes.
    """

    def __init__(self, cones: Sequence[LightCone], active: Sequence[GateSlot], point: GateValues) -> None:
        self.cones = cones
        bounds = np.cumsum([0, *(len(point[slot].jacobian) for slot in active)])
        self._indices = {slot: np.arange(bounds[k], bounds[k + 1]) for k, slot in enumerate(active)}
        self._parameters = int(bounds[-1])
        self.work = sum(cone.work(self._indices) for cone in cones)

    def loss(self, point: GateValues) -> Floats:
        return np.array([sum(cone.loss(point) for cone in self.cones)])

    def loss_and_gradient(self, point: GateValues) -> tuple[Floats, Floats]:
        loss, half_gradient, _ = self.quadratic_model(point, with_curvature=False)
        return np.array([loss]), 2 * half_gradient[None]

    def moved(self, point: GateValues, step: Floats) -> GateValues:
        return {**point, **{slot: point[slot].moved(step[0, indices]) for slot, indices in self._indices.items()}}

    def quadratic_model(self, point: GateValues, *, with_curvature: bool) -> tuple[float, Floats, Any]:
        """Return the loss, half of its gradient, and the Gauss-Newton matrix if it is asked for, or else None."""
        total_loss = 0.0
        total_gradient = np.zeros(self._parameters)
        blocks = []
        for cone in self.cones:
            loss, slots, gradient, curvature = cone.quadratic_model(point, self._indices, with_curvature=with_curvature)
            indices = np.concatenate([self._indices[slot] for slot in slots])
            jacobians = [point[slot].jacobian for slot in slots]
            # Convert to the gates' own parameters. For a free two-qubit gate the conversion is the identity.
            if any(jacobian.shape != (15, 15) for jacobian in jacobians):
                jacobian = scipy.linalg.block_diag(*jacobians)
                gradient = jacobian @ gradient
                curvature = None if curvature is None else jacobian @ curvature @ jacobian.T
            total_loss += loss
            total_gradient[indices] += gradient
            if curvature is not None:
                blocks.append((indices, curvature))
        return total_loss, total_gradient, self._sum_blocks(blocks) if with_curvature else None

    def _sum_blocks(self, blocks: list[tuple[Any, Floats]]) -> Any:
        """Add square blocks, each given with the indices of its rows and columns, into a dense or a sparse matrix."""
        shape = (self._parameters, self._parameters)
        if self._parameters <= _MAX_DENSE_PARAMETERS:
            total = np.zeros(shape)
            for indices, block in blocks:
                total[np.ix_(indices, indices)] += block
            return total
        rows = np.concatenate([np.repeat(indices, len(indices)) for indices, _ in blocks])
        columns = np.concatenate([np.tile(indices, len(indices)) for indices, _ in blocks])
        entries = np.concatenate([block.ravel() for _, block in blocks])
        return scipy.sparse.csc_array((entries, (rows, columns)), shape)


def _damped_step(curvature: Any, gradient: Floats, damping: float) -> Floats:
    """Return the step that solves (curvature + damping)·step = −gradient."""
    if isinstance(curvature, np.ndarray):
        return np.asarray(-np.linalg.solve(curvature + damping * np.eye(len(curvature)), gradient))
    damped = curvature + damping * scipy.sparse.eye_array(len(gradient), format="csc")
    return np.asarray(-scipy.sparse.linalg.spsolve(damped, gradient))


def _damping_factor(gain: float) -> float:
    """Return how to scale the damping, given a step's real decrease in the loss divided by the predicted one."""
    if gain > 0.6:
        return 0.2
    return 1 if gain > 0.25 else 2


def levenberg_marquardt(function: LightConeLoss, point: GateValues) -> Iterator[tuple[GateValues, Floats]]:
    """Take Levenberg-Marquardt steps until no step lowers the loss. More damping makes a step shorter."""
    damping = 0.03
    while True:
        loss, gradient, curvature = function.quadratic_model(point, with_curvature=True)
        for _ in range(_MAX_DAMPING_TRIES):
            step = _damped_step(curvature, gradient, damping)
            new_point = function.moved(point, step[None])
            new_loss = function.loss(new_point)
            if new_loss[0] < loss:
                break
            damping *= 6
        else:
            return
        predicted_decrease = max(damping * step @ step - gradient @ step, 1e-300)
        gain = (loss - new_loss[0]) / predicted_decrease
        damping = max(damping * _damping_factor(gain), 1e-6)
        while gain > 1.2:  # far from a fit the curvature is overestimated, so double the step for as long as that helps
            step = 2 * step
            further_point = function.moved(point, step[None])
            further_loss = function.loss(further_point)
            if further_loss[0] >= new_loss[0]:
                break
            new_point = further_point
            new_loss = further_loss
        point = new_point
        yield point, new_loss


def adam(function: LossFunction[X], point: X, rate: Floats) -> Iterator[tuple[X, Floats]]:
    """Take Adam steps, with the constants of Huang et al. (2025), Appendix D.2. `rate` is each run's learning rate."""
    mean = mean_square = np.zeros(())
    for step in range(1, PAPER_STEPS + 2):
        loss, gradient = function.loss_and_gradient(point)
        yield point, loss
        mean = 0.85 * mean + 0.15 * gradient
        mean_square = 0.9995 * mean_square + 0.0005 * gradient**2
        direction = mean / (1 - 0.85**step) / (np.sqrt(mean_square / (1 - 0.9995**step)) + 1e-8)
        point = function.moved(point, -rate[:, None] * direction)


def backtracking(function: LossFunction[X], point: X, rate: Floats) -> Iterator[tuple[X, Floats]]:
    """Take gradient steps. Each is shortened until it lowers the loss by half of what the gradient predicts."""
    for _ in range(PAPER_STEPS):
        loss, gradient = function.loss_and_gradient(point)
        squared_norm = np.square(gradient).sum(axis=1)
        length = rate
        for _ in range(_MAX_BACKTRACKS):
            new_point = function.moved(point, -length[:, None] * gradient)
            new_loss = function.loss(new_point)
            is_too_long = new_loss > loss - 0.5 * length * squared_norm + 1e-14
            if not is_too_long.any():
                break
            length = np.where(is_too_long, 0.8 * length, length)
        point = new_point
        yield point, new_loss


PAPER_OPTIMISERS = {"adam": adam, "backtracking": backtracking}
