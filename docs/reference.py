"""The parts of the manual that are made from the code, so that no default or description is written twice.

`make reference` runs this file, which rewrites the tables of docs/params.md. MkDocs also loads it as a hook, to add two
pages that are not stored: the API reference, and every command's help.
"""

from __future__ import annotations

import argparse
import json
import re
import typing
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from pydantic import BaseModel
from pydantic.fields import FieldInfo

import bornline
from bornline.cli import build_parser
from bornline.workspace.params import Params

PARAMS_PAGE = Path(__file__).with_name("params.md")
# A table follows a comment such as <!-- keys of sample: shots devices -->. With no keys listed, it has them all.
_TABLE = re.compile(r"^(<!-- keys of ([\w.]+):?([\w ]*) -->\n)(?:\n(?:\|.*\n)+)?", re.MULTILINE)


def _section_in(annotation: Any) -> type[BaseModel] | None:
    """Return the section that a type such as `dict[str, Section]` or `Section | None` holds, if it holds one."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return annotation
    return next(filter(None, map(_section_in, typing.get_args(annotation))), None)


def keys_of(section: type[BaseModel]) -> Iterator[tuple[str, FieldInfo]]:
    """Yield every key of a section and of the sections within it, with dots between the names."""
    for name, field in section.model_fields.items():
        if inner := _section_in(field.annotation):
            yield from ((f"{name}.{key}", inner_field) for key, inner_field in keys_of(inner))
        else:
            yield name, field


def _row(key: str, field: FieldInfo) -> str:
    if not field.description:
        raise ValueError(f"The key {key} has no description.")
    default = "Required" if field.is_required() else "`" + json.dumps(field.default).replace('"', "") + "`"
    meaning = field.description.replace("|", "\\|")
    return f"| `{key}` | {default} | {meaning} |\n"


def _table(marker: re.Match[str]) -> str:
    comment, path, chosen = marker.groups()
    fields = {key.removeprefix(f"{path}."): field for key, field in keys_of(Params) if key.startswith(f"{path}.")}
    rows = [_row(key, fields[key]) for key in chosen.split() or fields]
    return "".join([comment, "\n| Key | Default | Meaning |\n|---|---|---|\n", *rows])


def params_page() -> str:
    """Return docs/params.md, with every table written afresh."""
    return _TABLE.sub(_table, PARAMS_PAGE.read_text(encoding="utf-8"))


def api_page() -> str:
    """Return a page with an entry for each public name, which mkdocstrings fills from the docstring."""
    lines = ["# API reference", "Every name of `bornline.__all__`. [The library](library.md) groups them by purpose."]
    for name in sorted(bornline.__all__, key=str.lower):
        value = getattr(bornline, name)
        if value.__name__ == name:  # an older name for the same class needs no entry of its own
            lines.append(f"::: {value.__module__}.{name}")
    return "\n\n".join(lines)


def _help_texts(parser: argparse.ArgumentParser) -> Iterator[str]:
    yield f"## {parser.prog}\n\n```text\n{parser.format_help()}```"
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for command in action.choices.values():
                yield from _help_texts(command)


def flags_page() -> str:
    """Return a page with the help of every command."""
    introduction = "The help of every command. [Commands](commands.md) gives an overview."
    return "\n\n".join(["# All flags", introduction, *_help_texts(build_parser())])


def on_files(files: Any, config: Any) -> Any:
    """The hook by which MkDocs lets this file add pages."""
    from mkdocs.structure.files import File

    files.append(File.generated(config, "api.md", content=api_page()))
    files.append(File.generated(config, "flags.md", content=flags_page()))
    return files


if __name__ == "__main__":
    PARAMS_PAGE.write_text(params_page(), encoding="utf-8")
