"""The loss landscape for learning the "SWAP-4" circuit of Huang et al. (2025), Appendices E and G.1.

The target circuit swaps the qubits 4j and 4j + 3, for every j. The trained circuit has three layers of gates SWAP^p: on
the pairs (0, 1), (2, 3), …, then on (1, 2), (3, 4), …, and then on the first pairs again. The two layers of the paper's
Appendix E could not carry a qubit three places.

Every gate commutes with rotating all the qubits together. So, compared with the target, the circuit only multiplies a
qubit's Bloch vector by some λ, and the paper's loss (equation S.2.3) is the sum of 3(1 − λ)² over the qubits.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bornline.compression.descent import PAPER_OPTIMISERS
from bornline.runtime.arrays import Floats

THRESHOLD = 0.01  # a qubit counts as learned if its loss is at most this (the paper's equation S.2.4)
_COMPLEX_STEP = 1e-30  # Im f(x + ih)/h is the derivative of f, exact up to rounding if h is this small


class SwapLandscape:
    """The loss on some of the n qubits, as a function of the gates' exponents p.

    A "point" is an array of exponents with the shape (runs, size), which lists the three layers in the order of time.

    Attributes:
        size: The number of gates, 3n/2 − 1.
    """

    def __init__(self, n: int, qubits: Sequence[int]) -> None:
        self.size = 3 * n // 2 - 1
        outputs = np.array(qubits)

        def middle_gate(qubit: NDArray[Any]) -> NDArray[Any]:
            """The two end qubits have no gate in the middle layer. They get an extra index, whose exponent is 0."""
            return np.where((qubit == 0) | (qubit == n - 1), self.size, n // 2 + (qubit - 1) // 2)

        self._is_swapped = np.isin(outputs % 4, (0, 3))
        inputs = np.where(self._is_swapped, outputs ^ 3, outputs)  # where the target takes each output from
        partners = outputs ^ 1
        # Four gates matter to an output: its last one, its middle one, its partner's middle one, and its input's first.
        self._gates = np.array([n - 1 + outputs // 2, middle_gate(outputs), middle_gate(partners), inputs // 2])

    def _losses_from(self, exponents: NDArray[Any]) -> NDArray[Any]:
        """Return each qubit's loss, from the exponents of its four gates, which have the shape (4, runs, qubits)."""
        cos = np.cos(np.pi * exponents)
        sin_last, sin_first = np.sin(np.pi * exponents[[0, 3]])
        stay = (1 + cos) / 2  # the probability that each gate leaves its qubits in place
        swap = (1 - cos) / 2
        if_swapped = swap[0] * swap[2] * swap[3]
        interference = sin_last * sin_first * stay[1] * stay[2] / 2
        if_in_place = stay[0] * stay[1] * stay[3] + swap[0] * stay[2] * swap[3] - interference
        return np.asarray(3 * (1 - np.where(self._is_swapped, if_swapped, if_in_place)) ** 2)

    def _exponents_by_qubit(self, point: Floats) -> Floats:
        return np.pad(point, ((0, 0), (0, 1)))[:, self._gates].swapaxes(0, 1)

    def losses(self, point: Floats) -> Floats:
        """Return each qubit's loss, with the shape (runs, qubits)."""
        return self._losses_from(self._exponents_by_qubit(point))

    def loss(self, point: Floats) -> Floats:
        """Return the total loss of each run."""
        return np.asarray(self.losses(point).sum(axis=1))

    def loss_and_gradient(self, point: Floats) -> tuple[Floats, Floats]:
        exponents = self._exponents_by_qubit(point)
        gradient = np.zeros((len(point), self.size + 1))
        for gates, direction in zip(self._gates, np.eye(4)[:, :, None, None], strict=True):
            derivatives = self._losses_from(exponents + 1j * _COMPLEX_STEP * direction).imag / _COMPLEX_STEP
            np.add.at(gradient.T, gates, derivatives.T)
        return self.loss(point), gradient[:, :-1]

    def moved(self, point: Floats, step: Floats) -> Floats:
        return point + step


def count_successes(n: int, qubits: Sequence[int], runs: int, optimiser: str, rng: np.random.Generator) -> int:
    """Optimise from `runs` random starts, and return how many learn all of `qubits` at their best point."""
    landscape = SwapLandscape(n, qubits)
    best = rng.random((runs, landscape.size))
    best_loss = landscape.loss(best)
    for point, loss in PAPER_OPTIMISERS[optimiser](landscape, best, rng.uniform(0.1, 0.5, runs)):
        best = np.where((loss < best_loss)[:, None], point, best)
        best_loss = np.minimum(loss, best_loss)
    return int((landscape.losses(best).max(axis=1) <= THRESHOLD).sum())


def exact_solution(n: int) -> Floats:
    """Return exponents that give the target exactly: every gate is a SWAP, except those between two groups of four."""
    return np.concatenate([np.ones(n // 2), 1 - np.arange(n // 2 - 1) % 2, np.ones(n // 2)])
