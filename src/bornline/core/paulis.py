"""Hamiltonians, as sums of Pauli strings with real coefficients. A "term" is one such string, like X0 Z1."""

from __future__ import annotations

import math
import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from bornline.runtime.errors import InputError, TooLargeError, quoted

MAX_QUBITS = 100_000

# A term's factors as (qubit, letter), sorted by qubit. The empty tuple is the identity.
Term = tuple[tuple[int, str], ...]

_FACTOR = re.compile(r"([A-Za-z])_?([0-9]{1,18})")  # a letter and its qubit, as in X0 or x_0
_SEPARATORS = re.compile(r"[\s*·,]+")


def parse_term(text: str) -> Term:
    """Read a product such as "X0 Z1", "x0*z1" or "X0Z1". Empty text, or "I", is the identity."""
    text_without_factors = _FACTOR.sub(" ", text)
    unknown_words = [word for word in _SEPARATORS.split(text_without_factors) if word not in ("", "I", "i")]
    if unknown_words:
        raise InputError(
            f"{quoted(unknown_words[0])} is not a letter with its qubit. Write each factor as in X0 Z1 Y2."
        )
    letters: dict[int, str] = {}
    for letter, digits in _FACTOR.findall(text):
        qubit = int(digits)
        if letter.upper() not in "IXYZ":
            raise InputError(f"{letter}{digits} has the unknown letter {letter!r}. Use X, Y, Z or I.")
        if qubit in letters:
            raise InputError(f"qubit {qubit} is named twice in {quoted(text.strip())}. Keep one factor for it.")
        if qubit >= MAX_QUBITS:
            raise TooLargeError(f"{letter}{digits} is past the limit of {MAX_QUBITS:,} qubits.")
        letters[qubit] = letter.upper()
    return tuple(sorted((qubit, letter) for qubit, letter in letters.items() if letter != "I"))


def term_text(term: Term) -> str:
    """Return a term as text, such as "X0 Z1", or "I" for the identity."""
    return " ".join(f"{letter}{qubit}" for qubit, letter in term) or "I"


@dataclass(frozen=True, init=False)
class Hamiltonian:
    """A sum of Pauli strings with real coefficients.

    Args:
        terms: The coefficient of each Pauli string, as a mapping or as pairs. A string is written like "X0 Z1".
            Repeated strings add up, and those whose coefficient is then 0 are dropped.
        n: The number of qubits. By default it is just enough for the highest qubit that a string names.

    Attributes:
        n: The number of qubits.
        terms: The coefficient of each Pauli string. Each key is a tuple of (qubit, letter), sorted by qubit.

    Raises:
        InputError: A string cannot be read, a coefficient is not a finite real number, or n is too small.
        TooLargeError: A string names a qubit past the limit of 100,000.

    Examples:
        >>> from bornline import Hamiltonian
        >>> Hamiltonian({"Z0 Z1": -1, "X0": 0.5})
        Hamiltonian(2 terms on 2 qubits)
    """

    n: int
    terms: Mapping[Term, float]

    def __init__(self, terms: Mapping[str, float] | Iterable[tuple[str | Term, float]], n: int | None = None) -> None:
        pairs = terms.items() if isinstance(terms, Mapping) else terms
        coefficients: dict[Term, float] = defaultdict(float)
        for string, coefficient in pairs:
            if isinstance(coefficient, complex) or not math.isfinite(coefficient):
                raise InputError(f"The coefficient {coefficient} must be a finite real number.")
            term = parse_term(string) if isinstance(string, str) else string
            coefficients[term] += float(coefficient)
        highest_qubit = max((term[-1][0] for term in coefficients if term), default=0)
        min_qubits = highest_qubit + 1
        if n is not None and n < min_qubits:
            raise InputError(f"The Hamiltonian names qubit {highest_qubit}, so it needs {min_qubits} qubits, not {n}.")
        nonzero_terms = {term: value for term, value in sorted(coefficients.items()) if value}
        vars(self).update(n=n or min_qubits, terms=nonzero_terms)  # a frozen dataclass forbids assignment

    def __repr__(self) -> str:
        return f"Hamiltonian({len(self.terms):,} terms on {self.n:,} qubits)"

    def z_strings(self) -> list[list[int]]:
        """List the qubits of each term of a Hamiltonian that has only Z operators, such as an Ising model.

        Returns:
            One list of qubits per term, in the order of `terms`.

        Raises:
            InputError: A term has an X or a Y.
        """
        for term in self.terms:
            if any(letter != "Z" for _, letter in term):
                raise InputError(f"The term {term_text(term)} has X or Y. An Ising operator has only Z.")
        return [[qubit for qubit, _ in term] for term in self.terms]
