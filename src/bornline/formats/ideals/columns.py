"""All 2^n probabilities or amplitudes as text with no bitstrings, as `numpy.savetxt` and pandas write them.

A row has one number, or the real and the imaginary part of one, and may start with its index. Or one row has them all.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from bornline.core.ideals import ProbabilityTable
from bornline.core.reading_settings import Reading
from bornline.formats.cells import bare, is_bitstring
from bornline.formats.files import PathLike
from bornline.formats.headers import normalise_header
from bornline.formats.ideals.distributions import IMAGINARY_NAMES, OUTCOME_NAMES, dense_ideal, meaning_of
from bornline.formats.limits import check_memory
from bornline.formats.lines import NumberedLine, cells_of, notify_skipped, separator_of
from bornline.formats.reprs.numbers import as_number
from bornline.runtime.errors import InputError, quoted

_BLOCK_ROWS = 1 << 16
_MIN_INDEXED_ROWS = 4  # the indices 0 and 1 are also bitstrings
_PANDAS_HEADER = "0"  # of a column with no name
_DECIMAL_COMMA = re.compile(r"-?0,[0-9]{2,}|-?[0-9],[0-9]+[eE]-[0-9]+|-?0,[2-9]")


def _cells_in(line: str) -> list[str]:
    text = line.strip().rstrip(",;")
    cells = [text] if _DECIMAL_COMMA.fullmatch(text) else cells_of(text, separator_of(text))
    return [bare(cell).replace(",", ".") for cell in cells]


def _is_numeric(cells: list[str]) -> bool:
    return bool(cells) and all(as_number(cell) is not None for cell in cells)


def _is_indexed(rows: list[list[str]]) -> bool:
    """Return whether the rows start with 0, 1, 2, 3 and so on."""
    first_cells = [row[0] for row in rows[:_MIN_INDEXED_ROWS] if len(row) > 1]
    return first_cells == list(map(str, range(_MIN_INDEXED_ROWS)))


def column_start(head: list[str]) -> int | None:
    """Return the index of the first row of numbers among a file's first lines, or None if the file has bitstrings."""
    rows = list(map(_cells_in, head))
    start = next((index for index, cells in enumerate(rows) if _is_numeric(cells)), None)
    if start is None:
        return None
    first_value = 1 if _is_indexed(rows[start:]) else 0
    names_outcomes = any(normalise_header(cell) in OUTCOME_NAMES for row in rows[:start] for cell in row[first_value:])
    if names_outcomes or any(
        len(cell) > 1 and is_bitstring(cell) for row in rows[start:] for cell in row[first_value:]
    ):
        return None
    first_cells = [cells[0] for cells in rows[start:] if cells]
    lists_one_bit = all(map(is_bitstring, first_cells)) and len(rows[start]) in (2, 3)
    if lists_one_bit:
        return None
    headers = [index for index, cells in enumerate(rows[:start]) if len(cells) == 1 and meaning_of(cells[0])]
    return headers[-1] + 1 if headers else start  # below a header, a row that is no number is no title either


def read_dense_column(
    above: list[NumberedLine], lines: Iterable[NumberedLine], path: PathLike, reading: Reading
) -> ProbabilityTable:
    """Return the distribution in the rows `lines`. `above` has any title and header."""
    header = ["", *_cells_in(above[-1][1] if above else "")]
    meaning = meaning_of(header[-1])
    is_known_header = meaning or normalise_header(header[-1]) in (*IMAGINARY_NAMES, _PANDAS_HEADER)
    notify_skipped(path, above[:-1] if is_known_header else above)
    lines = iter(lines)
    first = next(lines)
    blocks = []
    n_bytes = 0
    rows = _numbers_in(itertools.chain([first], lines), path)
    while block := list(itertools.islice(rows, _BLOCK_ROWS)):
        blocks.append(np.array(block))
        n_bytes += blocks[-1].nbytes
        check_memory(2 * n_bytes, path)
    array = np.concatenate(blocks)
    if first[1].strip() == _PANDAS_HEADER and len(array) > 2 and (len(array) - 1).bit_count() == 1:
        array = array[1:]  # there is one number too many, so it is the header
    if len(array) >= _MIN_INDEXED_ROWS and array.shape[1] > 1 and np.array_equal(array[:, 0], np.arange(len(array))):
        array = array[:, 1:]
    if array.shape == (2, 2) and array.dtype.kind != "c":
        array = array[:, 0] + 1j * array[:, 1]
    return dense_ideal(array, meaning, path, reading)


def _numbers_in(lines: Iterable[NumberedLine], path: PathLike) -> Iterator[Sequence[complex | None]]:
    """Yield the numbers of each row. Raise InputError at a row that has anything else, or not as many as the first."""
    n_columns = 0
    for number, line in lines:
        only_value = as_number(line.strip()) if n_columns == 1 else None  # the usual row needs no splitting
        values = [as_number(cell) for cell in _cells_in(line)] if only_value is None else [only_value]
        n_columns = n_columns or len(values)
        if None in values or len(values) != n_columns:
            expected = "one number" if n_columns == 1 else f"{n_columns} numbers"
            raise InputError(f"{path}, row {number}: {quoted(line.strip())} is not {expected}. Correct the row.")
        yield values
