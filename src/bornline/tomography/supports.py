"""Finding which qubits depend on which, by χ² tests on measured Pauli coefficients.

For a process U, the *support* of output i is the set of input qubits on which U†X_iU, U†Y_iU or U†Z_iU acts. For a
state, we look for the qubits that are correlated with qubit i. Both are called the *dependencies* of qubit i. The
*weight* of a set of Pauli strings is the sum of the squares of their coefficients.
"""

from __future__ import annotations

import functools
import itertools
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from scipy.special import chdtrc as chi_squared_p_value  # it takes the degrees of freedom, and then χ²

from bornline.runtime.arrays import Ints
from bornline.tomography.moments import MeasuredCoefficients, PauliEstimator

Dependencies = dict[int, float]  # the qubits that one qubit depends on, each with a weight that says how strongly

_SIGNIFICANCE_LEVEL = 1e-6  # the probability that one test finds a dependency that is not there
_MAX_INFLATION_CORRECTION = 3
_KNOWN_QUBITS_IN_SINGLE_TEST = 3  # the test of one new qubit includes at most this many qubits of the support so far
_MAX_SET_SIZE = 4  # new qubits that are tested together
_SET_TEST_ROWS = 60_000  # a test of several new qubits uses only this many rows
_SET_TEST_BYTES = 3e10  # those tests may read this much memory, for all outputs together
_BYTES_PER_BIN = 60  # roughly what an estimate reads for each bin of its histogram
_ENOUGH_WEIGHT = 0.75  # a support that holds this fraction of the operators' weight needs no tests of sets


@functools.cache
def _string_lengths(qubits: int) -> Ints:
    """Return the number of letters other than I in each Pauli string, as an array of shape (4, …, 4)."""
    is_not_identity = np.array([0, 1, 1, 1])
    return np.asarray(functools.reduce(np.add.outer, [is_not_identity] * qubits, np.zeros((), int)))


def _acts_on_last_qubits(measured: MeasuredCoefficients, new_qubits: int, inflation: float) -> bool:
    """Return whether strings that act on every one of the last `new_qubits` qubits have significant coefficients.

    It is enough that one string is significant by itself, or that all strings of one length are significant together.
    `inflation` is the average factor by which repeated inputs and bases raise the variances.
    """
    on_new_qubits: Any = (..., *[slice(1, None)] * new_qubits)
    has_rows = measured.effective_shots[on_new_qubits] > 0
    chi_squared = (measured.means**2 * measured.effective_shots)[on_new_qubits][has_rows]
    # The inflation is right only on average, and some strings have more. So the test allows for it a second time.
    chi_squared = chi_squared / min(inflation, _MAX_INFLATION_CORRECTION)

    lengths = np.broadcast_to(_string_lengths(measured.means.ndim - 1)[on_new_qubits], has_rows.shape)[has_rows]
    strings_per_length = np.bincount(lengths)
    occurs = strings_per_length > 0
    p_per_length = chi_squared_p_value(strings_per_length[occurs], np.bincount(lengths, chi_squared)[occurs])
    # Each p-value that is the smallest of several is multiplied by their number (the Bonferroni correction).
    p_of_largest = chi_squared_p_value(1, chi_squared.max(initial=0)) * max(1, len(chi_squared))
    p_value = min(p_of_largest, p_per_length.min(initial=1)) * (1 + len(p_per_length))
    return bool(p_value < _SIGNIFICANCE_LEVEL)


def _weigh_support(estimator: PauliEstimator, output: int, support: Sequence[int]) -> tuple[Dependencies, bool]:
    """Return the weight of the strings that act on each qubit, and whether much weight is clearly outside `support`.

    Weights are corrected for shot noise, and averaged over the output's three operators. So for a unitary they total 1.
    """
    measured = estimator.cached_estimate(output, support)
    variances = measured.variances
    string_weights = (measured.means**2 - variances) / 3
    weights = {}
    for axis, qubit in enumerate(support, start=1):
        weights[qubit] = float(np.moveaxis(string_weights, axis, 0)[1:].sum())
    total_stderr = math.sqrt(np.sum(variances * (2 * variances + 4 * np.maximum(3 * string_weights, 0)))) / 3
    return weights, float(string_weights.sum()) < _ENOUGH_WEIGHT - 3 * total_stderr


def _significant_qubits(
    estimator: PauliEstimator, output: int, known: Sequence[int], candidates: Sequence[int], set_size: int
) -> list[int]:
    """Test sets of `set_size` candidates, each beside the `known` qubits of the support, and return the new qubits.

    For single qubits, all that pass the test are returned. For larger sets, only the first set that passes is.
    """
    inflation = estimator.data.inflation
    if set_size == 1:
        return [
            qubit
            for qubit in candidates
            if _acts_on_last_qubits(estimator.fresh(output, [*known, qubit]), 1, inflation)
        ]
    for qubits in itertools.combinations(candidates, set_size):
        measured = estimator.fresh(output, [*known, *qubits], _SET_TEST_ROWS)
        if _acts_on_last_qubits(measured, set_size, inflation):
            return list(qubits)
    return []


def _sort_by_weight(estimator: PauliEstimator, output: int, known: Sequence[int], qubits: Sequence[int]) -> list[int]:
    """Return `qubits` with the heaviest first. Each is weighed separately, beside the `known` qubits of the support."""

    def weight(qubit: int) -> float:
        weights, _ = _weigh_support(estimator, output, [*known, qubit])
        return weights[qubit]

    return sorted(qubits, key=weight, reverse=True)


def find_support(estimator: PauliEstimator, output: int, candidates: Iterable[int], max_qubits: int) -> Dependencies:
    """Return at most `max_qubits` of the candidates on which an output of a process depends, the heaviest first.

    Candidates are first tested one at a time, beside the qubits that were already found. That can miss the support of a
    Clifford circuit, whose operators are single Pauli strings. So while weight is missing, sets are tested too.
    """
    support: Dependencies = {}
    remaining = sorted(candidates)
    bytes_left = _SET_TEST_BYTES / estimator.data.n
    finished_tests: set[tuple[int, ...]] = set()
    set_size = 1
    while remaining and set_size <= min(_MAX_SET_SIZE, max_qubits - len(support)):
        if set_size == 1:
            known = list(support)[:_KNOWN_QUBITS_IN_SINGLE_TEST]
        else:
            known = list(support)
            test_qubits = len(known) + set_size
            bytes_per_test = _SET_TEST_ROWS * test_qubits + _BYTES_PER_BIN * 6**test_qubits
            bytes_left -= math.comb(len(remaining), set_size) * bytes_per_test
            if bytes_left < 0:
                break

        test = (set_size, *sorted(known))
        added = [] if test in finished_tests else _significant_qubits(estimator, output, known, remaining, set_size)
        finished_tests.add(test)
        room = max_qubits - len(support)
        if len(added) > room:
            added = _sort_by_weight(estimator, output, known, added)[:room]

        weights, weight_is_missing = _weigh_support(estimator, output, [*support, *added])
        support = dict(sorted(weights.items(), key=lambda item: -item[1]))
        remaining = [qubit for qubit in remaining if qubit not in support]
        if added:
            set_size = 1
        elif weight_is_missing:
            set_size += 1
        else:
            break
    return support


def find_correlations(estimator: PauliEstimator, qubit: int, candidates: Iterable[int]) -> Dependencies:
    """Return the candidates that are significantly correlated with one qubit of a state.

    The weight of each is the sum of the squares of the nine connected correlations ⟨PQ⟩ − ⟨P⟩⟨Q⟩.
    """
    correlated = {}
    for other in candidates:
        measured = estimator.fresh(qubit, [qubit, other])
        means = measured.means[0]  # shape (4, 4), for I, X, Y and Z on each of the two qubits
        shots = measured.effective_shots[0, 1:, 1:]
        connected = means - np.outer(means[:, 0], means[0])
        squares = np.where(shots > 0, np.square(connected[1:, 1:]), 0)
        if chi_squared_p_value(squares.size, np.vdot(squares, shots)) < _SIGNIFICANCE_LEVEL:
            correlated[other] = float(squares.sum())
    return correlated
