"""Small integer functions for code that numba compiles: one for indexing state vectors, and one for random bits."""

from __future__ import annotations

import numpy as np

from bornline.runtime.jit import compiled, inlined


@inlined
def insert_zero_bit(value: int, bit: int) -> int:
    """Return `value` with a 0 inserted at position `bit`. The bits at that position and above move up by one."""
    high_bits = value >> bit << bit
    return value + high_bits  # adding the high bits to themselves shifts them left


@compiled
def splitmix(key: int, counter: int) -> int:
    """Return 53 random bits: the output number `counter` of the SplitMix64 generator with the seed `key`.

    The function keeps no state. So the simulator can compute a random number from just a row's key and a site, and
    the result does not depend on how the rows are divided among threads. The function also serves as a hash.
    """
    z = np.uint64(key) + np.uint64(counter + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    z = z ^ (z >> np.uint64(31))
    return np.int64(z >> np.uint64(11))  # type: ignore[return-value]
