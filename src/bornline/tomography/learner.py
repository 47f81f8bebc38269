"""The steps that every fit to randomised measurements shares.

A fifth of the rows are held out. The others show which qubits depend on which, and gates are fitted to them. A circuit
that is fitted to only a few outputs undoes the process or the state there, and is called a "local inversion". At the
end, the held-out rows decide whether the result is accepted.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import networkx as nx

from bornline.circuits.gates import Gate
from bornline.circuits.synthesis import with_czs_and_error
from bornline.compression.geometry import Geometry
from bornline.core.measurements import Measurements
from bornline.runtime.cluster import parallel_map
from bornline.runtime.errors import InputError, NoShallowFormError, TooLargeError, quoted
from bornline.runtime.optimise import one_blas_thread
from bornline.runtime.progress import progress
from bornline.runtime.seeds import rng_for
from bornline.tomography.layouts import LayoutPlanner, coupling_graph, neighbourhood
from bornline.tomography.learned import LearnedCircuit
from bornline.tomography.moments import MAX_CONE_QUBITS, PauliEstimator
from bornline.tomography.search import CircuitSearch
from bornline.tomography.settings import DEPTH, EFFORT, EPSILON
from bornline.tomography.supports import Dependencies, find_correlations, find_support
from bornline.tomography.verify import Verification

_MAX_QUBITS_IF_UNKNOWN = 200  # without a geometry, every pair of qubits must be tested
_HELD_OUT_FRACTION = 0.2
_MIN_ROWS = 200


class NoFitError(NoShallowFormError):
    """The held-out rows contradict the best circuit that was found. `verification` has the details."""

    def __init__(self, message: str, verification: Verification) -> None:
        super().__init__(message, verification.worst_qubit)
        self.verification = verification


def geometry_of(name: str, n: int) -> Geometry | None:
    """Return the geometry of n qubits that a name such as "line" or "3x4" describes, or None for "unknown"."""
    if name == "unknown":
        if n > _MAX_QUBITS_IF_UNKNOWN:
            raise TooLargeError(
                f"The limit for an unknown geometry is {_MAX_QUBITS_IF_UNKNOWN} qubits, and the data have {n:,}."
            )
        return None
    if name not in ("line", "ring") and not name[:1].isdigit():
        raise InputError(f"The geometry is {quoted(name)}. Write line, ring, unknown, or a grid such as 3x4.")
    return Geometry.named(name, n)


def cone_size(n: int, geometry: str, depth: int) -> int:
    """Return the largest number of inputs that can affect one output, in a circuit of this depth."""
    DEPTH.check(depth)
    known = geometry_of(geometry, n)
    on_a_line = known is not None and known.columns in (1, n)
    return int(min(n, 2 * depth if on_a_line else 2**depth))


def check_cone_size(n: int, geometry: str, depth: int) -> None:
    """Raise TooLargeError if, at this depth, one output could depend on too many inputs to estimate."""
    size = cone_size(n, geometry, depth)
    if size > MAX_CONE_QUBITS:
        max_depth = max(smaller for smaller in range(1, depth) if cone_size(n, geometry, smaller) <= MAX_CONE_QUBITS)
        raise TooLargeError(
            f"At depth {depth} a light cone takes {size:,} qubits, and its 6^{size:,} settings would not fit "
            f"in memory. The limit is {MAX_CONE_QUBITS} qubits, which is depth {max_depth} on this geometry."
        )


class _LocalFit(NamedTuple):
    gates: list[Gate]
    excess: dict[int, float]  # for each output that fits worse than its noise explains, the amount by which it does


def _fit_outputs(
    estimator: PauliEstimator, planner: LayoutPlanner, effort: float, seed: int, outputs: tuple[int, ...]
) -> _LocalFit:
    rng = rng_for(seed, "inversion", outputs[0], len(outputs))
    with one_blas_thread():
        best = CircuitSearch(estimator, planner, outputs, rng, effort).run()
    return _LocalFit(best.gates, best.excess)


class Learner:
    """Splits a table of measurements, and fits gates to the training part.

    Args:
        data: All the measurements.
        depth: The maximum number of layers of two-qubit gates.
        geometry: "line", "ring", a grid such as "3x4", or "unknown".
        max_support: The maximum number of inputs that one output may depend on.
        epsilon: The average infidelity above which a circuit must not be accepted.
        effort: Multiplies the number of restarts, and the work that is done before giving up.
        seed: Determines the split and the restarts.

    Attributes:
        estimator: Estimates Pauli coefficients from the training rows.
        held_out: The other rows, which no fit sees.
    """

    def __init__(
        self, data: Measurements, depth: int, geometry: str, max_support: int, epsilon: float, effort: float, seed: int
    ) -> None:
        EPSILON.check(epsilon)
        EFFORT.check(effort)
        self.geometry = geometry_of(geometry, data.n)
        data.check_complete()
        training, self.held_out = data.split(_HELD_OUT_FRACTION, rng_for(seed, "held out"))
        if data.shots < _MIN_ROWS or not (training.shots and self.held_out.shots):
            raise InputError(
                f"{data.shots:,} rows are too few to fit and to verify. Give at least {_MIN_ROWS} with different "
                "settings; a depth of 2 takes about 100,000."
            )
        self.n = data.n
        self.depth = depth
        self.epsilon = epsilon
        self.estimator = PauliEstimator(training)
        self._is_state = data.is_state
        self._max_support = max_support
        self._effort = effort
        self._seed = seed
        self._fits: dict[tuple[int, ...], _LocalFit] = {}  # by their outputs

    @functools.cached_property
    def dependencies(self) -> dict[int, Dependencies]:
        """For each qubit, the inputs that it depends on, or for a state the qubits that it is correlated with."""
        graph = coupling_graph(self.geometry) if self.geometry else None
        radius = 2 * self.depth - 1 if self._is_state else self.depth
        dependencies = {}
        with progress("Supports", self.n, "qubits") as advance, one_blas_thread():
            for qubit in range(self.n):
                nearby = set(range(self.n)) if graph is None else neighbourhood(graph, [qubit], radius)
                if self._is_state:
                    dependencies[qubit] = find_correlations(self.estimator, qubit, sorted(nearby - {qubit}))
                else:
                    dependencies[qubit] = find_support(self.estimator, qubit, nearby, self._max_support)
                advance(1)
        return dependencies

    @functools.cached_property
    def graph(self) -> nx.Graph[int]:
        """The pairs of qubits that may have a gate: the geometry's, or else those that the dependencies suggest."""
        if self.geometry:
            return coupling_graph(self.geometry)
        graph: nx.Graph[int] = nx.empty_graph(self.n)
        for qubit, weights in self.dependencies.items():
            heaviest = sorted(weights, key=weights.__getitem__, reverse=True)[:MAX_CONE_QUBITS]
            graph.add_edges_from(itertools.combinations(sorted({qubit, *heaviest}), 2))
        return graph

    @functools.cached_property
    def planner(self) -> LayoutPlanner:
        return LayoutPlanner(self.graph, self.geometry, self.dependencies, self.depth, self._is_state)

    @property
    def _fit_function(self) -> Callable[[tuple[int, ...]], _LocalFit]:
        """The function that fits some outputs. It holds no held-out rows, and can be sent to another process."""
        return functools.partial(_fit_outputs, self.estimator, self.planner, self._effort, self._seed)

    def _fit(self, outputs: Sequence[int]) -> _LocalFit:
        key = tuple(outputs)
        if key not in self._fits:
            self._fits[key] = self._fit_function(key)
        return self._fits[key]

    def gates_for(self, outputs: Sequence[int]) -> list[Gate]:
        """Return a circuit that matches the process on these outputs, or that takes these qubits of the state to |0⟩.

        A two-qubit gate gets fewer than three CZs if the difference is within the noise.
        """
        tolerance = min(0.02, 6 / math.sqrt(self.estimator.data.shots))
        gates, _ = with_czs_and_error(self._fit(outputs).gates, tolerance)
        return gates

    def gates_for_blocks(self, blocks: Sequence[Sequence[int]]) -> list[list[Gate]]:
        """Return `gates_for` each block of outputs. The blocks are fitted in parallel if a cluster is set."""
        unfitted = [key for key in dict.fromkeys(map(tuple, blocks)) if key not in self._fits]
        with progress("Local inversions", len(unfitted), "done") as advance:
            for key, fit in zip(unfitted, parallel_map(self._fit_function, unfitted), strict=True):
                self._fits[key] = fit
                advance(1)
        return list(map(self.gates_for, blocks))

    def fits_only_locally(self) -> bool:
        """Whether the fit to all the outputs missed some, and each of those can be fitted on its own."""
        excess = self._fit(range(self.n)).excess
        worst_first = sorted(excess, key=lambda qubit: -excess[qubit])
        return bool(excess) and not any(self._fit([qubit]).excess for qubit in worst_first)

    def accept_or_raise(self, result: LearnedCircuit, advice: str, allow_misfit: bool) -> LearnedCircuit:
        """Return the result, with a note unless it passed. If it failed, raise NoFitError unless that is allowed.

        `advice` is a sentence on the likely cause of a failure.
        """
        verification = result.verification
        assert verification is not None
        if verification.verdict == "PASS":
            return result
        if verification.verdict == "UNDECIDED":
            note = f"The circuit is not verified. {verification.shortfall}"
            if verification.rows_needed:
                total_rows = verification.rows_needed / _HELD_OUT_FRACTION
                note += f" A fifth of the rows are held out, so give {total_rows:,.0f}."
            return replace(result, notes=(*result.notes, note))
        if self._fits and not any(fit.excess for fit in self._fits.values()):
            advice = "The training rows were fitted to within their noise, so more rows are the likely remedy."
        note = (
            f"The misfit on {verification.rows:,} held-out rows is {verification.distance}, most of all at qubit "
            f"{verification.worst_qubit}, and the limit is ε/2 = {self.epsilon / 2:g}. {advice}"
        )
        if allow_misfit:
            return replace(result, notes=(*result.notes, note))
        raise NoFitError(f"No circuit was found that fits the data. {note}", verification)
