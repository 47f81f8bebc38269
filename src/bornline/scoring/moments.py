"""Covariances of bits, and the total variation distance, of a model or of its shots."""

from __future__ import annotations

import itertools

import numpy as np

from bornline.core.estimate import Estimate, mean_of
from bornline.core.protocols import EstimatesProbabilities, HasParities, Model
from bornline.core.samples import Samples, number_distinct_rows
from bornline.core.walsh import CHEAP_QUBITS
from bornline.runtime.arrays import Floats


def covariance(source: HasParities | Samples, most: int) -> Floats:
    """Of the first `most` bits. A model's comes from its parities, at any width."""
    n = min(source.n, most)
    if isinstance(source, Samples):
        return np.atleast_2d(np.cov(source.y[:, :n].T, fweights=source.count, ddof=0))
    parities = source.expectations([*([bit] for bit in range(n)), *itertools.combinations(range(n), 2)]).values
    means, first, second = parities[:n], *np.triu_indices(n, 1)
    moments = np.eye(n)  # ⟨Z_i Z_j⟩
    moments[first, second] = moments[second, first] = parities[n:]
    return np.asarray((moments - np.outer(means, means)) / 4)


def total_variation(source: Model | Samples, support: Samples, p: Floats, rng: np.random.Generator) -> Estimate:
    """From the distribution that gives the distinct rows `support` the probabilities p.

    That of shots is the distance of their histogram, which their own noise raises.
    """
    if isinstance(source, Samples):
        _, labels = number_distinct_rows(np.vstack([support.y, source.y]))
        own, theirs = labels[len(support) :], labels[: len(support)]
        short = np.zeros(labels.max() + 1, bool)
        short[theirs] = np.bincount(own, source.count, len(short))[theirs] / source.shots < p
        found = mean_of(short[own].astype(np.float64), source.count)
        return Estimate(float(p @ short[theirs]) - found.value, found.stderr)
    if isinstance(source, EstimatesProbabilities) and source.n > CHEAP_QUBITS:
        q = source.probabilities(support.y, rng)
        return Estimate(float((p - q.values).clip(0).sum()), float(q.stderr[q.values < p].sum()))
    return Estimate(float((p - np.exp2(source.log2_prob(support))).clip(0).sum()), 0.0)
