"""Measured Pauli coefficients, in the form that a fit of gates takes as its target."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from bornline.compression.cone import GateValues, LightCone, QuadraticModel
from bornline.compression.geometry import GateSlot
from bornline.runtime.arrays import Floats
from bornline.tomography.local_observables import ONLY_Z, X_Y_Z
from bornline.tomography.moments import PauliEstimator


@dataclass(frozen=True, eq=False)
class MeasuredObservables:
    """The measured observables of one qubit i. They follow the protocol `TargetObservables`.

    For a process U, they are U†P_iU for P = X, Y and Z. A circuit's loss is 2 Σ_P (1 − the overlap of its own with
    those). For a state, the loss of a circuit V that should take it to |0…0⟩ is 2 (1 − ⟨V†Z_iV⟩).
    """

    estimator: PauliEstimator
    qubit: int

    @property
    def paulis(self) -> Floats:
        """The one-qubit observables that the circuit is applied to."""
        return ONLY_Z if self.estimator.data.is_state else X_Y_Z

    @property
    def weight(self) -> float:
        return len(self.paulis)

    @property
    def support(self) -> Sequence[int]:
        return range(self.estimator.data.n)

    def significant_qubits(self, weight: float) -> frozenset[int]:
        return frozenset()

    def on(self, qubits: Sequence[int]) -> Floats:
        return self.estimator.cached_estimate(self.qubit, qubits).means

    def noise_allowance(self, qubits: Sequence[int]) -> float:
        """Return three standard errors of the loss, if the observables are spread evenly over these qubits."""
        return 6 * math.sqrt(self.weight * self.estimator.cached_estimate(self.qubit, qubits).variances.mean())


class WeightedLightCone(LightCone):
    """The loss on one output of a process, with each coefficient weighted by the precision of its estimate.

    For the same accuracy, this needs less than half as many rows as equal weights do. A device's noise shrinks all the
    coefficients, so the target is first scaled up to match the fit so far, which is `gates`.
    """

    _has_outer_gates = False

    def __init__(self, target: MeasuredObservables, slots: Sequence[GateSlot], gates: GateValues) -> None:
        super().__init__(target, slots, X_Y_Z)
        shots = target.estimator.cached_estimate(target.qubit, self._support).effective_shots.ravel()
        self._precision = shots / shots.mean()
        fitted = self._apply_inner_gates(gates, active=())[0].ravel()
        weighted_fit = self._precision * fitted
        shrinkage = weighted_fit @ self._target.ravel() / max(weighted_fit @ fitted, 1e-12)
        self._scaled_target = self._target.ravel() / min(max(shrinkage, 0.5), 1)

    def loss(self, gates: GateValues) -> float:
        tensor, _ = self._apply_inner_gates(gates, active=())
        return float(self._precision @ np.square(tensor.ravel() - self._scaled_target))

    def quadratic_model(
        self, gates: GateValues, active: Collection[GateSlot], *, with_curvature: bool
    ) -> QuadraticModel:
        tensor, derivatives = self._apply_inner_gates(gates, active)
        residual = tensor.ravel() - self._scaled_target
        weighted = derivatives * self._precision.astype(np.float32)
        return QuadraticModel(
            loss=float(self._precision @ residual**2),
            slots=[slot for slot in self.slots if slot in active],
            gradient=weighted @ residual,
            curvature=(weighted @ derivatives.T).astype(float) if with_curvature else None,
        )
