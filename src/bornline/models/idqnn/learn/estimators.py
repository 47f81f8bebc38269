"""Two estimators of the angles from the counts: the paper's, and maximum likelihood."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize, sparse
from scipy.sparse.linalg import splu

from bornline.core.graph import Graph
from bornline.models.idqnn.learn.counts import Components, Counts, Readout
from bornline.models.idqnn.learn.likelihood import fisher_terms, gains, log_likelihood
from bornline.models.idqnn.learn.signs import DECISIVE, align_signs
from bornline.runtime.arrays import Floats, Ints
from bornline.runtime.progress import progress
from bornline.runtime.resources import batch_slices

UNDETERMINED = 0.3  # radians of doubt past which a site is named
_COARSE_BLUR, _FINE_BLUR = 1e-2, 1e-7
_ROUNDS = 6
_PROBES = 2039
_READOUT_EVIDENCE = 7.0  # the gain in log-likelihood that admits a readout error: 1 clean dataset in 10,000 shows it
MAX_READOUT_ERROR = 0.2


class _Peak(NamedTuple):
    height: float
    theta: Floats
    readout: Readout


@dataclass(frozen=True)
class Angles:
    theta: Floats
    stderr: Floats  # infinite where the data say nothing
    doubtful: np.ndarray  # a distant angle fits about as well
    readout: Readout

    @property
    def undetermined(self) -> Ints:
        return np.flatnonzero(self.doubtful | (self.stderr > UNDETERMINED))


def paper_angles(counts: Counts) -> Angles:
    """|θ| = arccos(1 − 2ȳ) over the rows that isolate each site.

    This is Eq. S.2.1 of Huang et al. (2025) without its factor ½, which does not belong with their Rz.
    """
    alone = counts.evidence.alone
    shots = alone.sum(axis=1)
    cosine = (alone[:, 0] - alone[:, 1]) / shots.clip(min=1)
    stderr = np.divide(1, np.sqrt(shots), out=np.full(len(shots), math.inf), where=shots > 0)
    return Angles(np.arccos(cosine), stderr, np.zeros(len(shots), bool), Readout.of(counts.components, 0))


def maximise(table: Components, alone: Floats) -> Floats:
    """The most likely angles if readout is perfect. The search starts from the magnitudes of isolated sites."""
    # Start off 0, π/2 and π, where symmetry makes the gradient vanish.
    theta = np.arccos((alone[:, 0] - alone[:, 1] + 0.1) / (alone.sum(axis=1) + 1))
    perfect = Readout.of(table, 0)
    with progress("Fitting", None, "rounds") as advance:
        for attempt in range(_ROUNDS):
            start = _jump(table, align_signs(table, theta)[0])
            if attempt and np.array_equal(start, theta):
                break
            theta = _climb(table, start, perfect, _COARSE_BLUR).theta
            advance(1)
        return _climb(table, theta, perfect, _FINE_BLUR).theta


def _with_readout(table: Components, theta: Floats, graph: Graph, error: float | None) -> _Peak:
    """Refit with a readout error, given or estimated, for whichever of the two circuits explains the data better.

    An estimate is kept only if the data clearly call for it, since it costs precision near θ = 0 and π.
    """
    perfect = Readout.of(table, 0)
    clean = _Peak(log_likelihood(table, theta, perfect, _FINE_BLUR)[0], theta, perfect)
    if error == 0:
        return clean
    peaks = [] if error else [clean._replace(height=clean.height + _READOUT_EVIDENCE)]
    for wires in [None, graph.wires] if graph.wires < graph.n else [None]:
        start = Readout.of(table, error or 0.003, wires)
        trials = (log_likelihood(table, theta, start._replace(error=trial), _FINE_BLUR)[0] for trial in (1e-4, 2e-3))
        if error or any(height > clean.height + 0.3 for height in trials):
            peaks.append(_climb(table, theta, start, _FINE_BLUR, free_readout=error is None))
    return max(peaks, key=lambda peak: peak.height)


def likelihood_angles(counts: Counts, readout_error: float | None = None) -> Angles:
    """Maximise the likelihood of every counted component. The readout error is estimated unless it is given."""
    table, pieces = counts.components, counts.graph.pieces
    _, theta, readout = _with_readout(table, maximise(table, counts.evidence.alone), counts.graph, readout_error)

    stderr = _standard_errors(table, theta, readout, free_readout=readout_error is None and readout.error > 0)
    far = np.maximum(UNDETERMINED, 4 * stderr)
    turns = _alternatives(theta)
    gain = gains(table, theta, turns, max(_FINE_BLUR, 2 * readout.error))
    rivals = (gain > -DECISIVE) & (np.abs(turns) > far[:, None])
    adrift = _adrift(align_signs(table, theta)[1], pieces, theta) & (np.abs(turns[:, 0]) > far)
    # Of the two equivalent answers for each piece of the graph, give the one with mostly positive angles.
    sign = np.where(np.bincount(pieces, np.sin(theta)) < 0, -1, 1)[pieces]
    lone = np.bincount(pieces)[pieces] == 1
    return Angles(_wrapped(sign * theta), stderr, (rivals[:, 1:].any(axis=1) | adrift) & ~lone, readout)


def _wrapped(theta: Floats) -> Floats:
    return np.asarray((theta + math.pi) % (2 * math.pi) - math.pi)


def _shots_by_site(table: Components, n: int) -> Floats:
    present = table.present
    shots = np.add.reduceat(table.cells, table.start) if len(table.start) else np.zeros(0)
    return np.asarray(np.bincount(table.sites[present], np.repeat(shots, table.size), n), np.float64)


def _climb(table: Components, theta: Floats, readout: Readout, blur: float, *, free_readout: bool = False) -> _Peak:
    """The nearest maximum. Parameters are measured in rough standard errors, so that one tolerance suits all."""
    shots = _shots_by_site(table, len(theta))
    unit = 1 / np.sqrt(1 + np.append(shots / 2, 4 * shots.sum()))

    def loss(scaled: Floats) -> tuple[float, Floats]:
        point = scaled * unit
        value, gradient = log_likelihood(table, point[:-1], readout._replace(error=float(point[-1])), blur)
        return -value, -gradient * unit

    least, most = (0, 1.01 * MAX_READOUT_ERROR) if free_readout else (readout.error, readout.error)
    bounds = [(None, None)] * len(theta) + [(least / unit[-1], most / unit[-1])]
    options = {"gtol": 0.02, "ftol": 0.0, "maxiter": 200}
    start = np.append(theta, readout.error) / unit
    found = optimize.minimize(loss, start, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    error = float(found.x[-1] * unit[-1]) if free_readout else readout.error
    return _Peak(-found.fun, _wrapped(found.x[:-1] * unit[:-1]), readout._replace(error=error))


def _alternatives(theta: Floats) -> Floats:
    """The turns that take θ to −θ, π − θ and π + θ, where the likelihood's other peaks lie."""
    return _wrapped(np.stack([-2 * theta, math.pi - 2 * theta, np.full_like(theta, math.pi)], axis=1))


def _jump(table: Components, theta: Floats) -> Floats:
    """Move single angles to higher peaks. Of sites that share a component, only the one that gains most moves."""
    turns = _alternatives(theta)
    gain = gains(table, theta, turns, _COARSE_BLUR)
    best = gain.max(axis=1) + 1e-9 * np.arange(len(theta)) / len(theta)  # no ties
    present = table.present
    leader = np.where(present, best[table.sites], -math.inf).max(axis=1)
    rival = best.copy()
    np.maximum.at(rival, table.sites[present], np.repeat(leader, table.size))
    moves = (best > 0.5) & (best >= rival)
    return np.asarray(theta + moves * turns[np.arange(len(theta)), gain.argmax(axis=1)])


def _standard_errors(table: Components, theta: Floats, readout: Readout, *, free_readout: bool) -> Floats:
    """The roots of the inverse Fisher information's diagonal."""
    n = len(theta)
    rows, columns, values = fisher_terms(table, theta, readout)
    information = sparse.csc_array((values, (rows, columns)), shape=(n + 1, n + 1))
    factors = splu(sparse.csc_array(information[:n, :n] + 1e-4 * sparse.eye_array(n)))
    # Errors of distant sites are uncorrelated, so in a large model one solve serves sites _PROBES apart.
    sites, variance = np.arange(n), np.empty(n)
    for span in batch_slices(min(n, _PROBES), 128):
        probes = sites[:, None] % _PROBES == sites[span]
        variance[probes.any(axis=1)] = factors.solve(probes.astype(np.float64))[probes]
    if free_readout:
        coupling = information[:n, [n]].toarray()[:, 0]
        response = factors.solve(coupling)
        variance += response**2 / max(1e-9, information[n, n] - coupling @ response)
    return np.where(variance < math.pi**2, np.sqrt(np.abs(variance)), math.inf)


def _adrift(cluster: Ints, pieces: Ints, theta: Floats) -> np.ndarray:
    """The sites whose sign is not tied to the heaviest cluster of their piece of the graph."""
    weight = np.bincount(cluster, np.sin(theta) ** 2)[cluster]
    ranked = np.argsort(weight, kind="stable")
    main = np.zeros(pieces.max() + 1, np.int64)
    main[pieces[ranked]] = cluster[ranked]
    return np.asarray(cluster != main[pieces])
