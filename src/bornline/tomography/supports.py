"""Which qubits the data tie together."""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy.special import chdtrc

from bornline.runtime.arrays import Ints
from bornline.tomography.moments import Coefficients, Moments

Ties = dict[int, float]  # for each other qubit, how much of the weight depends on it

_FALSE_ALARM = 1e-6  # for one test
_GIVEN = 3  # qubits of the support so far that a quick test takes in
_WIDE_ROWS = 60_000  # for tests of several new qubits at once
_WIDE_WORK = 3e10  # bytes that those tests may read, for all outputs together
_MOST_AT_ONCE = 4


@functools.cache
def _letters(qubits: int) -> Ints:
    """The number of letters other than I in each Pauli string."""
    return np.asarray(functools.reduce(np.add.outer, [np.array([0, 1, 1, 1])] * qubits, np.zeros((), int)))


def _significant(found: Coefficients, new: int, inflation: float) -> bool:
    """Whether any strings that act on all the last `new` qubits are there: one by itself, or many of one length."""
    part: Any = (..., *[slice(1, None)] * new)
    seen = found.matches[part] > 0
    scores = (found.means**2 * found.matches)[part][seen] / min(inflation, 3)  # `inflation` holds only on average
    lengths = np.broadcast_to(_letters(found.means.ndim - 1)[part], seen.shape)[seen]
    sizes = np.bincount(lengths)
    chances = chdtrc(sizes[sizes > 0], np.bincount(lengths, scores)[sizes > 0])
    alone = chdtrc(1, scores.max(initial=0)) * max(1, len(scores))
    return bool(min(alone, chances.min(initial=1)) * (1 + len(chances)) < _FALSE_ALARM)


def _weights(moments: Moments, output: int, support: Sequence[int]) -> tuple[Ties, bool]:
    """Each qubit's weight, less that of the noise, and whether much of the whole is plainly elsewhere."""
    found = moments.on(output, support)
    squares = (found.means**2 - found.variances) / 3
    doubt = math.sqrt(np.sum(found.variances * (2 * found.variances + 4 * np.maximum(3 * squares, 0)))) / 3
    ties = {qubit: float(np.moveaxis(squares, 1 + k, 0)[1:].sum()) for k, qubit in enumerate(support)}
    return ties, float(squares.sum()) < 0.75 - 3 * doubt


def support_of(moments: Moments, output: int, candidates: Iterable[int], most: int) -> Ties:
    """The inputs, at most `most` of them, on which U†X_iU, U†Y_iU and U†Z_iU act, the heaviest first.

    Single qubits are tested beside those already found. A Clifford circuit can hide from that, so sets are tested
    next, but only while weight is missing.
    """
    ties: Ties = {}
    left, data, work = sorted(candidates), moments.data, _WIDE_WORK / moments.data.n
    size, tried = 1, set[tuple[int, ...]]()
    while left and len(ties) < most and size <= min(_MOST_AT_ONCE, most - len(ties)):
        given, rows = list(ties)[: _GIVEN if size == 1 else most], None if size == 1 else _WIDE_ROWS
        work -= (
            (size > 1) * math.comb(len(left), size) * (_WIDE_ROWS * (len(given) + size) + 60 * 6 ** (len(given) + size))
        )
        if work < 0:
            break
        sets = [] if (key := (size, *sorted(given))) in tried else itertools.combinations(left, size)
        tried.add(key)
        hits = (new for new in sets if _significant(moments.fresh(output, [*given, *new], rows), size, data.inflation))
        added = [qubit for new in itertools.islice(hits, None if size == 1 else 1) for qubit in new]
        if len(added) > most - len(ties):
            gains = {qubit: _weights(moments, output, [*given, qubit])[0][qubit] for qubit in added}
            added = sorted(added, key=gains.__getitem__, reverse=True)[: most - len(ties)]
        weights, missing = _weights(moments, output, [*ties, *added])
        ties = dict(sorted(weights.items(), key=lambda item: -item[1]))
        left = [qubit for qubit in left if qubit not in ties]
        if not added and not missing:
            break
        size = 1 if added else size + 1
    return ties


def correlations_of(moments: Moments, qubit: int, candidates: Iterable[int]) -> Ties:
    """For a state: the qubits whose connected correlations with this one are not 0, and the sum of their squares."""
    ties = {}
    for other in candidates:
        means, matches = (part[0] for part in moments.fresh(0, [qubit, other]))
        squares = np.square(means - np.outer(means[:, 0], means[0]))[1:, 1:] * (matches[1:, 1:] > 0)
        if chdtrc(9, np.vdot(squares, matches[1:, 1:])) < _FALSE_ALARM:
            ties[other] = float(squares.sum())
    return ties
