"""The Monte Carlo estimates as NumPy arrays, worked out in pieces of bounded memory."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from bornline.models.iqp.extended.ansatz import Ansatz, Points
from bornline.models.iqp.extended.sampled import Sampler
from bornline.runtime.accelerator import torch_device
from bornline.runtime.arrays import Floats
from bornline.runtime.resources import batch_slices
from bornline.runtime.torch_threads import torch_threads

_SAMPLES = 2500  # in one piece
_CELLS = 1 << 22  # points × samples × qubits in one piece


def _pieces(samples: int) -> list[int]:
    count = -(-samples // _SAMPLES)
    return [max(2, samples // count)] * count


class Estimator:
    """Every call draws fresh samples, and gives one unbiased estimate from `samples` of them."""

    def __init__(
        self, ansatz: Ansatz, angles: Floats, samples: int, rng: np.random.Generator, device: str = "cpu"
    ) -> None:
        self._ansatz, self._pieces, self._rng = ansatz, _pieces(samples), rng
        self._angles = torch.tensor(angles, device=torch_device(device), requires_grad=True)

    def _sampler(self) -> Sampler:
        return Sampler(self._ansatz, self._angles, self._rng)

    def _shifts(self, points: Points) -> Iterator[tuple[slice, Floats]]:
        for span in batch_slices(len(points), max(1, _CELLS // (self._pieces[0] * min(self._ansatz.n, 48)))):
            yield span, self._ansatz.shifts(points.take(span))

    def _take_gradient(self) -> Floats:
        gradient, self._angles.grad = self._angles.grad, None
        return np.zeros(self._angles.shape) if gradient is None else gradient.cpu().numpy()

    def both(self, points: Points) -> tuple[NDArray[Any], Floats]:
        """Amplitudes and probabilities, from the same samples.

        A probability is the mean over pairs of different samples: the squared mean is too large by its variance.
        """
        means, squares, total = np.zeros(len(points), np.complex128), np.zeros(len(points)), sum(self._pieces)
        with torch.no_grad(), torch_threads(1):
            for span, shifts in self._shifts(points):
                for samples in self._pieces:
                    mean, square = self._sampler().amplitudes(shifts, samples)
                    means[span] += mean.cpu().numpy() / len(self._pieces)
                    squares[span] += square.cpu().numpy() / len(self._pieces)
        return means, (total * np.abs(means) ** 2 - squares) / (total - 1)

    def amplitude_gradient(self, points: Points, pull: NDArray[Any]) -> Floats:
        """The derivative of Re Σ pull·amplitude."""
        with torch_threads(1):
            for span, shifts in self._shifts(points):
                for samples in self._pieces:
                    means = self._sampler().amplitudes(shifts, samples)[0]
                    ((means * torch.from_numpy(pull[span]).to(means.device)).real.sum() / len(self._pieces)).backward()
        return self._take_gradient()

    def probability_gradient(self, points: Points, weights: Floats) -> Floats:
        """Eq. 11 of the paper, with its two factors from different samples."""
        return self.amplitude_gradient(points, 2 * weights * self.both(points)[0].conj())

    def expectations(self, strings: Sequence[Sequence[int]]) -> Floats:
        with torch.no_grad(), torch_threads(1):
            sampler = self._sampler()
            return np.array(
                [np.mean([float(sampler.expectation(string, k)) for k in self._pieces]) for string in strings]
            )

    def expectation_gradient(self, strings: Sequence[Sequence[int]], weights: Floats) -> tuple[float, Floats]:
        """Σ weights·⟨Z_string⟩, and its derivative."""
        total = 0.0
        with torch_threads(1):
            for string, weight in zip(strings, weights.tolist(), strict=True):
                for samples in self._pieces:
                    share = weight * self._sampler().expectation(string, samples) / len(self._pieces)
                    share.backward()
                    total += share.item()
        return total, self._take_gradient()
