"""Every ⟨Z_a⟩ of a narrow IQP circuit at once, by three Walsh-Hadamard transforms, however many gates it has."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bornline.arrays import Floats, Ints
from bornline.iqp.strings import join_chance
from bornline.iqp.walsh import check_fits, phases_of, walsh


def string_chances(n: int, sigma: float) -> Floats:
    """The weight that MMD² gives to the squared gap of each ⟨Z_a⟩."""
    chance, weights = join_chance(sigma), np.arange(n + 1)
    return np.asarray((chance**weights * (1 - chance) ** (n - weights))[np.bitwise_count(np.arange(1 << n))])


class DenseState:
    """H·exp(i Σ θ_g Z_g)·H|0⟩, in real arithmetic."""

    def __init__(self, masks: Ints, theta: Floats, n: int) -> None:
        check_fits(n)
        phases = phases_of(masks, theta, n)
        self._masks, self._cos, self._sin = masks, np.cos(phases) / 2**n, np.sin(phases) / 2**n
        self._re, self._im = walsh(self._cos), walsh(self._sin)
        self.distribution: Floats = self._re**2 + self._im**2

    def expectations(self) -> Floats:
        return walsh(self.distribution)

    def gradient(self, weights: NDArray[Any]) -> Floats:
        """The derivative of Σ weights[a]·⟨Z_a⟩."""
        pull = 2 * walsh(weights)
        return walsh(walsh(pull * self._im) * self._cos - walsh(pull * self._re) * self._sin)[self._masks]
