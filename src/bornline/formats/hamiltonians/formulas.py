"""Hamiltonians as formulas: sums and products of numbers and Pauli operators, with brackets.

- PennyLane prints `0.5 * (Z(0) @ Z(1)) + -1.25 * Z(0)`, on one line or several, and once wrote `PauliZ(wires=[0])`.
- Cirq prints `0.500*Z(q(0))*Z(q(1))-1.250*Z(q(0))`, and `Z(q(2, 3))` on a grid.
- Qiskit prints `<SparseObservable with 1 term on 2 qubits: (0.5+0j)(Z_1 Z_0)>`.
"""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator

from bornline.formats.files import PathLike
from bornline.formats.hamiltonians.entries import Entry, Factors, Qubit
from bornline.formats.limits import MAX_TERMS, MAX_VALUES
from bornline.formats.reprs.numbers import UNSIGNED_REAL
from bornline.formats.reprs.tokens import TokenCursor, check_nesting
from bornline.runtime.errors import InputError, TooLargeError, quoted
from bornline.runtime.notices import notify

_NAME = r"(?:(?:qml|qp|cirq)\.)?(?:(?:Pauli)?[XYZ]|Identity|I)"
_FACTOR = rf"{_NAME}(?:\((?:[^()\n]|\([^()\n]*+\))*+\)|_?[0-9]++|(?<=[Iy]))(?!\w)"  # only the identity needs no qubit
_TOKEN = re.compile(
    rf"(?:\s|#.*)*+(?:(?P<number>{UNSIGNED_REAL}j?)(?![0-9.])|(?P<factor>{_FACTOR})|(?P<mark>\.\.\.|\w++|\S)|(?P<end>\Z))"
)
_FIRST_FACTOR = re.compile(rf"(?:[-+*@()\s0-9.ej]|I\b(?!\())*+{_NAME}\((?!\+)")
_SPARSE_OBSERVABLE = re.compile(r"\s*<SparseObservable with [0-9]+ terms? on ([0-9]{1,18}) qubits?:")
_SUMMARY = re.compile(r"\s*<Hamiltonian: terms=")  # PennyLane's former repr

# These match what stands between a factor's brackets, without spaces.
_INTEGER = "-?[0-9]{1,18}"
_NUMBERED_QUBITS = re.compile(rf"(?:wires=|q|cirq\.q|cirq\.LineQubit)?[(\[]?((?:{_INTEGER},)*+{_INTEGER})?[)\]]?")
_GRID_QUBIT = re.compile(rf"(?:q|cirq\.q|cirq\.GridQubit)?\(({_INTEGER}),({_INTEGER})\)")

_CIRQ_STYLE = re.compile(r"\.[0-9]{3}\)?\*[XYZ]\(")
_THIRD_DECIMAL = re.compile(r"\.[0-9]{2}[1-9](?![0-9])")
_ADVICE = "A formula has only numbers, Pauli operators such as Z(0), brackets, and the signs + - * @."


def is_formula(line: str) -> bool:
    """Return whether a line starts as a formula does, and has an operator with its qubit in brackets, such as Z(0)."""
    return any(pattern.match(line) for pattern in (_FIRST_FACTOR, _SPARSE_OBSERVABLE, _SUMMARY))


def formula_entries(text: str, first_line: int, path: PathLike) -> Iterator[Entry]:
    """Yield the terms of a formula, with all its brackets multiplied out."""
    if _SUMMARY.match(text):
        raise InputError("it holds only a summary of the Hamiltonian, without its terms. Save str(H), and not repr(H).")
    observable = _SPARSE_OBSERVABLE.match(text)
    if observable:
        if not text.rstrip().endswith(">"):
            raise InputError("the SparseObservable has no closing >. Check that it was saved or copied in full.")
        text = f"{text[observable.end() :].rstrip()[:-1]} + 0 * I({max(int(observable[1]) - 1, 0)})"
    tokens = TokenCursor(text, _TOKEN, first_line)
    yield from _FormulaParser(tokens, path).sum(depth=0)
    if tokens.kind != "end":
        raise tokens.unexpected(_ADVICE)
    if _CIRQ_STYLE.search(text) and _THIRD_DECIMAL.search(text) and not re.search(r"\.[0-9]{4}", text):
        notify(f"{path}: Cirq prints coefficients to three decimals, so these may be rounded. Its repr keeps them all.")


class _FormulaParser:
    """Turns tokens into lists of terms."""

    def __init__(self, tokens: TokenCursor, path: PathLike) -> None:
        self._tokens = tokens
        self._path = path
        self._last_line = 0  # of the last token that was used
        self._work = 0  # the terms and factors that products have made so far

    def _take(self) -> str:
        self._last_line = self._tokens.line
        return self._tokens.take()

    def _starts_line(self) -> bool:
        return self._tokens.line > self._last_line

    def _expect(self, mark: str) -> None:
        if self._tokens.text != mark:
            raise self._tokens.unexpected(_ADVICE)
        self._take()

    def _starts_operand(self) -> bool:
        return self._tokens.kind in ("number", "factor") or self._tokens.text == "("

    def sum(self, depth: int) -> list[Entry]:
        """Read products with signs between them. A new line also starts a new term, as in a list of terms."""
        check_nesting(depth)
        terms = self._product(depth)
        has_signs = has_bare_lines = False
        while True:
            if self._tokens.text in ("+", "-"):
                has_signs |= not self._starts_line()
            elif self._starts_operand() and self._starts_line():
                has_bare_lines = True
            else:
                break
            terms += self._product(depth)
            _check_size(len(terms), self._work)
        if has_signs and has_bare_lines:
            notify(f"{self._path}: its lines were added up to one operator, though some have no + between them.")
        return terms

    def _product(self, depth: int) -> list[Entry]:
        operands = [self._operand(depth)]
        n_terms = len(operands[0])
        while True:
            if self._tokens.text in ("*", "@"):
                self._take()
            elif self._tokens.kind == "number" or not self._starts_operand() or self._starts_line():
                break
            operands.append(self._operand(depth))
            n_terms *= len(operands[-1])
            _check_size(max(n_terms, len(operands)), self._work)
        if len(operands) == 1:
            return operands[0]
        for operand in operands:  # each of an operand's terms occurs equally often in the result
            self._work += n_terms // len(operand) * sum(max(1, len(term.factors)) for term in operand)
        _check_size(n_terms, self._work)
        return [_product_of(terms) for terms in itertools.product(*operands)]

    def _operand(self, depth: int) -> list[Entry]:
        """Read a number, a Pauli operator or a sum in brackets, with any signs before it."""
        sign = 1
        while self._tokens.text in ("+", "-"):
            sign *= -1 if self._take() == "-" else 1
        line = self._tokens.line
        if self._tokens.kind == "number":
            return [Entry(line, sign * complex(self._take()), ())]
        if self._tokens.kind == "factor":
            return [Entry(line, sign, _parse_factor(self._take(), line))]
        self._expect("(")
        terms = [Entry(line, 1, ())] if self._tokens.text == ")" else self.sum(depth + 1)
        self._expect(")")
        if not any(term.factors for term in terms):  # a complex number, such as (0.5+0j)
            return [Entry(line, sign * sum(complex(term.coefficient) for term in terms), ())]
        return terms if sign == 1 else [term._replace(coefficient=-complex(term.coefficient)) for term in terms]


def _check_size(n_terms: int, work: int) -> None:
    if n_terms > MAX_TERMS or work > MAX_VALUES:
        raise TooLargeError(f"multiplied out, it passes the limit of {MAX_TERMS:,} terms or {MAX_VALUES:,} factors.")


def _product_of(terms: tuple[Entry, ...]) -> Entry:
    factors = tuple(itertools.chain.from_iterable(term.factors for term in terms))
    return Entry(terms[0].line_number, math.prod(complex(term.coefficient) for term in terms), factors)


def _parse_factor(text: str, line: int) -> Factors:
    """Return the factors of one operator, such as Z(0). An identity may have any number of qubits."""
    name, _, inside = text.partition("(")
    letter = re.findall("[IXYZ]", name)[-1]
    place = "".join(inside.removesuffix(")").split()) if inside else re.sub("[^0-9]", "", name)
    qubits: list[Qubit] = []
    if grid := _GRID_QUBIT.fullmatch(place):
        qubits = [(int(grid[1]), int(grid[2]))]
    elif numbered := _NUMBERED_QUBITS.fullmatch(place):
        qubits = [int(number) for number in re.findall(_INTEGER, numbered[1] or "")]
    if letter != "I" and len(qubits) != 1:
        raise InputError(
            f"line {line} has {quoted(text)}, which does not show the number of its qubit. "
            "Number the qubits from 0, as with PennyLane's map_wires or Cirq's with_qubits."
        )
    return tuple((qubit, letter) for qubit in qubits)
