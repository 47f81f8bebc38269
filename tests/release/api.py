"""Describing the public API, and finding the changes to it that would break a program.

A description holds only what a caller can depend on. It has no annotations, docstrings or names of modules, and it
does not say whether a class defines a member or inherits it.
"""

import builtins
import dataclasses
import enum
import inspect
from pathlib import PurePath

import bornline
from tests.release.records import differences

_SPECIAL_METHODS = ("__len__", "__getitem__", "__iter__", "__float__", "__bool__")
_BY_POSITION = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")
_COLLECTING = ("VAR_POSITIONAL", "VAR_KEYWORD")


def plain(value):
    """A default as JSON can hold it, so that defaults are compared by value."""
    if isinstance(value, enum.Enum):
        return plain(value.value)
    if dataclasses.is_dataclass(value):
        return {field.name: plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return str(value) if isinstance(value, PurePath) else value


def describe_parameters(function):
    """The parameters in order, or None for a class that has only a built-in constructor."""
    try:
        signature = inspect.signature(function)
    except ValueError:
        return None
    fields = dataclasses.fields(function) if dataclasses.is_dataclass(function) else []
    factories = {field.name: field.default_factory for field in fields if callable(field.default_factory)}
    described = []
    for name, parameter in signature.parameters.items():
        entry = {"name": name, "kind": parameter.kind.name}
        if parameter.default is not parameter.empty:
            entry["default"] = plain(factories[name]() if name in factories else parameter.default)
        described.append(entry)
    return described


def _describe_class(cls):
    fields = [field.name for field in dataclasses.fields(cls)] if dataclasses.is_dataclass(cls) else []
    members = {name: {"kind": "attribute"} for name in fields if not name.startswith("_")}
    for name in dir(cls):
        is_public = not name.startswith("_") or name in _SPECIAL_METHODS
        if not is_public or name in members or hasattr(Exception, name):
            continue
        member = getattr(cls, name)
        if isinstance(inspect.getattr_static(cls, name), classmethod | staticmethod):
            members[name] = {"kind": "class method", "parameters": describe_parameters(member)}
        elif inspect.isfunction(member):
            # Python calls the special methods by position, so the names of their parameters are free to change.
            parameters = None if name in _SPECIAL_METHODS else describe_parameters(member)[1:]
            members[name] = {"kind": "method", "parameters": parameters}
        else:
            members[name] = {"kind": "attribute"}
    known = {name: getattr(bornline, name) for name in bornline.__all__} | vars(builtins)
    bases = [name for name, base in known.items() if any(base is parent for parent in cls.__mro__[1:-1])]
    constructor = None if getattr(cls, "_is_protocol", False) else describe_parameters(cls)
    return {"kind": "class", "bases": sorted(bases), "parameters": constructor, "members": members}


def describe_api():
    described = {}
    for name in sorted(bornline.__all__):
        value = getattr(bornline, name)
        if inspect.isclass(value):
            described[name] = _describe_class(value)
        elif callable(value):
            described[name] = {"kind": "function", "parameters": describe_parameters(value)}
        else:
            described[name] = {"kind": "attribute"}
    # `compress` hands its keywords to `Compressor`. So it has those parameters, whether or not it spells them out.
    parameters = described["compress"]["parameters"]
    if parameters[-1]["kind"] == "VAR_KEYWORD":
        named = {parameter["name"] for parameter in parameters}
        parameters[-1:] = [entry for entry in described["Compressor"]["parameters"] if entry["name"] not in named]
    return described


def _parameter_breaks(recorded, current, where):
    breaks = []
    by_name = {parameter["name"]: parameter for parameter in current}
    positions = [parameter["name"] for parameter in current if parameter["kind"] in _BY_POSITION]
    for position, old in enumerate(recorded):
        name = old["name"]
        if old["kind"] in _COLLECTING:
            if all(new["kind"] != old["kind"] for new in current):
                breaks.append(f"{where} no longer collects further arguments in `{name}`.")
            continue
        if name not in by_name:
            breaks.append(f"{where} has lost the parameter `{name}`.")
            continue
        new = by_name[name]
        if old["kind"] in _BY_POSITION and positions[position : position + 1] != [name]:
            breaks.append(f"{where} no longer takes `{name}` as argument {position + 1}.")
        if old["kind"] != "POSITIONAL_ONLY" and new["kind"] == "POSITIONAL_ONLY":
            breaks.append(f"{where} no longer takes `{name}` by name.")
        if "default" in old and "default" not in new:
            breaks.append(f"{where} now requires `{name}`.")
        elif "default" in old:
            breaks += differences(old["default"], new["default"], f"The default of `{name}` in {where}", tolerance=0)
    known = {parameter["name"] for parameter in recorded}
    for name, new in by_name.items():
        if name not in known and "default" not in new and new["kind"] not in _COLLECTING:
            breaks.append(f"{where} requires the new parameter `{name}`.")
    return breaks


def api_breaks(recorded, current, owner="bornline"):
    """Return a sentence for each change that could break a program written against `recorded`."""
    breaks = []
    for name, old in recorded.items():
        where, new = f"{owner}.{name}", current.get(name)
        if new is None:
            breaks.append(f"{where} is gone.")
        elif new["kind"] != old["kind"]:
            breaks.append(f"{where} has changed from {old['kind']} to {new['kind']}.")
        else:
            if old.get("parameters") is not None:
                breaks += _parameter_breaks(old["parameters"], new["parameters"] or [], where)
            if old["kind"] == "class":
                breaks += [f"{where} is no longer a {base}." for base in old["bases"] if base not in new["bases"]]
                breaks += api_breaks(old["members"], new["members"], where)
    return breaks
