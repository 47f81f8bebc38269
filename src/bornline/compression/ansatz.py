"""The kinds of gate that a fit can adjust.

A small change of a gate G is always written as exp(−i Σ δ_a σ_a / 2)·G, where σ_a runs over the Pauli strings on the
gate's qubits other than the identity. A gate that has its own angles also says how δ depends on them.
"""

from __future__ import annotations

import functools
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from bornline.circuits.gates import CZ
from bornline.compression.observables import pauli_basis, pauli_transfer_matrix
from bornline.runtime.arrays import Complex, Floats

# The axes of the rotations, as positions in the list of all Pauli strings.
_ONE_QUBIT_AXES = [1, 2, 3]  # X, Y, Z
_TWO_QUBIT_AXES = [4, 8, 12, 1, 2, 3]  # XI, YI, ZI, IX, IY, IZ


@functools.cache
def generators(qubits: int) -> Floats:
    """Return how fast each δ_a changes an observable's Pauli coefficients, for a gate on k = `qubits` qubits.

    The shape is (4^k − 1, 4^k, 4^k): the index a, the coefficient that changes, and the coefficient that changes it.
    """
    basis = pauli_basis(qubits)
    commutators = 0.5j * (basis[1:, None] @ basis - basis @ basis[1:, None])
    return np.ascontiguousarray(np.einsum("oij,anji->aon", basis, commutators).real / 2**qubits)


class AdjustableGate(Protocol):
    """A gate on k qubits with parameters that an optimiser can change."""

    @property
    def matrix(self) -> Complex:
        """The gate's unitary G."""

    @property
    def transfer(self) -> Floats:
        """The matrix that takes the Pauli coefficients of an observable O to those of G†OG."""

    @property
    def jacobian(self) -> Floats:
        """The derivatives of δ with respect to the gate's parameters, with the shape (parameters, 4^k − 1)."""

    def moved(self, step: Floats) -> AdjustableGate:
        """Return the gate with `step` added to its parameters."""


@dataclass(frozen=True, eq=False)
class FreeUnitary:
    """A gate that can be any unitary. Its parameters are δ itself, so they work equally well at every gate."""

    matrix: Complex

    @classmethod
    def random(cls, qubits: int, rng: np.random.Generator, far_from_identity: bool) -> FreeUnitary:
        """Draw a gate to start a fit from."""
        scale = 1 if far_from_identity else 0.02
        return cls(np.eye(2**qubits, dtype=complex)).moved(rng.normal(size=4**qubits - 1) * scale)

    @functools.cached_property
    def transfer(self) -> Floats:
        return pauli_transfer_matrix(self.matrix)

    @property
    def jacobian(self) -> Floats:
        return np.eye(self.matrix.size - 1)

    def moved(self, step: Floats) -> FreeUnitary:
        strings = pauli_basis(len(self.matrix) // 2)[1:].reshape(len(step), -1)
        eigenvalues, eigenvectors = np.linalg.eigh((step @ strings).reshape(self.matrix.shape))
        return FreeUnitary((eigenvectors * np.exp(-0.5j * eigenvalues)) @ eigenvectors.conj().T @ self.matrix)


@dataclass(frozen=True, eq=False)
class Rotations:
    """The gate of Huang et al. (2025), Appendix D.2: a CZ with Rx·Ry·Rz on both qubits before and after it."""

    angles: Floats  # 12, or 3 for a qubit that no CZ reaches

    @classmethod
    def random(cls, qubits: int, rng: np.random.Generator, far_from_identity: bool) -> Rotations:
        """Draw a gate to start a fit from. As in the paper, each angle is always between 0 and 1."""
        return cls(rng.random(12 if qubits == 2 else 3))

    @functools.cached_property
    def _matrix_and_jacobian(self) -> tuple[Complex, Floats]:
        """Multiply the rotations from the last to the first. Each one's axis is then seen through those after it."""
        has_cz = len(self.angles) == 12
        basis = pauli_basis(2 if has_cz else 1)
        axes = basis[_TWO_QUBIT_AXES * 2 if has_cz else _ONE_QUBIT_AXES]
        half_angles = (self.angles / 2)[:, None, None]
        rotations = np.cos(half_angles) * basis[0] - 1j * np.sin(half_angles) * axes
        products = [basis[0]]  # entry k is the product of everything that acts after rotation k
        for k, rotation in enumerate(rotations):
            product = products[-1] @ rotation
            products.append(product @ CZ if k == len(_TWO_QUBIT_AXES) - 1 else product)
        later = np.array(products[:-1])
        axes_at_end = (later @ axes @ later.conj().transpose(0, 2, 1)).reshape(len(axes), -1)
        jacobian = (axes_at_end @ basis[1:].reshape(len(basis) - 1, -1).conj().T).real / len(basis[0])
        return products[-1], jacobian

    @property
    def matrix(self) -> Complex:
        return self._matrix_and_jacobian[0]

    @functools.cached_property
    def transfer(self) -> Floats:
        return pauli_transfer_matrix(self.matrix)

    @property
    def jacobian(self) -> Floats:
        return self._matrix_and_jacobian[1]

    def moved(self, step: Floats) -> Rotations:
        return Rotations(self.angles + step)


# The gates for each value of the setting `ansatz`.
GATE_CLASSES: dict[str, type[FreeUnitary] | type[Rotations]] = {"free": FreeUnitary, "paper": Rotations}
