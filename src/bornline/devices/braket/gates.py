"""Rewriting a circuit in the native gates of a device on Braket, with its symbols kept.

Every one-qubit gate is a "pulse", which is a rotation about an axis in the XY plane, followed by a rotation about Z.
Rotations about Z commute with CZ and do not change a measurement. So they are not run. They are summed for each qubit
into its "frame", which turns the axes of its later pulses.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass
from typing import NamedTuple

import cirq

from bornline.circuits.linear_angle import HALF_TURN, QUARTER_TURN, ZERO, LinearAngle


class BraketGate(NamedTuple):
    """A gate under its name in Braket's OpenQASM, on the qubits with these numbers."""

    name: str
    angles: tuple[LinearAngle, ...]
    qubits: tuple[int, ...]


@dataclass(frozen=True)
class GateSet:
    """The gates in which a device's circuits are written.

    Attributes:
        pulses: "prx" for a pulse of any angle and axis, as on IQM's chips. "gpi" for a quarter or half turn about any
            axis, as on IonQ's. "rx" for a quarter or half turn about X, with rz to turn the axis, as on Rigetti's.
        entangler: "cz" or "zz".
        edges: The coupled pairs, each in the order in which the device lists it.
        is_verbatim: Whether the gates run as they are, on physical qubits. That is not so on a simulator.
    """

    pulses: str
    entangler: str
    edges: frozenset[tuple[int, int]] = frozenset()
    is_verbatim: bool = True


SIMULATOR_GATES = GateSet("rx", "cz", is_verbatim=False)
_GATES_NEEDED = {"prx": {"prx"}, "gpi": {"gpi", "gpi2"}, "rx": {"rx", "rz"}}


def gate_set_for(native_gates: Collection[str], edges: frozenset[tuple[int, int]]) -> GateSet | None:
    """Return how to write circuits with these native gates, or None if that is not known."""
    pulses = next((kind for kind, needed in _GATES_NEEDED.items() if needed <= set(native_gates)), None)
    entangler = next((gate for gate in ("cz", "zz") if gate in native_gates), None)
    return GateSet(pulses, entangler, edges) if pulses and entangler else None


class _Rewriter:
    """Collects native gates that equal the gates it is given, up to each qubit's frame."""

    def __init__(self, gate_set: GateSet) -> None:
        self.gates: list[BraketGate] = []
        self._gate_set = gate_set
        self._frames: defaultdict[int, LinearAngle] = defaultdict(LinearAngle)

    def add_one_qubit_gate(self, gate: cirq.PhasedXZGate, qubit: int) -> None:
        angle = LinearAngle.of(gate.x_exponent)
        axis = LinearAngle.of(gate.axis_phase_exponent)
        if not angle.terms and angle.constant < 0:
            angle = -angle
            axis += HALF_TURN
        if angle == ZERO:
            pass
        elif self._gate_set.pulses == "prx" or angle in (QUARTER_TURN, HALF_TURN):
            self._add_pulse(angle, axis, qubit)
        else:  # turn the axis onto Z, rotate about Z, and turn it back
            self._add_pulse(QUARTER_TURN, axis - QUARTER_TURN, qubit)
            self._frames[qubit] += angle
            self._add_pulse(QUARTER_TURN, axis + QUARTER_TURN, qubit)
        self._frames[qubit] += LinearAngle.of(gate.z_exponent)

    def _add_pulse(self, angle: LinearAngle, axis: LinearAngle, qubit: int) -> None:
        phase = axis - self._frames[qubit]
        if self._gate_set.pulses == "prx":
            self.gates.append(BraketGate("prx", (angle, phase), (qubit,)))
        elif self._gate_set.pulses == "gpi":
            self.gates.append(BraketGate("gpi" if angle == HALF_TURN else "gpi2", (phase,), (qubit,)))
        else:
            if phase != ZERO:
                self.gates.append(BraketGate("rz", (-phase,), (qubit,)))
            self.gates.append(BraketGate("rx", (angle,), (qubit,)))
            self._frames[qubit] = axis

    def add_cz(self, first: int, second: int) -> None:
        pair = (second, first) if (second, first) in self._gate_set.edges else (first, second)
        if self._gate_set.entangler == "cz":
            self.gates.append(BraketGate("cz", (), pair))
            return
        self.gates.append(BraketGate("zz", (QUARTER_TURN,), pair))
        for qubit in pair:  # CZ is exp(−iπ ZZ/4), followed by S† on both qubits
            self._frames[qubit] -= QUARTER_TURN

    def add_identity(self, qubit: int) -> None:
        for _ in range(2):
            self._add_pulse(HALF_TURN, ZERO, qubit)


def number_of(qubit: cirq.Qid) -> int:
    """Return Braket's number for a qubit."""
    if not isinstance(qubit, cirq.LineQubit):
        raise ValueError(f"it has no qubit {qubit}")
    return qubit.x


def native_gates(circuit: cirq.AbstractCircuit, gate_set: GateSet) -> tuple[list[BraketGate], list[int]]:
    """Return native gates that give the same shots as the circuit, and the qubits that it measures, in order of number.

    Raises:
        ValueError: The circuit uses a qubit after measuring it, or has a gate that is neither CZ nor on one qubit.
    """
    rewriter = _Rewriter(gate_set)
    measured: set[int] = set()
    for operation in circuit.all_operations():
        gate = operation.gate
        qubits = [number_of(qubit) for qubit in operation.qubits]
        if measured.intersection(qubits) or isinstance(gate, cirq.ResetChannel):
            raise ValueError("a qubit cannot be reset, or used after it is measured")
        if isinstance(gate, cirq.MeasurementGate) and not any(gate.invert_mask):
            measured.update(qubits)
        elif isinstance(gate, cirq.PhasedXZGate):
            rewriter.add_one_qubit_gate(gate, *qubits)
        elif gate == cirq.CZ:
            rewriter.add_cz(*qubits)
        elif gate == cirq.X:  # its matrix would give the axis only up to a half turn
            rewriter.add_one_qubit_gate(cirq.PhasedXZGate(x_exponent=1, z_exponent=0, axis_phase_exponent=0), *qubits)
        elif len(qubits) == 1 and cirq.has_unitary(operation):
            rewriter.add_one_qubit_gate(cirq.PhasedXZGate.from_matrix(cirq.unitary(operation)), *qubits)
        else:
            raise ValueError(f"{operation} cannot be written in its native gates")
    if not measured:
        raise ValueError("no qubit is measured")
    # A device may refuse to measure a qubit that has no gate.
    for qubit in sorted(measured - {qubit for native in rewriter.gates for qubit in native.qubits}):
        rewriter.add_identity(qubit)
    return rewriter.gates, sorted(measured)
