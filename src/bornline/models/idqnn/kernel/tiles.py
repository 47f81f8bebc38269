"""Apply several steps to a state vector that is too large for the CPU's cache, with a single pass over memory.

A HAND_OVER step of the simulator is a *butterfly*: it mixes only the pairs of amplitudes whose indices differ in one
bit. So consecutive steps that use a few bits in all never mix amplitudes that differ in any other bit. A *tile* is a
set of 2^TILE_WIDTH amplitudes that agree in all those other bits. Each tile is copied to a small array, goes through
all the steps while it is in the cache, and is copied back.

`steps` is an array with one row per step, and the columns KIND, SITE, BIT and MASK. `tile_bits` is an integer that has
a 1 at each bit of the state's index that varies within a tile.
"""

from __future__ import annotations

import numpy as np

from bornline.models.idqnn.kernel.buffers import MAX_STEPS_PER_TILE, TILE_WIDTH, ThreadMemory
from bornline.models.idqnn.kernel.lanes import load, store
from bornline.models.idqnn.kernel.plan import BIT, HAND_OVER, KIND, MASK
from bornline.models.idqnn.kernel.state import butterfly
from bornline.runtime.arrays import Ints
from bornline.runtime.jit import allocation_free, count_ones, inlined

MAX_CACHED_WIDTH = 17  # a state of more qubits does not fit in the last level of the cache
_MIN_STEPS_PER_TILE = 3  # fewer steps do not repay the copying


@inlined
def steps_to_tile(steps: Ints, start: int, width: int) -> tuple[int, int]:
    """Find the HAND_OVER steps from `start` onwards that should be applied together to a state of `width` qubits.

    Returns:
        The index after the last of these steps, and the bits that they use. If tiles would not save time, the index is
        `start + 1` and the bits are 0.
    """
    if width <= MAX_CACHED_WIDTH:
        return start + 1, 0
    stop = start
    tile_bits = 0
    while stop < min(len(steps), start + MAX_STEPS_PER_TILE) and steps[stop, KIND] == HAND_OVER:
        with_next_step = tile_bits | (1 << steps[stop, BIT])
        if count_ones(with_next_step) > TILE_WIDTH:
            break
        tile_bits = with_next_step
        stop += 1
    if stop - start < _MIN_STEPS_PER_TILE:
        return start + 1, 0
    return stop, tile_bits


@inlined
def _next_subset(subset: int, bits: int) -> int:
    """Return the next larger integer that has 1s only where `bits` has them. After `bits` itself comes 0."""
    return (subset - bits) & bits


@inlined
def _position_in_tile(bit: int, tile_bits: int) -> int:
    """Return the position in a tile's own index that corresponds to this bit of the state's index."""
    return count_ones(tile_bits & ((1 << bit) - 1))


@inlined
def _copy_tile(state: np.ndarray, tile: np.ndarray, first_index: int, tile_bits: int, to_state: bool) -> None:
    """Copy the amplitudes whose index differs from `first_index` only in `tile_bits` to `tile`, or back to `state`."""
    offset = 0
    for k in range(1 << count_ones(tile_bits)):
        for part in range(2):  # real and imaginary
            if to_state:
                store(state, 2 * (first_index | offset) + part, load(tile, 2 * k + part))
            else:
                store(tile, 2 * k + part, load(state, 2 * (first_index | offset) + part))
        offset = _next_subset(offset, tile_bits)


@allocation_free
def run_tiled(steps: Ints, tile_bits: int, width: int, memory: ThreadMemory) -> None:
    """Apply all of the HAND_OVER `steps` to `memory.state`, one tile at a time.

    The caller has put the real and imaginary parts of the phase of step i in `memory.scratch`, at 2i and 2i + 1.
    """
    while count_ones(tile_bits) < TILE_WIDTH:
        tile_bits |= tile_bits + 1  # add the lowest unused bit, because its amplitudes lie closest together in memory
    outer_bits = ((1 << width) - 1) & ~tile_bits

    tile_masks = memory.tile_masks
    for step in range(len(steps)):
        neighbours_in_tile = steps[step, MASK] & tile_bits
        tile_masks[step] = 0
        for bit in range(width):
            tile_masks[step] |= ((neighbours_in_tile >> bit) & 1) << _position_in_tile(bit, tile_bits)

    first_index = 0
    for _ in range(1 << (width - TILE_WIDTH)):
        _copy_tile(memory.state, memory.tile, first_index, tile_bits, False)
        for step in range(len(steps)):
            phase_re = load(memory.scratch, 2 * step)
            phase_im = load(memory.scratch, 2 * step + 1)
            # A neighbour's bit outside the tile is the same throughout the tile, so its CZ can only negate the phase.
            if count_ones(first_index & steps[step, MASK]) & 1:
                zero = phase_re - phase_re  # vectors have neither constants nor a unary minus
                phase_re = zero - phase_re
                phase_im = zero - phase_im
            bit = _position_in_tile(steps[step, BIT], tile_bits)
            butterfly(memory.tile, TILE_WIDTH, bit, tile_masks[step], phase_re, phase_im)
        _copy_tile(memory.state, memory.tile, first_index, tile_bits, True)
        first_index = _next_subset(first_index, outer_bits)
