"""Reading the list of an experiment with many circuits: a table that pairs each file of shots with its ideal."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from bornline.formats.cells import Column
from bornline.formats.files import PathLike, extension
from bornline.formats.tables import TableColumns, read_table
from bornline.runtime.errors import InputError, TooLargeError, quoted
from bornline.runtime.notices import notify

MAX_PAIRS = 100_000


def _guess_columns(cells: list[str]) -> list[str] | None:
    return ["samples", "ideal"] if len(cells) == 2 else None


_PAIR_COLUMNS = TableColumns(
    names={
        "samples": ("samples", "sample", "shots", "counts", "results", "result", "measurements"),
        "ideal": ("ideal", "ideals", "circuit", "circuits", "model", "amplitudes", "probabilities"),
        "part": ("part",),
    },
    guess=_guess_columns,
    example="samples,ideal",
    is_data=lambda line: line.count(".") >= 2,  # one for each file's extension
    data_starts="",
)


@dataclass(frozen=True)
class Pair:
    """One row of the list.

    Attributes:
        samples: The file of shots.
        ideal: The model, circuit or table to score them against.
        part: Which part of the file of shots to read, if it holds the results of several circuits.
        row: The row's number in the list.
        cells: The row as it is written, by column.
    """

    samples: Path
    ideal: Path
    part: str | None
    row: int
    cells: dict[str, str]


def read_pairs(path: PathLike, other_folder: Path = Path()) -> list[Pair]:
    """Return the rows of a list, whose paths are relative to its own folder, or else all to `other_folder`.

    Raises:
        InputError: A column or a file is missing, or the same shots are listed twice.
    """
    if extension(path) in (".json", ".yaml", ".yml"):
        raise InputError(f"{path}: a list of pairs must be a table, such as CSV, with the columns samples and ideal.")
    pairs: list[Pair] = []
    row_by_shots: dict[tuple[Path, str | None], int] = {}
    folder = None
    for block in read_table(path, _PAIR_COLUMNS, held=True):
        if "ideal" not in block:
            raise block["samples"].error(0, f"has no ideal. Name the columns as in {_PAIR_COLUMNS.example}.")
        if len(pairs) + len(block["samples"].cells) > MAX_PAIRS:
            raise TooLargeError(f"{path} lists more than {MAX_PAIRS:,} pairs, which is the limit.")
        folder = folder or _folder_of_files(path, block["samples"], other_folder)
        for index, row in enumerate(block["samples"].rows):
            cells = {name: _text(column, index) for name, column in block.items()}
            part = cells.get("part") or None
            samples, ideal = (_existing_file(folder, block[name], index) for name in ("samples", "ideal"))
            pairs.append(Pair(samples, ideal, part, row, cells))
            first_row = row_by_shots.setdefault((samples.resolve(), part), row)
            if first_row != row:
                raise block["samples"].error(
                    index,
                    f"repeats row {first_row}, so its shots would count twice. If the file holds several circuits, "
                    "number them in a column part.",
                )
    return pairs


def _text(column: Column, index: int) -> str:
    return str(column.cells[index]).strip()


def _find(folder: Path, name: str) -> Path | None:
    """Return the file with this name, which may have been written on Windows, or None if there is no such file."""
    for spelling in (name, name.replace("\\", "/"), name.strip("'\"“”‘’")):
        try:
            if (folder / spelling).is_file():
                return folder / spelling
        except OSError:  # the name is too long
            return None
    return None


def _folder_of_files(path: PathLike, samples: Column, other_folder: Path) -> Path:
    own_folder = Path(path).parent
    if _find(own_folder, _text(samples, 0)) or not _find(other_folder, _text(samples, 0)):
        return own_folder
    notify(f"{path}: the files that it lists are not beside it, and were found from the folder where bornline runs.")
    return other_folder


def _existing_file(folder: Path, column: Column, index: int) -> Path:
    name = _text(column, index)
    if file := _find(folder, name):
        return file
    raise column.error(index, f"is {quoted(name, 200)}, and there is no such file. Paths start from the list's folder.")
