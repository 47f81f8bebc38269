"""Amplitudes, probabilities and their gradients from the state vector."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from bornline.core.walsh import check_state_vector_fits, indices_of, phases_of, walsh_hadamard
from bornline.models.iqp.extended.ansatz import Ansatz, Points
from bornline.runtime.arrays import Floats, Ints

Complex = NDArray[np.complex128]


@lru_cache(maxsize=4)
def _masks(ansatz: Ansatz) -> Ints:
    """The feature qubits are indexed in reverse, which makes their readout a plain Fourier transform."""
    places = np.concatenate([np.arange(ansatz.n - 1, ansatz.features - 1, -1), np.arange(ansatz.features)])
    return ansatz.gates.xor(1 << places)


class ExactState:
    """U₂·H·U₁|+⟩, and what is read from it. A `pull` is the derivative's cotangent: d loss = Re Σ pull·d amplitude."""

    def __init__(self, ansatz: Ansatz, angles: Floats) -> None:
        check_state_vector_fits(ansatz.n)
        self._ansatz, self._size = ansatz, 1 << ansatz.n
        self._first, self._second = (np.exp(-0.5j * phases_of(_masks(ansatz), layer, ansatz.n)) for layer in angles)
        self._state = self._second * walsh_hadamard(self._first) / self._size

    def _twiddle(self, fraction: float) -> Complex:
        width = 1 << self._ansatz.features
        return np.asarray(np.exp(-2j * np.pi * fraction / width * np.arange(width)))

    def _transform(self, vector: Complex) -> Complex:
        """It is symmetric, so it also serves on the way back."""
        grid = walsh_hadamard(vector.reshape(1 << self._ansatz.plain, -1))
        return np.asarray((np.fft.fft(grid) if self._ansatz.features else grid) / self._size**0.5)

    def _grid(self, fraction: float) -> Complex:
        """The amplitude at every whole value plus `fraction`."""
        return self._transform(self._state.reshape(1 << self._ansatz.plain, -1) * self._twiddle(fraction)).ravel()

    def _groups(self, points: Points) -> list[tuple[float, Ints, Ints]]:
        whole, fractions = np.divmod(points.values, 1)
        index = indices_of(points.plain) << self._ansatz.features | whole.astype(np.int64)
        members = {fraction: np.flatnonzero(fractions == fraction) for fraction in np.unique(fractions).tolist()}
        return [(fraction, chosen, index[chosen]) for fraction, chosen in members.items()]

    def distribution(self) -> Floats:
        return np.abs(self._grid(0)) ** 2

    def amplitudes(self, points: Points) -> Complex:
        amplitudes = np.empty(len(points), np.complex128)
        for fraction, chosen, index in self._groups(points):
            amplitudes[chosen] = self._grid(fraction)[index]
        return amplitudes

    def _gradient(self, pull: Complex) -> Floats:
        """From the pull on the state."""
        first = walsh_hadamard(pull * self._second) * self._first / self._size
        return np.array([walsh_hadamard(layer.imag / 2)[_masks(self._ansatz)] for layer in (first, pull * self._state)])

    def amplitude_gradient(self, points: Points, pull: Complex) -> Floats:
        total = np.zeros(self._size, np.complex128)
        for fraction, chosen, index in self._groups(points):
            grid = np.zeros(self._size, np.complex128)
            np.add.at(grid, index, pull[chosen])
            total += (self._transform(grid) * self._twiddle(fraction)).ravel()
        return self._gradient(total)

    def mean_gradient(self, energies: Floats) -> Floats:
        """The derivative of the mean of a function of the measured bitstring."""
        return self._gradient(self._transform(2 * energies * self._grid(0).conj()).ravel())
