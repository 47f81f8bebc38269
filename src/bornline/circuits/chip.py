"""A processor's qubits, the couplers between them, and their error rates."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass

import cirq

Pair = frozenset[cirq.Qid]

UNCONSTRAINED_QUBITS = 1000  # the size given to a device that states no limit


@dataclass(frozen=True)
class Calibration:
    """A chip's error rates.

    Attributes:
        one_qubit: For each qubit, the probability of a Pauli error in a one-qubit gate.
        two_qubit: For each coupled pair, the probability of a Pauli error in a CZ gate.
        readout: For each qubit, the probability that a measurement gives the wrong bit.
    """

    one_qubit: Mapping[cirq.Qid, float]
    two_qubit: Mapping[Pair, float]
    readout: Mapping[cirq.Qid, float]

    def of(self, operation: cirq.Operation) -> list[float]:
        """Return the probability of each error that the operation can have: one per gate, or one per measured qubit."""
        if cirq.is_measurement(operation):
            return [self.readout[qubit] for qubit in operation.qubits]
        if len(operation.qubits) == 2:
            return [self.two_qubit[frozenset(operation.qubits)]]
        return [self.one_qubit[operation.qubits[0]]]

    def fidelity(self, circuit: cirq.Circuit) -> float:
        """Return the probability of no error at all. Idling and crosstalk are left out, so it tends to be too high."""
        return math.prod(1 - error for operation in circuit.all_operations() for error in self.of(operation))


@dataclass(frozen=True)
class Chip:
    """What must be known about a processor in order to place a circuit on it.

    Attributes:
        qubits: The usable qubits.
        couplers: The pairs of qubits on which a CZ can run, or None if it can run on every pair.
        can_reset: Whether a qubit can be measured, reset and used again.
        decouples: Whether X pulses on idle qubits reach the hardware. A vendor's compiler may remove them.
        errors: The error rates, if they are known.
        device: The Cirq device that finished circuits are checked against, if there is one.
        notes: Warnings to show whenever the chip is used.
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
        """Return the chip that a Cirq device describes. It has no error rates."""
        metadata = device.metadata
        if metadata is None:
            return cls(tuple(cirq.LineQubit.range(UNCONSTRAINED_QUBITS)), device=device)
        qubits = tuple(sorted(metadata.qubit_set))
        try:
            device.validate_operation(cirq.reset(qubits[0]))
            can_reset = True
        except ValueError:
            can_reset = False
        return cls(qubits, frozenset(map(frozenset, metadata.nx_graph.edges)), can_reset, device=device)
