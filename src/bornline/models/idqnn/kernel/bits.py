"""Bit tricks for compiled code."""

from __future__ import annotations

import numpy as np

from bornline.runtime.jit import compiled, inlined


@inlined
def with_gap(value: int, bit: int) -> int:
    """Insert a 0 at position `bit`, moving the higher bits up."""
    return value + (value >> bit << bit)


@compiled
def mix(key: int, counter: int) -> int:
    """53 random bits: output `counter` of the SplitMix64 stream that starts at `key`.

    A row's randomness is a function of its key and the site, so it does not depend on threads or lanes.
    """
    z = np.uint64(key) + np.uint64(counter + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ z >> np.uint64(30)) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ z >> np.uint64(27)) * np.uint64(0x94D049BB133111EB)
    return np.int64((z ^ z >> np.uint64(31)) >> np.uint64(11))  # type: ignore[return-value]
