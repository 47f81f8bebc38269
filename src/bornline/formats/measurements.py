"""Reading and writing files of randomised measurements, as delimited text or Parquet.

A file for a process has the columns in_basis, in_bits, out_basis and out_bits, as in `XZY,010,ZZX,110`. A file for a
state has the columns basis and bits. Either may also have a column count.
"""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from typing import Any, cast

import numpy as np

from bornline.core.frames import is_dataframe
from bornline.core.measurement_columns import EXPECTED_COLUMNS, PROCESS_COLUMNS
from bornline.core.measurements import Measurements, MeasurementsLike, as_measurements
from bornline.core.reading_settings import BIT_ORDER, BitOrder, Reading
from bornline.formats.cells import Column, bare
from bornline.formats.count_columns import NO_COUNT_COLUMN, numbers_rows
from bornline.formats.files import PathLike, check_output, prefix_errors
from bornline.formats.headers import COUNT_HEADERS
from bornline.formats.lines import cells_of, separator_of
from bornline.formats.samples import EXTENSIONS, as_text, write_table
from bornline.formats.tables import Block, TableColumns, read_table
from bornline.runtime.arrays import Bits, Ints
from bornline.runtime.errors import InputError, quoted
from bornline.runtime.notices import notify
from bornline.runtime.resources import batch_rows, batch_slices

_INPUT_COLUMNS = ("in_basis", "in_bits")
_OUTPUT_COLUMNS = ("out_basis", "out_bits")  # while a file is read, a state's basis and bits have these names too
_INPUT_WORDS = ("in", "input", "prep")
_OUTPUT_WORDS = ("", "out", "output", "meas", "measurement")
_ROWS_TO_COUNT_QUBITS = 1000
_MIN_NUMBERED_ROWS = 6  # fewer counts may be 1, 2, 3, … by chance


def _is_data_line(line: str) -> bool:
    """Return whether a line starts as a row of data does: with a cell of basis letters, and then a digit."""
    cells = [bare(cell) for cell in cells_of(line, separator_of(line))]
    return bool(re.match(r"[XYZxyz]+ [0-9]", " ".join(cells)))


def _guess_column_names(cells: list[str]) -> list[str] | None:
    """Return the column names for a file with no header, from the number of cells in its first row, or None."""
    if not 2 <= len(cells) <= 5:
        return None
    names = PROCESS_COLUMNS if len(cells) >= len(PROCESS_COLUMNS) else _OUTPUT_COLUMNS
    return [*names, "count"][: len(cells)]


def _header_spellings(sides: Iterable[str], words: Iterable[str]) -> list[str]:
    """Return every header that joins a side and a word in either order, such as "inbasis" and "basisin"."""
    pairs = list(itertools.product(sides, words))
    return [side + word for side, word in pairs] + [word + side for side, word in pairs]


def _required_names(keys: Container[str]) -> dict[str, str]:
    """Return the name in messages of each column that a file needs. One with any input column is of a process."""
    if any(key in keys for key in _INPUT_COLUMNS):
        return {key: key for key in _OUTPUT_COLUMNS + _INPUT_COLUMNS}
    return {key: key.removeprefix("out_") for key in _OUTPUT_COLUMNS}


class _MeasurementColumns(TableColumns):
    """The columns of measurements. A missing one is reported before any unknown one can be taken for the counts."""

    def checked_names_for(self, headers: Sequence[str], path: PathLike) -> list[str]:
        keys = super().checked_names_for(headers, path)
        for key, name in _required_names(keys).items():
            if key not in keys:
                raise InputError(f"{path} has no column {name}. Name the columns as in {EXPECTED_COLUMNS}.")
        return keys


_KNOWN_COLUMNS = _MeasurementColumns(
    {
        "out_basis": _header_spellings(_OUTPUT_WORDS, ["basis", "bases"]),
        "out_bits": _header_spellings(_OUTPUT_WORDS, ["bits", "bitstring", "outcome"]),
        "in_basis": _header_spellings(_INPUT_WORDS, ["basis", "bases"]),
        "in_bits": _header_spellings(_INPUT_WORDS, ["bits", "bitstring"]),
        "count": COUNT_HEADERS,
        "p": ("p", "prob", "probs", "probability", "probabilities"),
    },
    _guess_column_names,
    EXPECTED_COLUMNS,
    is_data=_is_data_line,
    data_starts="XYZ",
    may_be_histogram=True,
)


def _basis_cells(column: Column) -> list[str]:
    """Return the cells of a column of bases, which must hold text."""
    if isinstance(column.cells, np.ndarray):
        raise column.error(0, "holds numbers. Write a letter X, Y or Z for each qubit.")
    return list(column.cells)


def _count_qubits(bases: Column) -> int:
    """Return the most common number of letters in the first rows of a column of bases, or 1 if they are empty."""
    lengths = Counter(len(bare(cell)) for cell in _basis_cells(bases)[:_ROWS_TO_COUNT_QUBITS])
    commonest_length, _ = lengths.most_common(1)[0]
    return max(commonest_length, 1)


def _clean_basis_cell(column: Column, index: int, n: int) -> str:
    """Return one cell as n capital letters, without quotes or outer spaces, or raise an error that names its row."""
    cell = bare(column.cells[index]).upper()
    stray = cell.strip("XYZ")
    if stray:
        raise column.error(index, f"is {quoted(column.cells[index])}, with {stray[0]!r} in it. Use only X, Y and Z.")
    if not cell:
        raise column.error(index, "is empty. Fill it in, or delete the row.")
    if len(cell) != n:
        raise column.error(index, f"has {len(cell)} letters, but there are {n} qubits. Correct or delete the row.")
    return cell


def _parse_bases(column: Column, n: int) -> Bits:
    """Return a column of bases as an array of shape (rows, n), with 0, 1 and 2 for X, Y and Z."""
    cells = _basis_cells(column)
    letters = "".join(cells).upper().encode()
    other_characters = letters.translate(None, delete=b"XYZ")
    if other_characters or set(map(len, cells)) != {n}:  # only then is the slow pass over each cell needed
        letters = "".join(_clean_basis_cell(column, index, n) for index in range(len(cells))).encode()
    return np.frombuffer(letters, np.uint8).reshape(-1, n) - np.uint8(ord("X"))


def _parse_bits(column: Column, n: int, *, pad: bool) -> Bits:
    """Return a column of bits as an array of shape (rows, n). With `pad`, short cells get leading zeros."""
    if not pad:
        length = column.usual_width()
        if length != n:
            column.bits(length)  # if one row differs from the rest of its column, that error is the more useful one
            raise column.error(0, f"has {length} bits, but the bases have {n} letters. Both need one for each qubit.")
    return column.bits(n, pad=pad)


def _required_columns(block: Block, path: PathLike) -> list[Column]:
    """Return the columns of bases and bits, in the order in which `Measurements.of` takes them.

    Each column gets the name that error messages should use: "basis" for a state, but "out_basis" for a process.
    """
    return [Column(path, name, block[key].rows, block[key].cells) for key, name in _required_names(block).items()]


def _read_batches(path: PathLike, reading: Reading) -> Iterator[Measurements]:
    """Yield the file's rows in batches."""
    n = reading.bits
    for block in read_table(path, _KNOWN_COLUMNS, held=True, reading=reading):
        columns = _required_columns(block, path)
        if not n:
            n = _count_qubits(columns[0])
        arrays: dict[str, Any] = {}
        for column in columns:
            if column.name.endswith("basis"):
                values = _parse_bases(column, n)
            else:
                values = _parse_bits(column, n, pad=reading.bits is not None)
            arrays[column.name.removeprefix("out_")] = values[:, :: reading.step]
        yield Measurements.of(**arrays, count=_counts_in(block, path, reading))


def _counts_in(block: Block, path: PathLike, reading: Reading) -> Ints | None:
    """Return how many shots each row stands for, or None if each is one shot."""
    counts = block.get("count")
    if "p" in block:
        if counts is None and reading.count_column != NO_COUNT_COLUMN:
            raise InputError(
                "it has probabilities, which do not say how many shots were taken. Save each outcome's count. "
                f"If each row is one shot, pass --count-column {NO_COUNT_COLUMN}."
            )
        notify(f"{path}: ignored the column of probabilities.")
    if counts is None:
        return None
    if len(counts.cells) >= _MIN_NUMBERED_ROWS and numbers_rows(counts):
        notify(
            f"{path}: a column that goes up by 1 in each row was taken to say how often the row occurred. "
            f"If it only numbers the rows, pass --count-column {NO_COUNT_COLUMN}."
        )
    return counts.whole_numbers()


def read_measurements(
    path: PathLike,
    *,
    bits: int | None = None,
    bit_order: BitOrder = BIT_ORDER.default,
    count_column: str | None = None,
    part: str | None = None,
) -> Measurements:
    """Read randomised measurements from a file.

    Args:
        path: A file of delimited text, which may be compressed, a workbook, or a Parquet file. For a process it has
            the columns `in_basis`, `in_bits`, `out_basis` and `out_bits`. For a state it has `basis` and `bits`. A
            column `count` is optional.
        bits: The number of qubits. Give it to restore leading zeros that a spreadsheet dropped.
        bit_order: "q0-first" if the file puts qubit 0 leftmost, or "q0-last" if it puts it rightmost.
        count_column: The header of the column that says how many shots each row stands for, or "none". By default it
            is found from the headers.
        part: The name of the sheet to read, if a workbook has several.

    Returns:
        All the rows of the file.

    Raises:
        InputError: The file cannot be read, lacks a column, has a bad cell, or does not fit in memory.

    Examples:
        >>> from bornline import Measurements, read_measurements, write_measurements
        >>> write_measurements("rows.csv", Measurements.of(["XZ", "YY"], [[0, 1], [1, 1]]))
        2
        >>> read_measurements("rows.csv")
        Measurements(2 shots of a state on 2 qubits)
    """
    reading = Reading(bits=bits, bit_order=bit_order, count_column=count_column, part=part)
    with prefix_errors(path):
        return Measurements.joined(_read_batches(path, reading))


def _file_columns(batch: Measurements) -> dict[str, np.ndarray]:
    """Return a batch's columns as `write_table` takes them, with the bases as letters."""
    columns: dict[str, np.ndarray] = {}
    for name, values in batch.columns().items():
        columns[name] = as_text(values, "X") if name.endswith("basis") else values
    if batch.count is not None:
        columns["count"] = batch.count
    return columns


def write_measurements(
    path: PathLike, rows: MeasurementsLike | Iterable[MeasurementsLike], *, provenance: Mapping[str, Any] | None = None
) -> int:
    """Write randomised measurements to a file. The file is written completely or not at all.

    Args:
        path: The file to write. Its extension chooses the format: .parquet, .csv, .tsv or .txt.
        rows: `Measurements`, a DataFrame that `Measurements.from_dataframe` can read, or a stream of either.
        provenance: How the rows were made, as JSON values. Only a Parquet file stores it.

    Returns:
        The number of shots that were written.

    Raises:
        InputError: The extension is unknown, there are no rows, or the batches differ in their qubits or columns.
    """
    check_output(path, EXTENSIONS)
    is_one_table = isinstance(rows, Measurements) or is_dataframe(rows)
    tables = map(as_measurements, cast("Iterable[MeasurementsLike]", [rows] if is_one_table else rows))
    first = next(tables, None)
    if first is None or not len(first):
        raise InputError(f"{path} was not written, because there are no rows.")
    shots = 0

    def blocks() -> Iterator[dict[str, np.ndarray]]:
        nonlocal shots
        for table in itertools.chain([first], tables):
            if (table.n, table.is_state, table.count is None) != (first.n, first.is_state, first.count is None):
                raise InputError(f"{path} was not written, because the batches differ in their qubits or columns.")
            shots += table.shots
            for span in batch_slices(len(table), batch_rows(table.n)):
                yield _file_columns(table[span])

    write_table(path, "measurements", blocks(), first.n, provenance or {})
    return shots
