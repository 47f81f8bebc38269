"""The circuit of any IQP model: Hadamards, and between them rotations about products of Z."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bornline.core.z_strings import ZStrings
from bornline.runtime.arrays import Floats

if TYPE_CHECKING:
    import cirq

HADAMARD, ROTATION, CNOT = range(3)


class PhaseStep(NamedTuple):
    """exp(−i·angle·Z_g / 2) for each gate g, and then H on the qubits `turned`."""

    gates: ZStrings
    angles: Floats
    turned: Sequence[int]

    @classmethod
    def of(cls, gates: ZStrings, angles: Floats, turned: Sequence[int]) -> PhaseStep:
        """Without the gates that do nothing."""
        used = np.flatnonzero(angles)
        return cls(gates.take(used), angles[used], turned)


class NativeGate(NamedTuple):
    kind: int
    qubit: int
    other: int = 0  # a CNOT's control, or a rotation's place among all the angles


def _gray_rank(mask: int) -> int:
    shift = 1
    while mask >> shift:
        mask ^= mask >> shift
        shift *= 2
    return mask


def _toggles(mask: int, target: int) -> Iterator[NativeGate]:
    while mask:
        yield NativeGate(CNOT, target, control := mask.bit_length() - 1)
        mask ^= 1 << control


def _ladders(gates: ZStrings, first: int) -> Iterator[NativeGate]:
    """CNOTs gather each gate's parity on its last qubit. In Gray code order, neighbours share most of theirs."""
    by_target: dict[int, list[tuple[int, int, int]]] = {}
    for number, qubits in enumerate(gates.lists(), start=first):
        *controls, target = sorted(qubits)
        mask = sum(1 << control for control in controls)
        by_target.setdefault(target, []).append((_gray_rank(mask), mask, number))
    for target, rotations in sorted(by_target.items()):
        gathered = 0
        for _, mask, number in sorted(rotations):
            yield from _toggles(gathered ^ mask, target)
            yield NativeGate(ROTATION, target, number)
            gathered = mask
        yield from _toggles(gathered, target)


@dataclass(frozen=True)
class PhaseCircuit:
    """H on each of n qubits, the steps, and a measurement of every qubit."""

    n: int
    steps: Sequence[PhaseStep]

    @property
    def angles(self) -> Floats:
        return np.concatenate([np.zeros(0), *(step.angles for step in self.steps)])

    def gates(self) -> Iterator[NativeGate]:
        """The circuit in H, Rz and CNOT."""
        yield from (NativeGate(HADAMARD, qubit) for qubit in range(self.n))
        first = 0
        for step in self.steps:
            yield from _ladders(step.gates, first)
            yield from (NativeGate(HADAMARD, qubit) for qubit in step.turned)
            first += len(step.gates)

    def depth(self) -> int:
        """The moments that `gates` take."""
        levels = [0] * self.n
        for kind, qubit, other in self.gates():
            partner = other if kind == CNOT else qubit
            levels[qubit] = levels[partner] = max(levels[qubit], levels[partner]) + 1
        return max(levels)

    def operations(self) -> Iterator[cirq.Operation]:
        """The same gates as Cirq's, on line qubits and without the measurement."""
        import cirq

        qubits, angles = cirq.LineQubit.range(self.n), self.angles.tolist()
        for kind, qubit, other in self.gates():
            if kind == CNOT:
                yield cirq.CNOT(qubits[other], qubits[qubit])
            else:
                yield (cirq.H if kind == HADAMARD else cirq.rz(angles[other])).on(qubits[qubit])

    def qasm(self) -> str:
        """OpenQASM 2, written directly: Cirq takes minutes over the million gates of a wide model."""
        angles = np.char.mod("%.16f", self.angles).tolist()
        lines = ["// Written by bornline", "OPENQASM 2.0;", 'include "qelib1.inc";']
        lines += [f"qreg q[{self.n}];", f"creg m_y[{self.n}];"]
        for kind, qubit, other in self.gates():
            name = "h " if kind == HADAMARD else f"cx q[{other}]," if kind == CNOT else f"rz({angles[other]}) "
            lines.append(f"{name}q[{qubit}];")
        return "\n".join([*lines, *(f"measure q[{qubit}] -> m_y[{qubit}];" for qubit in range(self.n)), ""])
