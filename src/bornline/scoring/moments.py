"""Comparing a model, or its shots, with data: the covariances of the bits, and the total variation distance."""

from __future__ import annotations

import itertools

import numpy as np

from bornline.core.bits import number_distinct_rows
from bornline.core.estimate import Estimate, mean_of
from bornline.core.protocols import EstimatesProbabilities, HasParities, Model
from bornline.core.samples import Samples
from bornline.core.walsh import CHEAP_QUBITS
from bornline.runtime.arrays import Floats


def covariance(source: HasParities | Samples, max_bits: int) -> Floats:
    """Return the covariance matrix of the first `max_bits` bits. A model gives it without being sampled."""
    n = min(source.n, max_bits)
    if isinstance(source, Samples):
        return np.atleast_2d(np.cov(source.y[:, :n].T, fweights=source.count, ddof=0))
    single_bits = [[bit] for bit in range(n)]
    parities = source.expectations([*single_bits, *itertools.combinations(range(n), 2)]).values
    z = parities[:n]  # ⟨Z_i⟩
    zz = np.eye(n)  # ⟨Z_i Z_j⟩
    i, j = np.triu_indices(n, 1)
    zz[i, j] = zz[j, i] = parities[n:]
    return np.asarray((zz - np.outer(z, z)) / 4)  # because a bit is (1 − Z)/2


def total_variation(source: Model | Samples, support: Samples, p: Floats, rng: np.random.Generator) -> Estimate:
    """Return the total variation distance between a model or shots, and a target distribution.

    The target gives the distinct rows of `support` the probabilities p. The distance is the sum of p − q over the rows
    where the source's probability q is smaller. For shots, q is their histogram, so their noise adds to the distance.
    """
    if isinstance(source, Samples):
        _, labels = number_distinct_rows(np.vstack([support.y, source.y]))
        target_labels, shot_labels = np.split(labels, [len(support)])
        q_is_smaller = np.zeros(labels.max() + 1, bool)
        histogram = np.bincount(shot_labels, source.count, len(q_is_smaller))[target_labels] / source.shots
        q_is_smaller[target_labels] = histogram < p
        total_q = mean_of(q_is_smaller[shot_labels].astype(np.float64), source.count)
        return Estimate(float(p @ q_is_smaller[target_labels]) - total_q.value, total_q.stderr)
    if isinstance(source, EstimatesProbabilities) and source.n > CHEAP_QUBITS:
        q = source.probabilities(support.y, rng)
        return Estimate(float((p - q.values).clip(0).sum()), float(q.stderr[q.values < p].sum()))
    return Estimate(float((p - np.exp2(source.log2_prob(support))).clip(0).sum()), 0.0)
