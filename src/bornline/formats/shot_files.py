"""Deciding which form a file of shots or of binary data has, and calling the reader for it.

There are five: a vendor's result or counts, a NumPy array, a table with a column for each of a circuit's registers, a
table whose columns have known names such as y and count, and a table whose columns must be told by what they hold.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from bornline.core.batches import batches_of
from bornline.core.reading_settings import Reading
from bornline.core.samples import Samples
from bornline.formats.array_samples import read_array_samples
from bornline.formats.arrays import is_array_file
from bornline.formats.bit_columns import read_bit_columns
from bornline.formats.cells import bare, is_bitstring
from bornline.formats.coded_tables import is_binary_cell, is_single_bit
from bornline.formats.count_columns import UnclearCountsError
from bornline.formats.file_shots import FileShots
from bornline.formats.files import PathLike, prefix_errors
from bornline.formats.headers import COUNT_HEADERS, X_HEADERS, Y_HEADERS, UnknownColumnsError, normalise_header
from bornline.formats.lines import HEAD_LINES
from bornline.formats.raw_tables import read_raw_table
from bornline.formats.register_columns import read_register_columns, register_widths
from bornline.formats.results import is_result_file, read_result
from bornline.formats.sample_tables import read_sample_table
from bornline.formats.tables import is_parquet
from bornline.formats.workbooks import is_workbook
from bornline.runtime.errors import InputError
from bornline.runtime.notices import collecting_notices

_KNOWN_HEADERS = (*Y_HEADERS, *X_HEADERS, *COUNT_HEADERS, "group", "quarterturns", "value", "log2p")


@dataclass(frozen=True)
class OpenShots:
    """A file whose shots are read during the iteration. `format` and `fixed_order` are as in `FileShots`."""

    format: str
    batches: Iterator[Samples]
    fixed_order: str | None = None

    @classmethod
    def of(cls, shots: FileShots) -> OpenShots:
        return cls(shots.format, batches_of(shots.rows), shots.fixed_order)


def open_shots(path: PathLike, reading: Reading, *, held: bool = False, as_data: bool = False) -> OpenShots:
    """Open a file of any of the forms.

    Args:
        path: The file.
        reading: What the user, or the ideal, says about it.
        held: The caller keeps all the batches, so raise TooLargeError if together they do not fit in memory.
        as_data: The rows are data to learn from, so they may be spins or images.
    """
    if is_array_file(path):
        return OpenShots.of(read_array_samples(path, reading, as_data=as_data))
    if not is_workbook(path) and is_result_file(path):
        return OpenShots.of(read_result(path, reading, as_data=as_data))
    if reading.part is not None and not is_workbook(path):
        raise InputError(f"{path} is a single table, with no parts to choose from. Drop --part.")

    is_rereadable = Path(path).is_file()
    if is_rereadable and not _is_own_parquet(path):
        if widths := register_widths(path, reading):
            order = "the headers name the registers" if set(widths.values()) == {1} else None
            return OpenShots(
                "table with a column for each register", read_register_columns(path, widths, reading), order
            )
        if _has_bit_columns(path, reading, as_data=as_data):
            return _open_by_content(path, reading, as_data=as_data)
    batches = read_sample_table(path, reading, held=held)
    try:
        first = next(batches)
    except UnknownColumnsError as no_names:
        try:
            return _open_by_content(path, reading, as_data=as_data)
        except InputError as error:
            if isinstance(error, UnclearCountsError) or (as_data and is_rereadable):
                raise
            if not str(error).startswith(f"{path}, row"):
                raise no_names from None
            cause = str(error).removeprefix(f"{path}, ")
            raise InputError(f"{no_names}\nNor could its columns be told by what they hold. In {cause}") from None
    return OpenShots("table with a column of bitstrings", itertools.chain([first], batches))


def _open_by_content(path: PathLike, reading: Reading, *, as_data: bool) -> OpenShots:
    with prefix_errors(path):
        return OpenShots.of(read_bit_columns(path, reading, as_data=as_data))


def _is_own_parquet(path: PathLike) -> bool:
    if not is_parquet(path):
        return False
    from bornline.formats.parquet import read_metadata

    return bool(read_metadata(path))


def _has_bit_columns(path: PathLike, reading: Reading, *, as_data: bool) -> bool:
    """Return whether a table's first rows show that its bits must be found by what the columns hold."""
    headers, rows = _first_rows(path, reading.part)
    if not rows or (headers and all(header in _KNOWN_HEADERS for header in headers)):
        return False
    # A column y of single digits may be just one of many columns of bits.
    if any(header in Y_HEADERS and len(cell) > 1 for header, cell in zip(headers, rows[0], strict=False)):
        return False
    if not headers and len(rows[0][0]) > 1 and is_bitstring(rows[0][0]):
        return False  # the rows may be (y, count) or (x, y)
    n_bit_columns = sum(2 * sum(map(is_single_bit, column)) > len(rows) for column in zip(*rows, strict=True))
    return n_bit_columns > 1 or (as_data and is_single_bit(rows[0][0]))


def _first_rows(path: PathLike, sheet_name: str | None) -> tuple[list[str], list[list[str]]]:
    """Return a table's headers, if it has any, and its first rows. Faults are left for the chosen reader to report."""
    headers: list[str] = []
    rows = []
    with suppress(InputError), collecting_notices():
        table = read_raw_table(path, is_binary_cell, sheet_name)
        headers = [normalise_header(header) for header in table.header or []]
        for _, cells in itertools.islice(table.rows, HEAD_LINES):
            rows.append([bare(cell) for cell in cells])
    return headers, rows
