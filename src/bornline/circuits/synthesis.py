"""Converting between lists of `Gate` and Cirq's circuits, and decomposing gates into CZ and one-qubit gates."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import cirq
import numpy as np

from bornline.circuits.gates import CZ, IDENTITY, CircuitSize, Gate, kron_2x2, merge_one_qubit_runs
from bornline.circuits.native import in_cz
from bornline.runtime.arrays import Complex

_PAIR = cirq.LineQubit.range(2)


def gates_of(operations: Iterable[cirq.Operation]) -> list[Gate]:
    """Convert unitary operations on line qubits. Many-qubit gates are decomposed, and global phases are dropped."""
    gates = []
    for operation in operations:
        for part in in_cz(operation) if len(operation.qubits) > 2 else [operation]:
            if part.qubits:
                numbers = tuple(qubit.x for qubit in part.qubits if isinstance(qubit, cirq.LineQubit))
                gates.append(Gate(numbers, cirq.unitary(part)))
    return gates


def with_czs(gates: Iterable[Gate], tolerance: float = 1e-12) -> list[Gate]:
    """Decompose each two-qubit gate into three CZs and one-qubit gates, or fewer CZs if the tolerance allows it."""
    native: list[Gate] = []
    for gate in gates:
        if len(gate.qubits) == 1:
            native.append(gate)
            continue
        operations = cirq.two_qubit_matrix_to_cz_operations(
            _PAIR[0], _PAIR[1], gate.matrix, allow_partial_czs=False, atol=tolerance, clean_operations=False
        )
        for qubits, matrix in gates_of(operations):
            native.append(Gate((gate.qubits[qubits[0]],), matrix) if len(qubits) == 1 else Gate(gate.qubits, CZ))
    return merge_one_qubit_runs(native)


def synthesise(gates: Iterable[Gate]) -> list[Gate]:
    """Decompose gates on any number of qubits into CZ and one-qubit gates."""
    small_gates: list[Gate] = []
    for gate in gates:
        if len(gate.qubits) <= 2:
            small_gates.append(gate)
        else:
            qubits: list[cirq.Qid] = list(map(cirq.LineQubit, gate.qubits))
            small_gates += gates_of(cirq.quantum_shannon_decomposition(qubits, gate.matrix, atol=1e-10))
    native: list[Gate] = []
    for gate in small_gates:
        is_native = len(gate.qubits) == 1 or np.array_equal(gate.matrix, CZ)
        native += [gate] if is_native else with_czs([gate])
    return merge_one_qubit_runs(native)


def phased_xz(matrix: Complex) -> cirq.PhasedXZGate:
    """Return a 2×2 unitary as Cirq's gate Z^z Z^a X^x Z^−a, up to a phase.

    Cirq's own conversion can lose half of the digits when x is near 0 or 1.
    """
    top, bottom = matrix[:, 0] / np.sqrt(complex(np.linalg.det(matrix)))
    z = -2 * np.angle(top) / np.pi
    return cirq.PhasedXZGate(
        x_exponent=2 * np.arctan2(abs(bottom), abs(top)) / np.pi,
        z_exponent=z,
        axis_phase_exponent=np.angle(bottom) / np.pi + 0.5 - z / 2,
    )


def _decomposition_error(gate: Gate, parts: Iterable[Gate]) -> float:
    """Return the Frobenius distance between a two-qubit gate and the product of its parts, ignoring a global phase."""
    residual = gate.matrix.conj().T
    for qubits, matrix in parts:
        if len(qubits) == 1:
            matrix = kron_2x2(matrix, IDENTITY) if qubits[0] == gate.qubits[0] else kron_2x2(IDENTITY, matrix)
        residual = matrix @ residual
    phase = np.sign(np.trace(residual))
    return float(np.linalg.norm(residual - phase * np.eye(4)))


def with_czs_and_error(gates: Iterable[Gate], tolerance: float) -> tuple[list[Gate], float]:
    """Return the result of `with_czs`, and an upper bound on how much it changed the unitary, in the operator norm."""
    native = []
    error = 0.0
    for gate in gates:
        parts = with_czs([gate], tolerance)
        if len(gate.qubits) == 2:
            error += _decomposition_error(gate, parts)
        native += parts
    return merge_one_qubit_runs(native), error


def cz_size(gates: Sequence[Gate], qubits: int, tolerance: float) -> CircuitSize:
    """Return an upper bound on the size of what `with_czs` gives. This is far faster than decomposing the gates."""
    one_qubit_gates = [gate for gate in gates if len(gate.qubits) == 1]
    two_qubit_gates = [gate for gate in gates if len(gate.qubits) == 2]
    # Up to one-qubit gates, each is exp(i(x·XX + y·YY + z·ZZ)) with x ≥ y ≥ |z|. These angles fix its number of CZs.
    angles = cirq.kak_vector(np.array([gate.matrix for gate in two_qubit_gates]), check_preconditions=False)
    x, y, z = np.abs(angles).reshape(-1, 3).T
    is_like_cz = (y < tolerance) & (abs(x - np.pi / 4) < tolerance)
    cz_counts = np.select([x < tolerance, is_like_cz, z < tolerance], [0, 1, 2], default=3)
    placeholders: list[Gate] = []
    for gate, cz_count in zip(two_qubit_gates, cz_counts, strict=True):
        rotations = [Gate((qubit,), IDENTITY) for qubit in gate.qubits]
        placeholders += [*rotations, Gate(gate.qubits, CZ)] * cz_count + rotations
    return CircuitSize.of(merge_one_qubit_runs(placeholders + one_qubit_gates), qubits)


def is_idle(gate: Gate) -> bool:
    """Whether the gate acts on one qubit and is the identity, up to a phase."""
    return len(gate.qubits) == 1 and np.abs(gate.matrix - gate.matrix[0, 0] * IDENTITY).max() < 1e-14


def circuit_of(gates: Iterable[Gate]) -> cirq.Circuit:
    """Return the Cirq circuit for a list of CZ and one-qubit gates."""
    return cirq.Circuit(
        (cirq.CZ if len(qubits) == 2 else phased_xz(matrix)).on(*map(cirq.LineQubit, qubits))
        for qubits, matrix in gates
    )
