"""How well the data determine the fitted angles of an IDQNN.

There are two kinds of uncertainty. A standard error gives the width of the peak of the likelihood that the fit found.
An angle is *ambiguous* if a distant value, on another peak, fits the data about as well.

`table` holds the counts of the outcomes of small components (connected sets of active sites), and `theta` and `readout`
are the angles and the model of readout errors that were fitted to them.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from bornline.core.graph import Graph
from bornline.models.idqnn.learn.likelihood import fisher_terms, likelihood_gains
from bornline.models.idqnn.learn.optimise import FINAL_SMOOTHING, shifts_to_other_peaks
from bornline.models.idqnn.learn.signs import DECISIVE_LOG_RATIO, align_signs
from bornline.models.idqnn.learn.tables import ComponentTable, ReadoutModel
from bornline.runtime.arrays import Floats, Ints
from bornline.runtime.resources import batch_slices

MAX_UNCERTAINTY = 0.3  # in radians; an angle that is less certain than this is reported as undetermined
_DISTANT_STDERRS = 4  # another peak is distant if it is further away than this many standard errors and MAX_UNCERTAINTY

_RIDGE = 1e-4  # added to the diagonal of the Fisher information, which a site without data would make singular
# The errors of sites that are far apart are uncorrelated. So in a large model, one linear solve serves all the sites
# whose numbers differ by a multiple of this prime.
_MAX_SOLVES = 2039
_SOLVES_PER_BATCH = 128


def angle_variances(information: Any) -> Floats:
    """Return the diagonal of the inverse of the angles' Fisher information, which is a sparse matrix."""
    n = information.shape[0]
    factors = splu(sparse.csc_array(information + _RIDGE * sparse.eye_array(n)))
    sites = np.arange(n)
    variance = np.empty(n)
    for batch in batch_slices(min(n, _MAX_SOLVES), _SOLVES_PER_BATCH):
        selected = sites[:, None] % _MAX_SOLVES == sites[batch]  # (n, solves): the sites that each solve serves
        variance[selected.any(axis=1)] = factors.solve(selected.astype(np.float64))[selected]
    return variance


def errors_from_variances(variance: Floats) -> Floats:
    """Return standard errors. One of π or more becomes infinite, because the data then say nothing about the angle."""
    return np.where(variance < math.pi**2, np.sqrt(np.abs(variance)), math.inf)


def standard_errors(table: ComponentTable, theta: Floats, readout: ReadoutModel) -> Floats:
    """Return the standard error of each angle, if the readout error is known."""
    n = len(theta)
    rows, columns, values = fisher_terms(table, theta, readout)
    return errors_from_variances(angle_variances(sparse.csc_array((values, (rows, columns)), shape=(n, n))))


def ambiguous_angles(
    table: ComponentTable, graph: Graph, theta: Floats, readout: ReadoutModel, stderr: Floats
) -> np.ndarray:
    """Return a boolean for each site, which is True if the data do not rule out a distant value of its angle."""
    shifts = shifts_to_other_peaks(theta)  # (n, 3): to −θ, π − θ and π + θ
    is_distant = np.abs(shifts) > np.maximum(MAX_UNCERTAINTY, _DISTANT_STDERRS * stderr)[:, None]

    # The gains have no model of readout errors, so a larger fraction of uniformly random outcomes stands in for them.
    gains = likelihood_gains(table, theta, shifts, max(FINAL_SMOOTHING, 2 * readout.error))
    has_rival_peak = ((gains > -DECISIVE_LOG_RATIO) & is_distant)[:, 1:].any(axis=1)

    # The peak at −θ is judged differently, because a whole cluster of sites may have the wrong sign together.
    _, sign_clusters = align_signs(table, theta)
    has_unknown_sign = _outside_main_cluster(sign_clusters, graph.pieces, theta) & is_distant[:, 0]

    has_neighbours = np.bincount(graph.pieces)[graph.pieces] > 1  # without neighbours, only cos θ matters
    return np.asarray((has_rival_peak | has_unknown_sign) & has_neighbours)


def _outside_main_cluster(clusters: Ints, pieces: Ints, theta: Floats) -> np.ndarray:
    """Return a boolean for each site, which is True if its sign is not linked to the main cluster of its piece.

    `pieces` labels the connected pieces of the graph, and `clusters` the sets of sites whose relative signs are known.
    The main cluster of a piece is the one with the largest sum of sin²θ.
    """
    cluster_weight = np.bincount(clusters, np.sin(theta) ** 2)[clusters]
    lightest_first = np.argsort(cluster_weight, kind="stable")
    main_cluster = np.zeros(pieces.max() + 1, np.int64)
    main_cluster[pieces[lightest_first]] = clusters[lightest_first]  # the last write to each piece is its heaviest
    return np.asarray(clusters != main_cluster[pieces])
