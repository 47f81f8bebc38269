"""The gates, resets and measurements of an OpenQASM file, which are first listed and counted, and then expanded."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import cirq

from bornline.circuits.program import GateCollector
from bornline.formats.limits import MAX_OPERATIONS, MAX_VALUES
from bornline.formats.qasm.angles import NOT_FINITE
from bornline.formats.qasm.definitions import GateUse, QasmGate
from bornline.formats.qasm.gates import RESET
from bornline.formats.qasm.tokens import TokenStream
from bornline.runtime.errors import InputError, TooLargeError


class _GateStatement(NamedTuple):
    """A statement outside any definition that applies a gate or a reset, such as `rz(0.5) q[0];`."""

    line: int
    gate: QasmGate
    angles: list[float]
    operands: list[Sequence[int]]  # each is one qubit, or several, for which the gate is applied once per qubit

    @property
    def repetitions(self) -> int:
        return max(map(len, self.operands), default=1)

    def qubit_lists(self) -> Iterator[list[int]]:
        """Yield the qubits of each repetition. A single qubit beside a whole register is in every one."""
        for repetition in range(self.repetitions):
            yield [operand[repetition % len(operand)] for operand in self.operands]


class _MeasureStatement(NamedTuple):
    line: int
    qubits: Sequence[int]


class StatementList:
    """What a file does to its qubits, in order.

    Attributes:
        qubit_by_bit: The qubit that was last measured into each classical bit.
        n_operations: The number of operations so far, as it will be with all definitions expanded.
    """

    def __init__(self, tokens: TokenStream) -> None:
        self.qubit_by_bit: dict[int, int] = {}
        self.n_operations = 0
        self._expanded_tokens = 0
        self._tokens = tokens
        self._statements: list[_GateStatement | _MeasureStatement] = []

    def __len__(self) -> int:
        return len(self._statements)

    @property
    def n_tokens(self) -> int:
        """The number of tokens so far, as it will be with all definitions expanded."""
        return self._expanded_tokens + self._tokens.position

    def add_gate(self, name: str, gate: QasmGate, angles: list[float], operands: list[Sequence[int]]) -> None:
        """List one statement that applies a gate."""
        statement = _GateStatement(self._tokens.line, gate, angles, operands)
        repetitions = statement.repetitions
        if any(len(operand) not in (1, repetitions) for operand in operands):
            raise self._tokens.error(f"{name} is applied to registers of different sizes.")
        self.add_to_size(repetitions * gate.cost.gates, repetitions * (gate.cost.tokens + len(operands)))
        for qubits in statement.qubit_lists():
            check_qubits(self._tokens, name, gate, qubits)
        self._statements.append(statement)

    def add_measurement(self, qubits: Sequence[int], bits: Sequence[int]) -> None:
        """List one statement that measures each qubit into its bit."""
        if len(qubits) != len(bits):
            raise self._tokens.error(f"{len(qubits)} qubits are measured into {len(bits)} bits. Match the sizes.")
        self.add_to_size(len(qubits))
        self.qubit_by_bit.update(zip(bits, qubits, strict=True))
        self._statements.append(_MeasureStatement(self._tokens.line, qubits))

    def add_to_size(self, n_operations: int, n_tokens: int = 0) -> None:
        """Count more operations and tokens, and raise TooLargeError if they pass a limit."""
        self.check_room_for(n_operations, n_tokens)
        self.n_operations += n_operations
        self._expanded_tokens += n_tokens

    def check_room_for(self, n_operations: int, n_tokens: int) -> None:
        """Raise TooLargeError if this many more operations and tokens would pass a limit."""
        if self.n_operations + n_operations > MAX_OPERATIONS:
            raise self._tokens.error(f"the circuit passes the limit of {MAX_OPERATIONS:,} gates.", TooLargeError)
        if self.n_tokens + n_tokens > MAX_VALUES:
            raise self._tokens.too_long_error()

    def qubits_with_gates(self) -> set[int]:
        """Return the qubits that any gate names, even the identity."""
        gate_statements = (statement for statement in self._statements if isinstance(statement, _GateStatement))
        return {qubit for statement in gate_statements for operand in statement.operands for qubit in operand}

    def expand(self, *, starts_in_zero: bool) -> cirq.Circuit:
        """Return the unitary gates, with every definition and modifier expanded."""
        collector = GateCollector(starts_in_zero=starts_in_zero)
        for statement in self._statements:
            self._tokens.line = statement.line  # so that errors name this statement, and not the end of the file
            try:
                if isinstance(statement, _MeasureStatement):
                    for qubit in statement.qubits:
                        collector.measure(cirq.LineQubit(qubit))
                elif not starts_in_zero and _resets_unused_qubits(statement, collector):
                    self._tokens.notify("the resets at the start are left out, which is right for the input |0…0⟩.")
                else:
                    _expand_gate(statement, collector)
            except ArithmeticError:
                raise self._tokens.error(NOT_FINITE) from None
            except InputError as error:
                raise self._tokens.error(str(error)) from None
        return collector.circuit()


def check_qubits(tokens: TokenStream, name: str, gate: QasmGate, qubits: Sequence[int]) -> None:
    """Raise InputError unless a gate takes this many qubits, and they all differ."""
    if len(qubits) != gate.n_qubits or len(set(qubits)) != len(qubits):
        raise tokens.error(f"{name} takes {gate.n_qubits} different qubits. Check its arguments.")


def _resets_unused_qubits(statement: _GateStatement, collector: GateCollector) -> bool:
    return statement.gate is RESET and all(collector.is_unused(cirq.LineQubit(q)) for q in statement.operands[0])


def _expand_gate(statement: _GateStatement, collector: GateCollector) -> None:
    for qubits in statement.qubit_lists():
        for operation in statement.gate.expand(GateUse(statement.angles, qubits)):
            collector.add(operation)
