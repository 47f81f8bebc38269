"""Circuit files: OpenQASM (.qasm) and Cirq JSON (.json)."""

from __future__ import annotations

import re
from typing import Any

import cirq

from bornline.circuits.program import Program
from bornline.formats.cirq_json import cirq_errors, cirq_object
from bornline.formats.documents import read_json
from bornline.formats.files import PathLike, check_output, extension, prefix_errors, write_text
from bornline.formats.qasm.gates import KNOWN
from bornline.formats.qasm.parser import parse_qasm
from bornline.formats.text import read_text
from bornline.runtime.errors import InputError

EXTENSIONS = (".qasm", ".json")
_KEYWORDS = "q pi if gate qreg creg measure reset barrier opaque include sin cos tan exp ln sqrt"


def program_from(content: Any) -> Program:
    """The circuit in parsed Cirq JSON."""
    circuit = cirq_object(content)
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise InputError(f"it holds a {type(circuit).__name__}, not a circuit. Save one with cirq.to_json.")
    with cirq_errors():
        return Program.of(circuit)


def read_program(path: PathLike) -> Program:
    if (kind := extension(path)) not in EXTENSIONS:
        raise InputError(f"{path}: a circuit must be OpenQASM (.qasm) or Cirq JSON (.json).")
    if kind == ".qasm":
        return parse_qasm(read_text(path), path)
    with prefix_errors(path):
        return program_from(read_json(path))


def write_circuit(path: PathLike, circuit: cirq.Circuit) -> None:
    """Write OpenQASM 2 or Cirq JSON, by the extension, whole or not at all."""
    if check_output(path, EXTENSIONS) == ".qasm":
        lines = circuit.to_qasm(header="Written by bornline", precision=16).splitlines(keepends=True)
        # Tools report bits in the order of their registers, and Cirq declares those in the order of use.
        registers = iter(sorted(line for line in lines if line.startswith("creg ")))
        write_text(path, "".join(next(registers) if line.startswith("creg ") else line for line in lines))
    else:
        write_text(path, cirq.to_json(circuit, indent=None) + "\n")


def write_program(path: PathLike, program: Program) -> None:
    """Like `write_circuit`. In OpenQASM the classical registers keep their sizes, and their names if valid."""
    if check_output(path, EXTENSIONS) != ".qasm":
        return write_circuit(path, program.circuit())
    order = cirq.LineQubit.range(program.qubits)
    lines = [program.gates.to_qasm(header="Written by bornline", precision=16, qubit_order=order)]
    taken = {*KNOWN, *_KEYWORDS.split()}
    for name, bits in program.measurements():
        name = re.sub(r"[^A-Za-z0-9_]", "_", name)
        while name in taken or not name[:1].islower():
            name = f"m_{name}"
        taken.add(name)
        lines.append(f"creg {name}[{len(bits)}];\n")
        lines += [f"measure q[{qubit}] -> {name}[{bit}];\n" for bit, qubit in enumerate(bits) if qubit is not None]
    return write_text(path, "".join(lines))
