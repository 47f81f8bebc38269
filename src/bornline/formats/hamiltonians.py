"""Hamiltonian files: one term a line, as in `-0.25 X0 Z1 Y2`, or OpenFermion's printed form, `0.5 [X0 Z1] +`."""

from __future__ import annotations

import cmath
import re
from collections import defaultdict

from bornline.errors import InputError, TooLargeError, shown
from bornline.formats.files import PathLike
from bornline.formats.text import lines_of
from bornline.paulis import Hamiltonian, Term, parse_term, term_text

MAX_TERMS = 1_000_000
_IMAGINARY = 1e-10  # of the largest coefficient: what rounding leaves in a Hermitian operator

_REAL = r"(?:[0-9]+(?:[.,][0-9]+|\.)?|\.[0-9]+)(?:[eE][+-]?[0-9]+)?"
_COMPLEX = rf"{_REAL}(?:\s*[+-]\s*{_REAL}[jJi]|[jJi](?![0-9]))?"
_LINE = re.compile(rf"(?:\+\s*)?(?P<sign>-)?\s*(?P<number>\(\s*[+-]?{_COMPLEX}\s*\)|{_COMPLEX})?(?P<term>.*)")
_HEADER = re.compile(r"(qubitoperator|hamiltonian|h)\s*[:=]?|(coef\w*|weight)\W+(term|pauli\w*|operator|string)s?")


def _parse(line: str) -> tuple[Term, complex, int]:
    """The term, its coefficient, and the last qubit that it names, even with an I."""
    match = _LINE.fullmatch(line)
    assert match is not None  # every part is optional
    text, number = re.sub(r"[\[\]\"';]", " ", match["term"]), match["number"]
    if number is None and not re.search("[A-Za-z]|\\[", match["term"]):
        raise InputError(f"{shown(line)} is not a term. Write one as in -0.25 X0 Z1.")
    if re.search(r"[0-9\]]\s*[+-]\s*\S", match["term"]):
        raise InputError(f"{shown(line)} holds several terms. Put each on its own line.")
    digits = re.sub(r"\s", "", number or "1").replace(",", ".").replace("i", "j")
    coefficient = complex(digits if not match["sign"] or digits.startswith("(") else "-" + digits)
    coefficient *= -1 if match["sign"] and digits.startswith("(") else 1
    if not cmath.isfinite(coefficient):
        raise InputError(f"the coefficient {shown(number)} is too large to be a number.")
    return parse_term(text), coefficient, max(map(int, re.findall("[0-9]+", text)), default=0)


def read_hamiltonian(path: PathLike) -> Hamiltonian:
    """Read a sum of Pauli terms. Comments and blank lines are skipped, and repeated terms add up."""
    sums: dict[Term, complex] = defaultdict(complex)
    complex_at: dict[Term, int] = {}
    last = 0
    for number, raw in enumerate(lines_of(path), start=1):
        line = re.split(r"#|//", raw.replace("−", "-").replace("\xa0", " "))[0].strip(' \t\r\n\x1a\ufeff",;')
        line = line.removesuffix("+").rstrip()
        if not line or _HEADER.fullmatch(line.lower()):
            continue
        try:
            term, coefficient, named = _parse(line)
        except InputError as error:
            raise type(error)(f"{path}, line {number}: {error}") from None
        sums[term] += coefficient
        last = max(last, named)
        if coefficient.imag:
            complex_at.setdefault(term, number)
        if len(sums) > MAX_TERMS:
            raise TooLargeError(f"{path} has more than {MAX_TERMS:,} terms, which is the limit.")
    if not sums:
        raise InputError(f"{path} has no terms. Write one a line, as in -0.25 X0 Z1.")
    scale = max(map(abs, sums.values()))
    for term in (term for term in complex_at if abs(sums[term].imag) > _IMAGINARY * scale):
        raise InputError(
            f"{path}, line {complex_at[term]}: {term_text(term)} has the complex coefficient {sums[term]:g}, so the "
            "operator is not Hermitian. Make it real, or add the conjugate term."
        )
    return Hamiltonian([(term, value.real) for term, value in sums.items()], last + 1)
