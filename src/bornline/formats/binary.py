"""Reading binary data to learn from, in whichever form people keep them."""

from __future__ import annotations

from bornline.core.batches import join_batches
from bornline.core.bits import as_bits
from bornline.core.reading_settings import BIT_ORDER, BitOrder, Reading
from bornline.core.samples import Samples
from bornline.formats.files import PathLike, prefix_errors
from bornline.formats.shot_files import open_shots


def read_binary(
    path: PathLike,
    *,
    bits: int | None = None,
    bit_order: BitOrder = BIT_ORDER.default,
    minus_one: int | None = None,
    count_column: str | None = None,
    part: str | None = None,
) -> Samples:
    r"""Read binary data to learn from: one bitstring per row, one column per bit, or a stack of images.

    A bit may be written as 0/1, ±1, true/false or yes/no. A column `count` gives each row a weight. A column of labels
    is ignored: one that is mostly text, that numbers the rows, or that has a header such as `label`, `class`, `id` or
    `name`. Whatever has to be assumed or left out gives a warning.

    Args:
        path: Delimited text, .xlsx, Parquet, .npy, .npz, or JSON with counts or a sample set of dimod. It may be in
            gzip or zip.
        bits: The number of bits per row. Give it for hexadecimal keys, for an array of integers, or to restore the
            leading zeros that a spreadsheet dropped.
        bit_order: "q0-first" if qubit 0 is the leftmost bit in the file, or "q0-last" if it is the rightmost.
        minus_one: The bit that −1 stands for: 0 for spins, which is the default, or 1 for eigenvalues of Z.
        count_column: The header of the column of counts, or "none". By default it is found.
        part: The name of the sheet or the array to read, if the file has several.

    Returns:
        The rows, as the outputs `y`, with qubit 0 first.

    Raises:
        InputError: The file is missing or damaged, a cell is missing, a column is neither bits nor labels, or the
            rows have inputs `x` that are not all zeros.
        TooLargeError: The rows do not fit in the memory limit.

    Examples:
        >>> from pathlib import Path
        >>> from bornline import read_binary
        >>> _ = Path("spins.csv").write_text("a,b,c\n-1,1,1\n1,-1,-1\n")
        >>> read_binary("spins.csv", minus_one=0).y.tolist()
        [[0, 1, 1], [1, 0, 0]]
    """
    return read_data(path, Reading(bits, bit_order, minus_one, count_column, part=part))


def read_data(path: PathLike, reading: Reading) -> Samples:
    """Return the same rows as `read_binary`."""
    with prefix_errors(path):
        rows = join_batches(open_shots(path, reading, held=True, as_data=True).batches).without_inputs("rows")
        as_bits(rows.y[:1], "a row", reading.bits)
        return rows
