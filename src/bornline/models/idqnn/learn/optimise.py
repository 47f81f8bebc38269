"""Search for the angles, and the readout error, that make the counted outcomes of an IDQNN most likely.

The likelihood has several peaks in each angle, near θ, −θ, π − θ and π + θ, so following the gradient is not enough.
Each round of the search corrects the angles' relative signs, moves single angles to higher peaks, and then climbs to
the nearest maximum with L-BFGS.

`table` holds the counts of the outcomes of small *components*, which are connected sets of active sites. `smoothing` is
a fraction of uniformly random outcomes that is mixed into the model, to keep the log-likelihood finite between peaks.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import optimize

from bornline.core.graph import Graph
from bornline.models.idqnn.learn.likelihood import likelihood_gains, log_likelihood
from bornline.models.idqnn.learn.signs import align_signs
from bornline.models.idqnn.learn.tables import ComponentTable, ReadoutModel
from bornline.models.idqnn.settings import MAX_READOUT_ERROR
from bornline.runtime.arrays import Floats
from bornline.runtime.progress import progress

_SEARCH_SMOOTHING = 1e-2
FINAL_SMOOTHING = 1e-7
_MAX_ROUNDS = 6
_MIN_GAIN_TO_MOVE = 0.5  # the gain in log-likelihood for which an angle moves to another peak
_TIE_BREAK = 1e-9
_LBFGS_OPTIONS = {"gtol": 0.02, "ftol": 0.0, "maxiter": 200}

# A readout error is estimated only if one of the trial values raises the log-likelihood by more than the first gain.
# The estimate is kept only if it raises it by more than the second, which happens for 1 clean dataset in 10,000.
_TRIAL_READOUT_ERRORS = (1e-4, 2e-3)
_MIN_GAIN_TO_TRY_READOUT = 0.3
_MIN_GAIN_TO_KEEP_READOUT = 7.0
_INITIAL_READOUT_ERROR = 0.003
_READOUT_SEARCH_LIMIT = 1.01 * MAX_READOUT_ERROR  # a little higher, so that an estimate can be seen to pass the maximum


class LikelihoodPeak(NamedTuple):
    """A local maximum of the likelihood."""

    log_likelihood: float
    theta: Floats
    readout: ReadoutModel


def wrap_angles(theta: Floats) -> Floats:
    """Return the same angles in the range from −π to π."""
    return np.asarray((theta + math.pi) % (2 * math.pi) - math.pi)


def shifts_to_other_peaks(theta: Floats) -> Floats:
    """Return what must be added to each angle θ to get −θ, π − θ and π + θ. The shape is (n, 3)."""
    return wrap_angles(np.stack([-2 * theta, math.pi - 2 * theta, np.full_like(theta, math.pi)], axis=1))


def most_likely_angles(table: ComponentTable, isolated: Floats) -> Floats:
    """Return the angles of maximum likelihood, assuming that there is no readout error.

    The search starts from `isolated`, of shape (n, 2). It has the counts of y = 0 and of y = 1 at each site, over the
    shots in which that site is active and its neighbours are not. There the mean of (−1)^y is cos θ.
    """
    # The small offsets keep the start away from 0, π/2 and π, where symmetry makes the gradient vanish.
    theta = np.arccos((isolated[:, 0] - isolated[:, 1] + 0.1) / (isolated.sum(axis=1) + 1))
    no_readout_error = ReadoutModel.for_circuit(table, 0)
    with progress("Fitting", None, "rounds") as advance:
        for round_number in range(_MAX_ROUNDS):
            aligned, _ = align_signs(table, theta)
            start = _move_to_higher_peaks(table, aligned)
            if round_number > 0 and np.array_equal(start, theta):
                break
            theta = _climb_to_peak(table, start, no_readout_error, _SEARCH_SMOOTHING).theta
            advance(1)
        return _climb_to_peak(table, theta, no_readout_error, FINAL_SMOOTHING).theta


def refit_with_readout_error(table: ComponentTable, theta: Floats, graph: Graph, error: float | None) -> LikelihoodPeak:
    """Fit the angles again, starting from `theta`, with the readout error `error`. If that is None, estimate it too.

    The shallow and the deep circuit measure different sites, so both are tried and the more likely one is kept. An
    estimate is kept only if the data clearly need it, because it costs precision for angles near 0 and π.
    """

    def log_likelihood_with(readout: ReadoutModel) -> float:
        return log_likelihood(table, theta, readout, FINAL_SMOOTHING)[0]

    no_readout_error = ReadoutModel.for_circuit(table, 0)
    without_error = log_likelihood_with(no_readout_error)
    if error == 0:
        return LikelihoodPeak(without_error, theta, no_readout_error)

    initial_error = _INITIAL_READOUT_ERROR if error is None else error
    readouts = [ReadoutModel.for_circuit(table, initial_error)]
    if graph.wires < graph.n:  # the graph has layers, and so a deep circuit
        readouts.append(ReadoutModel.for_circuit(table, initial_error, graph.wires))

    if error is not None:
        peaks = [_climb_to_peak(table, theta, readout, FINAL_SMOOTHING) for readout in readouts]
    else:
        peaks = [LikelihoodPeak(without_error + _MIN_GAIN_TO_KEEP_READOUT, theta, no_readout_error)]
        for readout in readouts:
            trials = (log_likelihood_with(readout._replace(error=trial)) for trial in _TRIAL_READOUT_ERRORS)
            if any(value > without_error + _MIN_GAIN_TO_TRY_READOUT for value in trials):
                peaks.append(_climb_to_peak(table, theta, readout, FINAL_SMOOTHING, fit_readout=True))
    return max(peaks, key=lambda peak: peak.log_likelihood)


def _shots_per_site(table: ComponentTable, n: int) -> Floats:
    """Return, for each of the n sites, the number of shots in which it was in a counted component."""
    component_shots = np.add.reduceat(table.outcome_counts, table.start) if len(table.start) else np.zeros(0)
    return np.asarray(np.bincount(table.sites[table.is_site], np.repeat(component_shots, table.size), n), np.float64)


def _climb_to_peak(
    table: ComponentTable, theta: Floats, readout: ReadoutModel, smoothing: float, *, fit_readout: bool = False
) -> LikelihoodPeak:
    """Follow the gradient to the nearest maximum. The readout error stays as it is, unless `fit_readout` is true."""
    # The parameters are the angles and then the readout error. The optimiser sees each in units of a rough standard
    # error, so that one tolerance suits them all.
    shots = _shots_per_site(table, len(theta))
    units = 1 / np.sqrt(1 + np.append(shots / 2, 4 * shots.sum()))

    def loss_and_gradient(scaled: Floats) -> tuple[float, Floats]:
        parameters = scaled * units
        trial_readout = readout._replace(error=float(parameters[-1]))
        value, gradient = log_likelihood(table, parameters[:-1], trial_readout, smoothing)
        return -value, -gradient * units

    min_error = 0 if fit_readout else readout.error
    max_error = _READOUT_SEARCH_LIMIT if fit_readout else readout.error
    bounds = [(None, None)] * len(theta) + [(min_error / units[-1], max_error / units[-1])]
    start = np.append(theta, readout.error) / units
    result = optimize.minimize(
        loss_and_gradient, start, jac=True, method="L-BFGS-B", bounds=bounds, options=_LBFGS_OPTIONS
    )
    if fit_readout:
        readout = readout._replace(error=float(result.x[-1] * units[-1]))
    return LikelihoodPeak(-result.fun, wrap_angles(result.x[:-1] * units[:-1]), readout)


def _move_to_higher_peaks(table: ComponentTable, theta: Floats) -> Floats:
    """Return the angles after moving some of them to a higher peak of the likelihood.

    Each gain is computed with the other angles fixed. So a site moves only if no site that shares a component with it
    would gain more.
    """
    n = len(theta)
    shifts = shifts_to_other_peaks(theta)
    gains = likelihood_gains(table, theta, shifts, _SEARCH_SMOOTHING)
    best_shift = shifts[np.arange(n), gains.argmax(axis=1)]
    best_gain = gains.max(axis=1) + _TIE_BREAK * np.arange(n) / n

    is_site = table.is_site
    best_in_component = np.where(is_site, best_gain[table.sites], -math.inf).max(axis=1)
    best_nearby = best_gain.copy()
    np.maximum.at(best_nearby, table.sites[is_site], np.repeat(best_in_component, table.size))
    should_move = (best_gain > _MIN_GAIN_TO_MOVE) & (best_gain >= best_nearby)
    return np.asarray(theta + should_move * best_shift)
