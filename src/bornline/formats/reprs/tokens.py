"""Splitting printed text into tokens, for the parsers of values and of formulas."""

from __future__ import annotations

import re
from collections.abc import Iterable

from bornline.formats.limits import MAX_DOCUMENT_BYTES, MAX_NESTING, MAX_VALUES
from bornline.runtime.errors import InputError, TooLargeError, quoted

_PUNCTUATION = frozenset(",:=)]}")  # these tokens do not count as values


class TokenCursor:
    """A place in a text, which moves forward by one token at a time.

    The pattern has a group for each kind of token, and the group `end` for the end of the text.

    Attributes:
        kind: The name of the group that the next token matched.
        text: The next token.
    """

    def __init__(self, source: str, pattern: re.Pattern[str], first_line: int) -> None:
        if sum(map(source.count, ",[{(")) > MAX_VALUES:  # this shows at once that most such texts are too long
            raise _too_many_values_error()
        self._source = source
        self._matches = pattern.finditer(source)
        self._n_values = 0
        self._line = first_line  # the line of the position `_counted`
        self._counted = 0
        self.kind = self.text = ""
        self.take()

    def take(self) -> str:
        """Return the next token, and move past it. Raise InputError at an ellipsis, or if there are too many."""
        taken = self.text
        if self.kind != "end":
            self._match = next(self._matches)
            self.kind = self._match.lastgroup or ""
            self.text = self._match[self.kind]
        if self.text not in _PUNCTUATION:
            self._n_values += 1
            if self._n_values > MAX_VALUES:
                raise _too_many_values_error()
            if self.text in ("...", "…"):
                raise InputError(
                    f"line {self.line} has '...' where the print was cut short, so values are missing. "
                    "Print it again after numpy.set_printoptions(threshold=sys.maxsize)."
                )
        return taken

    def skip(self, mark: str) -> bool:
        """Move past the next token if it is `mark`, and return whether it was."""
        is_next = self.text == mark
        if is_next:
            self.take()
        return is_next

    @property
    def line(self) -> int:
        """The number of the line that has the next token."""
        position = self._match.start(self.kind)
        self._line += self._source.count("\n", self._counted, position)
        self._counted = position
        return self._line

    def unexpected(self, advice: str) -> InputError:
        """Return the error for a next token that cannot stand where it does."""
        if self.kind == "end":
            return InputError(f"it ends too early, in line {self.line}. Check that it was saved or copied in full.")
        return InputError(f"line {self.line} cannot be read at {quoted(self.text)}. {advice}")


def _too_many_values_error() -> TooLargeError:
    return TooLargeError(f"it passes the limit of {MAX_VALUES:,} values. Save so many as a table.")


def check_nesting(depth: int) -> None:
    """Raise TooLargeError if too many brackets are open."""
    if depth > MAX_NESTING:
        raise TooLargeError(f"its brackets are nested too deeply; the limit is {MAX_NESTING} levels.")


def joined_lines(lines: Iterable[tuple[int, str]]) -> tuple[str, int]:
    """Return numbered lines as one text, with empty lines in any gaps, and the number of the first."""
    parts: list[str] = []
    first_number = last_number = n_characters = 0
    for number, line in lines:
        if not parts:
            first_number = last_number = number
        parts.append("\n" * (number - last_number) + line.rstrip("\r\n\x1a").replace("−", "-"))
        last_number = number
        n_characters += len(parts[-1])
        if n_characters > MAX_DOCUMENT_BYTES:
            raise TooLargeError(f"it passes the limit of {MAX_DOCUMENT_BYTES:,} characters.")
    return "".join(parts), first_number
