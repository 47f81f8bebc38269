"""Training an extended IQP circuit on a density or a column of numbers (Kasture et al. 2023).

The loss is the mean squared error between the model's probabilities and the target's. The leftmost qubits, whose bit is
0 in all the data, are "idle". The others are "busy".
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike

from bornline.core.frames import is_dataframe
from bornline.core.graph import Graph
from bornline.core.numbers import NumericData
from bornline.models.iqp.extended import descent
from bornline.models.iqp.extended.ansatz import Ansatz, Points, complete_bipartite, two_sides
from bornline.models.iqp.extended.descent import TrainingResult
from bornline.models.iqp.extended.exact import ExactState
from bornline.models.iqp.extended.model import ExtendedIQP
from bornline.models.iqp.extended.target import Density, TargetDistribution, target_of
from bornline.models.iqp.settings import MAX_EXACT_QUBITS, MAX_VALUE_BITS
from bornline.runtime.arrays import Floats
from bornline.runtime.errors import InputError, TooLargeError, quoted

_IDLE_ANGLE = np.pi / 2  # in both layers, this leaves an uncoupled qubit in |0⟩, because H·S·H·S·H is diagonal
_DEFAULT_SAMPLES = 30_000
_POINTS_PER_STEP = 64  # in Monte Carlo training
_RESOLUTION = 10  # Monte Carlo can fit a probability only if it is at least this many times 1/samples


def _fit_exactly(
    target: TargetDistribution,
    n: int,
    graph: Graph | None,
    features: int,
    idle: int,
    steps: int | None,
    rng: np.random.Generator,
) -> tuple[TrainingResult, dict[str, Any]]:
    """Train from the state vector, and return the result and its details. The first `idle` qubits are left out."""
    target = target.completed()
    busy = n - idle
    busy_graph = None if graph is None else Graph(busy, [(a - idle, b - idle) for a, b in graph.edges if a >= idle])
    ansatzes = [Ansatz(start_graph, features) for start_graph in descent.starting_graphs(busy, busy_graph, rng)]
    points = Points.of(target.points, ansatzes[0])
    scale = 1 / float(target.p @ target.p)  # keeps the loss near 1, where the optimiser's tolerances make sense

    def loss(state: ExactState) -> tuple[float, Floats]:
        amplitudes = state.amplitudes(points)
        gaps = np.abs(amplitudes) ** 2 - target.p
        return scale * float(gaps @ gaps), state.amplitude_gradient(points, 4 * scale * gaps * amplitudes.conj())

    result = descent.train_exactly(loss, ansatzes, steps, rng)
    gaps = np.abs(ExactState(result.ansatz, result.angles).amplitudes(points)) ** 2 - target.p
    details = {"estimator": "exact", "loss": float(np.mean(gaps**2)), "loss_stderr": 0.0, "notes": []}
    details["total_variation"] = float(-gaps[target.points % 1 == 0].clip(max=0).sum())
    whole = Ansatz(Graph(n, result.ansatz.edges + idle), features)
    curve = [[step, value / scale / len(points)] for step, value in result.curve]
    return TrainingResult(whole, np.hstack([np.full((2, idle), _IDLE_ANGLE), result.angles]), curve), details


def squared_error_gradient(
    ansatz: Ansatz,
    angles: Floats,
    points: Points,
    p: Floats,
    samples: int,
    rng: np.random.Generator,
    device: str = "cpu",
) -> tuple[float, Floats]:
    """Return unbiased estimates of the mean squared error from the probabilities p, and of its gradient.

    The gradient is a product of three factors: the error, the amplitude and its derivative. Each gets its own samples.
    """
    from bornline.models.iqp.extended.estimator import MonteCarloEstimator

    estimator = MonteCarloEstimator(ansatz, angles, samples // 3, rng, device)
    amplitudes_1, p_1 = estimator.amplitudes_and_probabilities(points)
    amplitudes_2, p_2 = estimator.amplitudes_and_probabilities(points)
    factors = 2 * ((p_1 - p) * amplitudes_2.conj() + (p_2 - p) * amplitudes_1.conj()) / len(p)
    return float(np.mean((p_1 - p) * (p_2 - p))), estimator.amplitude_gradient(points, factors)


def _fit_by_sampling(
    target: TargetDistribution,
    ansatz: Ansatz,
    hold_idle: bool,
    steps: int | None,
    samples: int,
    rng: np.random.Generator,
    device: str,
) -> tuple[TrainingResult, dict[str, Any]]:
    """Train by Monte Carlo, and return the result and its details. With `hold_idle`, idle qubits' gates stay fixed."""
    idle = ansatz.n - target.bits
    points = Points.of(target.points, ansatz)
    is_busy = np.concatenate([np.arange(ansatz.n), ansatz.edges[:, 0]]) >= idle  # for each gate
    angles = rng.normal(0, descent.STARTING_SCALE, ansatz.shape) * is_busy
    angles[:, :idle] = _IDLE_ANGLE

    def loss(angles: Floats) -> tuple[float, Floats]:
        batch = rng.choice(len(points), min(_POINTS_PER_STEP, len(points)), replace=False)
        return squared_error_gradient(ansatz, angles, points.take(batch), target.p[batch], samples, rng, device)

    # Idle qubits have many gates, and noise in any of them moves probability out of the data's range. So they learn
    # slowly.
    rate_factors = np.where(is_busy, 1, 0 if hold_idle else 1 / max(1, (~is_busy).sum()))
    result = descent.train_by_sampling(loss, ansatz, angles, rate_factors, steps)

    test_points = rng.permutation(len(points))[: 4 * _POINTS_PER_STEP]
    model = ExtendedIQP(ansatz.graph, result.angles, ansatz.features)
    fresh = model.probabilities(target.points[test_points], rng, samples=10 * samples)
    gaps = fresh.values - target.p[test_points]
    return result, {
        "estimator": "sampled",
        "samples": samples,
        "loss": float(np.mean(gaps**2 - fresh.stderr**2)),
        "loss_stderr": float(np.mean(np.hypot(2 * gaps, fresh.stderr) * fresh.stderr)),  # if fully correlated
        "notes": _resolution_notes(target, samples),
    }


def _resolution_notes(target: TargetDistribution, samples: int) -> list[str]:
    """Return a warning if a tenth or more of the target lies in probabilities too small for this many samples."""
    p_values = target.p[target.points % 1 == 0]
    p_values = p_values if p_values.any() else target.p
    unresolved = float(p_values[p_values < _RESOLUTION / samples].sum() / p_values.sum())
    if unresolved < 0.1:
        return []
    needed = _RESOLUTION * p_values.sum() / (p_values @ p_values)
    return [
        f"{unresolved:.0%} of the target lies in probabilities below {_RESOLUTION / samples:.1e}, which "
        f"{samples:,} Monte Carlo samples cannot resolve. Its typical one needs {needed:,.0f} or more. Use more "
        "samples, or fewer qubits."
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
    """Train a model on probabilities that are already in its own units. `fit_extended` describes the options."""
    device = descent.checked_device(device)
    features = target.bits if dqgm else 0
    idle = qubits - target.bits
    left_out = idle if hold_idle else 0
    if samples is None and qubits - left_out <= MAX_EXACT_QUBITS:
        result, details = _fit_exactly(target, qubits, graph, features, left_out, steps, rng)
    else:
        ansatz = Ansatz(graph or complete_bipartite(qubits), features)
        result, details = _fit_by_sampling(target, ansatz, hold_idle, steps, samples or _DEFAULT_SAMPLES, rng, device)
    details |= {"idle_qubits": idle, "curves": {"train": result.curve}}
    value_range = None if target.bins is None else (target.bins.low, target.bins.high)
    return ExtendedIQP(result.ansatz.graph, result.angles, features, value_range, details)


def _as_numbers(data: NumericData | Density | ArrayLike) -> NumericData | Density:
    if isinstance(data, NumericData) or callable(data):
        return data
    if is_dataframe(data):
        if data.shape[1] != 1:
            raise InputError(
                f"The DataFrame has {data.shape[1]:,} columns. Select the one to learn, as in frame['price']."
            )
        return NumericData(data.iloc[:, 0])
    return NumericData(data)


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
    """Train an extended IQP circuit to draw numbers from the same distribution as some data.

    Args:
        data: The numbers, as an array, a Series, a DataFrame of one column, or `NumericData` with weights. Or a
            density, as a function that takes an array.
        qubits: The number of qubits. The model draws 2^qubits different values.
        rng: Draws the starting angles and any Monte Carlo samples.
        kind: "qcbm" is a quantum circuit Born machine, which is measured directly. "dqgm" is a differentiable quantum
            generative model, which is measured through a Fourier transform, and suits smooth densities.
        graph: A bipartite graph of the circuit's two-qubit gates. By default, every pair across two halves is joined.
        value_range: The range (low, high) to divide into bins. Without it, whole numbers are used as they are, and
            other numbers are binned over their own range.
        steps: The maximum number of steps. By default it is 400 from each starting point, or 100 by Monte Carlo.
        samples: If given, train by Monte Carlo with this many samples per step. By default, training is exact if it
            involves up to 18 qubits, and otherwise takes 30,000 samples.
        hold_idle: Whether to leave out of the training the qubits whose bit is 0 in all the data.
        device: Where torch runs the Monte Carlo: "cpu", "cuda" or "cuda:N". By default it is BORNLINE_ACCELERATOR, or
            else the CPU.

    Returns:
        The model. Its attribute `fit` has the final `loss`, and any warnings under `notes`.

    Raises:
        InputError: A value is missing or out of range, the graph is not bipartite, or a setting is not valid.
        TooLargeError: There are more than 48 qubits.

    Examples:
        >>> import numpy as np
        >>> from bornline import fit_extended
        >>> model = fit_extended([0, 1, 1, 2, 2, 3], qubits=2, rng=np.random.default_rng(0))
        >>> model.distribution.round(2).tolist()
        [0.17, 0.33, 0.33, 0.17]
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
        graph = Graph(qubits, graph.edges)
        two_sides(graph)  # raises unless the graph is bipartite
    target = target_of(_as_numbers(data), qubits, value_range, between=kind == "dqgm")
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
