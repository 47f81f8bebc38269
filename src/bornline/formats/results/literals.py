"""Parsing what Python prints for dicts, lists and NumPy's values, such as Counter({'01': np.int64(3)}).

Nothing is evaluated. The result is like parsed JSON: a tuple becomes a list, or text if it is a key. A call of a
container or of a number's type stands for its content, and any other call for a dict of its named arguments.
"""

from __future__ import annotations

import re
from typing import Any

from bornline.formats.files import PathLike
from bornline.formats.limits import MAX_NESTING, MAX_VALUES
from bornline.runtime.errors import InputError, TooLargeError, quoted
from bornline.runtime.notices import notify

STRING = r"""'(?:[^'\\\n]|\\.)*+'|"(?:[^"\\\n]|\\.)*+\""""
COMMENT = r"(?:#|```)[^\n]*+"

_TOKEN = re.compile(
    rf"(?:\s|{COMMENT})*+(?:"
    r"(?P<object><[^<>\n]*+>|[0-9]{4}-[0-9]{2}-[0-9]{2}[T ][0-9:.+]*+)"  # such as <class 'int'>, or a time
    r"|(?P<number>[+-]?+[0-9][0-9.]*+(?:[eE][+-]?+[0-9]++)?+\w*+)"
    rf"|[bu]?(?P<string>{STRING})"
    r"|(?P<name>[A-Za-z_][\w.]*+)(?P<use>\(|=)?"
    r"|(?P<mark>\.\.\.|.|$))"
)
_ESCAPE = re.compile(r"\\(x[0-9a-f]{2}|u[0-9a-f]{4}|.)")
_ESCAPED_CHARACTERS = {"n": "\n", "r": "\r", "t": "\t"}
_CONSTANTS = {"True": True, "true": True, "np.True_": True, "False": False, "false": False, "np.False_": False}
_DICT_TYPES = ("Counter", "Counts", "dict", "OrderedDict", "defaultdict", "QuasiDistribution", "ProbDistribution")
_VALUE_TYPES = re.compile(r"array|Array|tensor|dict_items|(u?int|float|bool|str|bytes)[0-9]*_?")
_CLOSING_MARKS = {"(": ")", "[": "]"}


def parse_literals(text: str, path: PathLike, start: int = 0) -> list[Any]:
    """Return the values that follow each other in `text`, from the position `start`."""
    if sum(map(text.count, ",[{(")) > MAX_VALUES:
        raise _too_many_values_error(path)
    return _LiteralParser(text, path, start).values()


def notify_repeated_key(key: Any, path: PathLike) -> None:
    """Tell the user that a dict has the same entry twice, which may or may not mean twice the shots."""
    notify(f"{path}: the key {quoted(key)} appears twice with the same value, and was counted once.")


def _too_many_values_error(path: PathLike) -> TooLargeError:
    return TooLargeError(f"{path} passes the limit of {MAX_VALUES:,} values. Save samples as CSV or Parquet.")


class _LiteralParser:
    """A parser by recursive descent, which looks one token ahead."""

    def __init__(self, text: str, path: PathLike, start: int) -> None:
        self._text = text
        self._path = path
        self._tokens = _TOKEN.finditer(text, start)
        self._token = next(self._tokens)
        self._n_values = 0

    def values(self) -> list[Any]:
        values = []
        while self._token["mark"] != "":
            values.append(self._value(0))
            self._accept(",")
        return values

    def _advance(self) -> re.Match[str]:
        token = self._token
        self._token = next(self._tokens, token)
        return token

    def _accept(self, mark: str) -> bool:
        is_next = self._token["mark"] == mark
        if is_next:
            self._advance()
        return bool(is_next)

    def _error(self, advice: str) -> InputError:
        position = self._token.start(self._token.lastgroup or 0)
        line = self._text.count("\n", 0, position) + 1
        if self._token["mark"] == "":
            return InputError(f"{self._path}, line {line}: it ends too soon. Check that it was copied in full.")
        if self._token["mark"] == "...":
            advice = "Values were left out when it was printed. Save it with json.dump or numpy.save."
        excerpt = quoted(self._text[position : position + 30])
        return InputError(f"{self._path}, line {line}: it cannot be read at {excerpt}. {advice}")

    def _value(self, depth: int) -> Any:
        self._n_values += 1
        if self._n_values > MAX_VALUES:
            raise _too_many_values_error(self._path)
        if depth > MAX_NESTING:
            raise TooLargeError(f"{self._path}: its brackets are nested too deeply; the limit is {MAX_NESTING} levels.")
        token = self._token
        if token["number"]:
            return self._number()
        if token["use"] == "=" or token["mark"] not in (None, "{", *_CLOSING_MARKS):
            raise self._error("A value is needed there.")
        self._advance()
        if token["string"]:
            return _text_of(token)
        if token["use"]:
            return self._call(token["name"].rpartition(".")[2], depth + 1)
        if token["mark"] == "{":
            return self._dict(depth + 1)
        if token["mark"]:
            return self._list(_CLOSING_MARKS[token["mark"]], depth + 1)
        return _CONSTANTS.get(token["name"])  # None, and any name or <object> that is no data

    def _number(self) -> int | float:
        text = self._token["number"]
        try:
            # With base 0, int refuses 0110, which is a bitstring without its quotes.
            number = float(text) if re.fullmatch(r"[+-]?[0-9]++[.eE].*", text) else int(text, 0)
        except ValueError:
            raise self._error("That is no number. Put a bitstring in quotes.") from None
        self._advance()
        return number

    def _text_in_pieces(self) -> str:
        """Read strings that follow each other as one. pprint splits a long value in this way."""
        pieces = []
        while self._token["string"]:
            pieces.append(_text_of(self._advance()))
        return "".join(pieces)

    def _list(self, closing_mark: str, depth: int) -> list[Any]:
        items = []
        while not self._accept(closing_mark):
            items.append(self._value(depth))
            self._accept(",")  # NumPy prints its arrays without commas
        return items

    def _dict(self, depth: int) -> dict[Any, Any]:
        pairs = []
        while not self._accept("}"):
            key = self._value(depth)
            if not self._accept(":"):
                raise self._error("A colon and a count must follow each key.")
            pairs.append([key, self._text_in_pieces() if self._token["string"] else self._value(depth)])
            if not self._accept(",") and self._token["mark"] != "}":
                raise self._error("A comma is needed there.")
        return self._dict_of(pairs)

    def _dict_of(self, pairs: list[list[Any]]) -> dict[Any, Any]:
        content: dict[Any, Any] = {}
        for key, value in pairs:
            name = key if type(key) in (str, int) else _key_text(key)
            if name in content and content[name] != value:
                raise InputError(f"{self._path}: the key {quoted(name)} appears twice with different values. Keep one.")
            if name in content:
                notify_repeated_key(name, self._path)
            content[name] = value
        return content

    def _call(self, name: str, depth: int) -> Any:
        arguments, named = [], {}
        while not self._accept(")"):
            if self._token["use"] == "=":
                key = self._advance()["name"]
                named[key] = self._value(depth)
            else:
                arguments.append(self._value(depth))
            self._accept(",")
        if arguments and _VALUE_TYPES.fullmatch(name):
            return arguments[0]
        if arguments and name in _DICT_TYPES:
            content = arguments[-1]  # a defaultdict has its type of value first
            is_pairs = isinstance(content, list) and all(isinstance(item, list) and len(item) == 2 for item in content)
            return self._dict_of(content) if is_pairs and name == "OrderedDict" else content
        return named


def _text_of(token: re.Match[str]) -> str:
    return _ESCAPE.sub(_unescaped, token["string"][1:-1])


def _unescaped(escape: re.Match[str]) -> str:
    code = escape[1]
    return chr(int(code[1:], 16)) if len(code) > 1 else _ESCAPED_CHARACTERS.get(code, code)


def _key_text(key: Any) -> str:
    """Return a tuple as text such as "(0, 1)", however its bits are typed."""
    if isinstance(key, list):
        return f"({', '.join(map(_key_text, key))})"
    return str(int(key)) if key in (0, 1, -1) else str(key)
