"""Vectors over all 2^n bitstrings, and the Walsh-Hadamard transform. Qubit 0 is an index's highest bit."""

from __future__ import annotations

from functools import cache, reduce
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bornline.core.samples import Samples
from bornline.runtime.arrays import Bits, Floats, Ints
from bornline.runtime.errors import TooLargeError
from bornline.runtime.resources import memory_limit, size_text

_BYTES_PER_AMPLITUDE = 64  # the state, its phases, and the transform's copies
_RADIX = 4  # qubits transformed by one matrix product


def state_vector_fits(n: int) -> bool:
    return _BYTES_PER_AMPLITUDE << n <= memory_limit()


def check_state_vector_fits(n: int) -> None:
    if not state_vector_fits(n):
        raise TooLargeError(
            f"{n:,} qubits are too many to simulate: the state vector needs {size_text(_BYTES_PER_AMPLITUDE << n)}, "
            f"and the limit (BORNLINE_MEMORY_GIB) is {size_text(memory_limit())}.\n"
            "`bornline export` writes the circuit, and `bornline sample --device` sends it to a quantum processor."
        )


@cache
def _sylvester(qubits: int) -> Floats:
    return reduce(np.kron, [np.array([[1.0, 1.0], [1.0, -1.0]])] * qubits)


def walsh_hadamard(vector: NDArray[Any]) -> NDArray[Any]:
    """Σ_s (−1)^(a·s) vector[s] for every a, along the first axis. Applied twice, it multiplies by the length."""
    if np.iscomplexobj(vector):
        pairs = np.ascontiguousarray(vector).view(np.float64).reshape(len(vector), -1)
        return walsh_hadamard(pairs).view(np.complex128).reshape(vector.shape)
    shape, n = vector.shape, len(vector).bit_length() - 1
    for done in range(0, n, _RADIX):  # each product moves the qubits that it transforms from the front to the back
        qubits = min(_RADIX, n - done)
        vector = vector.reshape(1 << qubits, -1).T @ _sylvester(qubits)
    return np.ascontiguousarray(vector.reshape(-1, shape[0]).T, np.float64).reshape(shape)


def phases_of(masks: Ints, angles: Floats, n: int) -> Floats:
    """Σ_g angles[g]·Z_g on every basis state, where masks[g] has a bit for each qubit of gate g."""
    return walsh_hadamard(np.bincount(masks, angles, 1 << n))


def indices_of(bits: Bits) -> Ints:
    index = np.zeros(len(bits), np.int64)
    for column in bits.T:
        index = 2 * index + column
    return index


def bits_of(indices: Ints | Floats, n: int) -> Bits:
    return np.unpackbits(indices.astype(">u8").view(np.uint8).reshape(-1, 8), axis=1)[:, 64 - n :]


def histogram(rows: Samples) -> Floats:
    """The share of the shots at every bitstring."""
    return np.bincount(indices_of(rows.y), rows.count, 1 << rows.n) / rows.shots


CHEAP_QUBITS = 20  # up to here a state vector costs less than a Monte Carlo estimate of useful accuracy
