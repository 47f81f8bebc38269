"""Helpers for running a given list of CZ and one-qubit gates on a device.

An "ancilla" is a qubit that the gates use beyond the system's own.
"""

from __future__ import annotations

import hashlib
from collections.abc import Sequence
from typing import Any

import cirq
import numpy as np

from bornline.circuits.gates import Gate
from bornline.circuits.routing import RoutedCircuit, route
from bornline.circuits.runnable import MAX_GATES, Processor, check_simulated_qubits
from bornline.circuits.synthesis import circuit_of
from bornline.runtime.errors import TooLargeError


def without_idle_ancillas(gates: Sequence[Gate], qubits: int) -> tuple[list[Gate], int]:
    """Renumber the ancillas so that none is unused, and return the gates and the total number of qubits.

    The system's qubits, 0 to `qubits` − 1, keep their numbers.
    """
    used = sorted(set(range(qubits)).union(*(gate.qubits for gate in gates)))
    new_number = {qubit: index for index, qubit in enumerate(used)}
    return [Gate(tuple(new_number[qubit] for qubit in gate.qubits), gate.matrix) for gate in gates], len(used)


def digest_of(gates: Sequence[Gate]) -> str:
    """Return a hash of the gates, by which their jobs can be found again."""
    digest = hashlib.sha256()
    for qubits, matrix in gates:
        # Rounding hides the last digits, which differ between machines. Adding 0 turns −0.0 into 0.0.
        rounded = (np.round(matrix, 7) + 0.0).astype(complex)
        digest.update(repr(qubits).encode() + rounded.tobytes())
    return digest.hexdigest()


def content_of(gates: Sequence[Gate]) -> dict[str, Any]:
    """Return the gates as JSON values, by which the jobs of nearly equal gates can be found."""
    return {"gates": [[list(map(int, qubits)), matrix.real.tolist(), matrix.imag.tolist()] for qubits, matrix in gates]}


def placed_gates(gates: Sequence[Gate], qubits: int, processor: Processor) -> RoutedCircuit:
    """Return the gates on the processor's physical qubits. `qubits` is the size of the system, without ancillas."""
    gates, total_qubits = without_idle_ancillas(gates, qubits)
    check_simulated_qubits(processor, total_qubits)
    if len(gates) > MAX_GATES:
        raise TooLargeError(f"The circuit has more than {MAX_GATES:,} gates, the limit for a job.")
    return route(circuit_of(gates).all_operations(), total_qubits, processor.chip, processor.name)


def one_qubit_moments(qubits: Sequence[cirq.Qid], *rows: Sequence[cirq.Gate]) -> cirq.Circuit:
    """Return a circuit with one moment per row of gates. Gate i of each row acts on `qubits[i]`."""
    return cirq.Circuit(cirq.Moment(map(cirq.Gate.on, row, qubits)) for row in rows)
