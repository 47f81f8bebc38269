"""Monte Carlo estimates of an extended IQP circuit's amplitudes, probabilities, ⟨Z⟩ and their gradients.

This module divides the samples into batches of bounded memory, and converts between NumPy and torch. `sampled` has the
mathematics.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray

from bornline.models.iqp.extended.ansatz import Ansatz, Points
from bornline.models.iqp.extended.sampled import OverlapSampler
from bornline.runtime.accelerator import torch_device
from bornline.runtime.arrays import Floats
from bornline.runtime.resources import batch_slices
from bornline.runtime.torch_threads import torch_threads

_MAX_BATCH_SAMPLES = 2500
_MAX_BATCH_ENTRIES = 1 << 22  # points × samples × qubits


def _batch_sizes(samples: int) -> list[int]:
    count = math.ceil(samples / _MAX_BATCH_SAMPLES)
    return [max(2, samples // count)] * count


class MonteCarloEstimator:
    """Each call of a method draws `samples` fresh samples, and returns one unbiased estimate."""

    def __init__(
        self, ansatz: Ansatz, angles: Floats, samples: int, rng: np.random.Generator, device: str = "cpu"
    ) -> None:
        self._ansatz = ansatz
        self._batch_sizes = _batch_sizes(samples)
        self._rng = rng
        self._angles = torch.tensor(angles, device=torch_device(device), requires_grad=True)

    def _sampler(self) -> OverlapSampler:
        return OverlapSampler(self._ansatz, self._angles, self._rng)

    def _shifts(self, points: Points) -> Iterator[tuple[slice, Floats]]:
        """Yield spans of the points that are small enough for one batch, each with its points' phase shifts."""
        for span in batch_slices(
            len(points), max(1, _MAX_BATCH_ENTRIES // (self._batch_sizes[0] * min(self._ansatz.n, 48)))
        ):
            yield span, self._ansatz.shifts(points.take(span))

    def _take_gradient(self) -> Floats:
        """Return the gradient that torch has accumulated, and clear it."""
        gradient = self._angles.grad
        self._angles.grad = None
        return np.zeros(self._angles.shape) if gradient is None else gradient.cpu().numpy()

    def amplitudes_and_probabilities(self, points: Points) -> tuple[NDArray[Any], Floats]:
        """Return the amplitude and the probability at each point, from the same samples.

        The squared size of the estimated amplitude would be too large by its variance. So the probability is the mean
        over pairs of different samples.
        """
        means = np.zeros(len(points), np.complex128)
        squares = np.zeros(len(points))
        total = sum(self._batch_sizes)
        with torch.no_grad(), torch_threads(1):
            for span, shifts in self._shifts(points):
                for samples in self._batch_sizes:
                    mean, square = self._sampler().amplitudes(shifts, samples)
                    means[span] += mean.cpu().numpy() / len(self._batch_sizes)
                    squares[span] += square.cpu().numpy() / len(self._batch_sizes)
        return means, (total * np.abs(means) ** 2 - squares) / (total - 1)

    def amplitude_gradient(self, points: Points, factors: NDArray[Any]) -> Floats:
        """Return the gradient, with respect to the angles, of the real part of Σ factors·amplitudes."""
        with torch_threads(1):
            for span, shifts in self._shifts(points):
                for samples in self._batch_sizes:
                    means, _ = self._sampler().amplitudes(shifts, samples)
                    weighted = means * torch.from_numpy(factors[span]).to(means.device)
                    (weighted.real.sum() / len(self._batch_sizes)).backward()
        return self._take_gradient()

    def probability_gradient(self, points: Points, weights: Floats) -> Floats:
        """Return the gradient of Σ weights·probabilities. The amplitudes and their derivatives use separate samples."""
        amplitudes, _ = self.amplitudes_and_probabilities(points)
        return self.amplitude_gradient(points, 2 * weights * amplitudes.conj())

    def expectations(self, strings: Sequence[Sequence[int]]) -> Floats:
        """Return the mean of the product of Z over each set of qubits."""
        with torch.no_grad(), torch_threads(1):
            sampler = self._sampler()
            return np.array(
                [
                    np.mean([float(sampler.expectation(string, samples)) for samples in self._batch_sizes])
                    for string in strings
                ]
            )

    def expectation_gradient(self, strings: Sequence[Sequence[int]], weights: Floats) -> tuple[float, Floats]:
        """Return the weighted sum of those means, and its gradient."""
        total = 0.0
        with torch_threads(1):
            for string, weight in zip(strings, weights.tolist(), strict=True):
                for samples in self._batch_sizes:
                    contribution = weight * self._sampler().expectation(string, samples) / len(self._batch_sizes)
                    contribution.backward()
                    total += contribution.item()
        return total, self._take_gradient()
