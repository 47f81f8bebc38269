"""Compressing a Hamiltonian's evolution exp(−iHt), at one time or at many.

Each qubit's light cone is found once, for the longest time. The fits then go from the longest time to the shortest,
and each starts from the one before. That order is best, because a circuit near the identity is a poor starting point.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from bornline.circuits.gates import CircuitSize, merge_two_qubit_runs
from bornline.circuits.synthesis import cz_size, with_czs_and_error
from bornline.compression.candidates import Candidate, map_middle_first
from bornline.compression.geometry import Geometry
from bornline.compression.observables import EvolvedPaulis
from bornline.compression.search import local_errors
from bornline.compression.strategy import (
    CompressionOptions,
    cheapest_fit,
    check_qubit_count,
    choose_geometry,
    fit_options,
)
from bornline.compression.trotter import trotter
from bornline.compression.windows import WindowEvolution, WindowSolver
from bornline.core.paulis import Hamiltonian
from bornline.runtime.errors import InputError, NoShallowFormError, TooLargeError
from bornline.runtime.optimise import one_blas_thread

_ANY_DEPTH = 10_000
_MAX_TROTTER_TERMS_PER_QUBIT = 8  # with more terms, a Trotter step is too deep to be worth trying


def trotter_step_size(hamiltonian: Hamiltonian) -> CircuitSize:
    """Return the size of one short, first-order Trotter step, in CZ and one-qubit gates."""
    largest_coefficient = max(map(abs, hamiltonian.terms.values()), default=1.0)
    merged, _ = merge_two_qubit_runs(trotter(hamiltonian, 0.1 / largest_coefficient))
    return cz_size(merged, hamiltonian.n, 1e-12)


def _evolve_qubits(
    search: CompressionOptions, solver: WindowSolver, n: int, time: float, max_error: float
) -> list[WindowEvolution]:
    """Return the motion of each qubit's X and Z, accurate to `max_error` from 0 to the time."""
    evolve = functools.partial(solver.evolution, time=time, max_qubits=search.max_cone, max_error=max_error)
    return map_middle_first(evolve, range(n), search.executor, "Light cones")


def _fit_at_later_time(search: CompressionOptions, solver: WindowSolver, geometry: Geometry) -> Candidate | None:
    """Return a quick fit at a moderate time, or None, as a starting point for very short times.

    Near the identity, a Hamiltonian's hidden structure changes the loss too little for an optimiser to find it.
    """
    time = 0.7 / (solver.rate or 1)
    try:
        targets = [evolution.at(time) for evolution in _evolve_qubits(search, solver, geometry.n, time, 1e-9)]
        options = replace(fit_options(search, geometry, targets, max_layers=4), effort=search.effort / 2)
        return cheapest_fit(search, targets, options, None)
    except NoShallowFormError:
        return None


def _compress_at_time(
    search: CompressionOptions,
    hamiltonian: Hamiltonian,
    time: float,
    targets: list[EvolvedPaulis],
    geometry: Geometry,
    start: Candidate | None,
) -> Candidate:
    """Return the cheapest circuit found. If the terms nearly commute, that may be a single Trotter step."""
    n = hamiltonian.n
    options = fit_options(search, geometry, targets, _ANY_DEPTH)
    if search.method == "sewn" or len(hamiltonian.terms) > _MAX_TROTTER_TERMS_PER_QUBIT * n:
        return cheapest_fit(search, targets, options, None, start)
    merged, _ = merge_two_qubit_runs(trotter(hamiltonian, time))
    if local_errors(targets, merged, search.epsilon) >= 0.99 * search.epsilon:
        return cheapest_fit(search, targets, options, None, start)

    native, _ = with_czs_and_error(merged, 1e-12)
    trotter_step = Candidate(native, n, local_errors(targets, native, 2 * search.epsilon))
    shallower = replace(options, max_layers=CircuitSize.of(merged, n).two_qubit_depth - 1)
    try:
        fitted = cheapest_fit(search, targets, shallower, trotter_step.size, start)
    except NoShallowFormError:
        return trotter_step
    return fitted if fitted.size.cost < trotter_step.size.cost else trotter_step


def compress_evolutions(
    search: CompressionOptions, hamiltonian: Hamiltonian, times: Sequence[float]
) -> Iterator[tuple[float, Candidate]]:
    """Yield each distinct time with its circuit: first the times from 0 up, and then the negative ones."""
    n = hamiltonian.n
    check_qubit_count(n)
    if not all(map(math.isfinite, times)):
        raise InputError("The time must be a finite number.")
    geometry = choose_geometry(search, n, [[qubit for qubit, _ in term] for term in hamiltonian.terms])
    max_error = search.epsilon / (3 * n)
    solver = WindowSolver(hamiltonian)
    for same_sign in ({time for time in times if time >= 0}, {time for time in times if time < 0}):
        if not same_sign:
            continue
        longest_first = sorted(same_sign, key=abs, reverse=True)
        evolutions = _evolve_qubits(search, solver, n, longest_first[0], max_error)
        is_near_identity = abs(longest_first[0]) * solver.rate < 0.1
        latest = _fit_at_later_time(search, solver, geometry) if is_near_identity else None
        for time in longest_first:
            with one_blas_thread():
                targets = [evolution.at(time).trimmed(search.max_cone, max_error / 16) for evolution in evolutions]
                if sum(target.error for target in targets) > 0.9 * search.epsilon:
                    raise TooLargeError(
                        f"At the time {time:g}, rounding alone may pass epsilon. Shorten it, or raise epsilon."
                    )
                latest = _compress_at_time(search, hamiltonian, time, targets, geometry, latest)
            yield time, latest
