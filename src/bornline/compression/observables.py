"""Operators on a few qubits, as real tensors of Pauli coefficients: one axis of I, X, Y, Z for each qubit."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from bornline.circuits.gates import PAULIS
from bornline.runtime.arrays import Complex, Floats

X_AND_Z: Floats = np.eye(4)[[1, 3]]
_DIAGONALISED = 10  # qubits, up to which a norm can be exact


def _on_every_axis(tensor: Complex | Floats, matrix: Complex | Floats, axes: int) -> Complex:
    """Each pass transforms the first axis after the batch, and makes it the last."""
    rows = len(tensor)
    for _ in range(axes):
        tensor = tensor.reshape(rows, 4, -1).transpose(0, 2, 1) @ matrix
    return np.asarray(tensor)


def to_matrices(coefficients: Floats) -> Complex:
    """From shape (batch, 4, …, 4) to (batch, 2^s, 2^s)."""
    rows, s = len(coefficients), coefficients.ndim - 1
    entries = _on_every_axis(coefficients, PAULIS.reshape(4, 4), s).reshape(rows, *[2] * 2 * s)
    return entries.transpose(0, *range(1, 2 * s, 2), *range(2, 2 * s + 1, 2)).reshape(rows, 1 << s, 1 << s)


def to_coefficients(matrices: Complex) -> Floats:
    """The inverse of `to_matrices`, for Hermitian matrices."""
    rows, s = len(matrices), matrices.shape[1].bit_length() - 1
    paired = matrices.reshape(rows, *[2] * 2 * s).transpose(0, *(1 + k + side for k in range(s) for side in (0, s)))
    return _on_every_axis(paired, PAULIS.reshape(4, 4).conj().T / 2, s).real.reshape(rows, *[4] * s)


@functools.cache
def pauli_basis(qubits: int) -> Complex:
    return to_matrices(np.eye(4**qubits).reshape(-1, *[4] * qubits))


def pauli_transfer_matrix(matrix: Complex) -> Floats:
    """The orthogonal matrix that takes the coefficients of O to those of G†OG."""
    size = len(matrix)
    basis = pauli_basis(size.bit_length() - 1)
    return np.asarray(
        (basis.reshape(size**2, -1).conj() @ (matrix.conj().T @ basis @ matrix).reshape(size**2, -1).T).real / size
    )


def norm_sum(coefficients: Floats, enough: float = np.inf) -> float:
    """An upper bound on the sum of the batch's operator norms. It is exact unless a quick one is under `enough`."""
    flat, s = coefficients.reshape(len(coefficients), -1), coefficients.ndim - 1
    quick = float(np.minimum(np.abs(flat).sum(axis=1), 2 ** (s / 2) * np.linalg.norm(flat, axis=1)).sum())
    if quick <= enough or s > _DIAGONALISED:
        return quick
    return float(np.abs(np.linalg.eigvalsh(to_matrices(coefficients))).max(axis=1).sum())


def restrict_to(coefficients: Floats, support: Sequence[int], qubits: Sequence[int]) -> Floats:
    """The part that acts within `qubits`, with one axis for each of them, in their order."""
    kept = [qubit for qubit in support if qubit in qubits]
    part = coefficients[:, *(slice(None) if qubit in qubits else 0 for qubit in support)]
    part = part.transpose(0, *(1 + kept.index(qubit) for qubit in qubits if qubit in kept))
    if len(kept) == len(qubits):
        return part
    padded = np.zeros((len(part), *[4] * len(qubits)))
    padded[:, *(slice(None) if qubit in kept else 0 for qubit in qubits)] = part
    return padded


class TargetObservables(Protocol):
    """What a fit needs to know of U†X_iU and U†Z_iU, whether they were computed or measured."""

    @property
    def qubit(self) -> int: ...

    @property
    def support(self) -> Sequence[int]:
        """They act on no other qubit."""

    @property
    def weight(self) -> float:
        """The sum of all their squared coefficients."""

    def heavy(self, weight: float) -> frozenset[int]:
        """The qubits on which they are known to have more than this weight."""

    def on(self, qubits: Sequence[int]) -> Floats:
        """Their coefficients within `qubits`."""

    def slack(self, qubits: Sequence[int]) -> float:
        """The misfit that noise in those coefficients may feign."""


@dataclass(frozen=True, eq=False)
class EvolvedPaulis:
    """U†X_iU and U†Z_iU for one qubit i.

    Attributes:
        qubit: i.
        support: The qubit of each axis.
        coefficients: Of shape (2, 4, …, 4).
        error: A bound on the sum of the two operator norms of what is missing.
    """

    qubit: int
    support: tuple[int, ...]
    coefficients: Floats
    error: float = 0.0

    @functools.cached_property
    def weight(self) -> float:
        return float(np.vdot(self.coefficients, self.coefficients))

    @functools.cached_property
    def weights(self) -> dict[int, float]:
        """For each qubit, the weight of the terms that act on it."""
        squares = np.square(self.coefficients).ravel()
        return {
            q: float(squares.reshape(len(self.coefficients) * 4**k, 4, -1)[:, 1:].sum())
            for k, q in enumerate(self.support)
        }

    def heavy(self, weight: float) -> frozenset[int]:
        return frozenset(qubit for qubit in self.support if self.weights[qubit] > weight)

    def on(self, qubits: Sequence[int]) -> Floats:
        return restrict_to(self.coefficients, self.support, qubits)

    def slack(self, qubits: Sequence[int]) -> float:
        return 0.0

    def without(self, qubit: int, enough: float = np.inf) -> EvolvedPaulis:
        """Drop the terms that act on a qubit, and count them in the error."""
        rest = tuple(other for other in self.support if other != qubit)
        dropped = self.coefficients.copy()
        dropped[:, *(0 if other == qubit else slice(None) for other in self.support)] = 0
        return EvolvedPaulis(self.qubit, rest, self.on(rest).copy(), self.error + norm_sum(dropped, enough))

    def without_lightest(self, enough: float = np.inf) -> EvolvedPaulis:
        return self.without(min(self.support, key=self.weights.__getitem__), enough)

    def trimmed(self, most: int, allowance: float) -> EvolvedPaulis:
        """Cut to `most` qubits at any cost, and then drop those that together cost less than the allowance."""
        kept = self
        while len(kept.support) > most:
            kept = kept.without_lightest(allowance)
        limit = kept.error + allowance
        while len(kept.support) > 1 and (smaller := kept.without_lightest()).error <= limit:
            kept = smaller
        return kept

    def distance(self, other: EvolvedPaulis, enough: float) -> float:
        """A bound on ‖ΔX‖ + ‖ΔZ‖ between the exact operators for which the two stand."""
        mine = replace(self, error=self.error + other.error)
        while len(qubits := sorted({*mine.support, *other.support})) > max(_DIAGONALISED, len(other.support)):
            mine = mine.without(min(set(mine.support) - set(other.support), key=mine.weights.__getitem__))
        return mine.error + norm_sum(mine.on(qubits) - other.on(qubits), enough)
