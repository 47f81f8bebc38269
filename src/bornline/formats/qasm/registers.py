"""The names that an OpenQASM file declares, and the operands that refer to its qubits and bits.

The qubits of all registers are numbered from 0 in the order of their declaration, and so are the classical bits. A
physical qubit, such as $12, keeps its own number. An operand is held as a sequence of those numbers.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Literal

from bornline.formats.limits import MAX_BITS
from bornline.formats.qasm.angles import AngleParser
from bornline.formats.qasm.tokens import TokenStream
from bornline.runtime.errors import TooLargeError, quoted

RegisterKind = Literal["quantum", "classical"]

_MIXED_QUBITS = "the file has both declared qubits and physical ones, such as $0. Use only one kind."


def skip_operands(tokens: TokenStream) -> None:
    """Move past the duration and the qubits of a barrier or a delay, and no further."""

    def skip_operand() -> None:
        if tokens.next.startswith("$"):
            tokens.advance()
        else:
            tokens.take_name()
            tokens.skip_square_brackets()

    tokens.skip_square_brackets()
    if tokens.next != ";":
        tokens.take_list(skip_operand)


class Declarations:
    """The registers and the numbers that a file has declared so far.

    Attributes:
        registers: For each kind, the qubits or bits of each register. An alias counts as a quantum register.
        sizes: The number of qubits, and of classical bits.
        constants: The value of each declared number, or None if it has none.
        has_physical_qubits: Whether the file names qubits as in $12, and declares none.
        numbers: A parser of the expressions outside gate definitions.
    """

    def __init__(self, tokens: TokenStream) -> None:
        self.registers: dict[RegisterKind, dict[str, Sequence[int]]] = {"quantum": {}, "classical": {}}
        self.sizes: dict[RegisterKind, int] = {"quantum": 0, "classical": 0}
        self.constants: dict[str, float | None] = {}
        self.has_physical_qubits = False
        self.numbers = AngleParser(tokens, self.constants)
        self._tokens = tokens

    def take_new_name(self) -> str:
        """Return the next token, which must be a name that is not yet declared."""
        name = self._tokens.take_name()
        if name in self.constants or any(name in registers for registers in self.registers.values()):
            raise self._tokens.error(f"{quoted(name)} is declared twice. Rename one.")
        return name

    def parse_size(self) -> int | None:
        """Parse a size in square brackets, if one comes next."""
        if not self._tokens.accept("["):
            return None
        size = self.numbers.parse_whole_number()
        if size < 0:
            raise self._tokens.error(f"a size is {size}. It cannot be negative.")
        self._tokens.take("]")
        return size

    def add_register(self, kind: RegisterKind, name: str, size: int | None) -> Sequence[int]:
        """Declare a register, or with no size one qubit or bit. Return the numbers of its qubits or bits."""
        if kind == "quantum" and self.has_physical_qubits:
            raise self._tokens.error(_MIXED_QUBITS)
        start = self.sizes[kind]
        self.sizes[kind] += 1 if size is None else size
        self._check_size(kind, self.sizes[kind])
        self.registers[kind][name] = range(start, self.sizes[kind])
        return self.registers[kind][name]

    def parse_alias(self) -> Sequence[int]:
        """Parse what follows the word `let`, as in `let pair = q[0] ++ r[2]`. Return the qubits."""
        tokens = self._tokens
        name = self.take_new_name()
        tokens.take("=")
        is_set = tokens.accept("{")
        qubits: list[int] = []
        while True:
            if tokens.next in self.registers["classical"]:
                raise tokens.error(f"{quoted(name)} is an alias of classical bits. Give each bit one register.")
            qubits += self.parse_operand("quantum")
            self._check_size("quantum", len(qubits))
            if not tokens.accept("," if is_set else "+"):
                break
            if not is_set:
                tokens.take("+")
        if is_set:
            tokens.take("}")
        self.registers["quantum"][name] = qubits
        return qubits

    def parse_operand(self, kind: RegisterKind) -> Sequence[int]:
        """Parse a register or a part of it, as in `q`, `q[2]`, `q[0:3]`, `q[{4, 1}]` or `$12`."""
        tokens = self._tokens
        if kind == "quantum" and tokens.next[1:] and tokens.next[0] == "$":
            return [self._physical_qubit(tokens.advance())]
        name = tokens.take_name()
        if name not in self.registers[kind]:
            raise tokens.error(f"{quoted(name)} is not a {kind} register. Declare it first.")
        register = self.registers[kind][name]
        if not tokens.accept("["):
            return register
        indices = self.parse_indices()
        tokens.take("]")
        selected = []
        for index in indices:
            if not -len(register) <= index < len(register):
                raise tokens.error(f"{name}[{index}] does not exist: {name} has {len(register)} bits, from 0.")
            selected.append(register[index])
        if not selected:
            raise tokens.error(f"the range selects nothing from {name}. Check its ends.")
        tokens.position += len(selected) - 1  # a range counts towards the limit as if it were written out
        return selected

    def parse_indices(self) -> Sequence[int]:
        """Parse one whole number, a set as in `{4, 1}`, or a range as in `0:3` or `0:2:6`, which includes its end."""
        tokens = self._tokens
        if tokens.accept("{"):
            members = tokens.take_list(self.numbers.parse_whole_number)
            tokens.take("}")
            return members
        parts = [self.numbers.parse_whole_number()]
        while len(parts) < 3 and tokens.accept(":"):
            parts.append(self.numbers.parse_whole_number())
        if len(parts) == 1:
            return parts
        step = parts[1] if len(parts) == 3 else 1
        if step == 0:
            raise tokens.error("a range has the step 0. Give it another.")
        return range(parts[0], parts[-1] + (1 if step > 0 else -1), step)

    def _physical_qubit(self, token: str) -> int:
        if self.sizes["quantum"] and not self.has_physical_qubits:
            raise self._tokens.error(_MIXED_QUBITS)
        number = float(token[1:])  # unlike int, this takes any number of digits
        self._check_size("quantum", number + 1)
        self.has_physical_qubits = True
        self.sizes["quantum"] = max(self.sizes["quantum"], int(number) + 1)
        return int(number)

    def _check_size(self, kind: RegisterKind, size: float) -> None:
        if size > MAX_BITS:
            raise self._tokens.error(f"the {kind} registers pass the limit of {MAX_BITS:,} bits.", TooLargeError)
