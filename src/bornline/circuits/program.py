"""A user's circuit in one normal form, whichever file it came from."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice

import cirq

from bornline.runtime.errors import InputError, quoted, short_list


@dataclass(frozen=True)
class Program:
    """Unitary gates on line qubits, and what is read out at the end.

    Attributes:
        gates: The circuit without its measurements.
        qubits: The number of qubits, idle ones included.
        readout: For each output bit, the qubit that it measures; None for a bit that nothing writes.
        registers: The names and sizes that divide the readout. Empty if nothing is measured.
    """

    gates: cirq.Circuit
    qubits: int
    readout: tuple[int | None, ...]
    registers: tuple[tuple[str, int], ...] = ()

    @classmethod
    def of(cls, circuit: cirq.AbstractCircuit) -> Program:
        """Line qubits keep their numbers; other qubits are numbered in Cirq's order.

        One measurement gate gives the bits in its own order, and several in the order of their qubits.
        """
        if symbols := cirq.parameter_names(circuit):
            raise InputError(f"The circuit has the free parameters {short_list(sorted(symbols))}. Give them values.")
        qubits = sorted(circuit.all_qubits())
        if not qubits:
            raise InputError("The circuit is empty. Add its gates.")
        numbers = [qubit.x for qubit in qubits if isinstance(qubit, cirq.LineQubit) and 0 <= qubit.x < 100_000]
        number = dict(zip(qubits, numbers if len(numbers) == len(qubits) else range(len(qubits)), strict=True))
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
        """Each register's name, and its part of the readout."""
        bits = iter(self.readout)
        yield from ((name, list(islice(bits, size))) for name, size in self.registers)

    def circuit(self) -> cirq.Circuit:
        """With an identity on each idle qubit, so that it keeps its place, and a measurement for each register."""
        idle = sorted(set(cirq.LineQubit.range(self.qubits)) - self.gates.all_qubits())
        whole = cirq.Circuit(self.gates.all_operations(), cirq.I.on_each(idle))
        for name, bits in self.measurements():
            if read := [cirq.LineQubit(qubit) for qubit in dict.fromkeys(bits) if qubit is not None]:
                whole += cirq.Circuit(cirq.measure(read, key=cirq.MeasurementKey.parse_serialized(name)))
        return whole
