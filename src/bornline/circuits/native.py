"""Any unitary circuit in CZ and one-qubit gates, the gates that every device here accepts."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import cirq
import numpy as np
from numpy.typing import NDArray

_H = np.array([[1, 1], [1, -1]]) / 2**0.5


def in_cz(operation: cirq.Operation) -> Iterator[cirq.Operation]:
    qubits = operation.qubits
    if len(qubits) < 2 or operation.gate == cirq.CZ:
        yield from [operation] * len(qubits[:1])
    elif operation.gate == cirq.CNOT:
        yield from (cirq.H(qubits[1]), cirq.CZ(*qubits), cirq.H(qubits[1]))
    elif len(qubits) == 2:
        yield from cirq.two_qubit_matrix_to_cz_operations(
            qubits[0], qubits[1], cirq.unitary(operation), False, clean_operations=False
        )
    else:
        parts = cirq.decompose_once(operation, None)
        for part in (
            cirq.quantum_shannon_decomposition(list(qubits), cirq.unitary(operation)) if parts is None else parts
        ):
            yield from in_cz(part)


def native_circuit(operations: Iterable[cirq.Operation]) -> cirq.Circuit:
    """The same unitary up to a phase, with at most one PhasedXZ gate on a qubit between its CZs."""
    waiting: dict[cirq.Qid, NDArray[Any]] = {}
    done: list[cirq.Operation] = []

    def flush(qubits: Iterable[cirq.Qid]) -> None:
        for qubit in qubits:
            matrix = waiting.pop(qubit, None)
            if matrix is not None and abs(matrix[0, 1]) + abs(matrix[0, 0] - matrix[1, 1]) > 1e-12:
                done.append(cirq.PhasedXZGate.from_matrix(matrix).on(qubit))

    for operation in (part for whole in operations for part in in_cz(whole)):
        if len(operation.qubits) == 1:
            (qubit,), matrix = operation.qubits, _H if operation.gate == cirq.H else cirq.unitary(operation)
            waiting[qubit] = matrix @ waiting[qubit] if qubit in waiting else matrix
        else:
            flush(operation.qubits)
            done.append(cirq.CZ(*operation.qubits))
    flush(sorted(waiting))
    return cirq.Circuit(done)
