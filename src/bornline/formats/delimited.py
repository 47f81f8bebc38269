"""Reading and writing tables as delimited text, such as CSV.

A file may start with a title and comments, and it may have no header. So the reader first studies the file's *head*,
which is its first few lines, to find the separator, the columns and the first row of data. Then it yields the rows in
*blocks*: dicts from a column's name to its cells in some consecutive rows.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from bornline.core.bits import bitstrings
from bornline.formats.cells import Column, bare
from bornline.formats.files import PathLike, empty_file_error
from bornline.formats.headers import UnknownColumnsError
from bornline.formats.lines import (
    HEAD_LINES,
    SEPARATORS,
    NumberedLine,
    cells_of,
    is_comment,
    non_blank_lines,
    notify_skipped,
    separator_of,
)
from bornline.runtime.errors import InputError, quoted

if TYPE_CHECKING:
    from bornline.formats.tables import Block, TableColumns

# A block ends when it reaches either of these sizes.
_BLOCK_CHARACTERS = 1 << 23
_BLOCK_ROWS = 1 << 16
_PAIR = re.compile(r"""['"|]?([01][01 ]*+|0x[0-9a-fA-F]++)['">⟩]?\s*+(?::|=>?|->)\s*+([0-9][^\s:]*?),?""")


class _TextLayout(NamedTuple):
    """How one file lays out its table."""

    data_start: int  # the index in the head at which the rows of data start
    separator: str
    names: list[str]  # the column's name for each cell of a row, with "" for a column of no known meaning
    headers: list[str] | None = None


def read_delimited_blocks(path: PathLike, columns: TableColumns, sheet_name: str | None = None) -> Iterator[Block]:
    """Yield the rows of a text table or of a workbook's sheet in blocks, with all of its columns."""
    lines = non_blank_lines(path, sheet_name)
    head = _read_head(lines)
    if columns.pair_names and _has_pairs(head):
        lines = _pairs_as_table(itertools.chain(head, lines), columns.pair_names)
        head = _read_head(lines)
    data_start, separator, names, headers = _detect_layout(head, columns, path)
    positions = {name: position for position, name in enumerate(names) if name}
    min_cells = max(positions.values()) + 1
    other_headers = {
        position: header for position, header in enumerate(headers or [""] * len(names)) if not names[position]
    }

    def make_block(row_numbers: list[int], rows: list[list[str]]) -> Block:
        block = {
            name: Column(path, name, row_numbers, [row[position] for row in rows], separator)
            for name, position in positions.items()
        }
        for position, header in other_headers.items():
            cells = [row[position] if position < len(row) else "" for row in rows]
            block[str(position + 1)] = Column(path, bare(header), row_numbers, cells, separator)
        return block

    row_numbers: list[int] = []
    rows: list[list[str]] = []
    n_characters = 0
    for number, line in itertools.chain(head[data_start:], lines):
        is_surely_data = line[0] in columns.data_starts
        if not is_surely_data and is_comment(line):
            continue
        cells = cells_of(line, separator)
        if len(cells) < min_cells <= line.count(separator) + 1:  # the last cells are there, but they are empty
            cells += [""] * (min_cells - len(cells))
        if not min_cells <= len(cells) <= len(names):
            raise InputError(
                f"{path}, row {number}: {quoted(line.strip())} has {len(cells)} cells, but the table has "
                f"{len(names)} columns. Complete or delete the row."
            )
        if not is_surely_data and _repeats_header(cells, positions, columns):
            continue
        row_numbers.append(number)
        rows.append(cells)
        n_characters += len(line)
        if n_characters >= _BLOCK_CHARACTERS or len(rows) >= _BLOCK_ROWS:
            yield make_block(row_numbers, rows)
            row_numbers = []
            rows = []
            n_characters = 0
    if rows:
        yield make_block(row_numbers, rows)


def _has_pairs(head: list[NumberedLine]) -> bool:
    """Return whether at least half of the first lines are like "0110: 12"."""
    is_pair = [_PAIR.fullmatch(line.strip()) is not None for _, line in head if not is_comment(line)]
    return any(is_pair) and 2 * sum(is_pair) >= len(is_pair)


def _pairs_as_table(lines: Iterable[NumberedLine], names: tuple[str, str]) -> Iterator[NumberedLine]:
    """Yield lines such as "0110: 12" with a tab between their two cells, after a header."""
    has_header = False
    for number, line in lines:
        pair = _PAIR.fullmatch(line.strip())
        if pair and not has_header:
            has_header = True
            yield number, "\t".join(names)
        yield number, f"{pair[1].strip()}\t{pair[2]}" if pair else line


def _repeats_header(cells: list[str], positions: dict[str, int], columns: TableColumns) -> bool:
    """Return whether a row is the header again, as happens where two files were joined."""
    return all(columns.name_for(cells[position]) == name for name, position in positions.items())


def _read_head(lines: Iterator[NumberedLine]) -> list[NumberedLine]:
    """Take the first lines from `lines`. Of consecutive comments only the last is kept, since it may be a header."""
    head: list[NumberedLine] = []
    for number, line in lines:
        if head and is_comment(head[-1][1]) and is_comment(line):
            head.pop()
        head.append((number, line))
        if len(head) == HEAD_LINES:
            break
    return head


def _detect_layout(head: list[NumberedLine], columns: TableColumns, path: PathLike) -> _TextLayout:
    """Return the layout that the header gives, or else the one that the first row of data suggests."""
    lines = [line for _, line in head]
    data_indices = (index for index, line in enumerate(lines) if columns.is_data(line) and not is_comment(line))
    first_data = next(data_indices, len(lines))
    layout = _layout_from_header(lines, first_data, columns, path)
    if layout is None:
        layout = _layout_from_first_row(head, first_data, columns, path)
        skipped = head[: layout.data_start]
        if len(layout.names) == 1 and skipped and skipped[-1][1].strip().isidentifier():
            skipped.pop()  # it is the only column's header
    else:  # above a header, a line of words is surely a title
        skipped = [(number, line) for number, line in head[: layout.data_start - 1] if columns.is_data(line)]
    notify_skipped(path, [(number, line) for number, line in skipped if not is_comment(line)])
    return layout


def _layout_from_header(lines: list[str], first_data: int, columns: TableColumns, path: PathLike) -> _TextLayout | None:
    """Return the layout that the header gives, or None if no line names the required column.

    `first_data` is the index of the first line that looks like data. If several lines above it could be the header,
    the last one wins. A header may be written as a comment, but a comment never replaces an earlier header.
    """
    layout = None
    for index, line in enumerate(lines):
        if layout is not None and index >= first_data:
            break
        commented = is_comment(line)
        if layout is not None and commented:
            continue
        separator = separator_of(line)
        headers = cells_of(line.lstrip("# ") if commented else line, separator)
        names = [columns.name_for(header) for header in headers]
        # A title or a comment may happen to use a column's name. It is a header only if most of its words are names.
        n_known = sum(name != "" for name in names)
        is_prose = (separator == " " or commented) and 2 * n_known <= len(names)
        if columns.required_name in names and not is_prose:
            layout = _TextLayout(index + 1, separator, columns.checked_names_for(headers, path), headers)
    if layout is not None and len(layout.names) == 1 and layout.data_start < len(lines):
        # A header of one cell may show no separator, so look for one in the first row.
        for separator in ";\t":
            if separator in lines[layout.data_start]:
                return layout._replace(separator=separator)
    return layout


def _layout_from_first_row(
    head: list[NumberedLine], first_data: int, columns: TableColumns, path: PathLike
) -> _TextLayout:
    """Guess the layout from `head[first_data]`, the first row of data. No line of the head names the required column.

    If a line above that row looks like a header all the same, the error says which column it lacks.
    """
    lines_above = [line for _, line in head[:first_data] if not is_comment(line)]
    if first_data == len(head):
        if not lines_above:
            raise empty_file_error(path)
        columns.checked_names_for(cells_of(lines_above[0], separator_of(lines_above[0])), path)  # for its error
        raise InputError(f"{path} has no rows of data. It needs columns as in {columns.example}.")

    number, line = head[first_data]
    possible_separators = [separator for separator in SEPARATORS if len(cells_of(line, separator)) > 1]
    for separator in [*possible_separators, ","]:
        cells = cells_of(line, separator)
        headers = cells_of(lines_above[-1], separator) if lines_above else []
        # A title may have as many words as the row has cells, so spaces alone do not make it a header.
        is_clearly_delimited = len(cells) > 1 and separator != " "
        if len(headers) == len(cells) and (is_clearly_delimited or any(map(columns.name_for, headers))):
            columns.checked_names_for(headers, path)  # for its error
        names = columns.guess(cells)
        if names:
            return _TextLayout(first_data, separator, list(names))
    raise UnknownColumnsError(
        f"{path}, row {number}: {quoted(line.strip())} cannot be read without a header. "
        f"Add one, as in {columns.example}, and check the row."
    )


def write_delimited(path: Path, blocks: Iterable[Mapping[str, np.ndarray]], separator: str) -> None:
    """Write a header and then every block's rows. A column holds numbers, byte strings, or bits of shape (rows, n)."""
    with path.open("w", encoding="ascii", newline="\n") as file:
        for index, block in enumerate(blocks):
            if index == 0:
                file.write(separator.join(block.keys()) + "\n")
            columns = [_format_cells(values) for values in block.values()]
            lines = map(separator.join, zip(*columns, strict=True))
            file.write("\n".join(lines) + "\n")


def _format_cells(values: np.ndarray) -> Iterable[str]:
    """Return the text of each cell of one column."""
    if values.ndim == 2:
        return bitstrings(values)
    if values.dtype.kind == "S":
        return map(bytes.decode, values.tolist())
    return map(repr, values.tolist())
