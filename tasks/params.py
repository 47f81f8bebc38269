"""Reading, checking and editing params.yaml."""

from __future__ import annotations

import io
import json
import types
import typing
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError
from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq
from ruamel.yaml.error import YAMLError

from bornline.errors import InputError, shown, suggestion
from bornline.formats.documents import check_version
from bornline.formats.text import read_text
from bornline.tasks.settings import FORMAT_VERSION, Params

_MAX_SIZE, _MAX_VALUES = 1 << 20, 100_000


def _parse(text: str, source: object) -> Any:
    """YAML 1.2, as DVC reads it. No tag runs code, and aliases cannot expand without limit."""
    try:
        content = YAML(typ="safe", pure=True).load(text)
    except (YAMLError, RecursionError, ValueError, TypeError) as error:
        mark = getattr(error, "problem_mark", None)
        problem = getattr(error, "problem", None) or type(error).__name__
        line = f", line {mark.line + 1}" if mark else ""
        raise InputError(
            f"{source}{line}: not valid YAML: {problem}. Check the indents, colons and brackets."
        ) from None
    pending, seen = [content], 0
    while pending:
        value, seen = pending.pop(), seen + 1
        if seen + len(pending) > _MAX_VALUES:
            raise InputError(f"{source} expands to more than {_MAX_VALUES:,} values. Remove the nested aliases.")
        pending += value.values() if isinstance(value, dict) else value if isinstance(value, list) else []
    return content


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
    if not key:
        return f"{advice}."
    return f"{key}: {advice}." if isinstance(value, dict) else f"{key} is {shown(value)}. {advice}."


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
        raise InputError("\n".join(f"{path}: {_explain(error)}" for error in errors[:5])) from None


def params_text(path: Path) -> str:
    return read_text(path, _MAX_SIZE, strict=True)


def parse_setting(text: str) -> tuple[str, Any]:
    """KEY=VALUE from the command line; the value is YAML."""
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise InputError(f"--set {shown(text)} is not KEY=VALUE, as in --set generate.rows=100000.")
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
