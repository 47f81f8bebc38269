"""JSON files, and the `kind` and `format_version` that each stored one carries."""

from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from bornline.formats.files import PathLike, remedy, write_text
from bornline.formats.limits import MAX_NESTING, MAX_VALUES
from bornline.formats.text import read_text
from bornline.runtime.errors import InputError, TooLargeError, quoted


def _is_too_deep(content: Any) -> bool:
    level = [content] if isinstance(content, list | dict) else []
    for _ in range(MAX_NESTING):
        inner = (value for part in level for value in (part.values() if isinstance(part, dict) else part))
        level = [value for value in inner if type(value) in (list, dict)]
    return bool(level)


def _advice(text: str, at: int) -> str:
    if text.startswith(("//", "/*", "#", "```"), at):
        return "JSON has no comments: delete this one."
    if text.startswith(("]", "}"), at) and text[:at].rstrip().endswith(","):
        return "Delete the comma after the last entry."
    if text.startswith(("'", "“", "‘"), at):
        return 'JSON takes only straight double quotes (").'
    return "Correct it, or copy the file again."


def read_json(path: PathLike) -> Any:
    def once_each(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        content: dict[str, Any] = {}
        for key, value in pairs:
            if key in content and content[key] != value:
                raise InputError(f"{path}: the key {quoted(key)} appears twice with different values. Keep one.")
            content[key] = value
        return content

    text = read_text(path)
    if sum(map(text.count, ",[{")) > MAX_VALUES:
        raise TooLargeError(f"{path} passes the limit of {MAX_VALUES:,} values. Save samples as CSV or Parquet.")
    too_deep = TooLargeError(f"{path}: its lists or objects are nested too deeply; the limit is {MAX_NESTING} levels.")
    try:
        content = json.loads(text, object_pairs_hook=once_each)
    except json.JSONDecodeError as error:
        near, fix = quoted(text[max(0, error.pos - 15) : error.pos + 15]), remedy(path, _advice(text, error.pos))
        raise InputError(f"{path}, line {error.lineno}: not valid JSON near {near}. {error.msg}. {fix}") from None
    except RecursionError:
        raise too_deep from None
    except InputError:
        raise
    except ValueError:
        raise InputError(f"{path}: a number in it has thousands of digits. Check how it was saved.") from None
    if _is_too_deep(content):
        raise too_deep
    return content


def is_cirq(content: Any) -> bool:
    return isinstance(content, dict) and "cirq_type" in content


def json_text(content: dict[str, Any]) -> str:
    """One top-level key a line, so that small differences read well."""
    lines = [f"  {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in content.items()]
    return "{\n" + ",\n".join(lines) + "\n}\n"


def write_json(path: PathLike, content: dict[str, Any]) -> None:
    write_text(path, json_text(content))


def check_version(content: dict[str, Any], newest: int, path: PathLike) -> None:
    version = content.get("format_version")
    if version is None:
        raise InputError(f'{path}: the key "format_version" is missing. Add "format_version": {newest}.')
    if type(version) not in (int, float) or not 1 <= version < 1e9 or version % 1:
        raise InputError(f"{path}: format_version is {quoted(version)}. It must be a whole number, such as 1.")
    if version > newest:
        raise InputError(
            f"{path}: format_version is {version}, and this bornline reads up to {newest}. Upgrade bornline."
        )


def versioned(kind: str, content: dict[str, Any], version: int = 1) -> dict[str, Any]:
    return {"kind": kind, "format_version": version, **content}


@contextmanager
def reporting_damage(path: PathLike) -> Iterator[None]:
    """Around the use of a stamped file's content, which an edit or a merge may have spoiled."""
    try:
        yield
    except InputError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        cause = f"the key {error} is missing" if isinstance(error, KeyError) else quoted(str(error), 120)
        raise InputError(f"{path} is damaged: {cause}. {remedy(path, 'Restore it from a copy.')}") from None


def read_versioned(path: PathLike, kind: str, newest: int = 1) -> dict[str, Any]:
    """Read a file that was written with `stamped`."""
    content = read_json(path)
    if not isinstance(content, dict) or content.get("kind") != kind:
        raise InputError(f"{path} is not a bornline file of the kind '{kind}'. Make it again.")
    check_version(content, newest, path)
    return content
