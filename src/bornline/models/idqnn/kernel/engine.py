"""The entry point of the exact simulator: `sample` draws outputs y, and `log2_prob` gives their probabilities.

The simulator visits the active sites in some order, and holds a state vector whose number of qubits is the *frontier
width*. The best order depends on the input x, so the rows are grouped by their input and run in two passes:

1. Each input gets a quick greedy order. If that order makes the input *cheap*, its rows are run at once.
2. Each remaining, *costly* input gets a longer search for an order, and a check that its state fits in memory. Its rows
   then run several at a time, one in each *lane* of the CPU's vector registers.

Both passes divide their work among threads, and the results do not depend on the number of threads.
"""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from bornline.core.bits import number_distinct_rows
from bornline.core.graph import Graph
from bornline.core.visit_order import VisitOrder, best_order, max_width_in_memory, state_bytes
from bornline.models.idqnn.kernel.buffers import KernelCall, ThreadMemory, allocate_thread_memory
from bornline.models.idqnn.kernel.evolve import MAX_CHEAP_WIDTH, run_cheap_inputs, run_plan
from bornline.models.idqnn.kernel.lanes import LANES
from bornline.models.idqnn.kernel.plan import steps_of
from bornline.runtime.arrays import Bits, Floats, Ints
from bornline.runtime.errors import TooLargeError
from bornline.runtime.progress import progress
from bornline.runtime.resources import batch_slices, memory_limit, size_text, thread_count

# A *task* is the work that a thread takes at one time. It is short, so that Ctrl-C works and the threads stay balanced.
_CHEAP_INPUTS_PER_TASK = 512
_AMPLITUDE_UPDATES_PER_TASK = 1 << 26
_OVERHEAD_PER_STEP = 100  # the fixed cost of one step on the state vector, counted in amplitude updates

_MIN_ROWS_FOR_LANES = 3

_Advance = Callable[[int], object]  # moves a progress bar forward by a number of rows


def width_for_input(graph: Graph, x: Bits, rows: float = math.inf) -> int:
    """Return the frontier width that a job would use for this number of rows of the single input `x`."""
    return best_order(graph, x, rows, max_width_in_memory()).width


def draw_randomness(n: int, rows: int, rng: np.random.Generator) -> tuple[Bits, Ints]:
    """Draw all that `sample` takes from `rng`: n fair bits per row, packed into bytes, and one random seed per row."""
    packed_bits = rng.integers(256, size=(rows, math.ceil(n / 8)), dtype=np.uint8)
    row_keys = rng.integers(2**63, size=rows)
    return packed_bits, row_keys


def sample(graph: Graph, theta: Floats, x: Bits, rng: np.random.Generator) -> tuple[Bits, Floats]:
    """Draw y from p(y|x) for each row of `x`, which has the shape (rows, n).

    Returns:
        y, and log2 p(y|x) of each row. That logarithm may have only single precision.
    """
    packed_bits, row_keys = draw_randomness(graph.n, len(x), rng)
    y = np.unpackbits(packed_bits, axis=1, count=graph.n)
    log2_p = np.full(len(y), -float(graph.n))
    _run_all_rows(graph, x, KernelCall(_phases(theta), row_keys, y, log2_p))
    return y, log2_p


def log2_prob(graph: Graph, theta: Floats, x: Bits, y: Bits) -> Floats:
    """Return log2 p(y|x) for each row, in double precision. `x` and `y` have the shape (rows, n)."""
    no_keys = np.empty(0, np.int64)
    log2_p = np.full(len(y), -float(graph.n))
    _run_all_rows(graph, x, KernelCall(_phases(theta), no_keys, np.array(y, order="C"), log2_p))
    return log2_p


def _phases(theta: Floats) -> Floats:
    """Return the real and imaginary parts of e^{iθ}, with the shape (n, 2)."""
    return np.stack([np.cos(theta), np.sin(theta)], axis=1)


def _run_all_rows(graph: Graph, x: Bits, call: KernelCall) -> None:
    """Draw or score every row, and leave the results in the arrays of `call`."""
    first_rows, input_of_row = number_distinct_rows(x)
    inputs = np.ascontiguousarray(x[first_rows])
    # The rows that have the input inputs[i] are rows[bounds[i] : bounds[i + 1]].
    rows = np.argsort(input_of_row, kind="stable")
    bounds = np.concatenate([[0], np.cumsum(np.bincount(input_of_row))])
    done = np.zeros(len(inputs), np.uint8)

    def run_task(task: slice, memory: ThreadMemory) -> int:
        task_bounds = bounds[task.start : task.stop + 1]
        run_cheap_inputs(call, *graph.adjacency, inputs[task], rows, task_bounds, memory, done[task])
        return int(np.diff(task_bounds) @ done[task])

    def allocate() -> ThreadMemory:
        return allocate_thread_memory(MAX_CHEAP_WIDTH, 1, np.float64)

    with progress("Simulating", len(x)) as advance:
        tasks = list(batch_slices(len(inputs), _CHEAP_INPUTS_PER_TASK))
        _run_on_threads(run_task, tasks, thread_count(), allocate, advance)

        costly = [(inputs[i], rows[bounds[i] : bounds[i + 1]]) for i in np.flatnonzero(done == 0)]
        # Find every order first, so that an input that does not fit is refused before the slow work starts.
        orders = [_order_within_memory(graph, one_x, len(its_rows)) for one_x, its_rows in costly]
        for (one_x, its_rows), order in zip(costly, orders, strict=True):
            _run_costly_input(call, order, steps_of(graph, one_x, order.sites), its_rows, advance)


def _order_within_memory(graph: Graph, x: Bits, rows: int) -> VisitOrder:
    """Return the best order for `rows` rows with the input `x`, or raise TooLargeError if its state does not fit."""
    max_width = max_width_in_memory()
    order = best_order(graph, x, max(rows, LANES), max_width)
    if order.width > max_width:
        input_text = f"an input with {len(order.sites):,} zeros" if x.any() else "x = 0"
        raise TooLargeError(
            f"Simulating these {graph.n:,} sites at {input_text} takes a frontier of width {order.width}, which "
            f"needs {size_text(state_bytes(order.width))}; the limit is {size_text(memory_limit())}.\n"
            "Use inputs with more ones, export the circuit for a quantum processor, or raise the limit "
            "with BORNLINE_MEMORY_GIB. Shots from `bornline sample --rounded` give the XEB at any width."
        )
    return order


def _run_costly_input(call: KernelCall, order: VisitOrder, steps: Ints, rows: Ints, advance: _Advance) -> None:
    """Draw or score `rows`, which all have the same input. `steps` is the plan that follows `order`."""
    is_drawing = len(call.row_keys) > 0
    dtype = np.float32 if is_drawing else np.float64  # draws need only single precision, and probabilities need double
    lanes = LANES
    bytes_per_thread = (2 * lanes * np.dtype(dtype).itemsize) << order.width
    if len(rows) < _MIN_ROWS_FOR_LANES or bytes_per_thread > memory_limit():
        dtype = np.float64
        lanes = 1
        bytes_per_thread = state_bytes(order.width)

    def run_task(task: slice, memory: ThreadMemory) -> int:
        task_rows = rows[task]
        spare_lanes = -len(task_rows) % lanes
        run_plan(call, steps, np.pad(task_rows, (0, spare_lanes), "edge"), memory)  # spare lanes repeat the last row
        return len(task_rows)

    def allocate() -> ThreadMemory:
        return allocate_thread_memory(order.width, lanes, dtype)

    threads = min(thread_count(), memory_limit() // bytes_per_thread)
    cost_per_row = order.cost + _OVERHEAD_PER_STEP * len(steps) + 1
    rows_per_task = min(_AMPLITUDE_UPDATES_PER_TASK / cost_per_row, len(rows) / threads)
    tasks = list(batch_slices(len(rows), lanes * math.ceil(rows_per_task / lanes)))
    _run_on_threads(run_task, tasks, threads, allocate, advance)


def _run_on_threads(
    run_task: Callable[[slice, ThreadMemory], int],
    tasks: list[slice],
    threads: int,
    allocate: Callable[[], ThreadMemory],
    advance: _Advance,
) -> None:
    """Call `run_task` for every task. It returns the number of rows that it finished, which goes to `advance`.

    Each thread calls `allocate` once, and reuses that memory for all of its tasks.
    """
    this_thread = threading.local()

    def run_with_own_memory(task: slice) -> int:
        if not hasattr(this_thread, "memory"):
            this_thread.memory = allocate()
        return run_task(task, this_thread.memory)

    pool = ThreadPoolExecutor(threads)
    try:
        results = pool.map(run_with_own_memory, tasks) if len(tasks) > 1 else map(run_with_own_memory, tasks)
        for finished_rows in results:
            advance(finished_rows)
    finally:
        pool.shutdown(cancel_futures=True)
