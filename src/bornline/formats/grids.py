"""A table whose columns have no fixed names, as a header and rows of text."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Callable, Iterator
from typing import NamedTuple

from bornline.formats.files import PathLike, check_rereadable, empty
from bornline.formats.lines import HEAD_LINES, cells_of, filled_lines, is_comment, separator_of
from bornline.formats.tables import is_parquet
from bornline.runtime.errors import InputError, quoted

TextRow = tuple[int, list[str]]  # its number, and its cells


class Grid(NamedTuple):
    header: list[str] | None
    rows: Iterator[TextRow]
    separator: str


def _is_numbered(cells: list[str]) -> bool:
    """Whether these are the column names 0, 1, 2… that pandas writes, or 1, 2, 3…"""
    digits = [cell for cell in cells if cell.isdigit()]
    return len(digits) > 1 and any(
        digits == list(map(str, range(first, first + len(digits)))) and digits[-1] != "1" for first in (0, 1)
    )


def read_grid(path: PathLike, is_value: Callable[[str], bool]) -> Grid:
    """Titles and comments are skipped. A line with a cell that `is_value` is no header."""
    check_rereadable(path)
    if is_parquet(path):
        from bornline.formats.parquet import parquet_rows

        rows = parquet_rows(path)
        return Grid(next(rows)[1], rows, ",")
    lines = (entry for entry in filled_lines(path) if entry[1][0] in "01" or not is_comment(entry[1]))
    head = list(itertools.islice(lines, HEAD_LINES))
    if not head:
        raise empty(path)
    separator = Counter(separator_of(line) for _, line in reversed(head[-5:])).most_common(1)[0][0]
    split = [cells_of(line, separator) for _, line in head]
    usual = Counter(map(len, reversed(split[-9:]))).most_common(1)[0][0]

    def is_data(cells: list[str]) -> bool:
        values = sum(map(is_value, cells))
        return values > 0 and not _is_numbered(cells) and (len(cells) == usual or 2 * values > len(cells))

    start = next((k for k, cells in enumerate(split) if is_data(cells)), None)
    if start is None:
        number, line = head[min(1, len(head) - 1)]
        raise InputError(
            f"{path}, row {number}: {quoted(line.strip())} holds no bits. Use 0 and 1, ±1, or true and false."
        )
    above = split[start - 1] if start else []
    header = ["", *above] if len(above) == usual - 1 > 1 else above  # R names no column of row names
    width = len(header) if len(header) >= usual and (separator != " " or len(header) == usual) else usual

    def rows_of_cells() -> Iterator[TextRow]:
        for number, line in itertools.chain(head[start:], lines):
            cells = cells_of(line, separator)
            if start and cells == above:
                continue  # the header again, where files were joined
            if len(cells) < width <= line.count(separator) + 1 and separator != " ":
                cells += [""] * (width - len(cells))
            if len(cells) != width:
                raise InputError(
                    f"{path}, row {number}: it has {len(cells):,} cells, but the table has {width:,} columns. "
                    "Complete or delete the row."
                )
            yield number, cells

    return Grid(header if len(header) == width else None, rows_of_cells(), separator)
