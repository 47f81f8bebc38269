"""Reading a table of binary data whose columns may have any names, by deciding what each column holds.

The cells and the headers show which columns hold labels, which one holds counts, and which hold the bits. The bits are
either one per column, or bitstrings in a single column.
"""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from bornline.core.reading_settings import Reading
from bornline.core.samples import Samples
from bornline.formats.coded_tables import (
    CODE_BY_NUMBER,
    LAST_BIT_CODE,
    MINUS_ONE,
    MISSING,
    ONE,
    ZERO,
    CodedTable,
    is_binary_cell,
    read_coded_table,
)
from bornline.formats.count_columns import (
    NO_COUNT_COLUMN,
    find_count_column,
    is_count_word,
    with_whole_counts,
)
from bornline.formats.file_shots import FileShots
from bornline.formats.files import PathLike
from bornline.formats.headers import COUNT_HEADERS, X_HEADERS, normalise_header
from bornline.formats.raw_tables import read_raw_table
from bornline.formats.spins import bits_from_signs
from bornline.runtime.arrays import Bits
from bornline.runtime.errors import InputError, quoted, short_list
from bornline.runtime.notices import notify

_NUMBERED_HEADER = re.compile(r"([^0-9]*?)[ _(\[]?([0-9]{1,6})[)\]]?")
_WORDS_FOR_QUBITS = ("q", "qubit", "c", "clbit", "bit", "meas", "z", "wire")


def read_bit_columns(path: PathLike, reading: Reading, *, as_data: bool) -> FileShots:
    """Return the rows of a table of bits. `as_data` says that they are data to learn from, so that ±1 are spins."""
    table = read_coded_table(path, reading)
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
        if in_order := _columns_by_number(table, bit_columns, as_data=as_data):
            bit_columns, fixed_order = in_order, "the headers number the qubits"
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


def _named_count_column(table: CodedTable, header: str | None) -> int | None:
    """Return the column with the header that the user gave, or else with a usual header for counts, or None."""
    wanted = COUNT_HEADERS if header is None else (normalise_header(header),)
    found = [column for column in table.text_columns if normalise_header(table.lower_case_name(column)) in wanted]
    if not found and header not in (None, NO_COUNT_COLUMN):
        raise InputError(f"it has no column {quoted(header)}. Correct --count-column.")
    return found[0] if found else None


def _guess_count_column(table: CodedTable, columns: list[int]) -> int | None:
    """Return which of these columns holds counts under an unusual header, if any does.

    Beside a column for each bit, only the header can show that: numbers there are as likely a feature, such as an age.
    """
    of_bitstrings = [column for column in columns if table.holds_bitstrings(column)]
    if (ones := _column_of_single_shots(table, columns)) is not None:
        return ones
    others = {
        str(column): replace(table.as_column(column), name=table.name(column))
        for column in columns
        if column in table.text_columns and column not in of_bitstrings and table.codes[:, column].max() > LAST_BIT_CODE
    }
    outcomes = table.text_columns[of_bitstrings[0]] if len(of_bitstrings) == 1 else None
    found = find_count_column(table.path, others, outcomes, len(outcomes[0]) if outcomes else 0)
    return None if found is None else int(found)


def _column_of_single_shots(table: CodedTable, columns: list[int]) -> int | None:
    """Return the last column if its header is that of counts and they are all 1, so that they look like a bit."""
    if len(columns) < 2:
        return None
    before_last, last = (table.lower_case_name(column) for column in columns[-2:])
    is_alphabet = len(before_last) == len(last) == 1 and ord(last) - ord(before_last) == 1  # as in … l, m, n
    if is_alphabet or not is_count_word(last) or (table.codes[:, columns[-1]] != ONE).any():
        return None
    column = table.describe(columns[-1])
    notify(f"{table.path}: {column} was read as counts of 1. If it is a bit, pass --count-column {NO_COUNT_COLUMN}.")
    return columns[-1]


def _columns_by_number(table: CodedTable, columns: list[int], *, as_data: bool) -> list[int] | None:
    """Return the columns in the order of their numbers, if headers such as q2, q1, q0 show that they are in another.

    The features of data keep their order, whatever they are called. The variables of dimod's sample sets do not.
    """
    headers = [_NUMBERED_HEADER.fullmatch(table.lower_case_name(column)) for column in columns]
    numbers = [int(header[2]) for header in headers if header]
    words = {header[1] for header in headers if header}
    if len(words) != 1 or len(set(numbers)) < len(columns) or numbers == sorted(numbers):
        return None
    if as_data and words.isdisjoint(_WORDS_FOR_QUBITS) and "num_occurrences" not in (table.header or []):
        notify(f"{table.path}: the columns were read in the file's order, and not by the numbers in their headers.")
        return None
    notify(f"{table.path}: the columns were put in the order of the qubits that their headers number.")
    return [column for _, column in sorted(zip(numbers, columns, strict=True))]


def _bits_in(table: CodedTable, columns: list[int], minus_one: int | None, *, as_data: bool) -> Bits:
    codes = table.codes[:, columns]
    _check_only_bits(table, columns, codes)
    _check_zero_or_minus_one(table, columns, codes)
    if (codes == ZERO).any():
        return np.asarray(codes == ONE).view(np.uint8)
    return bits_from_signs(codes == ONE, minus_one, table.path, as_data=as_data)


def _check_only_bits(table: CodedTable, bit_columns: list[int], codes: NDArray[np.uint8]) -> None:
    """Raise InputError at the first cell that is not a bit. `codes` has the table's codes for `bit_columns` only."""
    bad_cells = np.argwhere(codes > LAST_BIT_CODE)
    if not len(bad_cells):
        return
    row, position = bad_cells[0]
    column = bit_columns[position]
    row_number = table.row_numbers[row]
    place = f"{table.path}, row {row_number}: {table.describe(column)}"
    if codes[row, position] == MISSING:
        raise InputError(f"{place} is missing. Fill it in, or delete the row.")
    # The table may hold only this cell's code, so the file is read again to quote its text.
    raw_rows = read_raw_table(table.path, is_binary_cell, table.sheet_name).rows
    cell = next(cells[column] for number, cells in raw_rows if number == row_number)
    raise InputError(
        f"{place} is {quoted(cell)}, so the column is neither bits nor plainly labels. Use 0 and 1, ±1, or true "
        "and false; or delete the column, or give it the header 'label'. If it holds counts, pass --count-column."
    )


def _check_zero_or_minus_one(table: CodedTable, bit_columns: list[int], codes: NDArray[np.uint8]) -> None:
    """Raise InputError if `codes`, the codes of `bit_columns`, have both 0 and −1. One of them may mean "missing"."""
    n_zeros = np.count_nonzero(codes == ZERO)
    n_minus_ones = np.count_nonzero(codes == MINUS_ONE)
    if n_zeros == 0 or n_minus_ones == 0:
        return
    rarer_value = -1 if n_minus_ones < n_zeros else 0
    row, position = np.argwhere(codes == CODE_BY_NUMBER[rarer_value])[0]
    raise InputError(
        f"{table.path}, row {table.row_numbers[row]}: {table.describe(bit_columns[position])} is {rarer_value}, and "
        "the table has both 0 and −1. Write the bits as 0 and 1, or as ±1, and fill in any that are missing."
    )
