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
from bornline.runtime.errors import quoted

AngleExpression = Callable[[Mapping[str, float]], float]  # takes the value of each parameter, and returns the angle

NOT_FINITE = "an angle is not a finite number. Check its arithmetic."

_MAX_WHOLE_NUMBER = 10**15 - 1  # floating point holds every whole number up to this
_FUNCTIONS: dict[str, Callable[[float], float]] = {
    "sin": math.sin,
    "cos": math.cos,
    "tan": math.tan,
    "asin": math.asin,
    "acos": math.acos,
    "atan": math.atan,
    "arcsin": math.asin,
    "arccos": math.acos,
    "arctan": math.atan,
    "exp": math.exp,
    "sqrt": math.sqrt,
    "ln": math.log,
    "log": math.log,
}
_BUILT_IN_CONSTANTS = {"pi": math.pi, "π": math.pi, "tau": math.tau, "τ": math.tau, "euler": math.e, "ℇ": math.e}
_NUMBER_START = re.compile(r"\.?[0-9]")
_SUM_OPERATORS = {"+": operator.add, "-": operator.sub}
_PRODUCT_OPERATORS = {"*": operator.mul, "/": operator.truediv, "%": operator.mod}


class AngleParser:
    """A recursive-descent parser of angles, with one method for each level of operator precedence.

    Args:
        tokens: The stream to take the tokens from.
        constants: The value of each number that the file has declared, or None if it has given it no value.
        parameters: Inside a gate's definition, the names of that gate's angles.

    Attributes:
        used_parameters: The parameters that the angles so far have used.
    """

    def __init__(
        self, tokens: TokenStream, constants: Mapping[str, float | None], parameters: Collection[str] = ()
    ) -> None:
        self.used_parameters: set[str] = set()
        self._tokens = tokens
        self._constants = constants
        self._parameters = parameters
        self._open_brackets = 0

    def parse(self) -> AngleExpression:
        """Parse one whole angle: products with + or - between them."""
        expression = self.parse_product()
        while self._tokens.next in _SUM_OPERATORS:
            operation = _SUM_OPERATORS[self._tokens.advance()]
            expression = _compose(operation, expression, self.parse_product())
        return expression

    def parse_whole_number(self) -> int:
        """Parse an expression that uses no parameter, and whose value is a whole number."""
        return self.whole_value(self.parse())

    def value(self, expression: AngleExpression) -> float:
        """Return the value of an expression, or raise InputError unless it is constant and finite."""
        try:
            return evaluate(expression, {})
        except KeyError as error:
            raise self._tokens.error(f"the parameter {error} stands where a constant is needed.") from None
        except ArithmeticError:
            raise self._tokens.error(NOT_FINITE) from None

    def whole_value(self, expression: AngleExpression) -> int:
        """Return the value of an expression, or raise InputError unless it is a constant whole number."""
        value = self.value(expression)
        if not value.is_integer() or abs(value) > _MAX_WHOLE_NUMBER:
            raise self._tokens.error(f"expected a whole number of at most 15 digits, but found {value:g}.")
        return int(value)

    def parse_product(self) -> AngleExpression:
        """Parse factors with *, / or % between them."""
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
        """Parse a parameter, a constant, a number, or an expression in brackets that may follow a function's name."""
        tokens = self._tokens
        if tokens.next in self._parameters:
            self.used_parameters.add(tokens.next)
            return operator.itemgetter(tokens.advance())
        if _NUMBER_START.match(tokens.next):
            return _constant(float(tokens.advance()))
        if tokens.next in self._constants:
            return _constant(self._value_of(tokens.advance()))
        if tokens.next in _BUILT_IN_CONSTANTS:
            return _constant(_BUILT_IN_CONSTANTS[tokens.advance()])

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

    def _value_of(self, name: str) -> float:
        value = self._constants[name]
        if value is None:
            raise self._tokens.error(
                f"{quoted(name)} has no value. Bind the circuit's parameters before you save it, or declare the value "
                "as in const float theta = 0.5;"
            )
        return value


def evaluate(angle: AngleExpression, parameter_values: Mapping[str, float]) -> float:
    """Return the value of an angle. Raise ArithmeticError if it is undefined or infinite."""
    try:
        value = angle(parameter_values)
    except ValueError:  # as for the square root of a negative number
        value = math.nan
    if not math.isfinite(value):
        raise ArithmeticError
    return value


def _constant(value: float) -> AngleExpression:
    return lambda _: value


def _compose(function: Callable[..., float], *arguments: AngleExpression) -> AngleExpression:
    """Return the expression that applies `function` to the values of other expressions."""
    return lambda parameter_values: function(*(argument(parameter_values) for argument in arguments))
