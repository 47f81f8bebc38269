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
from scipy.special import chdtrc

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

_TRIAL_STEPS = 2  # for each form of the circuit, before the better is chosen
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
    # Two χ² tests. chdtrc is `scipy.stats.chi2.sf`, whose module is slow to import.
    together = chdtrc(1, (zeros - ones).sum() ** 2 / shots.sum())
    site_by_site = chdtrc(len(shots), ((zeros - ones) ** 2 / shots).sum())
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


class _Climb:
    """The search for the most probable angles and rates, if the circuit has this number of wires."""

    def __init__(self, counts: Counts, wires: int, theta: Floats, shared_error: float) -> None:
        n = len(theta)
        qubits = wires if wires <= MAX_QUBITS and n * wires <= _MAX_SITES_TIMES_QUBITS else 1
        measured = ReadoutModel.for_circuit(counts.components, 0, wires).measured_masks
        self._theta = theta
        self._rates = np.full(2 * qubits, max(shared_error, _MIN_STARTING_RATE))
        self._posterior = _Posterior(counts, QubitReadout(self._rates.reshape(2, -1), measured, wires))
        self._value = self._posterior.log_likelihood(theta, self._rates)
        self.is_finished = False
        self.step()

    def step(self) -> None:
        """Estimate the prior's spreads again, and move towards the maximum of the posterior."""
        theta, rates = self._theta, self._rates
        self._near = near = self._posterior.curvature(theta, rates)
        self._prior = prior = prior_precision(rates, near.gradient, near.information)
        rate_step = _step_within_limits(rates, near.gradient - prior @ rates, near.information + prior)
        angle_step = near.angle_step - near.response @ rate_step
        gain = -math.inf
        for fraction in _STEP_FRACTIONS:
            new_theta, new_rates = theta + fraction * angle_step, rates + fraction * rate_step
            value = self._posterior.log_likelihood(new_theta, new_rates)
            gain = value - self._value - (new_rates @ prior @ new_rates - rates @ prior @ rates) / 2
            if gain > 0:
                self._theta, self._rates, self._value = new_theta, new_rates, value
                break
        self.is_finished = gain < _MIN_GAIN_PER_SITE * len(theta)

    def log_evidence(self) -> float:
        """Return the log-likelihood averaged over the prior, which counts against a form with more rates to fit."""
        qubits = len(self._rates) // 2
        flat_in_the_means = np.kron(np.eye(2), np.full((qubits, qubits), 1 / qubits**2))
        _, of_prior = np.linalg.slogdet(self._prior + flat_in_the_means)
        _, of_posterior = np.linalg.slogdet(self._prior + self._near.information)
        return float(self._value + (of_prior - of_posterior - self._rates @ self._prior @ self._rates) / 2)

    def result(self) -> QubitReadoutFit:
        near = self._near
        # The rates' uncertainty adds to that of the angles, by the formula for the inverse of a block matrix.
        from_rates = (near.response * np.linalg.solve(near.information + self._prior, near.response.T).T).sum(axis=1)
        stderr = errors_from_variances(angle_variances(near.between_angles) + from_rates)
        return QubitReadoutFit(wrap_angles(self._theta), stderr, self._posterior.readout_with(self._rates.clip(min=0)))


def fit_qubit_readout(counts: Counts, theta: Floats, shared_error: float) -> QubitReadoutFit:
    """Refine angles that were fitted with one shared readout error.

    The deep circuit measures only some sites, with one qubit per wire. The shallow one measures each on its own qubit.
    Both get a few steps, and the one that the data favour is finished.
    """
    with one_blas_thread(), progress("Fitting readout", None, "steps") as advance:

        def climb_further(climb: _Climb, steps: int) -> _Climb:
            for _ in range(steps):
                if not climb.is_finished:
                    climb.step()
                    advance(1)
            return climb

        forms = (_Climb(counts, wires, theta, shared_error) for wires in sorted({counts.graph.wires, counts.graph.n}))
        best = max((climb_further(climb, _TRIAL_STEPS - 1) for climb in forms), key=_Climb.log_evidence)
        return climb_further(best, _MAX_STEPS).result()
