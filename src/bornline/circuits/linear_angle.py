"""A gate's angle as a linear function of a circuit's symbols, for devices that take no expressions."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import sympy

from bornline.runtime.arrays import Floats
from bornline.runtime.errors import InputError, quoted

_DECIMALS = 12  # of a half turn


@dataclass(frozen=True)
class LinearAngle:
    """An angle in half turns: a constant, plus a multiple of each of some symbols.

    `of` and the operators give one standard form, whose constant is above −1 and at most 1. So angles that differ by
    whole turns are equal.
    """

    constant: float = 0.0
    terms: tuple[tuple[str, float], ...] = ()

    @classmethod
    def of(cls, exponent: float | sympy.Expr) -> LinearAngle:
        """Convert an exponent of Cirq's, or raise InputError, with a clause, if it is not linear in its symbols."""
        if not isinstance(exponent, sympy.Expr):
            return cls() + cls(float(exponent))
        angle = cls()
        for term in sympy.Add.make_args(exponent.expand()):
            weight, factor = term.as_independent(*term.free_symbols, as_Add=False)
            if term.is_number:
                angle += cls(float(term))
            elif factor.is_Symbol:
                angle += cls(0.0, ((factor.name, float(weight)),))
            else:
                raise InputError(f"the exponent {quoted(str(exponent))} is not linear in its symbols")
        return angle

    def __add__(self, other: LinearAngle) -> LinearAngle:
        weights = dict(self.terms)
        for symbol, weight in other.terms:
            weights[symbol] = weights.get(symbol, 0.0) + weight
        constant = round((self.constant + other.constant) % 2, _DECIMALS)
        terms = tuple(sorted(term for term in weights.items() if term[1]))
        return LinearAngle(round(constant - 2, _DECIMALS) if constant > 1 else constant, terms)

    def __sub__(self, other: LinearAngle) -> LinearAngle:
        return self + LinearAngle(-other.constant, tuple((symbol, -weight) for symbol, weight in other.terms))

    def __neg__(self) -> LinearAngle:
        return ZERO - self

    def at(self, points: Sequence[Mapping[str, float]]) -> Floats:
        """Return the angle in half turns at each point, which gives every symbol a value."""
        total = np.zeros(len(points))
        for symbol, weight in self.terms:
            total += weight * np.array([point[symbol] for point in points])
        return self.constant + total


ZERO = LinearAngle()
QUARTER_TURN = LinearAngle(0.5)
HALF_TURN = LinearAngle(1.0)
