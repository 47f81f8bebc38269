"""Detecting that shots came in groups from the same circuit, when their file does not say so.

In an IDQNN with several layers, most output bits before the last layer are fair coins. Call them y′. A device tosses
these coins before it runs a circuit, and often uses the same ones for many shots, which are then correlated.
Independent shots also repeat y′ if it is short, so the test is whether y′ repeats more often than fair coins would.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bornline.core.bits import row_keys
from bornline.core.samples import Samples
from bornline.runtime.arrays import Floats
from bornline.scoring.running import KeyedSums


def _pair_counts(shots: Floats) -> Floats:
    """Return the number of pairs that can be formed from each number of shots."""
    return shots * (shots - 1) / 2


class CoinTest:
    """Tests whether a stream of shots repeats its coins y′ too often. `wires` is the number of bits in a layer."""

    def __init__(self, wires: int) -> None:
        self._wires = wires
        self._totals_by_input = KeyedSums()  # the shots, and the coins summed over those shots

    def add(self, samples: Samples) -> NDArray[Any]:
        """Count these rows in the test, and return a key for each. Rows with the same x and y′ get the same key."""
        is_coin = 1 - samples.x[:, self._wires :]  # a bit is a coin if the next layer's x is 0 on the same wire
        coins_per_shot = is_coin.sum(axis=1, dtype=np.float64)
        self._totals_by_input.add(row_keys(samples.x), samples.count, samples.count * coins_per_shot)
        return row_keys(np.hstack([samples.x, samples.y[:, : -self._wires] & is_coin]))

    def repeats_too_often(self, shots_per_key: Floats) -> bool:
        """Whether far more pairs of shots have the same key than fair coins would give."""
        _, (shots, coins) = self._totals_by_input.merged()
        # With fair coins, this is the mean number of such pairs, and also an upper bound on its variance.
        expected_pairs = float(_pair_counts(shots) @ np.exp2(-coins / shots))
        return bool(_pair_counts(shots_per_key).sum() > expected_pairs + 8 * math.sqrt(expected_pairs) + 3)
