"""From the evolved observables of every qubit to a whole circuit: one direct fit, or local inversions sewn together."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field
from typing import TypeVar

from bornline.circuits.gates import IDENTITY, CircuitSize, Gate
from bornline.circuits.synthesis import is_idle
from bornline.compression.observables import TargetObservables
from bornline.compression.search import Fit, FitOptions, fit
from bornline.compression.sewing import disjoint_rounds, sew_inversions
from bornline.runtime.cluster import parallel_map
from bornline.runtime.optimise import one_blas_thread
from bornline.runtime.progress import progress
from bornline.runtime.resources import batch_slices
from bornline.runtime.seeds import rng_for

T = TypeVar("T")
R = TypeVar("R")

_TASKS = 16


@dataclass(frozen=True, eq=False)
class Form:
    """CZ and one-qubit gates on `width` qubits, a bound on their error, and the fit for each block of outputs."""

    gates: list[Gate]
    width: int
    error: float
    rounds: int = 0
    fits: dict[tuple[int, ...], Fit] = field(default_factory=dict)

    @functools.cached_property
    def needed(self) -> list[Gate]:
        return [gate for gate in self.gates if not is_idle(gate)]

    @functools.cached_property
    def size(self) -> CircuitSize:
        return CircuitSize.of(self.needed, self.width)


def _each(function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    with one_blas_thread():
        return list(map(function, items))


def mapped(function: Callable[[T], R], items: Sequence[T], executor: Executor | None, label: str) -> list[R]:
    """The middle item goes first and alone: if any fails, it is likely to, and nothing else is then started."""
    middle = len(items) // 2
    with progress(label, len(items), "done") as advance:
        (first,), others = _each(function, [items[middle]]), [*items[:middle], *items[middle + 1 :]]
        tasks, results = [others[span] for span in batch_slices(len(others), 1 + len(others) // _TASKS)], list[R]()
        for part in parallel_map(functools.partial(_each, function), tasks, executor):
            results += part
            advance(len(part))
    return [*results[:middle], first, *results[middle:]]


def _fit_block(terms: FitOptions, seed: int, job: tuple[list[TargetObservables], Fit | None]) -> Fit:
    targets, start = job
    return fit(targets, terms, rng_for(seed, "block", targets[0].qubit, len(targets)), start)


def direct_form(targets: Sequence[TargetObservables], terms: FitOptions, seed: int, start: Form | None) -> Form:
    block = tuple(range(len(targets)))
    found = _fit_block(terms, seed, (list(targets), start.fits.get(block) if start else None))
    return Form(found.gates, len(block), found.error, fits={block: found})


def sewn_form(
    targets: Sequence[TargetObservables],
    terms: FitOptions,
    seed: int,
    start: Form | None,
    size: int,
    executor: Executor | None,
) -> Form:
    def cost(blocks: list[list[int]]) -> tuple[int, int, int]:
        regions = [set(block).union(*(targets[qubit].heavy(terms.misfit) for qubit in block)) for block in blocks]
        return len(disjoint_rounds(regions)), max(map(len, regions)), sum(map(len, regions))

    blocks = list(map(tuple, min(terms.geometry.tilings(size), key=cost)))
    jobs = [([targets[qubit] for qubit in block], start.fits.get(block) if start else None) for block in blocks]
    fits = mapped(functools.partial(_fit_block, terms, seed), jobs, executor, "Local inversions")
    gates, rounds = sew_inversions(len(targets), blocks, [found.gates for found in fits])
    error = sum(found.error for found in fits)
    return Form(gates, 2 * len(targets), error, rounds, dict(zip(blocks, fits, strict=True)))


def identity_form(form: Form) -> list[Gate]:
    """A sewn form with every trained gate set to the identity: it meets the same noise, and does nothing to |0…0⟩."""
    bare = [
        [gate._replace(matrix=IDENTITY) if len(gate.qubits) == 1 else gate for gate in one.gates]
        for one in form.fits.values()
    ]
    return sew_inversions(form.width // 2, list(form.fits), bare)[0]
