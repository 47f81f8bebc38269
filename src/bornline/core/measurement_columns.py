"""Converting the columns of a table of randomised measurements between text and arrays.

As text, a cell has one character per qubit: a letter X, Y or Z in a column of bases, and 0 or 1 in a column of bits.
As an array, a column has shape (rows, qubits), and the bases X, Y and Z are the numbers 0, 1 and 2.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bornline.core.frames import check_columns, parse_bitstrings
from bornline.runtime.arrays import Bits
from bornline.runtime.errors import InputError, quoted

if TYPE_CHECKING:
    import pandas as pd

BASIS_LETTERS = "XYZ"
PROCESS_COLUMNS = ("in_basis", "in_bits", "out_basis", "out_bits")
STATE_COLUMNS = ("basis", "bits")
EXPECTED_COLUMNS = f"{','.join(PROCESS_COLUMNS)} for a process, or {','.join(STATE_COLUMNS)} for a state"


def as_bases(value: ArrayLike, name: str, shape: tuple[int, ...]) -> Bits:
    """Return bases as an array of 0, 1 and 2, after checking that it has the given shape (rows, qubits).

    `value` is such an array already, or has one string such as "XZY" per row. Error messages call it `name`.
    """
    array = np.asarray(value)
    if array.dtype.kind == "U" and array.size:
        texts = np.char.upper(np.atleast_1d(array))
        code_points = texts.view(np.uint32).reshape(len(texts), -1)
        array = code_points.astype(np.int64) - ord("X")
    if array.shape != shape or array.dtype.kind not in "iu":
        raise InputError(f"{name} must have a basis for each of {shape[1]} qubits in each of {shape[0]:,} rows.")
    is_bad_row = ((array < 0) | (array > 2)).any(axis=1)
    if is_bad_row.any():
        row = int(is_bad_row.argmax())
        given = quoted(np.atleast_1d(value)[row].tolist())
        raise InputError(f"{name}[{row}] is {given}. Give X, Y or Z (or 0, 1 or 2) for each qubit.")
    return array.astype(np.uint8)


def basis_strings(bases: Bits) -> list[str]:
    """Return each row of an array of bases as text, such as "XZY"."""
    text = (bases + ord("X")).tobytes().decode()
    n = bases.shape[1]
    return [text[start : start + n] for start in range(0, len(text), n)]


def _parse_bits(cells: list[object], name: str) -> Bits:
    """Return the array for a DataFrame's column of bitstrings."""
    if cells and isinstance(cells[0], int | float):
        raise InputError(
            f"The column {name} starts with the number {cells[0]}, and numbers lose their leading zeros. "
            f"Read the bits as text, as in pandas.read_csv(path, dtype={{'{name}': str}})."
        )
    return parse_bitstrings(cells, f"The column {name}")


def _parse_bases(cells: list[object], name: str, n: int) -> Bits:
    """Return the array for a DataFrame's column of bases, in which every cell must have n letters."""
    for position, cell in enumerate(cells):
        if not isinstance(cell, str) or len(cell) != n or cell.strip("XYZxyz"):
            raise InputError(
                f"The column {name} is {quoted(cell)} at position {position:,}. "
                f"Write one letter X, Y or Z for each of the {n} qubits."
            )
    return as_bases(np.array(cells), name, (len(cells), n))


def arrays_from_dataframe(frame: pd.DataFrame) -> dict[str, NDArray[Any]]:
    """Return a DataFrame's columns as arrays, under the names of the arguments of `Measurements.of`."""
    is_process = any(name in frame.columns for name in PROCESS_COLUMNS)
    names = PROCESS_COLUMNS if is_process else STATE_COLUMNS
    missing = [name for name in names if name not in frame.columns]
    if missing:
        raise InputError(f"The DataFrame has no column {missing[0]}. It needs the columns {EXPECTED_COLUMNS}.")
    check_columns(frame, [*names, "count"])

    prefix = "out_" if is_process else ""
    bits = _parse_bits(frame[f"{prefix}bits"].tolist(), f"{prefix}bits")
    n = bits.shape[1]
    arrays: dict[str, NDArray[Any]] = {"bits": bits}
    arrays["basis"] = _parse_bases(frame[f"{prefix}basis"].tolist(), f"{prefix}basis", n)
    if is_process:
        arrays["in_basis"] = _parse_bases(frame["in_basis"].tolist(), "in_basis", n)
        arrays["in_bits"] = _parse_bits(frame["in_bits"].tolist(), "in_bits")
        if arrays["in_bits"].shape[1] != n:
            raise InputError(
                f"The column in_bits has {arrays['in_bits'].shape[1]} bits per row, but out_bits has {n}. "
                "Both need one bit for each qubit."
            )
    if "count" in frame.columns:
        arrays["count"] = frame["count"].to_numpy(copy=True)
    return arrays
