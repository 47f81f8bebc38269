"""The operations on the simulator's state vector. Each makes one pass over the amplitudes, and none normalises them.

The state has `width` qubits, one per bit of an amplitude's index. Amplitude k has its real part at position 2k, and its
imaginary part at 2k + 1. Each part has the type `Lanes`: one float, or a vector with one float for each of several rows
that are simulated together. `load` and `store` read and write such values.

Measuring a site combines the amplitudes in pairs. In a pair (a, b), the site's `bit` of the index is 0 for a and 1 for
b, and the other bits are equal. For the angle θ and the outcome y, the pair becomes a + c·b, where c = (−1)^y·e^{iθ}.
The CZs with the site's neighbours negate c wherever an odd number of the neighbours' bits are 1. In the arguments,
`mask` marks the neighbours' bits, and `c_re` and `c_im` are the real and imaginary parts of c.
"""

from __future__ import annotations

import numpy as np

from bornline.models.idqnn.kernel.lanes import Lanes, load, store
from bornline.runtime.compiled_bits import insert_zero_bit
from bornline.runtime.jit import count_ones, inlined


@inlined
def attach(state: np.ndarray, width: int, mask: int) -> None:
    """Add a qubit as the highest bit. Amplitude k of the new half is a copy of amplitude k XOR `mask` of the old."""
    size = 1 << width
    for k in range(size):
        store(state, 2 * (size + k), load(state, 2 * (k ^ mask)))
        store(state, 2 * (size + k) + 1, load(state, 2 * (k ^ mask) + 1))


@inlined
def _load_pair(state: np.ndarray, k: int, bit: int, c_re: Lanes, c_im: Lanes) -> tuple[Lanes, Lanes, Lanes, Lanes]:
    """Return the real and imaginary parts of a, and then those of c·b, for the pair in which a has the index k."""
    b_index = k | (1 << bit)
    b_re = load(state, 2 * b_index)
    b_im = load(state, 2 * b_index + 1)
    a_re = load(state, 2 * k)
    a_im = load(state, 2 * k + 1)
    return a_re, a_im, c_re * b_re - c_im * b_im, c_re * b_im + c_im * b_re


@inlined
def butterfly(state: np.ndarray, width: int, bit: int, mask: int, c_re: Lanes, c_im: Lanes) -> None:
    """Replace each pair (a, b) with (a + c·b, a − c·b). This measures a site, and passes its bit to a neighbour."""
    for pair in range(1 << (width - 1)):
        k = insert_zero_bit(pair, bit)
        a_re, a_im, cb_re, cb_im = _load_pair(state, k, bit, c_re, c_im)
        # Negating c only swaps the two results. Swapping their indices does that without a branch.
        parity = count_ones(k & mask) & 1
        sum_index = k | (parity << bit)
        difference_index = sum_index ^ (1 << bit)
        store(state, 2 * sum_index, a_re + cb_re)
        store(state, 2 * sum_index + 1, a_im + cb_im)
        store(state, 2 * difference_index, a_re - cb_re)
        store(state, 2 * difference_index + 1, a_im - cb_im)


@inlined
def outcome_weights(
    state: np.ndarray, first_pair: int, stop_pair: int, bit: int, mask: int, c_re: Lanes, c_im: Lanes
) -> tuple[Lanes, Lanes]:
    """Return the sums of |a + c·b|² and of |a − c·b|² over the pairs in `range(first_pair, stop_pair)`.

    Over all pairs, these are the unnormalised probabilities of the outcome y that c was made with, and of the other.
    """
    same_total = flipped_total = c_re - c_re  # zero, with the right number of lanes
    for pair in range(first_pair, stop_pair):
        k = insert_zero_bit(pair, bit)
        a_re, a_im, cb_re, cb_im = _load_pair(state, k, bit, c_re, c_im)
        sum_re = a_re + cb_re
        sum_im = a_im + cb_im
        difference_re = a_re - cb_re
        difference_im = a_im - cb_im
        same = sum_re * sum_re + sum_im * sum_im
        flipped = difference_re * difference_re + difference_im * difference_im
        if count_ones(k & mask) & 1:
            same, flipped = flipped, same
        same_total = same_total + same
        flipped_total = flipped_total + flipped
    return same_total, flipped_total


@inlined
def collapse(state: np.ndarray, width: int, bit: int, mask: int, signed_c: np.ndarray, scale: Lanes) -> None:
    """Remove a qubit, by replacing each pair (a, b) with the single amplitude scale·(a + c·b).

    The array `signed_c` starts with the four values Re c, Im c, −Re c and −Im c.
    """
    for pair in range(1 << (width - 1)):
        k = insert_zero_bit(pair, bit)
        c_index = 2 * (count_ones(k & mask) & 1)  # 0 selects c, and 2 selects −c
        a_re, a_im, cb_re, cb_im = _load_pair(state, k, bit, load(signed_c, c_index), load(signed_c, c_index + 1))
        store(state, 2 * pair, scale * (a_re + cb_re))
        store(state, 2 * pair + 1, scale * (a_im + cb_im))


@inlined
def rescale(state: np.ndarray, width: int, scale: Lanes) -> None:
    """Multiply every amplitude by the real number `scale`."""
    for position in range(2 << width):
        store(state, position, scale * load(state, position))
