"""Reading what Python prints for lists, dicts, arrays and the objects that hold them. Nothing is evaluated.

A sequence of any kind becomes a list, or a tuple inside a dict's key. NumPy's wrappers, such as `np.float64(0.5)` and
`array([…])`, give their content. Any other object, such as `SparsePauliOp([…], coeffs=[…])`, becomes a `PrintedObject`.
Commas are optional, since NumPy prints none.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from bornline.formats.limits import MAX_DOCUMENT_BYTES, MAX_NESTING, MAX_VALUES
from bornline.runtime.errors import InputError, TooLargeError, quoted

UNSIGNED_REAL = r"(?:[0-9]++(?:\.[0-9]*+)?|\.[0-9]++)(?:[eE][+-]?[0-9]++)?"

_NUMBER = re.compile(rf"[+-]?{UNSIGNED_REAL}(?:[jJ]|\s*+[+-]\s*+{UNSIGNED_REAL}[jJ])?")
_TOKEN = re.compile(
    rf"""[\s,]*+(?:(?P<number>{_NUMBER.pattern})(?![\w.])|(?P<text>'[^'\n]*+'|"[^"\n]*+")"""
    r"|(?P<name>[A-Za-z_][\w.]*+)|(?P<mark>\.\.\.|\S)|(?P<end>\Z))"
)
_WRAPPER = re.compile(r"(np|numpy|jnp)\.\w+|[aA]rray|tensor|frozenset|OrderedDict|Counter|dict")
_CLOSING_BRACKETS = {"(": ")", "[": "]", "{": "}"}
_MAX_INTEGER_DIGITS = 1000


class PrintedObject(NamedTuple):
    """An object as its `repr` shows it: `name(*arguments, **keywords)`, or only a name such as `cirq.X`."""

    name: str
    arguments: tuple[Any, ...] = ()
    keywords: tuple[tuple[str, Any], ...] = ()


class Token(NamedTuple):
    """A piece of text, with the name of the pattern's group that matched it, and the number of its line."""

    kind: str
    text: str
    line_number: int


def tokens_of(text: str, pattern: re.Pattern[str], first_line: int) -> Iterator[Token]:
    """Yield the tokens of a printed text. Raise InputError at an ellipsis, or if there are too many."""
    line_number = first_line
    position = 0
    n_commas = text.count(",")  # these show at once that most such texts are too long
    for count, match in enumerate(pattern.finditer(text)):
        kind = match.lastgroup or ""
        line_number += text.count("\n", position, match.start(kind))
        position = match.start(kind)
        if max(count, n_commas) > MAX_VALUES:
            raise TooLargeError(f"it passes the limit of {MAX_VALUES:,} values.")
        if match[kind] in ("...", "…"):
            raise InputError(
                f"line {line_number} has '...' where the print was cut short, so values are missing. "
                "Print it again after numpy.set_printoptions(threshold=sys.maxsize)."
            )
        yield Token(kind, match[kind], line_number)


def unexpected(token: Token, advice: str) -> InputError:
    """Return the error for a token that cannot stand where it does."""
    if token.kind == "end":
        return InputError("it ends too early. Check that it was saved or copied in full.")
    return InputError(f"line {token.line_number} cannot be read at {quoted(token.text)}. {advice}")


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


def parse_repr(text: str, first_line: int = 1) -> Any:
    """Return the one value that a text shows. `first_line` is the number of its first line, for messages."""
    parser = _ReprParser(tokens_of(text, _TOKEN, first_line))
    value = parser.value(depth=0)
    if parser.next.kind != "end":
        raise unexpected(parser.next, "The file must hold one value, and nothing after it.")
    return value


class _ReprParser:
    """Builds values from tokens. `next` is the first token that is not yet used."""

    def __init__(self, tokens: Iterator[Token]) -> None:
        self._tokens = tokens
        self.next = next(tokens)

    def _take(self) -> Token:
        token = self.next
        self.next = next(self._tokens, token)
        return token

    def _skip(self, mark: str) -> bool:
        is_there = self.next.text == mark
        if is_there:
            self._take()
        return is_there

    def value(self, depth: int) -> Any:
        token = self._take()
        if token.kind == "number":
            return _number_in(token.text)
        if token.kind == "text":
            return token.text[1:-1]
        if token.kind == "name":
            return self._object(token.text, depth + 1) if self._skip("(") else PrintedObject(token.text)
        if token.text not in _CLOSING_BRACKETS:
            raise unexpected(token, "It must hold only numbers, texts, lists and dicts, as Python prints them.")
        items, entries = self._contents(_CLOSING_BRACKETS[token.text], ":", depth + 1)
        if items and entries:
            raise unexpected(token, "Give each key after this bracket a value.")
        is_complex_number = token.text == "(" and len(items) == 1 and isinstance(items[0], complex)
        return items[0] if is_complex_number else entries or items

    def _contents(self, closing: str, key_mark: str, depth: int) -> tuple[list[Any], dict[Any, Any]]:
        """Read up to the closing bracket, and return the values that have no key, and those that have one."""
        check_nesting(depth)
        items = []
        entries: dict[Any, Any] = {}
        while not self._skip(closing):
            item = self.value(depth)
            if self._skip(key_mark):
                value = self.value(depth)
                if entries.setdefault(_hashable(item), value) != value:
                    raise InputError(f"the key {quoted(item)} appears twice with different values. Keep one.")
            else:
                items.append(item)
        return items, entries

    def _object(self, name: str, depth: int) -> Any:
        arguments, entries = self._contents(")", "=", depth)
        if _WRAPPER.fullmatch(name) and len(arguments) <= 1:
            return arguments[0] if arguments else []
        keywords = tuple((getattr(key, "name", ""), value) for key, value in entries.items())
        return PrintedObject(name, tuple(arguments), keywords)


def _hashable(value: Any) -> Any:
    if isinstance(value, PrintedObject):
        return PrintedObject(*map(_hashable, value))
    if isinstance(value, dict):
        value = list(value.items())
    return tuple(map(_hashable, value)) if isinstance(value, list | tuple) else value


def _number_in(text: str) -> complex:
    if text[-1] in "jJ":
        return complex("".join(text.split()))
    return int(text) if text.lstrip("+-").isdigit() and len(text) < _MAX_INTEGER_DIGITS else float(text)


def as_number(value: Any) -> float | complex | None:
    """Return the number that a value of JSON or of a print stands for, or None if it is no number.

    JSON has no complex numbers, so programs write them as text such as "(1+2j)", as [1, 2], or as an object.
    """
    if isinstance(value, str):
        text = value.strip("() ").replace("+-", "-").replace("i", "j").replace("−", "-")
        value = _number_in(text) if _NUMBER.fullmatch(text) else None
    elif isinstance(value, dict):
        value = _parts_of_complex(value)
    try:
        if isinstance(value, list) and len(value) == 2 and all(type(part) in (int, float) for part in value):
            return complex(*value)
        if type(value) in (int, float):
            return float(value)
    except OverflowError:
        return None
    return value if isinstance(value, complex) else None


def _parts_of_complex(content: dict[Any, Any]) -> Any:
    for real, imaginary in (("real", "imag"), ("re", "im")):
        if real in content and imaginary in content:
            return [content[real], content[imaginary]]
    return content.get("__value__") if content.get("__type__") == "complex" else None  # from IBM's RuntimeEncoder
