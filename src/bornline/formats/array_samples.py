"""Reading shots or binary data from NumPy's arrays: rows of bits, stacks of images, bitstrings or whole numbers."""

from __future__ import annotations

import numpy as np

from bornline.core.bits import as_bits
from bornline.core.reading_settings import Reading
from bornline.core.samples import Samples
from bornline.formats.arrays import array_names, read_array
from bornline.formats.cells import Column
from bornline.formats.count_columns import is_count_word, with_whole_counts
from bornline.formats.file_shots import FileShots
from bornline.formats.files import PathLike, prefix_errors
from bornline.formats.outcomes import parse_outcomes
from bornline.formats.spins import bits_from_signs
from bornline.runtime.arrays import Bits, Ints
from bornline.runtime.errors import InputError, quoted, short_list
from bornline.runtime.notices import notify

_WHITE = 255  # in an image with one byte for each pixel


def read_array_samples(path: PathLike, reading: Reading, *, as_data: bool) -> FileShots:
    """Read the rows of an .npy or .npz file. Data to learn from may also be a stack of images, or spins."""
    with prefix_errors(path):
        names = array_names(path)
        count_name = _count_array_name(names, reading)
        other_names = [name for name in names if name != count_name]
        array = read_array(path, reading.part or (other_names[0] if len(other_names) == 1 else None))
        if array.ndim == 3 and array.shape[1] == 1:  # the shape of a record in a Cirq result
            array = array[:, 0]
        if not array.size or array.ndim == 0 or (array.ndim > 2 and not as_data):
            raise InputError(f"its array has the shape {array.shape}. It must be (shots, bits), for one circuit.")
        if array.ndim == 1:
            y = parse_outcomes(_flat_array_outcomes(array, reading.bits), reading.bits, path)
        else:
            y = _bits_of(array, reading, path, as_data=as_data)
        count = None if count_name is None else _read_counts(path, count_name, len(y), reading)
        if count is None and (unread := [name for name in other_names if name != reading.part]) and reading.part:
            arrays = short_list(map(quoted, unread))
            notify(f"{path}: did not read {arrays}. If one holds the rows' counts, name it with --count-column.")
        return FileShots(f"NumPy array of shape {array.shape}", Samples(y[:, :: reading.step], count=count))


def _count_array_name(names: list[str], reading: Reading) -> str | None:
    """Return the name of the array with the rows' counts, if an archive has one beside the rows."""
    if reading.count_column is not None:
        return reading.count_column if reading.count_column in names else None
    found = [name for name in names if is_count_word(name) and name.lower() not in ("samples", "shots", "n")]
    return found[0] if len(found) == 1 and len(names) > 1 and found[0] != reading.part else None


def _read_counts(path: PathLike, name: str, n_rows: int, reading: Reading) -> Ints:
    counts = read_array(path, name)
    if counts.shape != (n_rows,) or counts.dtype.kind not in "iuf":
        raise InputError(f"the array {quoted(name)} is not a number for each row. Pass --count-column none to skip it.")
    return with_whole_counts(Column(path, name, range(1, n_rows + 1), counts), reading.total_shots).whole_numbers()


def _bits_of(array: np.ndarray, reading: Reading, path: PathLike, *, as_data: bool) -> Bits:
    """Return an array of two or more dimensions as bits of shape (rows, bits)."""
    rows = np.array(array).reshape(len(array), -1)
    if array.ndim > 2:
        shape = "×".join(map(str, array.shape[1:]))
        notify(f"{path}: each of the {len(array):,} images of {shape} was read line by line, as one row.")
        if rows.dtype.kind in "iuf" and np.isin(rows, (0, _WHITE)).all():
            rows = rows > 0
    if rows.dtype.kind in "if" and (np.abs(rows) == 1).all():
        return bits_from_signs(rows > 0, reading.minus_one, path, as_data=as_data)
    return as_bits(rows, "its array")


def _flat_array_outcomes(array: np.ndarray, bits: int | None) -> list[str]:
    """Return each item of a one-dimensional array as text. Integers become hexadecimal."""
    if array.dtype.kind == "S":
        array = np.char.decode(array, "latin-1")
    if array.dtype.kind == "U":
        return list(array.tolist())
    if array.dtype.kind not in "iu" or bits is None or array.min() < 0:
        raise InputError("its array is flat. Save it as (shots, bits), or, for whole numbers, state --bits.")
    return [hex(value) for value in array.tolist()]
