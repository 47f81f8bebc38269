"""Two estimators of an IDQNN's angles from the counts of its training rows.

The estimator of Huang et al. (2025) uses only *isolated* sites, which are active and have no active neighbour. It finds
the size of each angle, but not its sign. The maximum-likelihood estimator uses every small connected set of active
sites. It is more precise, finds the signs too, and can correct for readout errors.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from bornline.models.idqnn.learn.counts import Counts
from bornline.models.idqnn.learn.optimise import (
    LikelihoodPeak,
    most_likely_angles,
    refit_with_readout_error,
    wrap_angles,
)
from bornline.models.idqnn.learn.readout import fit_qubit_readout, inactive_bits_are_biased
from bornline.models.idqnn.learn.tables import QubitReadout, ReadoutModel
from bornline.models.idqnn.learn.uncertainty import MAX_UNCERTAINTY, ambiguous_angles, standard_errors
from bornline.models.idqnn.settings import MAX_READOUT_ERROR
from bornline.runtime.arrays import Floats, Ints


@dataclass(frozen=True)
class AngleEstimate:
    """The result of an estimator. Each array has one entry per site.

    Attributes:
        theta: The angles, in radians.
        stderr: Their standard errors. An error is infinite if the data say nothing about the angle.
        is_ambiguous: True where a distant value of the angle fits the data about as well.
        readout: The readout error that the estimator allowed for, as one rate for all bits.
        by_qubit: The rates for each qubit and direction, if they were estimated. `readout` then has their mean.
        with_one_rate: In that case, the earlier fit with one rate for all bits.
    """

    theta: Floats
    stderr: Floats
    is_ambiguous: np.ndarray
    readout: ReadoutModel
    by_qubit: QubitReadout | None = None
    with_one_rate: LikelihoodPeak | None = None

    @property
    def undetermined(self) -> Ints:
        """The sites whose angle is ambiguous or has a large standard error."""
        return np.flatnonzero(self.is_ambiguous | (self.stderr > MAX_UNCERTAINTY))


def paper_angles(counts: Counts) -> AngleEstimate:
    """Estimate |θ| = arccos(1 − 2ȳ), where ȳ is the mean of a site's bit over the shots in which it is isolated.

    This is Eq. S.2.1 of Huang et al. (2025) without its factor ½, which does not agree with their definition of Rz.
    """
    isolated = counts.site_counts.isolated  # (n, 2): the shots with y = 0 and with y = 1
    shots = isolated.sum(axis=1)
    cosine = (isolated[:, 0] - isolated[:, 1]) / shots.clip(min=1)
    stderr = np.divide(1, np.sqrt(shots), out=np.full(len(shots), math.inf), where=shots > 0)
    no_readout_error = ReadoutModel.for_circuit(counts.components, 0)
    return AngleEstimate(np.arccos(cosine), stderr, np.zeros(len(shots), bool), no_readout_error)


def likelihood_angles(counts: Counts, readout_error: float | None = None) -> AngleEstimate:
    """Estimate the angles by maximum likelihood. If `readout_error` is None, each qubit's rates are estimated too.

    That costs precision for angles near 0 and π, so it is done only if the rows clearly have readout errors.
    """
    table = counts.components
    initial_theta = most_likely_angles(table, counts.site_counts.isolated)
    peak = refit_with_readout_error(table, initial_theta, counts.graph, readout_error)
    _, theta, readout = peak
    has_errors = readout.error > 0 or inactive_bits_are_biased(counts)
    by_qubit = None
    if readout_error is None and has_errors and readout.error < MAX_READOUT_ERROR:
        theta, stderr, by_qubit = fit_qubit_readout(counts, theta, readout.error)
        readout = ReadoutModel(float(by_qubit.rates.mean()), by_qubit.measured_masks)
    else:
        stderr = standard_errors(table, theta, readout)
    is_ambiguous = ambiguous_angles(table, counts.graph, theta, readout, stderr)
    theta = _mostly_positive(theta, counts.graph.pieces)
    return AngleEstimate(theta, stderr, is_ambiguous, readout, by_qubit, peak if by_qubit else None)


def _mostly_positive(theta: Floats, pieces: Ints) -> Floats:
    """Negate the angles of each connected piece of the graph whose sines have a negative sum.

    That changes no probability, so it only chooses between two equivalent answers. `pieces` has each site's piece.
    """
    sign_of_piece = np.where(np.bincount(pieces, np.sin(theta)) < 0, -1, 1)
    return wrap_angles(sign_of_piece[pieces] * theta)
