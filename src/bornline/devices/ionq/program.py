"""Turning a circuit with symbols into IonQ's lists of gates, one for each point.

Gates are paid for, and a job holds only so many. So the one-qubit gates between two CZs are merged into at most two
rotations. A rotation about Z commutes with a CZ, so it is carried forward to the qubit's next gate. It is dropped
where it has no effect: on a qubit that is still 0 or 1, and before a measurement.
"""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any, NamedTuple

import cirq
import numpy as np
from numpy.typing import NDArray

from bornline.circuits.linear_angle import LinearAngle
from bornline.devices.backend import SweepValues
from bornline.devices.ionq.api import JsonObject

_TOLERANCE = 1e-6  # in radians, and far below what a processor resolves
# Rx(b) after Rz(k·π/2) is one rotation and then the same Rz. For each k, these are its gate and the sign of its angle.
_ROTATION_AFTER_QUARTER_TURNS = (("rx", 1), ("ry", -1), ("rx", -1), ("ry", 1))


class _Run(NamedTuple):
    """The one-qubit gates that follow each other on one qubit."""

    qubit: int
    gates: list[cirq.Gate]


class _Cz(NamedTuple):
    control: int
    target: int


class GateCounts(NamedTuple):
    """The most gates that a circuit has at any point."""

    one_qubit: int
    two_qubit: int


def _matrices(gate: cirq.Gate, points: SweepValues) -> NDArray[Any]:
    """Return the gate at each point, with shape (points, 2, 2) and determinant 1."""
    if not isinstance(gate, cirq.PhasedXZGate):
        matrix = cirq.unitary(gate).astype(np.complex128)
        return np.broadcast_to(matrix / np.sqrt(np.linalg.det(matrix)), (len(points), 2, 2))
    exponents = (gate.x_exponent, gate.z_exponent, gate.axis_phase_exponent)
    x, z, axis = (np.pi / 2 * LinearAngle.of(exponent).at(points) for exponent in exponents)
    stay = np.cos(x) * np.exp(-1j * z)
    flip = -1j * np.sin(x) * np.exp(1j * (z + 2 * axis))
    return np.stack([stay, -flip.conj(), flip, stay.conj()], axis=1).reshape(-1, 2, 2)


def _euler_angles(gates: list[cirq.Gate], points: SweepValues) -> list[list[float]]:
    """Return, for each point, the angles for which the gates equal Rz(before), then Rx(tilt), then Rz(after)."""
    product = _matrices(gates[0], points)
    for gate in gates[1:]:
        product = _matrices(gate, points) @ product
    stay, flip = product[:, 0, 0], 1j * product[:, 1, 0]
    before = -np.angle(stay) - np.angle(flip)
    after = -np.angle(stay) + np.angle(flip)
    tilt = 2 * np.arctan2(np.abs(flip), np.abs(stay))
    angles: list[list[float]] = np.stack([before, tilt, after], axis=1).tolist()
    return angles


class _GateList:
    """One circuit's gates in IonQ's form, as they are added."""

    def __init__(self) -> None:
        self.gates: list[JsonObject] = []
        self._carried: dict[int, float] = {}  # the Rz that is still owed to each qubit that has left 0 and 1

    def _rotate(self, name: str, qubit: int, angle: float) -> None:
        self.gates.append({"gate": name, "target": qubit, "rotation": math.remainder(angle, math.tau)})

    def add_cz(self, control: int, target: int) -> None:
        self.gates.append({"gate": "z", "controls": [control], "targets": [target]})

    def add_one_qubit_gate(self, qubit: int, before: float, tilt: float, after: float) -> None:
        """Add Rz(before), then Rx(tilt), then Rz(after)."""
        has_phase = qubit in self._carried
        before = before + self._carried[qubit] if has_phase else 0.0
        quarter_turns = round(before / (math.pi / 2))
        if tilt < _TOLERANCE:
            if has_phase:
                self._carried[qubit] = after + before
        elif tilt > math.pi - _TOLERANCE:
            self.gates.append({"gate": "x", "target": qubit})
            if has_phase:
                self._carried[qubit] = after - before
        elif abs(before - quarter_turns * math.pi / 2) < _TOLERANCE:
            name, sign = _ROTATION_AFTER_QUARTER_TURNS[quarter_turns % 4]
            self._rotate(name, qubit, sign * tilt)
            self._carried[qubit] = after + before
        else:
            self._rotate("rz", qubit, before)
            self._rotate("rx", qubit, tilt)
            self._carried[qubit] = after


class IonQProgram:
    """A circuit that IonQ can run. The service has no symbols, and it measures every qubit once, at the end.

    Attributes:
        qubits: The number of qubits to ask for, which is one more than the highest in use.

    Raises:
        ValueError: The circuit has something that IonQ lacks.
    """

    def __init__(self, circuit: cirq.AbstractCircuit) -> None:
        self.qubits = 1
        self._symbols = sorted(cirq.parameter_names(circuit))
        self._steps: list[_Run | _Cz] = []
        pending: dict[int, list[cirq.Gate]] = {}
        measured: set[int] = set()
        for operation in circuit.all_operations():
            gate = operation.gate
            qubits = [qubit.x for qubit in operation.qubits if isinstance(qubit, cirq.LineQubit) and qubit.x >= 0]
            if len(qubits) != len(operation.qubits):
                raise ValueError(f"its qubits are numbered from 0, unlike those of {operation}")
            if measured.intersection(qubits):
                raise ValueError("it cannot use a qubit again after measuring it")
            self.qubits = max([self.qubits, *(qubit + 1 for qubit in qubits)])
            if isinstance(gate, cirq.MeasurementGate) and not any(gate.invert_mask):
                measured.update(qubits)
                self._steps += [_Run(qubit, pending.pop(qubit)) for qubit in qubits if qubit in pending]
            elif gate and len(qubits) == 1 and (isinstance(gate, cirq.PhasedXZGate) or cirq.has_unitary(gate)):
                pending.setdefault(qubits[0], []).append(gate)
            elif gate == cirq.CZ:
                self._steps += [_Run(qubit, pending.pop(qubit)) for qubit in qubits if qubit in pending]
                self._steps.append(_Cz(*qubits))
            else:
                raise ValueError(f"it has no gate for {operation}")

    def gate_lists(self, points: SweepValues) -> list[list[JsonObject]]:
        """Return the gates at each point."""
        circuits = [_GateList() for _ in points]
        for step in self._steps:
            if isinstance(step, _Cz):
                for circuit in circuits:
                    circuit.add_cz(*step)
            else:
                for circuit, angles in zip(circuits, _euler_angles(step.gates, points), strict=True):
                    circuit.add_one_qubit_gate(step.qubit, *angles)
        # The service may refuse an empty list, and Z does nothing to a qubit in 0.
        return [circuit.gates or [{"gate": "z", "target": 0}] for circuit in circuits]

    @cached_property
    def counts(self) -> GateCounts:
        """The gates at a point with no special angles. A special angle saves at least as many gates as it adds."""
        arbitrary = np.random.default_rng(0).uniform(0.1, 0.4, len(self._symbols)).tolist()
        (gates,) = self.gate_lists([dict(zip(self._symbols, arbitrary, strict=True))])
        two_qubit = sum(isinstance(step, _Cz) for step in self._steps)
        return GateCounts(len(gates) - two_qubit, two_qubit)
