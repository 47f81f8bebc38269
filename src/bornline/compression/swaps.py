"""The SWAP-4 landscape of Huang et al. (2025), Appendices E and G.1.

The target swaps qubits 4j and 4j + 3. The ansatz has SWAP^p gates on the even pairs, the odd pairs and the even
pairs again; the two layers of their Appendix E could not carry a qubit three places. Every gate commutes with
turning all qubits together, so each qubit's channel is diag(1, λ, λ, λ), and their loss S.2.3 is Σ 3(1 − λ)².
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bornline.compression.descent import PAPER_OPTIMISERS
from bornline.runtime.arrays import Floats

THRESHOLD = 0.01  # of a qubit's loss, in their equation S.2.4
_STEP = 1e-30  # of the complex-step derivative, which is exact to rounding


class SwapLandscape:
    """The loss of some qubits' outputs. Exponents have shape (runs, 3n/2 − 1): the layers in the order of time."""

    def __init__(self, n: int, qubits: Sequence[int]) -> None:
        self.size, half, qubit = 3 * n // 2 - 1, n // 2, np.array(qubits)

        def odd(at: NDArray[Any]) -> NDArray[Any]:  # the ends have no gate, and read the padding instead
            return np.where((at == 0) | (at == n - 1), self.size, half + (at - 1) // 2)

        self._far = np.isin(qubit % 4, (0, 3))
        home = np.where(self._far, qubit ^ 3, qubit)
        self._gates = np.array([n - 1 + qubit // 2, odd(qubit), odd(qubit ^ 1), home // 2])  # (4, qubits)

    def _losses(self, exponents: NDArray[Any]) -> NDArray[Any]:
        """From the four gates that matter to each qubit: its last, its odd one, its partner's, and its first."""
        cos, sin = np.cos(np.pi * exponents), np.sin(np.pi * exponents[[0, 3]])
        stay, swap = (1 + cos) / 2, (1 - cos) / 2
        back = stay[0] * stay[1] * stay[3] + swap[0] * stay[2] * swap[3] - sin[0] * sin[1] * stay[1] * stay[2] / 2
        return np.asarray(3 * (1 - np.where(self._far, swap[0] * swap[2] * swap[3], back)) ** 2)

    def _gathered(self, point: Floats) -> Floats:
        return np.pad(point, ((0, 0), (0, 1)))[:, self._gates].swapaxes(0, 1)

    def losses(self, point: Floats) -> Floats:
        """Of shape (runs, qubits)."""
        return self._losses(self._gathered(point))

    def height(self, point: Floats) -> Floats:
        return np.asarray(self.losses(point).sum(axis=1))

    def slope(self, point: Floats) -> tuple[Floats, Floats]:
        exponents, gradient = self._gathered(point), np.zeros((len(point), self.size + 1))
        for gates, nudge in zip(self._gates, np.eye(4)[:, :, None, None], strict=True):
            np.add.at(gradient.T, gates, self._losses(exponents + 1j * _STEP * nudge).imag.T / _STEP)
        return self.height(point), gradient[:, :-1]

    def moved(self, point: Floats, step: Floats) -> Floats:
        return point + step


def count_successes(n: int, qubits: Sequence[int], runs: int, optimiser: str, rng: np.random.Generator) -> int:
    """How many restarts bring every qubit of a block within the threshold, at the best point that they visit."""
    landscape = SwapLandscape(n, qubits)
    best = rng.random((runs, landscape.size))
    least = landscape.height(best)
    for point, loss in PAPER_OPTIMISERS[optimiser](landscape, best, rng.uniform(0.1, 0.5, runs)):
        best, least = np.where((loss < least)[:, None], point, best), np.minimum(loss, least)
    return int((landscape.losses(best).max(axis=1) <= THRESHOLD).sum())


def exact_solution(n: int) -> Floats:
    """Exponents at which the ansatz is the target: every gate is a SWAP, but those between the groups of four."""
    return np.concatenate([np.ones(n // 2), 1 - np.arange(n // 2 - 1) % 2, np.ones(n // 2)])
