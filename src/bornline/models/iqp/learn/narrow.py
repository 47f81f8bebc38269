"""Narrow data: the exact MMD² under L-BFGS, with larger gates added for as long as they help."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bornline.core.estimate import mean_of
from bornline.core.walsh import histogram, indices_of, walsh_hadamard
from bornline.core.z_strings import mmd_weights
from bornline.models.iqp.dense import DenseState
from bornline.models.iqp.learn.state import State, Task, starting_matrix
from bornline.models.iqp.model import angles_of, gate_count, gates_of
from bornline.runtime.arrays import Floats
from bornline.runtime.optimise import lbfgs
from bornline.runtime.seeds import rng_for
from bornline.scoring.mmd import squared_gaps

_ORDERS = (2, 4, 6)
_CHECK_EVERY, _PATIENCE = 20, 4
_JITTER = 0.2  # the length of the random vector that new gates start from, to leave the saddle at 0
_SIGNIFICANT = 2.0  # standard errors


class _Loss:
    def __init__(self, task: Task) -> None:
        self.task, self.n = task, task.train.n
        self.chances = np.mean([mmd_weights(self.n, sigma) for sigma in task.sigmas], axis=0)
        self.train, self.validation = walsh_hadamard(histogram(task.train)), walsh_hadamard(histogram(task.validation))
        self._masks = gates_of(self.n, task.order or _ORDERS[-1]).masks(self.n)

    def state(self, theta: Floats) -> DenseState:
        return DenseState(self._masks[: len(theta)], theta, self.n)

    def __call__(self, theta: Floats) -> tuple[float, Floats]:
        """It differs from the unbiased MMD² by a constant."""
        state = self.state(theta)
        gaps = state.expectations() - self.train
        return float(self.chances @ gaps**2), state.gradient(2 * self.chances * gaps)

    def unbiased(self, theta: Floats) -> tuple[float, float]:
        model, task = self.state(theta).expectations(), self.task
        return (
            float(self.chances @ squared_gaps(model, 0, self.train, task.train.shots)),
            float(self.chances @ squared_gaps(model, 0, self.validation, task.validation.shots)),
        )

    def clearly_better(self, new: Floats, old: Floats) -> bool:
        """On the validation rows, which both models share, so that the difference has a small error."""
        rows = self.task.validation
        change = walsh_hadamard(self.chances * (self.state(new).expectations() - self.state(old).expectations()))
        error = 2 * (mean_of(change[indices_of(rows.y)], rows.count).stderr or 0)
        return self.unbiased(old)[1] - self.unbiased(new)[1] > _SIGNIFICANT * error


def _descend(loss: _Loss, start: Floats, state: State) -> Floats:
    """The angles that did best on the validation rows, on the way down."""
    checked: list[tuple[float, Floats]] = []

    def check(theta: Floats) -> bool:
        train, validation = loss.unbiased(theta)
        state.record(train, validation)
        checked.append((validation, theta.copy()))
        return len(checked) - int(np.argmin([value for value, _ in checked])) > _PATIENCE

    def stop(theta: Floats, _: float) -> bool:
        state.steps += 1
        return state.steps % _CHECK_EVERY == 0 and check(theta)

    end = lbfgs(loss, start, loss.task.steps, stop)
    if not checked or not np.array_equal(end, checked[-1][1]):
        check(end)
    return min(checked, key=lambda entry: entry[0])[1]


def stages(task: Task) -> list[tuple[int, int]]:
    """Each restart, and within it each order."""
    top = min(task.order or _ORDERS[-1], task.train.n)
    return [(restart, order) for restart in range(task.restarts) for order in (*(k for k in _ORDERS if k < top), top)]


def train(task: Task, state: State) -> Iterator[None]:
    """Yields after each stage."""
    loss, plan = _Loss(task), stages(task)
    for restart, order in plan[state.position :]:
        first = order == plan[0][1]
        if first or "current" in state.arrays:
            old = angles_of(starting_matrix(task.train), order) if first else state.arrays.pop("current")
            start = np.pad(old, (0, gate_count(loss.n, order) - len(old)))
            new = start[loss.n if first else len(old) :]
            new += _JITTER * rng_for(task.seed, restart, order).normal(size=len(new)) / max(1, len(new)) ** 0.5
            theta = _descend(loss, start, state)
            if first or task.order or loss.clearly_better(theta, old):
                state.arrays["current"] = theta
                _offer(loss, state, theta, order, last=order == plan[-1][1])
        state.position += 1
        yield


def _offer(loss: _Loss, state: State, theta: Floats, order: int, *, last: bool) -> None:
    """Larger gates make a far deeper circuit, so unless the user chose them, they must clearly earn their place."""
    if loss.task.order:
        eligible = last
    else:
        eligible = order <= state.best_order or not state.best_order or loss.clearly_better(theta, state.arrays["best"])
    if eligible:
        state.offer(theta, order, loss.unbiased(theta)[1])
