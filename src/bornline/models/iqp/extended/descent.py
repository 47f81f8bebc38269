"""The two ways down: L-BFGS on exact losses from several starts, and Adam on Monte Carlo ones."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from bornline.core.graph import Graph
from bornline.models.iqp.extended.ansatz import Ansatz, complete_bipartite
from bornline.models.iqp.extended.exact import ExactState
from bornline.runtime.accelerator import accelerator, torch_device
from bornline.runtime.arrays import Floats
from bornline.runtime.cluster import cluster_setting, parallel_map
from bornline.runtime.errors import InputError
from bornline.runtime.optimise import Adam, cosine_decay, lbfgs, one_blas_thread
from bornline.runtime.progress import progress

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


def checked_device(device: str | None) -> str:
    """The device for the Monte Carlo. The default one needs no check, and so no import of torch."""
    name = accelerator(device, no_mps="the Monte Carlo needs double precision")
    return name if name == "cpu" else str(torch_device(name))


def starts(n: int, graph: Graph | None, rng: np.random.Generator) -> list[Graph]:
    """A graph for each start, as many as cost about what one does at 14 qubits.

    Which qubits share a side limits what the circuit can fit, so unless the user chose, each start tries another split.
    """
    count = int(np.clip(2 ** (14 - min(n, 14)), 1, _MOST_STARTS))
    if graph is not None:
        return [graph] * count
    orders = (rng.permutation(n).tolist() for _ in range(count - 1))
    return [complete_bipartite(n), *(Graph(n, itertools.product(order[::2], order[1::2])) for order in orders)]


def _descend(
    loss: Callable[[ExactState], tuple[float, Floats]],
    steps: int,
    advance: Callable[[int], object] | None,
    start: tuple[Ansatz, Floats],
) -> tuple[float, Descent]:
    (ansatz, angles), curve = start, list[list[float]]()

    def objective(angles: Floats) -> tuple[float, Floats]:
        value, gradient = loss(ExactState(ansatz, angles.reshape(2, -1)))
        return value, gradient.ravel()

    def stop(_: Floats, value: float) -> bool:
        curve.append([len(curve) + 1, value])
        if advance:
            advance(1)
        return False

    with one_blas_thread():
        end = lbfgs(objective, angles.ravel(), steps, stop)
        return objective(end)[0], Descent(ansatz, end.reshape(2, -1), curve)


def exact_descent(
    loss: Callable[[ExactState], tuple[float, Floats]],
    ansatzes: Sequence[Ansatz],
    steps: int | None,
    rng: np.random.Generator,
) -> Descent:
    """The best of one descent for each ansatz."""
    steps, here, ends = steps or _EXACT_STEPS, not cluster_setting(), []
    beginnings = [(ansatz, rng.normal(0, SPREAD, ansatz.shape)) for ansatz in ansatzes]
    with progress("Fitting", len(ansatzes) * steps, "steps") as advance:
        for end in parallel_map(functools.partial(_descend, loss, steps, advance if here else None), beginnings):
            ends.append(end)
            advance(0 if here else steps)
    return min(ends, key=lambda end: end[0])[1]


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
