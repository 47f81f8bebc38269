"""Reading a Hamiltonian, which is a sum of Pauli terms with real coefficients.

A file has one of two forms. In *free form*, each line has a coefficient and a term, as in `-0.25 X0 Z1 Y2` or in
OpenFermion's `0.5 [X0 Z1] +`. In a *table*, a header names a column of coefficients and a column of terms. Both forms
are first split into *entries*, which hold the two parts as text. The entries are then parsed and added up.
"""

from __future__ import annotations

import cmath
import itertools
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from bornline.core.paulis import Hamiltonian, Term, parse_term, term_text
from bornline.formats.cells import Column, bare, is_date, parse_number
from bornline.formats.files import PathLike
from bornline.formats.headers import normalise_header
from bornline.formats.limits import MAX_TERMS
from bornline.formats.lines import HEAD_LINES, NumberedLine, cells_of, is_comment, non_blank_lines, separator_of
from bornline.formats.text import DOS_END_OF_FILE
from bornline.runtime.errors import InputError, TooLargeError, quoted

# Rounding may leave imaginary parts in a Hermitian operator, up to this fraction of its largest coefficient.
_IMAGINARY_TOLERANCE = 1e-10
_MAX_COEFFICIENT = 1e300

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
# A Pauli factor such as X0 anywhere in a line, or a sign, a bracket or a decimal number at its start.
_PART_OF_A_TERM = re.compile(r"(?<![A-Za-z])[XYZxyz]_?[0-9]|^[-+(]|^[0-9]*[.,][0-9]")
_SIGN_BETWEEN_TERMS = re.compile(r"[0-9\]]\s*[+-]\s*\S")
# These three match lower-case text. A caption is a line such as "H =" or "coefficient term".
_CAPTION = re.compile(r"(qubitoperator|hamiltonian|h)\s*[:=]?|(coef\w*|weight)\W+(term|pauli\w*|operator|string)s?")
_COEFFICIENT_HEADER = re.compile(r"coef\w*|weights?|values?")
_TERM_HEADER = re.compile(r"(term|pauli\w*|operator|string)s?")


class _Entry(NamedTuple):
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


def read_hamiltonian(path: PathLike) -> Hamiltonian:
    r"""Read a sum of Pauli terms. A title, comments and blank lines are skipped, and repeated terms add up.

    Args:
        path: A text file with one term per line, as in `-0.25 X0 Z1 Y2` or in OpenFermion's `0.5 [X0 Z1] +`, or a
            table with the columns `coefficient` and `term`. It may be in gzip or zip.

    Returns:
        The Hamiltonian. Its last qubit is the highest one that the file names, even if only with an I.

    Raises:
        InputError: The file is missing or has no terms, a line is invalid or ambiguous, or the sum is not Hermitian.
        TooLargeError: The file has too many terms or qubits.

    Examples:
        >>> from pathlib import Path
        >>> from bornline import read_hamiltonian
        >>> _ = Path("ising.txt").write_text("-1 Z0 Z1\n-1 Z1 Z2\n0.5 X1\n")
        >>> read_hamiltonian("ising.txt")
        Hamiltonian(3 terms on 3 qubits)
    """
    sums: dict[Term, complex] = defaultdict(complex)
    first_complex_line: dict[Term, int] = {}
    plain_entries: list[_Entry] = []  # the entries whose coefficient is a plain real number
    plain_terms: list[Term] = []
    highest_qubit = 0
    has_term_text = False
    for index, entry in enumerate(_read_entries(path)):
        if index == MAX_TERMS:
            raise TooLargeError(f"{path} has more than {MAX_TERMS:,} terms, which is the limit.")
        try:
            term, value = _parse_entry(entry)
        except InputError as error:
            raise type(error)(f"{path}, line {entry.line_number}: {error}") from None
        highest_qubit = max([highest_qubit, *map(int, re.findall("[0-9]+", entry.term))])
        if entry.term.strip():
            has_term_text = True
        if value is None:
            plain_entries.append(entry)
            plain_terms.append(term)
        else:
            sums[term] += value
            if value.imag:
                first_complex_line.setdefault(term, entry.line_number)

    for term, real in zip(plain_terms, _parse_plain_coefficients(plain_entries, path), strict=True):
        sums[term] += real
    if not sums:
        raise InputError(f"{path} has no terms. Write one a line, as in -0.25 X0 Z1.")
    if len(plain_entries) > 1 and not has_term_text:
        raise InputError(f"{path} has only numbers. Give each its term, as in -0.25 X0 Z1, or I for the identity.")
    _check_hermitian(sums, first_complex_line, path)
    return Hamiltonian([(term, total.real) for term, total in sums.items()], highest_qubit + 1)


def _parse_entry(entry: _Entry) -> tuple[Term, complex | None]:
    """Return an entry's term and coefficient. The coefficient is None if it is left to `_parse_plain_coefficients`."""
    if _SIGN_BETWEEN_TERMS.search(entry.term):
        line = f"{entry.coefficient} {entry.term.strip()}"
        raise InputError(f"{quoted(line)} holds several terms. Put each on its own line.")
    plain_value = parse_number(entry.coefficient)
    value = _parse_complex(entry.coefficient) if plain_value is None else complex(plain_value)
    if not cmath.isfinite(value) or max(abs(value.real), abs(value.imag)) > _MAX_COEFFICIENT:
        raise InputError(f"the coefficient {quoted(entry.coefficient)} is too large to be a number.")
    term = parse_term(re.sub(r"[\[\]\"';]", " ", entry.term))
    return term, (value if plain_value is None else None)


def _parse_plain_coefficients(entries: list[_Entry], path: PathLike) -> Iterable[float]:
    """Parse plain real coefficients all together, since only the others show whether 1,200 means 1200 or 1.2."""
    line_numbers = [entry.line_number for entry in entries]
    cells = [entry.coefficient for entry in entries]
    return map(float, Column(path, "the coefficient", line_numbers, cells).numbers())


def _parse_complex(text: str) -> complex:
    """Return the value of a coefficient that is complex or in brackets, such as 0.5j, -(1+2i) or (0.25)."""
    coefficient, rest = _split_line(text)
    literal = re.sub(r"\s", "", coefficient).replace(",", ".").replace("i", "j")  # as Python writes it
    has_two_points = bool(re.search(r"\.[0-9]*\.", literal))
    if rest or literal in ("", "-") or has_two_points:
        raise InputError(f"the coefficient is {quoted(text)}. It must be a number.")
    return -complex(literal[1:]) if literal.startswith("-(") else complex(literal)


def _check_hermitian(sums: dict[Term, complex], first_complex_line: dict[Term, int], path: PathLike) -> None:
    """Raise InputError if the imaginary parts of some term's coefficients do not cancel."""
    largest = max(map(abs, sums.values()))
    for term, line_number in first_complex_line.items():
        if abs(sums[term].imag) > _IMAGINARY_TOLERANCE * largest:
            raise InputError(
                f"{path}, line {line_number}: {term_text(term)} has the complex coefficient {sums[term]:g}, so the "
                "operator is not Hermitian. Make it real, or add the conjugate term."
            )


def _read_entries(path: PathLike) -> Iterator[_Entry]:
    """Return a file's entries. It is a table if a header comes before any term, and otherwise it is in free form."""
    lines = (
        (number, line.replace("−", "-").replace("\xa0", " "))  # a typographic minus sign, and a no-break space
        for number, line in non_blank_lines(path)
        if not is_comment(line)
    )
    first_lines = list(itertools.islice(lines, HEAD_LINES))
    for index, (_, line) in enumerate(first_lines):
        header = _parse_header(line)
        if header is not None:
            return _table_entries(itertools.chain(first_lines[index + 1 :], lines), header, path)
        if re.search(r"[XYZ][0-9]", line) and not _is_title(line):
            break  # a header below a term only marks the place where two files were joined
    return _free_form_entries(itertools.chain(first_lines, lines), path)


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


def _table_entries(lines: Iterable[NumberedLine], header: _TableHeader, path: PathLike) -> Iterator[_Entry]:
    """Yield an entry for each row below the header of a table."""
    n_columns = len(header.cells)
    term_is_last = header.term_column == n_columns - 1  # then a term may spill over into further cells
    for number, line in lines:
        without_comment = re.split(r"\s(?:#|//)\s", line)[0]
        cells = cells_of(without_comment, header.separator)
        if cells == header.cells:
            continue  # the header again, where two files were joined
        if len(cells) == 1 and header.separator not in line and header.term_column > header.coefficient_column:
            yield from _free_form_entries([(number, line)], path)  # somebody typed this line without separators
            continue
        cells += [""] * (n_columns - len(cells))
        if len(cells) > n_columns and not term_is_last:
            raise InputError(f"{path}, line {number}: it has more cells than the header. Correct the row.")
        coefficient = cells[header.coefficient_column]
        if _REAL_IN_BRACKETS.fullmatch(coefficient):  # a spreadsheet may write −0.25 as (0.25)
            raise InputError(
                f"{path}, line {number}: the coefficient is {quoted(coefficient)}, which may or may not be "
                "negative. Drop the brackets, and write any minus sign."
            )
        term = " ".join(cells[header.term_column :]) if term_is_last else cells[header.term_column]
        yield _Entry(number, bare(coefficient), term)


def _free_form_entries(lines: Iterable[NumberedLine], path: PathLike) -> Iterator[_Entry]:
    """Yield an entry for each line, except for comments, captions, and titles above the first term."""
    seen_term = False
    for number, raw_line in lines:
        line = _trim(raw_line)
        if not line or is_comment(line) or _CAPTION.fullmatch(line.lower()):
            continue
        if not seen_term and _is_title(line):
            continue
        seen_term = True
        coefficient, term = _split_line(line)
        if coefficient in ("", "-"):
            if not re.search(r"[A-Za-z\[]", term):
                raise InputError(f"{path}, line {number}: {quoted(line)} is not a term. Write one as in -0.25 X0 Z1.")
            coefficient += "1"
        yield _Entry(number, coefficient, term)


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


def _is_title(line: str) -> bool:
    """Return whether a line has no part of a term in it, and starts with a date or has a word of 3 or more letters."""
    if _PART_OF_A_TERM.search(line):
        return False
    words = re.findall(r"[^\W\d_]{3,}", line.lower())
    # A Pauli string such as XIZ is not a word, and neither is an invalid number such as NaN or #DIV/0!.
    has_word = any(word.strip("ixyz") and word not in ("nan", "inf", "div") for word in words)
    return has_word or is_date(line)
