"""Evolved observables estimated from a device's shots, and a test of the result on the same device."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bornline.core.samples import Samples
from bornline.runtime.arrays import Bits, Floats

MAX_CONE = 6  # the noise in a cone's coefficients grows tenfold with each qubit

# The Bloch vector's signs after the coins (a, b) = 00, 01, 10, 11, as the estimator of I, X, Y and Z.
_ESTIMATOR = np.array([[1, 1, 1, 1], [1, -1, -1, 1], [1, 1, -1, -1], [1, -1, 1, -1]]) * [1, *[3**0.5] * 3] / 4


@dataclass(frozen=True, eq=False)
class Estimated:
    """A `Target` from shots. Each array has one row a circuit.

    Attributes:
        inputs: 2a + b for every qubit.
        basis: 0 where the qubit was read in X, and 1 in Z.
        means: Of its outcomes, as ±1.
    """

    qubit: int
    inputs: Bits
    basis: Bits
    means: Floats
    weight = 2.0  # that of any two unitaries, so that the misfit is not inflated by noise

    @property
    def support(self) -> Sequence[int]:
        return range(self.inputs.shape[1])

    def heavy(self, weight: float) -> frozenset[int]:
        return frozenset()

    def _estimate(self, qubits: Sequence[int], rows: slice) -> Floats:
        """Averaging within each input of the cone first removes the noise of choosing those inputs at random."""
        size = 4 ** len(qubits)
        cells = (
            self.basis[rows].astype(np.int64) * size + self.inputs[rows][:, qubits] @ 4 ** np.arange(len(qubits))[::-1]
        )
        counts = np.bincount(cells, minlength=2 * size)
        tensor = np.bincount(cells, self.means[rows], 2 * size) / np.maximum(counts, 1) / np.mean(counts > 0)
        for _ in qubits:
            tensor = tensor.reshape(2, 4, -1).transpose(0, 2, 1) @ _ESTIMATOR
        return np.asarray(tensor.reshape(2, *[4] * len(qubits)))

    def on(self, qubits: Sequence[int]) -> Floats:
        return self._estimate(qubits, slice(None))

    def slack(self, qubits: Sequence[int]) -> float:
        """Three standard errors of the misfit. The coefficients' variance is that between two halves of the rows."""
        noise = (self._estimate(qubits, slice(0, None, 2)) - self._estimate(qubits, slice(1, None, 2))) / 2
        return 6 * math.sqrt(2 * np.mean(noise**2))


def estimated(shots: Samples) -> list[Estimated]:
    """From the rows of a `Probe`."""
    _, first, circuit, counts = np.unique(np.asarray(shots.group), True, True, True)
    outcomes, (_, a, b, basis) = shots.y[:, : shots.n // 4], np.hsplit(shots.y[first], 4)
    inputs = 2 * a + b
    means = [1 - 2 * np.bincount(circuit, column) / counts for column in outcomes.T]
    return [Estimated(qubit, inputs, 1 - basis[:, qubit], mean) for qubit, mean in enumerate(means)]


def infidelity_bound(echo: Samples) -> float:
    """An upper limit, at three standard errors, on the average infidelity, from an echo's rows.

    A Pauli error leaves a random product state as it was with a chance of at most 1/3. So the echo fails at least
    2/3 as often as the process errs.
    """
    _, circuit, counts = np.unique(np.asarray(echo.group), return_inverse=True, return_counts=True)
    failures = np.bincount(circuit, echo.y[:, : echo.n // 4].any(axis=1)) / counts
    spread = failures.std(ddof=1) / math.sqrt(len(failures)) if len(failures) > 1 else 1
    return min(1.0, 1.5 * float(failures.mean() + 3 * spread + 7 / len(echo)))
