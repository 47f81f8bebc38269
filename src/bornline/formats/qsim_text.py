"""Reading a circuit in qsim's text format.

The first line is the number of qubits. Each later line has a time, a gate's name, its qubits and its angles in radians,
as in `2 fs 0 1 1.57 0.52`. The name `c` puts control qubits before another gate, and `m` measures qubits.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from itertools import islice, takewhile

import cirq

from bornline.circuits.program import GateCollector, Program
from bornline.formats.files import PathLike
from bornline.formats.limits import MAX_BITS, MAX_OPERATIONS, MAX_VALUES
from bornline.formats.qasm.definitions import GateUse, StandardGate
from bornline.formats.qasm.gates import STANDARD_GATES, by_name, idle, without_angles, xy_rotation
from bornline.formats.text import read_text
from bornline.runtime.errors import InputError, TooLargeError, quoted
from bornline.runtime.notices import notify

_GATES = {name: STANDARD_GATES[name] for name in ("h", "t", "s", "x", "y", "z", "rx", "ry", "rz", "cz")} | by_name(
    {
        "p": STANDARD_GATES["gphase"],
        "id1": idle(0, 1),
        "id2": idle(0, 2),
        "x_1_2": without_angles(cirq.X**0.5),
        "y_1_2": without_angles(cirq.Y**0.5),
        "hz_1_2": without_angles(cirq.PhasedXPowGate(phase_exponent=0.25, exponent=0.5)),
        "rxy": StandardGate(2, 1, lambda axis, angle: xy_rotation(angle, axis)),
        "cnot cx": without_angles(cirq.CNOT),
        "sw": without_angles(cirq.SWAP),
        "is": without_angles(cirq.ISWAP),
        "fs": StandardGate(2, 2, cirq.FSimGate),
        "cp": StandardGate(1, 2, lambda angle: cirq.CZPowGate(exponent=-angle / math.pi)),  # OpenQASM's has +angle
    }
)
_WHOLE_NUMBER = re.compile(r"[0-9]{1,15}")
_COMMENT = re.compile(r"#.*")
_FILLED_LINE = re.compile(r"\S.*")


def read_qsim_circuit(path: PathLike, *, starts_in_zero: bool = False) -> Program:
    """Read a circuit. Its bits are those that it measures, in the file's order, or else all qubits from 0."""
    text = _COMMENT.sub("", read_text(path))
    _check_size(text, path)
    reader = None
    for line_number, words in _lines_of_words(text):
        try:
            if reader is None:
                reader = _QsimReader(_number_of_qubits(words), starts_in_zero=starts_in_zero)
            else:
                reader.read_line(words)
        except InputError as error:
            raise type(error)(f"{path}, line {line_number}: {error}") from None
    if reader is None:
        raise InputError(f"{path} has only comments. Start it with the number of qubits.")
    if reader.has_simultaneous_gates:
        notify(f"{path}: a qubit has two gates at one time. They are applied in the order of their lines.")
    return reader.program()


def _check_size(text: str, path: PathLike) -> None:
    """Refuse a text with too many gates or words, before any gate is built."""
    if next(islice(_FILLED_LINE.finditer(text), MAX_OPERATIONS + 1, None), None):
        raise TooLargeError(f"{path}: the circuit passes the limit of {MAX_OPERATIONS:,} gates.")
    if text.count(" ") + text.count("\t") > MAX_VALUES:
        raise TooLargeError(f"{path}: the circuit passes the limit of {MAX_VALUES:,} words.")


def _lines_of_words(text: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the number and the words of each line that has any."""
    line_number = 1
    counted = 0
    for line in _FILLED_LINE.finditer(text):
        line_number += text.count("\n", counted, line.start())
        counted = line.start()
        yield line_number, line[0].split()


def _number_of_qubits(words: list[str]) -> int:
    if len(words) > 1 or not _WHOLE_NUMBER.fullmatch(words[0]) or int(words[0]) == 0:
        raise InputError(f"expected the number of qubits, but found {quoted(' '.join(words))}.")
    if int(words[0]) > MAX_BITS:
        raise TooLargeError(f"the circuit passes the limit of {MAX_BITS:,} qubits.")
    return int(words[0])


def _angle(word: str) -> float:
    try:
        angle = float(word)
    except ValueError:
        angle = math.nan
    if not math.isfinite(angle):
        raise InputError(f"the angle {quoted(word)} is not a finite number. Write it in radians, as in 1.57.")
    return angle


class _QsimReader:
    """The gates and the measurements of the lines so far.

    Attributes:
        has_simultaneous_gates: Whether any qubit has had two gates with the same time.
    """

    def __init__(self, n_qubits: int, *, starts_in_zero: bool) -> None:
        self.has_simultaneous_gates = False
        self._n_qubits = n_qubits
        self._collector = GateCollector(starts_in_zero=starts_in_zero)
        self._measured: list[int] = []
        self._time_by_qubit: dict[int, int] = {}

    def read_line(self, words: list[str]) -> None:
        """Take one gate or measurement. Its time may be left out."""
        time = int(words.pop(0)) if _WHOLE_NUMBER.fullmatch(words[0]) else None
        if words[:1] == ["m"] and words[1:]:
            qubits = self._qubits(words[1:], time)
            for qubit in qubits:
                self._collector.measure(cirq.LineQubit(qubit))
            self._measured += qubits
            if len(self._measured) > MAX_BITS:
                raise TooLargeError(f"the measurements pass the limit of {MAX_BITS:,} bits.")
        elif words[:1] == ["c"]:
            controls = list(takewhile(_WHOLE_NUMBER.fullmatch, words[1:]))
            if not controls:
                raise InputError("c has no control qubits. Write it as in `4 c 0 1 x 2`.")
            self._read_gate(words[1 + len(controls) :], controls, time)
        else:
            self._read_gate(words, [], time)

    def program(self) -> Program:
        """Return the circuit. All that it measures makes up one register."""
        readout = tuple(self._measured or range(self._n_qubits))
        registers = (("m", len(readout)),) if self._measured else ()
        return Program(self._collector.circuit(), self._n_qubits, readout, registers)

    def _read_gate(self, words: list[str], controls: list[str], time: int | None) -> None:
        name, *arguments = words or [""]
        if name not in _GATES:
            raise InputError(f"expected a gate, but found {quoted(name)}. The gates are {', '.join(sorted(_GATES))}.")
        gate = _GATES[name]
        if len(arguments) != gate.n_qubits + gate.n_angles:
            raise InputError(
                f"{name} takes {gate.n_qubits} qubits and {gate.n_angles} angles, but has {len(arguments)} arguments."
            )
        qubits = self._qubits(controls + arguments[: gate.n_qubits], time)
        angles = [_angle(word) for word in arguments[gate.n_qubits :]]
        use = GateUse(angles, qubits[len(controls) :], tuple((qubit, 1) for qubit in qubits[: len(controls)]))
        for operation in gate.expand(use):
            self._collector.add(operation)

    def _qubits(self, words: list[str], time: int | None) -> list[int]:
        """Return the qubits of one line, after checking that they exist, differ, and have had no later gate."""
        for word in words:
            if not _WHOLE_NUMBER.fullmatch(word) or int(word) >= self._n_qubits:
                raise InputError(f"{quoted(word)} is not a qubit. They are numbered from 0 to {self._n_qubits - 1}.")
        qubits = [int(word) for word in words]
        if len(set(qubits)) < len(qubits):
            raise InputError("a qubit is named twice. Check the arguments.")
        if time is not None:
            for qubit in qubits:
                latest = self._time_by_qubit.get(qubit, -1)
                if time < latest:
                    raise InputError(f"qubit {qubit} goes back from the time {latest} to {time}. Sort the lines.")
                self.has_simultaneous_gates |= time == latest
                self._time_by_qubit[qubit] = time
        return qubits
