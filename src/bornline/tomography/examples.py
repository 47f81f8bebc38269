"""Random circuits to learn, and the exact infidelity by which to judge the result, for experiments and benchmarks."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from scipy.stats import unitary_group

from bornline.circuits.gates import Gate, inverse, merged_if_possible
from bornline.compression.geometry import Geometry, Pair
from bornline.runtime.arrays import Complex
from bornline.runtime.errors import TooLargeError
from bornline.runtime.resources import memory_limit, size_text


def _random_matching(geometry: Geometry, rng: np.random.Generator) -> Iterator[Pair]:
    """Yield coupled pairs in a random order, and skip each that shares a qubit with an earlier one."""
    pairs = list(itertools.chain(*geometry.matchings))
    busy: set[int] = set()
    for index in rng.permutation(len(pairs)):
        if busy.isdisjoint(pairs[index]):
            busy.update(pairs[index])
            yield pairs[index]


def random_layers(geometry: Geometry, depth: int, rng: np.random.Generator, *, regular: bool = True) -> list[Gate]:
    """Return Haar-random gates: one on each qubit, and then `depth` layers on coupled pairs.

    If `regular`, the layers take the geometry's own patterns in turn, like a brick wall. Otherwise each is random.
    """
    patterns = itertools.cycle(geometry.matchings)
    pairs = [pair for _ in range(depth) for pair in (next(patterns) if regular else _random_matching(geometry, rng))]
    places = [*((qubit,) for qubit in range(geometry.n)), *pairs]
    return [Gate(place, unitary_group.rvs(2 ** len(place), random_state=rng)) for place in places]


def with_shuffled_qubits(gates: Sequence[Gate], n: int, rng: np.random.Generator) -> list[Gate]:
    """Return the same gates with the n qubits renumbered at random, which hides their geometry."""
    order = rng.permutation(n).tolist()
    return [Gate(tuple(order[qubit] for qubit in qubits), matrix) for qubits, matrix in gates]


def many_qubit_czs(n: int, width: int, rng: np.random.Generator) -> list[Gate]:
    """Return a multi-controlled Z on each run of `width` qubits, between two layers of random one-qubit gates."""
    before, after = ([Gate((qubit,), unitary_group.rvs(2, random_state=rng)) for qubit in range(n)] for _ in range(2))
    matrix = np.diag([1] * (2**width - 1) + [-1 + 0j])
    return [*before, *(Gate(tuple(range(end - width, end)), matrix) for end in range(width, n + 1, width)), *after]


def _apply_gates(gates: Sequence[Gate], states: Complex) -> Complex:
    for qubits, matrix in merged_if_possible(gates):
        k = len(qubits)
        product = np.tensordot(matrix.reshape([2] * 2 * k), states, (range(k, 2 * k), qubits))
        states = np.moveaxis(product, range(k), qubits)
    return states


def infidelity(gates: Sequence[Gate], truth: Sequence[Gate], n: int, *, state: bool) -> float:
    """Return the exact infidelity of the state that the gates prepare, or else its average over all pure inputs.

    The first n qubits are compared. Any others are ancillas, which start in |0⟩ and are discarded.
    """
    total_qubits = max([n, *(max(gate.qubits) + 1 for gate in gates)])
    dimension = 1 << n
    inputs = 1 if state else dimension
    needed_bytes = (48 * inputs) << total_qubits
    if needed_bytes > memory_limit():
        raise TooLargeError(
            f"The exact infidelity of {total_qubits} qubits needs {size_text(needed_bytes)}. Use fewer qubits."
        )
    start = np.zeros((dimension, 1 << (total_qubits - n), inputs), complex)  # system, ancillas, input
    start[range(inputs), 0, range(inputs)] = 1
    end = _apply_gates([*gates, *inverse(truth)], start.reshape(*[2] * total_qubits, inputs)).reshape(start.shape)
    fidelity = float(np.sum(np.abs(np.einsum("iai->a", end[:inputs])) ** 2)) / inputs**2
    # For a process, that is the entanglement fidelity. The factor turns it into the average over inputs.
    return max(0.0, 1 - fidelity) * (1 if state else dimension / (dimension + 1))
