"""The words of an OpenQASM file, and the arithmetic in gates' angles."""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Callable, Collection, Mapping
from typing import TypeVar

from bornline.formats.files import PathLike
from bornline.formats.limits import MAX_NESTING
from bornline.runtime.errors import InputError, TooLargeError, quoted

T = TypeVar("T")
Angle = Callable[[Mapping[str, float]], float]  # from the values of a gate's parameters

_TOKEN = re.compile(
    r"""(?P<skip>\s+|//[^\n]*|/\*.*?(?:\*/|\Z))
    |(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?|[^\W\d]\w*|["“][^"“”\n]*["”]|->|\*\*|.""",
    re.VERBOSE | re.DOTALL,
)
_FUNCTIONS: dict[str, Callable[[float], float]] = {
    name: getattr(math, name) for name in ("sin", "cos", "tan", "asin", "acos", "atan", "exp", "sqrt")
} | {"ln": math.log}
_LEVELS: list[dict[str, Callable[[float, float], float]]] = [
    {"+": operator.add, "-": operator.sub},
    {"*": operator.mul, "/": operator.truediv},
]


class Tokens:
    """A cursor over the file. `next` is the coming token, or "" at the end."""

    def __init__(self, text: str, path: PathLike) -> None:
        self._path, self._matches = path, _TOKEN.finditer(text)
        self.next, self.line, self._next_line = "", 1, 1
        self.taken, self._depth = 0, 0
        self.take()

    def error(self, problem: str, kind: type[InputError] = InputError) -> InputError:
        return kind(f"{self._path}, line {self.line}: {problem}")

    def too_deep(self) -> InputError:
        return self.error(
            f"the brackets or the gates are nested too deeply; the limit is {MAX_NESTING}.", TooLargeError
        )

    def take(self) -> str:
        self.taken += 1
        taken, self.next, self.line = self.next, "", self._next_line
        for match in self._matches:
            if match["skip"] is None:
                self.next = match[0]
                break
            self._next_line += match[0].count("\n")
        return taken

    def accept(self, token: str) -> bool:
        return self.next == token and bool(self.take())

    def _unexpected(self, wanted: str) -> InputError:
        return self.error(f"expected {wanted}, but found {quoted(self.next) if self.next else 'the end of the file'}.")

    def expect(self, token: str) -> None:
        if not self.accept(token):
            raise self._unexpected(repr(token))

    def name(self) -> str:
        if not self.next.isidentifier():
            raise self._unexpected("a name")
        return self.take()

    def index(self) -> int:
        """A whole number in square brackets."""
        self.expect("[")
        if not re.fullmatch("[0-9]{1,9}", self.next):
            raise self._unexpected("a whole number")
        value = int(self.take())
        self.expect("]")
        return value

    def listed(self, item: Callable[[], T]) -> list[T]:
        items = [item()]
        while self.accept(","):
            items.append(item())
        return items

    def bracketed(self, item: Callable[[], T]) -> list[T]:
        """A list in round brackets, which may be empty or missing."""
        if not self.accept("(") or self.accept(")"):
            return []
        items = self.listed(item)
        self.expect(")")
        return items

    def angle(self, parameters: Collection[str], level: int = 0) -> Angle:
        if level == len(_LEVELS):
            return self._signed(parameters)
        value = self.angle(parameters, level + 1)
        while self.next in _LEVELS[level]:
            value = _applied(_LEVELS[level][self.take()], value, self.angle(parameters, level + 1))
        return value

    def _signed(self, parameters: Collection[str]) -> Angle:
        if self.accept("-"):
            return _applied(operator.neg, self._signed(parameters))
        if self.accept("+"):
            return self._signed(parameters)
        base = self._atom(parameters)
        return _applied(math.pow, base, self._signed(parameters)) if self.accept("^") or self.accept("**") else base

    def _atom(self, parameters: Collection[str]) -> Angle:
        if self.next in parameters:
            return operator.itemgetter(self.take())
        if self.next in ("pi", "π") or re.match(r"\.?[0-9]", self.next):
            token = self.take()
            value = math.pi if token in ("pi", "π") else float(token)
            return lambda _: value
        function = _FUNCTIONS[self.take()] if self.next in _FUNCTIONS else float
        if not self.accept("("):
            raise self._unexpected("a number")
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise self.too_deep()
        inner = self.angle(parameters)
        self._depth -= 1
        self.expect(")")
        return _applied(function, inner)


def _applied(function: Callable[..., float], *arguments: Angle) -> Angle:
    return lambda values: function(*(argument(values) for argument in arguments))
