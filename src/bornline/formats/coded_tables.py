"""A whole table in little memory, with each cell reduced to a *code* of one byte.

The code says whether the cell is 0, 1, −1, missing, another number or text. Only the columns for which that may not be
enough are also kept as text.
"""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bornline.core.reading_settings import Reading
from bornline.formats.cells import MISSING_VALUES, Column, bare, is_bitstring, parse_number
from bornline.formats.count_columns import counts_upwards, is_count_word, numbers_rows
from bornline.formats.files import PathLike, empty_file_error
from bornline.formats.headers import normalise_header
from bornline.formats.limits import check_memory
from bornline.formats.lines import HEAD_LINES
from bornline.formats.raw_tables import NumberedRow, read_raw_table
from bornline.runtime.errors import quoted
from bornline.runtime.resources import memory_limit

# The codes of cells. Their order matters: a cell can be a bit if its code is at most LAST_BIT_CODE.
ZERO, ONE, MINUS_ONE, MISSING, _OTHER_NUMBER, _TEXT = range(6)
LAST_BIT_CODE = MINUS_ONE
CODE_BY_NUMBER = {0.0: ZERO, 1.0: ONE, -1.0: MINUS_ONE}
_CODE_BY_WORD = {"false": ZERO, "true": ONE, "no": ZERO, "yes": ONE} | dict.fromkeys(MISSING_VALUES, MISSING)

# The last three alternatives are the names that pandas gives to a DataFrame's index, and a column of D-Wave's results.
_LABEL_HEADER = re.compile(
    r"(\w*[_ ])?(labels?|class|target|id|name|index|sample|digit|category|population)|unnamed.*|__index.*"
    r"|chain_break_fraction"
)
_MEASURED_LABEL_HEADER = re.compile(r"energy|cost|time(stamp)?")  # with only 0s and 1s, such a column is a feature
_MIN_ROWS_FOR_ROW_NUMBERS = 3  # with fewer rows, the row numbers 0 and 1 look like bits
_MAX_CACHED_CELLS = 1000
_MAX_TEXT_COLUMNS = 64
# Estimates for the memory limit. The overhead is that of a Python object in a list: a row's number, or a cell's text.
_BYTES_PER_CELL = 4
_OBJECT_OVERHEAD_BYTES = 40


def is_single_bit(cell: str) -> bool:
    """Return whether a cell is one bit, in any of its spellings."""
    return _code_of(cell) <= LAST_BIT_CODE


def is_binary_cell(cell: str) -> bool:
    """Return whether a cell is a bitstring, or one bit in any of its spellings."""
    return is_bitstring(cell) or is_single_bit(cell)


def _code_of(cell: str) -> int:
    value = parse_number(cell)
    text = bare(cell).lower()
    if value is None:
        return _CODE_BY_WORD.get(text, _TEXT)
    if text.isdigit() and len(text) > 1:  # 01 is a bitstring, and not the bit 1
        return _OTHER_NUMBER
    return CODE_BY_NUMBER.get(value, _OTHER_NUMBER)


class _CodeCache(dict[str, int]):
    """The code of each cell, computed when it is first looked up. This is fast, since few distinct cells occur."""

    def __missing__(self, cell: str) -> int:
        code = _code_of(cell)
        if len(self) < _MAX_CACHED_CELLS:
            self[cell] = code
        return code


@dataclass
class CodedTable:
    """A whole table, with each cell reduced to its code. The methods take the index of a column.

    Attributes:
        path: The file, for error messages.
        header: The name of each column, or None if the file has no header.
        row_numbers: The number of each row, as the user's editor shows it.
        codes: The code of each cell, of shape (rows, columns).
        text_columns: The original cells of the columns that may not be single bits, by the column's index.
        separator: The character between the file's cells.
        sheet_name: The workbook's sheet that the user chose, if any.
    """

    path: PathLike
    header: list[str] | None
    row_numbers: list[int]
    codes: NDArray[np.uint8]
    text_columns: dict[int, list[str]]
    separator: str
    sheet_name: str | None

    def describe(self, column: int) -> str:
        """Return what messages call a column, such as "column 3 ('age')"."""
        name = self.name(column)
        return f"column {column + 1} ({quoted(name, 24)})" if name else f"column {column + 1}"

    def name(self, column: int) -> str:
        """Return a column's header, or "" if it has none."""
        return bare(self.header[column]) if self.header else ""

    def lower_case_name(self, column: int) -> str:
        return self.name(column).lower()

    def as_column(self, column: int) -> Column:
        """Return one of `text_columns` as a `Column`, which can convert its cells."""
        return Column(self.path, self.describe(column), self.row_numbers, self.text_columns[column], self.separator)

    def numbers_rows(self, column: int) -> bool:
        if column not in self.text_columns:  # its first cells are single bits, so it has at most the rows 0 and 1
            return self.header is not None and not self.lower_case_name(column)
        return numbers_rows(self.as_column(column))

    def holds_bitstrings(self, column: int) -> bool:
        """Return whether most of a column's first cells are bitstrings of two or more bits."""
        cells = self.text_columns.get(column, [])[:HEAD_LINES]
        n_bitstrings = sum(is_bitstring(cell) and len(bare(cell)) > 1 for cell in cells)
        return 2 * n_bitstrings > len(cells)

    def holds_labels(self, column: int) -> bool:
        """Return whether a column has a label's header, or is mostly text with no bits, or numbers the rows."""
        if _LABEL_HEADER.fullmatch(self.lower_case_name(column)):
            return True
        codes = self.codes[:, column]
        if codes.max() > LAST_BIT_CODE and _MEASURED_LABEL_HEADER.fullmatch(self.lower_case_name(column)):
            return True
        if codes.min() > LAST_BIT_CODE and 2 * (codes == _TEXT).sum() > len(codes):
            return True
        return column == 0 and self._starts_with_row_numbers()

    def _starts_with_row_numbers(self) -> bool:
        """Return whether the first column counts upwards, or holds other numbers than bits under an empty header."""
        has_empty_header = self.header is not None and not self.lower_case_name(0)
        if len(self.codes) < _MIN_ROWS_FOR_ROW_NUMBERS and not self.holds_bitstrings(0):
            return has_empty_header
        if 0 not in self.text_columns or self.holds_bitstrings(0):
            return False
        return (has_empty_header and self.codes[:, 0].max() == _OTHER_NUMBER) or counts_upwards(self.text_columns[0])


def read_coded_table(path: PathLike, reading: Reading) -> CodedTable:
    raw = read_raw_table(path, is_binary_cell, reading.part)
    first_rows = list(itertools.islice(raw.rows, HEAD_LINES))
    if not first_rows:
        raise empty_file_error(path, "has no rows")
    n_columns = len(first_rows[0][1])
    code_cache = _CodeCache()
    text_columns: dict[int, list[str]] = {
        column: [] for column in _columns_to_keep_as_text(raw.header, first_rows, code_cache, reading.count_column)
    }

    row_numbers = []
    flat_codes = bytearray()
    used_bytes = 0
    max_bytes = memory_limit()
    for number, cells in itertools.chain(first_rows, raw.rows):
        row_numbers.append(number)
        flat_codes += bytes(map(code_cache.__getitem__, cells))
        used_bytes += _OBJECT_OVERHEAD_BYTES + _BYTES_PER_CELL * n_columns
        for column, kept_cells in text_columns.items():
            kept_cells.append(cells[column])
            used_bytes += _OBJECT_OVERHEAD_BYTES + len(cells[column])
        if used_bytes > max_bytes:
            check_memory(used_bytes, path)
    codes = np.frombuffer(flat_codes, np.uint8).reshape(-1, n_columns)
    return CodedTable(path, raw.header, row_numbers, codes, text_columns, raw.separator, reading.part)


def _columns_to_keep_as_text(
    header: list[str] | None, first_rows: list[NumberedRow], code_cache: _CodeCache, count_header: str | None
) -> list[int]:
    """Return the columns whose codes may not be enough: counts, and those whose first cells are not all single bits."""
    columns = []
    for column in range(len(first_rows[0][1])):
        name = normalise_header(header[column]) if header else None
        has_count_header = name is not None and (
            is_count_word(name) or name == normalise_header(count_header or "count")
        )
        if has_count_header or any(code_cache[cells[column]] > LAST_BIT_CODE for _, cells in first_rows):
            columns.append(column)
    return columns[:_MAX_TEXT_COLUMNS]
