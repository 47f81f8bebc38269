"""Parsing OpenQASM 2, and the declarations and measurements of OpenQASM 3, into a Cirq circuit.

The qubits of all registers are numbered from 0 in the order of their declaration, and so are the classical bits. A
register, or one element of it, is held as a `range` of those numbers.

The parser makes two passes. The first reads every statement, and adds up how large the circuit will be. Only if that
is within the limits does the second pass expand the gate definitions and build Cirq's operations.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Literal, NamedTuple

import cirq

from bornline.circuits.program import Program
from bornline.formats.files import PathLike
from bornline.formats.limits import MAX_BITS, MAX_NESTING, MAX_OPERATIONS, MAX_VALUES
from bornline.formats.qasm.angles import AngleExpression, AngleParser
from bornline.formats.qasm.definitions import BodyStatement, DefinedGate, QasmGate, definition_cost, expansion_cost
from bornline.formats.qasm.gates import KNOWN_INCLUDE_FILES, STANDARD_GATES, StandardGate
from bornline.formats.qasm.tokens import TokenStream
from bornline.runtime.errors import TooLargeError, quoted

_RegisterKind = Literal["quantum", "classical"]


class _GateStatement(NamedTuple):
    """A statement outside any definition that applies a gate, such as `rz(0.5) q[0];`."""

    line: int
    name: str
    gate: QasmGate
    angles: list[float]
    arguments: list[range]  # each is one qubit, or a whole register, for which the gate is applied once per qubit


def parse_qasm(text: str, path: PathLike) -> Program:
    """Return the gates and the final measurements of an OpenQASM text. `path` is for error messages."""
    tokens = TokenStream(text, path)
    try:
        return _QasmParser(tokens).parse_program()
    except RecursionError:
        raise tokens.too_deep_error() from None


class _QasmParser:
    """The state of the parser for one file: what has been declared, applied and measured so far."""

    def __init__(self, tokens: TokenStream) -> None:
        self.tokens = tokens
        self.gates: dict[str, QasmGate] = dict(STANDARD_GATES)
        self.registers: dict[_RegisterKind, dict[str, range]] = {"quantum": {}, "classical": {}}
        self.total_sizes: dict[_RegisterKind, int] = {"quantum": 0, "classical": 0}
        self.gate_statements: list[_GateStatement] = []
        self.qubit_by_bit: dict[int, int] = {}  # the qubit that was last measured into each classical bit
        self.used_qubits: set[int] = set()
        self.measured_qubits: set[int] = set()
        # The size of the circuit so far, as it will be with all definitions expanded.
        self.expanded_operations = 0
        self.expanded_tokens = 0

    def parse_program(self) -> Program:
        """Parse the whole file. If it has no measurements, every qubit is read out."""
        while self.tokens.next:
            self._parse_statement()
        n_qubits = self.total_sizes["quantum"]
        if not n_qubits:
            raise self.tokens.error("the file declares no qubits. Add a register, as in qreg q[4];")
        if self.qubit_by_bit:
            readout = tuple(self.qubit_by_bit.get(bit) for bit in range(self.total_sizes["classical"]))
            registers = tuple((name, len(bits)) for name, bits in self.registers["classical"].items())
        else:
            readout = tuple(range(n_qubits))
            registers = ()
        operations: list[cirq.Operation] = []
        for statement in self.gate_statements:
            operations.extend(self._expand_statement(statement))
        return Program(cirq.Circuit(operations), n_qubits, readout, registers)

    def _parse_statement(self) -> None:
        tokens = self.tokens
        if tokens.next in self.registers["classical"] and tokens.next not in self.gates:
            self._parse_assigned_measurement()
            tokens.take(";")
            return
        keyword = tokens.take_name()
        if keyword == "gate":
            self._parse_definition()
            return  # a definition ends with a brace, and not with a semicolon
        if keyword == "OPENQASM":
            tokens.advance()  # the version number
        elif keyword == "include":
            self._parse_include()
        elif keyword in ("qreg", "creg"):  # version 2: qreg q[4];
            name = tokens.take_name()
            self._declare_register("quantum" if keyword == "qreg" else "classical", name, tokens.take_index())
        elif keyword in ("qubit", "bit"):  # version 3: qubit[4] q;
            size = tokens.take_index() if tokens.next == "[" else 1
            self._declare_register("quantum" if keyword == "qubit" else "classical", tokens.take_name(), size)
        elif keyword == "measure":  # version 2: measure q -> c;
            qubits = self._parse_argument("quantum")
            tokens.take("->")
            self._record_measurement(qubits, self._parse_argument("classical"))
        elif keyword == "reset":
            self._parse_reset()
        elif keyword == "if":
            raise tokens.error("a gate depends on a measurement. Only final measurements can be simulated.")
        elif keyword in ("barrier", "opaque", "gphase"):  # these do not change the probabilities
            self._skip_to_semicolon()
        else:
            self._parse_gate_statement(keyword)
        tokens.take(";")

    def _skip_to_semicolon(self) -> None:
        while self.tokens.next not in (";", ""):
            self.tokens.advance()

    def _parse_include(self) -> None:
        """Check the name of an include file. The file is never opened, since the gates of known ones are built in."""
        file_name = self.tokens.advance().strip('"“”')
        if file_name not in KNOWN_INCLUDE_FILES:
            raise self.tokens.error(f"{quoted(file_name)} is not a known library. Paste its gates into this file.")

    def _declare_register(self, kind: _RegisterKind, name: str, size: int) -> None:
        if any(name in registers for registers in self.registers.values()):
            raise self.tokens.error(f"the register {quoted(name)} is declared twice. Rename one.")
        start = self.total_sizes[kind]
        self.registers[kind][name] = range(start, start + size)
        self.total_sizes[kind] += size
        if self.total_sizes[kind] > MAX_BITS:
            raise self.tokens.error(f"the {kind} registers pass the limit of {MAX_BITS:,} bits.", TooLargeError)

    def _parse_argument(self, kind: _RegisterKind) -> range:
        """Parse a register or one element of it, as in `q` or `q[2]`. Return the numbers of its qubits or bits."""
        name = self.tokens.take_name()
        if name not in self.registers[kind]:
            raise self.tokens.error(f"{quoted(name)} is not a {kind} register. Declare it first.")
        register = self.registers[kind][name]
        if self.tokens.next != "[":
            return register
        index = self.tokens.take_index()
        if index >= len(register):
            raise self.tokens.error(f"{name}[{index}] does not exist: {name} has {len(register)} bits, from 0.")
        return register[index : index + 1]

    def _parse_reset(self) -> None:
        """Accept a reset only on qubits that are still in |0⟩, where it does nothing."""
        qubits = self._parse_argument("quantum")
        self._add_to_size(len(qubits))
        if not self.used_qubits.isdisjoint(qubits):
            raise self.tokens.error("a qubit is reset after use. Only final measurements can be simulated.")

    def _parse_assigned_measurement(self) -> None:
        """Parse a measurement as version 3 writes it: `c = measure q`."""
        bits = self._parse_argument("classical")
        self.tokens.take("=")
        self.tokens.take("measure")
        self._record_measurement(self._parse_argument("quantum"), bits)

    def _record_measurement(self, qubits: range, bits: range) -> None:
        if len(qubits) != len(bits):
            raise self.tokens.error(f"{len(qubits)} qubits are measured into {len(bits)} bits. Match the sizes.")
        self._add_to_size(len(qubits))
        self.qubit_by_bit.update(zip(bits, qubits, strict=True))
        self.measured_qubits.update(qubits)
        self.used_qubits.update(qubits)

    def _parse_definition(self) -> None:
        """Parse what follows the word `gate`, as in `gate name(theta) a, b { rz(theta) a; cx a, b; }`."""
        tokens = self.tokens
        start = tokens.position
        name = tokens.take_name()
        parameters = tokens.take_bracketed_list(tokens.take_name)
        qubit_names = tokens.take_list(tokens.take_name)
        parameter_set = set(parameters)
        qubit_positions = {qubit: position for position, qubit in enumerate(qubit_names)}
        if len(parameter_set) < len(parameters) or len(qubit_positions) < len(qubit_names):
            raise tokens.error(f"the gate {name} names an angle or a qubit twice. Rename one.")

        tokens.take("{")
        body = []
        while not tokens.accept("}"):
            inner_name = tokens.take_name()
            if inner_name in ("barrier", "gphase"):
                self._skip_to_semicolon()
            else:
                gate, angles = self._parse_angles_of(inner_name, parameter_set)
                positions = self._parse_body_arguments(name, qubit_positions)
                self._check_qubits(inner_name, gate, positions)
                body.append(BodyStatement(gate, angles, positions))
            tokens.take(";")
            self._check_size()
        cost = definition_cost(body, tokens.position - start)
        if cost.depth > MAX_NESTING:
            raise tokens.too_deep_error()
        self.gates[name] = DefinedGate(parameters, len(qubit_names), body, cost)

    def _parse_body_arguments(self, defined_name: str, qubit_positions: Mapping[str, int]) -> list[int]:
        """Parse the qubits of a statement inside a definition. Return their positions among that gate's qubits."""
        arguments = self.tokens.take_list(self.tokens.take_name)
        for argument in arguments:
            if argument not in qubit_positions:
                raise self.tokens.error(f"{quoted(argument)} is not a qubit of the gate {defined_name}.")
        return [qubit_positions[argument] for argument in arguments]

    def _parse_gate_statement(self, name: str) -> None:
        """Parse the angles and the qubits after a gate's name, and keep the statement for the second pass."""
        gate, angles = self._parse_angles_of(name, parameters=())
        arguments = self.tokens.take_list(lambda: self._parse_argument("quantum"))
        repetitions = max(map(len, arguments))
        if any(len(argument) not in (1, repetitions) for argument in arguments):
            raise self.tokens.error(f"{name} is applied to registers of different sizes.")
        if repetitions > 0:
            self._check_qubits(name, gate, [argument[0] for argument in arguments])
        cost = expansion_cost(gate)
        self._add_to_size(repetitions * cost.gates, repetitions * cost.tokens)
        for argument in arguments:
            if not self.measured_qubits.isdisjoint(argument):
                raise self.tokens.error(f"{name} acts on a measured qubit. Only final measurements can be simulated.")
            self.used_qubits.update(argument)
        self.gate_statements.append(_GateStatement(self.tokens.line, name, gate, self._evaluate(angles, {}), arguments))

    def _parse_angles_of(self, name: str, parameters: Collection[str]) -> tuple[QasmGate, list[AngleExpression]]:
        """Look up a gate by name, and parse the angles that follow, which may use `parameters`. Return both."""
        if name not in self.gates:
            raise self.tokens.error(f"the gate {quoted(name)} is unknown. Define it with a gate statement above.")
        gate = self.gates[name]
        angles = self.tokens.take_bracketed_list(AngleParser(self.tokens, parameters).parse)
        if len(angles) != gate.n_angles:
            raise self.tokens.error(f"{name} takes {gate.n_angles} angles, not {len(angles)}.")
        return gate, angles

    def _check_qubits(self, name: str, gate: QasmGate, qubits: Sequence[int]) -> None:
        if len(qubits) != gate.n_qubits or len(set(qubits)) != len(qubits):
            raise self.tokens.error(f"{name} takes {gate.n_qubits} different qubits. Check its arguments.")

    def _add_to_size(self, operations: int, tokens: int = 0) -> None:
        self.expanded_operations += operations
        self.expanded_tokens += tokens
        self._check_size()

    def _check_size(self) -> None:
        if self.expanded_operations > MAX_OPERATIONS:
            raise self.tokens.error(f"the circuit passes the limit of {MAX_OPERATIONS:,} gates.", TooLargeError)
        if self.expanded_tokens + self.tokens.position > MAX_VALUES:
            raise self.tokens.error(f"the circuit expands past the limit of {MAX_VALUES:,} words.", TooLargeError)

    def _evaluate(self, angles: list[AngleExpression], parameter_values: Mapping[str, float]) -> list[float]:
        """Return the value of each angle, or raise InputError if one is undefined or infinite."""
        try:
            values = [angle(parameter_values) for angle in angles]
        except (ArithmeticError, ValueError):
            values = [math.nan]
        if not all(map(math.isfinite, values)):
            raise self.tokens.error("an angle is not a finite number. Check its arithmetic.")
        return values

    def _expand_statement(self, statement: _GateStatement) -> Iterator[cirq.Operation]:
        """Yield a statement's operations. A single qubit beside a whole register is used in every repetition."""
        self.tokens.line = statement.line  # so that errors name this statement, and not the end of the file
        for repetition in range(max(map(len, statement.arguments))):
            qubits = [argument[repetition % len(argument)] for argument in statement.arguments]
            self._check_qubits(statement.name, statement.gate, qubits)
            yield from self._expand_gate(statement.gate, statement.angles, qubits)

    def _expand_gate(self, gate: QasmGate, angles: list[float], qubits: list[int]) -> Iterator[cirq.Operation]:
        """Yield the operations of one use of a gate, with every defined gate replaced by its body."""
        if isinstance(gate, StandardGate):
            yield gate.to_cirq(*angles).on(*map(cirq.LineQubit, qubits))
            return
        parameter_values = dict(zip(gate.parameters, angles, strict=True))
        for inner in gate.body:
            inner_qubits = [qubits[position] for position in inner.qubit_positions]
            yield from self._expand_gate(inner.gate, self._evaluate(inner.angles, parameter_values), inner_qubits)
