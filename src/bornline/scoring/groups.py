"""Find the shots that came from one circuit, when the file does not say.

A device runs the deep circuit with the coin bits y′ drawn beforehand, often for many shots. Those shots are
correlated. Independent shots share y′ too when it is short, so the test is whether they share it too often.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bornline.core.samples import Samples, row_keys
from bornline.runtime.arrays import Floats
from bornline.scoring.running import Totals


def _pairs(shots: Floats) -> Floats:
    return shots * (shots - 1) / 2


class Coins:
    """The y′ of a stream of shots, on a graph with several layers."""

    def __init__(self, wires: int) -> None:
        self._wires, self._inputs = wires, Totals()

    def keys(self, samples: Samples) -> NDArray[Any]:
        """Each row's (x, y′). The rows count towards `shared`."""
        is_coin = 1 - samples.x[:, self._wires :]
        self._inputs.add(row_keys(samples.x), samples.count, samples.count * is_coin.sum(axis=1, dtype=np.float64))
        return row_keys(np.hstack([samples.x, samples.y[:, : -self._wires] & is_coin]))

    def shared(self, shots: Floats) -> bool:
        """Given the shots that have each key: whether y′ repeats far more often than fair coins would."""
        by_input, coins = self._inputs.merged()[1]
        # Under fair coins the pairs that agree have this mean, and at most this variance.
        chance = float(_pairs(by_input) @ np.exp2(-coins / by_input))
        return bool(_pairs(shots).sum() > chance + 8 * math.sqrt(chance) + 3)
