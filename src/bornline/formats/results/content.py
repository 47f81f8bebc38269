"""Telling a file of JSON or of printed Python values from a table, and parsing it."""

from __future__ import annotations

import re
from collections import Counter
from contextlib import suppress
from pathlib import Path
from typing import Any

from bornline.formats.archives import open_bytes
from bornline.formats.documents import read_json
from bornline.formats.files import PathLike, extension, prefix_errors
from bornline.formats.reprs.values import COMMENT, STRING, PrintedObject, PrintedSet, notify_repeated_key, parse_values
from bornline.formats.text import read_text
from bornline.runtime.errors import InputError, TooLargeError, quoted
from bornline.runtime.notices import notify

_HEAD_CHARACTERS = 4096  # this much of a file's text shows whether it is a table
_JSON_EXTENSIONS = (".json", ".jsonl", ".ndjson")

_BINARY_CHARACTER = re.compile(r"[\x01-\x08\x0e-\x19]")
# A dict, a list of anything but numbers, or a call such as Counter({, at the start of a line or after a space.
_OPENING = re.compile(
    r"""(?<![^\s=:])(?:\{\s*+(?:[bu]?['"]|[(\[0-9]|np\.)|\[\s*+(?:['"(\[{]|[A-Za-z][\w.]*+\()"""
    r"|[A-Za-z][\w.]*+\((?:[{\[<]|\w++=))"
)
_COMMENT_LINE = re.compile(rf"^[ \t]*+{COMMENT}", re.MULTILINE)
_DATA_LINE = re.compile(r"""^[ \t"'(\[|]*+[-+0-9]|[,;\t][^\n]*+\Z""", re.MULTILINE)
_BRACKET_OR_DIGIT = re.compile(rf"{STRING}|{COMMENT}|(?P<opens>[{{\[(])|(?P<closes>[}}\])])|(?P<digit>[0-9])")
# What only Python prints: single quotes, a key that is a number or a tuple, a call, or a second value on a new line.
_PYTHON_SIGN = re.compile(r"""[{\[(]\s*+[bu]?'|\{\s*+[0-9(]|[A-Za-z0-9_]\(|\[\(|[}\]]\s*+[{\[]""")
_INNERMOST_OBJECT = re.compile(r"\{[^{}]*+\}")
_KEY_OF_COUNT = re.compile(r'"([0-9(\[][^"]*+)"\s*+:\s*+[0-9]')


def is_document(path: PathLike) -> bool:
    """Return whether a file is JSON by its name, or holds JSON or printed values. A pipe is not read."""
    return extension(path) in _JSON_EXTENSIONS or _starts_with_value(head_of(path))


def head_of(path: PathLike) -> str:
    """Return the ASCII characters at the start of a text file, or none for a pipe or for any other file."""
    with suppress(InputError, OSError):  # the reader of tables reports what is wrong with the file
        if Path(path).is_file():
            with open_bytes(path) as file:
                # In any encoding, ASCII is what remains without zeros and a byte-order mark.
                head = file.read(_HEAD_CHARACTERS).replace(b"\0", b"").decode("ascii", "ignore")
            return "" if _BINARY_CHARACTER.search(head) else head
    return ""


def _starts_with_value(head: str) -> bool:
    """Return whether text starts with a dict or a list, perhaps after a title, and has no rows of a table after it."""
    start = _value_start(head)
    if start is None:
        return False
    depth = 0
    for token in _BRACKET_OR_DIGIT.finditer(head, start):
        if depth <= 0 and (token["digit"] or token[0][0] in "'\""):
            return False
        depth += bool(token["opens"]) - bool(token["closes"])
    return True


def _value_start(text: str) -> int | None:
    """Return the position of the first dict or list, or None if there is none or the cells of a table come first."""
    head = _COMMENT_LINE.sub(lambda comment: " " * len(comment[0]), text[:_HEAD_CHARACTERS])
    opening = _OPENING.search(head)
    return opening.start() if opening and not _DATA_LINE.search(head[: opening.start()].rstrip(" \t")) else None


def read_content(path: PathLike) -> Any:
    """Return the parsed content of a file of JSON or of printed values. Several values in a row make a list."""
    try:
        content = read_json(path)
    except InputError as error:
        if isinstance(error, TooLargeError) or not Path(path).is_file():
            raise
        text = read_text(path)
        if extension(path) == ".json" and not _is_python(text):
            raise
        return _parse_printed(text, path)
    if isinstance(content, str) and _starts_with_value(content[:_HEAD_CHARACTERS]):  # it was turned into text twice
        return _parse_printed(content, path)
    if Path(path).is_file():
        _notify_repeated_keys(read_text(path), path)
    return content


def _is_python(text: str) -> bool:
    """Return whether text that is not JSON was printed by Python, and is not just JSON with a mistake."""
    return _value_start(text) is not None and bool(_PYTHON_SIGN.search(re.sub(r'"[^"\n]*+"', '""', text)))


def _parse_printed(text: str, path: PathLike) -> Any:
    start = _value_start(text) or 0
    title = _COMMENT_LINE.sub("", text[:start]).strip()
    if title and not re.fullmatch(r"\w+ ?=", title):
        notify(f"{path}: skipped {quoted(title)} as a title.")
    with prefix_errors(path):
        values = parse_values(text[start:], path, first_line=text.count("\n", 0, start) + 1)
        return _like_json(values[0] if len(values) == 1 else values)


def _like_json(value: Any) -> Any:
    """Return a printed value as JSON would have it. An object becomes a dict of its named arguments."""
    if isinstance(value, PrintedSet):
        return None  # a set of outcomes has lost their counts
    if isinstance(value, PrintedObject):
        return _like_json(dict(value.keywords)) if value.arguments or value.keywords else None
    if isinstance(value, list):
        return list(map(_like_json, value))
    if not isinstance(value, dict):
        return value
    content = {key if type(key) in (str, int) else _key_text(key): _like_json(item) for key, item in value.items()}
    if len(content) < len(value):
        raise InputError("a key appears twice, once in quotes and once without. Keep one.")
    return content


def _key_text(key: Any) -> str:
    """Return a tuple as text such as "(0, 1)", however its bits are typed."""
    if isinstance(key, PrintedObject):
        return f"{key.name}{_key_text(key.arguments) if key.arguments else ''}"
    if isinstance(key, tuple):
        return f"({', '.join(map(_key_text, key))})"
    return str(int(key.real)) if key in (0, 1, -1) else str(key)


def _notify_repeated_keys(text: str, path: PathLike) -> None:
    """Look in valid JSON for an outcome that is listed twice with one count, which parsing cannot show."""
    for counts in _INNERMOST_OBJECT.finditer(text):
        keys = _KEY_OF_COUNT.findall(counts[0])
        if len(set(keys)) < len(keys):
            notify_repeated_key(Counter(keys).most_common(1)[0][0], path)
            return
