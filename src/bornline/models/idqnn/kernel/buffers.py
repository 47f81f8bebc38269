"""The arrays that the compiled simulator works on: those that all threads share, and those of a single thread.

A thread simulates either one row at a time, or several rows at once in the *lanes* of the CPU's vector registers. A
*value* here means one float per lane.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bornline.models.idqnn.kernel.lanes import aligned_zeros
from bornline.runtime.arrays import Bits, Floats, Ints

# A *tile* is a part of a large state vector that is small enough to stay in the CPU's cache for several steps.
TILE_WIDTH = 10  # a tile has 2^TILE_WIDTH amplitudes
MAX_STEPS_PER_TILE = 24


class KernelCall(NamedTuple):
    """The inputs and results of one call to the simulator. All threads share them, and each writes different rows."""

    phases: Floats  # (n, 2): cos θ and sin θ of each site
    row_keys: Ints  # (rows,): a random seed per row, if y is to be drawn; empty, if the given y is to be scored
    y: Bits  # (rows, n)
    log2_p: Floats  # (rows,): starts at −n, as for n fair bits; a bit of probability p then adds log2(2p)


class ThreadMemory(NamedTuple):
    """The working memory of one thread."""

    state: np.ndarray  # the state vector, with two values per amplitude: its real and imaginary parts
    tile: np.ndarray  # a copy of one tile, in the same layout
    scratch: np.ndarray  # a few values, to be read and written whole with `load` and `store`
    scratch_by_lane: np.ndarray  # the same memory as `scratch`, with the shape (values, lanes), to reach a single lane
    outcome_totals: Floats  # (2, lanes): the unnormalised probabilities of a measurement's two outcomes
    tile_masks: Ints  # for each step that is applied to a tile, its neighbours' bits within the tile's own index


def allocate_thread_memory(width: int, lanes: int, dtype: type) -> ThreadMemory:
    """Allocate the memory for a state vector of `width` qubits, with `lanes` rows at once and floats of `dtype`."""
    scratch = aligned_zeros(2 * MAX_STEPS_PER_TILE, lanes, dtype)  # room for one complex phase per step
    return ThreadMemory(
        state=aligned_zeros(2 << width, lanes, dtype),
        tile=aligned_zeros(2 << TILE_WIDTH, lanes, dtype),
        scratch=scratch,
        scratch_by_lane=scratch.reshape(-1, lanes),
        outcome_totals=np.empty((2, lanes)),
        tile_masks=np.empty(MAX_STEPS_PER_TILE, np.int64),
    )
