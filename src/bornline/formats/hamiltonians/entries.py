"""The terms of a Hamiltonian as a file lists them, and their sum."""

from __future__ import annotations

import cmath
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from bornline.core.paulis import MAX_QUBITS, Hamiltonian, Term, term_text
from bornline.formats.cells import Column
from bornline.formats.files import PathLike
from bornline.runtime.errors import InputError, TooLargeError, quoted, short_list
from bornline.runtime.notices import notify

Qubit = int | tuple[int, int]  # a number, or a row and a column of a grid
Factors = tuple[tuple[Qubit, str], ...]  # each qubit with its letter I, X, Y or Z, in the order of the product

# Rounding may leave imaginary parts in a Hermitian operator, up to this fraction of its largest coefficient.
_IMAGINARY_TOLERANCE = 1e-10
_MAX_COEFFICIENT = 1e300


class Entry(NamedTuple):
    """One term of a file.

    Attributes:
        line_number: Where the term is, or where the object that holds it starts.
        coefficient: A number, or the text of a real one. Only the other texts show whether 1,200 means 1200 or 1.2.
        factors: The Pauli operators. A factor I matters too, since it shows that the Hamiltonian has that qubit.
    """

    line_number: int
    coefficient: complex | str
    factors: Factors


def check_coefficient(value: complex, text: object) -> None:
    """Raise InputError if a coefficient is so large that sums of it would overflow. `text` is how the file has it."""
    if not cmath.isfinite(value) or max(abs(value.real), abs(value.imag)) > _MAX_COEFFICIENT:
        raise InputError(f"the coefficient {quoted(text)} is too large to be a number.")


def add_up(entries: list[Entry], path: PathLike) -> Hamiltonian:
    """Return the sum of the entries, or raise InputError unless there are some and it is Hermitian."""
    if not entries:
        raise InputError(f"{path} has no terms. Write one a line, as in -0.25 X0 Z1.")
    numbers = _number_qubits({qubit for entry in entries for qubit, _ in entry.factors}, path)
    sums: dict[Term, complex] = defaultdict(complex)
    first_complex_line: dict[Term, int] = {}
    for entry, coefficient in zip(entries, _coefficients(entries, path), strict=True):
        check_coefficient(coefficient, coefficient)
        phase, term = _multiply((numbers[qubit], letter) for qubit, letter in entry.factors)
        sums[term] += phase * coefficient
        if sums[term].imag:
            first_complex_line.setdefault(term, entry.line_number)
    _check_hermitian(sums, first_complex_line, path)
    return Hamiltonian([(term, total.real) for term, total in sums.items()], max(numbers.values(), default=0) + 1)


def _coefficients(entries: list[Entry], path: PathLike) -> Iterator[complex]:
    """Yield each entry's coefficient as a number. Those that are text are parsed all together."""
    texts = [entry for entry in entries if isinstance(entry.coefficient, str)]
    column = Column(path, "the coefficient", [text.line_number for text in texts], [text.coefficient for text in texts])
    parsed = iter(column.numbers().tolist())
    for entry in entries:
        yield next(parsed) if isinstance(entry.coefficient, str) else entry.coefficient


def _number_qubits(qubits: set[Qubit], path: PathLike) -> dict[Qubit, int]:
    """Return the number of each qubit. Those of a grid are numbered row by row, which is Cirq's order."""
    on_grid = sorted(qubit for qubit in qubits if isinstance(qubit, tuple))
    numbers: dict[Qubit, int] = {qubit: qubit for qubit in qubits if isinstance(qubit, int)}
    if on_grid and numbers:
        raise InputError(f"it has both numbered qubits and qubits of a grid, such as {on_grid[0]}. Number them all.")
    if on_grid:
        numbers = {qubit: number for number, qubit in enumerate(on_grid)}
        notify(
            f"{path}: the grid's qubits {short_list(on_grid, 6)} were numbered from 0 to {len(on_grid) - 1}, row by "
            "row. A qubit that no term names gets no number."
        )
    if min(numbers.values(), default=0) < 0:
        raise InputError(f"it names the qubit {quoted(min(numbers.values()))}. Number the qubits from 0.")
    if (highest := max(numbers.values(), default=0)) >= MAX_QUBITS:
        raise TooLargeError(f"the qubit {quoted(highest)} is past the limit of {MAX_QUBITS:,} qubits.")
    return numbers


def _multiply(factors: Iterable[tuple[int, str]]) -> tuple[complex, Term]:
    """Return a product of Pauli operators as a phase and a term, as in X0 Y0 = i Z0."""
    phase: complex = 1
    letters: dict[int, str] = {}
    for qubit, letter in factors:
        if letter == "I":
            continue
        earlier = letters.pop(qubit, None)
        if earlier is None:
            letters[qubit] = letter
        elif earlier != letter:
            letters[qubit] = "XYZ".replace(earlier, "").replace(letter, "")
            phase *= 1j if earlier + letter in "XYZX" else -1j
    return phase, tuple(sorted(letters.items()))


def _check_hermitian(sums: dict[Term, complex], first_complex_line: dict[Term, int], path: PathLike) -> None:
    """Raise InputError if the imaginary parts of some term's coefficients do not cancel."""
    largest = max(map(abs, sums.values()))
    for term, line_number in first_complex_line.items():
        if abs(sums[term].imag) > _IMAGINARY_TOLERANCE * largest:
            raise InputError(
                f"{path}, line {line_number}: {term_text(term[:20])} has the complex coefficient {sums[term]:g}, so "
                "the operator is not Hermitian. Make it real, or add the conjugate term."
            )
