"""`bornline inspect`."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from bornline.cli import common
from bornline.cli.common import Args, Commands
from bornline.runtime.errors import printable, short_list

KINDS = (
    "samples",
    "data",
    "circuit",
    "model",
    "ideal",
    "measurements",
    "operator",
    "graph",
    "chip",
    "numbers",
    "pairs",
)
_LABEL_WIDTH = 17
_MAX_ROW_LENGTH = 100
_MAX_LISTED = 20


def register(commands: Commands) -> None:
    parser = common.add_command(commands, "inspect", inspect, "bornline inspect result.json")
    parser.add_argument("file", type=Path, metavar="FILE", help="any file that bornline reads")
    parser.add_argument(
        "--as",
        dest="kind",
        choices=KINDS,
        metavar="KIND",
        help=f"read it as one of: {', '.join(KINDS)} (default: found from the file)",
    )
    common.add_reading(parser)
    common.add_json(parser)


def inspect(args: Args) -> None:
    """Show how a file is understood: its kind, width, shots, bit order and first rows.

    The rows are shown as bornline holds them, with qubit 0 first. Whatever had to be assumed follows as a warning.
    """
    from bornline.formats.inspection import inspect_file

    kind, summary = inspect_file(args.file, common.reading_of(args), args.kind)
    facts = {"kind": kind, **summary.facts}
    lines = [f"{name.replace('_', ' '):<{_LABEL_WIDTH}}{_as_text(value)}" for name, value in facts.items()]
    for index, row in enumerate(summary.first_rows):
        shown = row if len(row) <= _MAX_ROW_LENGTH else f"{row[: _MAX_ROW_LENGTH // 2]}…{row[-_MAX_ROW_LENGTH // 2 :]}"
        lines.append(f"{'' if index else 'first rows':<{_LABEL_WIDTH}}{shown}")
    common.show(args, facts | {"first_rows": summary.first_rows}, map(printable, lines))


def _as_text(value: Any) -> str:
    if isinstance(value, list):
        return short_list(("–" if item is None else str(item) for item in value), _MAX_LISTED) or "none"
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:,}" if isinstance(value, int) else str(value)
