"""The kinds of gate that a fit adjusts.

A change of a gate G is always written exp(−i Σ δ_a σ_a / 2)·G, over the Pauli strings σ_a other than I. A gate
with angles of its own says how they map to those δ.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bornline.circuits.gates import CZ
from bornline.compression.observables import pauli_basis, pauli_transfer_matrix
from bornline.runtime.arrays import Complex, Floats


@functools.cache
def generators(qubits: int) -> Floats:
    """For each δ_a, the rate at which it changes an observable's coefficients: shape (4^k − 1, 4^k, 4^k)."""
    basis = pauli_basis(qubits)
    moved = 0.5j * (basis[1:, None] @ basis - basis @ basis[1:, None])
    return np.ascontiguousarray(np.einsum("oij,anji->aon", basis, moved).real / 2**qubits)


class AdjustableGate(Protocol):
    @property
    def matrix(self) -> Complex: ...

    @property
    def transfer(self) -> Floats: ...

    @property
    def chain(self) -> Floats:
        """The derivatives of δ by the gate's own parameters: shape (parameters, 4^k − 1)."""

    def moved(self, step: Floats) -> AdjustableGate: ...


@dataclass(frozen=True, eq=False)
class FreeUnitary:
    """Any unitary. Its parameters are δ itself, so it has no singular points."""

    matrix: Complex

    @classmethod
    def drawn(cls, qubits: int, rng: np.random.Generator, far: bool) -> FreeUnitary:
        return cls(np.eye(2**qubits, dtype=complex)).moved(rng.normal(size=4**qubits - 1) * (1 if far else 0.02))

    @functools.cached_property
    def transfer(self) -> Floats:
        return pauli_transfer_matrix(self.matrix)

    @property
    def chain(self) -> Floats:
        return np.eye(self.matrix.size - 1)

    def moved(self, step: Floats) -> FreeUnitary:
        strings = pauli_basis(len(self.matrix) // 2)[1:].reshape(len(step), -1)
        levels, basis = np.linalg.eigh((step @ strings).reshape(self.matrix.shape))
        return FreeUnitary((basis * np.exp(-0.5j * levels)) @ basis.conj().T @ self.matrix)


@dataclass(frozen=True, eq=False)
class Rotations:
    """The gate of Huang et al. (2025), Appendix D.2: a CZ with Rx·Ry·Rz on both qubits before and after it."""

    angles: Floats  # 12, or 3 for a qubit that no CZ reaches

    @classmethod
    def drawn(cls, qubits: int, rng: np.random.Generator, far: bool) -> Rotations:
        return cls(rng.random(12 if qubits == 2 else 3))

    @functools.cached_property
    def _product(self) -> tuple[Complex, Floats]:
        """Built from the last rotation to the first, so that each axis can be carried to the gate's end."""
        two = len(self.angles) == 12
        basis = pauli_basis(1 + two)
        axes = basis[[4, 8, 12, 1, 2, 3] * 2 if two else [1, 2, 3]]
        turns = np.cos(self.angles / 2)[:, None, None] * basis[0] - 1j * np.sin(self.angles / 2)[:, None, None] * axes
        later = [basis[0]]
        for k, turn in enumerate(turns):
            later.append(later[-1] @ turn @ CZ if k == 5 else later[-1] @ turn)
        frames = np.array(later[:-1])
        carried = (frames @ axes @ frames.conj().transpose(0, 2, 1)).reshape(len(axes), -1)
        return later[-1], (carried @ basis[1:].reshape(len(basis) - 1, -1).conj().T).real / len(basis[0])

    @property
    def matrix(self) -> Complex:
        return self._product[0]

    @functools.cached_property
    def transfer(self) -> Floats:
        return pauli_transfer_matrix(self.matrix)

    @property
    def chain(self) -> Floats:
        return self._product[1]

    def moved(self, step: Floats) -> Rotations:
        return Rotations(self.angles + step)


FAMILIES: dict[str, type[FreeUnitary] | type[Rotations]] = {"free": FreeUnitary, "paper": Rotations}
