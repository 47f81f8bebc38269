"""Reading a table of samples whose columns have known names.

It has the column y, which holds the measured bitstrings. Three more columns are optional: x holds the inputs, count the
shots that each row stands for, and group a label that the shots of one circuit share. The shots of rounded circuits
also have quarter_turns, with a 1 for each angle that was π/2.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bornline.core.bits import SETTING_BITS, reverse_qubit_order
from bornline.core.reading_settings import Reading
from bornline.core.samples import RoundedAngles, Samples
from bornline.formats.cells import Column, bare, is_bitstring, parse_number
from bornline.formats.documents import reporting_damage
from bornline.formats.files import PathLike
from bornline.formats.headers import COUNT_HEADERS, X_HEADERS, Y_HEADERS
from bornline.formats.spelled_cells import as_plain_bitstrings
from bornline.formats.tables import TableColumns, is_parquet, read_table
from bornline.runtime.arrays import Bits, Floats
from bornline.runtime.notices import notify

_MAX_LIKELY_COUNT_DIGITS = 6  # with no header, a longer cell of 0s and 1s is taken as a bitstring


def _guess_sample_columns(cells: list[str]) -> list[str] | None:
    """Name the columns of a table with no header from its first row, or return None if that row is ambiguous.

    For example, "11,10" could be x and y, or y and a count.
    """
    first, *others = map(bare, cells)
    if not others:
        return ["y"]
    if len(others) == 1 and first.isdigit() and not is_bitstring(first) and is_bitstring(others[0]):
        return None if first.startswith("0") else ["count", "y"]  # as `uniq -c` writes
    if not is_bitstring(first) or len(others) > 2:
        return None
    second = others[0]
    if all(is_bitstring(cell) and len(cell) == len(first) for cell in others[1:]) and len(others) == 2:
        return None  # these may be three shots
    if len(first) == len(second) and second.isdigit():
        cannot_be_count = len(second) > _MAX_LIKELY_COUNT_DIGITS or (len(second) > 1 and second.startswith("0"))
        return ["x", "y", "count"][: len(cells)] if is_bitstring(second) and cannot_be_count else None
    if len(others) == 1:
        return ["y", "count"] if second.isdigit() and not second.startswith("0") else None
    # The real and imaginary parts of an amplitude may follow y. They are ignored.
    is_amplitude = all(parse_number(cell) is not None for cell in others) and not all(map(str.isdigit, others))
    return ["y", "", ""] if is_amplitude else None


def _guess_with_notice(path: PathLike, reading: Reading, cells: list[str]) -> list[str] | None:
    """Name the columns likewise. But two bitstrings may be two registers, as Qiskit prints them, and not x and y."""
    names = _guess_sample_columns(cells)
    if not names or names[0] != "x":
        return names
    if reading.expected_bits == 2 * len(bare(cells[0])):
        return None
    if reading.expected_bits is None:
        notify(f"{path} has no header, so its bitstrings were read as x and y. For two registers, add the header y.")
    return names


_SAMPLE_COLUMNS = TableColumns(
    names={
        "y": Y_HEADERS,
        "x": X_HEADERS,
        "count": COUNT_HEADERS,
        "group": ("group",),
        "quarter_turns": ("quarterturns",),
    },
    guess=_guess_sample_columns,
    example="x,y,count (x and count are optional)",
    unused=("log2p", "value"),
    may_be_histogram=True,
    pair_names=("y", "count"),
)
_INPUT_COLUMNS = TableColumns(
    names={"x": X_HEADERS}, guess=lambda cells: ["x"] if len(cells) == 1 else None, example="x"
)


def read_sample_table(path: PathLike, reading: Reading, *, held: bool) -> Iterator[Samples]:
    """Yield the table's rows in batches. With `held`, raise TooLargeError if together they do not fit in memory."""
    independent = read_provenance(path).get("independent") is True
    theta = _read_rounded_from(path)
    n_bits = reading.bits
    pad = reading.bits is not None
    group_labels: dict[str, int] = {}
    columns = replace(_SAMPLE_COLUMNS, guess=partial(_guess_with_notice, path, reading))
    for block in read_table(path, columns, held=held, reading=reading):
        outputs = as_plain_bitstrings(block["y"], reading)
        n_bits = n_bits or outputs.usual_width()  # the first block decides
        y = outputs.bits(n_bits, pad=pad)[:, :: reading.step]
        x = _input_bits(block["x"], n_bits, pad=pad) if "x" in block else None
        if x is not None and reading.bit_order == "q0-last":
            x = reverse_qubit_order(x, n_bits)
        count = block["count"].whole_numbers() if "count" in block else None
        group = block["group"].label_numbers(group_labels) if "group" in block else None
        rounded = None
        if "quarter_turns" in block:
            rounded = RoundedAngles(block["quarter_turns"].bits(n_bits, pad=pad)[:, :: reading.step], theta)
        yield Samples(y, x, count, group=group, independent=independent, rounded=rounded)


def _read_rounded_from(path: PathLike) -> Floats | None:
    """Return the angles of the model whose roundings gave the shots, if the file records any. Only Parquet can."""
    if not is_parquet(path):
        return None
    from bornline.formats.parquet import ROUNDED_FROM, read_metadata

    angles = read_metadata(path).get(ROUNDED_FROM)
    with reporting_damage(path):
        return None if angles is None else np.array(angles, np.float64)


def _input_bits(column: Column, n_output_bits: int, *, pad: bool) -> Bits:
    """Return the column x as bits. It has one bit per bit of y, except that a QNN's x has SETTING_BITS per bit of y."""
    n_input_bits = column.usual_width()
    if n_input_bits == SETTING_BITS * n_output_bits:
        return column.bits(n_input_bits)
    if n_input_bits != n_output_bits and not pad:
        column.bits(n_input_bits)  # if one row differs from the rest of x, this raises a more helpful error
        raise column.error(0, f"has {n_input_bits} bits, but y has {n_output_bits}. Both need one bit for each site.")
    return column.bits(n_output_bits, pad=pad)


def read_provenance(path: PathLike) -> dict[str, Any]:
    """Return a file's record of how its rows were made. It is empty except for bornline's own Parquet files."""
    if not is_parquet(path):
        return {}
    from bornline.formats.parquet import read_metadata

    provenance = read_metadata(path).get("provenance")
    return provenance if isinstance(provenance, dict) else {}


def read_inputs(path: PathLike) -> Bits:
    """Return the column x of a table, as bits of shape (rows, bits)."""
    parts: list[Bits] = []
    for block in read_table(path, _INPUT_COLUMNS, held=True):
        n_bits = parts[0].shape[1] if parts else block["x"].usual_width()
        parts.append(block["x"].bits(n_bits))
    return np.concatenate(parts)
