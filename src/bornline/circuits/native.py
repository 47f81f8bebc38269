"""Rewriting any unitary Cirq circuit with only CZ and one-qubit gates, which every device accepts."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import cirq
import numpy as np
from numpy.typing import NDArray

_HADAMARD = np.array([[1, 1], [1, -1]]) / 2**0.5
_IDENTITY_TOLERANCE = 1e-12


def in_cz(operation: cirq.Operation) -> Iterator[cirq.Operation]:
    """Yield CZ and one-qubit gates that equal the operation, up to a global phase."""
    qubits = operation.qubits
    if not qubits:  # a global phase
        return
    if len(qubits) == 1 or operation.gate == cirq.CZ:
        yield operation
    elif operation.gate == cirq.CNOT:
        yield from (cirq.H(qubits[1]), cirq.CZ(*qubits), cirq.H(qubits[1]))
    elif len(qubits) == 2:
        yield from cirq.two_qubit_matrix_to_cz_operations(
            qubits[0], qubits[1], cirq.unitary(operation), allow_partial_czs=False, clean_operations=False
        )
    else:
        parts: Iterable[cirq.Operation] | None = cirq.decompose_once(operation, None)
        if parts is None:
            parts = cirq.quantum_shannon_decomposition(list(qubits), cirq.unitary(operation))
        for part in parts:
            yield from in_cz(part)


def _is_identity(matrix: NDArray[Any]) -> bool:
    """Whether a 2×2 unitary is the identity, up to a phase."""
    return bool(abs(matrix[0, 1]) + abs(matrix[0, 0] - matrix[1, 1]) <= _IDENTITY_TOLERANCE)


def native_circuit(operations: Iterable[cirq.Operation]) -> cirq.Circuit:
    """Return the same unitary up to a phase, as CZs with at most one PhasedXZ gate per qubit between them."""
    pending: dict[cirq.Qid, NDArray[Any]] = {}  # for each qubit, the product of its one-qubit gates since its last CZ
    native: list[cirq.Operation] = []

    def emit_pending(qubits: Iterable[cirq.Qid]) -> None:
        for qubit in qubits:
            matrix = pending.pop(qubit, None)
            if matrix is not None and not _is_identity(matrix):
                native.append(cirq.PhasedXZGate.from_matrix(matrix).on(qubit))

    for operation in operations:
        for part in in_cz(operation):
            if len(part.qubits) == 1:
                (qubit,) = part.qubits
                matrix = _HADAMARD if part.gate == cirq.H else cirq.unitary(part)
                pending[qubit] = matrix @ pending[qubit] if qubit in pending else matrix
            else:
                emit_pending(part.qubits)
                native.append(cirq.CZ(*part.qubits))
    emit_pending(sorted(pending))
    return cirq.Circuit(native)
