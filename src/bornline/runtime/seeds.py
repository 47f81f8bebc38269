"""Random generators whose numbers depend on what a piece of work is, and not on when or where it runs.

There is also a fast way to draw rare random events, such as the errors in a noisy circuit.
"""

from __future__ import annotations

import hashlib
import json
import math

import numpy as np

from bornline.runtime.arrays import Floats, Ints


def rng_for(seed: int, *identity: str | int) -> np.random.Generator:
    """Return the generator for one piece of work, as in `rng_for(seed, "3x3x12", "truth")`.

    `identity` is any words and numbers that name the work. The same seed and identity always give the same numbers.
    """
    digest = hashlib.sha256(json.dumps([seed, *identity]).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest, "big"))


def sample_error_positions(rows: int, places: int, rate: float, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Choose cells of a grid of shape (rows, places), each independently with the probability `rate`.

    The gaps between chosen cells follow a geometric distribution. Drawing the gaps takes one random number per chosen
    cell, and not one per cell, which is much faster if the rate is small.

    Returns:
        The row and the place of each chosen cell, as two arrays, sorted by row and then by place.
    """
    cells = rows * places
    chunks = [np.array([-1])]  # positions in the flattened grid, starting just before its first cell
    while rate and chunks[-1][-1] < cells:
        draws = math.ceil(1.05 * rate * cells) + 16  # a few more than expected, so that one chunk is often enough
        gaps = rng.geometric(rate, draws).clip(max=cells + 1)
        chunks.append(chunks[-1][-1] + np.cumsum(gaps))
    positions = np.concatenate(chunks)[1:]
    return np.divmod(positions[positions < cells], max(1, places))


def sample_uneven_errors(rows: int, rates: Floats, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """Choose cells as `sample_error_positions` does, but with a probability of its own for each place."""
    highest = float(rates.max(initial=0))
    row, place = sample_error_positions(rows, len(rates), highest, rng)
    if (rates == highest).all():
        return row, place
    is_kept = rng.random(len(row)) * highest < rates[place]
    return row[is_kept], place[is_kept]
