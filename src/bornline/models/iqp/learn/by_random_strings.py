"""Training an IQP circuit that has too many qubits for a state vector. Its gates act on at most two qubits.

The squared maximum mean discrepancy (MMD²) is the mean of (⟨Z_a⟩_model − ⟨Z_a⟩_data)² over random sets a of qubits.
Z_a, a "Z string", is the product of Z over a. Each step of Adam draws fresh strings.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bornline.core.z_strings import PackedRows, ZStrings, inclusion_probability
from bornline.models.iqp.learn.state import SPARSE_SPREAD, TrainingProblem, TrainingState, starting_matrix
from bornline.models.iqp.pairs import Couplings, EvaluatedTerms
from bornline.runtime.arrays import Floats
from bornline.runtime.optimise import Adam, cosine_decay
from bornline.runtime.seeds import rng_for
from bornline.scoring.mmd import squared_gaps

STEPS_PER_ROUND = 100  # the losses are checked after each round
_PATIENCE = 5  # rounds in a row without a better validation loss, after which training stops
_STRINGS_PER_STEP = 1000  # for each bandwidth
_STRINGS_PER_CHECK = 8000
_LEARNING_RATE = 0.04  # it is divided by √n, because a typical two-qubit angle shrinks in that way

_SPARSE_LEARNING_RATE = 0.02


def mmd2_gradient(
    couplings: Couplings, data: PackedRows, strings: ZStrings, rng: np.random.Generator, damping: Floats | float = 1.0
) -> NDArray[Any]:
    """Return an unbiased gradient of the mean of (⟨Z_a⟩_model − ⟨Z_a⟩_data)² over these strings, as a matrix.

    A long string's ⟨Z_a⟩ is estimated twice, independently. Each estimate's derivative is multiplied by the other
    estimate's difference from the data, since using the same one twice would be biased. `damping` is the factor by
    which errors shrink the model's ⟨Z_a⟩, for each string.
    """
    terms = EvaluatedTerms(couplings, strings, 2, rng)
    string_of = terms.string_of
    mean = terms.means(terms.values)[string_of]
    other_estimate = np.where(terms.exact[string_of], mean, 2 * mean - terms.values)
    factors = np.broadcast_to(damping, len(strings))[string_of]
    gaps = factors * other_estimate - data.means(strings)[string_of]
    return terms.gradient(2 * gaps * factors / (terms.counts[string_of] * len(strings)))


def _random_strings(problem: TrainingProblem, count: int, rng: np.random.Generator) -> ZStrings:
    """Draw `count` strings for each of the problem's bandwidths."""
    return ZStrings.joined(
        [ZStrings.random(count, problem.train.n, inclusion_probability(sigma), rng) for sigma in problem.sigmas]
    )


def round_count(problem: TrainingProblem) -> int:
    return math.ceil(problem.steps / STEPS_PER_ROUND)


def _starting_angles(problem: TrainingProblem, order: int) -> NDArray[np.float32]:
    theta = problem.angles_of(starting_matrix(problem.train), order)
    if problem.layout:
        theta[problem.train.n :] += SPARSE_SPREAD * rng_for(problem.seed, "start").normal(
            size=len(problem.layout.graph.edges)
        )
    return theta.astype(np.float32)


def train(problem: TrainingProblem, state: TrainingState) -> Iterator[None]:
    """Update the state until the fit is finished, and yield after each round so that the caller can save it."""
    n = problem.train.n
    order = problem.order or 2
    data = PackedRows(problem.train)
    check_strings = _random_strings(problem, _STRINGS_PER_CHECK, rng_for(problem.seed, "checked"))
    targets = [(rows.means(check_strings), rows.shots) for rows in (data, PackedRows(problem.validation))]
    theta = state.arrays.setdefault("theta", _starting_angles(problem, order))
    first_rate = _SPARSE_LEARNING_RATE if problem.layout else _LEARNING_RATE / n**0.5
    check_damping = problem.damping(check_strings)
    adam = Adam(state.arrays.setdefault("moments", Adam.like(theta).moments))
    while state.position < round_count(problem):
        for step in range(state.steps, min(state.steps + STEPS_PER_ROUND, problem.steps)):
            rng = rng_for(problem.seed, "step", step)
            strings = _random_strings(problem, _STRINGS_PER_STEP, rng)
            gradient = mmd2_gradient(Couplings(problem.matrix_of(theta)), data, strings, rng, problem.damping(strings))
            rate = first_rate * cosine_decay(step, problem.steps)
            theta += rate * adam.direction(problem.angles_of(gradient, order), step)
            state.steps += 1
        terms = EvaluatedTerms(Couplings(problem.matrix_of(theta)), check_strings, 8, rng_for(problem.seed, "signs"))
        model = terms.estimates()
        values, variances = check_damping * model.values, (check_damping * model.stderr) ** 2
        train_loss, validation_loss = (
            float(squared_gaps(values, variances, means, shots).mean()) for means, shots in targets
        )
        state.record_losses(train_loss, validation_loss)
        state.keep_if_best(theta, order, validation_loss)
        validation_losses = [loss for _, loss in state.curves["validation"]]
        rounds_since_best = len(validation_losses) - 1 - np.argmin(validation_losses)
        state.position = round_count(problem) if rounds_since_best >= _PATIENCE else state.position + 1
        yield
