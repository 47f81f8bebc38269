"""Parsing the values that a print shows, such as Counter({'01': np.int64(3)}).

A sequence of any kind becomes a list, or a tuple inside a dict's key. Its commas are optional, since NumPy prints none.
A wrapper such as `np.float64(0.5)`, `array([…])` or `Counter({…})` gives its content. Any other object, such as
`SparsePauliOp([…], coeffs=[…])`, becomes a `PrintedObject`.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import Any, NamedTuple

from bornline.formats.files import PathLike
from bornline.formats.reprs.numbers import NUMBER, number_in
from bornline.formats.reprs.tokens import TokenCursor, check_nesting
from bornline.runtime.errors import InputError, quoted
from bornline.runtime.notices import notify

STRING = r"""'(?:[^'\\\n]++|\\.)*+'|"(?:[^"\\\n]++|\\.)*+\""""
COMMENT = r"(?:#|```)[^\n]*+"

_TOKEN = re.compile(
    rf"(?:\s|{COMMENT})*+(?:[bu]?(?P<string>{STRING})"
    r"|(?P<opaque><[^<>\n]*+>|[0-9]{4}-[0-9]{2}-[0-9]{2}[T ][0-9:.+]*+)"  # such as <class 'int'>, or a time
    rf"|(?!0[0-9])(?P<number>{NUMBER.pattern})(?![\w.])"
    r"|(?P<digits>[0-9][\w.]*+)"  # such as 0x1f, 1_000, or a bitstring without its quotes
    r"|(?P<call>[A-Za-z_][\w.]*+)\(|(?P<keyword>[A-Za-z_]\w*+)\s*+=|(?P<name>[A-Za-z_][\w.]*+)"
    r"|(?P<mark>\.\.\.|\S)|(?P<end>\Z))"
)
_INTEGER = re.compile(r"0[xX][0-9a-fA-F]+|0[bB][01]+|[1-9][0-9]{0,2}(?:_[0-9]{3}){1,9}")
_ESCAPE = re.compile(r"\\(x[0-9a-f]{2}|u[0-9a-f]{4}|.)")
_ESCAPED_CHARACTERS = {"n": "\n", "r": "\r", "t": "\t"}
_CONSTANTS = {
    **dict.fromkeys(("True", "true", "np.True_"), True),
    **dict.fromkeys(("False", "false", "np.False_"), False),
    **dict.fromkeys(("None", "null")),
}
_DICT_TYPES = ("Counter", "Counts", "dict", "OrderedDict", "defaultdict", "QuasiDistribution", "ProbDistribution")
_WRAPPER_TYPE = re.compile(
    r"(as)?array|Array|matrix|tensor|dict_items|frozenset|c?(long)?double|(u?int|float|complex|bool|str|bytes)[0-9]*_?"
)


class PrintedObject(NamedTuple):
    """An object as its `repr` shows it: `name(*arguments, **keywords)`, or only a name such as `cirq.X`."""

    name: str
    arguments: tuple[Any, ...] = ()
    keywords: tuple[tuple[str, Any], ...] = ()


class PrintedSet(list[Any]):
    """Values in braces with no keys. Unlike a list, a set has lost their order and their repeats."""


def parse_value(text: str, path: PathLike, first_line: int = 1) -> Any:
    """Return the one value that a text shows. `path` and `first_line` say where the text starts, for messages."""
    tokens = TokenCursor(text, _TOKEN, first_line)
    value = _ValueParser(tokens, path).value(depth=0)
    tokens.skip(",")
    if tokens.kind != "end":
        raise tokens.unexpected("The file must hold one value, and nothing after it.")
    return value


def parse_values(text: str, path: PathLike, first_line: int = 1) -> list[Any]:
    """Return all the values that follow each other in a text."""
    return _ValueParser(TokenCursor(text, _TOKEN, first_line), path).items(closing="", depth=0)


def notify_repeated_key(key: Any, path: PathLike) -> None:
    """Tell the user that a dict has the same entry twice, which may or may not mean twice the amount."""
    notify(f"{path}: the key {quoted(key)} appears twice with the same value, and was counted once.")


class _ValueParser:
    """A parser by recursive descent. `depth` is the number of brackets that are open."""

    def __init__(self, tokens: TokenCursor, path: PathLike) -> None:
        self._tokens = tokens
        self._path = path

    def value(self, depth: int) -> Any:
        tokens = self._tokens
        match tokens.kind:
            case "string":
                return _unquoted(tokens.take())
            case "number":
                return number_in(tokens.take())
            case "digits" if _INTEGER.fullmatch(tokens.text):
                return int(tokens.take(), 0)
            case "digits":
                raise tokens.unexpected("That is no number. Put a bitstring in quotes.")
            case "name" | "opaque":
                name = tokens.take()
                return _CONSTANTS.get(name, PrintedObject(name))
        check_nesting(depth + 1)
        if tokens.kind == "call":
            return self._call(tokens.take(), depth + 1)
        if tokens.skip("{"):
            return self._dict_or_set(depth + 1)
        if tokens.skip("["):
            return self.items("]", depth + 1)
        if tokens.skip("("):
            items = self.items(")", depth + 1)
            return items[0] if len(items) == 1 and isinstance(items[0], complex) else items
        raise tokens.unexpected("It must hold only numbers, texts, lists and dicts, as Python prints them.")

    def items(self, closing: str, depth: int) -> list[Any]:
        """Read the values up to a closing bracket, or up to the end of the text if `closing` is empty."""
        items = []
        while not self._tokens.skip(closing):
            items.append(self.value(depth))
            self._tokens.skip(",")
        return items

    def _dict_or_set(self, depth: int) -> dict[Any, Any] | PrintedSet:
        tokens = self._tokens
        pairs: list[tuple[Any, Any]] = []
        while not tokens.skip("}"):
            key = self.value(depth)
            if not tokens.skip(":"):
                if pairs:
                    raise tokens.unexpected("A colon and a value must follow each key.")
                tokens.skip(",")
                return PrintedSet([key, *self.items("}", depth)])
            pairs.append((key, self._text_in_pieces() if tokens.kind == "string" else self.value(depth)))
            if not tokens.skip(",") and tokens.text != "}":
                raise tokens.unexpected("A comma is needed there.")
        return self._dict_of(pairs)

    def _text_in_pieces(self) -> str:
        """Read strings that follow each other as one. pprint splits a long value in this way."""
        pieces = []
        while self._tokens.kind == "string":
            pieces.append(_unquoted(self._tokens.take()))
        return "".join(pieces)

    def _dict_of(self, pairs: Iterable[Any]) -> dict[Any, Any]:
        content: dict[Any, Any] = {}
        for printed_key, value in pairs:
            key = _hashable(printed_key)
            if key in content:
                if content[key] != value:
                    raise InputError(f"the key {quoted(key)} appears twice with different values. Keep one.")
                notify_repeated_key(key, self._path)
            content[key] = value
        return content

    def _call(self, name: str, depth: int) -> Any:
        arguments, keywords = [], {}
        while not self._tokens.skip(")"):
            if self._tokens.kind == "keyword":
                keyword = self._tokens.take()
                keywords[keyword] = self.value(depth)
            else:
                arguments.append(self.value(depth))
            self._tokens.skip(",")
        type_name = name.rpartition(".")[2]
        if type_name in _DICT_TYPES:
            content = arguments[-1] if arguments else keywords  # a defaultdict has its type of value first
            is_pairs = isinstance(content, list) and all(isinstance(item, list) and len(item) == 2 for item in content)
            return self._dict_of(content) if is_pairs and type_name == "OrderedDict" else content
        if _WRAPPER_TYPE.fullmatch(type_name) and len(arguments) <= 1:
            return arguments[0] if arguments else []
        return PrintedObject(name, tuple(arguments), tuple(keywords.items()))


def _unquoted(string: str) -> str:
    return _ESCAPE.sub(_unescaped, string[1:-1]) if "\\" in string else string[1:-1]


def _unescaped(escape: re.Match[str]) -> str:
    code = escape[1]
    return chr(int(code[1:], 16)) if len(code) > 1 else _ESCAPED_CHARACTERS.get(code, code)


def _hashable(value: Any) -> Any:
    if isinstance(value, PrintedObject):
        return PrintedObject(*map(_hashable, value))
    if isinstance(value, dict):
        value = list(value.items())
    return tuple(map(_hashable, value)) if isinstance(value, (list, tuple)) else value
