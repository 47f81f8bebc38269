"""The simulator's inner loop, which runs a plan to draw outputs y or to compute the probabilities of given ones.

A *plan* is an array of steps on a state vector of `width` qubits. ATTACH adds a qubit. MEASURE measures a site and
removes its qubit. HAND_OVER measures a site and passes its qubit to a neighbour; its outcome is always a fair bit.

Drawing and scoring use the same code. To draw, y starts as fair random bits, which is already right for all sites
except those of the MEASURE steps. Each MEASURE step then keeps or flips its bit, with the right probabilities. To
score, y is left as it was given.

Rows with the same input have the same plan, so several can run at once, one in each *lane* of the CPU's vector
registers. In the arguments, `rows` holds indices into the arrays of `call`, and lane k has the row `rows[first + k]`.
"""

from __future__ import annotations

import math

import numpy as np

from bornline.core.order_search import greedy_order
from bornline.models.idqnn.kernel.buffers import KernelCall, ThreadMemory
from bornline.models.idqnn.kernel.lanes import Lanes, lane_count, load, store
from bornline.models.idqnn.kernel.plan import ATTACH, BIT, HAND_OVER, KIND, MASK, SITE, STEP_COLUMNS, write_steps
from bornline.models.idqnn.kernel.state import attach, butterfly, collapse, outcome_weights, rescale
from bornline.models.idqnn.kernel.tiles import run_tiled, steps_to_tile
from bornline.runtime.arrays import Bits, Ints
from bornline.runtime.compiled_bits import splitmix
from bornline.runtime.jit import allocation_free, compiled, inlined

# An input is *cheap* if its greedy order is within both of these limits. Its rows then run one at a time.
MAX_CHEAP_WIDTH = 16
_MAX_CHEAP_COST = 1 << 20  # amplitude updates, over all rows that have the input

_MAX_DOUBLINGS = 64  # of the state's squared norm, before it is rescaled; float32 overflows at 128
_PAIRS_PER_SUM = 256  # this many terms are added in the state's precision, and then join a float64 total
_RANDOM_BITS_TO_FRACTION = 2.0**-53  # scales the 53 bits of `splitmix` to a number from 0 to 1

# Positions in a thread's scratch array. A site's phase is (−1)^y·e^{iθ}. `collapse` relies on the order of the first 4.
_PHASE_RE, _PHASE_IM, _MINUS_PHASE_RE, _MINUS_PHASE_IM, _SCALE, _SAME_WEIGHT, _FLIPPED_WEIGHT = range(7)
# The rows of a thread's `outcome_totals`: the bit that y holds now, and the opposite bit.
_SAME, _FLIPPED = range(2)


@inlined
def _write_phase(call: KernelCall, rows: Ints, first: int, site: int, memory: ThreadMemory, position: int) -> None:
    """Write the real and imaginary parts of the site's phase to the scratch array, at `position` and the next one."""
    for lane in range(lane_count(memory.state)):
        sign = 1.0 - 2.0 * call.y[rows[first + lane], site]
        memory.scratch_by_lane[position, lane] = sign * call.phases[site, 0]
        memory.scratch_by_lane[position + 1, lane] = sign * call.phases[site, 1]


@inlined
def _sum_outcome_weights(width: int, bit: int, mask: int, memory: ThreadMemory) -> None:
    """Fill `memory.outcome_totals` for a measurement of `bit`. The site's phase must be in the scratch array."""
    lanes = lane_count(memory.state)
    totals = memory.outcome_totals
    phase_re = load(memory.scratch, _PHASE_RE)
    phase_im = load(memory.scratch, _PHASE_IM)
    pairs = 1 << (width - 1)
    for lane in range(lanes):
        totals[_SAME, lane] = 0.0
        totals[_FLIPPED, lane] = 0.0
    for start in range(0, pairs, _PAIRS_PER_SUM):
        stop = min(start + _PAIRS_PER_SUM, pairs)
        same, flipped = outcome_weights(memory.state, start, stop, bit, mask, phase_re, phase_im)
        store(memory.scratch, _SAME_WEIGHT, same)
        store(memory.scratch, _FLIPPED_WEIGHT, flipped)
        for lane in range(lanes):
            totals[_SAME, lane] += memory.scratch_by_lane[_SAME_WEIGHT, lane]
            totals[_FLIPPED, lane] += memory.scratch_by_lane[_FLIPPED_WEIGHT, lane]


@inlined
def _measure(call: KernelCall, rows: Ints, first: int, step: Ints, width: int, memory: ThreadMemory) -> None:
    """Run a MEASURE step: draw or score the site's bit in each lane, and collapse the state to a norm of 1."""
    site = step[SITE]
    _write_phase(call, rows, first, site, memory, _PHASE_RE)
    _sum_outcome_weights(width, step[BIT], step[MASK], memory)
    totals = memory.outcome_totals
    scratch = memory.scratch_by_lane
    is_drawing = len(call.row_keys) > 0
    for lane in range(lane_count(memory.state)):
        row = rows[first + lane]
        is_padding = lane > 0 and row == rows[first + lane - 1]  # spare lanes repeat the last row, and record nothing
        total = totals[_SAME, lane] + totals[_FLIPPED, lane]
        weight = totals[_SAME, lane]
        sign = 1.0
        if is_drawing and splitmix(call.row_keys[row], site) * _RANDOM_BITS_TO_FRACTION * total >= weight:
            weight = totals[_FLIPPED, lane]
            sign = -1.0
            if not is_padding:
                call.y[row, site] ^= 1
        if not is_padding:
            call.log2_p[row] += math.log2(2 * weight / total) if weight > 0 else -math.inf
        scratch[_PHASE_RE, lane] = sign * scratch[_PHASE_RE, lane]
        scratch[_PHASE_IM, lane] = sign * scratch[_PHASE_IM, lane]
        scratch[_MINUS_PHASE_RE, lane] = -scratch[_PHASE_RE, lane]
        scratch[_MINUS_PHASE_IM, lane] = -scratch[_PHASE_IM, lane]
        scratch[_SCALE, lane] = 1 / math.sqrt(weight) if weight > 0 else 0.0
    collapse(memory.state, width, step[BIT], step[MASK], memory.scratch, load(memory.scratch, _SCALE))


@inlined
def _hand_over(
    call: KernelCall, rows: Ints, first: int, steps: Ints, start: int, width: int, memory: ThreadMemory
) -> int:
    """Run the HAND_OVER step at `start`, and any later ones that can share its pass over memory. Return their count."""
    stop, tile_bits = steps_to_tile(steps, start, width)
    for step in range(start, stop):
        _write_phase(call, rows, first, steps[step, SITE], memory, 2 * (step - start))
    if stop - start > 1:
        run_tiled(steps[start:stop], tile_bits, width, memory)
    else:
        phase_re = load(memory.scratch, _PHASE_RE)
        phase_im = load(memory.scratch, _PHASE_IM)
        butterfly(memory.state, width, steps[start, BIT], steps[start, MASK], phase_re, phase_im)
    return stop - start


@inlined
def _in_every_lane(number: float, memory: ThreadMemory) -> Lanes:
    """Return a value that has `number` in every lane. It overwrites the position _SCALE of the scratch array."""
    for lane in range(lane_count(memory.state)):
        memory.scratch_by_lane[_SCALE, lane] = number
    return load(memory.scratch, _SCALE)


@allocation_free
def run_plan(call: KernelCall, steps: Ints, rows: Ints, memory: ThreadMemory) -> None:
    """Draw or score `rows`, which all have the plan `steps`. The number of rows must be a multiple of the lanes."""
    for first in range(0, len(rows), lane_count(memory.state)):
        # A state of no qubits is the single amplitude 1 + 0i.
        store(memory.state, 0, _in_every_lane(1.0, memory))
        store(memory.state, 1, _in_every_lane(0.0, memory))
        width = 0
        doublings = 0  # each ATTACH or HAND_OVER step doubles the squared norm, and MEASURE resets it to 1
        step = 0
        while step < len(steps):
            if steps[step, KIND] == ATTACH:
                attach(memory.state, width, steps[step, MASK])
                width += 1
                doublings += 1
                step += 1
            elif steps[step, KIND] == HAND_OVER:
                steps_done = _hand_over(call, rows, first, steps, step, width, memory)
                doublings += steps_done
                step += steps_done
            else:
                _measure(call, rows, first, steps[step], width, memory)
                width -= 1
                doublings = 0
                step += 1
            if doublings >= _MAX_DOUBLINGS:
                rescale(memory.state, width, _in_every_lane(2.0 ** (-0.5 * doublings), memory))
                doublings = 0


@compiled
def run_cheap_inputs(
    call: KernelCall,
    starts: Ints,
    neighbours: Ints,
    inputs: Bits,
    rows: Ints,
    bounds: Ints,
    memory: ThreadMemory,
    done: Bits,
) -> None:
    """Plan and run each of the distinct `inputs` that turns out to be cheap, and set its entry in `done` to 1.

    The rows that have input i are `rows[bounds[i] : bounds[i + 1]]`. The neighbours of site v in the graph are
    `neighbours[starts[v] : starts[v + 1]]`.
    """
    n = inputs.shape[1]
    order = np.empty(n, np.int64)
    status = np.empty(n, np.uint8)
    frontier = np.empty(n, np.int64)
    steps = np.empty((2 * n, STEP_COLUMNS), np.int64)
    bit_of_site = np.empty(n, np.int64)
    site_of_bit = np.empty(n, np.int64)
    for i in range(len(done)):
        active_count = greedy_order(starts, neighbours, inputs[i], order, status, frontier)
        if active_count < 0:  # the search gave up
            continue
        step_count, width, cost_per_row = write_steps(
            starts, neighbours, inputs[i], order[:active_count], steps, bit_of_site, site_of_bit
        )
        if width <= MAX_CHEAP_WIDTH and cost_per_row * (bounds[i + 1] - bounds[i]) <= _MAX_CHEAP_COST:
            run_plan(call, steps[:step_count], rows[bounds[i] : bounds[i + 1]], memory)
            done[i] = 1
