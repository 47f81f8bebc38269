"""The two ways to train an extended IQP circuit: L-BFGS on an exact loss, and Adam on a Monte Carlo estimate of it."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bornline.core.graph import Graph
from bornline.models.iqp.extended.ansatz import Ansatz, complete_bipartite
from bornline.models.iqp.extended.exact import ExactState
from bornline.models.iqp.settings import EXACT_STEPS, MIN_SAMPLES, MONTE_CARLO_STEPS
from bornline.runtime.accelerator import accelerator, torch_device
from bornline.runtime.arrays import Floats
from bornline.runtime.cluster import cluster_setting, parallel_map
from bornline.runtime.errors import InputError
from bornline.runtime.optimise import Adam, cosine_decay, lbfgs, one_blas_thread
from bornline.runtime.progress import progress

STARTING_SCALE = 0.3  # the standard deviation of the starting angles; larger ones lead to poor local minima
_MAX_STARTS = 24
_LEARNING_RATE = 0.1


class TrainingResult(NamedTuple):
    """A trained circuit, with its loss after each step as points [step, loss]."""

    ansatz: Ansatz
    angles: Floats
    curve: list[list[float]]


def check_options(steps: int | None, samples: int | None) -> None:
    if (steps is not None and steps < 1) or (samples is not None and samples < MIN_SAMPLES):
        raise InputError(f"The fit needs a step or more, and {MIN_SAMPLES} samples or more.")


def checked_device(device: str | None) -> str:
    """Return the name of the torch device for the Monte Carlo. The CPU needs no check, which saves importing torch."""
    name = accelerator(device, no_mps="the Monte Carlo needs double precision")
    return name if name == "cpu" else str(torch_device(name))


def starting_graphs(n: int, graph: Graph | None, rng: np.random.Generator) -> list[Graph]:
    """Return one graph per starting point. Smaller circuits get more, which together cost as much as one of 14 qubits.

    What a circuit can fit depends on which qubits share a side of its graph. So unless the user gave a graph, each
    start divides the qubits in another way.
    """
    count = int(np.clip(2 ** (14 - min(n, 14)), 1, _MAX_STARTS))
    if graph is not None:
        return [graph] * count
    orders = (rng.permutation(n).tolist() for _ in range(count - 1))
    return [complete_bipartite(n), *(Graph(n, itertools.product(order[::2], order[1::2])) for order in orders)]


def _run_lbfgs(
    loss: Callable[[ExactState], tuple[float, Floats]],
    steps: int,
    advance_progress: Callable[[int], object] | None,
    start: tuple[Ansatz, Floats],
) -> tuple[float, TrainingResult]:
    """Train from one starting point, and return the final loss and the result."""
    ansatz, starting_angles = start
    curve: list[list[float]] = []

    def objective(angles: Floats) -> tuple[float, Floats]:
        value, gradient = loss(ExactState(ansatz, angles.reshape(2, -1)))
        return value, gradient.ravel()

    def record_step(_: Floats, value: float) -> bool:
        curve.append([len(curve) + 1, value])
        if advance_progress:
            advance_progress(1)
        return False  # never stop early

    with one_blas_thread():
        angles = lbfgs(objective, starting_angles.ravel(), steps, record_step)
        final_loss, _ = objective(angles)
    return final_loss, TrainingResult(ansatz, angles.reshape(2, -1), curve)


def train_exactly(
    loss: Callable[[ExactState], tuple[float, Floats]],
    ansatzes: Sequence[Ansatz],
    steps: int | None,
    rng: np.random.Generator,
) -> TrainingResult:
    """Train each ansatz once from random angles, and return the best. `loss` gives the loss and its gradient."""
    steps = steps or EXACT_STEPS
    on_cluster = bool(cluster_setting())  # a worker cannot report its progress step by step
    starts = [(ansatz, rng.normal(0, STARTING_SCALE, ansatz.shape)) for ansatz in ansatzes]
    outcomes = []
    with progress("Fitting", len(ansatzes) * steps, "steps") as advance:
        for outcome in parallel_map(
            functools.partial(_run_lbfgs, loss, steps, None if on_cluster else advance), starts
        ):
            outcomes.append(outcome)
            advance(steps if on_cluster else 0)
    _, best = min(outcomes, key=lambda outcome: outcome[0])
    return best


def train_by_sampling(
    loss: Callable[[Floats], tuple[float, Floats]],
    ansatz: Ansatz,
    angles: Floats,
    rate_factors: Floats,
    steps: int | None,
) -> TrainingResult:
    """Train with Adam. `loss` estimates the loss and its gradient. `rate_factors` scale each gate's step size."""
    steps = steps or MONTE_CARLO_STEPS
    adam = Adam.like(angles)
    curve = []
    with one_blas_thread(), progress("Fitting", steps, "steps") as advance:
        for step in range(steps):
            value, gradient = loss(angles)
            angles = angles + _LEARNING_RATE * rate_factors * cosine_decay(step, steps) * adam.direction(gradient, step)
            curve.append([step + 1, value])
            advance(1)
    return TrainingResult(ansatz, angles, curve)
