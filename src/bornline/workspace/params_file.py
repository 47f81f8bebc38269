"""Reading, checking and editing params.yaml, the file of a workspace's settings.

pydantic checks the content against the class `Params`, and its errors are reworded here for users. An edit keeps the
file's comments. A dotted key, such as "generate.rows", names a key inside a section.
"""

from __future__ import annotations

import io
import json
import re
import types
import typing
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ValidationError
from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq

from bornline.formats.documents import check_version
from bornline.formats.text import read_text
from bornline.runtime.errors import InputError, printable, quoted, suggestion
from bornline.workspace.params import FORMAT_VERSION, Params
from bornline.workspace.safe_yaml import parse_yaml

_MAX_FILE_BYTES = 1 << 20
_MAX_ERRORS_SHOWN = 5
_UNKNOWN_KEY = "extra_forbidden"  # pydantic's name for this type of error


def _keys_of_section(location: Sequence[str | int]) -> list[str]:
    """Return the keys that a section accepts. `location` leads to it, as in ["experiments", "datasets", "mine"]."""
    annotation: Any = Params
    for key in location:
        if isinstance(annotation, type) and issubclass(annotation, BaseModel):
            annotation = annotation.model_fields[str(key)].annotation
        else:  # a list or a dictionary, whose last type argument is the type of its values
            annotation = typing.get_args(annotation)[-1]
        if isinstance(annotation, types.UnionType):  # an optional section, written `Section | None`
            annotation = typing.get_args(annotation)[0]
    return list(annotation.model_fields)


def _advice_for_value(error: Mapping[str, Any]) -> str:
    """Return a sentence, without its full stop, on what a value that pydantic refused should be."""
    if error["type"] in ("dict_type", "model_type"):
        return "It should hold keys and values; write {} for none"
    advice = str(error["msg"]).removeprefix("Value error, ").replace("Input should", "It should").rstrip(".")
    value = error["input"]
    looks_like_number = isinstance(value, str) and re.match(r"[-+]?[0-9]", value)
    if error["type"] in ("int_type", "float_type") and looks_like_number:
        advice += ", with no quotes, no separators of thousands, and a point for decimals"
    return advice


def _explain_error(error: Mapping[str, Any]) -> str:
    """Reword one of pydantic's errors, so that it names the key, the value and the fix."""
    location = [step for step in error["loc"] if step != "[key]"]  # pydantic adds "[key]" if a name is at fault
    dotted_key = ".".join(map(str, location))
    if error["type"] == _UNKNOWN_KEY:
        return f"there is no key {dotted_key}. {suggestion(str(location[-1]), _keys_of_section(location[:-1]))}"
    if error["type"] == "missing":
        return f"the key {dotted_key} is missing. Add it; `bornline init` writes a complete file."
    advice = _advice_for_value(error)
    if not dotted_key:
        return f"{advice}."
    if isinstance(error["input"], dict):
        return f"{dotted_key}: {advice}."
    return f"{dotted_key} is {quoted(error['input'])}. {advice}."


def parse_params(text: str, path: Path) -> Params:
    """Parse and check the text of params.yaml. A mistake raises InputError, with a message that names `path`."""
    content = parse_yaml(text, path)
    if not isinstance(content, dict):
        raise InputError(f"{path} should hold keys and values. `bornline init` writes a complete file.")
    if "format_version" in content:
        check_version(content, FORMAT_VERSION, path)
    try:
        return Params.model_validate(content)
    except ValidationError as invalid:
        # Unknown keys come first, since a misspelt key is often the reason that another one is missing.
        errors = sorted(invalid.errors(), key=lambda error: error["type"] != _UNKNOWN_KEY)
        lines = [f"{path}: {printable(_explain_error(error))}" for error in errors[:_MAX_ERRORS_SHOWN]]
        raise InputError("\n".join(lines)) from None


def params_text(path: Path) -> str:
    """Read the text of params.yaml. A file that is too large, or whose encoding would be a guess, is refused."""
    return read_text(path, _MAX_FILE_BYTES, strict=True)


def parse_setting(text: str) -> tuple[str, Any]:
    """Split the KEY=VALUE of a --set flag into the dotted key and the value, which is parsed as YAML."""
    key, equals_sign, value = text.partition("=")
    if not equals_sign or not key.strip():
        raise InputError(f"--set {quoted(text)} is not KEY=VALUE, as in --set generate.rows=100000.")
    return key.strip(), parse_yaml(value, f"--set {key}")


def round_trip_yaml() -> YAML:
    """Return a reader and writer of YAML that keeps comments and quotes, and does not wrap long lines."""
    yaml = YAML()
    yaml.width = 1000
    yaml.preserve_quotes = True
    return yaml


def _represent_none_as_null(representer: Any, _value: None) -> Any:
    """Write None as `null`, where ruamel.yaml would leave the value blank."""
    return representer.represent_scalar("tag:yaml.org,2002:null", "null")


def _section_holding(content: dict[str, Any], dotted_key: str) -> dict[str, Any]:
    """Return the section that holds the last part of a dotted key. Missing sections are added to `content`."""
    section = content
    for name in dotted_key.split(".")[:-1]:
        if section.get(name) is None:
            section[name] = {}
        section = section[name]
        if not isinstance(section, dict):
            raise InputError(f"--set {dotted_key}: {name} is a value, and has no keys. Set it whole.")
    return section


def _in_one_line(value: Any) -> Any:
    """Mark a list or a dictionary to be written in one line, as in [1, 2]. Any other value is returned as it is."""
    if not isinstance(value, list | dict):
        return value
    collection = CommentedSeq(value) if isinstance(value, list) else CommentedMap(value)
    collection.fa.set_flow_style()
    return collection


def with_values(text: str, values: Mapping[str, Any], path: Path) -> tuple[str, list[str]]:
    """Set dotted keys in the text of params.yaml, and keep its comments. `path` is only for error messages.

    Returns:
        The new text, and one line for each value that changed.
    """
    if not values or not isinstance(parse_yaml(text, path), dict):
        return text, []
    yaml = round_trip_yaml()
    yaml.representer.add_representer(type(None), _represent_none_as_null)
    content = yaml.load(text)

    changes = []
    for dotted_key, value in values.items():
        section = _section_holding(content, dotted_key)
        key = dotted_key.rpartition(".")[2]
        old_value = section.get(key)
        only_one_is_bool = isinstance(old_value, bool) != isinstance(value, bool)  # in Python, True == 1
        if key not in section or old_value != value or only_one_is_bool:
            changes.append(f"{dotted_key}: {json.dumps(old_value, default=str)} → {json.dumps(value, default=str)}")
            section[key] = _in_one_line(value)
    if not changes:
        return text, []
    stream = io.StringIO()
    yaml.dump(content, stream)
    return stream.getvalue(), changes
