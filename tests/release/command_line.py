"""Describing the commands and their flags, and finding the changes to them that would break a script."""

import argparse
import contextlib
import io
import re
import runpy
import sys
from unittest import mock

import bornline
from tests.release.api import describe_parameters, plain
from tests.release.records import differences

# An argument that accepted one of these texts must go on accepting it. That guards its type and its range.
_TRIAL_VALUES = ("-1", "0", "0.5", "1", "4", "10", "100", "100000", "1_000_000", "4294967296", "word")


def the_parser():
    """The parser of the command line, which is caught as `python -m bornline` is about to use it."""
    with (
        mock.patch.object(argparse.ArgumentParser, "parse_args", autospec=True, side_effect=SystemExit) as parse,
        mock.patch("signal.signal"),
        mock.patch("logging.raiseExceptions", True),
        mock.patch.object(sys, "argv", ["bornline", "--help"]),
        contextlib.redirect_stdout(io.StringIO()),
        contextlib.suppress(SystemExit),
    ):
        runpy.run_module("bornline", run_name="__main__")
    return parse.call_args.args[0]


def _accepts(action, text):
    try:
        (action.type or str)(text)
    except (argparse.ArgumentTypeError, ValueError):
        return False
    return True


def _effective_default(action):
    """The number that stands in for a default of None, where the help gives a single one."""
    if number := re.search(r"\(default: ([0-9.]+)\)", action.help or ""):
        return float(number[1])
    if "as in params.yaml" in (action.help or ""):
        defaults = {entry["name"]: entry.get("default") for entry in describe_parameters(bornline.fit_transformer)}
        return defaults.get(action.option_strings[-1].removeprefix("--").replace("-", "_"))
    return None


def _describe_argument(action):
    described = {"required": action.required, "nargs": action.nargs}
    if action.nargs == 0:  # a switch, whose stored value is the parser's own affair
        return described
    described |= {"default": plain(action.default), "repeats": isinstance(action, argparse._AppendAction)}
    if action.default is None and (effective := _effective_default(action)) is not None:
        described["effective_default"] = effective
    if action.choices:
        return described | {"choices": sorted(action.choices)}
    return described | {"accepts": " ".join(text for text in _TRIAL_VALUES if _accepts(action, text))}


def describe_commands(parser, command="bornline"):
    """Every command under `parser`. A flag is listed under each of its spellings, and a positional by its place."""
    arguments, names, subcommands = {}, {}, {}
    positionals = 0
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, subparser in action.choices.items():
                subcommands |= describe_commands(subparser, f"{command} {name}")
            continue
        if not action.option_strings:
            positionals += 1
        names[action] = action.option_strings or [f"argument {positionals}"]
        for name in names[action]:
            arguments[name] = _describe_argument(action) | {"spellings": names[action]}
    groups = [
        {"one_of": [name for action in group._group_actions for name in names[action]], "required": group.required}
        for group in parser._mutually_exclusive_groups
    ]
    return {command: {"arguments": arguments, "groups": groups}} | subcommands


def _argument_breaks(old, new, where):
    breaks = []
    if new["required"] and not old["required"]:
        breaks.append(f"{where} is now required.")
    became_optional = old["nargs"] is None and new["nargs"] == "?"
    if new["nargs"] != old["nargs"] and not became_optional:
        return [*breaks, f"{where} took nargs={old['nargs']}, and now takes nargs={new['nargs']}."]
    breaks += [f"{where} is no longer the same as {name}." for name in old["spellings"] if name not in new["spellings"]]
    if old["nargs"] == 0:
        return breaks
    if old["repeats"] and not new["repeats"]:
        breaks.append(f"{where} can no longer be repeated.")
    shows_effective_default = "effective_default" in old and new["default"] == old["effective_default"]
    if not old["required"] and not shows_effective_default:
        breaks += differences(old["default"], new["default"], f"The default of {where}", tolerance=0)
    if "choices" in old:
        lost = [choice for choice in old["choices"] if choice not in new.get("choices", old["choices"])]
    else:
        lost = [text for text in old["accepts"].split() if text not in new.get("accepts", "").split()]
    return breaks + [f"{where} no longer accepts {value}." for value in lost]


def _group_breaks(old, new, command):
    breaks = []
    for group in new["groups"]:
        known = [name for name in group["one_of"] if name in old["arguments"]]
        earlier = [each for each in old["groups"] if set(known) <= set(each["one_of"])]
        spellings = {tuple(old["arguments"][name]["spellings"]) for name in known}
        if len(spellings) > 1 and not earlier:
            breaks.append(f"`{command}` no longer takes {' and '.join(known)} together.")
        was_required = any(old["arguments"][name]["required"] for name in known)
        was_required |= bool(known) and any(each["required"] for each in earlier)
        if group["required"] and not was_required:
            breaks.append(f"`{command}` now requires one of {', '.join(group['one_of'])}.")
    return breaks


def command_breaks(recorded, current):
    """Return a sentence for each change that could break a script written against `recorded`."""
    breaks = []
    for command, old in recorded.items():
        if command not in current:
            breaks.append(f"`{command}` is gone.")
            continue
        arguments = current[command]["arguments"]
        for name, argument in old["arguments"].items():
            if name in arguments:
                breaks += _argument_breaks(argument, arguments[name], f"{name} of `{command}`")
            else:
                breaks.append(f"`{command}` has lost {name}.")
        for name, argument in arguments.items():
            if argument["required"] and not set(argument["spellings"]) & set(old["arguments"]):
                breaks.append(f"`{command}` requires the new {name}.")
        breaks += _group_breaks(old, current[command], command)
    return breaks
