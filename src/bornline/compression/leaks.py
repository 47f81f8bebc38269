"""Upper bounds on ∫‖[B, O(s)]‖ ds along a whole orbit, in the eigenbasis of its window."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from bornline.runtime.arrays import Complex, Floats

_MOST_WORK = 4e10  # multiplications for one bound


@dataclass(frozen=True, eq=False)
class Edge:
    """B = Σ_k inside[k] ⊗ (Σ_μ outside[k, μ] · the Pauli string μ), and a remainder of norm at most `rest`."""

    inside: Complex
    outside: Floats
    rest: float

    @property
    def reach(self) -> Floats:
        """Bounds on the norms of the outer factors."""
        return np.asarray(np.abs(self.outside).sum(axis=1))

    def commutators(self, operator: Complex) -> Complex:
        """With each inner factor. The operator must be Hermitian."""
        products = (self.inside.reshape(-1, len(operator)) @ operator).reshape(self.inside.shape)
        return np.asarray(products - products.conj().transpose(0, 2, 1))

    def leaks(self, operators: Complex) -> Floats:
        """The weight, in Pauli coefficients, that flows to each outer string."""
        flat = np.hstack([self.commutators(one).reshape(len(self.inside), -1) for one in operators])
        overlaps = (flat @ flat.conj().T).real / operators.shape[1]
        return np.asarray(np.maximum(np.einsum("km,km->m", self.outside, overlaps @ self.outside), 0))


def _squares(matrices: Complex) -> Floats:
    flat = matrices.reshape(len(matrices), -1).view(float)
    return np.asarray(np.einsum("ke,ke->k", flat, flat))


def _by_quadrature(levels: Floats, start: Complex, edge: Edge, time: float, nodes: int) -> float:
    """Hölder's inequality bounds the integral by that of tr(leak⁴), a band-limited function that Gauss's rule sums."""
    points, shares = np.polynomial.legendre.leggauss(nodes)
    fourth = np.zeros((2, len(edge.inside)))
    for point, share in zip((points + 1) / 2, shares / 2, strict=True):
        phases = np.exp(1j * levels * time * point)
        for total, operator in zip(fourth, phases[:, None] * start * phases.conj(), strict=True):
            leak = edge.commutators(operator)
            total += share * _squares(leak @ leak)
    return time * float((fourth**0.25 @ edge.reach).sum())


def _by_frequencies(levels: Floats, operator: Complex, edge: Edge, time: float, allowance: float, most: int) -> float:
    """For an orbit of few frequencies, bound the leak of each once and for all times.

    The Montgomery-Vaughan inequality gives the mean square of their sum. Moving each entry to the frequency of its
    cluster, and leaving out the lightest clusters, are both counted.
    """
    gaps = levels[:, None] - levels
    order = np.argsort(np.abs(gaps), axis=None)
    apart = np.diff(np.abs(gaps).ravel()[order]) > min(1e-3 / time, 1e-8 * gaps.max())
    labels = np.empty(gaps.size, np.int64)
    labels[order] = np.concatenate([[0], np.cumsum(apart)])
    squares = np.abs(operator.ravel()) ** 2
    weights = np.bincount(labels, squares)
    centres = np.bincount(labels, squares * np.abs(gaps).ravel()) / np.maximum(weights, 1e-300)
    centres[0] = 0
    lightest = np.argsort(weights)
    dropped, kept = np.split(lightest, [np.searchsorted(np.cumsum(weights[lightest]), min(allowance / 32, 1e-9) ** 2)])
    if len(kept) > most:
        return math.inf
    power = np.zeros(len(edge.inside))
    for label in kept:
        cosine = operator * (labels == label).reshape(gaps.shape)
        parts = [cosine, 1j * np.sign(gaps) * cosine] if label else [cosine]
        power += sum(_squares(edge.commutators(part)) for part in parts) / len(parts)
    separation = np.diff(np.unique([0, *centres[kept]])).min(initial=math.inf)
    crowding = min(2 * len(kept), 1 + 2 * math.pi / (time * separation))
    detuning = math.sqrt(np.dot(squares * np.isin(labels, kept), (np.abs(gaps).ravel() - centres[labels]) ** 2))
    return 2 * math.sqrt(weights[dropped].sum()) + time * (2 * detuning + float(np.sqrt(crowding * power) @ edge.reach))


def leak_bound(levels: Floats, start: Complex, edge: Edge, time: float, allowance: float) -> float:
    """The sum for X and Z, from 0 to a positive time. It is infinite if neither method is within reach."""
    products = _MOST_WORK / (4 * len(edge.inside) * len(levels) ** 3)
    bound = sum(_by_frequencies(levels, one, edge, time, allowance / 2, int(min(products, 2000))) for one in start)
    nodes = 8 + 1.25 * float(np.ptp(levels)) * time
    if bound > allowance / 16 and nodes <= min(products, 1000):
        bound = min(bound, _by_quadrature(levels, start, edge, time, math.ceil(nodes)))
    return bound + 4 * edge.rest * time
