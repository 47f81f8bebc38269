"""Outcomes that a table spells in another way than as plain bitstrings: 01 10, (0, 1, 1, 0), |0110>, 0x6 or 6."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from bornline.core.reading_settings import Reading
from bornline.formats.cells import Column, bare
from bornline.formats.limits import check_memory
from bornline.formats.outcomes import DECIMAL, HEXADECIMAL
from bornline.runtime.notices import notify

# Registers with spaces or underscores between them, a list of single bits, Python's 0b, or a ket.
_PUNCTUATED = re.compile(r"[01]++([ _][01]++)++|[(\[][01]((, ?| )[01])*+,?[)\]]|0b[01]++|\|[01]++[>⟩]")
_ONES_AS_ZEROS = str.maketrans("1", "0")


def as_plain_bitstrings(column: Column, reading: Reading) -> Column:
    """Return a column of outcomes as plain bitstrings, if all its cells share one other spelling.

    Any other column is returned as it is, so that `Column.bits` can name its bad cell.
    """
    if isinstance(column.cells, np.ndarray):
        return column
    if not "".join(column.cells).encode().translate(None, delete=b"01"):
        if _fit_as_decimals(column.cells, reading.bits) and any(len(cell) > 1 for cell in column.cells):
            notify(f"{column.path}: outcomes such as 10 and 11 were read as bits that lost their leading zeros.")
        return column
    cells = [bare(cell) for cell in column.cells]
    if all(map(HEXADECIMAL.fullmatch, cells)):
        return _from_numbers(column, [int(cell, 16) for cell in cells], reading)
    n_not_binary = sum(cell.strip("01") != "" for cell in cells)
    is_mostly_decimal = all(map(DECIMAL.fullmatch, cells)) and 2 * n_not_binary >= len(cells)
    if is_mostly_decimal or (n_not_binary and _fit_as_decimals(cells, reading.bits or reading.expected_bits)):
        return _from_numbers(column, [int(cell) for cell in cells], reading)
    if not all(map(_PUNCTUATED.fullmatch, cells)):
        return column
    if all(cell.startswith("0b") for cell in cells):  # `bin` writes no leading zeros
        return replace(column, cells=[cell.removeprefix("0b").zfill(reading.bits or 0) for cell in cells])
    if len({cell.translate(_ONES_AS_ZEROS) for cell in cells}) > 1:
        return column
    if re.fullmatch("[01 ]+", cells[0]) and reading.bit_order != "q0-last":
        notify(
            f"{column.path}: the bitstrings have spaces, as Qiskit's have, and were read with qubit 0 first. "
            "For Qiskit's, pass --bit-order q0-last."
        )
    return replace(column, cells=[re.sub("[^01]", "", cell) for cell in cells])


def _fit_as_decimals(cells: Sequence[str], n_bits: int | None) -> bool:
    """Return whether the width is known, and every cell could be a decimal number of that many bits."""
    return n_bits is not None and all(DECIMAL.fullmatch(cell) and int(cell).bit_length() <= n_bits for cell in cells)


def _from_numbers(column: Column, numbers: list[int], reading: Reading) -> Column:
    n_bits = reading.bits or reading.expected_bits
    if n_bits is None:
        raise column.error(0, "is a number, which does not show how many bits it has. State that with --bits.")
    check_memory(len(numbers) * n_bits, column.path)
    for index, number in enumerate(numbers):
        if number.bit_length() > n_bits:
            raise column.error(index, f"is a number that does not fit in {n_bits} bits. Check it, and --bits.")
    end = "lowest" if reading.bit_order == "q0-last" else "highest"
    notify(
        f"{column.path}: the outcomes were read as numbers of {n_bits} bits, with qubit 0 as the {end} bit. "
        "--bit-order changes that."
    )
    return replace(column, cells=[format(number, f"0{n_bits}b") for number in numbers])
