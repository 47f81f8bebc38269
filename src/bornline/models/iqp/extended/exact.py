"""The exact amplitudes and probabilities of an extended IQP circuit, and their gradients, from its state vector.

The "plain" qubits are measured through Hadamards, and the "feature" qubits through the inverse Fourier transform.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from bornline.core.walsh import check_state_vector_fits, indices_of, phases_of, walsh_hadamard
from bornline.models.iqp.extended.ansatz import Ansatz, Points
from bornline.runtime.arrays import Complex, Floats, Ints


@lru_cache(maxsize=4)
def _masks(ansatz: Ansatz) -> Ints:
    """Return each gate's qubits as bits of an index.

    The feature qubits are reversed, so that their readout is an FFT.
    """
    places = np.concatenate([np.arange(ansatz.n - 1, ansatz.features - 1, -1), np.arange(ansatz.features)])
    return ansatz.gates.xor(1 << places)


class ExactState:
    """The state U₂·H·U₁|+…+⟩ before the readout, for the angles of the two diagonal layers U₁ and U₂."""

    def __init__(self, ansatz: Ansatz, angles: Floats) -> None:
        check_state_vector_fits(ansatz.n)
        self._ansatz = ansatz
        self._size = 1 << ansatz.n
        self._first_layer, self._second_layer = (
            np.exp(-0.5j * phases_of(_masks(ansatz), layer, ansatz.n)) for layer in angles
        )
        self._state = self._second_layer * walsh_hadamard(self._first_layer) / self._size

    def _shift_phases(self, fraction: float) -> Complex:
        """Return the phases that move the Fourier transform's points from the whole values by this fraction."""
        size = 1 << self._ansatz.features
        return np.asarray(np.exp(-2j * np.pi * fraction / size * np.arange(size)))

    def _readout(self, vector: Complex) -> Complex:
        """Apply the Hadamards and the Fourier transform. This matrix is symmetric, so gradients use it too."""
        grid = walsh_hadamard(vector.reshape(1 << self._ansatz.plain, -1))
        return np.asarray((np.fft.fft(grid) if self._ansatz.features else grid) / self._size**0.5)

    def _all_amplitudes(self, fraction: float) -> Complex:
        """Return the amplitude at every whole value plus `fraction`."""
        return self._readout(self._state.reshape(1 << self._ansatz.plain, -1) * self._shift_phases(fraction)).ravel()

    def _group_by_fraction(self, points: Points) -> list[tuple[float, Ints, Ints]]:
        """Return each fractional part that occurs, the positions of the points that have it, and their whole parts."""
        whole, fractions = np.divmod(points.values, 1)
        index = indices_of(points.plain) << self._ansatz.features | whole.astype(np.int64)
        members = {fraction: np.flatnonzero(fractions == fraction) for fraction in np.unique(fractions).tolist()}
        return [(fraction, chosen, index[chosen]) for fraction, chosen in members.items()]

    def distribution(self) -> Floats:
        """Return the probability of each whole value."""
        return np.abs(self._all_amplitudes(0)) ** 2

    def amplitudes(self, points: Points) -> Complex:
        amplitudes = np.empty(len(points), np.complex128)
        for fraction, chosen, index in self._group_by_fraction(points):
            amplitudes[chosen] = self._all_amplitudes(fraction)[index]
        return amplitudes

    def _gradient(self, factors: Complex) -> Floats:
        """Return the gradient, with respect to the angles, of the real part of Σ factors·state."""
        first = walsh_hadamard(factors * self._second_layer) * self._first_layer / self._size
        return np.array(
            [walsh_hadamard(layer.imag / 2)[_masks(self._ansatz)] for layer in (first, factors * self._state)]
        )

    def amplitude_gradient(self, points: Points, factors: Complex) -> Floats:
        """Return the gradient, with respect to the angles, of the real part of Σ factors·amplitudes."""
        total = np.zeros(self._size, np.complex128)
        for fraction, chosen, index in self._group_by_fraction(points):
            grid = np.zeros(self._size, np.complex128)
            np.add.at(grid, index, factors[chosen])
            total += (self._readout(grid) * self._shift_phases(fraction)).ravel()
        return self._gradient(total)

    def mean_gradient(self, values: Floats) -> Floats:
        """Return the gradient of the mean of a function of the measured bits. `values` has it for every bitstring."""
        return self._gradient(self._readout(2 * values * self._all_amplitudes(0).conj()).ravel())
