"""Estimating the evolved observables U†X_iU and U†Z_iU from a device's shots, and testing a result on the same device.

The shots are those of `probes.ProbeExperiment`. Each row has four parts, with one bit per qubit: the outcomes, two
random bits a and b that chose the input X^a Z^b |T⟩, and the basis of the measurement.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from bornline.core.samples import Samples
from bornline.runtime.arrays import Bits, Floats

MAX_CONE_FROM_SHOTS = 6  # the noise in a light cone's coefficients grows tenfold with each qubit

# Turns the mean outcomes for the inputs (a, b) = 00, 01, 10, 11 (rows) into coefficients of I, X, Y and Z (columns).
_ESTIMATOR = np.array([[1, 1, 1, 1], [1, -1, -1, 1], [1, 1, -1, -1], [1, -1, 1, -1]]) * [1, *[3**0.5] * 3] / 4


@dataclass(frozen=True, eq=False)
class EstimatedObservables:
    """The evolved observables of one qubit, estimated from shots. A fit takes them as its `TargetObservables`.

    Attributes:
        qubit: The qubit i.
        inputs: The input state 2a + b of every qubit, with the shape (circuits, qubits).
        basis: For each circuit, 0 if qubit i was measured in X, and 1 if in Z.
        means: For each circuit, the mean of qubit i's outcomes, as ±1.
    """

    qubit: int
    inputs: Bits
    basis: Bits
    means: Floats
    weight = 2.0  # the true sum of the squared coefficients; that of the estimates would include their noise

    @property
    def support(self) -> Sequence[int]:
        return range(self.inputs.shape[1])

    def significant_qubits(self, weight: float) -> frozenset[int]:
        return frozenset()

    def _estimate(self, qubits: Sequence[int], circuits: slice) -> Floats:
        """Estimate the coefficients on `qubits` from some of the circuits.

        Circuits with the same basis and the same inputs on those qubits are averaged first. That removes the noise
        from some inputs being drawn more often than others.
        """
        input_count = 4 ** len(qubits)
        input_index = self.inputs[circuits][:, qubits] @ 4 ** np.arange(len(qubits))[::-1]
        cells = self.basis[circuits].astype(np.int64) * input_count + input_index
        counts = np.bincount(cells, minlength=2 * input_count)
        cell_means = np.bincount(cells, self.means[circuits], 2 * input_count) / np.maximum(counts, 1)
        tensor = cell_means / np.mean(counts > 0)  # make up for the cells that no circuit hit
        for _ in qubits:
            tensor = tensor.reshape(2, 4, -1).transpose(0, 2, 1) @ _ESTIMATOR
        return np.asarray(tensor.reshape(2, *[4] * len(qubits)))

    def on(self, qubits: Sequence[int]) -> Floats:
        return self._estimate(qubits, slice(None))

    def noise_allowance(self, qubits: Sequence[int]) -> float:
        """Return three standard errors of a fit's loss.

        The noise is estimated by comparing two halves of the circuits.
        """
        noise = (self._estimate(qubits, slice(0, None, 2)) - self._estimate(qubits, slice(1, None, 2))) / 2
        return 6 * math.sqrt(2 * np.mean(noise**2))


def estimate_observables(shots: Samples) -> list[EstimatedObservables]:
    """Return the observables of each qubit, from rows that are grouped by circuit."""
    _, first_rows, circuit_of_row, counts = np.unique(
        np.asarray(shots.group), return_index=True, return_inverse=True, return_counts=True
    )
    outcomes = shots.y[:, : shots.n // 4]
    _, a, b, basis = np.hsplit(shots.y[first_rows], 4)
    inputs = 2 * a + b
    means = [1 - 2 * np.bincount(circuit_of_row, column) / counts for column in outcomes.T]
    return [EstimatedObservables(qubit, inputs, 1 - basis[:, qubit], mean) for qubit, mean in enumerate(means)]


def infidelity_bound(echo: Samples) -> float:
    """Return an upper limit on the average infidelity, at three standard errors, from the rows of an echo test.

    An echo runs the result and then the inverse of the target, and "fails" if the input state does not come back. A
    Pauli error leaves a random product state unchanged with a probability of at most 1/3. So the echo fails at least
    2/3 as often as there is an error.
    """
    _, circuit_of_row, counts = np.unique(np.asarray(echo.group), return_inverse=True, return_counts=True)
    failure_rates = np.bincount(circuit_of_row, echo.y[:, : echo.n // 4].any(axis=1)) / counts
    stderr = failure_rates.std(ddof=1) / math.sqrt(len(failure_rates)) if len(failure_rates) > 1 else 1
    # The last term covers a failure rate that is too small to show in this many shots.
    return min(1.0, 1.5 * float(failure_rates.mean() + 3 * stderr + 7 / len(echo)))
