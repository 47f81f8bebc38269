"""Parsing the arithmetic in the angles of OpenQASM gates, such as `-pi/4` or `2*sin(theta)`.

Inside a gate's definition, an angle may use that gate's parameters, whose values are known only when the gate is
applied. So the parser returns each angle as a function of those values.
"""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Callable, Collection, Mapping

from bornline.formats.limits import MAX_NESTING
from bornline.formats.qasm.tokens import TokenStream

AngleExpression = Callable[[Mapping[str, float]], float]  # takes the value of each parameter, and returns the angle

_FUNCTIONS: dict[str, Callable[[float], float]] = {
    "sin": math.sin,
    "cos": math.cos,
    "tan": math.tan,
    "asin": math.asin,
    "acos": math.acos,
    "atan": math.atan,
    "exp": math.exp,
    "sqrt": math.sqrt,
    "ln": math.log,
}
_SUM_OPERATORS = {"+": operator.add, "-": operator.sub}
_PRODUCT_OPERATORS = {"*": operator.mul, "/": operator.truediv}


class AngleParser:
    """A recursive-descent parser of angles, with one method for each level of operator precedence.

    Args:
        tokens: The stream to take the tokens from.
        parameters: The names that an angle may use, besides pi and the functions.
    """

    def __init__(self, tokens: TokenStream, parameters: Collection[str]) -> None:
        self._tokens = tokens
        self._parameters = parameters
        self._open_brackets = 0

    def parse(self) -> AngleExpression:
        """Parse one whole angle: products with + or - between them."""
        expression = self._parse_product()
        while self._tokens.next in _SUM_OPERATORS:
            operation = _SUM_OPERATORS[self._tokens.advance()]
            expression = _compose(operation, expression, self._parse_product())
        return expression

    def _parse_product(self) -> AngleExpression:
        """Parse factors with * or / between them."""
        expression = self._parse_factor()
        while self._tokens.next in _PRODUCT_OPERATORS:
            operation = _PRODUCT_OPERATORS[self._tokens.advance()]
            expression = _compose(operation, expression, self._parse_factor())
        return expression

    def _parse_factor(self) -> AngleExpression:
        """Parse an operand with any signs before it and any exponent after it. As in mathematics, -2^2 is −4."""
        if self._tokens.accept("-"):
            return _compose(operator.neg, self._parse_factor())
        if self._tokens.accept("+"):
            return self._parse_factor()
        base = self._parse_operand()
        if self._tokens.accept("^") or self._tokens.accept("**"):
            return _compose(math.pow, base, self._parse_factor())
        return base

    def _parse_operand(self) -> AngleExpression:
        """Parse a parameter, pi, a number, or an expression in brackets that may follow a function's name."""
        tokens = self._tokens
        if tokens.next in self._parameters:
            return operator.itemgetter(tokens.advance())
        if tokens.accept("pi") or tokens.accept("π"):
            return _constant(math.pi)
        if re.match(r"\.?[0-9]", tokens.next):
            return _constant(float(tokens.advance()))

        # Without a function's name the brackets only group, and `float` leaves the value as it is.
        function = _FUNCTIONS[tokens.advance()] if tokens.next in _FUNCTIONS else float
        if not tokens.accept("("):
            raise tokens.unexpected_token_error("a number")
        self._open_brackets += 1
        if self._open_brackets > MAX_NESTING:
            raise tokens.too_deep_error()
        argument = self.parse()
        self._open_brackets -= 1
        tokens.take(")")
        return _compose(function, argument)


def _constant(value: float) -> AngleExpression:
    return lambda _: value


def _compose(function: Callable[..., float], *arguments: AngleExpression) -> AngleExpression:
    """Return the expression that applies `function` to the values of other expressions."""
    return lambda parameter_values: function(*(argument(parameter_values) for argument in arguments))
