"""Splitting OpenQASM text into tokens: names, numbers, quoted strings and punctuation."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from typing import NamedTuple, TypeVar

from bornline.formats.files import PathLike
from bornline.formats.limits import MAX_NESTING, MAX_VALUES
from bornline.runtime.errors import InputError, TooLargeError, quoted
from bornline.runtime.notices import notify

T = TypeVar("T")

_TOKEN = re.compile(
    r"""
      (?P<ignored> \s+ | //[^\n]* | /\*.*?(?:\*/|\Z) )          # spaces and comments
    | (?:[0-9]+\.?[0-9]* | \.[0-9]+) (?:[eE][+-]?[0-9]+)?       # a number
    | [^\W\d]\w*                                                # a name
    | \$[0-9]+                                                  # a physical qubit
    | ["“][^"“”\n]*["”] | '[^'\n]*'                             # a string, in straight, curly or single quotes
    | -> | \*\*                                                 # the operators that have two characters
    | .                                                         # any other character
    """,
    re.VERBOSE | re.DOTALL,
)
_OPENING_BRACKETS = ("(", "[", "{")
_CLOSING_BRACKETS = (")", "]", "}")


class TextPlace(NamedTuple):
    """A place between two tokens: the number of characters before it, and its line."""

    offset: int
    line: int


class TokenStream:
    """The tokens of one file, which a parser takes one at a time.

    A method whose name starts with `take` raises InputError if the file has something else at that place.

    Attributes:
        path: The file, for messages.
        next: The token that comes next, or "" at the end of the file.
        line: The line that error messages name. It is the line of the last token that was taken.
        position: The number of tokens so far. Those of a loop count each time that they are read.
    """

    def __init__(self, text: str, path: PathLike) -> None:
        self.path = path
        self.next = ""
        self.line = 1
        self.position = 0
        self._text = text
        self._recorded: list[str] | None = None
        self.go_to(TextPlace(0, 1))

    @property
    def place(self) -> TextPlace:
        """The place just after the last token that was taken."""
        return TextPlace(self._end_of_last, self.line)

    @property
    def is_at_end_of_line(self) -> bool:
        """Whether the last token that was taken is the last on its line."""
        return not self.next or self._line_of_next > self.line

    def go_to(self, place: TextPlace) -> None:
        """Go on reading from another place in the text."""
        self._matches = _TOKEN.finditer(self._text, place.offset)
        self._end_of_next = place.offset
        self._line_of_next = place.line
        self.advance()  # this finds the first token

    def advance(self) -> str:
        """Return the next token, whatever it is, and move past it."""
        token = self.next
        if self._recorded is not None:
            self._recorded.append(token)
        self.position += 1
        if self.position > MAX_VALUES:
            raise self.too_long_error()
        self.line = self._line_of_next
        self._end_of_last: int = self._end_of_next
        self.next = ""
        for match in self._matches:
            if match["ignored"] is None:
                self.next = match[0]
                self._end_of_next = match.end()
                break
            self._line_of_next += match[0].count("\n")
        return token

    @contextmanager
    def recording(self) -> Iterator[list[str]]:
        """Yield a list that gets every token that the block takes."""
        self._recorded = []
        try:
            yield self._recorded
        finally:
            self._recorded = None

    def after_next(self) -> str:
        """Return the token that follows the next one, without moving."""
        matches = _TOKEN.finditer(self._text, self._end_of_next)
        return next((match[0] for match in matches if match["ignored"] is None), "")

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

    def take_rest_of_line(self) -> str:
        """Return the text that follows the last token on its line, which need not be made of tokens."""
        start = self._end_of_last
        end = self._text.find("\n", start)
        self.go_to(TextPlace(len(self._text) if end < 0 else end, self.line))
        return self._text[start : self._end_of_last].strip()

    def skip_until(self, ends: Collection[str]) -> None:
        """Move to the next token that is among `ends`, and that is not inside brackets which open on the way."""
        depth = 0
        while depth or self.next not in ends:
            depth += (self.next in _OPENING_BRACKETS) - (self.next in _CLOSING_BRACKETS)
            if depth < 0 or not self.next:
                raise self.unexpected_token_error(" or ".join(map(repr, ends)))
            if depth > MAX_NESTING:
                raise self.too_deep_error()
            self.advance()

    def skip_square_brackets(self) -> None:
        """Move past a pair of square brackets and their content, if they come next."""
        if self.accept("["):
            self.skip_until(["]"])
            self.advance()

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
        return error_class(f"{self.path}, line {self.line}: {problem}")

    def notify(self, remark: str) -> None:
        """Give a notice that names the file, and then makes the remark."""
        notify(f"{self.path}: {remark}")

    def unexpected_token_error(self, expected: str) -> InputError:
        """Return the error for a next token that is not what `expected` describes."""
        found = quoted(self.next) if self.next else "the end of the file"
        return self.error(f"expected {expected}, but found {found}.")

    def too_long_error(self) -> InputError:
        """Return the error for a file that has too many tokens, with its definitions and loops expanded."""
        return self.error(f"the circuit expands past the limit of {MAX_VALUES:,} words.", TooLargeError)

    def too_deep_error(self) -> InputError:
        """Return the error for brackets or gate definitions that have too many levels."""
        problem = f"the brackets or the gates are nested too deeply; the limit is {MAX_NESTING}."
        return self.error(problem, TooLargeError)
