"""Parsing the statements of OpenQASM 2 and 3 into a circuit of unitary gates and final measurements.

The parser makes two passes. The first reads every statement, and adds up how large the circuit will be. Only if that
is within the limits does the second pass expand the gate definitions and build Cirq's operations.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence

from bornline.circuits.program import Program
from bornline.formats.files import PathLike
from bornline.formats.limits import MAX_NESTING
from bornline.formats.qasm.library import GateLibrary
from bornline.formats.qasm.pragmas import PragmaReader
from bornline.formats.qasm.registers import Declarations, RegisterKind, skip_operands
from bornline.formats.qasm.statements import StatementList
from bornline.formats.qasm.tokens import TokenStream
from bornline.runtime.errors import quoted, short_list

_NUMBER_TYPES = ("float", "angle", "int", "uint")
_TIME_TYPES = ("duration", "stretch")
_MAX_ANGLE_BITS = 52  # an angle with more bits is as fine as floating point
_DEPENDS_ON_MEASUREMENT = "a gate depends on a measurement. Only final measurements can be simulated."
_HAS_PULSES = "the file has pulses, whose effect on the qubits is unknown. Save the circuit with only its gates."
_REFUSALS_BY_KEYWORD = {
    **dict.fromkeys(["if", "while", "switch"], _DEPENDS_ON_MEASUREMENT),
    **dict.fromkeys(["cal", "defcal", "defcalgrammar"], _HAS_PULSES),
    **dict.fromkeys(["def", "extern"], "subroutines are not read. Write them as gates."),
    **dict.fromkeys(["bool", "complex", "array"], "only real numbers can be declared. Remove the variable."),
    **dict.fromkeys(["break", "continue", "end"], "jumps are not read. Write out the gates that run."),
}


def parse_qasm(
    text: str, path: PathLike, *, starts_in_zero: bool = False, inputs: Mapping[str, float] | None = None
) -> Program:
    """Return the gates and the final measurements of an OpenQASM text.

    Args:
        text: The content of the file.
        path: The file, for messages.
        starts_in_zero: The circuit starts in |0…0⟩, and only its measured bits matter.
        inputs: The values of the numbers that the text declares with `input`.
    """
    tokens = TokenStream(text, path)
    try:
        return _QasmParser(tokens, inputs or {}).parse_program(starts_in_zero=starts_in_zero)
    except RecursionError:
        raise tokens.too_deep_error() from None


class _QasmParser:
    """The state of the parser for one file: what has been declared, applied and measured so far."""

    def __init__(self, tokens: TokenStream, inputs: Mapping[str, float]) -> None:
        self.tokens = tokens
        self.inputs = inputs
        self.names = Declarations(tokens)
        self.library = GateLibrary(tokens, self.names.constants)
        self.statements = StatementList(tokens)
        self.pragmas = PragmaReader(tokens, self.names, self.statements)
        self.open_blocks = 0

    def parse_program(self, *, starts_in_zero: bool) -> Program:
        while self.tokens.next:
            self._parse_statement()
        n_qubits = self.names.sizes["quantum"]
        if not n_qubits:
            raise self.tokens.error("the file declares no qubits. Add a register, as in qreg q[4];")
        used_qubits = self.pragmas.finish()
        gates = self.statements.expand(starts_in_zero=starts_in_zero)
        if not self.statements.qubit_by_bit:
            return Program(gates, n_qubits, tuple(self._implied_readout(used_qubits)))
        readout = tuple(self.statements.qubit_by_bit.get(bit) for bit in range(self.names.sizes["classical"]))
        registers = tuple((name, len(bits)) for name, bits in self.names.registers["classical"].items())
        return Program(gates, n_qubits, readout, registers)

    def _implied_readout(self, used_qubits: list[int]) -> Sequence[int]:
        """Return the qubits to read out of a circuit that has no measurements."""
        if used_qubits and self.pragmas.asks_for_results:  # Braket then measures these
            return used_qubits
        if used_qubits and self.names.has_physical_qubits:
            names = short_list(f"${qubit}" for qubit in used_qubits)
            self.tokens.notify(f"it measures nothing, so the bits are taken to be {names}, in this order.")
            return used_qubits
        return range(self.names.sizes["quantum"])

    def _parse_statement(self) -> None:
        """Parse any statement. Those that are named here do not end with a semicolon."""
        tokens = self.tokens
        if tokens.accept("@"):
            self.pragmas.parse_annotation()
            return
        if tokens.accept("#") and tokens.next != "pragma":
            raise tokens.error("# starts only a pragma. Start a comment with //.")
        if tokens.next in self.names.registers["classical"] and tokens.after_next() in ("=", "["):
            self._parse_assigned_measurement(self.names.parse_operand("classical"))
            tokens.take(";")
            return
        word = tokens.take_name()
        keyword = "" if self.library.defines(word) else word  # OpenQASM 2 lets a gate have a name such as `box`
        if keyword == "gate":
            self.library.parse_definition()
        elif keyword == "pragma":
            self.pragmas.parse_pragma()
        elif keyword == "box":
            tokens.skip_square_brackets()  # its duration
            self._parse_block()
        elif keyword == "for":
            self._parse_loop()
        else:
            if not self._parse_declaration(keyword):
                self._parse_instruction(word, keyword)
            tokens.take(";")

    def _parse_declaration(self, keyword: str) -> bool:
        """Parse the rest of a declaration, if the keyword starts one, and return whether it does."""
        kind: RegisterKind = "quantum" if keyword in ("qreg", "qubit") else "classical"
        if keyword == "OPENQASM":
            self._parse_version()
        elif keyword == "include":
            self.library.parse_include()
        elif keyword == "opaque":
            self.library.parse_opaque()
        elif keyword in ("qreg", "creg"):  # version 2: qreg q[4];
            self.names.add_register(kind, self.names.take_new_name(), self.names.parse_size())
        elif keyword in ("qubit", "bit") or (keyword == "output" and self.tokens.accept("bit")):  # 3: qubit[4] q;
            size = self.names.parse_size()
            register = self.names.add_register(kind, self.names.take_new_name(), size)
            if kind == "classical" and self.tokens.next == "=":
                self._parse_assigned_measurement(register)
        elif keyword == "let":
            self.statements.add_to_size(len(self.names.parse_alias()))
        elif keyword in ("const", "input"):
            self._parse_variable(self.tokens.take_name(), is_input=keyword == "input")
        elif keyword in _NUMBER_TYPES + _TIME_TYPES:
            self._parse_variable(keyword, is_input=False)
        else:
            return False
        return True

    def _parse_instruction(self, word: str, keyword: str) -> None:
        """Parse the rest of a statement that acts on qubits."""
        tokens = self.tokens
        if keyword in _REFUSALS_BY_KEYWORD:
            raise tokens.error(_REFUSALS_BY_KEYWORD[keyword])
        if word in self.names.constants and tokens.next == "=":
            raise tokens.error(f"{quoted(word)} is changed after its declaration. Declare a constant for each value.")
        if keyword == "measure":  # version 2: measure q -> c;
            qubits = self.names.parse_operand("quantum")
            tokens.take("->")
            self.statements.add_measurement(qubits, self.names.parse_operand("classical"))
        elif self.library.is_timing(word):
            skip_operands(tokens)
        else:
            name, gate, angles = self.library.parse_call(word, self.names.numbers)
            operands = [] if tokens.next == ";" else tokens.take_list(lambda: self.names.parse_operand("quantum"))
            values = [self.names.numbers.value(angle) for angle in angles]
            self.statements.add_gate(name, gate, values, self.library.needed_operands(name, gate, operands))

    def _parse_version(self) -> None:
        if self.statements:
            raise self.tokens.error("a second program starts here. Keep one circuit in each file.")
        if not self.tokens.advance().startswith("3"):
            self.library.may_be_braket = False

    def _parse_assigned_measurement(self, bits: Sequence[int]) -> None:
        """Parse the rest of a measurement as version 3 writes it: `c = measure q`."""
        self.tokens.take("=")
        self.tokens.take("measure")
        self.statements.add_measurement(self.names.parse_operand("quantum"), bits)

    def _parse_variable(self, type_name: str, *, is_input: bool) -> None:
        """Parse what follows the type in `float[64] theta = 0.5`. A variable with no value is refused when used."""
        tokens = self.tokens
        width = self.names.parse_size()
        name = self.names.take_new_name()
        value = None
        if is_input:
            value = self.inputs.get(name)
        elif type_name in _TIME_TYPES and tokens.accept("="):
            line = tokens.line
            tokens.skip_until([";"])
            if tokens.line != line:  # the semicolon may be missing, and then a gate would have been skipped
                raise tokens.error(f"the duration {quoted(name)} does not end on its own line. Add a semicolon.")
        elif tokens.accept("="):
            value = self.names.numbers.value(self.names.numbers.parse())
        self.names.constants[name] = None if value is None else self._as_type(name, float(value), type_name, width)

    def _as_type(self, name: str, value: float, type_name: str, width: int | None) -> float:
        """Return a value as a variable of this type holds it. An angle is a fraction of one turn, in `width` bits."""
        if type_name == "angle":
            steps = 1 << min(width or _MAX_ANGLE_BITS, _MAX_ANGLE_BITS)
            return math.tau * (round(value / math.tau % 1 * steps) % steps) / steps
        if type_name != "float" and not (type_name in _NUMBER_TYPES and value.is_integer()):
            raise self.tokens.error(f"{quoted(name)} is {value:g}, and has the type {type_name}. Declare it as float.")
        return value

    def _parse_block(self) -> None:
        """Parse statements between braces. The numbers that they declare hold only there."""
        self.tokens.take("{")
        self.open_blocks += 1
        if self.open_blocks > MAX_NESTING:
            raise self.tokens.too_deep_error()
        n_outer_constants = len(self.names.constants)
        while not self.tokens.accept("}"):
            self._parse_statement()
        while len(self.names.constants) > n_outer_constants:
            self.names.constants.popitem()
        self.open_blocks -= 1

    def _parse_loop(self) -> None:
        """Parse what follows the word `for`, as in `for int k in [0:3] { h q[k]; }`, by reading the body repeatedly."""
        tokens = self.tokens
        if tokens.next in _NUMBER_TYPES:
            tokens.advance()
            tokens.skip_square_brackets()
        name = self.names.take_new_name()
        tokens.take("in")
        is_range = tokens.accept("[")
        values = self.names.parse_indices()
        if is_range:
            tokens.take("]")
        body = tokens.place
        for done, value in enumerate(values, start=1):
            tokens.go_to(body)
            self.names.constants[name] = float(value)
            self._parse_loop_body(rounds_to_come=len(values) - done if done == 1 else 0)
            del self.names.constants[name]
        if not values:
            tokens.take("{")
            tokens.skip_until(["}"])
            tokens.advance()

    def _parse_loop_body(self, rounds_to_come: int) -> None:
        """Parse one round of a loop, and refuse at once if more rounds of the same size would pass a limit."""
        statements = self.statements
        operations_before = statements.n_operations
        tokens_before = statements.n_tokens
        statements.add_to_size(1)
        if self.tokens.next == "{":
            self._parse_block()
        else:
            self._parse_statement()
        statements.check_room_for(
            rounds_to_come * (statements.n_operations - operations_before),
            rounds_to_come * (statements.n_tokens - tokens_before),
        )
