"""Every ⟨Z_a⟩ of a narrow IQP circuit at once, by three Walsh-Hadamard transforms, however many gates it has."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bornline.core.walsh import check_state_vector_fits, phases_of, walsh_hadamard
from bornline.runtime.arrays import Floats, Ints


class DenseState:
    """H·exp(i Σ θ_g Z_g)·H|0⟩, in real arithmetic."""

    def __init__(self, masks: Ints, theta: Floats, n: int) -> None:
        check_state_vector_fits(n)
        phases = phases_of(masks, theta, n)
        self._masks, self._cos, self._sin = masks, np.cos(phases) / 2**n, np.sin(phases) / 2**n
        self._re, self._im = walsh_hadamard(self._cos), walsh_hadamard(self._sin)
        self.distribution: Floats = self._re**2 + self._im**2

    def expectations(self) -> Floats:
        return walsh_hadamard(self.distribution)

    def gradient(self, weights: NDArray[Any]) -> Floats:
        """The derivative of Σ weights[a]·⟨Z_a⟩."""
        pull = 2 * walsh_hadamard(weights)
        return walsh_hadamard(
            walsh_hadamard(pull * self._im) * self._cos - walsh_hadamard(pull * self._re) * self._sin
        )[self._masks]
