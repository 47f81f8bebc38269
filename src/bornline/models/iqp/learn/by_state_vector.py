"""Training an IQP circuit with few qubits, from its state vector.

The squared maximum mean discrepancy (MMD²) is a weighted sum of (⟨Z_a⟩_model − ⟨Z_a⟩_data)² over all sets a of qubits.
Here it is exact, and is minimised with L-BFGS. The fit starts with gates on up to 2 qubits, and adds gates on 4 and
then 6 for as long as they help. That maximum number of qubits per gate is the "order".
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bornline.core.estimate import mean_of
from bornline.core.walsh import bits_of, histogram, indices_of, walsh_hadamard
from bornline.core.z_strings import mmd_weights
from bornline.models.iqp.dense import DenseState
from bornline.models.iqp.learn.state import SPARSE_SPREAD, TrainingProblem, TrainingState, starting_matrix
from bornline.models.iqp.model import gate_count
from bornline.runtime.arrays import Floats
from bornline.runtime.optimise import lbfgs
from bornline.runtime.seeds import rng_for
from bornline.scoring.mmd import squared_gaps

_ORDERS = (2, 4, 6)
_STEPS_PER_CHECK = 20
_PATIENCE = 4  # checks in a row without a better validation loss, after which training stops
_JITTER = 0.2  # the norm of the new gates' random starting angles; at exactly 0 their gradient would vanish
_SIGNIFICANCE = 2.0  # the standard errors by which a model must be better to count as clearly better


class _ExactLoss:
    """The mean MMD² over the bandwidths, as a function of the angles. Fewer angles stand for a lower order."""

    def __init__(self, problem: TrainingProblem) -> None:
        n = problem.train.n
        self.problem = problem
        self._weights = np.mean([mmd_weights(n, sigma) for sigma in problem.sigmas], axis=0)
        self._train_expectations = walsh_hadamard(histogram(problem.train))
        self._validation_expectations = walsh_hadamard(histogram(problem.validation))
        self._masks = problem.gates(problem.order or _ORDERS[-1]).masks(n)
        self._damping = problem.layout.damping(bits_of(np.arange(1 << n), n).view(bool)) if problem.layout else 1.0

    def _expectations(self, theta: Floats) -> Floats:
        return self._damping * self._state(theta).expectations()

    def _state(self, theta: Floats) -> DenseState:
        return DenseState(self._masks[: len(theta)], theta, self.problem.train.n)

    def __call__(self, theta: Floats) -> tuple[float, Floats]:
        """Return the training loss and its gradient. This loss differs from the unbiased MMD² by a constant."""
        state = self._state(theta)
        gaps = self._damping * state.expectations() - self._train_expectations
        return float(self._weights @ gaps**2), state.gradient(2 * self._weights * gaps * self._damping)

    def unbiased(self, theta: Floats) -> tuple[float, float]:
        """Return the unbiased MMD² from the training rows, and that from the validation rows."""
        model = self._expectations(theta)
        train_gaps = squared_gaps(model, 0, self._train_expectations, self.problem.train.shots)
        validation_gaps = squared_gaps(model, 0, self._validation_expectations, self.problem.validation.shots)
        return float(self._weights @ train_gaps), float(self._weights @ validation_gaps)

    def validation_loss(self, theta: Floats) -> float:
        return self.unbiased(theta)[1]

    def is_clearly_better(self, new: Floats, old: Floats) -> bool:
        """Compare two models on the same validation rows, which gives their difference a small error."""
        rows = self.problem.validation
        change = self._expectations(new) - self._expectations(old)
        effect_of_row = walsh_hadamard(self._weights * change)[indices_of(rows.y)]
        stderr = 2 * (mean_of(effect_of_row, rows.count).stderr or 0)
        return self.validation_loss(old) - self.validation_loss(new) > _SIGNIFICANCE * stderr


def _optimise(loss: _ExactLoss, start: Floats, state: TrainingState) -> Floats:
    """Run L-BFGS from these angles, and return those that did best on the validation rows along the way."""
    checked_angles: list[Floats] = []
    validation_losses: list[float] = []

    def check(theta: Floats) -> None:
        train_loss, validation_loss = loss.unbiased(theta)
        state.record_losses(train_loss, validation_loss)
        checked_angles.append(theta.copy())
        validation_losses.append(validation_loss)

    def should_stop(theta: Floats, _: float) -> bool:
        state.steps += 1
        if state.steps % _STEPS_PER_CHECK:
            return False
        check(theta)
        return len(validation_losses) - int(np.argmin(validation_losses)) > _PATIENCE

    end = lbfgs(loss, start, loss.problem.steps, should_stop)
    if not checked_angles or not np.array_equal(end, checked_angles[-1]):
        check(end)
    return checked_angles[int(np.argmin(validation_losses))]


def _orders(problem: TrainingProblem) -> list[int]:
    highest = min(problem.order or _ORDERS[-1], problem.train.n)
    return [*(order for order in _ORDERS if order < highest), highest]


def round_count(problem: TrainingProblem) -> int:
    """Return the number of rounds of work. There is one for each order of each restart."""
    return problem.restarts * len(_orders(problem))


def _may_be_best(loss: _ExactLoss, state: TrainingState, theta: Floats, order: int) -> bool:
    """Larger gates make a far deeper circuit.

    So unless the user chose the order, a higher one must be clearly better.
    """
    if loss.problem.order:
        return order == _orders(loss.problem)[-1]
    return not state.best_order or order <= state.best_order or loss.is_clearly_better(theta, state.arrays["best"])


def train(problem: TrainingProblem, state: TrainingState) -> Iterator[None]:
    """Update the state until the fit is finished, and yield after each round so that the caller can save it."""
    n = problem.train.n
    loss = _ExactLoss(problem)
    orders = _orders(problem)
    rounds = [(restart, order) for restart in range(problem.restarts) for order in orders]
    for restart, order in rounds[state.position :]:
        is_restart = order == orders[0]
        if is_restart or "current" in state.arrays:  # otherwise the previous order did not help
            old = (
                problem.angles_of(starting_matrix(problem.train), order) if is_restart else state.arrays.pop("current")
            )
            start = old.copy() if problem.layout else np.pad(old, (0, gate_count(n, order) - len(old)))
            new_angles = start[n if is_restart else len(old) :]
            noise = rng_for(problem.seed, restart, order).normal(size=len(new_angles))
            if problem.layout:
                new_angles += SPARSE_SPREAD * noise
            else:
                new_angles += _JITTER * noise / max(1, len(new_angles)) ** 0.5
            theta = _optimise(loss, start, state)
            if is_restart or problem.order or loss.is_clearly_better(theta, old):
                state.arrays["current"] = theta
                if _may_be_best(loss, state, theta, order):
                    state.keep_if_best(theta, order, loss.validation_loss(theta))
        state.position += 1
        yield
