"""Reading and writing circuits, as OpenQASM (.qasm) or as Cirq's JSON (.json), and reading qsim's and Braket's files.

Every format is read into a `Program`, which holds a circuit's unitary gates on numbered qubits, and says which qubit
each output bit measures.
"""

from __future__ import annotations

import re
import sys
from dataclasses import replace
from typing import Any

import cirq

from bornline.circuits.native import in_cz
from bornline.circuits.program import Program
from bornline.formats.circuit_kinds import CIRQ_JSON, QASM, QPY, QSIM, circuit_kind, has_qpy_mark, is_braket_program
from bornline.formats.cirq_json import build_cirq_object, explain_cirq_errors
from bornline.formats.documents import read_json
from bornline.formats.files import PathLike, check_output, prefix_errors, write_text
from bornline.formats.qasm.gates import STANDARD_GATES
from bornline.formats.qasm.parser import parse_qasm
from bornline.formats.qsim_text import read_qsim_circuit
from bornline.formats.text import read_text
from bornline.runtime.errors import InputError, quoted

EXTENSIONS = (".qasm", ".json")

_CIRQ_KEY_COMMENT = re.compile(
    r"^(?:creg|bit\[[0-9]++\]) (m[0-9]++)(?:\[[0-9]++\])?; ++// Measurement: (.+)", re.MULTILINE
)
_QASM_HEADER = "Written by bornline"
_QASM_ANGLE_DIGITS = 16
_MAX_QASM_QUBITS = 3  # Cirq cannot write a matrix on more qubits
# A classical register cannot have any of these names. The first, q, is the name of the quantum register.
_QASM_RESERVED_WORDS = "q pi if gate qreg creg measure reset barrier opaque include sin cos tan exp ln sqrt"


def read_program(path: PathLike, *, starts_in_zero: bool = False) -> Program:
    """Read a circuit from a file. `starts_in_zero` says that its input will be |0…0⟩, so that it may reset first."""
    kind = circuit_kind(path)
    if kind == QPY or has_qpy_mark(path):
        raise InputError(
            f"{path} is in Qiskit's binary format QPY, which is not read. Save the circuit as OpenQASM, with "
            "qiskit.qasm3.dump(circuit, file)."
        )
    if kind == QASM:
        text = read_text(path)
        program = parse_qasm(text, path, starts_in_zero=starts_in_zero)
        return _with_cirq_keys(program, text) if starts_in_zero else program
    if kind == QSIM:
        return read_qsim_circuit(path, starts_in_zero=starts_in_zero)
    if kind != CIRQ_JSON:
        raise InputError(f"{path}: a circuit must be OpenQASM (.qasm), Cirq JSON (.json) or qsim's text (.qsim).")
    content = read_json(path)
    if is_braket_program(content):
        return _program_from_braket_json(content, path, starts_in_zero=starts_in_zero)
    with prefix_errors(path):
        return program_from_cirq_json(content, starts_in_zero=starts_in_zero)


def _with_cirq_keys(program: Program, qasm: str) -> Program:
    """Name the registers as Cirq's results do. A key that is no valid name is only in a comment of Cirq's OpenQASM."""
    keys = {register: key.strip() for register, key in _CIRQ_KEY_COMMENT.findall(qasm)}
    return replace(program, registers=tuple((keys.get(name, name), size) for name, size in program.registers))


def program_from_cirq_json(content: Any, *, starts_in_zero: bool = False) -> Program:
    """Return the circuit in the parsed content of a file that `cirq.to_json` wrote."""
    circuit = build_cirq_object(content)
    if not isinstance(circuit, cirq.AbstractCircuit):
        raise InputError(f"it holds a {type(circuit).__name__}, not a circuit. Save one with cirq.to_json.")
    with explain_cirq_errors():
        return Program.of(circuit, starts_in_zero=starts_in_zero)


def _program_from_braket_json(content: dict[str, Any], path: PathLike, *, starts_in_zero: bool) -> Program:
    """Return the circuit of a Braket program, which is OpenQASM text together with the values of its inputs."""
    source = content.get("source")
    inputs = content.get("inputs") or {}
    if not isinstance(source, str) or not isinstance(inputs, dict):
        raise InputError(f"{path}: a Braket program needs text in `source`, and an object in `inputs`. Save it again.")
    for name, value in inputs.items():
        if type(value) not in (int, float) or not abs(value) <= sys.float_info.max:
            raise InputError(f"{path}: the input {quoted(name)} is {quoted(value)}. It must be one finite number.")
    return parse_qasm(source, path, starts_in_zero=starts_in_zero, inputs=inputs)


def write_circuit(path: PathLike, circuit: cirq.Circuit) -> None:
    """Write a Cirq circuit to a file, whole or not at all.

    Args:
        path: The file to write. Its extension picks the format: .qasm for OpenQASM 2, or .json for Cirq's JSON.
        circuit: The circuit, such as the one that a model's method `circuit` returns.

    Raises:
        InputError: The file has another extension, or cannot be written.

    Examples:
        >>> from bornline import IDQNN, lattice, write_circuit
        >>> model = IDQNN(lattice(1, 2, depth=1), [0.3, 1.2])
        >>> write_circuit("model.qasm", model.circuit())
    """
    if check_output(path, EXTENSIONS) == ".qasm":
        qasm = circuit.to_qasm(header=_QASM_HEADER, precision=_QASM_ANGLE_DIGITS)
        write_text(path, _sort_classical_registers(qasm))
    else:
        write_text(path, cirq.to_json(circuit, indent=None) + "\n")


def _sort_classical_registers(qasm: str) -> str:
    """Return OpenQASM text with its `creg` lines sorted by name.

    Other tools report bits in the order in which the registers are declared, and Cirq declares them in order of use.
    """
    lines = qasm.splitlines(keepends=True)
    positions = [index for index, line in enumerate(lines) if line.startswith("creg ")]
    declarations = sorted(lines[position] for position in positions)
    for position, declaration in zip(positions, declarations, strict=True):
        lines[position] = declaration
    return "".join(lines)


def write_program(path: PathLike, program: Program) -> None:
    """Write a program as OpenQASM 2 or as Cirq's JSON, by the file's extension, whole or not at all.

    In OpenQASM the classical registers keep their sizes, and also their names if those are valid.
    """
    if check_output(path, EXTENSIONS) == ".qasm":
        write_text(path, _program_as_qasm(program))
    else:
        write_circuit(path, program.circuit())


def _program_as_qasm(program: Program) -> str:
    all_qubits = cirq.LineQubit.range(program.qubits)
    gates = program.gates.map_operations(lambda gate: in_cz(gate) if len(gate.qubits) > _MAX_QASM_QUBITS else gate)
    parts = [gates.to_qasm(header=_QASM_HEADER, precision=_QASM_ANGLE_DIGITS, qubit_order=all_qubits)]
    taken_names = {*STANDARD_GATES, *_QASM_RESERVED_WORDS.split()}
    for original_name, measured_qubits in program.measurements():
        name = _valid_register_name(original_name, taken_names)
        taken_names.add(name)
        parts.append(f"creg {name}[{len(measured_qubits)}];\n")
        for bit, qubit in enumerate(measured_qubits):
            if qubit is not None:
                parts.append(f"measure q[{qubit}] -> {name}[{bit}];\n")
    return "".join(parts)


def _valid_register_name(name: str, taken_names: set[str]) -> str:
    """Return a name like `name` that is not taken, and that OpenQASM 2 allows: it starts with a lower-case letter."""
    name = re.sub(r"[^A-Za-z0-9_]", "_", name)
    while name in taken_names or not name[:1].islower():
        name = f"m_{name}"
    return name
