"""Reading a table whose columns may have any names, as a header and rows of text cells.

Binary data often have one column per bit, so a header cannot be recognised by its words. Instead, the reader finds the
first row of data by its values, and takes the line above it as the header if that has the right number of cells.
"""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import NamedTuple, TypeVar

from bornline.formats.count_columns import counts_upwards
from bornline.formats.files import PathLike, check_rereadable, empty_file_error
from bornline.formats.headers import COUNT_HEADERS, normalise_header
from bornline.formats.lines import (
    HEAD_LINES,
    NumberedLine,
    cells_of,
    is_comment,
    non_blank_lines,
    notify_skipped,
    separator_of,
)
from bornline.formats.tables import is_parquet
from bornline.runtime.errors import InputError, quoted
from bornline.runtime.notices import notify

T = TypeVar("T")
NumberedRow = tuple[int, list[str]]  # the row's number in the file, and its cells

# Of the first lines of a file, the last ones are the least likely to be titles. This many of them decide.
_LINES_FOR_SEPARATOR = 5
_LINES_FOR_CELL_COUNT = 9
_MAX_NUMBER_LENGTH = 10  # of a column's number


class RawTable(NamedTuple):
    """A table as text, before any cell is interpreted.

    Attributes:
        header: The name of each column, or None if the file has no header.
        rows: The rows of data, which all have the same number of cells. They are read during the iteration.
        separator: The character between cells. It is a comma for a Parquet file.
    """

    header: list[str] | None
    rows: Iterator[NumberedRow]
    separator: str


def read_raw_table(path: PathLike, is_value: Callable[[str], bool], sheet_name: str | None = None) -> RawTable:
    """Open a table of delimited text, a workbook's sheet or Parquet, and skip any title and comments.

    `is_value` says whether a cell is a value of the data, such as a bit, and so is unlikely to be in a header.
    """
    check_rereadable(path)
    if is_parquet(path):
        from bornline.formats.parquet import read_parquet_as_text

        rows = read_parquet_as_text(path)
        _, header = next(rows)
        return RawTable(header, rows, ",")
    return _read_text_table(path, is_value, sheet_name)


def _read_text_table(path: PathLike, is_value: Callable[[str], bool], sheet_name: str | None) -> RawTable:
    all_lines = non_blank_lines(path, sheet_name)
    # The test of the first character is only a shortcut: it spares most rows the slower test for a comment.
    lines = ((number, line) for number, line in all_lines if line[0] in "01" or not is_comment(line))
    first_lines = list(itertools.islice(lines, HEAD_LINES))
    if not first_lines:
        raise empty_file_error(path)
    separator = _most_common([separator_of(line) for _, line in first_lines[-_LINES_FOR_SEPARATOR:]])
    first_rows = [cells_of(line, separator) for _, line in first_lines]
    usual_length = _most_common([len(cells) for cells in first_rows[-_LINES_FOR_CELL_COUNT:]])

    data_indices = (index for index, cells in enumerate(first_rows) if _is_data_row(cells, usual_length, is_value))
    data_start = next(data_indices, None)
    if data_start is None:
        number, line = first_lines[min(1, len(first_lines) - 1)]  # quote the second line: the first may be a header
        raise InputError(
            f"{path}, row {number}: {quoted(line.strip())} holds no bits. Use 0 and 1, ±1, or true and false."
        )

    row_above = first_rows[data_start - 1] if data_start > 0 else None
    header = _header_from(row_above, usual_length, separator)
    if header is None:
        notify_skipped(path, first_lines[:data_start])
        if first_rows[data_start] == ["0", "1"]:
            notify(f"{path}: the first row, 0 and 1, was read as bits. If pandas wrote it as a header, delete it.")
    n_columns = usual_length if header is None else len(header)
    data_lines = itertools.chain(first_lines[data_start:], lines)
    return RawTable(header, _split_rows(data_lines, separator, n_columns, row_above, path), separator)


def _most_common(values: Sequence[T]) -> T:
    """Return the most common value. Of equally common values, the one that occurs last wins."""
    return Counter(reversed(values)).most_common(1)[0][0]


def _is_data_row(cells: list[str], usual_length: int, is_value: Callable[[str], bool]) -> bool:
    """Return whether a row has the usual number of cells and at least one value, or else is mostly values."""
    n_values = sum(map(is_value, cells))
    if n_values == 0 or _is_numbered_header(cells):
        return False
    return len(cells) == usual_length or 2 * n_values > len(cells)


def _is_numbered_header(cells: list[str]) -> bool:
    """Return whether a row numbers the columns: as 0, 1, 2 and so on, which pandas writes, or as 1, 2 and so on."""
    numbers = [cell for cell in cells if cell.isdecimal() and len(cell) < _MAX_NUMBER_LENGTH]
    if numbers in (["0"], ["0", "1"]):  # these may just as well be bits, unless pandas' index or a count is beside them
        return cells == ["", "0"] or normalise_header(cells[-1]) in (*COUNT_HEADERS, "numoccurrences")
    return len(numbers) >= 2 and counts_upwards(sorted(numbers, key=int) if cells[0] == "" else numbers)


def _header_from(row_above: list[str] | None, usual_length: int, separator: str) -> list[str] | None:
    """Return the header that the row above the data gives, or None if that row is a title or does not exist."""
    if row_above is None:
        return None
    if len(row_above) == usual_length:
        return row_above
    if len(row_above) == usual_length - 1 and len(row_above) > 1:
        return ["", *row_above]  # the language R writes no header for its column of row names
    if len(row_above) > usual_length and separator != " ":
        return row_above  # the last columns are empty in most rows
    return None


def _split_rows(
    lines: Iterable[NumberedLine], separator: str, n_columns: int, row_above: list[str] | None, path: PathLike
) -> Iterator[NumberedRow]:
    """Yield each line as a row of `n_columns` cells. `row_above` is the header or title just above the data."""
    for number, line in lines:
        cells = cells_of(line, separator)
        if cells == row_above:
            continue  # the header again, where two files were joined
        if len(cells) < n_columns <= line.count(separator) + 1 and separator != " ":
            cells += [""] * (n_columns - len(cells))  # the last cells are there, but they are empty
        if len(cells) != n_columns:
            raise InputError(
                f"{path}, row {number}: it has {len(cells):,} cells, but the table has {n_columns:,} columns. "
                "Complete or delete the row."
            )
        yield number, cells
