"""⟨Z_a⟩ and its gradient for an IQP circuit of one- and two-qubit gates, at any width.

Let W be the couplings J with the angles θ as one more column. The mean over the spins outside a has a closed form:

    ⟨Z_a⟩ = the mean, over the signs s of a's own qubits, of Π_{k ∉ a} cos(2 Σ_{j ∈ a} s_j W_jk).

A *term* sums over the signs of up to four qubits and fixes the others. A short string is the exact mean of a few
terms. A long one is estimated, without bias, from terms whose fixed signs are random.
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

Table = NDArray[Any]

_SUMMED = 4
_PATTERNS = 1 << _SUMMED
_BLOCK = 208  # columns at a time, so that a term's tables stay in the first cache
_TERMS_PER_TASK = 512
_TINY = 1e-18  # stands for a cosine of 0, so that the product can be divided by it


@vectorised
def _turn(cos: Table, sin: Table, sites: Ints, signs: Ints, low: int, high: int, re: Table, im: Table) -> int:
    """re + i·im = exp(2i Σ s_j W_jk) for every pattern of the summed signs, which are 0 in `signs` and come last."""
    size, count = high - low, 1
    re[0, :size], im[0, :size] = 1, 0
    for at in range(len(sites)):
        c, s = cos[sites[at], low:high], sin[sites[at], low:high]
        if signs[at]:
            x, y, sign = re[0], im[0], re.dtype.type(signs[at])
            for k in range(size):
                x[k], y[k] = x[k] * c[k] - sign * y[k] * s[k], y[k] * c[k] + sign * x[k] * s[k]
            continue
        for p in range(count):
            x, y, u, v = re[p], im[p], re[p + count], im[p + count]
            for k in range(size):
                xc, ys, yc, xs = x[k] * c[k], y[k] * s[k], y[k] * c[k], x[k] * s[k]
                x[k], y[k], u[k], v[k] = xc - ys, yc + xs, xc + ys, yc - xs
        count *= 2
    for site in sites:
        if low <= site < high:
            re[:count, site - low], im[:count, site - low] = 1, 0
    return count


@vectorised
def _products(cos: Table, sin: Table, start: Ints, sites: Ints, signs: Ints, scratch: Table, out: Floats) -> None:
    """Each pattern's share of its term."""
    one, tiny = cos.dtype.type(1), cos.dtype.type(_TINY)
    for term in range(len(out)):
        own = slice(start[term], start[term + 1])
        for low in range(0, cos.shape[1], _BLOCK):
            high = min(low + _BLOCK, cos.shape[1])
            count = _turn(cos, sin, sites[own], signs[own], low, high, scratch[0], scratch[1])
            for p in range(count):
                x, product = scratch[0, p], one
                for k in range(high - low):
                    product *= x[k] if abs(x[k]) > tiny else tiny
                out[term, p] = product * (out[term, p] if low else 1 / count)


@vectorised
def _slopes(
    cos: Table, sin: Table, start: Ints, sites: Ints, signs: Ints, shares: Floats, low: int, high: int, out: Table
) -> None:
    """Add the derivative of Σ shares to the columns low:high of `out`, by running `_turn` backwards."""
    size, tiny = high - low, cos.dtype.type(_TINY)
    re, im = np.empty((_PATTERNS, _BLOCK), cos.dtype), np.empty((_PATTERNS, _BLOCK), cos.dtype)
    for term in range(len(shares)):
        own = slice(start[term], start[term + 1])
        count = _turn(cos, sin, sites[own], signs[own], low, high, re, im)
        for p in range(count):
            x, y, scale = re[p], im[p], cos.dtype.type(-2 * shares[term, p])
            for k in range(size):
                y[k] = scale * y[k] / (x[k] if abs(x[k]) > tiny else tiny)
        for at in range(start[term + 1] - 1, start[term] - 1, -1):
            row = out[sites[at], low:high]
            if signs[at]:
                y, sign = im[0], cos.dtype.type(signs[at])
                for k in range(size):
                    row[k] += sign * y[k]
                continue
            count //= 2
            for p in range(count):
                y, v = im[p], im[p + count]
                for k in range(size):
                    row[k] += y[k] - v[k]
                    y[k] += v[k]


class Couplings:
    """W, ready for use. Single precision is twice as fast, and exact enough to train with."""

    def __init__(self, matrix: Table) -> None:
        """`matrix` is symmetric, with θ on its diagonal."""
        doubled = 2 * np.column_stack([matrix, np.diagonal(matrix)])
        self.cos, self.sin = np.cos(doubled), np.sin(doubled)


class EvaluatedTerms:
    """The terms of some strings, evaluated. A string that needs more than `draws` terms gets that many at random.

    Attributes:
        owner: The string of each term.
        counts: The terms of each string.
        exact: Whether a string has all of its terms.
        values: The value of each term. A string's mean is its ⟨Z_a⟩.
    """

    def __init__(self, couplings: Couplings, strings: ZStrings, draws: int, rng: np.random.Generator) -> None:
        fixed, needed = np.maximum(strings.weights - _SUMMED, 1), self.needed(strings)
        self.exact, self.counts = needed <= draws, np.minimum(needed, draws).astype(np.int64)
        self.owner = np.repeat(np.arange(len(strings)), self.counts)
        rank = np.arange(len(self.owner)) - np.repeat(np.cumsum(self.counts) - self.counts, self.counts)
        self._couplings, self._sets = couplings, strings.take(self.owner)

        term = np.repeat(np.arange(len(self.owner)), self._sets.weights)
        position, string = np.arange(len(term)) - self._sets.start[term], self.owner[term]
        listed = 2 * rank[term] >> np.minimum(position, 62) & 1
        negative = np.where(self.exact[string], listed, rng.integers(2, size=len(term)))
        self._signs = (1 - 2 * negative) * (position < fixed[string])

        self._shares = np.zeros((len(self.owner), _PATTERNS))
        thread_map(self._evaluate, batch_slices(len(self.owner), _TERMS_PER_TASK))
        self.values = self._shares.sum(axis=1)

    @staticmethod
    def needed(strings: ZStrings) -> Floats:
        """The terms of each exact sum. Negating every sign changes nothing, so the first stays +1."""
        return np.asarray(2.0 ** (strings.weights - _SUMMED - 1).clip(0, 62))

    def _evaluate(self, span: slice) -> None:
        cos, sin, start = self._couplings.cos, self._couplings.sin, self._sets.start[span.start : span.stop + 1]
        scratch = np.empty((2, _PATTERNS, _BLOCK), cos.dtype)
        _products(cos, sin, start, self._sets.sites, self._signs, scratch, self._shares[span])

    def means(self, values: Floats) -> Floats:
        """For each string, the mean of something over its terms."""
        return np.asarray(np.bincount(self.owner, values, len(self.counts)) / self.counts)

    def estimates(self) -> Estimates:
        """Each string's ⟨Z_a⟩. The square of its error is an unbiased estimate of its variance."""
        values = self.means(self.values)
        variance = self.means((self.values - values[self.owner]) ** 2) / np.maximum(1, self.counts - 1)
        return Estimates(values, np.sqrt(variance) * ~self.exact)

    def gradient(self, weights: Floats) -> Table:
        """The derivative of Σ weights·values, as a matrix: entry (j, k) is for the gate on j and k."""
        cos, sin, sets = self._couplings.cos, self._couplings.sin, self._sets
        shares, out = self._shares * weights[:, None], np.zeros_like(cos)
        thread_map(  # threads share out the columns, so no sum depends on their number
            lambda span: _slopes(cos, sin, sets.start, sets.sites, self._signs, shares, span.start, span.stop, out),
            batch_slices(cos.shape[1], _BLOCK),
        )
        matrix: Table = out[:, :-1] + out[:, :-1].T
        np.fill_diagonal(matrix, out[:, -1])
        return matrix
