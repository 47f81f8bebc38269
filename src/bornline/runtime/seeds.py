"""Random streams that depend on what a piece of work is, not on when or where it runs."""

from __future__ import annotations

import hashlib
import json
import math

import numpy as np

from bornline.runtime.arrays import Ints


def rng_for(seed: int, *identity: str | int) -> np.random.Generator:
    """The generator of one unit of work, as in `rng_for(seed, "3x3x12", "truth")`."""
    digest = hashlib.sha256(json.dumps([seed, *identity]).encode()).digest()
    return np.random.default_rng(int.from_bytes(digest, "big"))


def sample_error_positions(rows: int, places: int, rate: float, rng: np.random.Generator) -> tuple[Ints, Ints]:
    """The (row, place) pairs struck, each with the chance `rate`. Drawing the gaps costs one number a hit."""
    total, hits = rows * places, [np.array([-1])]
    while rate and hits[-1][-1] < total:
        gaps = rng.geometric(rate, math.ceil(1.05 * rate * total) + 16).clip(max=total + 1)
        hits.append(hits[-1][-1] + np.cumsum(gaps))
    struck = np.concatenate(hits)[1:]
    return np.divmod(struck[struck < total], max(1, places))
