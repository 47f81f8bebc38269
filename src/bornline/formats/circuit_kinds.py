"""Telling a circuit file from other files, and naming its format, without importing Cirq.

The extension decides if it is a circuit's. Otherwise the first lines do, if they can be nothing but a circuit.
"""

from __future__ import annotations

import re
from contextlib import suppress
from pathlib import Path
from typing import Any

from bornline.formats.archives import open_bytes
from bornline.formats.files import PathLike, extension
from bornline.formats.text import read_lines
from bornline.runtime.errors import InputError

QASM = "OpenQASM"
QSIM = "qsim circuit"
QPY = "Qiskit QPY"
CIRQ_JSON = "Cirq JSON"

_FORMAT_BY_EXTENSION = {".qasm": QASM, ".qasm2": QASM, ".qasm3": QASM, ".qsim": QSIM, ".qpy": QPY, ".json": CIRQ_JSON}
_BRAKET_PROGRAM = "braket.ir.openqasm.program"
_QPY_MARK = b"QISKIT"
_START_CHARACTERS = 1 << 16  # enough for a licence in comments before the first statement

_COMMENT = re.compile(r"//.*|/\*(?s:.*?)(?:\*/|\Z)|^#.*", re.MULTILINE)
_QASM_VERSION = re.compile(r"OPENQASM\s+([0-9])")
_QASM_FIRST_STATEMENT = re.compile(r'include\s*["“\']|[qc]reg\s+\w+\s*\[[0-9]+\]\s*;|(?:qu)?bit\s*\[[0-9]+\]\s*\w+\s*;')
# The number of qubits stands alone on the first line. The second has a time, a gate's name and a qubit.
_QSIM_START = re.compile(
    r"[0-9]+[ \t]*\n\s*[0-9]+[ \t]+"
    r"(?:[hxyzstcmp]|id[12]|r[xyz]|rxy|(?:[xy]|hz)_1_2|c[zxp]|cnot|sw|is|fs)[ \t]+-?\.?[0-9]"
)


def is_circuit_text(path: PathLike) -> bool:
    """Return whether a file is a circuit in any format but Cirq's JSON. Nothing is read from a pipe."""
    return circuit_kind(path) not in (None, CIRQ_JSON)


def circuit_kind(path: PathLike) -> str | None:
    """Return QASM, QSIM, QPY or CIRQ_JSON, or None if the file is no circuit. Any .json file counts as CIRQ_JSON."""
    return _FORMAT_BY_EXTENSION.get(extension(path)) or _kind_by_content(path)


def circuit_format(path: PathLike) -> str:
    """Return the name of a circuit file's format, such as "OpenQASM 3"."""
    kind = circuit_kind(path)
    if kind == QASM and (version := _QASM_VERSION.match(_start_of_text(path))):
        return f"{QASM} {version[1]}"
    if kind == CIRQ_JSON and _BRAKET_PROGRAM in _start_of_text(path):
        return "Braket program"
    return kind or "unknown"


def is_braket_program(content: Any) -> bool:
    """Return whether parsed JSON is a Braket program, which wraps OpenQASM text."""
    header = content.get("braketSchemaHeader") if isinstance(content, dict) else None
    return isinstance(header, dict) and header.get("name") == _BRAKET_PROGRAM


def _kind_by_content(path: PathLike) -> str | None:
    start = _start_of_text(path)
    if _QASM_VERSION.match(start) or _QASM_FIRST_STATEMENT.match(start):
        return QASM
    if _QSIM_START.match(start):
        return QSIM
    return QPY if not start and has_qpy_mark(path) else None


def has_qpy_mark(path: PathLike) -> bool:
    """Return whether a regular file starts as Qiskit's binary format does."""
    with suppress(InputError, OSError):
        if Path(path).is_file():
            with open_bytes(path) as file:
                start = file.read(len(_QPY_MARK) + 1)
            return start[:-1] == _QPY_MARK and start[-1:] < b" "  # the version follows, as one byte
    return False


def _start_of_text(path: PathLike) -> str:
    """Return the start of a regular text file without its comments, and "" for any other file."""
    lines = []
    n_characters = 0
    with suppress(InputError, OSError):  # whichever reader gets the file will explain what is wrong with it
        if Path(path).is_file():
            for line in read_lines(path):
                lines.append(line)
                n_characters += len(line)
                if n_characters > _START_CHARACTERS:
                    break
    return _COMMENT.sub("", "".join(lines)[:_START_CHARACTERS]).lstrip()
