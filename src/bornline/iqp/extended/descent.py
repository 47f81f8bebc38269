"""The two ways down: L-BFGS on exact losses from several starts, and Adam on Monte Carlo ones."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bornline.arrays import Floats
from bornline.errors import InputError
from bornline.idqnn.graph import Graph
from bornline.iqp.extended.ansatz import Ansatz, complete_bipartite
from bornline.iqp.extended.exact import ExactState
from bornline.optimise import Adam, cosine_decay, lbfgs, one_blas_thread
from bornline.progress import progress

EXACT_QUBITS = 18  # up to here a step through the state vector costs less than one by Monte Carlo
SPREAD = 0.3  # of the starting angles; from large ones the descent ends in poor minima
_EXACT_STEPS, _SAMPLED_STEPS = 400, 100
_MOST_STARTS = 24
_RATE = 0.1


class Descent(NamedTuple):
    ansatz: Ansatz
    angles: Floats
    curve: list[list[float]]


def check_options(steps: int | None, samples: int | None) -> None:
    if (steps is not None and steps < 1) or (samples is not None and samples < 40):
        raise InputError("The fit needs a step or more, and 40 samples or more.")


def starts(n: int, graph: Graph | None, rng: np.random.Generator) -> list[Graph]:
    """A graph for each start, as many as cost about what one does at 14 qubits.

    Which qubits share a side limits what the circuit can fit, so unless the user chose, each start tries another split.
    """
    count = int(np.clip(2 ** (14 - min(n, 14)), 1, _MOST_STARTS))
    if graph is not None:
        return [graph] * count
    orders = (rng.permutation(n).tolist() for _ in range(count - 1))
    return [complete_bipartite(n), *(Graph(n, itertools.product(order[::2], order[1::2])) for order in orders)]


def exact_descent(
    loss: Callable[[ExactState], tuple[float, Floats]],
    ansatzes: Sequence[Ansatz],
    steps: int | None,
    rng: np.random.Generator,
) -> Descent:
    """The best of one descent for each ansatz."""
    steps = steps or _EXACT_STEPS

    def descend(ansatz: Ansatz) -> tuple[float, Descent]:
        curve: list[list[float]] = []

        def objective(angles: Floats) -> tuple[float, Floats]:
            value, gradient = loss(ExactState(ansatz, angles.reshape(2, -1)))
            return value, gradient.ravel()

        def stop(_: Floats, value: float) -> bool:
            curve.append([len(curve) + 1, value])
            advance(1)
            return False

        end = lbfgs(objective, rng.normal(0, SPREAD, ansatz.shape).ravel(), steps, stop)
        return objective(end)[0], Descent(ansatz, end.reshape(2, -1), curve)

    with one_blas_thread(), progress("Fitting", len(ansatzes) * steps, "steps") as advance:
        return min(map(descend, ansatzes), key=lambda result: result[0])[1]


def noisy_descent(
    loss: Callable[[Floats], tuple[float, Floats]], ansatz: Ansatz, angles: Floats, pace: Floats, steps: int | None
) -> Descent:
    """`pace` scales each gate's learning rate."""
    adam, curve, steps = Adam.like(angles), [], steps or _SAMPLED_STEPS
    with one_blas_thread(), progress("Fitting", steps, "steps") as advance:
        for step in range(steps):
            value, gradient = loss(angles)
            angles = angles + _RATE * pace * cosine_decay(step, steps) * adam.direction(gradient, step)
            curve.append([step + 1, value])
            advance(1)
    return Descent(ansatz, angles, curve)
