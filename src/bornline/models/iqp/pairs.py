"""⟨Z_a⟩ and its gradient for an IQP circuit of one- and two-qubit gates, with any number of qubits.

Z_a, a "Z string", is the product of Z over a set a of qubits. Let W be the matrix of the two-qubit angles, with the
one-qubit angles as one more column. The qubits outside a can be averaged over in closed form, which leaves

    ⟨Z_a⟩ = the mean, over the signs s_j = ±1 of the qubits j in a, of Π_{k ∉ a} cos(2 Σ_{j ∈ a} s_j W_jk).

A "term" is the mean over the signs of up to four of those qubits, with the other signs fixed. Each choice of those four
signs is a "pattern". A short string is the exact mean of a few terms. A long one is estimated, without bias, from
terms whose fixed signs are random.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bornline.core.estimate import Estimates
from bornline.core.z_strings import ZStrings
from bornline.runtime.arrays import Floats, Ints
from bornline.runtime.jit import vectorised
from bornline.runtime.resources import batch_slices, thread_map

Array = NDArray[Any]

_SUMMED_SIGNS = 4  # the signs that one term averages over
_PATTERNS = 1 << _SUMMED_SIGNS
_BLOCK_COLUMNS = 208  # columns of W at a time, so that a term's arrays stay in the processor's first-level cache
_TERMS_PER_TASK = 512
_TINY = 1e-18  # stands for a cosine of 0, so that the product can be divided by it


@vectorised
def _phase_factors(cos: Array, sin: Array, qubits: Ints, signs: Ints, low: int, high: int, re: Array, im: Array) -> int:
    """Compute exp(2i Σ_j s_j W_jk) for one term, for each pattern and each column k from `low` to `high`.

    `cos` and `sin` are those of 2W. `signs` is ±1 for a fixed sign, and 0 for the summed ones, which come last. The
    result goes into re + i·im, and is 1 in the columns of the term's own qubits. Return the number of patterns.
    """
    size = high - low
    patterns = 1
    re[0, :size], im[0, :size] = 1, 0
    for position in range(len(qubits)):
        c, s = cos[qubits[position], low:high], sin[qubits[position], low:high]
        if signs[position]:
            x, y, sign = re[0], im[0], re.dtype.type(signs[position])
            for k in range(size):
                x[k], y[k] = x[k] * c[k] - sign * y[k] * s[k], y[k] * c[k] + sign * x[k] * s[k]
            continue
        for pattern in range(patterns):  # a summed sign doubles the patterns: one copy gets +1, and the other −1
            x, y, u, v = re[pattern], im[pattern], re[pattern + patterns], im[pattern + patterns]
            for k in range(size):
                xc, ys, yc, xs = x[k] * c[k], y[k] * s[k], y[k] * c[k], x[k] * s[k]
                x[k], y[k], u[k], v[k] = xc - ys, yc + xs, xc + ys, yc - xs
        patterns *= 2
    for qubit in qubits:
        if low <= qubit < high:
            re[:patterns, qubit - low], im[:patterns, qubit - low] = 1, 0
    return patterns


@vectorised
def _evaluate_patterns(
    cos: Array, sin: Array, start: Ints, qubits: Ints, signs: Ints, scratch: Array, out: Floats
) -> None:
    """Write each pattern's contribution to its term into `out`, which has the shape (terms, patterns).

    The qubits and signs of term t are the entries from `start[t]` to `start[t + 1]`.
    """
    one, tiny = cos.dtype.type(1), cos.dtype.type(_TINY)
    for term in range(len(out)):
        entries = slice(start[term], start[term + 1])
        for low in range(0, cos.shape[1], _BLOCK_COLUMNS):
            high = min(low + _BLOCK_COLUMNS, cos.shape[1])
            patterns = _phase_factors(cos, sin, qubits[entries], signs[entries], low, high, scratch[0], scratch[1])
            for pattern in range(patterns):
                x, product = scratch[0, pattern], one
                for k in range(high - low):
                    product *= x[k] if abs(x[k]) > tiny else tiny
                out[term, pattern] = product * (out[term, pattern] if low else 1 / patterns)


@vectorised
def _add_derivatives(
    cos: Array,
    sin: Array,
    start: Ints,
    qubits: Ints,
    signs: Ints,
    pattern_values: Floats,
    low: int,
    high: int,
    out: Array,
) -> None:
    """Add the derivative of the sum of `pattern_values` with respect to W to the columns `low` to `high` of `out`.

    It goes through the steps of `_phase_factors` in reverse.
    """
    size = high - low
    tiny = cos.dtype.type(_TINY)
    re, im = np.empty((_PATTERNS, _BLOCK_COLUMNS), cos.dtype), np.empty((_PATTERNS, _BLOCK_COLUMNS), cos.dtype)
    for term in range(len(pattern_values)):
        entries = slice(start[term], start[term + 1])
        patterns = _phase_factors(cos, sin, qubits[entries], signs[entries], low, high, re, im)
        for pattern in range(patterns):
            x, y, scale = re[pattern], im[pattern], cos.dtype.type(-2 * pattern_values[term, pattern])
            for k in range(size):
                y[k] = scale * y[k] / (x[k] if abs(x[k]) > tiny else tiny)
        for position in range(start[term + 1] - 1, start[term] - 1, -1):
            row = out[qubits[position], low:high]
            if signs[position]:
                y, sign = im[0], cos.dtype.type(signs[position])
                for k in range(size):
                    row[k] += sign * y[k]
                continue
            patterns //= 2
            for pattern in range(patterns):
                y, v = im[pattern], im[pattern + patterns]
                for k in range(size):
                    row[k] += y[k] - v[k]
                    y[k] += v[k]


class Couplings:
    """The cosines and sines of 2W, from a symmetric matrix of angles that has the one-qubit ones on its diagonal.

    They have the matrix's dtype. Single precision is twice as fast, and is accurate enough for training.
    """

    def __init__(self, matrix: Array) -> None:
        doubled = 2 * np.column_stack([matrix, np.diagonal(matrix)])
        self.cos = np.cos(doubled)
        self.sin = np.sin(doubled)


class EvaluatedTerms:
    """The values of the terms of some Z strings. A string that has more than `draws` terms gets that many random ones.

    Attributes:
        string_of: For each term, the index of its string.
        counts: For each string, its number of terms.
        exact: For each string, whether all of its terms were evaluated.
        values: The value of each term. Their mean over a string is its ⟨Z_a⟩.
    """

    def __init__(self, couplings: Couplings, strings: ZStrings, draws: int, rng: np.random.Generator) -> None:
        needed = self.terms_needed(strings)
        self.exact = needed <= draws
        self.counts = np.minimum(needed, draws).astype(np.int64)
        self.string_of = np.repeat(np.arange(len(strings)), self.counts)
        self._couplings = couplings
        self._term_strings = strings.take(self.string_of)
        self._signs = self._choose_signs(strings, rng)
        self._pattern_values = np.zeros((len(self.string_of), _PATTERNS))
        thread_map(self._evaluate, batch_slices(len(self.string_of), _TERMS_PER_TASK))
        self.values = self._pattern_values.sum(axis=1)

    def _choose_signs(self, strings: ZStrings, rng: np.random.Generator) -> Ints:
        """Return a sign for each qubit of each term: ±1 if it is fixed, and 0 if it is summed over."""
        terms = len(self.string_of)
        index_within_string = np.arange(terms) - np.repeat(np.cumsum(self.counts) - self.counts, self.counts)
        fixed_signs = np.maximum(strings.weights - _SUMMED_SIGNS, 1)
        # The arrays below have one entry for each qubit of each term.
        term = np.repeat(np.arange(terms), self._term_strings.weights)
        string = self.string_of[term]
        position = np.arange(len(term)) - self._term_strings.start[term]
        counted_in_binary = ((2 * index_within_string[term]) >> np.minimum(position, 62)) & 1
        is_negative = np.where(self.exact[string], counted_in_binary, rng.integers(2, size=len(term)))
        return np.where(position < fixed_signs[string], 1 - 2 * is_negative, 0)

    @staticmethod
    def terms_needed(strings: ZStrings) -> Floats:
        """Return the number of terms in each string's exact mean.

        Negating all signs changes nothing, so the first is +1.
        """
        return np.asarray(2.0 ** (strings.weights - _SUMMED_SIGNS - 1).clip(0, 62))

    def _evaluate(self, span: slice) -> None:
        cos, sin = self._couplings.cos, self._couplings.sin
        start = self._term_strings.start[span.start : span.stop + 1]
        scratch = np.empty((2, _PATTERNS, _BLOCK_COLUMNS), cos.dtype)
        _evaluate_patterns(cos, sin, start, self._term_strings.sites, self._signs, scratch, self._pattern_values[span])

    def means(self, values: Floats) -> Floats:
        """Return the mean over each string's terms, given one number per term."""
        return np.asarray(np.bincount(self.string_of, values, len(self.counts)) / self.counts)

    def estimates(self) -> Estimates:
        """Return each string's ⟨Z_a⟩. The square of its standard error is an unbiased estimate of its variance."""
        values = self.means(self.values)
        variance = self.means((self.values - values[self.string_of]) ** 2) / np.maximum(1, self.counts - 1)
        return Estimates(values, np.sqrt(variance) * ~self.exact)

    def gradient(self, weights: Floats) -> Array:
        """Return the derivative of Σ weights·values as a symmetric matrix, in which (j, k) is the gate on j and k."""
        cos, sin = self._couplings.cos, self._couplings.sin
        strings = self._term_strings
        weighted = self._pattern_values * weights[:, None]
        out = np.zeros_like(cos)

        def add_columns(span: slice) -> None:
            _add_derivatives(cos, sin, strings.start, strings.sites, self._signs, weighted, span.start, span.stop, out)

        # Each thread takes whole columns, so the rounding of a sum does not depend on the number of threads.
        thread_map(add_columns, batch_slices(cos.shape[1], _BLOCK_COLUMNS))
        matrix: Array = out[:, :-1] + out[:, :-1].T
        np.fill_diagonal(matrix, out[:, -1])
        return matrix
