"""Writing a Cirq circuit in the gates of IBM's chips, one gate at a time, so that every qubit stays where it was put.

Each Z rotation whose angle has a symbol gets a parameter of its own, and its values are worked out here. So the service
receives no expressions, and the order of the sweep's columns does not depend on how the symbols' names sort.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import Any

import cirq
import numpy as np
from qiskit.circuit import ClassicalRegister, ParameterVector, QuantumCircuit

from bornline.circuits.linear_angle import HALF_TURN, QUARTER_TURN, ZERO, LinearAngle
from bornline.devices.backend import SweepValues
from bornline.runtime.arrays import Floats
from bornline.runtime.errors import InputError, quoted


def _one_qubit_steps(gate: cirq.Gate) -> list[LinearAngle | str]:
    """Return a gate as the angles of Z rotations and the names of the pulses between them, with the fewest pulses."""
    if not isinstance(gate, cirq.PhasedXZGate):
        gate = cirq.PhasedXZGate.from_matrix(cirq.unitary(gate))
    x, z, axis = map(LinearAngle.of, (gate.x_exponent, gate.z_exponent, gate.axis_phase_exponent))
    before, after = -axis, z + axis  # the gate is Z^before, then X^x, then Z^after
    if x == ZERO:
        return [z]
    if x == HALF_TURN:
        return ["x", after - before]
    if x == QUARTER_TURN:
        return [before, "sx", after]
    if x == -QUARTER_TURN:
        return [before + HALF_TURN, "sx", after + HALF_TURN]
    return [before + QUARTER_TURN, "sx", x + HALF_TURN, "sx", after + QUARTER_TURN]


def register_names(keys: Iterable[str]) -> dict[str, str]:
    """Return the name of each measurement key's classical register. IBM would not accept every key as a name."""
    return {key: f"c{index}" for index, key in enumerate(sorted(keys))}


class Translation:
    """A circuit in IBM's gates, and the means to turn a sweep into the values of its parameters.

    Args:
        circuit: A circuit on line qubits, whose numbers are those of the chip.
        target: Qiskit's description of the chip.

    Attributes:
        circuit: The Qiskit circuit, which has all of the chip's qubits.

    Raises:
        InputError: The chip cannot run an operation. The message is a clause that says why.
    """

    def __init__(self, circuit: cirq.AbstractCircuit, target: Any) -> None:
        self.circuit = QuantumCircuit(target.num_qubits, name="bornline")
        self._target = target
        self._parameters = ParameterVector("angle")
        self._angles: list[LinearAngle] = []
        self._register_names = register_names(circuit.all_measurement_key_names())
        for index, moment in enumerate(circuit):
            for operation in moment:
                self._add(operation, is_last=index == len(circuit) - 1)
        if not self._angles:  # without a parameter, the Sampler would run one point and ignore the others
            self._add_parameter(ZERO, min(self._numbers(circuit.all_qubits()), default=0))

    @property
    def columns(self) -> int:
        """The number of values in each point of the sweep that is sent."""
        return len(self._angles)

    def values(self, points: SweepValues) -> Floats:
        """Return the parameters' values in radians, from −π to π, with the shape (points, columns)."""
        half_turns = np.column_stack([angle.at(points) for angle in self._angles])
        return np.asarray(np.pi * ((half_turns + 1) % 2 - 1), np.float64)

    def _numbers(self, qubits: Iterable[cirq.Qid]) -> Iterator[int]:
        for qubit in qubits:
            if not isinstance(qubit, cirq.LineQubit) or not 0 <= qubit.x < self._target.num_qubits:
                raise InputError(f"it has no qubit {qubit}")
            yield qubit.x

    def _require(self, name: str, *qubits: int) -> None:
        if not self._target.instruction_supported(name, qubits):
            raise InputError(f"it has no working {name} on {' and '.join(f'qubit {qubit}' for qubit in qubits)}")

    def _add(self, operation: cirq.Operation, *, is_last: bool) -> None:
        gate = operation.gate
        qubits = list(self._numbers(operation.qubits))
        if isinstance(gate, cirq.MeasurementGate) and not any(gate.invert_mask) and not gate.confusion_map:
            self._add_measurement(gate.key, qubits, is_last=is_last)
        elif isinstance(gate, cirq.ResetChannel):
            self._require("reset", *qubits)
            self.circuit.reset(qubits[0])
        elif len(qubits) == 2 and gate == cirq.CZ:
            if not self._target.instruction_supported("cz", tuple(qubits)):
                qubits.reverse()  # a coupler may be listed in only one direction
            self._require("cz", *qubits)
            self.circuit.cz(*qubits)
        elif gate is not None and len(qubits) == 1 and (isinstance(gate, cirq.PhasedXZGate) or cirq.has_unitary(gate)):
            for step in _one_qubit_steps(gate):
                self._add_step(step, qubits[0])
        else:
            raise InputError(f"it has no gate for {quoted(str(operation), 80)}")

    def _add_step(self, step: LinearAngle | str, qubit: int) -> None:
        self._require(step if isinstance(step, str) else "rz", qubit)
        if isinstance(step, str):
            getattr(self.circuit, step)(qubit)
        elif step.terms:
            self._add_parameter(step, qubit)
        elif step != ZERO:
            self.circuit.rz(math.pi * step.constant, qubit)

    def _add_parameter(self, angle: LinearAngle, qubit: int) -> None:
        self._angles.append(angle)
        self._parameters.resize(len(self._angles))
        self.circuit.rz(self._parameters[-1], qubit)

    def _add_measurement(self, key: str, qubits: list[int], *, is_last: bool) -> None:
        name = self._register_names[key]
        if any(register.name == name for register in self.circuit.cregs):
            raise InputError(f"the key {quoted(key)} is measured twice")
        for qubit in qubits:
            self._require("measure", qubit)
        register = ClassicalRegister(len(qubits), name)
        self.circuit.add_register(register)
        # A measurement takes as long as dozens of gates. The barriers keep those of one key from being staggered.
        self.circuit.barrier(qubits)
        self.circuit.measure(qubits, register)
        if not is_last:
            self.circuit.barrier(qubits)
