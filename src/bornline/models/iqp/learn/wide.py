"""Wide data: two-qubit gates under Adam, with fresh random Z strings at every step."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bornline.core.z_strings import PackedRows, ZStrings, inclusion_probability
from bornline.models.iqp.learn.state import State, Task, starting_matrix
from bornline.models.iqp.model import angles_of, matrix_of
from bornline.models.iqp.pairs import Couplings, EvaluatedTerms
from bornline.runtime.optimise import Adam, cosine_decay
from bornline.runtime.seeds import rng_for
from bornline.scoring.mmd import squared_gaps

ROUND = 100  # steps between checks
_PATIENCE = 5
_STRINGS, _CHECKED_STRINGS = 1000, 8000  # for each bandwidth
_RATE = 0.04  # over √n, which is the size of a typical coupling


def mmd2_gradient(couplings: Couplings, data: PackedRows, strings: ZStrings, rng: np.random.Generator) -> NDArray[Any]:
    """An unbiased gradient of the mean of (⟨Z_a⟩_model − ⟨Z_a⟩_data)² over these strings.

    A long string has two independent terms. Each one's derivative meets the other one's gap.
    """
    terms = EvaluatedTerms(couplings, strings, 2, rng)
    mean, target = terms.means(terms.values)[terms.owner], data.means(strings)[terms.owner]
    partner = np.where(terms.exact[terms.owner], mean, 2 * mean - terms.values)
    return terms.gradient(2 * (partner - target) / (terms.counts[terms.owner] * len(strings)))


def _strings(task: Task, count: int, rng: np.random.Generator) -> ZStrings:
    return ZStrings.joined(
        [ZStrings.random(count, task.train.n, inclusion_probability(sigma), rng) for sigma in task.sigmas]
    )


def rounds(task: Task) -> int:
    return math.ceil(task.steps / ROUND)


def train(task: Task, state: State) -> Iterator[None]:
    """Yields after each round."""
    n, order, data = task.train.n, task.order or 2, PackedRows(task.train)
    checked = _strings(task, _CHECKED_STRINGS, rng_for(task.seed, "checked"))
    targets = [(rows.means(checked), rows.shots) for rows in (data, PackedRows(task.validation))]
    theta = state.arrays.setdefault("theta", angles_of(starting_matrix(task.train), order).astype(np.float32))
    adam = Adam(state.arrays.setdefault("moments", Adam.like(theta).moments))
    while state.position < rounds(task):
        for step in range(state.steps, min(state.steps + ROUND, task.steps)):
            rng = rng_for(task.seed, "step", step)
            gradient = mmd2_gradient(Couplings(matrix_of(theta, n)), data, _strings(task, _STRINGS, rng), rng)
            theta += _RATE / n**0.5 * cosine_decay(step, task.steps) * adam.direction(angles_of(gradient, order), step)
            state.steps += 1
        model = EvaluatedTerms(Couplings(matrix_of(theta, n)), checked, 8, rng_for(task.seed, "signs")).estimates()
        losses = [float(squared_gaps(model.values, model.stderr**2, *target).mean()) for target in targets]
        state.record(*losses)
        state.offer(theta, order, losses[1])
        since_best = len(curve := state.curves["validation"]) - 1 - np.argmin([loss for _, loss in curve])
        state.position = rounds(task) if since_best >= _PATIENCE else state.position + 1
        yield
