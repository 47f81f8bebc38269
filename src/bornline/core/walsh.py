"""Vectors with one entry for each of the 2^n bitstrings, and the Walsh-Hadamard transform of such vectors.

The "index" of a bitstring is its position in such a vector: the bitstring read as a binary number, with qubit 0 as
the highest bit.
"""

from __future__ import annotations

from functools import cache, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bornline.core.samples import Samples
from bornline.runtime.arrays import Bits, Floats, Ints
from bornline.runtime.errors import TooLargeError
from bornline.runtime.resources import memory_limit, size_text

CHEAP_QUBITS = 20  # up to this many qubits, a state vector costs less than a Monte Carlo estimate of useful accuracy

_BYTES_PER_AMPLITUDE = 64  # for the state, its phases, and the copies that the transform makes
_QUBITS_PER_PRODUCT = 4  # the qubits that one matrix product transforms


def check_state_vector_fits(n: int) -> None:
    """Raise TooLargeError if simulating the state vector of n qubits would pass the memory limit."""
    needed_bytes = _BYTES_PER_AMPLITUDE << n
    if needed_bytes > memory_limit():
        raise TooLargeError(
            f"{n:,} qubits are too many to simulate: the state vector needs {size_text(needed_bytes)}, "
            f"and the limit (BORNLINE_MEMORY_GIB) is {size_text(memory_limit())}.\n"
            "`bornline export` writes the circuit, and `bornline sample --device` sends it to a quantum processor."
        )


@cache
def _hadamard_matrix(qubits: int) -> Floats:
    """Return the matrix of a Hadamard gate on each of these qubits, with entries ±1 (it is not normalised)."""
    one_qubit = np.array([[1.0, 1.0], [1.0, -1.0]])
    return reduce(np.kron, [one_qubit] * qubits)


def walsh_hadamard(vector: NDArray[Any]) -> NDArray[Any]:
    """Return Σ_s (−1)^(a·s) vector[s] for every bitstring a, along the first axis, whose length is 2^n.

    The transform is not normalised: applying it twice multiplies the vector by 2^n.
    """
    if np.iscomplexobj(vector):
        real_and_imaginary = np.ascontiguousarray(vector).view(np.float64).reshape(len(vector), -1)
        return walsh_hadamard(real_and_imaginary).view(np.complex128).reshape(vector.shape)
    shape = vector.shape
    n = len(vector).bit_length() - 1
    for done in range(0, n, _QUBITS_PER_PRODUCT):
        qubits = min(_QUBITS_PER_PRODUCT, n - done)
        # The product transforms the leading qubits and moves them to the end, so that the next ones lead.
        vector = vector.reshape(1 << qubits, -1).T @ _hadamard_matrix(qubits)
    # Every qubit is now behind the array's other axes, so move them back to the front.
    return np.ascontiguousarray(vector.reshape(-1, shape[0]).T, np.float64).reshape(shape)


def phases_of(masks: Ints, angles: Floats, n: int) -> Floats:
    """Return the value of Σ_g angles[g]·Z_g on each of the 2^n basis states.

    Z_g is the product of Z over the qubits of gate g. `masks[g]` is the index of the bitstring with 1s on those qubits.
    """
    return walsh_hadamard(np.bincount(masks, weights=angles, minlength=1 << n))


def indices_of(bits: Bits) -> Ints:
    """Return the index of each row of `bits`, which has the shape (rows, n)."""
    indices = np.zeros(len(bits), np.int64)
    for column in bits.T:
        indices = 2 * indices + column
    return indices


def bits_of(indices: Ints | Floats, n: int) -> Bits:
    """Return the bitstring of each index, as an array of shape (len(indices), n)."""
    big_endian_bytes = indices.astype(">u8").view(np.uint8).reshape(-1, 8)
    return np.unpackbits(big_endian_bytes, axis=1)[:, 64 - n :]


def histogram(rows: Samples) -> Floats:
    """Return the fraction of the shots that gave each of the 2^n bitstrings."""
    return np.bincount(indices_of(rows.y), weights=rows.count, minlength=1 << rows.n) / rows.shots
