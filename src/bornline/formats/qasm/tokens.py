"""Splitting OpenQASM text into tokens: names, numbers, quoted strings and punctuation."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import TypeVar

from bornline.formats.files import PathLike
from bornline.formats.limits import MAX_NESTING
from bornline.runtime.errors import InputError, TooLargeError, quoted

T = TypeVar("T")

_TOKEN = re.compile(
    r"""
      (?P<ignored> \s+ | //[^\n]* | /\*.*?(?:\*/|\Z) )          # spaces and comments
    | (?:[0-9]+\.?[0-9]* | \.[0-9]+) (?:[eE][+-]?[0-9]+)?       # a number
    | [^\W\d]\w*                                                # a name
    | ["“][^"“”\n]*["”]                                         # a string, in straight or curly quotes
    | -> | \*\*                                                 # the two operators that have two characters
    | .                                                         # any other character
    """,
    re.VERBOSE | re.DOTALL,
)


class TokenStream:
    """The tokens of one file, which a parser takes one at a time.

    A method whose name starts with `take` raises InputError if the file has something else at that place.

    Attributes:
        next: The token that comes next, or "" at the end of the file.
        line: The line that error messages name. It is the line of the last token that was taken.
        position: The number of the next token in the file, counted from 1.
    """

    def __init__(self, text: str, path: PathLike) -> None:
        self._path = path
        self._matches = _TOKEN.finditer(text)
        self._line_of_next = 1
        self.next = ""
        self.line = 1
        self.position = 0
        self.advance()  # this finds the first token

    def advance(self) -> str:
        """Return the next token, whatever it is, and move past it."""
        token = self.next
        self.position += 1
        self.line = self._line_of_next
        self.next = ""
        for match in self._matches:
            if match["ignored"] is None:
                self.next = match[0]
                break
            self._line_of_next += match[0].count("\n")
        return token

    def accept(self, token: str) -> bool:
        """Move past the next token if it equals `token`, and return whether it did."""
        if self.next != token:
            return False
        self.advance()
        return True

    def take(self, token: str) -> None:
        """Move past the next token, which must equal `token`."""
        if not self.accept(token):
            raise self.unexpected_token_error(repr(token))

    def take_name(self) -> str:
        """Return the next token, which must be a name."""
        if not self.next.isidentifier():
            raise self.unexpected_token_error("a name")
        return self.advance()

    def take_index(self) -> int:
        """Return the whole number in square brackets that comes next, as in [3]."""
        self.take("[")
        if not re.fullmatch("[0-9]{1,9}", self.next):
            raise self.unexpected_token_error("a whole number")
        index = int(self.advance())
        self.take("]")
        return index

    def take_list(self, take_item: Callable[[], T]) -> list[T]:
        """Return one or more items that have commas between them. `take_item` parses one item."""
        items = [take_item()]
        while self.accept(","):
            items.append(take_item())
        return items

    def take_bracketed_list(self, take_item: Callable[[], T]) -> list[T]:
        """Return the items of a list in round brackets. The list may be empty, and then its brackets are optional."""
        if not self.accept("("):
            return []
        if self.accept(")"):
            return []
        items = self.take_list(take_item)
        self.take(")")
        return items

    def error(self, problem: str, error_class: type[InputError] = InputError) -> InputError:
        """Return an error whose message names the file and the line, and then the problem."""
        return error_class(f"{self._path}, line {self.line}: {problem}")

    def unexpected_token_error(self, expected: str) -> InputError:
        """Return the error for a next token that is not what `expected` describes."""
        found = quoted(self.next) if self.next else "the end of the file"
        return self.error(f"expected {expected}, but found {found}.")

    def too_deep_error(self) -> InputError:
        """Return the error for brackets or gate definitions that have too many levels."""
        problem = f"the brackets or the gates are nested too deeply; the limit is {MAX_NESTING}."
        return self.error(problem, TooLargeError)
