"""The state vector of an IQP circuit with few qubits, and from it every expectation value ⟨Z_a⟩ at once.

Z_a is the product of Z over a set a of qubits. A few Walsh-Hadamard transforms suffice, however many gates there are.
Vectors have 2^n entries, one for each bitstring or each set of qubits.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bornline.core.walsh import check_state_vector_fits, phases_of, walsh_hadamard
from bornline.runtime.arrays import Floats, Ints


class DenseState:
    """The state H·exp(i Σ θ_g Z_g)·H|0…0⟩, with its real and imaginary parts stored separately.

    Args:
        masks: For each gate g, the integer that has a 1 bit for each of its qubits.
        theta: The angle θ_g of each gate.
        n: The number of qubits.

    Attributes:
        distribution: The probability of each bitstring.
    """

    def __init__(self, masks: Ints, theta: Floats, n: int) -> None:
        check_state_vector_fits(n)
        phases = phases_of(masks, theta, n)
        self._masks = masks
        self._cos = np.cos(phases) / 2**n
        self._sin = np.sin(phases) / 2**n
        self._real = walsh_hadamard(self._cos)
        self._imaginary = walsh_hadamard(self._sin)
        self.distribution: Floats = self._real**2 + self._imaginary**2

    def expectations(self) -> Floats:
        """Return ⟨Z_a⟩ for every set a."""
        return walsh_hadamard(self.distribution)

    def gradient(self, weights: NDArray[Any]) -> Floats:
        """Return the derivative of Σ_a weights[a]·⟨Z_a⟩ with respect to each gate's angle."""
        factors = 2 * walsh_hadamard(weights)  # twice the derivative with respect to each probability
        through_sin = walsh_hadamard(factors * self._imaginary) * self._cos
        through_cos = walsh_hadamard(factors * self._real) * self._sin
        return walsh_hadamard(through_sin - through_cos)[self._masks]
