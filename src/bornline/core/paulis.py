"""Hamiltonians: real sums of Pauli strings."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from bornline.runtime.errors import InputError, TooLargeError, quoted

MAX_QUBITS = 100_000
Term = tuple[tuple[int, str], ...]  # (qubit, letter), in the order of the qubits; () is the identity

_FACTOR = re.compile(r"([A-Za-z])_?([0-9]{1,18})")


def parse_term(text: str) -> Term:
    """Read a product such as "X0 Z1", "x0*z1" or "X0Z1". Nothing, or "I", is the identity."""
    letters: dict[int, str] = {}
    if stray := [word for word in re.split(r"[\s*·,]+", _FACTOR.sub(" ", text)) if word not in ("", "I", "i")]:
        raise InputError(f"{quoted(stray[0])} is not a letter with its qubit. Write each factor as in X0 Z1 Y2.")
    for letter, digits in _FACTOR.findall(text):
        if letter.upper() not in "IXYZ":
            raise InputError(f"{letter}{digits} has the unknown letter {letter!r}. Use X, Y, Z or I.")
        if int(digits) in letters:
            raise InputError(f"qubit {int(digits)} is named twice in {quoted(text.strip())}. Keep one factor for it.")
        if int(digits) >= MAX_QUBITS:
            raise TooLargeError(f"{letter}{digits} is past the limit of {MAX_QUBITS:,} qubits.")
        letters[int(digits)] = letter.upper()
    return tuple(sorted((qubit, letter) for qubit, letter in letters.items() if letter != "I"))


def term_text(term: Term) -> str:
    return " ".join(f"{letter}{qubit}" for qubit, letter in term) or "I"


@dataclass(frozen=True, init=False)
class Hamiltonian:
    """A sum of Pauli strings, as in `Hamiltonian({"Z0 Z1": -1, "X0": 0.5})`. Repeated terms add up.

    Attributes:
        n: The qubits; by default, up to the last that a term names.
        terms: The coefficient of each term, which is a tuple of (qubit, letter).
    """

    n: int
    terms: Mapping[Term, float]

    def __init__(self, terms: Mapping[str, float] | Iterable[tuple[str | Term, float]], n: int | None = None) -> None:
        sums: dict[Term, float] = defaultdict(float)
        for term, coefficient in terms.items() if isinstance(terms, Mapping) else terms:
            if isinstance(coefficient, complex) or not math.isfinite(coefficient):
                raise InputError(f"The coefficient {coefficient} must be a finite real number.")
            sums[parse_term(term) if isinstance(term, str) else term] += float(coefficient)
        named = max((term[-1][0] + 1 for term in sums if term), default=1)
        if n is not None and n < named:
            raise InputError(f"The Hamiltonian names qubit {named - 1}, so it needs {named} qubits, not {n}.")
        vars(self).update(n=n or named, terms={term: value for term, value in sorted(sums.items()) if value})

    def __repr__(self) -> str:
        return f"Hamiltonian({len(self.terms):,} terms on {self.n:,} qubits)"

    def z_strings(self) -> list[list[int]]:
        """The qubits of each term, if the operator is diagonal."""
        for term in (term for term in self.terms if any(letter != "Z" for _, letter in term)):
            raise InputError(f"The term {term_text(term)} has X or Y. An Ising operator has only Z.")
        return [[qubit for qubit, _ in term] for term in self.terms]
