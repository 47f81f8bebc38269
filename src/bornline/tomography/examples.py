"""Circuits with a known answer, and an exact judge, for experiments and benchmarks."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.stats import unitary_group

from bornline.circuits.gates import Gate, inverse, merge_two_qubit_runs
from bornline.compression.geometry import Geometry, Pair
from bornline.runtime.arrays import Complex
from bornline.runtime.errors import TooLargeError
from bornline.runtime.resources import memory_limit, size_text


def _random_matching(geometry: Geometry, rng: np.random.Generator) -> Iterator[Pair]:
    pairs, taken = list(itertools.chain(*geometry.matchings)), set[int]()
    for pair in (pairs[k] for k in rng.permutation(len(pairs)) if taken.isdisjoint(pairs[k])):
        taken.update(pair)
        yield pair


def random_layers(geometry: Geometry, depth: int, rng: np.random.Generator, *, regular: bool = True) -> list[Gate]:
    """Haar-random one-qubit gates, and then two-qubit gates: on the geometry's matchings in turn, or on random ones."""
    own = itertools.cycle(geometry.matchings)
    pairs = [pair for _ in range(depth) for pair in (next(own) if regular else _random_matching(geometry, rng))]
    places = [*((qubit,) for qubit in range(geometry.n)), *pairs]
    return [Gate(place, unitary_group.rvs(2 ** len(place), random_state=rng)) for place in places]


def shuffled(gates: Sequence[Gate], n: int, rng: np.random.Generator) -> list[Gate]:
    order = rng.permutation(n).tolist()
    return [Gate(tuple(order[qubit] for qubit in qubits), matrix) for qubits, matrix in gates]


def many_qubit_czs(n: int, width: int, rng: np.random.Generator) -> list[Gate]:
    """A CZ on each run of `width` qubits, between layers of random one-qubit gates."""
    before, after = ([Gate((qubit,), unitary_group.rvs(2, random_state=rng)) for qubit in range(n)] for _ in range(2))
    matrix = np.diag([1] * (2**width - 1) + [-1 + 0j])
    return [*before, *(Gate(tuple(range(end - width, end)), matrix) for end in range(width, n + 1, width)), *after]


def _applied(gates: Sequence[Gate], states: Complex) -> Complex:
    for qubits, matrix in gates if any(len(gate.qubits) > 2 for gate in gates) else merge_two_qubit_runs(gates)[0]:
        k = len(qubits)
        product = np.tensordot(matrix.reshape([2] * 2 * k), states, (range(k, 2 * k), qubits))
        states = np.moveaxis(product, range(k), qubits)
    return states


def infidelity(gates: Sequence[Gate], truth: Sequence[Gate], n: int, *, state: bool) -> float:
    """Of the prepared state, or averaged over all pure inputs, by state vectors. Qubits past n are ancillas."""
    width, size = max([n, *(max(gate.qubits) + 1 for gate in gates)]), 1 << n
    inputs = 1 if state else size
    if (needed := 48 * inputs << width) > memory_limit():
        raise TooLargeError(f"The exact infidelity of {width} qubits needs {size_text(needed)}. Use fewer qubits.")
    start = np.zeros((size, 1 << width - n, inputs), complex)
    start[range(inputs), 0, range(inputs)] = 1
    errors = _applied([*gates, *inverse(truth)], start.reshape(*[2] * width, inputs)).reshape(start.shape)
    overlap = float(np.sum(np.abs(np.einsum("iai->a", errors[:inputs])) ** 2)) / inputs**2
    return max(0.0, 1 - overlap) * (1 if state else size / (size + 1))
