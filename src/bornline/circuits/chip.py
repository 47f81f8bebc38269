"""What a processor offers, and how well its calibration says that it works."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import cirq

Pair = frozenset[cirq.Qid]


@dataclass(frozen=True)
class Calibration:
    """Pauli errors of gates, and the chance of a misread bit."""

    one_qubit: Mapping[cirq.Qid, float]
    two_qubit: Mapping[Pair, float]
    readout: Mapping[cirq.Qid, float]

    def of(self, operation: cirq.Operation) -> list[float]:
        if cirq.is_measurement(operation):
            return [self.readout[qubit] for qubit in operation.qubits]
        if len(operation.qubits) == 2:
            return [self.two_qubit[frozenset(operation.qubits)]]
        return [self.one_qubit[operation.qubits[0]]]

    def fidelity(self, circuit: cirq.Circuit) -> float:
        """The chance of no error at all. It leaves out idling and crosstalk, so it tends to be high."""
        return math.prod(1 - error for operation in circuit.all_operations() for error in self.of(operation))


@dataclass(frozen=True)
class Chip:
    """A processor, as far as placing a circuit goes.

    Attributes:
        qubits: The usable qubits.
        couplers: The pairs that take a CZ; None if every pair does.
        can_reset: Whether a qubit can be measured, reset and used again.
        decouples: Whether pulses on idle qubits reach the hardware.
        errors: The calibration, if there is one.
        device: Validates finished circuits, if given.
        notes: Caveats to show with every plan.
    """

    qubits: tuple[cirq.Qid, ...]
    couplers: frozenset[Pair] | None = None
    can_reset: bool = True
    decouples: bool = True
    errors: Calibration | None = None
    device: cirq.Device | None = None
    notes: tuple[str, ...] = ()

    @classmethod
    def of(cls, device: cirq.Device) -> Chip:
        """What a Cirq device says of itself, without calibration."""
        metadata = device.metadata
        if metadata is None:
            return cls(tuple(cirq.LineQubit.range(1000)), device=device)
        qubits = tuple(sorted(metadata.qubit_set))
        try:
            device.validate_operation(cirq.reset(qubits[0]))
            can_reset = True
        except ValueError:
            can_reset = False
        return cls(qubits, frozenset(map(frozenset, metadata.nx_graph.edges)), can_reset, device=device)
