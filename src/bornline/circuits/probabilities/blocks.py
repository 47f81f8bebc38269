"""Reducing a circuit to the gates that affect its measurements, and splitting those into independent blocks."""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import cirq
from scipy.cluster.hierarchy import DisjointSet

from bornline.circuits.gates import Gate, gates_in_light_cone, merged_if_possible

MAX_GATE_QUBITS = 6  # qsim takes no larger matrix


class CircuitBlock(NamedTuple):
    """A part of a circuit that no gate connects with the rest. Its lists of qubits are sorted."""

    gates: list[Gate]
    measured: list[int]
    unmeasured: list[int]

    @property
    def qubits(self) -> list[int]:
        """All of the block's qubits, the unmeasured ones first."""
        return self.unmeasured + self.measured

    def circuit(self) -> cirq.Circuit:
        """Return the gates as a Cirq circuit on line qubits."""
        return cirq.Circuit(
            cirq.MatrixGate(matrix, unitary_check=False).on(*map(cirq.LineQubit, qubits))
            for qubits, matrix in self.gates
        )


def line_numbers(qubits: Iterable[cirq.Qid]) -> list[int]:
    """Return the numbers of line qubits."""
    return [qubit.x for qubit in qubits if isinstance(qubit, cirq.LineQubit)]


def small_gates(circuit: cirq.Circuit) -> list[Gate] | None:
    """Return the circuit as matrices on at most MAX_GATE_QUBITS qubits, or None if a gate cannot be decomposed so."""

    def is_small(operation: cirq.Operation) -> bool:
        return len(operation.qubits) <= MAX_GATE_QUBITS

    def is_final(operation: cirq.Operation) -> bool:
        return is_small(operation) or isinstance(operation.gate, cirq.MatrixGate)  # whose decomposition is huge

    gates = []
    for operation in circuit.all_operations():
        parts = [operation] if is_final(operation) else cirq.decompose(operation, keep=is_final, on_stuck_raise=None)
        for part in parts:
            qubits = tuple(line_numbers(part.qubits))
            if not is_small(part) or len(qubits) < len(part.qubits):  # the decomposition may have added ancillas
                return None
            if qubits:
                gates.append(Gate(qubits, cirq.unitary(part).astype(complex)))
    return gates


def _merged(gates: list[Gate]) -> list[Gate]:
    """Multiply neighbouring gates on the same qubits. The two halves of a mirror circuit cancel in this step."""
    runs = itertools.groupby(gates, key=lambda gate: len(gate.qubits) <= 2)
    return [gate for _, run in runs for gate in merged_if_possible(list(run))]


def independent_blocks(gates: list[Gate], measured: set[int]) -> list[CircuitBlock]:
    """Split a circuit into blocks whose outcomes are independent. A measured qubit in no block is always 0."""
    gates = gates_in_light_cone(_merged(gates), measured)
    connected = DisjointSet(qubit for gate in gates for qubit in gate.qubits)
    for gate in gates:
        for qubit in gate.qubits[1:]:
            connected.merge(gate.qubits[0], qubit)

    gates_by_root: dict[int, list[Gate]] = defaultdict(list)
    for gate in gates:
        gates_by_root[connected[gate.qubits[0]]].append(gate)
    blocks = []
    for root, its_gates in gates_by_root.items():
        qubits = connected.subset(root)
        blocks.append(CircuitBlock(its_gates, sorted(qubits & measured), sorted(qubits - measured)))
    return blocks
