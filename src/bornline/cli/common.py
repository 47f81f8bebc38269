"""The arguments and the output that several commands share.

Commands import the library only inside the functions that run them, so that `bornline --help` stays instant.
"""

from __future__ import annotations

import argparse
import json
import sys
from collections.abc import Callable, Collection, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

from bornline.core.reading_settings import (
    MEASUREMENT_READING_SETTINGS,
    READING_SETTINGS,
    Reading,
)
from bornline.core.settings import Setting
from bornline.runtime.errors import InputError, quoted
from bornline.runtime.notices import take_notices

if TYPE_CHECKING:
    from bornline.core.graph import Graph
    from bornline.core.protocols import Model
    from bornline.models.idqnn.model import IDQNN

Commands: TypeAlias = "argparse._SubParsersAction[argparse.ArgumentParser]"
Args = argparse.Namespace


def add_command(commands: Commands, name: str, run: Callable[[Args], None], example: str) -> argparse.ArgumentParser:
    """Add a command that calls `run`. The first line of that function's docstring is its summary in the help."""
    lines = [line.strip() for line in (run.__doc__ or "").strip().splitlines()]
    parser = commands.add_parser(
        name,
        help=lines[0] if lines else None,
        description="\n".join(lines),
        epilog=f"example:\n  {example}",
        formatter_class=argparse.RawDescriptionHelpFormatter,
        allow_abbrev=False,
    )
    parser.set_defaults(run=run)
    return parser


def whole_number(minimum: int, maximum: int = 10**12) -> Callable[[str], int]:
    """Return an argparse type for whole numbers from `minimum` to `maximum`. Underscores may separate the digits."""

    def convert(text: str) -> int:
        digits = text.replace("_", "")
        if not (digits.isascii() and digits.isdigit() and len(digits) < 25 and minimum <= int(digits) <= maximum):
            raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from {minimum} to {maximum:,}")
        return int(digits)

    return convert


def probability(text: str) -> float:
    """Parse a number from 0 to 1. This is an argparse type."""
    try:
        value = float(text)
    except ValueError:
        value = -1
    if not 0 <= value <= 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a probability from 0 to 1")
    return value


def positive_number(text: str) -> float:
    """Parse a finite number above 0. This is an argparse type."""
    try:
        value = float(text)
    except ValueError:
        value = 0
    if not 0 < value < 1e300:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number above 0")
    return value


def add_output(parser: argparse.ArgumentParser, metavar: str, help: str) -> None:
    """Add the required flag -o for the file to write, and --json."""
    parser.add_argument("-o", "--output", required=True, type=Path, metavar=metavar, help=help)
    add_json(parser)


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print the result as JSON")


def add_seed(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--seed", type=whole_number(0, 2**64), help="makes the result repeatable (default: a fresh one, reported)"
    )


def seed_of(args: Args) -> int:
    """Return the value of --seed, or a fresh random seed if it was not given."""
    import secrets

    return secrets.randbits(32) if args.seed is None else int(args.seed)


_READING_FLAG_OPTIONS: dict[str, dict[str, Any]] = {
    "bits": {"type": whole_number(1, 100_000)},
    "minus_one": {"metavar": "BIT"},
    "count_column": {"metavar": "HEADER"},
    "registers": {"metavar": "NAMES"},
}


def add_reading(parser: argparse.ArgumentParser, *, has_bases: bool = False, taken: Collection[str] = ()) -> None:
    """Add the flags that say how to read a file of bitstrings.

    With `has_bases`, the file holds randomised measurements, to which only some of the flags apply. The names in
    `taken` get no flag, because the command has its own use for them.
    """
    group = parser.add_argument_group("reading the file")
    settings = MEASUREMENT_READING_SETTINGS if has_bases else READING_SETTINGS
    names = [setting.name for setting in settings if setting.name not in taken]
    for setting in settings:
        if setting.name in names:
            add_setting(group, setting, **_READING_FLAG_OPTIONS.get(setting.name, {}))
    parser.set_defaults(reading_flags=names)


def reading_options(args: Args) -> dict[str, Any]:
    """Return the values of those flags that are set, as keyword arguments for the functions that read files."""
    return {name: getattr(args, name) for name in args.reading_flags if getattr(args, name) is not None}


def reading_of(args: Args) -> Reading:
    return Reading(**reading_options(args))


def add_graph(parser: argparse.ArgumentParser) -> argparse._ActionsContainer:
    """Add --graph and --lattice, of which exactly one must be given, and return their group."""
    choice = parser.add_mutually_exclusive_group(required=True)
    choice.add_argument("--graph", type=Path, metavar="FILE", help="a model or graph as JSON, or an edge list")
    choice.add_argument("--lattice", metavar="RxCxD", help="R×C physical qubits, D layers deep")
    return choice


def graph_of(args: Args) -> Graph:
    """Return the graph that --graph or --lattice names."""
    from bornline.core.graph import parse_lattice
    from bornline.formats.graphs import read_graph

    return read_graph(args.graph) if args.graph else parse_lattice(args.lattice)


def load_idqnn(path: Path) -> IDQNN:
    from bornline.formats.model_file import load_model_of
    from bornline.models.idqnn.model import IDQNN

    return load_model_of(path, IDQNN)


def model_in(path: Path) -> Model | None:
    """Return the model that a file holds, or None if it is another kind of file, such as samples or a circuit."""
    from bornline.formats.models import model_from
    from bornline.formats.results import read_model_content

    content = read_model_content(path)
    return None if content is None else model_from(content, path)


def check_target(output: Path, extensions: Iterable[str], *inputs: Path | None) -> None:
    """Raise InputError unless the output has one of the extensions, and is none of the inputs.

    Call it before any work.
    """
    from bornline.formats.files import check_output

    check_output(output, list(extensions))
    for source in inputs:
        if source and source.exists() and output.exists() and output.samefile(source):
            raise InputError(f"{output} is also an input, and would be lost. Write to another file.")


def show(args: Args, result: dict[str, Any], lines: Iterable[str], notes: Iterable[str] = ()) -> None:
    """Print the result on standard output, as text or JSON, and any warnings on standard error."""
    notes = [*take_notices(), *notes]
    print(json.dumps(result | {"notes": notes}, allow_nan=False) if args.json else "\n".join(lines))
    warn(notes)


def warn(notes: Iterable[str]) -> None:
    for note in notes:
        print(f"warning: {note}", file=sys.stderr)


def add_training_files(parser: argparse.ArgumentParser, taken: Collection[str] = ()) -> None:
    """Add the arguments of a command that reads training rows and writes a model. See `add_reading` for `taken`."""
    parser.add_argument("data", type=Path, metavar="DATA", help="rows with the columns x and y, as text or Parquet")
    add_output(parser, "MODEL", "the model file to write (.json)")
    add_reading(parser, taken=taken)


def _number_parser(setting: Setting[Any]) -> Callable[[str], float]:
    """Return an argparse type that accepts only the numbers within the setting's limits."""
    kind = "a whole number" if setting.python_type is int else "a number"

    def parse(text: str) -> float:
        refusal = argparse.ArgumentTypeError(f"{quoted(text)} is not {kind} {setting.limits_text()}".rstrip())
        try:
            number: float = setting.python_type(text)
        except ValueError:
            raise refusal from None
        if not setting.accepts(number):
            raise refusal
        return number

    return parse


def add_setting(parser: argparse._ActionsContainer, setting: Setting[Any], flag: str = "", **options: Any) -> None:
    """Add the flag for a setting, with the setting's own default, description and limits.

    The flag has the setting's name unless `flag` gives another. `options` go to argparse, and take precedence.
    """
    default = setting.if_unset if setting.default is None else setting.default
    arguments: dict[str, Any] = {"dest": setting.name, "default": setting.default}
    arguments["help"] = setting.description if default == "" else f"{setting.description} (default: {default})"
    arguments["help"] = arguments["help"].replace("%", "%%")
    if setting.python_type is bool:
        arguments["action"] = argparse.BooleanOptionalAction if setting.default else "store_true"
    elif setting.choices:
        arguments["choices"] = setting.choices
    elif setting.python_type is not str:
        arguments |= {"type": _number_parser(setting), "metavar": "N" if setting.python_type is int else "X"}
    parser.add_argument(flag or "--" + setting.name.replace("_", "-"), **(arguments | options))
