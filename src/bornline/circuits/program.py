"""A user's circuit in one standard form, whichever file format it came from."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice

import cirq

from bornline.runtime.errors import InputError, quoted, short_list

_MAX_LINE_QUBITS = 100_000
_ONLY_FINAL_MEASUREMENTS = "Only final measurements can be simulated."


def _number_qubits(qubits: Sequence[cirq.Qid]) -> dict[cirq.Qid, int]:
    """Return a number for each qubit: its own if all are line qubits, and otherwise its position in the list."""
    own_numbers = [qubit.x for qubit in qubits if isinstance(qubit, cirq.LineQubit) and 0 <= qubit.x < _MAX_LINE_QUBITS]
    numbers = own_numbers if len(own_numbers) == len(qubits) else range(len(qubits))
    return dict(zip(qubits, numbers, strict=True))


def _with_measurements_unwrapped(circuit: cirq.AbstractCircuit) -> Iterator[cirq.Operation]:
    """Yield the operations without their tags. A subcircuit that measures is replaced by its own operations."""
    for tagged in circuit.all_operations():
        operation = tagged.untagged
        if isinstance(operation, cirq.CircuitOperation) and cirq.is_measurement(operation):
            yield from _with_measurements_unwrapped(operation.mapped_circuit(deep=True))
        else:
            yield operation


def _check_operation(operation: cirq.Operation) -> None:
    """Raise InputError unless an operation is a unitary gate, a reset or a perfect measurement, on qubits."""
    gate = operation.gate
    if operation.classical_controls:
        raise InputError(f"{quoted(str(operation))} depends on a measurement. Only final ones can be simulated.")
    if isinstance(gate, cirq.MeasurementGate) and gate.confusion_map:
        raise InputError(f"The measurement {quoted(gate.key)} has a confusion map, which is noise. Remove the map.")
    is_allowed = isinstance(gate, cirq.MeasurementGate | cirq.ResetChannel) or cirq.has_unitary(operation)
    if not is_allowed or set(cirq.qid_shape(operation)) - {2}:
        raise InputError(f"{quoted(str(operation))} is not a unitary gate on qubits. Remove it.")


class GateCollector:
    """Takes a circuit's gates, resets and measurements in order, and keeps the unitary gates that matter.

    Identities and waits are dropped, so that a qubit which has nothing else stays idle.

    Args:
        starts_in_zero: The circuit starts in |0…0⟩, and only its measured bits matter. Then a reset of an unused qubit
            does nothing, and neither does whatever happens to qubits after their last measurement. Otherwise the
            circuit stands for a unitary, and both are refused.
    """

    def __init__(self, *, starts_in_zero: bool) -> None:
        self._starts_in_zero = starts_in_zero
        self._gates: list[cirq.Operation] = []
        self._used: set[cirq.Qid] = set()
        self._measured: set[cirq.Qid] = set()
        self._changed_after_measurement: set[cirq.Qid] = set()

    def is_unused(self, qubit: cirq.Qid) -> bool:
        """Return whether a qubit has had neither a gate nor a measurement."""
        return qubit not in self._used and qubit not in self._measured

    def add(self, operation: cirq.Operation) -> None:
        """Take a unitary gate, a reset or a measurement. Raise InputError if a state vector cannot follow it."""
        if isinstance(operation.gate, cirq.IdentityGate | cirq.WaitGate | cirq.GlobalPhaseGate):
            return
        if isinstance(operation.gate, cirq.MeasurementGate):
            for qubit, is_inverted in zip(operation.qubits, operation.gate.full_invert_mask(), strict=True):
                self.measure(qubit, is_inverted=is_inverted)
        elif not self._measured.isdisjoint(operation.qubits):
            self._add_after_measurement(operation)
        elif isinstance(operation.gate, cirq.ResetChannel):
            self._check_reset(*operation.qubits)
        else:
            self._gates.append(operation)
            self._used.update(operation.qubits)

    def measure(self, qubit: cirq.Qid, *, is_inverted: bool = False) -> None:
        """Take a measurement. An inverted one reports the opposite bit, as if an X gate came before it."""
        if is_inverted:
            self.add(cirq.X(qubit))
        if qubit in self._changed_after_measurement:
            raise InputError(f"a qubit is measured, changed and measured again. {_ONLY_FINAL_MEASUREMENTS}")
        self._measured.add(qubit)
        if is_inverted:  # the qubit does not really have the X gate, which a second measurement would show
            self._changed_after_measurement.add(qubit)

    def circuit(self) -> cirq.Circuit:
        """Return the gates that were kept."""
        return cirq.Circuit(self._gates)

    def _add_after_measurement(self, operation: cirq.Operation) -> None:
        """Accept what devices do to qubits that they have finished with: resets, and pulses that undo or decouple."""
        is_tidying = isinstance(operation.gate, cirq.ResetChannel | cirq.XPowGate | cirq.YPowGate | cirq.ZPowGate)
        if not (self._starts_in_zero and is_tidying):
            raise InputError(f"a gate follows a measurement of its qubit. {_ONLY_FINAL_MEASUREMENTS}")
        self._changed_after_measurement.update(operation.qubits)

    def _check_reset(self, qubit: cirq.Qid) -> None:
        if not self.is_unused(qubit):
            raise InputError("a qubit is reset after use, which is not a unitary gate. Remove the reset.")
        if not self._starts_in_zero:
            raise InputError(
                "a qubit is reset, but here the circuit must be a unitary for any input. Remove the reset; in Qiskit, "
                "use prepare_state in place of initialize."
            )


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
    def of(cls, circuit: cirq.AbstractCircuit, *, starts_in_zero: bool = False) -> Program:
        """Convert a Cirq circuit, or raise InputError unless it has only unitary gates and final measurements.

        Line qubits keep their numbers, and other qubits are numbered in Cirq's sorted order. Within one measurement
        gate, the bits keep the gate's order. Several measurement gates are sorted by their qubits, and never by their
        keys. `starts_in_zero` means the same as in `GateCollector`.
        """
        if symbols := cirq.parameter_names(circuit):
            raise InputError(f"The circuit has the free parameters {short_list(sorted(symbols))}. Give them values.")
        qubits = sorted(circuit.all_qubits())
        if not qubits:
            raise InputError("The circuit is empty. Add its gates.")
        number = _number_qubits(qubits)
        collector = GateCollector(starts_in_zero=starts_in_zero)
        measurements: list[tuple[list[int], str]] = []
        for operation in _with_measurements_unwrapped(circuit):
            _check_operation(operation)
            renumbered = operation.transform_qubits(lambda qubit: cirq.LineQubit(number[qubit]))
            try:
                collector.add(renumbered)
            except InputError as error:
                raise InputError(f"At {quoted(str(operation))}, {error}") from None
            if isinstance(operation.gate, cirq.MeasurementGate):
                measurements.append(([number[qubit] for qubit in operation.qubits], str(operation.gate.key)))
        size = max(number.values()) + 1
        measurements.sort()
        readout = tuple(chain(*(read for read, _ in measurements))) or tuple(range(size))
        return cls(collector.circuit(), size, readout, tuple((key, len(read)) for read, key in measurements))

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
