"""Hamiltonian files: a term a line, as in `-0.25 X0 Z1 Y2` or OpenFermion's `0.5 [X0 Z1] +`, or a table of terms."""

from __future__ import annotations

import cmath
import itertools
import re
from collections import defaultdict
from collections.abc import Iterator

from bornline.core.paulis import Hamiltonian, Term, parse_term, term_text
from bornline.formats.cells import Column, bare, is_date, number_in
from bornline.formats.files import PathLike
from bornline.formats.limits import MAX_TERMS
from bornline.formats.lines import HEAD_LINES, cells_of, filled_lines, is_comment, separator_of
from bornline.formats.tables import plain_header
from bornline.runtime.errors import InputError, TooLargeError, quoted

_Entry = tuple[int, str, str]  # a line's number, its coefficient and its term

_IMAGINARY = 1e-10  # of the largest coefficient: what rounding leaves in a Hermitian operator

_REAL = r"(?:[0-9]+(?:[.,][0-9]+|\.)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_GROUPED = r"[0-9]{1,3}(?:(?:,[0-9]{3})+\.|(?:[. ][0-9]{3})+,)[0-9]+"
_COMPLEX = rf"{_REAL}(?:\s*[+-]\s*{_REAL}[jJi]|[jJi](?![0-9]))?"
_LINE = re.compile(
    rf"(?:\+\s*)?(?P<sign>-)?\s*(?P<number>\(\s*[+-]?{_COMPLEX}\s*\)|{_GROUPED}|{_COMPLEX})?(?P<term>.*)", re.DOTALL
)
_CAPTION = re.compile(r"(qubitoperator|hamiltonian|h)\s*[:=]?|(coef\w*|weight)\W+(term|pauli\w*|operator|string)s?")
_COEFFICIENT = re.compile(r"coef\w*|weights?|values?")
_TERM = re.compile(r"(term|pauli\w*|operator|string)s?")


def _is_title(line: str) -> bool:
    """Whether it is a date, or has a word in it and nothing of a term."""
    if re.search(r"(?<![A-Za-z])[XYZxyz]_?[0-9]|^[-+(]|^[0-9]*[.,][0-9]", line):
        return False
    words = re.findall(r"[^\W\d_]{3,}", line.lower())
    return is_date(line) or any(word.strip("ixyz") and word not in ("nan", "inf", "div") for word in words)


def _split(line: str) -> tuple[str, str]:
    match = _LINE.fullmatch(line)
    assert match is not None  # every part is optional
    return (match["sign"] or "") + (match["number"] or ""), match["term"]


def _written_entries(lines: Iterator[tuple[int, str]], path: PathLike) -> Iterator[_Entry]:
    started = False
    for number, raw in lines:
        line = raw.strip(' \t\r\n\x1a\ufeff",;')
        line = (line[:1] + re.split(r"#|//", line[1:])[0]).rstrip(' \t",;').removesuffix("+").rstrip()
        if not line or is_comment(line) or _CAPTION.fullmatch(line.lower()) or (not started and _is_title(line)):
            continue
        started = True
        coefficient, term = _split(line)
        if coefficient in ("", "-") and not re.search(r"[A-Za-z\[]", term):
            raise InputError(f"{path}, line {number}: {quoted(line)} is not a term. Write one as in -0.25 X0 Z1.")
        yield number, f"{coefficient}1" if coefficient in ("", "-") else coefficient, term


def _places(header: list[str]) -> tuple[int, int] | None:
    """Of the coefficient and the term, if the cells name both."""
    names = list(map(plain_header, header))
    coefficients, terms = (
        [k for k, name in enumerate(names) if kind.fullmatch(name)] for kind in (_COEFFICIENT, _TERM)
    )
    return (coefficients[0], terms[0]) if len(coefficients) == len(terms) == 1 else None


def _entries(path: PathLike) -> Iterator[_Entry]:
    lines = (
        (number, line.replace("−", "-").replace("\xa0", " "))
        for number, line in filled_lines(path)
        if not is_comment(line)
    )
    head = list(itertools.islice(lines, HEAD_LINES))
    for start, (_, heading) in enumerate(head, start=1):
        separator = separator_of(heading)
        header = cells_of(heading, separator)
        if separator != " " and (places := _places(header)):
            if any(re.search(r"[XYZ][0-9]", line) and not _is_title(line) for _, line in head[: start - 1]):
                break  # terms above it, so it is where files were joined
            at, term = places
            for number, line in itertools.chain(head[start:], lines):
                cells = cells_of(re.split(r"\s(?:#|//)\s", line)[0], separator)
                if cells == header:
                    continue
                if len(cells) == 1 and separator not in line and term > at:  # a line as people type it
                    yield from _written_entries(iter([(number, line)]), path)
                    continue
                cells += [""] * (len(header) - len(cells))
                if len(cells) > len(header) > term + 1:
                    raise InputError(f"{path}, line {number}: it has more cells than the header. Correct the row.")
                if re.fullmatch(rf"\(({_GROUPED}|{_REAL})\)", cells[at]):  # as a spreadsheet may write a negative
                    raise InputError(
                        f"{path}, line {number}: the coefficient is {quoted(cells[at])}, which may or may not be "
                        "negative. Drop the brackets, and write any minus sign."
                    )
                yield number, bare(cells[at]), " ".join(cells[term:]) if term == len(header) - 1 else cells[term]
            return
    yield from _written_entries(itertools.chain(head, lines), path)


def _complex(text: str) -> complex:
    coefficient, rest = _split(text)
    digits = re.sub(r"\s", "", coefficient).replace(",", ".").replace("i", "j")
    if rest or digits in ("", "-") or re.search(r"\.[0-9]*\.", digits):
        raise InputError(f"the coefficient is {quoted(text)}. It must be a number.")
    return -complex(digits[1:]) if digits.startswith("-(") else complex(digits)


def _parse(coefficient: str, text: str) -> tuple[Term, complex | None, int]:
    """The term, its coefficient unless that is a plain number, and the last qubit that it names, even with an I."""
    if re.search(r"[0-9\]]\s*[+-]\s*\S", text):
        raise InputError(f"{quoted(f'{coefficient} {text.strip()}')} holds several terms. Put each on its own line.")
    plain = number_in(coefficient)
    value = _complex(coefficient) if plain is None else complex(plain)
    if not cmath.isfinite(value) or max(abs(value.real), abs(value.imag)) > 1e300:
        raise InputError(f"the coefficient {quoted(coefficient)} is too large to be a number.")
    text = re.sub(r"[\[\]\"';]", " ", text)
    return parse_term(text), value if plain is None else None, max(map(int, re.findall("[0-9]+", text)), default=0)


def read_hamiltonian(path: PathLike) -> Hamiltonian:
    """Read a sum of Pauli terms. A title, comments and blank lines are skipped, and repeated terms add up."""
    sums: dict[Term, complex] = defaultdict(complex)
    complex_at: dict[Term, int] = {}
    rows, cells, terms, last, worded = [], [], [], 0, False
    for count, (number, coefficient, text) in enumerate(_entries(path)):
        if count == MAX_TERMS:
            raise TooLargeError(f"{path} has more than {MAX_TERMS:,} terms, which is the limit.")
        try:
            term, value, named = _parse(coefficient, text)
        except InputError as error:
            raise type(error)(f"{path}, line {number}: {error}") from None
        last, worded = max(last, named), worded or bool(text.strip())
        if value is None:  # read together below, since the others tell whether 1,200 is 1.2
            rows.append(number)
            cells.append(coefficient)
            terms.append(term)
        else:
            sums[term] += value
            if value.imag:
                complex_at.setdefault(term, number)
    for term, real in zip(terms, Column(path, "the coefficient", rows, cells).numbers().tolist(), strict=True):
        sums[term] += real
    if not sums:
        raise InputError(f"{path} has no terms. Write one a line, as in -0.25 X0 Z1.")
    if len(rows) > 1 and not worded:
        raise InputError(f"{path} has only numbers. Give each its term, as in -0.25 X0 Z1, or I for the identity.")
    scale = max(map(abs, sums.values()))
    for term in (term for term in complex_at if abs(sums[term].imag) > _IMAGINARY * scale):
        raise InputError(
            f"{path}, line {complex_at[term]}: {term_text(term)} has the complex coefficient {sums[term]:g}, so the "
            "operator is not Hermitian. Make it real, or add the conjugate term."
        )
    return Hamiltonian([(term, value.real) for term, value in sums.items()], last + 1)
