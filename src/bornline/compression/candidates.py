"""Building a whole circuit from the evolved observables U†X_iU and U†Z_iU of all the qubits.

A "direct" circuit is one fit to all of them. A "sewn" circuit has a separate fit for each small block of qubits, and
joins those through ancillas.
"""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import TypeVar

from bornline.circuits.gates import IDENTITY, CircuitSize, Gate
from bornline.circuits.synthesis import is_idle
from bornline.compression.observables import TargetObservables
from bornline.compression.search import FitOptions, FittedGates, fit_outputs
from bornline.compression.sewing import disjoint_rounds, sew_inversions
from bornline.runtime.cluster import parallel_map
from bornline.runtime.optimise import one_blas_thread
from bornline.runtime.progress import progress
from bornline.runtime.resources import batch_slices
from bornline.runtime.seeds import rng_for

T = TypeVar("T")
R = TypeVar("R")

_MAX_TASKS = 16  # parallel work is sent in about this many pieces


@dataclass(frozen=True, eq=False)
class Candidate:
    """A shallow circuit that could be the result of a compression.

    Attributes:
        gates: Its CZ and one-qubit gates.
        qubits: Its number of qubits, including any ancillas.
        error: An upper bound on its error, apart from rounding.
        rounds: For a sewn circuit, the number of rounds in which its blocks run. Otherwise 0.
        fits: The fit for each block of outputs. A direct circuit has one block, with every qubit.
    """

    gates: list[Gate]
    qubits: int
    error: float
    rounds: int = 0
    fits: dict[tuple[int, ...], FittedGates] = field(default_factory=dict)

    @functools.cached_property
    def active_gates(self) -> list[Gate]:
        """The gates, without those that are the identity."""
        return [gate for gate in self.gates if not is_idle(gate)]

    @functools.cached_property
    def size(self) -> CircuitSize:
        return CircuitSize.of(self.active_gates, self.qubits)


def _map_on_one_thread(function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    with one_blas_thread():
        return list(map(function, items))


def map_middle_first(function: Callable[[T], R], items: Sequence[T], executor: Executor | None, label: str) -> list[R]:
    """Apply a function to every item, in parallel if possible, with a progress bar.

    The middle item runs first and alone. It has the largest light cone, so if any item fails, this one probably does,
    and then no other is started.
    """
    middle = len(items) // 2
    others = [*items[:middle], *items[middle + 1 :]]
    tasks = [others[span] for span in batch_slices(len(others), 1 + len(others) // _MAX_TASKS)]
    results: list[R] = []
    with progress(label, len(items), "done") as advance:
        (middle_result,) = _map_on_one_thread(function, [items[middle]])
        for part in parallel_map(functools.partial(_map_on_one_thread, function), tasks, executor):
            results += part
            advance(len(part))
    return [*results[:middle], middle_result, *results[middle:]]


def _fit_block(options: FitOptions, seed: int, job: tuple[list[TargetObservables], FittedGates | None]) -> FittedGates:
    """Fit one block. The job has its targets, and any earlier fit to start from."""
    targets, start = job
    return fit_outputs(targets, options, rng_for(seed, "block", targets[0].qubit, len(targets)), start)


def fit_direct(
    targets: Sequence[TargetObservables], options: FitOptions, seed: int, start: Candidate | None
) -> Candidate:
    """Fit one circuit to all the qubits. `start` is the circuit for a similar target, whose gates are tried first."""
    block = tuple(range(len(targets)))
    fitted = _fit_block(options, seed, (list(targets), start.fits.get(block) if start else None))
    return Candidate(fitted.gates, len(block), fitted.error, fits={block: fitted})


def fit_sewn(
    targets: Sequence[TargetObservables],
    options: FitOptions,
    seed: int,
    start: Candidate | None,
    block_size: int,
    executor: Executor | None,
) -> Candidate:
    """Fit a circuit to each block of at most `block_size` qubits, and sew those together."""

    def cost(blocks: list[list[int]]) -> tuple[int, int, int]:
        """Prefer the division into blocks that needs the fewest rounds, and then that with the smallest light cones."""
        regions = [
            set(block).union(*(targets[qubit].significant_qubits(options.max_loss) for qubit in block))
            for block in blocks
        ]
        return len(disjoint_rounds(regions)), max(map(len, regions)), sum(map(len, regions))

    blocks = list(map(tuple, min(options.geometry.tilings(block_size), key=cost)))
    jobs = [([targets[qubit] for qubit in block], start.fits.get(block) if start else None) for block in blocks]
    fits = map_middle_first(functools.partial(_fit_block, options, seed), jobs, executor, "Local inversions")
    gates, rounds = sew_inversions(len(targets), blocks, [fitted.gates for fitted in fits])
    error = sum(fitted.error for fitted in fits)
    return Candidate(gates, 2 * len(targets), error, rounds, dict(zip(blocks, fits, strict=True)))


def identity_circuit(sewn: Candidate) -> list[Gate]:
    """Return a sewn circuit with every trained gate set to the identity. It has the same noise, but keeps |0…0⟩."""
    local_circuits = [
        [gate._replace(matrix=IDENTITY) if len(gate.qubits) == 1 else gate for gate in fitted.gates]
        for fitted in sewn.fits.values()
    ]
    gates, _ = sew_inversions(sewn.qubits // 2, list(sewn.fits), local_circuits)
    return gates
