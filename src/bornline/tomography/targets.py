"""Measured coefficients as the target of a fit."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from bornline.compression.cone import Expansion, LightCone, Point
from bornline.compression.geometry import GateSlot
from bornline.runtime.arrays import Floats
from bornline.tomography.moments import Moments
from bornline.tomography.terms import ONLY_Z, X_Y_Z


@dataclass(frozen=True, eq=False)
class MeasuredObservables:
    """A `Target`. The misfit is 2 Σ_P (1 − overlap) for a process, and 2 (1 − ⟨V†Z_iV⟩) for a state."""

    moments: Moments
    qubit: int

    @property
    def paulis(self) -> Floats:
        return ONLY_Z if self.moments.data.is_state else X_Y_Z

    @property
    def weight(self) -> float:
        return len(self.paulis)

    @property
    def support(self) -> Sequence[int]:
        return range(self.moments.data.n)

    def heavy(self, weight: float) -> frozenset[int]:
        return frozenset()

    def on(self, qubits: Sequence[int]) -> Floats:
        return self.moments.on(self.qubit, qubits).means

    def slack(self, qubits: Sequence[int]) -> float:
        """Three standard errors of the misfit, for an operator that is spread evenly."""
        return 6 * math.sqrt(self.weight * self.moments.on(self.qubit, qubits).variances.mean())


class Weighted(LightCone):
    """The misfit of a process, with each coefficient weighted by its precision. It needs under half the rows.

    Noise in a device shrinks all coefficients, so the target is first scaled to the size of the fit at `point`.
    """

    _pulls_back = False

    def __init__(self, target: MeasuredObservables, slots: Sequence[GateSlot], point: Point) -> None:
        super().__init__(target, slots, X_Y_Z)
        matches = target.moments.on(target.qubit, self._support).matches.ravel()
        self._precision = matches / matches.mean()
        tensor = self._carried(point, ())[0].ravel()
        visibility = (self._precision * tensor) @ self._target.ravel() / max((self._precision * tensor) @ tensor, 1e-12)
        self._wanted = self._target.ravel() / min(max(visibility, 0.5), 1)

    def loss(self, point: Point) -> float:
        return float(self._precision @ np.square(self._carried(point, ())[0].ravel() - self._wanted))

    def expansion(self, point: Point, active: Collection[GateSlot], *, curved: bool) -> Expansion:
        tensor, tangents = self._carried(point, active)
        residual, weighted = tensor.ravel() - self._wanted, tangents * self._precision.astype(np.float32)
        slots = [slot for slot in self.slots if slot in active]
        gram = (weighted @ tangents.T).astype(float) if curved else None
        return Expansion(float(self._precision @ residual**2), slots, weighted @ residual, gram)
