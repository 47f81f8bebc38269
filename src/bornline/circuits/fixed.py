"""A fixed list of CZ and one-qubit gates, as the middle of a job's circuit."""

from __future__ import annotations

import hashlib
from collections.abc import Sequence

import cirq
import numpy as np

from bornline.circuits.gates import Gate
from bornline.circuits.routing import RoutedCircuit, route
from bornline.circuits.runnable import MAX_GATES, Processor, check_simulated_qubits
from bornline.circuits.synthesis import circuit_of
from bornline.runtime.errors import TooLargeError


def without_idle_ancillas(gates: Sequence[Gate], qubits: int) -> tuple[list[Gate], int]:
    """The gates and their width, without the idle ancillas beyond `qubits`."""
    used = sorted(set(range(qubits)).union(*(gate.qubits for gate in gates)))
    number = {qubit: k for k, qubit in enumerate(used)}
    return [Gate(tuple(number[qubit] for qubit in gate.qubits), gate.matrix) for gate in gates], len(used)


def digest_of(gates: Sequence[Gate]) -> str:
    digest = hashlib.sha256()
    for qubits, matrix in gates:  # rounded, so that another machine's last digits name the same jobs
        digest.update(repr(qubits).encode() + (np.round(matrix, 7) + 0.0).astype(complex).tobytes())
    return digest.hexdigest()


def placed_gates(gates: Sequence[Gate], qubits: int, processor: Processor) -> RoutedCircuit:
    gates, width = without_idle_ancillas(gates, qubits)
    check_simulated_qubits(processor, width)
    if len(gates) > MAX_GATES:
        raise TooLargeError(f"The circuit has more than {MAX_GATES:,} gates, the limit for a job.")
    return route(circuit_of(gates).all_operations(), width, processor.chip, processor.name)


def one_qubit_moments(qubits: Sequence[cirq.Qid], *rows: Sequence[cirq.Gate]) -> cirq.Circuit:
    """A moment for each row of one-qubit gates."""
    return cirq.Circuit(cirq.Moment(map(cirq.Gate.on, row, qubits)) for row in rows)
