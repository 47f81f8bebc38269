"""Group rows by their input, check that each group fits in memory, and spread the work over threads."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from bornline.core.graph import Graph
from bornline.core.samples import number_distinct_rows
from bornline.models.idqnn.kernel.evolve import (
    LIGHT_WIDTH,
    KernelCall,
    ThreadMemory,
    run_light,
    run_plan,
    thread_memory,
)
from bornline.models.idqnn.kernel.lanes import LANES
from bornline.models.idqnn.kernel.order import HOPELESS
from bornline.models.idqnn.kernel.plan import Route, best_route
from bornline.runtime.arrays import Bits, Floats, Ints
from bornline.runtime.errors import TooLargeError
from bornline.runtime.progress import progress
from bornline.runtime.resources import batch_slices, memory_limit, size_text, thread_count

_TASK_COST = 1 << 26  # amplitude updates in one thread's task: short enough to interrupt and to balance
_LIGHT_TASK = 512  # inputs in one task


def state_bytes(width: int) -> int:
    """The least memory that simulates a frontier of this width: one row, in double precision."""
    return 16 << width


def _max_width() -> int:
    return min(HOPELESS, (memory_limit() // state_bytes(0)).bit_length() - 1)


def narrowest_width(graph: Graph, x: Bits) -> int:
    """The width of the route that a long job would take for the input x."""
    return best_route(graph, x, math.inf, _max_width()).width


def randomness(n: int, rows: int, rng: np.random.Generator) -> tuple[Bits, Ints]:
    """All that `sample` takes from the generator: packed fair bits, and a key for each row."""
    return rng.integers(256, size=(rows, -(-n // 8)), dtype=np.uint8), rng.integers(2**63, size=rows)


def sample(graph: Graph, theta: Floats, x: Bits, rng: np.random.Generator) -> tuple[Bits, Floats]:
    """Draw y from p(y|x) for each row of x. Its log2 p comes with it, but may have only single precision."""
    fair, keys = randomness(graph.n, len(x), rng)
    y = np.unpackbits(fair, axis=1, count=graph.n)
    job = KernelCall(_phases(theta), keys, y, np.full(len(y), -float(graph.n)))
    _run(graph, x, job)
    return y, job.log2_p


def log2_prob(graph: Graph, theta: Floats, x: Bits, y: Bits) -> Floats:
    """log2 p(y|x) for each row."""
    log2_p = np.full(len(y), -float(graph.n))
    _run(graph, x, KernelCall(_phases(theta), np.empty(0, np.int64), np.array(y, order="C"), log2_p))
    return log2_p


def _phases(theta: Floats) -> Floats:
    return np.stack([np.cos(theta), np.sin(theta)], axis=1)


def _run(graph: Graph, x: Bits, job: KernelCall) -> None:
    first, labels = number_distinct_rows(x)
    inputs, rows = np.ascontiguousarray(x[first]), np.argsort(labels, kind="stable")
    bounds = np.concatenate([[0], np.cumsum(np.bincount(labels))])
    done = np.zeros(len(inputs), np.uint8)

    def light(part: slice, space: ThreadMemory) -> int:
        limits = bounds[part.start : part.stop + 1]
        run_light(job, *graph.adjacency, inputs[part], rows, limits, space, done[part])
        return int(np.diff(limits) @ done[part])

    with progress("Simulating", len(x)) as advance:
        tasks = list(batch_slices(len(inputs), _LIGHT_TASK))
        _spread(light, tasks, thread_count(), lambda: thread_memory(LIGHT_WIDTH, 1, np.float64), advance)
        heavy = [(inputs[g], rows[bounds[g] : bounds[g + 1]]) for g in np.flatnonzero(done == 0)]
        routes = [_fitting_route(graph, one_x, len(shared)) for one_x, shared in heavy]
        for (one_x, shared), route in zip(heavy, routes, strict=True):
            _run_heavy(job, route, route.steps(graph, one_x), shared, advance)


def _fitting_route(graph: Graph, x: Bits, rows: int) -> Route:
    route = best_route(graph, x, max(rows, LANES), _max_width())
    if route.width > _max_width():
        which = f"an input with {len(route.order):,} zeros" if x.any() else "x = 0"
        raise TooLargeError(
            f"Simulating these {graph.n:,} sites at {which} takes a frontier of width {route.width}, which "
            f"needs {size_text(state_bytes(route.width))}; the limit is {size_text(memory_limit())}.\n"
            "Use inputs with more ones, export the circuit for a quantum processor, or raise the limit "
            "with BORNLINE_MEMORY_GIB."
        )
    return route


def _run_heavy(job: KernelCall, route: Route, steps: Ints, rows: Ints, advance: Callable[[int], object]) -> None:
    # Draws need only single precision. Probabilities are always worked out in double.
    lanes, dtype = LANES, np.float32 if len(job.keys) else np.float64
    size = 2 * lanes * np.dtype(dtype).itemsize << route.width
    if len(rows) < 3 or size > memory_limit():
        lanes, dtype, size = 1, np.float64, state_bytes(route.width)

    def task(part: slice, space: ThreadMemory) -> int:
        run_plan(job, steps, np.pad(rows[part], (0, -len(rows[part]) % lanes), "edge"), space)
        return len(rows[part])

    threads = min(thread_count(), memory_limit() // size)
    per_task = min(_TASK_COST / (route.cost + 100 * len(steps) + 1), len(rows) / threads)
    tasks = list(batch_slices(len(rows), lanes * math.ceil(per_task / lanes)))
    _spread(task, tasks, threads, lambda: thread_memory(route.width, lanes, dtype), advance)


def _spread(
    work: Callable[[slice, ThreadMemory], int],
    tasks: list[slice],
    threads: int,
    allocate: Callable[[], ThreadMemory],
    advance: Callable[[int], object],
) -> None:
    """Do every task, giving each thread a workspace of its own. `work` returns the rows that it finished."""
    local = threading.local()

    def run(task: slice) -> int:
        if not hasattr(local, "space"):
            local.space = allocate()
        return work(task, local.space)

    pool = ThreadPoolExecutor(threads)
    try:
        for finished in pool.map(run, tasks) if len(tasks) > 1 else map(run, tasks):
            advance(finished)
    finally:
        pool.shutdown(cancel_futures=True)
