"""Reading a table with a column for each register or measurement key, as Cirq's `result.data` has.

The columns are matched by name to the registers of the circuit, or to those that the user lists. A cell holds one
register's bits, or the number that they spell.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from bornline.core.reading_settings import Reading
from bornline.core.samples import Samples
from bornline.formats.cells import Column
from bornline.formats.files import PathLike
from bornline.formats.headers import COUNT_HEADERS, Y_HEADERS, normalise_header
from bornline.formats.lines import HEAD_LINES, cells_of, non_blank_lines, separator_of
from bornline.formats.spelled_cells import as_plain_bitstrings
from bornline.formats.tables import TableColumns, is_parquet, read_table
from bornline.runtime.arrays import Bits
from bornline.runtime.errors import InputError, quoted


def register_widths(path: PathLike, reading: Reading) -> dict[str, int | None]:
    """Return the header and any known width of each register in order, or nothing unless the table has them all."""
    widths = dict(reading.circuit_registers)
    names = [name.strip() for name in reading.registers.split(",")] if reading.registers else list(widths)
    if not names:
        return {}
    for cells in _possible_headers(path, reading.part):
        headers = {normalise_header(cell): cell for cell in cells}
        if len(names) == 1 and not headers.keys().isdisjoint(Y_HEADERS):
            return {}
        found = [_header_for(name, headers) for name in names]
        if None not in found and len(set(found)) == len(names):
            return {str(header): widths.get(name) for header, name in zip(found, names, strict=True)}
    if reading.registers:
        raise InputError(f"{path} lacks a column for some of {quoted(reading.registers)}. Correct --registers.")
    return {}


def _header_for(register: str, headers: dict[str, str]) -> str | None:
    """Look a register up among the normalised headers. Cirq writes the key a to OpenQASM as the register m_a."""
    return headers.get(normalise_header(register)) or headers.get(normalise_header(register.removeprefix("m_")))


def _possible_headers(path: PathLike, sheet_name: str | None) -> Iterator[list[str]]:
    with suppress(InputError):  # whichever reader gets the file will say what is wrong with it
        if is_parquet(path):
            from bornline.formats.parquet import read_parquet_as_text

            yield next(read_parquet_as_text(path))[1]
        else:
            for _, line in itertools.islice(non_blank_lines(path, sheet_name), HEAD_LINES):
                yield cells_of(line, separator_of(line))


def read_register_columns(path: PathLike, widths: dict[str, int | None], reading: Reading) -> Iterator[Samples]:
    """Yield the rows in batches. `widths` is the result of `register_widths`."""
    header_by_name = {f"the register {header}": header for header in widths}
    columns = TableColumns(
        names={name: (normalise_header(header),) for name, header in header_by_name.items()} | {"count": COUNT_HEADERS},
        guess=lambda _: None,
        example=",".join(widths),
        may_be_histogram=True,
    )
    for block in read_table(path, columns, held=True, reading=reading):
        y = np.hstack([_bits_of(block[name], widths[header], reading) for name, header in header_by_name.items()])
        yield Samples(y, count=block["count"].whole_numbers() if "count" in block else None)


def _bits_of(column: Column, width: int | None, reading: Reading) -> Bits:
    if isinstance(column.cells, np.ndarray):
        column = replace(column, cells=[str(int(cell)) for cell in column.whole_numbers()])
    plain = as_plain_bitstrings(column, replace(reading, bits=width, expected_bits=None))
    return plain.bits(width or plain.usual_width(), pad=width is not None)[:, :: reading.step]
