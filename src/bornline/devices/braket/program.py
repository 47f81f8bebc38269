"""The "action" of a Braket task: a program in OpenQASM 3 with the values of its inputs, or a set of such programs."""

from __future__ import annotations

import functools
import json
import math
from dataclasses import dataclass
from typing import Any

import cirq

from bornline.circuits.linear_angle import LinearAngle
from bornline.devices.backend import SweepValues
from bornline.devices.braket.gates import GateSet, native_gates

PROGRAM = "braket.ir.openqasm.program"
PROGRAM_SET = "braket.ir.openqasm.program_set"

MAX_ACTION_BYTES = 4_900_000  # Braket allows 5 MB, and the rest of the request needs a little
_INPUT_DECIMALS = 12
_BYTES_PER_VALUE = len("-3.,") + _INPUT_DECIMALS


def _with_header(name: str, **content: Any) -> dict[str, Any]:
    return {"braketSchemaHeader": {"name": name, "version": "1"}, **content}


def _json_text(content: dict[str, Any]) -> str:
    return json.dumps(content, separators=(",", ":"), allow_nan=False)


def _radians(angle: LinearAngle, points: SweepValues) -> list[float]:
    return [round(math.pi * math.remainder(half_turns, 2), _INPUT_DECIMALS) for half_turns in angle.at(points)]


@dataclass(frozen=True)
class BraketProgram:
    """A circuit in OpenQASM 3.

    Attributes:
        source: The text. Each angle that depends on symbols is an input, so the device has no arithmetic to do.
        inputs: The angle that each input stands for.
        gates: The number of native gates.
    """

    source: str
    inputs: dict[str, LinearAngle]
    gates: int

    def action(self, points: SweepValues) -> str:
        """Return the action that runs these points: a plain program for one point, and a program set for several."""
        values = {name: _radians(angle, points) for name, angle in self.inputs.items()}
        if len(points) == 1:
            inputs = {name: value for name, (value,) in values.items()}
            return _json_text(_with_header(PROGRAM, source=self.source, inputs=inputs))
        program = _with_header(PROGRAM, source=self.source, inputs=values)
        copies = 1 if values else len(points)  # a program with no inputs runs only once
        return _json_text(_with_header(PROGRAM_SET, programs=[program] * copies))

    @functools.cached_property
    def max_points(self) -> int:
        """The number of points whose action is sure to fit in a request. It is 0 if not even one does."""
        program = _with_header(PROGRAM, source=self.source, inputs={name: [] for name in self.inputs})
        # The action is a string inside the request's JSON, so it is escaped once more.
        size = len(json.dumps(_json_text(_with_header(PROGRAM_SET, programs=[program]))))
        if not self.inputs:
            return MAX_ACTION_BYTES // size
        return max(0, (MAX_ACTION_BYTES - size) // (_BYTES_PER_VALUE * len(self.inputs)))


@functools.lru_cache(maxsize=16)
def program_for(circuit: cirq.FrozenCircuit, gate_set: GateSet) -> BraketProgram:
    """Write a circuit as a program, or raise ValueError if that cannot be done.

    A processor gets a verbatim box on physical qubits. A simulator needs qubits that are numbered from 0 without gaps,
    so there the measured qubits come first, in order of their numbers. The others are measured too, because some
    devices insist on it.
    """
    gates, measured = native_gates(circuit, gate_set)
    qubits = measured + sorted({qubit for gate in gates for qubit in gate.qubits} - set(measured))
    operands = {qubit: f"${qubit}" if gate_set.is_verbatim else f"q[{index}]" for index, qubit in enumerate(qubits)}
    input_names: dict[LinearAngle, str] = {}

    def argument(angle: LinearAngle) -> str:
        if angle.terms:
            return input_names.setdefault(angle, f"p{len(input_names)}")
        return repr(math.pi * angle.constant)  # Rigetti takes only the nearest doubles to π/2 and π

    body = []
    for gate in gates:
        arguments = f"({', '.join(map(argument, gate.angles))})" if gate.angles else ""
        body.append(f"{gate.name}{arguments} {', '.join(operands[qubit] for qubit in gate.qubits)};")
    lines = ["OPENQASM 3.0;", *(f"input float {name};" for name in input_names.values()), f"bit[{len(qubits)}] b;"]
    if gate_set.is_verbatim:
        lines += ["#pragma braket verbatim", "box{", *body, "}"]
    else:
        lines += [f"qubit[{len(qubits)}] q;", *body]
    lines += [f"b[{index}] = measure {operands[qubit]};" for index, qubit in enumerate(qubits)]
    return BraketProgram("\n".join(lines), {name: angle for angle, name in input_names.items()}, len(gates))
