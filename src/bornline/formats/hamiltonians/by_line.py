"""Hamiltonians with one term on each line.

In *free form*, a line has a coefficient and a term, as in `-0.25 X0 Z1 Y2` or in OpenFermion's `0.5 [X0 Z1] +`. In a
*table*, a header names a column of coefficients and a column of terms. Both are first split into these two texts.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from bornline.core.paulis import parse_term
from bornline.formats.cells import bare, parse_number
from bornline.formats.files import PathLike
from bornline.formats.hamiltonians.entries import Entry, Factors, check_coefficient
from bornline.formats.hamiltonians.objects import QISKIT_ORDER_NOTICE, label_factors
from bornline.formats.hamiltonians.titles import CONSTANT_LABEL, constant_in, is_title, skip_titles
from bornline.formats.headers import normalise_header
from bornline.formats.lines import NumberedLine, cells_of, is_comment, separator_of
from bornline.formats.text import DOS_END_OF_FILE
from bornline.runtime.errors import InputError, quoted, short_list
from bornline.runtime.notices import notify

# Patterns for a number without its sign. They match, for example, 1,5e-3 and 1,200.5 and 0.5+0.25j.
_REAL = r"(?:[0-9]+(?:[.,][0-9]+|\.)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_WITH_THOUSANDS = r"[0-9]{1,3}(?:(?:,[0-9]{3})+\.|(?:[. ][0-9]{3})+,)[0-9]+"
_COMPLEX = rf"{_REAL}(?:\s*[+-]\s*{_REAL}[jJi]|[jJi](?![0-9]))?"  # an i before a digit is the identity on that qubit

_FREE_FORM_LINE = re.compile(
    r"(?:\+\s*)?(?P<sign>-)?\s*"
    rf"(?P<number>\(\s*[+-]?{_COMPLEX}\s*\)|{_WITH_THOUSANDS}|{_COMPLEX})?"
    r"(?P<term>.*)",
    re.DOTALL,
)
_REAL_IN_BRACKETS = re.compile(rf"\(({_WITH_THOUSANDS}|{_REAL})\)")
_SIGN_BETWEEN_TERMS = re.compile(r"[0-9\]]\s*[+-]\s*\S")
# A letter for each qubit, such as IZZX. Its coefficient may follow.
_LABEL = re.compile(r"""[\s,;*\["']*+([IXYZ]{2,}+)(?:[\s\]"',;:=*]++[-+(]*+[0-9.][-+0-9.,eEj)]*+)?[\s\]"']*+""")
_OPFLOW_TERM = re.compile(r" \* ([IXYZ]{2,})")  # as Qiskit's former PauliSumOp printed it
# These match lower-case text.
_HEADER_WITH_SPACES = re.compile(r"(coef\w*|weight)\W+(term|pauli\w*|operator|string)s?")
_IMAGINARY_HEADER = re.compile(r"im|.*imag.*")
_COEFFICIENT_HEADER = re.compile(r"coef\w*|weights?|values?")
_TERM_HEADER = re.compile(r"(term|pauli\w*|operator|string)s?")


class _TermText(NamedTuple):
    """One line's coefficient and term, still as text."""

    line_number: int
    coefficient: str
    term: str


class _TableHeader(NamedTuple):
    """The header of a table of terms."""

    cells: list[str]
    separator: str
    coefficient_column: int
    term_column: int


def entries_by_line(head: list[NumberedLine], rest: Iterable[NumberedLine], path: PathLike) -> Iterator[Entry]:
    """Yield an entry for each line that is a term. `head` has the first lines, which show whether it is a table."""
    first = None
    n_terms = highest_qubit = 0
    has_only_numbers = True
    for text in _split_lines(head, rest, path):
        try:
            entry = Entry(text.line_number, _parse_coefficient(text), _parse_factors(text.term, path))
        except InputError as error:
            raise type(error)(f"{path}, line {text.line_number}: {error}") from None
        first = first or text
        n_terms += 1
        highest_qubit = max(highest_qubit, _highest_qubit(text.term))
        has_only_numbers &= isinstance(entry.coefficient, str) and not text.term.strip()
        yield entry
    if first is None or n_terms == 1:
        return
    if has_only_numbers:
        raise InputError(f"{path} has only numbers. Give each its term, as in -0.25 X0 Z1, or I for the identity.")
    if not first.term.strip() and first.coefficient in (str(n_terms - 1), str(highest_qubit + 1)):
        notify(
            f"{path}: the {first.coefficient} on line {first.line_number} was read as a constant term. "
            "If it is the number of qubits or of terms, delete it."
        )


def _parse_coefficient(text: _TermText) -> complex | str:
    """Return a line's coefficient as a number, or still as text if it is a plain real one."""
    if _SIGN_BETWEEN_TERMS.search(text.term):
        line = f"{text.coefficient} {text.term.strip()}"
        raise InputError(f"{quoted(line)} holds several terms. Put each on its own line.")
    plain_value = parse_number(text.coefficient)
    value = _parse_complex(text.coefficient) if plain_value is None else plain_value
    check_coefficient(value, text.coefficient)
    return value if plain_value is None else text.coefficient


def _parse_factors(term: str, path: PathLike) -> Factors:
    """Return the factors of a term such as "X0 Z1" or "[X0 Z1]", with an I on the highest qubit that it names."""
    if CONSTANT_LABEL.fullmatch(term.strip()):
        return ()
    if opflow := _OPFLOW_TERM.fullmatch(term):
        notify(f"{path}: {QISKIT_ORDER_NOTICE}")
        return label_factors(opflow[1])
    if label := _LABEL.fullmatch(term):
        raise InputError(
            f"{quoted(label[1])} is not a letter with its qubit, and programs differ on which end is qubit 0. "
            "Write each term as in 0.5 X0 Z1. If qubit 0 is last, as in Qiskit, print the whole SparsePauliOp, or "
            "write a list as in [('IIZZ', 0.5)]."
        )
    return (*parse_term(re.sub(r"[\[\]\"';]", " ", term)), (_highest_qubit(term), "I"))


def _highest_qubit(term: str) -> int:
    return max(map(int, re.findall("[0-9]{1,18}", term)), default=0)


def _parse_complex(text: str) -> complex:
    """Return the value of a coefficient that is complex or in brackets, such as 0.5j, -(1+2i) or (0.25)."""
    coefficient, rest = _split_line(text)
    literal = re.sub(r"\s", "", coefficient).replace(",", ".").replace("i", "j")  # as Python writes it
    has_two_points = bool(re.search(r"\.[0-9]*\.", literal))
    if rest or literal in ("", "-") or has_two_points:
        raise InputError(f"the coefficient is {quoted(text)}. It must be a number.")
    return -complex(literal[1:]) if literal.startswith("-(") else complex(literal)


def _split_lines(head: list[NumberedLine], rest: Iterable[NumberedLine], path: PathLike) -> Iterator[_TermText]:
    """Split each line that is a term. It is a table if a header comes before any term, and otherwise in free form."""
    for index, (_, line) in enumerate(head):
        if header := _parse_header(line):
            terms_above = [above for above in head[:index] if _is_term_above_header(above[1])]
            skip_titles(path, [above for above in head[:index] if above not in terms_above and above[1][:4] != "sep="])
            yield from _split_free_form(terms_above, path)
            yield from _split_table(itertools.chain(head[index + 1 :], rest), header, path)
            return
        if re.search(r"[XYZ][0-9]", line) and not is_title(line):
            break  # a header below a term only marks the place where two files were joined
    yield from _split_free_form(itertools.chain(head, rest), path)


def _is_term_above_header(line: str) -> bool:
    """Return whether a line is surely a term. A whole number alone is more likely a year, or a number of rows."""
    coefficient, term = _split_line(_trim(line))
    is_product = re.fullmatch(r"(?:[\s,;*\[\]]|[IXYZixyz]_?[0-9]*+)*+", term) is not None
    return bool(constant_in(line) or (coefficient and is_product and (term or not coefficient.isdigit())))


def _parse_header(line: str) -> _TableHeader | None:
    """Return the line as a header if it names one column of coefficients and one of terms. Otherwise return None."""
    separator = separator_of(line)
    if separator == " ":  # terms have spaces in them, so spaces cannot separate columns
        return None
    cells = cells_of(line, separator)
    names = [normalise_header(cell) for cell in cells]
    coefficient_columns = [column for column, name in enumerate(names) if _COEFFICIENT_HEADER.fullmatch(name)]
    term_columns = [column for column, name in enumerate(names) if _TERM_HEADER.fullmatch(name)]
    if len(coefficient_columns) != 1 or len(term_columns) != 1:
        return None
    return _TableHeader(cells, separator, coefficient_columns[0], term_columns[0])


def _split_table(lines: Iterable[NumberedLine], header: _TableHeader, path: PathLike) -> Iterator[_TermText]:
    """Split each row below the header of a table."""
    n_columns = len(header.cells)
    term_is_last = header.term_column == n_columns - 1  # then a term may spill over into further cells
    used_columns = (header.coefficient_column, header.term_column)
    others = {column: name for column, name in enumerate(header.cells) if name and column not in used_columns}
    imaginary_columns = [column for column, name in others.items() if _IMAGINARY_HEADER.fullmatch(name.lower())]
    if ignored := [quoted(name) for column, name in others.items() if column not in imaginary_columns]:
        notify(f"{path}: ignored the column{'s' if len(ignored) > 1 else ''} {short_list(ignored, 6)}.")
    for number, line in lines:
        without_comment = re.split(r"\s(?:#|//)\s", line)[0]
        cells = cells_of(without_comment, header.separator)
        if cells == header.cells:
            continue  # the header again, where two files were joined
        if len(cells) == 1 and header.separator not in line and header.term_column > header.coefficient_column:
            yield from _split_free_form([(number, line)], path)  # somebody typed this line without separators
            continue
        cells += [""] * (n_columns - len(cells))
        if len(cells) > n_columns and not term_is_last:
            raise InputError(f"{path}, line {number}: it has more cells than the header. Correct the row.")
        if any(cells[column] and parse_number(cells[column]) != 0 for column in imaginary_columns):
            raise InputError(f"{path}, line {number}: the coefficient has an imaginary part. It must be real.")
        coefficient = cells[header.coefficient_column]
        if _REAL_IN_BRACKETS.fullmatch(coefficient):  # a spreadsheet may write −0.25 as (0.25)
            raise InputError(
                f"{path}, line {number}: the coefficient is {quoted(coefficient)}, which may or may not be "
                "negative. Drop the brackets, and write any minus sign."
            )
        term = " ".join(cells[header.term_column :]) if term_is_last else cells[header.term_column]
        yield _TermText(number, bare(coefficient), term)


def _split_free_form(lines: Iterable[NumberedLine], path: PathLike) -> Iterator[_TermText]:
    """Split each line, except for comments, headers, and titles above the first term."""
    seen_term = False
    for number, raw_line in lines:
        line = _trim(raw_line)
        if not line or is_comment(line) or _HEADER_WITH_SPACES.fullmatch(line.lower()):
            continue
        if constant := constant_in(line):
            yield _TermText(number, constant, "I")
            continue
        if not seen_term and is_title(line):
            skip_titles(path, [(number, line)])
            continue
        seen_term = True
        coefficient, term = _split_line(line)
        if coefficient in ("", "-"):
            if not re.search(r"[A-Za-z\[]", term):
                raise InputError(f"{path}, line {number}: {quoted(line)} is not a term. Write one as in -0.25 X0 Z1.")
            coefficient += "1"
        yield _TermText(number, coefficient, term)


def _trim(line: str) -> str:
    """Return a line without quotes and separators around it, and without a comment or a + at its end."""
    line = line.strip(' \t\r\n\ufeff",;' + DOS_END_OF_FILE)
    # A # in the first place is kept, since it may start a spreadsheet's error value, which must be refused.
    line = line[:1] + re.split(r"#|//", line[1:])[0]
    return line.rstrip(' \t",;').removesuffix("+").rstrip()


def _split_line(line: str) -> tuple[str, str]:
    """Return the signed number at the start of a line, which may be empty or only "-", and the rest of the line."""
    match = _FREE_FORM_LINE.fullmatch(line)
    assert match is not None  # every part of the pattern is optional
    return (match["sign"] or "") + (match["number"] or ""), match["term"]
