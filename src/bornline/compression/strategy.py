"""The steps that every compression shares: checking its settings, choosing the cheapest circuit, and reporting it.

The "targets" of a compression are the evolved observables U†X_iU and U†Z_iU of each qubit i. A circuit is "cheaper"
than another if it has a lower two-qubit depth or, at equal depth, fewer two-qubit gates.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from concurrent.futures import Executor
from contextlib import suppress
from dataclasses import dataclass, replace

from bornline.circuits.gates import CircuitSize
from bornline.circuits.program import Program
from bornline.circuits.synthesis import circuit_of
from bornline.compression import settings
from bornline.compression.candidates import Candidate, fit_direct, fit_sewn
from bornline.compression.geometry import Geometry
from bornline.compression.observables import EvolvedPaulis, TargetObservables
from bornline.compression.result import Compression
from bornline.compression.search import FitOptions
from bornline.runtime.errors import NoShallowFormError, TooLargeError
from bornline.runtime.optimise import one_blas_thread

MAX_QUBITS = 10_000
ROUNDING_PER_GATE = 1e-14
_SEWING_OVERHEAD = 5  # the layers of CZs that swap a qubit to its ancilla and back


@dataclass(frozen=True, kw_only=True)
class CompressionOptions:
    """The values of a compression's settings. `settings.py` describes each of them."""

    epsilon: float = settings.EPSILON.default
    method: str = settings.METHOD.default
    block: int = settings.BLOCK.default
    geometry: str | None = settings.GEOMETRY.default
    max_cone: int = settings.MAX_CONE.default
    ansatz: str = settings.ANSATZ.default
    optimiser: str = settings.OPTIMISER.default
    effort: float = settings.EFFORT.default
    seed: int = settings.SEED.default
    executor: Executor | None = None

    def __post_init__(self) -> None:
        for setting in settings.ALL_SETTINGS:
            if setting is not settings.SEED:  # in Python, a negative seed will do too
                setting.check(getattr(self, setting.name))


def check_qubit_count(n: int) -> None:
    if n > MAX_QUBITS:
        raise TooLargeError(f"The input has {n:,} qubits, and the limit for compression is {MAX_QUBITS:,}.")


def choose_geometry(search: CompressionOptions, n: int, interactions: Sequence[Sequence[int]]) -> Geometry:
    """Return the geometry that the settings name, or else one inferred from the sets of qubits that interact."""
    return Geometry.inferred(n, interactions) if search.geometry is None else Geometry.named(search.geometry, n)


def fit_options(
    search: CompressionOptions,
    geometry: Geometry,
    targets: Sequence[EvolvedPaulis],
    max_layers: int,
    earlier_error: float = 0.0,
) -> FitOptions:
    """Return the options for a fit. What is left of epsilon after all earlier errors is divided among the qubits."""
    error_left = 0.999 * search.epsilon - earlier_error - sum(target.error for target in targets)
    max_error = error_left / geometry.n
    max_loss = max((max_error / 2) ** 2, 1e-13)
    return FitOptions(
        geometry, max_loss, max_error, search.max_cone, max_layers, search.ansatz, search.optimiser, search.effort
    )


def cheapest_fit(
    search: CompressionOptions,
    targets: Sequence[TargetObservables],
    options: FitOptions,
    size_to_beat: CircuitSize | None,
    start: Candidate | None = None,
) -> Candidate:
    """Return the cheapest circuit that the method finds, direct or sewn, or raise NoShallowFormError.

    `size_to_beat` is that of a circuit which the caller already has. `start` is the circuit for a similar target.
    """
    sew = functools.partial(
        fit_sewn, targets, seed=search.seed, start=start, block_size=search.block, executor=search.executor
    )
    sewn_layers = options.max_layers + 1
    if search.method == "sewn":
        return sew(options=replace(options, max_layers=sewn_layers))

    candidates = []
    failures = []
    sizes_to_beat = [size_to_beat] if size_to_beat else []
    try:
        with one_blas_thread():
            direct = fit_direct(targets, options, search.seed, start)
    except NoShallowFormError as error:
        failures.append(error)
    else:
        candidates.append(direct)
        sizes_to_beat.append(direct.size)
        (whole_fit,) = direct.fits.values()
        sewn_layers = len(whole_fit.order) // 2

    # A sewn circuit runs at least three local circuits in a row, so search only depths at which it could still win.
    for size in sizes_to_beat:
        sewn_layers = min(sewn_layers, (size.two_qubit_depth - _SEWING_OVERHEAD) // 3)
    largest_region = max(search.block, *(len(target.significant_qubits(options.max_loss)) for target in targets))
    if search.method == "auto" and sewn_layers > 0 and len(targets) > largest_region:
        with suppress(NoShallowFormError):
            sewn = sew(options=replace(options, max_layers=sewn_layers))
            if sewn.rounds <= 1:  # a single round uses no ancillas, so it counts as direct
                sewn = replace(sewn, qubits=len(targets), rounds=0)
            candidates.append(sewn)
    if not candidates:
        raise failures[0]
    return min(candidates, key=lambda candidate: candidate.size.cost)


def as_compression(candidate: Candidate, source: Program | None) -> Compression:
    """Return the candidate as a result. It gets the final measurements of the `source` circuit, if there are any."""
    circuit = circuit_of(candidate.active_gates)
    if source and source.registers:
        program = Program(circuit, candidate.qubits, source.readout, source.registers)
    else:
        program = Program(circuit, candidate.qubits, tuple(range(candidate.qubits)))
    error_bound = candidate.error + ROUNDING_PER_GATE * (len(candidate.gates) + 1)
    method = "sewn" if candidate.rounds else "direct"
    return Compression(program, method, None, candidate.size, error_bound, error_bound**2, candidate.rounds)
