"""Circuits as lists of small matrices, in the order in which they act."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from bornline.runtime.arrays import Complex

IDENTITY: Complex = np.eye(2, dtype=complex)
HADAMARD: Complex = np.array([[1, 1], [1, -1]], complex) / 2**0.5
CZ: Complex = np.diag([1, 1, 1, -1]).astype(complex)


class Gate(NamedTuple):
    qubits: tuple[int, ...]  # one or two, except in a fit's result before it is synthesised
    matrix: Complex


@dataclass(frozen=True)
class CircuitSize:
    """A gate on three qubits or more counts as its decomposition into smaller ones."""

    qubits: int
    depth: int
    two_qubit_depth: int
    gates: int
    two_qubit_gates: int

    @classmethod
    def of(cls, gates: Sequence[Gate], qubits: int) -> CircuitSize:
        pairs = [gate for gate in gates if len(gate.qubits) == 2]
        return cls(qubits, len(layers_of(gates)), len(layers_of(pairs)), len(gates), len(pairs))

    @property
    def cost(self) -> tuple[int, int]:
        return self.two_qubit_depth, self.two_qubit_gates


def layers_of(gates: Iterable[Gate]) -> list[list[Gate]]:
    """Each gate as early as it can run."""
    layers: list[list[Gate]] = []
    free_at: dict[int, int] = defaultdict(int)
    for gate in gates:
        layer = max(free_at[qubit] for qubit in gate.qubits)
        layers += [[]] * (layer == len(layers))
        layers[layer].append(gate)
        free_at.update(dict.fromkeys(gate.qubits, layer + 1))
    return layers


def inverse(gates: Sequence[Gate]) -> list[Gate]:
    return [Gate(gate.qubits, gate.matrix.conj().T) for gate in reversed(gates)]


def cnot(control: int, target: int) -> list[Gate]:
    return [Gate((target,), HADAMARD), Gate((control, target), CZ), Gate((target,), HADAMARD)]


def swap(a: int, b: int) -> list[Gate]:
    return cnot(a, b) + cnot(b, a) + cnot(a, b)


def pair(first: Complex, second: Complex) -> Complex:
    """The Kronecker product of two one-qubit matrices, several times as fast as NumPy's."""
    return np.asarray(first[:, None, :, None] * second[None, :, None, :]).reshape(4, 4)


def merge_one_qubit_runs(gates: Iterable[Gate]) -> list[Gate]:
    """Each run of one-qubit gates as one gate."""
    done: list[Gate] = []
    waiting: dict[int, Complex] = {}
    for gate in gates:
        if len(gate.qubits) == 1:
            waiting[gate.qubits[0]] = gate.matrix @ waiting.get(gate.qubits[0], IDENTITY)
        else:
            done += [*(Gate((qubit,), waiting.pop(qubit)) for qubit in gate.qubits if qubit in waiting), gate]
    return done + [Gate((qubit,), matrix) for qubit, matrix in sorted(waiting.items())]


def _factors(matrix: Complex, tolerance: float) -> tuple[Complex, Complex, float] | None:
    """Two one-qubit gates whose product is within the tolerance of the matrix, and their distance from it."""
    left, values, right = np.linalg.svd(matrix.reshape(2, 2, 2, 2).transpose(0, 2, 1, 3).reshape(4, 4))
    if values[1] > tolerance:
        return None
    polar = np.linalg.svd(np.array([left[:, 0], right[0]]).reshape(2, 2, 2))
    first, second = polar.U @ polar.Vh
    return first, second, float(np.linalg.norm(matrix - pair(first, second)))


def merge_two_qubit_runs(gates: Iterable[Gate], tolerance: float = 1e-13) -> tuple[list[Gate], float]:
    """Multiply out the gates that follow each other on a pair of qubits.

    A product that no longer entangles is taken apart, which lets the gates on either side of it meet.
    Returns the gates, and a bound on the operator norm of what that changed.
    """
    blocks: dict[int, Gate] = {}
    stacks: dict[int, list[int]] = defaultdict(list)  # the blocks on each qubit
    waiting: dict[int, Complex] = {}
    error = 0.0
    for number, (qubits, matrix) in enumerate(gates):
        if len(qubits) == 1:
            waiting[qubits[0]] = matrix @ waiting.get(qubits[0], IDENTITY)
            continue
        a, b = sorted(qubits)
        if a != qubits[0]:
            matrix = matrix.reshape(2, 2, 2, 2).transpose(1, 0, 3, 2).reshape(4, 4)
        matrix = matrix @ pair(waiting.pop(a, IDENTITY), waiting.pop(b, IDENTITY))
        if stacks[a] and stacks[a][-1:] == stacks[b][-1:]:
            matrix = matrix @ blocks.pop(stacks[a].pop()).matrix
            stacks[b].pop()
        if factors := _factors(matrix, tolerance):
            waiting[a], waiting[b], distance = factors
            error += distance
        else:
            blocks[number] = Gate((a, b), matrix)
            stacks[a].append(number)
            stacks[b].append(number)
    return [*blocks.values(), *(Gate((qubit,), matrix) for qubit, matrix in sorted(waiting.items()))], error


PAULIS: Complex = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])
