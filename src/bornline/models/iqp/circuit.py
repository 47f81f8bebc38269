"""The circuit of any IQP model: layers of Hadamards, and between them rotations about products of Z."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bornline.core.z_strings import ZStrings
from bornline.runtime.arrays import Floats

if TYPE_CHECKING:
    import cirq

HADAMARD, ROTATION, CNOT = range(3)  # the kinds of NativeGate
ONE_QUBIT_GATES = 3  # on a typical qubit: H, Rz and H


class PhaseStep(NamedTuple):
    """A layer of diagonal gates, followed by Hadamards.

    Attributes:
        gates: The qubits of each gate g. The gate is exp(−i·angle·Z_g / 2), where Z_g is the product of Z over them.
        angles: The angle of each gate.
        hadamard_qubits: The qubits that get a Hadamard afterwards.
    """

    gates: ZStrings
    angles: Floats
    hadamard_qubits: Sequence[int]

    @classmethod
    def of(cls, gates: ZStrings, angles: Floats, hadamard_qubits: Sequence[int]) -> PhaseStep:
        """Make a step, and leave out the gates whose angle is 0."""
        used = np.flatnonzero(angles)
        return cls(gates.take(used), angles[used], hadamard_qubits)


class NativeGate(NamedTuple):
    """An H, Rz or CNOT gate, as three integers that compiled code can read.

    Attributes:
        kind: HADAMARD, ROTATION or CNOT.
        qubit: The qubit that it acts on, which is the target of a CNOT.
        other: The control of a CNOT, or the index of a rotation's angle in `PhaseCircuit.angles`.
    """

    kind: int
    qubit: int
    other: int = 0


def _gray_rank(mask: int) -> int:
    """Return the mask's position in the Gray code, an order in which neighbours differ in only one bit."""
    shift = 1
    while mask >> shift:
        mask ^= mask >> shift
        shift *= 2
    return mask


def _cnots_from(mask: int, target: int) -> Iterator[NativeGate]:
    """Yield a CNOT onto the target from each qubit whose bit is 1 in the mask."""
    while mask:
        control = mask.bit_length() - 1
        yield NativeGate(CNOT, target, control)
        mask ^= 1 << control


def _rotation_gates(gates: ZStrings, first_index: int) -> Iterator[NativeGate]:
    """Yield the diagonal gates as CNOTs, which gather the parity of a gate's qubits on its last one, and an Rz there.

    Gates with the same last qubit run in Gray code order, so that each needs few CNOTs beyond those of the one before.
    """
    by_target: dict[int, list[tuple[int, int, int]]] = {}
    for index, qubits in enumerate(gates.lists(), start=first_index):
        *controls, target = sorted(qubits)
        mask = sum(1 << control for control in controls)
        by_target.setdefault(target, []).append((_gray_rank(mask), mask, index))
    for target, rotations in sorted(by_target.items()):
        current_mask = 0
        for _, mask, index in sorted(rotations):
            yield from _cnots_from(current_mask ^ mask, target)
            yield NativeGate(ROTATION, target, index)
            current_mask = mask
        yield from _cnots_from(current_mask, target)


def _separate_rotation_gates(gates: ZStrings, first_index: int) -> Iterator[NativeGate]:
    """Yield the diagonal gates in the order given, each with its own CNOTs before and after its Rz."""
    for index, qubits in enumerate(gates.lists(), start=first_index):
        *controls, target = sorted(qubits)
        cnots = [NativeGate(CNOT, target, control) for control in controls]
        yield from (*cnots, NativeGate(ROTATION, target, index), *cnots)


@dataclass(frozen=True)
class PhaseCircuit:
    """A Hadamard on each of n qubits, then the steps, and then a measurement of every qubit.

    With `keeps_order`, the diagonal gates run in the order given. Otherwise they are sorted so as to share CNOTs.
    """

    n: int
    steps: Sequence[PhaseStep]
    keeps_order: bool = False

    @property
    def angles(self) -> Floats:
        """The angles of all the steps' gates, in order."""
        return np.concatenate([np.zeros(0), *(step.angles for step in self.steps)])

    def gates(self) -> Iterator[NativeGate]:
        """Yield the circuit as H, Rz and CNOT gates."""
        yield from (NativeGate(HADAMARD, qubit) for qubit in range(self.n))
        first_index = 0
        rotation_gates = _separate_rotation_gates if self.keeps_order else _rotation_gates
        for step in self.steps:
            yield from rotation_gates(step.gates, first_index)
            yield from (NativeGate(HADAMARD, qubit) for qubit in step.hadamard_qubits)
            first_index += len(step.gates)

    def depth(self) -> int:
        """Return the number of layers that those gates take, if each runs as early as it can."""
        depths = [0] * self.n
        for kind, qubit, other in self.gates():
            partner = other if kind == CNOT else qubit
            depths[qubit] = depths[partner] = max(depths[qubit], depths[partner]) + 1
        return max(depths)

    def operations(self) -> Iterator[cirq.Operation]:
        """Yield the same gates as Cirq's operations on line qubits, without the measurement."""
        import cirq

        qubits = cirq.LineQubit.range(self.n)
        angles = self.angles.tolist()
        for kind, qubit, other in self.gates():
            if kind == CNOT:
                yield cirq.CNOT(qubits[other], qubits[qubit])
            elif kind == HADAMARD:
                yield cirq.H(qubits[qubit])
            else:
                yield cirq.rz(angles[other]).on(qubits[qubit])

    def qasm(self) -> str:
        """Return the circuit as OpenQASM 2. Cirq's own writer would take minutes for a model with a million gates."""
        angles = np.char.mod("%.16f", self.angles).tolist()
        lines = ["// Written by bornline", "OPENQASM 2.0;", 'include "qelib1.inc";']
        lines += [f"qreg q[{self.n}];", f"creg m_y[{self.n}];"]
        for kind, qubit, other in self.gates():
            if kind == CNOT:
                lines.append(f"cx q[{other}],q[{qubit}];")
            elif kind == HADAMARD:
                lines.append(f"h q[{qubit}];")
            else:
                lines.append(f"rz({angles[other]}) q[{qubit}];")
        lines += [f"measure q[{qubit}] -> m_y[{qubit}];" for qubit in range(self.n)]
        return "\n".join(lines) + "\n"
