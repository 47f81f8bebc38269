"""Between lists of gates and Cirq's circuits, and down to CZ and one-qubit gates."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import cirq
import numpy as np

from bornline.circuits.gates import CZ, IDENTITY, CircuitSize, Gate, merge_one_qubit_runs, pair
from bornline.circuits.native import in_cz
from bornline.runtime.arrays import Complex

_PAIR = cirq.LineQubit.range(2)


def gates_of(operations: Iterable[cirq.Operation]) -> list[Gate]:
    """For unitary operations on line qubits. Wider gates are decomposed, and global phases dropped."""
    parts = (part for whole in operations for part in (in_cz(whole) if len(whole.qubits) > 2 else [whole]))
    return [
        Gate(tuple(qubit.x for qubit in part.qubits if isinstance(qubit, cirq.LineQubit)), cirq.unitary(part))
        for part in parts
        if part.qubits
    ]


def with_czs(gates: Iterable[Gate], tolerance: float = 1e-12) -> list[Gate]:
    """Three CZs for each two-qubit gate, or fewer if its interaction angles allow that within the tolerance."""
    native: list[Gate] = []
    for gate in gates:
        if len(gate.qubits) == 1:
            native.append(gate)
            continue
        operations = cirq.two_qubit_matrix_to_cz_operations(
            _PAIR[0], _PAIR[1], gate.matrix, False, atol=tolerance, clean_operations=False
        )
        for qubits, matrix in gates_of(operations):
            native.append(Gate((gate.qubits[qubits[0]],), matrix) if len(qubits) == 1 else Gate(gate.qubits, CZ))
    return merge_one_qubit_runs(native)


def synthesise(gates: Iterable[Gate]) -> list[Gate]:
    """CZ and one-qubit gates for gates of any width. Wide ones take the quantum Shannon decomposition."""
    narrow: list[Gate] = []
    for gate in gates:
        if len(gate.qubits) <= 2:
            narrow.append(gate)
        else:
            qubits: list[cirq.Qid] = list(map(cirq.LineQubit, gate.qubits))
            narrow += gates_of(cirq.quantum_shannon_decomposition(qubits, gate.matrix, atol=1e-10))
    native = (len(gate.qubits) == 1 or np.array_equal(gate.matrix, CZ) for gate in narrow)
    return merge_one_qubit_runs(
        part for gate, done in zip(narrow, native, strict=True) for part in ([gate] if done else with_czs([gate]))
    )


def phased_xz(matrix: Complex) -> cirq.PhasedXZGate:
    """Z^z Z^a X^x Z^−a. Cirq's own conversion can lose half of the digits near the poles."""
    top, bottom = matrix[:, 0] / np.sqrt(complex(np.linalg.det(matrix)))
    z = -2 * np.angle(top) / np.pi
    return cirq.PhasedXZGate(
        x_exponent=2 * np.arctan2(abs(bottom), abs(top)) / np.pi,
        z_exponent=z,
        axis_phase_exponent=np.angle(bottom) / np.pi + 0.5 - z / 2,
    )


def with_czs_and_error(gates: Iterable[Gate], tolerance: float) -> tuple[list[Gate], float]:
    """`with_czs`, and a bound on the operator norm of the change, up to a phase."""
    native, error = [], 0.0
    for gate in gates:
        parts = with_czs([gate], tolerance)
        if len(gate.qubits) == 2:
            rest = gate.matrix.conj().T
            for qubits, matrix in parts:
                if len(qubits) == 1:
                    matrix = pair(matrix, IDENTITY) if qubits[0] == gate.qubits[0] else pair(IDENTITY, matrix)
                rest = matrix @ rest
            error += float(np.linalg.norm(rest - np.sign(np.trace(rest)) * np.eye(4)))
        native += parts
    return merge_one_qubit_runs(native), error


def cz_size(gates: Sequence[Gate], qubits: int, tolerance: float) -> CircuitSize:
    """The size that `with_czs` would give at most, found far faster."""
    wide = [gate for gate in gates if len(gate.qubits) == 2]
    x, y, z = (
        np.abs(cirq.kak_vector(np.array([gate.matrix for gate in wide]), check_preconditions=False)).reshape(-1, 3).T
    )
    counts = np.select([x < tolerance, (y < tolerance) & (abs(x - np.pi / 4) < tolerance), z < tolerance], [0, 1, 2], 3)
    outline: list[Gate] = []
    for gate, count in zip(wide, counts, strict=True):
        turns = [Gate((qubit,), IDENTITY) for qubit in gate.qubits]
        outline += [*turns, Gate(gate.qubits, CZ)] * count + turns
    return CircuitSize.of(merge_one_qubit_runs([*outline, *(gate for gate in gates if len(gate.qubits) == 1)]), qubits)


def is_idle(gate: Gate) -> bool:
    return len(gate.qubits) == 1 and np.abs(gate.matrix - gate.matrix[0, 0] * IDENTITY).max() < 1e-14


def circuit_of(gates: Iterable[Gate]) -> cirq.Circuit:
    """For CZ and one-qubit gates."""
    return cirq.Circuit(
        (cirq.CZ if len(qubits) == 2 else phased_xz(matrix)).on(*map(cirq.LineQubit, qubits))
        for qubits, matrix in gates
    )
