"""OpenQASM 2 statements, and version 3's forms of the same, as Cirq operations on line qubits."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

import cirq

from bornline.circuits.program import Program
from bornline.formats.files import PathLike
from bornline.formats.limits import MAX_BITS, MAX_NESTING, MAX_OPERATIONS, MAX_VALUES
from bornline.formats.qasm.gates import KNOWN, LIBRARIES, Known
from bornline.formats.qasm.tokens import Angle, Tokens
from bornline.runtime.errors import TooLargeError, quoted


class _Cost(NamedTuple):
    """What one use of a gate expands to, known before any of it is made."""

    calls: int = 1
    words: int = 0
    depth: int = 0


class _Call(NamedTuple):
    gate: Known | _Defined
    angles: list[Angle]
    qubits: list[int]  # positions among the enclosing gate's qubits


class _Defined(NamedTuple):
    parameters: list[str]
    qubits: int
    body: list[_Call]
    cost: _Cost

    @property
    def angles(self) -> int:
        return len(self.parameters)


class _Use(NamedTuple):
    line: int
    name: str
    gate: Known | _Defined
    values: list[float]
    arguments: list[range]


def _cost(gate: Known | _Defined) -> _Cost:
    return gate.cost if isinstance(gate, _Defined) else _Cost()


def parse_qasm(text: str, path: PathLike) -> Program:
    parser = _Parser(Tokens(text, path))
    try:
        return parser.program()
    except RecursionError:
        raise parser.tokens.too_deep() from None


class _Parser:
    def __init__(self, tokens: Tokens) -> None:
        self.tokens = tokens
        self.gates: dict[str, Known | _Defined] = dict(KNOWN)
        self.registers: dict[str, dict[str, range]] = {"quantum": {}, "classical": {}}
        self.sizes = {"quantum": 0, "classical": 0}
        self.uses: list[_Use] = []  # expanded only once the whole file is known to be within the limits
        self.calls, self.words = 0, 0
        self.readout: dict[int, int] = {}  # from classical bit to qubit
        self.used: set[int] = set()
        self.measured: set[int] = set()

    def program(self) -> Program:
        while self.tokens.next:
            self._statement()
        if not self.sizes["quantum"]:
            raise self.tokens.error("the file declares no qubits. Add a register, as in qreg q[4];")
        bits = range(self.sizes["classical"]) if self.readout else ()
        readout = tuple(self.readout.get(bit) for bit in bits) or tuple(range(self.sizes["quantum"]))
        registers = tuple((name, len(span)) for name, span in self.registers["classical"].items() if self.readout)
        operations = [operation for use in self.uses for operation in self._operations(use)]
        return Program(cirq.Circuit(operations), self.sizes["quantum"], readout, registers)

    def _statement(self) -> None:
        tokens = self.tokens
        if tokens.next in self.registers["classical"] and tokens.next not in self.gates:
            bits = self._argument("classical")
            tokens.expect("=")
            tokens.expect("measure")
            self._measure(self._argument("quantum"), bits)
        elif (word := tokens.name()) == "gate":
            self._define()
            return
        elif word == "OPENQASM":
            tokens.take()
        elif word == "include":
            if (library := tokens.take().strip('"“”')) not in LIBRARIES:
                raise tokens.error(f"{quoted(library)} is not a known library. Paste its gates into this file.")
        elif word in ("qreg", "creg"):
            self._declare("quantum" if word == "qreg" else "classical", tokens.name(), tokens.index())
        elif word in ("qubit", "bit"):
            size = tokens.index() if tokens.next == "[" else 1
            self._declare("quantum" if word == "qubit" else "classical", tokens.name(), size)
        elif word == "measure":
            qubits = self._argument("quantum")
            tokens.expect("->")
            self._measure(qubits, self._argument("classical"))
        elif word == "reset":
            self._spend(len(qubits := self._argument("quantum")))
            if not self.used.isdisjoint(qubits):
                raise tokens.error("a qubit is reset after use. Only final measurements can be simulated.")
        elif word == "if":
            raise tokens.error("a gate depends on a measurement. Only final measurements can be simulated.")
        elif word in ("barrier", "opaque", "gphase"):
            self._skip()
        else:
            self._apply(word)
        tokens.expect(";")

    def _skip(self) -> None:
        while self.tokens.next not in (";", ""):
            self.tokens.take()

    def _declare(self, kind: str, name: str, size: int) -> None:
        if any(name in registers for registers in self.registers.values()):
            raise self.tokens.error(f"the register {quoted(name)} is declared twice. Rename one.")
        self.registers[kind][name] = range(self.sizes[kind], self.sizes[kind] + size)
        self.sizes[kind] += size
        if self.sizes[kind] > MAX_BITS:
            raise self.tokens.error(f"the {kind} registers pass the limit of {MAX_BITS:,} bits.", TooLargeError)

    def _argument(self, kind: str) -> range:
        name = self.tokens.name()
        if name not in self.registers[kind]:
            raise self.tokens.error(f"{quoted(name)} is not a {kind} register. Declare it first.")
        register = self.registers[kind][name]
        if self.tokens.next != "[":
            return register
        index = self.tokens.index()
        if index >= len(register):
            raise self.tokens.error(f"{name}[{index}] does not exist: {name} has {len(register)} bits, from 0.")
        return register[index : index + 1]

    def _spend(self, calls: int, words: int = 0) -> None:
        self.calls, self.words = self.calls + calls, self.words + words
        if self.calls > MAX_OPERATIONS:
            raise self.tokens.error(f"the circuit passes the limit of {MAX_OPERATIONS:,} gates.", TooLargeError)
        if self.words + self.tokens.taken > MAX_VALUES:
            raise self.tokens.error(f"the circuit expands past the limit of {MAX_VALUES:,} words.", TooLargeError)

    def _measure(self, qubits: range, bits: range) -> None:
        if len(qubits) != len(bits):
            raise self.tokens.error(f"{len(qubits)} qubits are measured into {len(bits)} bits. Match the sizes.")
        self._spend(len(qubits))
        self.readout.update(zip(bits, qubits, strict=True))
        self.measured.update(qubits)
        self.used.update(qubits)

    def _gate_and_angles(self, name: str, parameters: Collection[str]) -> tuple[Known | _Defined, list[Angle]]:
        if name not in self.gates:
            raise self.tokens.error(f"the gate {quoted(name)} is unknown. Define it with a gate statement above.")
        gate, angles = self.gates[name], self.tokens.bracketed(lambda: self.tokens.angle(parameters))
        if len(angles) != gate.angles:
            raise self.tokens.error(f"{name} takes {gate.angles} angles, not {len(angles)}.")
        return gate, angles

    def _check_qubits(self, name: str, gate: Known | _Defined, qubits: Sequence[int]) -> None:
        if not len(set(qubits)) == len(qubits) == gate.qubits:
            raise self.tokens.error(f"{name} takes {gate.qubits} different qubits. Check its arguments.")

    def _define(self) -> None:
        tokens, start = self.tokens, self.tokens.taken
        name, parameters, formal = tokens.name(), tokens.bracketed(tokens.name), tokens.listed(tokens.name)
        known, places = set(parameters), {qubit: k for k, qubit in enumerate(formal)}
        if len(known) + len(places) < len(parameters) + len(formal):
            raise tokens.error(f"the gate {name} names an angle or a qubit twice. Rename one.")
        tokens.expect("{")
        body = []
        while not tokens.accept("}"):
            if (inner := tokens.name()) in ("barrier", "gphase"):
                self._skip()
            else:
                gate, angles = self._gate_and_angles(inner, known)
                arguments = tokens.listed(tokens.name)
                for stranger in (argument for argument in arguments if argument not in places):
                    raise tokens.error(f"{quoted(stranger)} is not a qubit of the gate {name}.")
                body.append(_Call(gate, angles, [places[argument] for argument in arguments]))
                self._check_qubits(inner, gate, body[-1].qubits)
            tokens.expect(";")
            self._spend(0)
        calls, words, depths = zip(_Cost(1, tokens.taken - start), *(_cost(call.gate) for call in body), strict=True)
        if max(depths) == MAX_NESTING:
            raise tokens.too_deep()
        self.gates[name] = _Defined(parameters, len(formal), body, _Cost(sum(calls), sum(words), max(depths) + 1))

    def _apply(self, name: str) -> None:
        gate, angles = self._gate_and_angles(name, ())
        arguments = self.tokens.listed(lambda: self._argument("quantum"))
        repeats = max(map(len, arguments))
        if any(len(argument) not in (1, repeats) for argument in arguments):
            raise self.tokens.error(f"{name} is applied to registers of different sizes.")
        if repeats:
            self._check_qubits(name, gate, [argument[0] for argument in arguments])
        self._spend(repeats * _cost(gate).calls, repeats * _cost(gate).words)
        for argument in arguments:
            if not self.measured.isdisjoint(argument):
                raise self.tokens.error(f"{name} acts on a measured qubit. Only final measurements can be simulated.")
            self.used.update(argument)
        self.uses.append(_Use(self.tokens.line, name, gate, self._values(angles, {}), arguments))

    def _operations(self, use: _Use) -> Iterator[cirq.Operation]:
        self.tokens.line = use.line
        for k in range(max(map(len, use.arguments))):
            qubits = [argument[k % len(argument)] for argument in use.arguments]
            self._check_qubits(use.name, use.gate, qubits)
            yield from self._expand(use.gate, use.values, qubits)

    def _values(self, angles: list[Angle], parameters: Mapping[str, float]) -> list[float]:
        try:
            values = [angle(parameters) for angle in angles]
        except (ArithmeticError, ValueError):
            values = [math.nan]
        if not all(map(math.isfinite, values)):
            raise self.tokens.error("an angle is not a finite number. Check its arithmetic.")
        return values

    def _expand(self, gate: Known | _Defined, values: list[float], qubits: list[int]) -> Iterator[cirq.Operation]:
        if isinstance(gate, Known):
            yield gate.make(*values).on(*map(cirq.LineQubit, qubits))
            return
        parameters = dict(zip(gate.parameters, values, strict=True))
        for call in gate.body:
            yield from self._expand(call.gate, self._values(call.angles, parameters), [qubits[k] for k in call.qubits])
