"""Reading a table of binary data whose columns may have any names, by deciding what each column holds.

Each cell is first reduced to a *code* of one byte, which says whether it is 0, 1, −1, missing, another number or text.
The codes and the headers then show which columns hold labels, which one holds counts, and which hold the bits. The
bits are either one per column, or bitstrings in a single column.
"""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from bornline.core.samples import Samples
from bornline.formats.cells import MISSING_VALUES, Column, bare, is_bitstring, parse_number
from bornline.formats.files import PathLike, empty_file_error
from bornline.formats.limits import check_memory
from bornline.formats.lines import HEAD_LINES
from bornline.formats.raw_tables import NumberedRow, counts_upwards, read_raw_table
from bornline.formats.samples import COUNT_HEADERS
from bornline.runtime.errors import InputError, quoted, short_list
from bornline.runtime.resources import memory_limit

# The codes of cells. Their order matters: a cell can be a bit if its code is at most _LAST_BIT_CODE.
_ZERO, _ONE, _MINUS_ONE, _MISSING, _OTHER_NUMBER, _TEXT = range(6)
_LAST_BIT_CODE = _MINUS_ONE
_CODE_BY_NUMBER = {0.0: _ZERO, 1.0: _ONE, -1.0: _MINUS_ONE}
_CODE_BY_WORD = {"false": _ZERO, "true": _ONE, "no": _ZERO, "yes": _ONE} | dict.fromkeys(MISSING_VALUES, _MISSING)

# The last two alternatives are the names that pandas gives to a DataFrame's index.
_LABEL_HEADER = re.compile(
    r"(\w*[_ ])?(labels?|class|target|id|name|index|sample|digit|category|population)|unnamed.*|__index.*"
)
_MIN_ROWS_FOR_ROW_NUMBERS = 3  # with fewer rows, the row numbers 0 and 1 look like bits
_MAX_CACHED_CELLS = 1000
_MAX_TEXT_COLUMNS = 64
# Estimates for the memory limit. The overhead is that of a Python object in a list: a row's number, or a cell's text.
_BYTES_PER_CELL = 4
_OBJECT_OVERHEAD_BYTES = 40


def read_bit_columns(path: PathLike, bits: int | None) -> tuple[Samples, list[str]]:
    """Return the rows of a table of binary data, and notes for the user on which columns were ignored as labels.

    If the bits are in a single column of bitstrings, `bits` is the length to pad them to, or None for no padding.
    """
    table = _read_coded_table(path)
    all_columns = range(table.codes.shape[1])
    count_column = next((column for column in all_columns if table.holds_counts(column)), None)
    other_columns = [column for column in all_columns if column != count_column]
    label_columns = []
    if len(all_columns) > 1:  # a table's only column is its data, whatever its header says
        label_columns = [column for column in other_columns if table.holds_labels(column)]
    bit_columns = sorted(set(other_columns) - set(label_columns))
    if not bit_columns:
        raise InputError("every column holds labels, and none bits. Use 0 and 1, ±1, or true and false.")

    if len(bit_columns) == 1 and table.holds_bitstrings(bit_columns[0]):
        bitstrings = table.as_column(bit_columns[0])
        y = bitstrings.bits(bits or bitstrings.usual_width(), pad=bits is not None)
    else:
        codes = table.codes[:, bit_columns]
        _check_only_bits(table, bit_columns, codes)
        _check_zero_or_minus_one(table, bit_columns, codes)
        y = (codes == _ONE).view(np.uint8)
    count = None if count_column is None else table.as_column(count_column).whole_numbers()
    rows = Samples(y, count=count)
    if not rows.shots:
        raise InputError("every count is 0. Give at least one row with a count above 0.")

    notes = []
    if label_columns:
        notes.append(f"{path}: labels were ignored in {short_list(map(table.describe, label_columns), 6)}.")
    return rows, notes


def is_binary_cell(cell: str) -> bool:
    """Return whether a cell is a bitstring, or one bit in any of its spellings."""
    return is_bitstring(cell) or _code_of(cell) <= _LAST_BIT_CODE


def _code_of(cell: str) -> int:
    value = parse_number(cell)
    text = bare(cell).lower()
    if value is None:
        return _CODE_BY_WORD.get(text, _TEXT)
    if text.isdigit() and len(text) > 1:  # 01 is a bitstring, and not the bit 1
        return _OTHER_NUMBER
    return _CODE_BY_NUMBER.get(value, _OTHER_NUMBER)


class _CodeCache(dict[str, int]):
    """The code of each cell, computed when it is first looked up. This is fast, since few distinct cells occur."""

    def __missing__(self, cell: str) -> int:
        code = _code_of(cell)
        if len(self) < _MAX_CACHED_CELLS:
            self[cell] = code
        return code


@dataclass
class _CodedTable:
    """A whole table, with each cell reduced to its code. The methods take the index of a column.

    Attributes:
        path: The file, for error messages.
        header: The name of each column, or None if the file has no header.
        row_numbers: The number of each row, as the user's editor shows it.
        codes: The code of each cell, of shape (rows, columns).
        text_columns: The original cells of the columns that may not be single bits, by the column's index.
        separator: The character between the file's cells.
    """

    path: PathLike
    header: list[str] | None
    row_numbers: list[int]
    codes: NDArray[np.uint8]
    text_columns: dict[int, list[str]]
    separator: str

    def describe(self, column: int) -> str:
        """Return what messages call a column, such as "column 3 ('age')"."""
        name = bare(self.header[column]) if self.header else ""
        return f"column {column + 1} ({quoted(name, 24)})" if name else f"column {column + 1}"

    def lower_case_name(self, column: int) -> str:
        """Return a column's header in lower case, or "" if it has none."""
        return bare(self.header[column]).lower() if self.header else ""

    def as_column(self, column: int) -> Column:
        """Return one of `text_columns` as a `Column`, which can convert its cells."""
        return Column(self.path, self.describe(column), self.row_numbers, self.text_columns[column], self.separator)

    def holds_counts(self, column: int) -> bool:
        return self.lower_case_name(column) in COUNT_HEADERS and column in self.text_columns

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
        if codes.min() > _LAST_BIT_CODE and 2 * (codes == _TEXT).sum() > len(codes):
            return True
        return column == 0 and self._starts_with_row_numbers()

    def _starts_with_row_numbers(self) -> bool:
        """Return whether the first column counts upwards, or holds numbers under an empty header."""
        if 0 not in self.text_columns or len(self.codes) < _MIN_ROWS_FOR_ROW_NUMBERS:
            return False
        has_empty_header = self.header is not None and not self.lower_case_name(0)
        if has_empty_header and self.codes[:, 0].max() == _OTHER_NUMBER:
            return True
        return counts_upwards(self.text_columns[0])


def _read_coded_table(path: PathLike) -> _CodedTable:
    raw = read_raw_table(path, is_binary_cell)
    first_rows = list(itertools.islice(raw.rows, HEAD_LINES))
    if not first_rows:
        raise empty_file_error(path, "has no rows")
    n_columns = len(first_rows[0][1])
    code_cache = _CodeCache()
    text_columns: dict[int, list[str]] = {
        column: [] for column in _columns_to_keep_as_text(raw.header, first_rows, code_cache)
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
    return _CodedTable(path, raw.header, row_numbers, codes, text_columns, raw.separator)


def _columns_to_keep_as_text(
    header: list[str] | None, first_rows: list[NumberedRow], code_cache: _CodeCache
) -> list[int]:
    """Return the columns whose codes may not be enough: counts, and those whose first cells are not all single bits."""
    columns = []
    for column in range(len(first_rows[0][1])):
        has_count_header = header is not None and bare(header[column]).lower() in COUNT_HEADERS
        if has_count_header or any(code_cache[cells[column]] > _LAST_BIT_CODE for _, cells in first_rows):
            columns.append(column)
    return columns[:_MAX_TEXT_COLUMNS]


def _check_only_bits(table: _CodedTable, bit_columns: list[int], codes: NDArray[np.uint8]) -> None:
    """Raise InputError at the first cell that is not a bit. `codes` has the table's codes for `bit_columns` only."""
    bad_cells = np.argwhere(codes > _LAST_BIT_CODE)
    if not len(bad_cells):
        return
    row, position = bad_cells[0]
    column = bit_columns[position]
    row_number = table.row_numbers[row]
    place = f"{table.path}, row {row_number}: {table.describe(column)}"
    if codes[row, position] == _MISSING:
        raise InputError(f"{place} is missing. Fill it in, or delete the row.")
    # The table may hold only this cell's code, so the file is read again to quote its text.
    raw_rows = read_raw_table(table.path, is_binary_cell).rows
    cell = next(cells[column] for number, cells in raw_rows if number == row_number)
    raise InputError(
        f"{place} is {quoted(cell)}, so the column is neither bits nor plainly labels. Use 0 and 1, ±1, or true "
        "and false; or delete the column, or give it the header 'label'."
    )


def _check_zero_or_minus_one(table: _CodedTable, bit_columns: list[int], codes: NDArray[np.uint8]) -> None:
    """Raise InputError if `codes`, the codes of `bit_columns`, have both 0 and −1. One of them may mean "missing"."""
    n_zeros = np.count_nonzero(codes == _ZERO)
    n_minus_ones = np.count_nonzero(codes == _MINUS_ONE)
    if n_zeros == 0 or n_minus_ones == 0:
        return
    rarer_value = -1 if n_minus_ones < n_zeros else 0
    row, position = np.argwhere(codes == _CODE_BY_NUMBER[rarer_value])[0]
    raise InputError(
        f"{table.path}, row {table.row_numbers[row]}: {table.describe(bit_columns[position])} is {rarer_value}, and "
        "the table has both 0 and −1. Write the bits as 0 and 1, or as ±1, and fill in any that are missing."
    )
