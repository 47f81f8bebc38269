"""Circuits as plain lists of small matrices, in the order in which they act. These are much faster than Cirq's."""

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

PAULIS: Complex = np.array([[[1, 0], [0, 1]], [[0, 1], [1, 0]], [[0, -1j], [1j, 0]], [[1, 0], [0, -1]]])  # I, X, Y, Z


class Gate(NamedTuple):
    """A unitary matrix, and the qubits that it acts on. The first qubit is the highest bit of the matrix's index.

    Most functions here take only gates on one or two qubits. `synthesis.synthesise` decomposes larger ones.
    """

    qubits: tuple[int, ...]
    matrix: Complex


@dataclass(frozen=True)
class CircuitSize:
    """The size of a circuit. A gate on three or more qubits is counted as its decomposition into smaller gates.

    Attributes:
        qubits: The number of qubits.
        depth: The number of layers, if every gate runs as early as it can.
        two_qubit_depth: The number of layers, if the one-qubit gates are left out.
        gates: The number of gates.
        two_qubit_gates: The number of gates on two qubits.
    """

    qubits: int
    depth: int
    two_qubit_depth: int
    gates: int
    two_qubit_gates: int

    @classmethod
    def of(cls, gates: Sequence[Gate], qubits: int) -> CircuitSize:
        """Measure a list of one- and two-qubit gates on `qubits` qubits."""
        pairs = [gate for gate in gates if len(gate.qubits) == 2]
        return cls(qubits, len(layers_of(gates)), len(layers_of(pairs)), len(gates), len(pairs))

    @property
    def cost(self) -> tuple[int, int]:
        """A key for sorting circuits, the cheapest first: the two-qubit depth, and then the two-qubit gates."""
        return self.two_qubit_depth, self.two_qubit_gates


def layers_of(gates: Iterable[Gate]) -> list[list[Gate]]:
    """Group the gates into layers that act on different qubits. Each gate goes into the earliest layer it can."""
    layers: list[list[Gate]] = []
    first_free_layer: dict[int, int] = defaultdict(int)
    for gate in gates:
        layer = max(first_free_layer[qubit] for qubit in gate.qubits)
        if layer == len(layers):
            layers.append([])
        layers[layer].append(gate)
        first_free_layer.update(dict.fromkeys(gate.qubits, layer + 1))
    return layers


def gates_in_light_cone(gates: Sequence[Gate], qubits: Iterable[int]) -> list[Gate]:
    """Return the gates that can affect the outputs of these qubits, in their original order."""
    cone = set(qubits)
    kept = []
    for gate in reversed(gates):
        if not cone.isdisjoint(gate.qubits):
            cone.update(gate.qubits)
            kept.append(gate)
    return kept[::-1]


def inverse(gates: Sequence[Gate]) -> list[Gate]:
    """Return the gates that undo these."""
    return [Gate(gate.qubits, gate.matrix.conj().T) for gate in reversed(gates)]


def cnot(control: int, target: int) -> list[Gate]:
    """Return a CNOT, as a CZ between Hadamards."""
    return [Gate((target,), HADAMARD), Gate((control, target), CZ), Gate((target,), HADAMARD)]


def swap(a: int, b: int) -> list[Gate]:
    """Return a SWAP, as CZs and Hadamards."""
    return cnot(a, b) + cnot(b, a) + cnot(a, b)


def kron_2x2(first: Complex, second: Complex) -> Complex:
    """Return the Kronecker product of two 2×2 matrices. This is several times as fast as `np.kron`."""
    return np.asarray(first[:, None, :, None] * second[None, :, None, :]).reshape(4, 4)


def merge_one_qubit_runs(gates: Iterable[Gate]) -> list[Gate]:
    """Return the same circuit, with consecutive one-qubit gates on a qubit multiplied into one."""
    merged: list[Gate] = []
    pending: dict[int, Complex] = {}  # for each qubit, the product of its one-qubit gates since its last larger gate
    for gate in gates:
        if len(gate.qubits) == 1:
            (qubit,) = gate.qubits
            pending[qubit] = gate.matrix @ pending.get(qubit, IDENTITY)
        else:
            merged += [Gate((qubit,), pending.pop(qubit)) for qubit in gate.qubits if qubit in pending]
            merged.append(gate)
    return merged + [Gate((qubit,), matrix) for qubit, matrix in sorted(pending.items())]


def _split_if_product(matrix: Complex, tolerance: float) -> tuple[Complex, Complex, float] | None:
    """Split a two-qubit gate into two one-qubit gates, or return None if it entangles by more than the tolerance.

    The third result is the distance between the gate and the product of the two.
    """
    # With one qubit's indices as the row and the other's as the column, a product of two gates has rank 1.
    left, singular_values, right = np.linalg.svd(matrix.reshape(2, 2, 2, 2).transpose(0, 2, 1, 3).reshape(4, 4))
    if singular_values[1] > tolerance:
        return None
    factors = np.linalg.svd(np.array([left[:, 0], right[0]]).reshape(2, 2, 2))
    first, second = factors.U @ factors.Vh  # the nearest unitaries
    return first, second, float(np.linalg.norm(matrix - kron_2x2(first, second)))


def merge_two_qubit_runs(gates: Iterable[Gate], tolerance: float = 1e-13) -> tuple[list[Gate], float]:
    """Multiply consecutive gates on the same pair of qubits into one two-qubit gate.

    A product that no longer entangles is split into one-qubit gates, so that the gates before and after it can merge.

    Returns:
        The new gates, and an upper bound on how much the circuit's unitary changed, in the operator norm.
    """
    merged: dict[int, Gate] = {}  # the two-qubit gates so far, by the position of their last factor
    positions_on: dict[int, list[int]] = defaultdict(list)  # for each qubit, the keys of its gates in `merged`
    pending: dict[int, Complex] = {}  # for each qubit, the product of its one-qubit gates since its last larger gate
    error = 0.0
    for position, (qubits, matrix) in enumerate(gates):
        if len(qubits) == 1:
            pending[qubits[0]] = matrix @ pending.get(qubits[0], IDENTITY)
            continue
        a, b = sorted(qubits)
        if a != qubits[0]:  # put the lower qubit first
            matrix = matrix.reshape(2, 2, 2, 2).transpose(1, 0, 3, 2).reshape(4, 4)
        matrix = matrix @ kron_2x2(pending.pop(a, IDENTITY), pending.pop(b, IDENTITY))
        follows_gate_on_same_pair = bool(positions_on[a]) and positions_on[a][-1:] == positions_on[b][-1:]
        if follows_gate_on_same_pair:
            matrix = matrix @ merged.pop(positions_on[a].pop()).matrix
            positions_on[b].pop()
        factors = _split_if_product(matrix, tolerance)
        if factors:
            pending[a], pending[b], distance = factors
            error += distance
        else:
            merged[position] = Gate((a, b), matrix)
            positions_on[a].append(position)
            positions_on[b].append(position)
    return [*merged.values(), *(Gate((qubit,), matrix) for qubit, matrix in sorted(pending.items()))], error


def merged_if_possible(gates: Sequence[Gate]) -> Sequence[Gate]:
    """Return the gates of `merge_two_qubit_runs`, or the same gates if one of them acts on more than two qubits."""
    if any(len(gate.qubits) > 2 for gate in gates):
        return gates
    merged, _ = merge_two_qubit_runs(gates)
    return merged
