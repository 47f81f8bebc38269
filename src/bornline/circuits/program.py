"""A user's circuit in one standard form, whichever file format it came from."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice

import cirq

from bornline.runtime.errors import InputError, quoted, short_list

_MAX_LINE_QUBITS = 100_000


def _number_qubits(qubits: Sequence[cirq.Qid]) -> dict[cirq.Qid, int]:
    """Return a number for each qubit: its own if all are line qubits, and otherwise its position in the list."""
    own_numbers = [qubit.x for qubit in qubits if isinstance(qubit, cirq.LineQubit) and 0 <= qubit.x < _MAX_LINE_QUBITS]
    numbers = own_numbers if len(own_numbers) == len(qubits) else range(len(qubits))
    return dict(zip(qubits, numbers, strict=True))


@dataclass(frozen=True)
class Program:
    """Unitary gates on line qubits, and what is read out at the end.

    Attributes:
        gates: The circuit without its measurements.
        qubits: The number of qubits, idle ones included.
        readout: For each output bit, the qubit that it measures; None for a bit that nothing writes.
        registers: The name and the number of bits of each classical register. Together they make up the readout, in
            order. There are none if the circuit measures nothing.
    """

    gates: cirq.Circuit
    qubits: int
    readout: tuple[int | None, ...]
    registers: tuple[tuple[str, int], ...] = ()

    @classmethod
    def of(cls, circuit: cirq.AbstractCircuit) -> Program:
        """Convert a Cirq circuit, or raise InputError unless it has only unitary gates and final measurements.

        Line qubits keep their numbers, and other qubits are numbered in Cirq's sorted order. Within one measurement
        gate, the bits keep the gate's order. Several measurement gates are sorted by their qubits.
        """
        if symbols := cirq.parameter_names(circuit):
            raise InputError(f"The circuit has the free parameters {short_list(sorted(symbols))}. Give them values.")
        qubits = sorted(circuit.all_qubits())
        if not qubits:
            raise InputError("The circuit is empty. Add its gates.")
        number = _number_qubits(qubits)
        gates: list[cirq.Operation] = []
        measurements: list[tuple[list[int], str]] = []
        measured: set[cirq.Qid] = set()
        for operation in circuit.all_operations():
            renumbered = operation.untagged.transform_qubits(lambda qubit: cirq.LineQubit(number[qubit]))
            if not measured.isdisjoint(operation.qubits):
                raise InputError(f"{quoted(str(operation))} follows a measurement. Only final ones can be simulated.")
            if isinstance(operation.gate, cirq.MeasurementGate) and not operation.gate.confusion_map:
                flips = zip(renumbered.qubits, operation.gate.full_invert_mask(), strict=True)
                gates += [cirq.X(qubit) for qubit, flip in flips if flip]
                measurements.append(([number[qubit] for qubit in operation.qubits], str(operation.gate.key)))
                measured.update(operation.qubits)
            elif cirq.has_unitary(operation) and set(cirq.qid_shape(operation)) <= {2}:
                gates.append(renumbered)
            else:
                raise InputError(f"{quoted(str(operation))} is not a unitary gate on qubits. Remove it.")
        size = max(number.values()) + 1
        measurements.sort()
        readout = tuple(chain(*(read for read, _ in measurements))) or tuple(range(size))
        return cls(cirq.Circuit(gates), size, readout, tuple((key, len(read)) for read, key in measurements))

    def measurements(self) -> Iterator[tuple[str, Sequence[int | None]]]:
        """Yield each register's name, and the qubit that each of its bits measures."""
        bits = iter(self.readout)
        for name, size in self.registers:
            yield name, list(islice(bits, size))

    def circuit(self) -> cirq.Circuit:
        """Return the Cirq circuit, with one measurement per register. An identity gate keeps each idle qubit in it."""
        idle = sorted(set(cirq.LineQubit.range(self.qubits)) - self.gates.all_qubits())
        whole = cirq.Circuit(self.gates.all_operations(), cirq.I.on_each(idle))
        for name, bits in self.measurements():
            measured = [cirq.LineQubit(qubit) for qubit in dict.fromkeys(bits) if qubit is not None]
            if measured:
                whole += cirq.Circuit(cirq.measure(measured, key=cirq.MeasurementKey.parse_serialized(name)))
        return whole
