"""Reading binary data to learn from, in whichever form people keep them.

There are three forms: a NumPy array, a file of samples with one bitstring per row, and a table with one column per bit
and perhaps some columns of labels. This module decides which form a file has, and calls the reader for it.
"""

from __future__ import annotations

from bornline.core.bits import as_bits
from bornline.core.reading_settings import BIT_ORDER, BitOrder, order_step
from bornline.core.samples import Samples
from bornline.formats.array_samples import read_npy_samples
from bornline.formats.bit_columns import is_binary_cell, read_bit_columns
from bornline.formats.cells import bare
from bornline.formats.files import PathLike, extension, prefix_errors
from bornline.formats.raw_tables import read_raw_table
from bornline.formats.samples import Y_HEADERS, read_samples
from bornline.formats.tables import is_parquet
from bornline.runtime.errors import InputError


def read_binary(path: PathLike, *, bits: int | None = None, bit_order: BitOrder = BIT_ORDER.default) -> Samples:
    r"""Read binary data to learn from: one bitstring per row, or one column per bit.

    A bit may be written as 0/1, ±1, true/false or yes/no, and −1 is read as 0. A column `count` gives each row a
    weight. A column of labels is ignored: one that is mostly text, that numbers the rows, or that has a header such
    as `label`, `class`, `id` or `name`.

    Args:
        path: A file of delimited text, Parquet, JSON counts or .npy. It may be in gzip or zip.
        bits: The number of bits per row. Give it for hexadecimal keys, for an array of integers, or to restore the
            leading zeros that a spreadsheet dropped.
        bit_order: "q0-first" if qubit 0 is the leftmost bit in the file, or "q0-last" if it is the rightmost.

    Returns:
        The rows, as the outputs `y`, with qubit 0 first.

    Raises:
        InputError: The file is missing or damaged, a cell is missing, a column is neither bits nor labels, or the
            rows have inputs `x` that are not all zeros.
        TooLargeError: The rows do not fit in the memory limit.

    Examples:
        >>> from pathlib import Path
        >>> from bornline import read_binary
        >>> _ = Path("spins.csv").write_text("name,a,b,c\nfirst,-1,1,1\nsecond,1,-1,-1\n")
        >>> read_binary("spins.csv").y.tolist()
        [[0, 1, 1], [1, 0, 0]]
    """
    rows, _ = read_labelled(path, bits=bits, bit_order=bit_order)
    return rows


def read_labelled(
    path: PathLike, *, bits: int | None = None, bit_order: BitOrder = BIT_ORDER.default
) -> tuple[Samples, list[str]]:
    """Return the same rows as `read_binary`, and notes for the user on which columns were ignored as labels."""
    notes: list[str] = []
    with prefix_errors(path):
        if extension(path) in (".npy", ".npz"):
            rows = read_npy_samples(path, bits, allow_spins=True)
        elif _is_samples_file(path):
            return read_samples(path, bits=bits, bit_order=bit_order).without_inputs("rows"), notes
        else:
            rows, notes = read_bit_columns(path, bits)
        y = as_bits(rows.y[:, :: order_step(bit_order)], "a row", bits)
        return Samples(y, count=rows.count if rows.counted else None), notes


def read_samples_or_binary(
    path: PathLike, *, bits: int | None = None, bit_order: BitOrder = BIT_ORDER.default
) -> tuple[Samples, list[str]]:
    """Read a file as samples, with any inputs x, or else as binary data. Return the rows and notes for the user."""
    try:
        return read_samples(path, bits=bits, bit_order=bit_order), []
    except InputError:
        if extension(path) != ".npy" and _is_samples_file(path):
            raise  # it is meant to be a file of samples, so this error is the helpful one
    return read_labelled(path, bits=bits, bit_order=bit_order)


def _is_samples_file(path: PathLike) -> bool:
    """Return whether a file is laid out as samples: JSON, bornline's own Parquet, or a table with bitstrings y."""
    if extension(path) == ".json":
        return True
    if is_parquet(path):
        from bornline.formats.parquet import read_metadata

        if read_metadata(path):
            return True

    table = read_raw_table(path, is_binary_cell)
    first_row = next(table.rows, None)
    if first_row is None:
        return False
    cells = [bare(cell) for cell in first_row[1]]
    if not table.header:
        # The row may be (x, y), (y, count) or (x, y, count). A first cell of one digit means one column per bit.
        return len(cells) in (2, 3) and len(cells[0]) > 1 and all(cell.isdigit() for cell in cells)
    headers = [bare(header).lower() for header in table.header]
    if headers == ["x", "y"]:
        return True
    # A column y of single digits may be just one of many columns of bits.
    return any(header in Y_HEADERS and len(cell) > 1 for header, cell in zip(headers, cells, strict=True))
