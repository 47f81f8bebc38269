"""Reading and writing JSON files, with limits on their size and with errors that say what to correct.

Every file that bornline stores to read again is *versioned*: its key `kind` says what it holds, and its key
`format_version` lets an older bornline refuse a newer file.
"""

from __future__ import annotations

import functools
import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from bornline.formats.files import PathLike, repair_advice, write_text
from bornline.formats.limits import MAX_NESTING, MAX_VALUES
from bornline.formats.text import read_text
from bornline.runtime.errors import InputError, TooLargeError, quoted

_EXCERPT_CHARACTERS = 15  # shown on each side of a syntax error
_VERSION_LIMIT = 1e9  # a number this large is damage, and not a version


def read_json(path: PathLike) -> Any:
    """Return the parsed content of a JSON file. Raise InputError if it is invalid, ambiguous or too large."""
    text = read_text(path)
    approximate_values = text.count(",") + text.count("[") + text.count("{")
    if approximate_values > MAX_VALUES:
        raise TooLargeError(f"{path} passes the limit of {MAX_VALUES:,} values. Save samples as CSV or Parquet.")
    try:
        content = json.loads(text, object_pairs_hook=functools.partial(_dict_without_conflicts, path))
    except json.JSONDecodeError as error:
        raise _syntax_error(path, text, error) from None
    except RecursionError:
        raise _too_deep_error(path) from None
    except InputError:
        raise
    except ValueError:  # Python refuses to parse very long integers
        raise InputError(f"{path}: a number in it has thousands of digits. Check how it was saved.") from None
    if _is_too_deep(content):
        raise _too_deep_error(path)
    return content


def _dict_without_conflicts(path: PathLike, pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """Return a JSON object as a dict. Refuse a key with two values, of which Python would silently keep the last."""
    content: dict[str, Any] = {}
    for key, value in pairs:
        if key in content and content[key] != value:
            raise InputError(f"{path}: the key {quoted(key)} appears twice with different values. Keep one.")
        content[key] = value
    return content


def _syntax_error(path: PathLike, text: str, error: json.JSONDecodeError) -> InputError:
    """Return an error that quotes the text around a syntax error, and recognises the usual mistakes."""
    position = error.pos
    if text.startswith(("//", "/*", "#", "```"), position):
        advice = "JSON has no comments: delete this one."
    elif text.startswith(("]", "}"), position) and text[:position].rstrip().endswith(","):
        advice = "Delete the comma after the last entry."
    elif text.startswith(("'", "“", "‘"), position):
        advice = 'JSON takes only straight double quotes (").'
    else:
        advice = "Correct it, or copy the file again."
    excerpt = quoted(text[max(0, position - _EXCERPT_CHARACTERS) : position + _EXCERPT_CHARACTERS])
    return InputError(
        f"{path}, line {error.lineno}: not valid JSON near {excerpt}. {error.msg}. {repair_advice(path, advice)}"
    )


def _is_too_deep(content: Any) -> bool:
    """Return whether lists and dicts are nested to more than MAX_NESTING levels. This descends one level at a time."""
    containers = [content] if isinstance(content, list | dict) else []
    for _ in range(MAX_NESTING):
        containers = [child for parent in containers for child in _children(parent) if type(child) in (list, dict)]
    return bool(containers)


def _children(container: list[Any] | dict[str, Any]) -> Iterable[Any]:
    return container.values() if isinstance(container, dict) else container


def _too_deep_error(path: PathLike) -> TooLargeError:
    return TooLargeError(f"{path}: its lists or objects are nested too deeply; the limit is {MAX_NESTING} levels.")


def is_cirq_json(content: Any) -> bool:
    """Return whether parsed JSON is an object that `cirq.to_json` saved."""
    return isinstance(content, dict) and "cirq_type" in content


def json_text(content: dict[str, Any]) -> str:
    """Return a dict as JSON with one top-level key per line, so that a diff of two such files is easy to read."""
    lines = [f"  {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in content.items()]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def write_json(path: PathLike, content: dict[str, Any]) -> None:
    """Write a dict as a JSON file, whole or not at all."""
    write_text(path, json_text(content))


def versioned(kind: str, content: dict[str, Any], version: int = 1) -> dict[str, Any]:
    """Return a copy of `content` that starts with the keys `kind` and `format_version`."""
    return {"kind": kind, "format_version": version, **content}


def check_version(content: dict[str, Any], newest: int, path: PathLike) -> None:
    """Raise InputError unless the `format_version` in a file's content is a whole number from 1 to `newest`."""
    version = content.get("format_version")
    if version is None:
        raise InputError(f'{path}: the key "format_version" is missing. Add "format_version": {newest}.')
    if type(version) not in (int, float) or not 1 <= version < _VERSION_LIMIT or version % 1 != 0:
        raise InputError(f"{path}: format_version is {quoted(version)}. It must be a whole number, such as 1.")
    if version > newest:
        raise InputError(
            f"{path}: format_version is {version}, and this bornline reads up to {newest}. Upgrade bornline."
        )


def read_versioned(path: PathLike, kind: str, newest: int = 1) -> dict[str, Any]:
    """Return the content of a JSON file, after checking its `kind`, and that its version is at most `newest`."""
    content = read_json(path)
    if not isinstance(content, dict) or content.get("kind") != kind:
        raise InputError(f"{path} is not a bornline file of the kind '{kind}'. Make it again.")
    check_version(content, newest, path)
    return content


@contextmanager
def reporting_damage(path: PathLike) -> Iterator[None]:
    """Turn a missing key or a wrong type in the block into an InputError that says that the file is damaged.

    Put this around code that uses the content of a stored file, which an edit or a merge may have spoiled.
    """
    try:
        yield
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        cause = f"the key {error} is missing" if isinstance(error, KeyError) else quoted(str(error), 120)
        raise InputError(f"{path} is damaged: {cause}. {repair_advice(path, 'Restore it from a copy.')}") from None
