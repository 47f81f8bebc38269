"""Reading a table whose columns are found by name, from delimited text, a workbook or Parquet.

Each kind of table, such as samples or edges, describes the columns that it may have in a `TableColumns`. `read_table`
finds those columns in a file, and yields them in *blocks* of consecutive rows, so that the whole file need not fit in
memory.
"""

from __future__ import annotations

import difflib
import itertools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from bornline.core.bits import row_keys
from bornline.core.reading_settings import Reading
from bornline.formats.archives import explain_read_errors
from bornline.formats.cells import Column, bare, is_bitstring, parse_number
from bornline.formats.count_columns import (
    NO_COUNT_COLUMN,
    find_count_column,
    is_count_word,
    numbers_rows,
    real_count_column,
    with_whole_counts,
)
from bornline.formats.delimited import read_delimited_blocks
from bornline.formats.files import PathLike, empty_file_error, extension
from bornline.formats.headers import UnknownColumnsError, normalise_header
from bornline.formats.limits import check_memory
from bornline.formats.lines import cells_of, separator_of
from bornline.runtime.errors import InputError, quoted, short_list
from bornline.runtime.notices import notify

# Some consecutive rows of a table, as columns by name. Until `read_table` has dealt with it, a column of no known
# meaning is in the block too, under its position, such as "3", and with its header as its name.
Block = dict[str, Column]

_PARQUET_SIGNATURE = b"PAR1"
# An unknown header counts as a misspelling of a column's name if difflib finds the two at least this similar.
# Short names, such as x, resemble too many words to be compared.
_MISSPELLING_SIMILARITY = 0.66
_MIN_COMPARED_NAME_LENGTH = 4


def _is_numeric_row(line: str) -> bool:
    """Return whether a line has more digits than letters, as no header and hardly any title has.

    A line that looks like a date or a time is a title, unless one of its cells is a number or a bitstring.
    """
    if sum(map(str.isdigit, line)) <= sum(map(str.isalpha, line)):
        return False
    cells = cells_of(line, separator_of(line))
    has_value = any(is_bitstring(cell) or parse_number(cell) is not None for cell in cells)
    has_date_or_time = bool(re.search(r"[0-9][-/.:][0-9]", line))
    return has_value or not has_date_or_time


@dataclass(frozen=True)
class TableColumns:
    """The columns that one kind of table may have.

    Attributes:
        names: For each column's name, the headers that stand for it, in the form that `normalise_header` gives. The
            first column is required, and the others are optional.
        guess: A function for a table with no header. From the cells of the first row, it returns the name of each
            column, with "" for a column to ignore. It returns None if the row does not make the names clear.
        example: A header to show in error messages.
        is_data: A function that says whether a line is a row of data, and not a header or a title.
        data_starts: Characters that most rows start with, and that no header or comment does. A line that starts with
            one of them skips the slower tests for headers and comments.
        unused: The headers of columns that bornline writes but does not read, which are left out with no notice.
        may_be_histogram: Whether the other columns describe an outcome, so that their values can show that a column
            with any header holds counts, or shares of the shots.
        pair_names: The two columns of a table whose lines are like "0110: 12", if it may have such lines.
    """

    names: Mapping[str, Sequence[str]]
    guess: Callable[[list[str]], Sequence[str] | None]
    example: str
    is_data: Callable[[str], bool] = _is_numeric_row
    data_starts: str = "01"
    unused: Sequence[str] = ()
    may_be_histogram: bool = False
    pair_names: tuple[str, str] | None = None

    @property
    def required_name(self) -> str:
        """The name of the one column that the table must have."""
        return next(iter(self.names))

    def name_for(self, header: str) -> str:
        """Return the name of the column that a header stands for, or "" if the header is unknown."""
        normalised = normalise_header(header)
        for name, known_headers in self.names.items():
            if normalised in known_headers:
                return name
        return ""

    def checked_names_for(self, headers: Sequence[str], path: PathLike) -> list[str]:
        """Return the column's name for each of a file's headers, with "" for a column to ignore.

        Raises:
            InputError: The required column is missing, a header looks misspelt, or two headers stand for one column.
        """
        names = [self.name_for(header) for header in headers]
        if self.required_name not in names:
            raise UnknownColumnsError(
                f"{path} has no column {self.names[self.required_name][0]}; "
                f"its header is {short_list(map(quoted, headers), 6)}. Name the columns as in {self.example}."
            )
        if names.count("count") > 1:  # beside other counts, a column `shots` holds their total
            names = [
                "" if normalise_header(header) == "shots" else name for header, name in zip(headers, names, strict=True)
            ]
        self._refuse_misspelt_headers(headers, names, path)
        for name in names:
            if name and names.count(name) > 1:
                duplicates = [quoted(header) for header in headers if self.name_for(header) == name]
                raise InputError(f"{path}: the columns {short_list(duplicates)} all stand for {name}. Keep one.")
        return names

    def _refuse_misspelt_headers(self, headers: Sequence[str], names: list[str], path: PathLike) -> None:
        """Raise InputError if an unknown header resembles the name of a column that the file does not have."""
        absent_names = [name for name in self.names if name not in names and len(name) >= _MIN_COMPARED_NAME_LENGTH]
        unknown_headers = [header for header, name in zip(headers, names, strict=True) if not name]
        for header in unknown_headers:
            if "count" in self.names and is_count_word(header):
                continue  # `find_count_column` decides on it
            similar = difflib.get_close_matches(bare(header).lower(), absent_names, n=1, cutoff=_MISSPELLING_SIMILARITY)
            if similar:
                raise InputError(
                    f"{path}: the column {quoted(header)} would be ignored. "
                    f"Name it {similar[0]}, or something less like it."
                )


def is_parquet(path: PathLike) -> bool:
    """Return whether a file is Parquet, going by its extension or else by its first bytes."""
    if extension(path) in (".parquet", ".pq"):
        return True
    with explain_read_errors(path):
        if not Path(path).is_file():  # looking into a pipe would use up its first bytes
            return False
        with Path(path).open("rb") as file:
            return file.read(len(_PARQUET_SIGNATURE)) == _PARQUET_SIGNATURE


def read_table(
    path: PathLike, columns: TableColumns, *, held: bool = False, reading: Reading | None = None
) -> Iterator[Block]:
    """Yield the rows of a table in blocks. Raise InputError if it has no rows.

    Args:
        path: A file of delimited text, a workbook, or a Parquet file.
        columns: The columns to look for. Each block has those of them that the file has, and a notice names the rest.
        held: The caller keeps all the blocks in memory, so raise TooLargeError if together they do not fit.
        reading: The user's choices. Those that apply here are the sheet, the column of counts and the total of shots.
    """
    reading = reading or Reading()
    columns = _with_chosen_count_column(columns, reading.count_column)
    if is_parquet(path):
        from bornline.formats.parquet import read_parquet_blocks

        blocks = read_parquet_blocks(path, columns, must_fit_in_memory=held)
    else:
        blocks = read_delimited_blocks(path, columns, reading.part)
    first = next(blocks, None)
    if first is None:
        raise empty_file_error(path, "has no rows")
    key_by_name = _columns_to_use(first, columns, reading, path)
    if "count" in first and key_by_name.get("count", "count") != "count":  # that column repeats the total
        reading = replace(reading, total_shots=reading.total_shots or int(first["count"].whole_numbers()[0]))
    total_bytes = 0
    for whole_block in itertools.chain([first], blocks):
        block = {name: whole_block[key] for name, key in key_by_name.items()}
        if columns.may_be_histogram and "count" in block:
            block["count"] = with_whole_counts(block["count"], reading.total_shots)
        if held:
            total_bytes += sum(column.approximate_bytes() for column in block.values())
            check_memory(total_bytes, path)
        yield block


def _with_chosen_count_column(columns: TableColumns, header: str | None) -> TableColumns:
    """Return the columns with only this header standing for the counts, or with no counts if the user says so."""
    if header is None or "count" not in columns.names:
        return columns
    names = {**columns.names, "count": (normalise_header(header),)}
    if header == NO_COUNT_COLUMN:
        del names["count"]
    return replace(columns, names=names)


def _columns_to_use(first: Block, columns: TableColumns, reading: Reading, path: PathLike) -> dict[str, str]:
    """Return the block's key for the name of each column to read, and tell the user of those that are left out."""
    keys = {name: name for name in first if name in columns.names}
    others = {key: column for key, column in first.items() if key not in keys}
    count_key = None
    if "count" in columns.names and "count" not in keys:
        if reading.count_column is not None:
            raise InputError(f"{path} has no column {quoted(reading.count_column)}. Correct --count-column.")
        known = [first[name] for name in keys]
        outcomes = _outcomes_of(known) if others and columns.may_be_histogram else None
        n_bits = max(column.usual_width() for column in known) if outcomes else 0
        count_key = find_count_column(path, others, outcomes, n_bits)
    elif "count" in keys and reading.count_column is None:
        count_key = real_count_column(first["count"], others)
    if count_key:
        keys["count"] = count_key
        del others[count_key]
    ignored = [
        quoted(column.name) if column.name else f"number {key}"
        for key, column in others.items()
        if normalise_header(column.name) not in columns.unused
        and not numbers_rows(column)
        and any(str(cell) for cell in column.cells)
    ]
    if ignored:
        notify(f"{path}: ignored the column{'s' if len(ignored) > 1 else ''} {short_list(ignored, 6)}.")
    return keys


def _outcomes_of(columns: list[Column]) -> list[str]:
    """Return the cells of each row as one text, which is the same for equal rows."""
    texts = [row_keys(np.asarray(column.cells)) if np.ndim(column.cells[0]) else column.cells for column in columns]
    return [",".join(map(str, cells)) for cells in zip(*texts, strict=True)]
