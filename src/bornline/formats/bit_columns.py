"""Reading a table of binary data whose columns may have any names, by deciding what each column holds.

Each cell is first reduced to a *code* of one byte, which says whether it is 0, 1, −1, missing, another number or text.
The codes and the headers then show which columns hold labels, which one holds counts, and which hold the bits. The
bits are either one per column, or bitstrings in a single column.
"""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from bornline.core.reading_settings import Reading
from bornline.core.samples import Samples
from bornline.formats.cells import MISSING_VALUES, Column, bare, is_bitstring, parse_number
from bornline.formats.count_columns import (
    NO_COUNT_COLUMN,
    find_count_column,
    is_count_word,
    numbers_rows,
    with_whole_counts,
)
from bornline.formats.file_shots import FileShots
from bornline.formats.files import PathLike, empty_file_error
from bornline.formats.headers import COUNT_HEADERS, X_HEADERS, normalise_header
from bornline.formats.limits import check_memory
from bornline.formats.lines import HEAD_LINES
from bornline.formats.raw_tables import NumberedRow, counts_upwards, read_raw_table
from bornline.formats.spins import bits_from_signs
from bornline.runtime.arrays import Bits
from bornline.runtime.errors import InputError, quoted, short_list
from bornline.runtime.notices import notify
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
_QUBIT_HEADER = re.compile(r"(q|qubit|c|clbit|bit|m|meas|z|wire)[ _(\[]?([0-9]{1,6})[)\]]?")
_MIN_ROWS_FOR_ROW_NUMBERS = 3  # with fewer rows, the row numbers 0 and 1 look like bits
_MAX_CACHED_CELLS = 1000
_MAX_TEXT_COLUMNS = 64
# Estimates for the memory limit. The overhead is that of a Python object in a list: a row's number, or a cell's text.
_BYTES_PER_CELL = 4
_OBJECT_OVERHEAD_BYTES = 40


def read_bit_columns(path: PathLike, reading: Reading, *, as_data: bool) -> FileShots:
    """Return the rows of a table of bits. `as_data` says that they are data to learn from, so that ±1 are spins."""
    table = _read_coded_table(path, reading)
    all_columns = range(table.codes.shape[1])
    count_column = _named_count_column(table, reading.count_column)
    other_columns = [column for column in all_columns if column != count_column]
    label_columns = []
    if len(all_columns) > 1:  # a table's only column is its data, whatever its header says
        label_columns = [column for column in other_columns if table.holds_labels(column)]
    bit_columns = sorted(set(other_columns) - set(label_columns))
    if count_column is None and reading.count_column is None:
        count_column = _guess_count_column(table, bit_columns)
        bit_columns = [column for column in bit_columns if column != count_column]
    if not bit_columns:
        raise InputError("every column holds labels, and none bits. Use 0 and 1, ±1, or true and false.")

    fixed_order = None
    if len(bit_columns) == 1 and table.holds_bitstrings(bit_columns[0]):
        if not as_data and table.lower_case_name(bit_columns[0]) in X_HEADERS:
            raise InputError("it has only the inputs x, and no outputs y.")
        file_format = "table with a column of bitstrings"
        bitstrings = table.as_column(bit_columns[0])
        y = bitstrings.bits(reading.bits or bitstrings.usual_width(), pad=reading.bits is not None)
    else:
        file_format = "table with a column for each bit"
        if columns_by_qubit := _columns_by_qubit(table, bit_columns):
            bit_columns, fixed_order = columns_by_qubit, "the headers number the qubits"
        y = _bits_in(table, bit_columns, reading.minus_one, as_data=as_data)
    count = None
    if count_column is not None:
        count = with_whole_counts(table.as_column(count_column), reading.total_shots).whole_numbers()
    rows = Samples(y if fixed_order else y[:, :: reading.step], count=count)
    if not rows.shots:
        raise InputError("every count is 0. Give at least one row with a count above 0.")

    ignored = [column for column in label_columns if not table.numbers_rows(column)]
    if ignored:
        notify(f"{path}: labels were ignored in {short_list(map(table.describe, ignored), 6)}.")
    return FileShots(file_format, rows, fixed_order)


def _named_count_column(table: _CodedTable, header: str | None) -> int | None:
    """Return the column with the header that the user gave, or else with a usual header for counts, or None."""
    wanted = COUNT_HEADERS if header is None else (normalise_header(header),)
    found = [column for column in table.text_columns if normalise_header(table.lower_case_name(column)) in wanted]
    if not found and header not in (None, NO_COUNT_COLUMN):
        raise InputError(f"it has no column {quoted(header)}. Correct --count-column.")
    return found[0] if found else None


def _guess_count_column(table: _CodedTable, columns: list[int]) -> int | None:
    """Return which of these columns holds counts under an unusual header, if any does.

    Beside a column for each bit, only the header can show that: numbers there are as likely a feature, such as an age.
    """
    of_bitstrings = [column for column in columns if table.holds_bitstrings(column)]
    others = {
        str(column): replace(table.as_column(column), name=table.lower_case_name(column))
        for column in columns
        if column in table.text_columns
        and column not in of_bitstrings
        and table.codes[:, column].max() > _LAST_BIT_CODE
    }
    outcomes = table.text_columns[of_bitstrings[0]] if len(of_bitstrings) == 1 else None
    found = find_count_column(table.path, others, outcomes, len(outcomes[0]) if outcomes else 0)
    return None if found is None else int(found)


def _columns_by_qubit(table: _CodedTable, columns: list[int]) -> list[int] | None:
    """Return the columns in the order of their qubits, if headers such as q2, q1, q0 show that they are in another."""
    headers = [_QUBIT_HEADER.fullmatch(table.lower_case_name(column)) for column in columns]
    numbers = [int(header[2]) for header in headers if header]
    is_one_register = len({header[1] for header in headers if header}) == 1
    if not is_one_register or len(set(numbers)) < len(columns) or numbers == sorted(numbers):
        return None
    notify(f"{table.path}: the columns were put in the order of the qubits that their headers name.")
    return [column for _, column in sorted(zip(numbers, columns, strict=True))]


def _bits_in(table: _CodedTable, columns: list[int], minus_one: int | None, *, as_data: bool) -> Bits:
    codes = table.codes[:, columns]
    _check_only_bits(table, columns, codes)
    _check_zero_or_minus_one(table, columns, codes)
    if (codes == _ZERO).any():
        return np.asarray(codes == _ONE).view(np.uint8)
    return bits_from_signs(codes == _ONE, minus_one, table.path, as_data=as_data)


def is_single_bit(cell: str) -> bool:
    """Return whether a cell is one bit, in any of its spellings."""
    return _code_of(cell) <= _LAST_BIT_CODE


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
        name = bare(self.header[column]) if self.header else ""
        return f"column {column + 1} ({quoted(name, 24)})" if name else f"column {column + 1}"

    def lower_case_name(self, column: int) -> str:
        """Return a column's header in lower case, or "" if it has none."""
        return bare(self.header[column]).lower() if self.header else ""

    def as_column(self, column: int) -> Column:
        """Return one of `text_columns` as a `Column`, which can convert its cells."""
        return Column(self.path, self.describe(column), self.row_numbers, self.text_columns[column], self.separator)

    def numbers_rows(self, column: int) -> bool:
        return column in self.text_columns and numbers_rows(self.as_column(column))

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


def _read_coded_table(path: PathLike, reading: Reading) -> _CodedTable:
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
    return _CodedTable(path, raw.header, row_numbers, codes, text_columns, raw.separator, reading.part)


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
    raw_rows = read_raw_table(table.path, is_binary_cell, table.sheet_name).rows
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
