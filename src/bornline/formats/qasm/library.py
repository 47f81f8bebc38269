"""The gates that one OpenQASM file can use: parsing its definitions, and each gate's modifiers, name and angles."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping
from itertools import count

from bornline.formats.limits import MAX_NESTING
from bornline.formats.qasm.angles import AngleExpression, AngleParser
from bornline.formats.qasm.braket_gates import BRAKET_GATES
from bornline.formats.qasm.definitions import (
    BodyStatement,
    DefinedGate,
    GateWithControls,
    QasmGate,
    RaisedGate,
    RepeatedGate,
)
from bornline.formats.qasm.gates import KNOWN_INCLUDE_FILES, QUANTINUUM_HINTS, RESET, STANDARD_GATES
from bornline.formats.qasm.registers import skip_operands
from bornline.formats.qasm.statements import check_qubits
from bornline.formats.qasm.tokens import T, TokenStream
from bornline.runtime.errors import quoted

_TIMING_KEYWORDS = ("barrier", "delay", "nop")
_MODIFIERS = ("ctrl", "negctrl", "inv", "pow")
_MAX_RAISED_QUBITS = 3  # a power of a gate on more qubits is made by repeating the gate, and not from its matrix
_NUMBERED_DELAY = re.compile(r"delay_[0-9]+")  # Qiskit's OpenQASM 2 gives delays of different lengths such names
_GATES_WITH_DISPUTED_PHASE = ("u2", "u3")


class GateLibrary:
    """The gates that a file knows so far.

    Args:
        tokens: The stream to take the tokens from.
        constants: The numbers that the file has declared, which angles may use.

    Attributes:
        may_be_braket: Whether Braket's names for gates hold.
    """

    def __init__(self, tokens: TokenStream, constants: Mapping[str, float | None]) -> None:
        self.may_be_braket = True
        self._tokens = tokens
        self._constants = constants
        self._gates: dict[str, QasmGate] = {**STANDARD_GATES, "reset": RESET}
        self._spellings: dict[str, list[str | int]] = {}  # each definition's tokens, with numbers for its own names
        self._opaque_names: set[str] = set()
        self._used_names: set[str] = set()

    def defines(self, name: str) -> bool:
        """Return whether the file has its own definition of a gate."""
        return name in self._spellings

    def parse_include(self) -> None:
        """Check the name of an include file. The file is never opened, since the gates of known ones are built in."""
        file_name = self._tokens.advance().strip("\"“”'")
        if file_name not in KNOWN_INCLUDE_FILES:
            raise self._tokens.error(f"{quoted(file_name)} is not a known library. Paste its gates into this file.")
        self.may_be_braket = False
        if file_name == "hqslib1_dev.inc":
            self._gates = QUANTINUUM_HINTS | self._gates

    def parse_opaque(self) -> None:
        """Parse the declaration of a gate with no body. It can be used only if it is a standard gate or a delay."""
        name = self._tokens.take_name()
        self._parse_signature(name)
        self._opaque_names.add(name)
        if _NUMBERED_DELAY.fullmatch(name):
            self._gates.setdefault(name, STANDARD_GATES["delay"])

    def parse_definition(self) -> None:
        """Parse what follows the word `gate`, as in `gate name(theta) a, b { rz(theta) a; cx a, b; }`."""
        tokens = self._tokens
        name = tokens.take_name()
        with tokens.recording() as words:
            parameters, qubit_names = self._parse_signature(name)
            angle_parser = AngleParser(tokens, self._constants, set(parameters))
            body = self._parse_body(name, qubit_names, angle_parser)
        gate = DefinedGate(parameters, len(qubit_names), body, len(words))
        gate.ignored_angles = {k for k, angle in enumerate(parameters) if angle not in angle_parser.used_parameters}
        if gate.cost.depth > MAX_NESTING:
            raise tokens.too_deep_error()

        # A parameter or a qubit may have the name of a gate, which is then the first word of a statement.
        numbers = {own_name: number for number, own_name in enumerate(parameters + qubit_names)}
        spelling: list[str | int] = [
            word if before in ("{", ";", "@") else numbers.get(word, word)
            for before, word in zip(["", *words], words, strict=False)
        ]
        if name in self._used_names and not self.defines(name):
            tokens.notify(f"the gate {quoted(name)} is used above its definition. There it is the standard gate.")
        if self._spellings.setdefault(name, spelling) != spelling:
            raise tokens.error(
                f"the gate {quoted(name)} is defined twice, in different ways, so its uses are ambiguous. Give each "
                "its own name, or decompose the circuit before you save it."
            )
        self._gates[name] = gate

    def parse_call(self, word: str, angle_parser: AngleParser) -> tuple[str, QasmGate, list[AngleExpression]]:
        """Parse the rest of a gate that started with `word`. Return its name, the gate as modified, and its angles."""
        tokens = self._tokens
        modifiers: list[tuple[str, AngleExpression | None]] = []
        while word in _MODIFIERS and not self.defines(word):
            arguments = tokens.take_bracketed_list(angle_parser.parse)
            if len(arguments) > (word != "inv") or (word == "pow" and not arguments):
                raise tokens.error(f"{word} has {len(arguments)} arguments. Write it as in ctrl(2), inv or pow(0.5).")
            modifiers.append((word, arguments[0] if arguments else None))
            if len(modifiers) > MAX_NESTING:
                raise tokens.too_deep_error()
            tokens.take("@")
            word = tokens.take_name()
        gate = self._look_up(word)
        angles = self._parse_angles(word, gate, angle_parser)
        if word in _GATES_WITH_DISPUTED_PHASE and not self.defines(word) and any(m != "inv" for m, _ in modifiers):
            tokens.notify(f"{word} has a modifier, so its global phase matters. It is Qiskit's, not stdgates.inc's.")
        for modifier, argument in reversed(modifiers):
            if modifier == "pow" and argument and gate.n_qubits <= _MAX_RAISED_QUBITS:
                gate = RaisedGate(gate)
                angles.insert(0, argument)
            else:
                gate = self._modified(gate, modifier, angle_parser.whole_value(argument) if argument else 1)
        return word, gate, angles

    def is_timing(self, word: str) -> bool:
        """Return whether the statement that started with `word` only says when other gates happen."""
        return word in _TIMING_KEYWORDS and self._tokens.next != "(" and not self.defines(word)

    def needed_operands(self, name: str, gate: QasmGate, operands: list[T]) -> list[T]:
        """Return a statement's operands without the qubits that `gphase` may list, on which it has no effect."""
        return operands[: gate.n_qubits] if name == "gphase" else operands

    def _modified(self, gate: QasmGate, modifier: str, number: int) -> QasmGate:
        if modifier in ("inv", "pow"):
            return RepeatedGate(gate, -1 if modifier == "inv" else number)
        if number < 1:
            raise self._tokens.error(f"{modifier} has {number} controls. It needs at least 1.")
        return GateWithControls(gate, number, bit=int(modifier == "ctrl"))

    def _look_up(self, name: str) -> QasmGate:
        self._used_names.add(name)
        if name in self._gates:
            return self._gates[name]
        if name in self._opaque_names:
            raise self._tokens.error(f"the gate {quoted(name)} is opaque, so its action is unknown. Give it a body.")
        if self.may_be_braket and name in BRAKET_GATES:
            return BRAKET_GATES[name]
        raise self._tokens.error(f"the gate {quoted(name)} is unknown. Define it with a gate statement above.")

    def _parse_angles(self, name: str, gate: QasmGate, angle_parser: AngleParser) -> list[AngleExpression]:
        """Parse the angles after a gate's name, but skip those that its definition never uses.

        Qiskit writes labels and complex numbers in such places, as in `pauli(XY)` and `initialize(0.6, 0.8j)`.
        """
        positions = count()

        def parse_angle() -> AngleExpression:
            if next(positions) not in gate.ignored_angles:
                return angle_parser.parse()
            self._tokens.skip_until([",", ")"])
            return lambda _: 0.0

        angles = self._tokens.take_bracketed_list(parse_angle)
        if len(angles) != gate.n_angles:
            raise self._tokens.error(f"{name} takes {gate.n_angles} angles, not {len(angles)}.")
        return angles

    def _parse_signature(self, name: str) -> tuple[list[str], list[str]]:
        """Parse the names of a gate's parameters, and those of its qubits."""
        tokens = self._tokens
        parameters = tokens.take_bracketed_list(tokens.take_name)
        qubit_names = [] if tokens.next in ("{", ";") else tokens.take_list(tokens.take_name)
        for names in (parameters, qubit_names):
            repeated = [own_name for own_name, times in Counter(names).items() if times > 1]
            if repeated:
                raise tokens.error(f"the gate {name} names {quoted(repeated[0])} twice. Rename one.")
        return parameters, qubit_names

    def _parse_body(self, name: str, qubit_names: list[str], angle_parser: AngleParser) -> list[BodyStatement]:
        tokens = self._tokens
        positions = {qubit: position for position, qubit in enumerate(qubit_names)}

        def parse_qubit() -> int:
            if tokens.next not in positions:
                raise tokens.error(f"{quoted(tokens.take_name())} is not a qubit of the gate {name}.")
            return positions[tokens.advance()]

        tokens.take("{")
        body = []
        while not tokens.accept("}"):
            word = tokens.take_name()
            if self.is_timing(word):
                skip_operands(tokens)
            else:
                inner_name, gate, angles = self.parse_call(word, angle_parser)
                qubits = [] if tokens.next == ";" else tokens.take_list(parse_qubit)
                qubits = self.needed_operands(inner_name, gate, qubits)
                check_qubits(tokens, inner_name, gate, qubits)
                body.append(BodyStatement(gate, angles, qubits))
            tokens.take(";")
        return body
