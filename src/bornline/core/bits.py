"""Checking and converting arrays of bits. They have the shape (rows, bits), and column 0 is qubit 0.

A model's output is called y, and its input x.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bornline.runtime.arrays import Bits, Ints
from bornline.runtime.errors import InputError, quoted

# An input x has as many bits as the output y, except in a tomographically complete QNN. That has this many per qubit.
SETTING_BITS = 5


def as_bits(value: ArrayLike, name: str, n: int | None = None) -> Bits:
    """Return the value as 0s and 1s of shape (rows, bits), or raise an InputError that calls it `name`.

    A bitstring or a flat sequence is one row. If n is given, each row must have n bits.
    """
    if isinstance(value, str):
        if not value or value.strip("01"):
            raise InputError(f"{name} is {quoted(value)}. Write it with 0s and 1s only.")
        value = np.frombuffer(value.encode(), np.uint8) - ord("0")
    array = np.atleast_2d(value)
    if array.ndim != 2 or array.shape[1] == 0 or array.dtype.kind not in "biuf":
        raise InputError(f"{name} must be numbers of shape (rows, bits), not {array.dtype} {array.shape}.")
    if n is not None and array.shape[1] != n:
        raise InputError(f"{name} has {array.shape[1]} bits, but {n} are needed: one for each site.")
    stored_rows = collapse_broadcast(array)
    is_binary = stored_rows.max(initial=0) <= 1 if array.dtype == np.uint8 else np.isin(stored_rows, (0, 1)).all()
    if not is_binary:
        raise InputError(f"{name} holds values other than 0 and 1.")
    return array.astype(np.uint8, copy=False)


def as_inputs(value: ArrayLike, n: int, width: int | None = None, name: str = "x") -> Bits:
    """Return the value as inputs x for outputs of n bits, or raise an InputError that calls it `name`.

    `width` is the number of bits that x must have: n or SETTING_BITS·n. If it is None, either is accepted. A row of n
    zeros is always accepted, and is extended with more zeros if the longer form is needed.
    """
    x = as_bits(value, name)
    given_width = x.shape[1]
    long_width = SETTING_BITS * n
    if width is None:
        width = long_width if given_width == long_width else n
    if width not in (n, given_width):
        if given_width != n or x.any():
            raise InputError(f"{name} has {given_width} bits, but {width} are needed: {SETTING_BITS} for each qubit.")
        return zeros(long_width, len(x))
    return as_bits(x, name, width)


def reverse_qubit_order(bits: Bits, n: int) -> Bits:
    """Return rows with their n qubits in the opposite order. If a qubit has several bits, those keep their order."""
    if bits.shape[1] == n:
        return bits[:, ::-1]
    return bits.reshape(len(bits), n, SETTING_BITS)[:, ::-1].reshape(bits.shape)


def zeros(n: int, rows: int = 1) -> Bits:
    """Make copies of the all-zero input, which is the one that is hardest to simulate for an IDQNN.

    Args:
        n: The number of bits in the input.
        rows: The number of copies. A model's `sample` draws one output for each.

    Returns:
        A read-only array of shape (rows, n). The rows share their memory, so any number of them costs nothing.

    Examples:
        >>> from bornline import zeros
        >>> zeros(3, rows=2).tolist()
        [[0, 0, 0], [0, 0, 0]]
    """
    return np.broadcast_to(np.zeros(n, np.uint8), (rows, n))


def is_broadcast(bits: Bits) -> bool:
    """Whether every row is a view of the same memory, as after `np.broadcast_to`."""
    return bits.strides[0] == 0


def collapse_broadcast(bits: Bits) -> Bits:
    """Return only the first row if all the others are views of it, and otherwise the whole array."""
    return bits[:1] if is_broadcast(bits) else bits


def bitstrings(bits: Bits) -> list[str]:
    """Return each row as text, with qubit 0 leftmost."""
    n = bits.shape[1]
    text = (bits + ord("0")).tobytes().decode()
    return [text[start : start + n] for start in range(0, len(text), n)]


def row_keys(bits: Bits) -> NDArray[Any]:
    """Pack each row into one item of raw bytes, which NumPy can compare. The items sort as the bitstrings do."""
    packed = np.ascontiguousarray(np.packbits(bits, axis=1))
    return packed.view(f"V{packed.shape[1]}")[:, 0]


def number_distinct_rows(bits: Bits) -> tuple[Ints, Ints]:
    """Label the distinct rows 0, 1, 2, … in sorted order. Return each label's first row, and each row's label."""
    if is_broadcast(bits) or (bits == bits[:1]).all():
        return np.zeros(min(1, len(bits)), np.int64), np.zeros(len(bits), np.int64)
    _, first_rows, labels = np.unique(row_keys(bits), return_index=True, return_inverse=True)
    return first_rows, labels
