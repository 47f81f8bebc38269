"""The one reader of tables. It streams delimited text or Parquet as blocks of named columns."""

from __future__ import annotations

import difflib
import itertools
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

from bornline.formats.cells import Column, bare, is_bitstring, number_in
from bornline.formats.files import PathLike, empty, extension
from bornline.formats.limits import check_memory
from bornline.formats.lines import HEAD_LINES, SEPARATORS, cells_of, filled_lines, is_comment, separator_of
from bornline.formats.packing import reading
from bornline.runtime.errors import InputError, quoted, short_list

Block = dict[str, Column]

_BLOCK_CHARACTERS, _BLOCK_ROWS = 1 << 23, 1 << 16


def plain_header(header: str) -> str:
    return re.sub(r"[\s_-]+", "", bare(header).lstrip("#")).lower()


def _is_data(line: str) -> bool:
    """Whether the line has more digits than letters, as no header and hardly any title has."""
    cells = cells_of(line, separator_of(line))
    values = any(is_bitstring(cell) or number_in(cell) is not None for cell in cells)
    digits, letters = sum(map(str.isdigit, line)), sum(map(str.isalpha, line))
    return digits > letters and (values or not re.search(r"[0-9][-/.:][0-9]", line))


@dataclass(frozen=True)
class TableColumns:
    """The columns that a kind of table may have.

    Attributes:
        names: For each column, the headers that mean it, in lower case. The first column is required.
        guess: Names the cells of a table with no header from its first row ("" to ignore one), or gives None.
        example: A header to show in errors.
        is_data: Tells a row from a header or a title.
        data_starts: Characters that no header or comment starts with, and that most rows do.
    """

    names: Mapping[str, Sequence[str]]
    guess: Callable[[list[str]], Sequence[str] | None]
    example: str
    is_data: Callable[[str], bool] = _is_data
    data_starts: str = "01"

    def column_for(self, header: str) -> str:
        plain = plain_header(header)
        return next((name for name, headers in self.names.items() if plain in headers), "")

    def columns_for(self, headers: Sequence[str], path: PathLike) -> list[str]:
        columns = [self.column_for(header) for header in headers]
        required = next(iter(self.names))
        if required not in columns:
            raise InputError(
                f"{path} has no column {self.names[required][0]}; its header is {short_list(map(quoted, headers), 6)}. "
                f"Name the columns as in {self.example}."
            )
        missing = [name for name in self.names if name not in columns and len(name) > 3]
        for header in (header for header, column in zip(headers, columns, strict=True) if not column):
            for name in difflib.get_close_matches(bare(header).lower(), missing, n=1, cutoff=0.66):
                raise InputError(
                    f"{path}: the column {quoted(header)} would be ignored. Name it {name}, or something less like it."
                )
        for name in filter(None, columns):
            if columns.count(name) > 1:
                twins = [quoted(header) for header in headers if self.column_for(header) == name]
                raise InputError(f"{path}: the columns {short_list(twins)} all stand for {name}. Keep one.")
        return columns


def is_parquet(path: PathLike) -> bool:
    if extension(path) in (".parquet", ".pq"):
        return True
    with reading(path):
        if not Path(path).is_file():  # looking into a pipe would use up its first bytes
            return False
        with Path(path).open("rb") as file:
            return file.read(4) == b"PAR1"


def read_table(path: PathLike, layout: TableColumns, *, held: bool = False) -> Iterator[Block]:
    """Stream the columns of `layout` that the file has. With `held`, they must fit in memory all together."""
    if is_parquet(path):
        from bornline.formats.parquet import parquet_blocks

        blocks = parquet_blocks(path, layout, held=held)
    else:
        blocks = _text_blocks(path, layout)
    size, found = 0, False
    for block in blocks:
        found = True
        if held:
            check_memory(size := size + sum(column.size() for column in block.values()), path)
        yield block
    if not found:
        raise empty(path, "has no rows")


def _find_start(head: list[tuple[int, str]], layout: TableColumns, path: PathLike) -> tuple[int, str, list[str]]:
    """The index in `head` of the first row of data, the separator, and each cell's column."""
    required, found = next(iter(layout.names)), None
    first_row = next(
        (k for k, (_, line) in enumerate(head) if layout.is_data(line) and not is_comment(line)), len(head)
    )
    for k, (_, line) in enumerate(head):
        if found and k >= first_row:
            break
        separator = separator_of(line)
        cells = cells_of(line.lstrip("# ") if is_comment(line) else line, separator)
        names = [layout.column_for(cell) for cell in cells]
        prose = (separator == " " or is_comment(line)) and sum(map(bool, names)) * 2 <= len(names)
        if required in names and not prose and not (found and is_comment(line)):
            found = k + 1, separator, layout.columns_for(cells, path)
    if found:
        start, separator, columns = found
        if len(columns) == 1 and start < len(head):
            separator = next((other for other in ";\t" if other in head[start][1]), separator)
        return start, separator, columns

    above = [line for _, line in head[:first_row] if not is_comment(line)]
    if first_row == len(head):
        if not above:
            raise empty(path)
        layout.columns_for(cells_of(above[0], separator_of(above[0])), path)
        raise InputError(f"{path} has no rows of data. It needs columns as in {layout.example}.")
    number, line = head[first_row]
    for separator in [*(other for other in SEPARATORS if len(cells_of(line, other)) > 1), ","]:
        cells = cells_of(line, separator)
        headers = cells_of(above[-1], separator) if above else []
        plainly_cells = len(cells) > 1 and separator != " "
        if len(headers) == len(cells) and (plainly_cells or any(map(layout.column_for, headers))):
            layout.columns_for(headers, path)  # a header that lacks the required column: raises
        if guessed := layout.guess(cells):
            return first_row, separator, list(guessed)
    raise InputError(
        f"{path}, row {number}: {quoted(line.strip())} cannot be read without a header. "
        f"Add one, as in {layout.example}, and check the row."
    )


def _text_blocks(path: PathLike, layout: TableColumns) -> Iterator[Block]:
    lines = filled_lines(path)
    head: list[tuple[int, str]] = []
    for entry in lines:
        if head and is_comment(head[-1][1]) and is_comment(entry[1]):
            head.pop()  # only the last of a run of comments may be a header
        head.append(entry)
        if len(head) == HEAD_LINES:
            break
    start, separator, columns = _find_start(head, layout, path)
    wanted = {name: position for position, name in enumerate(columns) if name}
    needed = max(wanted.values()) + 1

    def block(numbers: list[int], rows: list[list[str]]) -> Block:
        return {name: Column(path, name, numbers, [row[k] for row in rows], separator) for name, k in wanted.items()}

    numbers: list[int] = []
    rows: list[list[str]] = []
    characters = 0
    for number, line in itertools.chain(head[start:], lines):
        if (unusual := line[0] not in layout.data_starts) and is_comment(line):
            continue
        cells = cells_of(line, separator)
        if len(cells) < needed <= line.count(separator) + 1:
            cells += [""] * (needed - len(cells))
        if not needed <= len(cells) <= len(columns):
            raise InputError(
                f"{path}, row {number}: {quoted(line.strip())} has {len(cells)} cells, but the table has "
                f"{len(columns)} columns. Complete or delete the row."
            )
        if unusual and all(layout.column_for(cells[k]) == name for name, k in wanted.items()):
            continue  # the header again, where files were joined
        numbers.append(number)
        rows.append(cells)
        characters += len(line)
        if characters >= _BLOCK_CHARACTERS or len(rows) >= _BLOCK_ROWS:
            yield block(numbers, rows)
            numbers, rows, characters = [], [], 0
    if rows:
        yield block(numbers, rows)
