"""Fitting the angles together with two readout errors for each qubit: from 0 to 1, and from 1 to 0.

An inactive site's bit is fair, so its mean gives the difference between the two rates. The parities of one, two and
three active sites together give their sum. The fit starts from the one with a shared rate, and climbs by Fisher
scoring, which is Newton's method with the expected curvature.
"""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu
from scipy.stats import chi2

from bornline.models.idqnn.learn.counts import Counts
from bornline.models.idqnn.learn.optimise import FINAL_SMOOTHING, wrap_angles
from bornline.models.idqnn.learn.readout_likelihood import gradient_and_information, log_likelihood
from bornline.models.idqnn.learn.readout_prior import prior_precision
from bornline.models.idqnn.learn.tables import QubitReadout, ReadoutModel
from bornline.models.idqnn.learn.uncertainty import angle_variances, errors_from_variances
from bornline.runtime.arrays import Floats
from bornline.runtime.optimise import one_blas_thread
from bornline.runtime.progress import progress

MAX_QUBITS = 1500  # more than this share one pair of rates, since the time grows as the cube of their number
_MAX_SITES_TIMES_QUBITS = 1 << 24
_MAX_RATE = 0.45
_MIN_STARTING_RATE = 0.002
_FALSE_ALARM_PROBABILITY = 1e-5
_MAX_STEPS = 25
_MIN_GAIN_PER_SITE = 2e-3  # in log-likelihood; a smaller one means steps far below the standard errors
_STEP_FRACTIONS = (1, 0.5, 0.2, 0.05)
_DAMPING = 1.0  # added to each parameter's information, which keeps the steps small where the data say little


class QubitReadoutFit(NamedTuple):
    """The angles with their standard errors, and the rates that were fitted with them."""

    theta: Floats
    stderr: Floats
    readout: QubitReadout


def inactive_bits_are_biased(counts: Counts) -> bool:
    """Whether the inactive sites clearly give more 0s than 1s or the reverse, as a whole or site by site."""
    zeros, ones = counts.site_counts.inactive.T
    shots = (zeros + ones).clip(min=1)
    together = chi2.sf((zeros - ones).sum() ** 2 / shots.sum(), 1)
    site_by_site = chi2.sf(((zeros - ones) ** 2 / shots).sum(), len(shots))
    return bool(min(together, site_by_site) < _FALSE_ALARM_PROBABILITY)


class _Curvature(NamedTuple):
    """The log-likelihood near a point, with the angles eliminated: for any rates, they take their best values."""

    between_angles: Any  # their Fisher information, as a sparse matrix
    angle_step: Floats  # the best change of the angles if the rates stay as they are
    response: Floats  # (n, rates): minus the further change for each unit that a rate changes by
    gradient: Floats  # by the rates
    information: Floats  # between the rates


class _Posterior:
    """The log-likelihood of the components, and of the inactive bits that the device measures."""

    def __init__(self, counts: Counts, start: QubitReadout) -> None:
        self._table = counts.components
        self._start = start
        n, qubits = counts.graph.n, start.rates.shape[1]
        inactive = counts.site_counts.inactive if start.wires == n else counts.site_counts.inactive_measured
        self._zeros, self._ones = (np.bincount(np.arange(n) % qubits, column) for column in inactive.T)

    def readout_with(self, rates: Floats) -> QubitReadout:
        return self._start._replace(rates=rates.reshape(2, -1))

    def log_likelihood(self, theta: Floats, rates: Floats) -> float:
        up, down = rates.reshape(2, -1)
        of_inactive = float(self._zeros @ np.log1p(down - up) + self._ones @ np.log1p(up - down))
        return of_inactive + log_likelihood(self._table, theta, self.readout_with(rates), FINAL_SMOOTHING)

    def curvature(self, theta: Floats, rates: Floats) -> _Curvature:
        n = len(theta)
        gradient, terms, with_rates = gradient_and_information(
            self._table, theta, self.readout_with(rates), FINAL_SMOOTHING
        )
        up, down = rates.reshape(2, -1)
        bias = down - up
        gradient[n:] += np.kron([-1, 1], self._zeros / (1 + bias) - self._ones / (1 - bias))
        with_rates[n:] += np.kron([[1, -1], [-1, 1]], np.diag((self._zeros + self._ones) / (1 - bias**2)))

        between_angles = sparse.csc_array(terms, shape=(n, n))
        factors = splu(sparse.csc_array(between_angles + _DAMPING * sparse.eye_array(n)))
        response = factors.solve(with_rates[:n])
        information = with_rates[n:] - with_rates[:n].T @ response + _DAMPING * np.eye(len(rates))
        rate_gradient = gradient[n:] - gradient[:n] @ response
        return _Curvature(between_angles, factors.solve(gradient[:n]), response, rate_gradient, information)


def _step_within_limits(rates: Floats, gradient: Floats, information: Floats) -> Floats:
    """Return Newton's step. A rate that would pass a limit stops there, and the others' steps are found again."""
    step = np.zeros(len(rates))
    is_free = np.ones(len(rates), bool)
    while is_free.any():
        pull = gradient[is_free] - information[np.ix_(is_free, ~is_free)] @ step[~is_free]
        step[is_free] = np.linalg.solve(information[np.ix_(is_free, is_free)], pull)
        limited = step.clip(-rates, _MAX_RATE - rates)
        if np.array_equal(limited, step):
            break
        is_free &= limited == step
        step = limited
    return step


def fit_qubit_readout(counts: Counts, theta: Floats, shared: ReadoutModel) -> QubitReadoutFit:
    """Refine angles that were fitted with a shared readout error, whose circuit says which sites are measured."""
    n = len(theta)
    is_shallow = np.array_equal(shared.measured_masks, (1 << counts.components.size) - 1)
    wires = n if is_shallow else counts.graph.wires
    qubits = wires if wires <= MAX_QUBITS and n * wires <= _MAX_SITES_TIMES_QUBITS else 1
    rates = np.full(2 * qubits, max(shared.error, _MIN_STARTING_RATE))
    posterior = _Posterior(counts, QubitReadout(rates.reshape(2, -1), shared.measured_masks, wires))

    value = posterior.log_likelihood(theta, rates)
    with one_blas_thread(), progress("Fitting readout", None, "steps") as advance:
        for _ in range(_MAX_STEPS):
            near = posterior.curvature(theta, rates)
            prior = prior_precision(rates, near.gradient, near.information)
            rate_step = _step_within_limits(rates, near.gradient - prior @ rates, near.information + prior)
            angle_step = near.angle_step - near.response @ rate_step
            gain = -math.inf
            for fraction in _STEP_FRACTIONS:
                new_theta, new_rates = theta + fraction * angle_step, rates + fraction * rate_step
                new_value = posterior.log_likelihood(new_theta, new_rates)
                gain = new_value - value - (new_rates @ prior @ new_rates - rates @ prior @ rates) / 2
                if gain > 0:
                    theta, rates, value = new_theta, new_rates, new_value
                    break
            advance(1)
            if gain < _MIN_GAIN_PER_SITE * n:
                break

        # The rates' uncertainty adds to that of the angles, by the formula for the inverse of a block matrix.
        variance = angle_variances(near.between_angles)
        variance += (near.response * np.linalg.solve(near.information + prior, near.response.T).T).sum(axis=1)
    return QubitReadoutFit(
        wrap_angles(theta), errors_from_variances(variance), posterior.readout_with(rates.clip(min=0))
    )
