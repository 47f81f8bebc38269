"""The passes over a frontier's state vector.

Amplitude k has its real part at 2k and its imaginary part at 2k + 1, each a value of `lanes`. A site with
angle θ and outcome y turns the amplitudes a (its bit 0) and b (its bit 1) into a + c·b, where
c = (−1)^y·e^{iθ}, negated where an odd number of its neighbours' bits are 1. Passes do not normalise.
"""

from __future__ import annotations

import numpy as np

from bornline.models.idqnn.kernel.bits import with_gap
from bornline.models.idqnn.kernel.lanes import Lanes, load, store
from bornline.runtime.jit import count_ones, inlined


@inlined
def attach(state: np.ndarray, width: int, mask: int) -> None:
    """Double the state: the new half is the old, with its index XOR `mask`."""
    size = 1 << width
    for k in range(size):
        store(state, 2 * (size + k), load(state, 2 * (k ^ mask)))
        store(state, 2 * (size + k) + 1, load(state, 2 * (k ^ mask) + 1))


@inlined
def _pair(state: np.ndarray, k: int, bit: int, c_re: Lanes, c_im: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """The real and imaginary parts of a and of c·b."""
    b_re, b_im = load(state, 2 * (k | 1 << bit)), load(state, 2 * (k | 1 << bit) + 1)
    return load(state, 2 * k), load(state, 2 * k + 1), c_re * b_re - c_im * b_im, c_re * b_im + c_im * b_re


@inlined
def butterfly(state: np.ndarray, width: int, bit: int, mask: int, c_re: Lanes, c_im: Lanes) -> None:
    """(a, b) becomes (a + c·b, a − c·b). Negating c only swaps the two, so there is no branch."""
    for pair in range(1 << (width - 1)):
        k = with_gap(pair, bit)
        a_re, a_im, b_re, b_im = _pair(state, k, bit, c_re, c_im)
        plus = k | (count_ones(k & mask) & 1) << bit
        minus = plus ^ 1 << bit
        store(state, 2 * plus, a_re + b_re)
        store(state, 2 * plus + 1, a_im + b_im)
        store(state, 2 * minus, a_re - b_re)
        store(state, 2 * minus + 1, a_im - b_im)


@inlined
def weights(
    state: np.ndarray, first: int, stop: int, bit: int, mask: int, c_re: Lanes, c_im: Lanes
) -> tuple[Lanes, Lanes]:
    """The sums of |a + c·b|² and of |a − c·b|² over some pairs: the weights of the two outcomes."""
    plus = minus = c_re - c_re
    for pair in range(first, stop):
        k = with_gap(pair, bit)
        a_re, a_im, b_re, b_im = _pair(state, k, bit, c_re, c_im)
        p_re, p_im, m_re, m_im = a_re + b_re, a_im + b_im, a_re - b_re, a_im - b_im
        p, m = p_re * p_re + p_im * p_im, m_re * m_re + m_im * m_im
        if count_ones(k & mask) & 1:
            p, m = m, p
        plus, minus = plus + p, minus + m
    return plus, minus


@inlined
def collapse(state: np.ndarray, width: int, bit: int, mask: int, c: np.ndarray, scale: Lanes) -> None:
    """Halve the state: (a, b) becomes scale·(a + c·b). `c` holds Re c, Im c, −Re c and −Im c."""
    for pair in range(1 << (width - 1)):
        k = with_gap(pair, bit)
        sign = 2 * (count_ones(k & mask) & 1)
        a_re, a_im, b_re, b_im = _pair(state, k, bit, load(c, sign), load(c, sign + 1))
        store(state, 2 * pair, scale * (a_re + b_re))
        store(state, 2 * pair + 1, scale * (a_im + b_im))


@inlined
def rescale(state: np.ndarray, width: int, scale: Lanes) -> None:
    for k in range(2 << width):
        store(state, k, scale * load(state, k))


@inlined
def gather(state: np.ndarray, tile: np.ndarray, corner: int, span: int, back: bool) -> None:
    """Copy the amplitudes that differ from `corner` only in the bits `span` to `tile`, or back."""
    offset = 0
    for k in range(1 << count_ones(span)):
        for part in range(2):
            if back:
                store(state, 2 * (corner | offset) + part, load(tile, 2 * k + part))
            else:
                store(tile, 2 * k + part, load(state, 2 * (corner | offset) + part))
        offset = (offset - span) & span  # the next subset of span
