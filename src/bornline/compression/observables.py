"""Operators on a few qubits, stored as real tensors of Pauli coefficients.

A tensor has a first axis for a batch of operators, and then one axis (I, X, Y, Z) for each qubit of its "support". The
"weight" of some terms is the sum of their squared coefficients.
"""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from bornline.circuits.gates import PAULIS
from bornline.runtime.arrays import Complex, Floats

X_AND_Z: Floats = np.eye(4)[[1, 3]]
_MAX_DIAGONALISED_QUBITS = 10  # the norm of an operator on more qubits is only bounded, and not computed


def _on_every_axis(tensor: Complex | Floats, matrix: Complex | Floats, axes: int) -> Complex:
    """Multiply each qubit's axis by a 4×4 matrix.

    Each pass transforms the first of those axes, and makes it the last.
    """
    rows = len(tensor)
    for _ in range(axes):
        tensor = tensor.reshape(rows, 4, -1).transpose(0, 2, 1) @ matrix
    return np.asarray(tensor)


def to_matrices(coefficients: Floats) -> Complex:
    """Convert coefficients of shape (batch, 4, …, 4) on n qubits into matrices of shape (batch, 2^n, 2^n)."""
    rows = len(coefficients)
    n = coefficients.ndim - 1
    entries = _on_every_axis(coefficients, PAULIS.reshape(4, 4), n).reshape(rows, *[2] * 2 * n)
    return entries.transpose(0, *range(1, 2 * n, 2), *range(2, 2 * n + 1, 2)).reshape(rows, 1 << n, 1 << n)


def to_coefficients(matrices: Complex) -> Floats:
    """Convert Hermitian matrices of shape (batch, 2^n, 2^n) into coefficients of shape (batch, 4, …, 4)."""
    rows = len(matrices)
    n = matrices.shape[1].bit_length() - 1
    # Put each qubit's row index next to its column index.
    paired = matrices.reshape(rows, *[2] * 2 * n).transpose(0, *(1 + k + side for k in range(n) for side in (0, n)))
    return _on_every_axis(paired, PAULIS.reshape(4, 4).conj().T / 2, n).real.reshape(rows, *[4] * n)


@functools.cache
def pauli_basis(qubits: int) -> Complex:
    """Return the matrices of all Pauli strings on this many qubits, in the order I…I, I…X, I…Y, and so on."""
    return to_matrices(np.eye(4**qubits).reshape(-1, *[4] * qubits))


def pauli_transfer_matrix(matrix: Complex) -> Floats:
    """Return the orthogonal matrix that takes the coefficients of an operator O to those of G†OG, for the gate G."""
    size = len(matrix)
    basis = pauli_basis(size.bit_length() - 1)
    conjugated = (matrix.conj().T @ basis @ matrix).reshape(size**2, -1)
    return np.asarray((basis.reshape(size**2, -1).conj() @ conjugated.T).real / size)


def sum_of_norms(coefficients: Floats, good_enough: float = np.inf) -> float:
    """Return an upper bound on the sum of the operators' norms. It is exact, unless a quick bound is `good_enough`."""
    flat = coefficients.reshape(len(coefficients), -1)
    n = coefficients.ndim - 1
    quick_bound = float(np.minimum(np.abs(flat).sum(axis=1), 2 ** (n / 2) * np.linalg.norm(flat, axis=1)).sum())
    if quick_bound <= good_enough or n > _MAX_DIAGONALISED_QUBITS:
        return quick_bound
    return float(np.abs(np.linalg.eigvalsh(to_matrices(coefficients))).max(axis=1).sum())


def restrict_to(coefficients: Floats, support: Sequence[int], qubits: Sequence[int]) -> Floats:
    """Return the terms that act only on `qubits`, as a tensor with one axis for each of them, in their order."""
    kept = [qubit for qubit in support if qubit in qubits]
    part = coefficients[:, *(slice(None) if qubit in qubits else 0 for qubit in support)]
    part = part.transpose(0, *(1 + kept.index(qubit) for qubit in qubits if qubit in kept))
    if len(kept) == len(qubits):
        return part
    padded = np.zeros((len(part), *[4] * len(qubits)))
    padded[:, *(slice(None) if qubit in kept else 0 for qubit in qubits)] = part
    return padded


class TargetObservables(Protocol):
    """What a fit must match on a qubit i: the observables U†X_iU and U†Z_iU, which were computed or measured."""

    @property
    def qubit(self) -> int:
        """The qubit i."""

    @property
    def support(self) -> Sequence[int]:
        """The qubits on which the observables may act."""

    @property
    def weight(self) -> float:
        """The sum of all their squared coefficients."""

    def significant_qubits(self, weight: float) -> frozenset[int]:
        """Return the qubits on which the observables are known to have more than this weight."""

    def on(self, qubits: Sequence[int]) -> Floats:
        """Return the coefficients of the terms that act only on `qubits`, with one axis for each of them."""

    def noise_allowance(self, qubits: Sequence[int]) -> float:
        """Return how much of a fit's loss could be due to noise in those coefficients."""


@dataclass(frozen=True, eq=False)
class EvolvedPaulis:
    """The observables U†X_iU and U†Z_iU of one qubit i, computed up to a known error. They are `TargetObservables`.

    Attributes:
        qubit: The qubit i.
        support: The qubit that each axis of the coefficients stands for.
        coefficients: The Pauli coefficients of the two observables, with the shape (2, 4, …, 4).
        error: An upper bound on the norms of the terms that were dropped, summed over the two observables.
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
        """For each qubit of the support, the weight of the terms that act on it."""
        squares = np.square(self.coefficients).ravel()
        weights = {}
        for axis, qubit in enumerate(self.support):
            by_letter = squares.reshape(len(self.coefficients) * 4**axis, 4, -1)
            weights[qubit] = float(by_letter[:, 1:].sum())
        return weights

    def significant_qubits(self, weight: float) -> frozenset[int]:
        return frozenset(qubit for qubit in self.support if self.weights[qubit] > weight)

    def on(self, qubits: Sequence[int]) -> Floats:
        return restrict_to(self.coefficients, self.support, qubits)

    def noise_allowance(self, qubits: Sequence[int]) -> float:
        return 0.0

    def without(self, qubit: int, good_enough: float = np.inf) -> EvolvedPaulis:
        """Drop the terms that act on a qubit, and add their norms to the error.

        See `sum_of_norms` for `good_enough`.
        """
        rest = tuple(other for other in self.support if other != qubit)
        dropped = self.coefficients.copy()
        dropped[:, *(0 if other == qubit else slice(None) for other in self.support)] = 0
        return EvolvedPaulis(self.qubit, rest, self.on(rest).copy(), self.error + sum_of_norms(dropped, good_enough))

    def without_lightest(self, good_enough: float = np.inf) -> EvolvedPaulis:
        """Drop the terms on the qubit that has the least weight."""
        return self.without(min(self.support, key=self.weights.__getitem__), good_enough)

    def trimmed(self, max_qubits: int, max_added_error: float) -> EvolvedPaulis:
        """Drop qubits until `max_qubits` remain, whatever the error. Then drop more while that adds little error."""
        kept = self
        while len(kept.support) > max_qubits:
            kept = kept.without_lightest(max_added_error)
        max_error = kept.error + max_added_error
        while len(kept.support) > 1:
            smaller = kept.without_lightest()
            if smaller.error > max_error:
                break
            kept = smaller
        return kept

    def distance(self, other: EvolvedPaulis, good_enough: float) -> float:
        """Return an upper bound on ‖ΔX‖ + ‖ΔZ‖ between the exact observables that these two approximate."""
        own = replace(self, error=self.error + other.error)
        max_qubits = max(_MAX_DIAGONALISED_QUBITS, len(other.support))
        while len({*own.support, *other.support}) > max_qubits:
            own = own.without(min(set(own.support) - set(other.support), key=own.weights.__getitem__))
        qubits = sorted({*own.support, *other.support})
        return own.error + sum_of_norms(own.on(qubits) - other.on(qubits), good_enough)
