"""Reading, checking and editing params.yaml."""

from __future__ import annotations

import io
import json
import math
import re
import types
import typing
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError
from ruamel.yaml import YAML, events
from ruamel.yaml.comments import CommentedMap, CommentedSeq
from ruamel.yaml.error import YAMLError

from bornline.formats.documents import check_version
from bornline.formats.limits import MAX_NESTING
from bornline.formats.text import read_text
from bornline.runtime.errors import InputError, TooLargeError, printable, quoted, suggestion
from bornline.workspace.params import FORMAT_VERSION, Params

_MAX_SIZE, _MAX_VALUES = 1 << 20, 100_000
# ruamel.yaml lets the last of these through, as for `!!bool maybe` or `%YAML 1.3`.
_FAILURES = (
    YAMLError,
    RecursionError,
    ValueError,
    TypeError,
    LookupError,
    AttributeError,
    AssertionError,
    OverflowError,
)


def _check_size(text: str, source: object) -> None:
    """Count what the aliases stand for before any is followed, since a few lines can stand for billions of values."""
    total, sizes, opened = 0.0, dict[str, float](), list[tuple[str, float]]()
    for event in YAML(typ="safe", pure=True).parse(text):
        if isinstance(event, events.AliasEvent):
            total += sizes.get(event.anchor, 0)
        elif isinstance(event, events.ScalarEvent):
            if re.search("[\0\ud800-\udfff]", event.value):
                raise InputError(
                    f"{source}, line {event.start_mark.line + 1}: an escape gives no letter. Type the letter."
                )
            sizes[event.anchor] = 1 + len(event.value) // 100
            total += sizes[event.anchor]
        elif isinstance(event, events.CollectionStartEvent):
            opened.append((event.anchor, total))
            sizes[event.anchor], total = math.inf, total + 1  # an alias inside its own anchor has no end
        elif isinstance(event, events.CollectionEndEvent):
            anchor, before = opened.pop()
            sizes[anchor] = total - before
        if len(opened) > MAX_NESTING:
            raise TooLargeError(f"{source} is nested too deeply; the limit is {MAX_NESTING} levels.")
        if total > _MAX_VALUES:
            raise TooLargeError(f"{source} expands to more than {_MAX_VALUES:,} values. Remove the nested aliases.")


def _advice(text: str, line: int) -> str:
    """YAML may notice a wrong kind of space only several lines later."""
    lines = [content.partition("#")[0] for content in text.split("\n")[: line + 1]]
    for number, content in [(number, content) for number, content in enumerate(lines, 1) if content][-2:]:
        for character, name in (("\t", "tab"), ("\xa0", "non-breaking space")):
            if character in content:
                return f"Replace each {name} in line {number} with plain spaces."
    return "Check the indents, colons and brackets."


def _parse(text: str, source: object) -> Any:
    """YAML 1.2, as DVC reads it. No tag runs code, and aliases cannot expand without limit."""
    try:
        _check_size(text, source)
        return YAML(typ="safe", pure=True).load(text)
    except InputError:
        raise
    except _FAILURES as error:
        mark = getattr(error, "problem_mark", None)
        problem = printable((getattr(error, "problem", None) or quoted(str(error), 100))[:200])
        line = f", line {mark.line + 1}" if mark else ""
        raise InputError(
            f"{source}{line}: not valid YAML: {problem}. {_advice(text, mark.line if mark else 0)}"
        ) from None


def _keys_at(location: Sequence[str | int]) -> list[str]:
    """The keys that the section at this place accepts."""
    kind: Any = Params
    for step in location:
        is_section = isinstance(kind, type) and issubclass(kind, BaseModel)
        kind = kind.model_fields[step].annotation if is_section else typing.get_args(kind)[-1]
        kind = typing.get_args(kind)[0] if isinstance(kind, types.UnionType) else kind
    return list(kind.model_fields)


def _explain(error: Mapping[str, Any]) -> str:
    location = [step for step in error["loc"] if step != "[key]"]
    key, value = ".".join(map(str, location)), error["input"]
    if error["type"] == "extra_forbidden":
        return f"there is no key {key}. {suggestion(str(location[-1]), _keys_at(location[:-1]))}"
    if error["type"] == "missing":
        return f"the key {key} is missing. Add it; `bornline init` writes a complete file."
    advice = str(error["msg"]).removeprefix("Value error, ").replace("Input should", "It should").rstrip(".")
    if error["type"] in ("dict_type", "model_type"):
        advice = "It should hold keys and values; write {} for none"
    elif error["type"] in ("int_type", "float_type") and isinstance(value, str) and re.match(r"[-+]?[0-9]", value):
        advice += ", with no quotes, no separators of thousands, and a point for decimals"
    if not key:
        return f"{advice}."
    return f"{key}: {advice}." if isinstance(value, dict) else f"{key} is {quoted(value)}. {advice}."


def parse_params(text: str, path: Path) -> Params:
    content = _parse(text, path)
    if not isinstance(content, dict):
        raise InputError(f"{path} should hold keys and values. `bornline init` writes a complete file.")
    if "format_version" in content:
        check_version(content, FORMAT_VERSION, path)
    try:
        return Params.model_validate(content)
    except ValidationError as invalid:
        errors = sorted(invalid.errors(), key=lambda error: error["type"] != "extra_forbidden")
        raise InputError("\n".join(f"{path}: {printable(_explain(error))}" for error in errors[:5])) from None


def params_text(path: Path) -> str:
    return read_text(path, _MAX_SIZE, strict=True)


def parse_setting(text: str) -> tuple[str, Any]:
    """KEY=VALUE from the command line; the value is YAML."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {quoted(text)} is not KEY=VALUE, as in --set generate.rows=100000.")
    return key.strip(), _parse(value, f"--set {key}")


def with_values(text: str, values: Mapping[str, Any], path: Path) -> tuple[str, list[str]]:
    """The text with dotted keys set and its comments kept, and a line for each value that changed."""
    if not values or not isinstance(_parse(text, path), dict):
        return text, []
    yaml = YAML()
    yaml.width, yaml.preserve_quotes = 1000, True
    yaml.representer.add_representer(type(None), lambda to, _: to.represent_scalar("tag:yaml.org,2002:null", "null"))
    content, changes = yaml.load(text), []
    for key, value in values.items():
        *parents, last = key.split(".")
        section = content
        for parent in parents:
            if section.get(parent) is None:
                section[parent] = {}
            section = section[parent]
            if not isinstance(section, dict):
                raise InputError(f"--set {key}: {parent} is a value, and has no keys. Set it whole.")
        old = section.get(last)
        if last not in section or old != value or isinstance(old, bool) != isinstance(value, bool):
            changes.append(f"{key}: {json.dumps(old, default=str)} → {json.dumps(value, default=str)}")
            section[last] = value
            if isinstance(value, list | dict):
                section[last] = CommentedSeq(value) if isinstance(value, list) else CommentedMap(value)
                section[last].fa.set_flow_style()
    stream = io.StringIO()
    yaml.dump(content, stream)
    return stream.getvalue() if changes else text, changes
