"""Upper bounds on the error of evolving an observable within a window of qubits, and ignoring the rest of the system.

Let B be the Hamiltonian's terms that cross the window's edge, and O(s) the observable at the time s. The commutator
[B, O(s)] is the "leak": the rate at which the observable would spread out of the window. The error at the time t is at
most the integral of the leak's norm from 0 to t. Every matrix here is in the eigenbasis of the window's Hamiltonian,
whose eigenvalues are `levels`.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from bornline.runtime.arrays import Complex, Floats

_MAX_MULTIPLICATIONS = 4e10  # for one bound
_MAX_FREQUENCIES = 2000
_MAX_NODES = 1000


@dataclass(frozen=True, eq=False)
class CrossingTerms:
    """The terms B that cross a window's edge, written as a short sum Σ_k (an operator inside) ⊗ (an operator outside).

    Attributes:
        inside: The matrix of each operator inside the window.
        outside: The coefficients of each operator outside, over some Pauli strings. The shape is (operators, strings).
        remainder: An upper bound on the norm of whatever part of B this sum leaves out.
    """

    inside: Complex
    outside: Floats
    remainder: float

    @property
    def outside_norms(self) -> Floats:
        """An upper bound on the norm of each operator outside."""
        return np.asarray(np.abs(self.outside).sum(axis=1))

    def commutators(self, operator: Complex) -> Complex:
        """Return the commutator of each operator inside with a Hermitian operator."""
        products = (self.inside.reshape(-1, len(operator)) @ operator).reshape(self.inside.shape)
        return np.asarray(products - products.conj().transpose(0, 2, 1))

    def leak_weights(self, operators: Complex) -> Floats:
        """Return, for each Pauli string outside, the sum of the operators' squared coefficients that leak to it."""
        flat = np.hstack([self.commutators(operator).reshape(len(self.inside), -1) for operator in operators])
        overlaps = (flat @ flat.conj().T).real / operators.shape[1]
        return np.asarray(np.maximum(np.einsum("km,km->m", self.outside, overlaps @ self.outside), 0))


def _squared_norms(matrices: Complex) -> Floats:
    """Return the sum of |entry|² for each matrix."""
    flat = matrices.reshape(len(matrices), -1).view(float)
    return np.asarray(np.einsum("ke,ke->k", flat, flat))


def _bound_by_quadrature(levels: Floats, start: Complex, crossing: CrossingTerms, time: float, nodes: int) -> float:
    """Bound the integrated leak of the two observables `start`, by a method that suits short times.

    By Hölder's inequality, it is enough to integrate tr(leak⁴). That has no frequencies above a known limit, so
    Gauss-Legendre quadrature with enough nodes gives its integral.
    """
    points, node_weights = np.polynomial.legendre.leggauss(nodes)
    mean_fourth_powers = np.zeros((2, len(crossing.inside)))
    for point, node_weight in zip((points + 1) / 2, node_weights / 2, strict=True):
        phases = np.exp(1j * levels * time * point)
        for total, operator in zip(mean_fourth_powers, phases[:, None] * start * phases.conj(), strict=True):
            leak = crossing.commutators(operator)
            total += node_weight * _squared_norms(leak @ leak)
    return time * float((mean_fourth_powers**0.25 @ crossing.outside_norms).sum())


def _bound_by_frequencies(
    levels: Floats, operator: Complex, crossing: CrossingTerms, time: float, max_error: float, max_frequencies: int
) -> float:
    """Bound the integrated leak of an observable that oscillates at few frequencies, at a cost independent of the time.

    Entry (a, b) of the observable oscillates at |levels[a] − levels[b]|. Nearly equal frequencies form a cluster. The
    leak of each cluster is bounded once, and the Montgomery-Vaughan inequality bounds the mean square of their sum.
    The result includes the errors from merging the frequencies in a cluster, and from dropping the weakest clusters.
    It is infinite if there are too many clusters.
    """
    gaps = levels[:, None] - levels
    frequencies = np.abs(gaps).ravel()
    order = np.argsort(frequencies)
    starts_new_cluster = np.diff(frequencies[order]) > min(1e-3 / time, 1e-8 * gaps.max())
    cluster_of = np.empty(gaps.size, np.int64)
    cluster_of[order] = np.concatenate([[0], np.cumsum(starts_new_cluster)])
    squares = np.abs(operator.ravel()) ** 2
    weights = np.bincount(cluster_of, squares)
    centres = np.bincount(cluster_of, squares * frequencies) / np.maximum(weights, 1e-300)
    centres[0] = 0  # the first cluster is the part that does not move

    weakest_first = np.argsort(weights)
    negligible_weight = min(max_error / 32, 1e-9) ** 2
    dropped, kept = np.split(weakest_first, [np.searchsorted(np.cumsum(weights[weakest_first]), negligible_weight)])
    if len(kept) > max_frequencies:
        return math.inf

    mean_square_leaks = np.zeros(len(crossing.inside))
    for cluster in kept:
        cosine_part = operator * (cluster_of == cluster).reshape(gaps.shape)
        parts = [cosine_part, 1j * np.sign(gaps) * cosine_part] if cluster else [cosine_part]
        mean_square_leaks += sum(_squared_norms(crossing.commutators(part)) for part in parts) / len(parts)
    separation = np.diff(np.unique([0, *centres[kept]])).min(initial=math.inf)
    interference = min(2 * len(kept), 1 + 2 * math.pi / (time * separation))  # between clusters that lie close
    leak_rate = float(np.sqrt(interference * mean_square_leaks) @ crossing.outside_norms)
    merging_rate = math.sqrt(np.dot(squares * np.isin(cluster_of, kept), (frequencies - centres[cluster_of]) ** 2))
    return 2 * math.sqrt(weights[dropped].sum()) + time * (2 * merging_rate + leak_rate)


def leak_bound(levels: Floats, start: Complex, crossing: CrossingTerms, time: float, max_error: float) -> float:
    """Return an upper bound on the summed errors of the observables X_i and Z_i, whose matrices are `start`.

    The time must be positive. `max_error` is the error that the caller could accept: a bound far below it is not
    refined. The result is infinite if both methods would take too long.
    """
    affordable = _MAX_MULTIPLICATIONS / (4 * len(crossing.inside) * len(levels) ** 3)  # evaluations of the leak
    max_frequencies = int(min(affordable, _MAX_FREQUENCIES))
    bound = sum(
        _bound_by_frequencies(levels, operator, crossing, time, max_error / 2, max_frequencies) for operator in start
    )
    nodes = 8 + 1.25 * float(np.ptp(levels)) * time
    if bound > max_error / 16 and nodes <= min(affordable, _MAX_NODES):
        bound = min(bound, _bound_by_quadrature(levels, start, crossing, time, math.ceil(nodes)))
    return bound + 4 * crossing.remainder * time
