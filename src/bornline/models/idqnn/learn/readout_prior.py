"""The prior that shrinks the qubits' readout errors towards their common mean.

Each qubit has a *level*, the mean of its two rates, and a *tilt*, half their difference. Over the qubits, each of the
two is normally distributed about an unknown mean. Its *spread*, the standard deviation, is estimated from the same
data. So few rows, or qubits that are all alike, give nearly one shared pair of rates.

Vectors and matrices over the rates have first each qubit's 0 → 1, and then each qubit's 1 → 0.
"""

from __future__ import annotations

import numpy as np

from bornline.runtime.arrays import Floats

_SPREADS = np.geomspace(2e-5, 0.1, 60)
_TINY = 1e-12


def _typical_spread(information: Floats, pull: Floats) -> float:
    """Return the posterior root mean square of the spread of some values v, which has a flat prior.

    The log-likelihood of v is taken to be pull·v − v·information·v/2. v and its mean are integrated out in closed form.
    """
    eigenvalues, vectors = np.linalg.eigh(information)
    eigenvalues = eigenvalues.clip(min=0)
    pull, ones = pull @ vectors, vectors.sum(axis=0)
    variances = _SPREADS[:, None] ** 2
    shrink = 1 / (1 + variances * eigenvalues)  # (spreads, qubits)
    about_mean = shrink @ (eigenvalues * ones**2) + _TINY  # the information on the common mean
    twice_log_evidence = (variances * shrink * pull**2 + np.log(shrink)).sum(axis=1)
    twice_log_evidence += (shrink @ (ones * pull)) ** 2 / about_mean - np.log(about_mean)
    posterior = np.exp((twice_log_evidence - twice_log_evidence.max()) / 2) * _SPREADS  # the grid is logarithmic
    return float(np.sqrt(posterior @ _SPREADS**2 / posterior.sum()))


def prior_precision(rates: Floats, gradient: Floats, information: Floats) -> Floats:
    """Return the matrix P for which the log of the prior is −rates·P·rates/2.

    `gradient` and `information` describe the log-likelihood near `rates`, with the angles at their best for each.
    """
    qubits = len(rates) // 2
    about_mean = np.eye(qubits) - 1 / qubits
    blocks = information.reshape(2, qubits, 2, qubits)
    precision = np.zeros_like(information)
    for signs in (np.array([1.0, 1.0]), np.array([-1.0, 1.0])):  # how the level changes the two rates, and the tilt
        own_information = np.einsum("a,aibj,b->ij", signs, blocks, signs)
        values = signs @ rates.reshape(2, qubits) / 2
        spread = _typical_spread(own_information, own_information @ values + signs @ gradient.reshape(2, qubits))
        precision += np.kron(np.outer(signs, signs) / 4, about_mean / spread**2)
    return precision
