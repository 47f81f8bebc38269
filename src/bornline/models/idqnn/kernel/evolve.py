"""Run a plan for one row, or for LANES rows at once. One routine both samples and scores."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bornline.models.idqnn.kernel.bits import mix
from bornline.models.idqnn.kernel.lanes import aligned, lane_count, load, store
from bornline.models.idqnn.kernel.order import greedy_order
from bornline.models.idqnn.kernel.plan import ATTACH, HAND_OVER, write_steps
from bornline.models.idqnn.kernel.state import attach, butterfly, collapse, gather, rescale, weights
from bornline.runtime.arrays import Bits, Floats, Ints
from bornline.runtime.jit import allocation_free, compiled, count_ones, inlined

LIGHT_WIDTH = 16  # inputs within these two limits run on the greedy order, a row at a time
LIGHT_COST = 1 << 20
TILE_WIDTH = 10
_CACHED_WIDTH = 17  # wider states outgrow the last level of cache, and are worked on a tile at a time
_RUN = 24  # the most butterflies applied to a tile at once
_MAX_GROWTH = 64  # doublings of the squared norm between rescalings; float32 overflows at 128
_CHUNK = 256  # terms summed in the state's precision before they join a float64 total


class KernelCall(NamedTuple):
    """The arrays of one call, shared by all threads, which write different rows."""

    phases: Floats  # (n, 2): cos θ and sin θ
    keys: Ints  # a random key for each row to draw y; empty to score the y that is given
    y: Bits
    log2_p: Floats  # starts at −n; each MEASURE adds log2 of twice its probability


class ThreadMemory(NamedTuple):
    """One thread's memory."""

    state: np.ndarray
    tile: np.ndarray
    registers: np.ndarray  # a few values of lanes…
    cells: np.ndarray  # …and the same memory by (value, lane)
    totals: Floats  # (outcome, lane)
    masks: Ints  # of a run of steps, in the tile's own bits


def thread_memory(width: int, lanes: int, dtype: type) -> ThreadMemory:
    registers = aligned(2 * _RUN, lanes, dtype)
    state, tile = aligned(2 << width, lanes, dtype), aligned(2 << TILE_WIDTH, lanes, dtype)
    cells = registers.reshape(-1, lanes)
    return ThreadMemory(state, tile, registers, cells, np.empty((2, lanes)), np.empty(_RUN, np.int64))


@inlined
def _load_phase(job: KernelCall, rows: Ints, first: int, site: int, space: ThreadMemory, register: int) -> None:
    """Put each lane's c = (−1)^y·e^{iθ} in two registers."""
    for lane in range(lane_count(space.state)):
        sign = 1.0 - 2.0 * job.y[rows[first + lane], site]
        space.cells[register, lane] = sign * job.phases[site, 0]
        space.cells[register + 1, lane] = sign * job.phases[site, 1]


@inlined
def _measure(job: KernelCall, rows: Ints, first: int, step: Ints, width: int, space: ThreadMemory) -> None:
    site, bit, mask = step[1], step[2], step[3]
    lanes, cells, totals = lane_count(space.state), space.cells, space.totals
    _load_phase(job, rows, first, site, space, 0)
    c_re, c_im, pairs = load(space.registers, 0), load(space.registers, 1), 1 << (width - 1)
    for lane in range(lanes):
        totals[0, lane] = totals[1, lane] = 0.0
    for start in range(0, pairs, _CHUNK):
        same, flipped = weights(space.state, start, min(start + _CHUNK, pairs), bit, mask, c_re, c_im)
        store(space.registers, 2, same)
        store(space.registers, 3, flipped)
        for lane in range(lanes):
            totals[0, lane] += cells[2, lane]
            totals[1, lane] += cells[3, lane]
    for lane in range(lanes):
        row, total = rows[first + lane], totals[0, lane] + totals[1, lane]
        weight, sign = totals[0, lane], 1.0
        repeat = lane > 0 and row == rows[first + lane - 1]  # a short last batch repeats its last row
        if len(job.keys) and mix(job.keys[row], site) * 2.0**-53 * total >= weight:
            weight, sign = totals[1, lane], -1.0
            job.y[row, site] ^= not repeat
        if not repeat:
            job.log2_p[row] += math.log2(2 * weight / total) if weight > 0 else -math.inf
        cells[0, lane], cells[1, lane] = sign * cells[0, lane], sign * cells[1, lane]
        cells[2, lane], cells[3, lane] = -cells[0, lane], -cells[1, lane]
        cells[4, lane] = 1 / math.sqrt(weight) if weight > 0 else 0.0
    collapse(space.state, width, bit, mask, space.registers, load(space.registers, 4))


@inlined
def _tileable(steps: Ints, start: int) -> tuple[int, int]:
    """The end of the run of HAND_OVER steps from `start` whose bits fit in a tile, and those bits."""
    stop, span = start, 0
    while stop < min(len(steps), start + _RUN) and steps[stop, 0] == HAND_OVER:
        if count_ones(span | 1 << steps[stop, 2]) > TILE_WIDTH:
            break
        span |= 1 << steps[stop, 2]
        stop += 1
    return stop, span


@allocation_free
def _run_tiled(steps: Ints, span: int, width: int, space: ThreadMemory) -> None:
    """Apply several butterflies with one pass over memory. Their phases are in the registers."""
    while count_ones(span) < TILE_WIDTH:
        span |= span + 1  # fill the tile with the lowest bits, which lie closest in memory
    outside, corner = ((1 << width) - 1) & ~span, 0
    masks = space.masks
    for s in range(len(steps)):
        masks[s] = 0
        for bit in range(width):
            masks[s] |= ((steps[s, 3] & span) >> bit & 1) << count_ones(span & ((1 << bit) - 1))
    for _ in range(1 << (width - TILE_WIDTH)):
        gather(space.state, space.tile, corner, span, False)
        for s in range(len(steps)):
            c_re, c_im = load(space.registers, 2 * s), load(space.registers, 2 * s + 1)
            if count_ones(corner & steps[s, 3]) & 1:
                zero = c_re - c_re
                c_re, c_im = zero - c_re, zero - c_im
            bit = count_ones(span & ((1 << steps[s, 2]) - 1))
            butterfly(space.tile, TILE_WIDTH, bit, masks[s], c_re, c_im)
        gather(space.state, space.tile, corner, span, True)
        corner = (corner - outside) & outside


@allocation_free
def run_plan(job: KernelCall, steps: Ints, rows: Ints, space: ThreadMemory) -> None:
    """Draw or score `rows`, which share the plan `steps`. Their number is a multiple of the lanes.

    When drawing, y arrives filled with fair bits: that is already right for every site but the measured ones.
    """
    state, registers, cells, lanes = space.state, space.registers, space.cells, lane_count(space.state)
    for first in range(0, len(rows), lanes):
        for lane in range(lanes):
            cells[0, lane], cells[1, lane] = 1.0, 0.0
        store(state, 0, load(registers, 0))
        store(state, 1, load(registers, 1))
        s, width, growth = 0, 0, 0
        while s < len(steps):
            stop = s + 1
            if steps[s, 0] == ATTACH:
                attach(state, width, steps[s, 3])
                width += 1
            elif steps[s, 0] == HAND_OVER:
                end, span = _tileable(steps, s) if width > _CACHED_WIDTH else (stop, 0)
                stop = end if end - s >= 3 else stop
                for t in range(s, stop):
                    _load_phase(job, rows, first, steps[t, 1], space, 2 * (t - s))
                if stop - s > 1:
                    _run_tiled(steps[s:stop], span, width, space)
                else:
                    butterfly(state, width, steps[s, 2], steps[s, 3], load(registers, 0), load(registers, 1))
            else:
                _measure(job, rows, first, steps[s], width, space)
                width, growth = width - 1, -1
            s, growth = stop, growth + stop - s
            if growth >= _MAX_GROWTH:
                for lane in range(lanes):
                    cells[0, lane] = 2.0 ** (-0.5 * growth)
                rescale(state, width, load(registers, 0))
                growth = 0


@compiled
def run_light(
    job: KernelCall, starts: Ints, neighbours: Ints, x: Bits, rows: Ints, bounds: Ints, space: ThreadMemory, done: Bits
) -> None:
    """Plan and run each input that is cheap, and mark it done. Input g has rows[bounds[g] : bounds[g + 1]]."""
    n = x.shape[1]
    order, status = np.empty(n, np.int64), np.empty(n, np.uint8)
    steps, scratch = np.empty((2 * n, 4), np.int64), np.empty((2, n), np.int64)
    for g in range(len(done)):
        length = greedy_order(starts, neighbours, x[g], order, status, scratch[0])
        if length < 0:
            continue
        count, width, cost = write_steps(starts, neighbours, x[g], order[:length], steps, scratch[0], scratch[1])
        if width <= LIGHT_WIDTH and cost * (bounds[g + 1] - bounds[g]) <= LIGHT_COST:
            run_plan(job, steps[:count], rows[bounds[g] : bounds[g + 1]], space)
            done[g] = 1
