"""Training an extended IQP circuit on a density or a column of numbers, by the mean squared error of Eq. 1."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from bornline.core.graph import Graph
from bornline.core.numbers import NumericData
from bornline.models.iqp.extended import descent
from bornline.models.iqp.extended.ansatz import MAX_VALUE_BITS, Ansatz, Points, complete_bipartite, two_sides
from bornline.models.iqp.extended.descent import Descent
from bornline.models.iqp.extended.exact import ExactState
from bornline.models.iqp.extended.model import ExtendedIQP
from bornline.models.iqp.extended.target import Density, TargetDistribution, target_of
from bornline.runtime.arrays import Floats
from bornline.runtime.errors import InputError, TooLargeError, quoted

_IDLE = np.pi / 2  # in both layers, this leaves a lone qubit in |0⟩: H·S·H·S·H is diagonal
_SAMPLES = 30_000
_BATCH = 64  # points in a Monte Carlo step
_RESOLVED = 10  # a probability must be this many times 1/samples to be fitted


def _fit_exactly(
    target: TargetDistribution,
    n: int,
    graph: Graph | None,
    features: int,
    idle: int,
    steps: int | None,
    rng: np.random.Generator,
) -> tuple[Descent, dict[str, Any]]:
    """The first `idle` qubits are left out of the state vector, and get no edges."""
    target, busy = target.completed(), n - idle
    part = graph and Graph(busy, [(a - idle, b - idle) for a, b in graph.edges if a >= idle])
    ansatzes = [Ansatz(own, features) for own in descent.starts(busy, part, rng)]
    points, scale = Points.of(target.points, ansatzes[0]), 1 / float(target.p @ target.p)

    def loss(state: ExactState) -> tuple[float, Floats]:
        amplitudes = state.amplitudes(points)
        gaps = np.abs(amplitudes) ** 2 - target.p
        return scale * float(gaps @ gaps), state.amplitude_gradient(points, 4 * scale * gaps * amplitudes.conj())

    found = descent.exact_descent(loss, ansatzes, steps, rng)
    gaps = np.abs(ExactState(found.ansatz, found.angles).amplitudes(points)) ** 2 - target.p
    details = {"estimator": "exact", "loss": float(np.mean(gaps**2)), "loss_stderr": 0.0, "notes": []}
    details["total_variation"] = float(-gaps[target.points % 1 == 0].clip(max=0).sum())
    whole = Ansatz(Graph(n, found.ansatz.edges + idle), features)
    curve = [[step, value / scale / len(points)] for step, value in found.curve]
    return Descent(whole, np.hstack([np.full((2, idle), _IDLE), found.angles]), curve), details


def squared_error_gradient(
    ansatz: Ansatz,
    angles: Floats,
    points: Points,
    p: Floats,
    samples: int,
    rng: np.random.Generator,
    device: str = "cpu",
) -> tuple[float, Floats]:
    """Unbiased estimates of the mean squared error and its gradient.

    The gradient has three factors, the gap, the amplitude and its derivative, and each has samples of its own.
    """
    from bornline.models.iqp.extended.estimator import Estimator

    estimator = Estimator(ansatz, angles, samples // 3, rng, device)
    (first, one), (second, other) = estimator.both(points), estimator.both(points)
    pull = 2 * ((one - p) * second.conj() + (other - p) * first.conj()) / len(p)
    return float(np.mean((one - p) * (other - p))), estimator.amplitude_gradient(points, pull)


def _fit_by_sampling(
    target: TargetDistribution,
    ansatz: Ansatz,
    hold_idle: bool,
    steps: int | None,
    samples: int,
    rng: np.random.Generator,
    device: str,
) -> tuple[Descent, dict[str, Any]]:
    idle, points = ansatz.n - target.bits, Points.of(target.points, ansatz)
    busy = np.concatenate([np.arange(ansatz.n), ansatz.edges[:, 0]]) >= idle
    angles = rng.normal(0, descent.SPREAD, ansatz.shape) * busy
    angles[:, :idle] = _IDLE

    def loss(angles: Floats) -> tuple[float, Floats]:
        batch = rng.choice(len(points), min(_BATCH, len(points)), replace=False)
        return squared_error_gradient(ansatz, angles, points.take(batch), target.p[batch], samples, rng, device)

    # The idle qubits' gates are many, and noise in any of them leaks probability, so when free they move slowly.
    pace = np.where(busy, 1, 0 if hold_idle else 1 / max(1, (~busy).sum()))
    found = descent.noisy_descent(loss, ansatz, angles, pace, steps)

    at = rng.permutation(len(points))[: 4 * _BATCH]
    model = ExtendedIQP(ansatz.graph, found.angles, ansatz.features)
    fresh = model.probabilities(target.points[at], rng, samples=10 * samples)
    gaps = fresh.values - target.p[at]
    return found, {
        "estimator": "sampled",
        "samples": samples,
        "loss": float(np.mean(gaps**2 - fresh.stderr**2)),
        "loss_stderr": float(np.mean(np.hypot(2 * gaps, fresh.stderr) * fresh.stderr)),  # as if all erred together
        "notes": _resolution_notes(target, samples),
    }


def _resolution_notes(target: TargetDistribution, samples: int) -> list[str]:
    whole = target.p[target.points % 1 == 0]
    whole = whole if whole.any() else target.p
    lost = float(whole[whole < _RESOLVED / samples].sum() / whole.sum())
    if lost < 0.1:
        return []
    return [
        f"{lost:.0%} of the target lies in probabilities below {_RESOLVED / samples:.1e}, which {samples:,} Monte "
        f"Carlo samples cannot resolve. Its typical one needs {_RESOLVED * whole.sum() / (whole @ whole):,.0f} or "
        "more. Use more samples, or fewer qubits."
    ]


def fit_target(
    target: TargetDistribution,
    qubits: int,
    rng: np.random.Generator,
    *,
    dqgm: bool,
    graph: Graph | None = None,
    steps: int | None = None,
    samples: int | None = None,
    hold_idle: bool = True,
    device: str | None = None,
) -> ExtendedIQP:
    device = descent.checked_device(device)
    features, idle = target.bits * dqgm, qubits - target.bits
    if samples is None and qubits - idle * hold_idle <= descent.EXACT_QUBITS:
        found, details = _fit_exactly(target, qubits, graph, features, idle * hold_idle, steps, rng)
    else:
        ansatz = Ansatz(graph or complete_bipartite(qubits), features)
        found, details = _fit_by_sampling(target, ansatz, hold_idle, steps, samples or _SAMPLES, rng, device)
    details |= {"idle_qubits": idle, "curves": {"train": found.curve}}
    value_range = None if target.bins is None else (target.bins.low, target.bins.high)
    return ExtendedIQP(found.ansatz.graph, found.angles, features, value_range, details)


def fit_extended(
    data: NumericData | Density | ArrayLike,
    qubits: int,
    rng: np.random.Generator,
    *,
    kind: Literal["dqgm", "qcbm"] = "dqgm",
    graph: Graph | None = None,
    value_range: Sequence[float] | None = None,
    steps: int | None = None,
    samples: int | None = None,
    hold_idle: bool = True,
    device: str | None = None,
) -> ExtendedIQP:
    """Train a DQGM or a QCBM on one-dimensional data. `fit["notes"]` of the result holds any warning.

    Args:
        data: Samples; `NumericData`, which may have weights; or a density, as a function of an array.
        qubits: The model draws 2^qubits values.
        rng: For the starting angles and the Monte Carlo.
        kind: A DQGM favours smooth densities, and is also trained between its whole values.
        graph: A bipartite graph. By default the qubits are split in two halves, with every edge between them.
        value_range: Bin the data over (low, high). Without it, whole numbers stand for themselves, and others are
            binned over their own span.
        steps: By default 400 exact ones from each start, or 100 by Monte Carlo.
        samples: Train by Monte Carlo, with so many samples a step and every qubit in the estimator. By default the
            training is exact if it involves up to 18 qubits, and else takes 30,000.
        hold_idle: Keep the qubits whose bit is 0 in all the data out of the training.
        device: For the Monte Carlo: "cpu", "cuda" or "cuda:N". By default it is BORNLINE_ACCELERATOR, or the CPU.
    """
    if kind not in ("dqgm", "qcbm"):
        raise InputError(f"kind is {quoted(kind)}. It must be dqgm or qcbm.")
    descent.check_options(steps, samples)
    if not isinstance(qubits, int | np.integer) or qubits < 1:
        raise InputError(f"qubits is {quoted(qubits)}. It must be a whole number, 1 or more.")
    if qubits > MAX_VALUE_BITS:
        raise TooLargeError(f"Numbers of {qubits:,} bits are past the limit of {MAX_VALUE_BITS}. Use fewer qubits.")
    if graph is not None:
        if graph.n > qubits:
            raise InputError(f"The graph has {graph.n:,} qubits, and the model {qubits}. Make them equal.")
        two_sides(graph := Graph(qubits, graph.edges))
    source = data if isinstance(data, NumericData) or callable(data) else NumericData(data)
    target = target_of(source, qubits, value_range, between=kind == "dqgm")
    return fit_target(
        target,
        qubits,
        rng,
        dqgm=kind == "dqgm",
        graph=graph,
        steps=steps,
        samples=samples,
        hold_idle=hold_idle,
        device=device,
    )
