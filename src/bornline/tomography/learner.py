"""The steps that every fit to measurements shares: hold rows out, find the wiring, invert locally, and judge."""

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
from bornline.runtime.errors import InputError, NoShallowFormError, TooLargeError, quoted, suggestion
from bornline.runtime.optimise import one_blas_thread
from bornline.runtime.progress import progress
from bornline.runtime.seeds import rng_for
from bornline.tomography.growth import GrowthSearch
from bornline.tomography.layouts import Wiring, ball, graph_of
from bornline.tomography.learned import LearnedCircuit
from bornline.tomography.moments import MAX_CONE, Moments
from bornline.tomography.supports import Ties, correlations_of, support_of
from bornline.tomography.verify import Verification, check_epsilon

EPSILON = 0.3
MAX_DEPTH = 24
MAX_UNKNOWN = 200  # qubits, if any may be tied to any other
_HELD_OUT = 0.2
_LEAST_ROWS = 200


class NoFitError(NoShallowFormError):
    """The held-out rows contradict the best circuit that was found."""

    def __init__(self, message: str, verification: Verification) -> None:
        super().__init__(message, verification.worst_qubit)
        self.verification = verification


def check_choice(name: str, value: str, known: Sequence[str]) -> None:
    if value not in known:
        raise InputError(f"{name} is {quoted(value)}. {suggestion(str(value), known)}")


def check_depth(depth: int) -> None:
    if not 1 <= depth <= MAX_DEPTH:
        raise InputError(f"depth is {quoted(depth)}. It counts layers of gates, from 1 to {MAX_DEPTH}.")


def check_cell(cell: int | None) -> None:
    if cell is not None and cell < 1:
        raise InputError(f"cell is {quoted(cell)}. It is a number of qubits, 1 or more.")


def geometry_of(name: str, n: int) -> Geometry | None:
    if name == "unknown" and n > MAX_UNKNOWN:
        raise TooLargeError(f"The limit for an unknown geometry is {MAX_UNKNOWN} qubits, and the data have {n:,}.")
    if name not in ("unknown", "line", "ring") and not name[:1].isdigit():
        raise InputError(f"The geometry is {quoted(name)}. Write line, ring, unknown, or a grid such as 3x4.")
    return None if name == "unknown" else Geometry.named(name, n)


def cone_size(n: int, geometry: str, depth: int) -> int:
    """The most inputs that can reach one output."""
    check_depth(depth)
    known = geometry_of(geometry, n)
    on_a_line = known is not None and known.columns in (1, n)
    return int(min(n, 2 * depth if on_a_line else 2**depth))


def check_cone(n: int, geometry: str, depth: int) -> None:
    if (size := cone_size(n, geometry, depth)) > MAX_CONE:
        deepest = max(d for d in range(1, depth) if cone_size(n, geometry, d) <= MAX_CONE)
        raise TooLargeError(
            f"At depth {depth} a light cone takes {size:,} qubits, and its 6^{size:,} settings would not fit "
            f"in memory. The limit is {MAX_CONE} qubits, which is depth {deepest} on this geometry."
        )


class _Inversion(NamedTuple):
    gates: list[Gate]
    excess: dict[int, float]  # for the outputs that fit worse than their noise explains


def _invert(moments: Moments, wiring: Wiring, effort: float, seed: int, outputs: tuple[int, ...]) -> _Inversion:
    with one_blas_thread():
        found = GrowthSearch(
            moments, wiring, outputs, rng_for(seed, "inversion", outputs[0], len(outputs)), effort
        ).run()
    return _Inversion(found.gates, found.excess)


class Learner:
    """One table, of which the fits see only the training part."""

    def __init__(
        self, data: Measurements, depth: int, geometry: str, most: int, epsilon: float, effort: float, seed: int
    ) -> None:
        """`most` is the largest support to look for."""
        check_epsilon(epsilon)
        if not 0 < effort <= 1000:
            raise InputError(f"effort is {quoted(effort)}. It must be above 0 and at most 1,000.")
        self.geometry = geometry_of(geometry, data.n)
        data.check_complete()
        training, self.held = data.split(_HELD_OUT, rng_for(seed, "held out"))
        if data.shots < _LEAST_ROWS or not (training.shots and self.held.shots):
            raise InputError(
                f"{data.shots:,} rows are too few to fit and to verify. Give {_LEAST_ROWS} with different settings at "
                "the least; a depth of 2 takes about 100,000."
            )
        self.n, self.depth, self.epsilon, self.moments = data.n, depth, epsilon, Moments(training)
        self._most, self._effort, self._seed = most, effort, seed
        self._attempts: dict[tuple[int, ...], _Inversion] = {}

    @functools.cached_property
    def ties(self) -> dict[int, Ties]:
        graph, is_state = graph_of(self.geometry) if self.geometry else None, self.held.is_state
        radius, ties = 2 * self.depth - 1 if is_state else self.depth, dict[int, Ties]()
        with progress("Supports", self.n, "qubits") as advance, one_blas_thread():
            for qubit in range(self.n):
                near = set(range(self.n)) if graph is None else ball(graph, [qubit], radius)
                if is_state:
                    ties[qubit] = correlations_of(self.moments, qubit, sorted(near - {qubit}))
                else:
                    ties[qubit] = support_of(self.moments, qubit, near, self._most)
                advance(1)
        return ties

    @functools.cached_property
    def graph(self) -> nx.Graph[int]:
        """The pairs that may have a gate."""
        if self.geometry:
            return graph_of(self.geometry)
        graph: nx.Graph[int] = nx.empty_graph(self.n)
        for qubit, tied in self.ties.items():
            heaviest = sorted(tied, key=tied.__getitem__, reverse=True)[:MAX_CONE]
            graph.add_edges_from(itertools.combinations(sorted({qubit, *heaviest}), 2))
        return graph

    @functools.cached_property
    def wiring(self) -> Wiring:
        return Wiring(self.graph, self.geometry, self.ties, self.depth, self.held.is_state)

    @property
    def _inverter(self) -> Callable[[tuple[int, ...]], _Inversion]:
        return functools.partial(_invert, self.moments, self.wiring, self._effort, self._seed)

    def attempt(self, outputs: Sequence[int]) -> _Inversion:
        if (key := tuple(outputs)) not in self._attempts:
            self._attempts[key] = self._inverter(key)
        return self._attempts[key]

    def gates(self, outputs: Sequence[int]) -> list[Gate]:
        """A circuit that matches the process on these outputs, or takes these qubits of the state to |0⟩.

        A gate gets fewer than three CZs if the noise cannot tell the difference.
        """
        return with_czs_and_error(self.attempt(outputs).gates, min(0.02, 6 / math.sqrt(self.moments.data.shots)))[0]

    def inversions(self, blocks: Sequence[Sequence[int]]) -> list[list[Gate]]:
        new = [key for key in dict.fromkeys(map(tuple, blocks)) if key not in self._attempts]
        with progress("Local inversions", len(new), "done") as advance:
            for key, found in zip(new, parallel_map(self._inverter, new), strict=True):
                self._attempts[key] = found
                advance(1)
        return list(map(self.gates, blocks))

    def fits_only_locally(self) -> bool:
        """Whether the outputs that the fit of the whole has missed can be fitted alone."""
        excess = self.attempt(range(self.n)).excess
        return bool(excess) and not any(
            self.attempt([qubit]).excess for qubit in sorted(excess, key=lambda q: -excess[q])
        )

    def accepted(self, found: LearnedCircuit, remedy: str, allow_misfit: bool) -> LearnedCircuit:
        """The result with its caveats. `remedy` is for one that the held-out rows contradict."""
        checked = found.verification
        assert checked is not None
        if checked.verdict == "PASS":
            return found
        if checked.verdict == "UNDECIDED":
            note = f"The circuit is not verified. {checked.shortfall}"
            if checked.rows_needed:
                note += f" A fifth of the rows are held out, so give {checked.rows_needed / _HELD_OUT:,.0f}."
            return replace(found, notes=(*found.notes, note))
        if self._attempts and not any(attempt.excess for attempt in self._attempts.values()):
            remedy = "The training rows were fitted to within their noise, so more rows are the likely remedy."
        misfit = (
            f"The misfit on {checked.rows:,} held-out rows is {checked.distance}, most of all at qubit "
            f"{checked.worst_qubit}, and the limit is ε/2 = {self.epsilon / 2:g}. {remedy}"
        )
        if allow_misfit:
            return replace(found, notes=(*found.notes, misfit))
        raise NoFitError(f"No circuit was found that fits the data. {misfit}", checked)
