"""Probabilities and amplitudes as text: a table with bitstrings, a column of all 2^n numbers, or a printed object."""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from bornline.core.ideals import ProbabilityTable
from bornline.core.reading_settings import Reading
from bornline.formats.cells import Column, bare, first_true, is_bitstring
from bornline.formats.files import PathLike
from bornline.formats.headers import UnknownColumnsError
from bornline.formats.ideals import distributions
from bornline.formats.ideals.columns import column_start, read_dense_column
from bornline.formats.ideals.distributions import ROUNDING_ERROR, Meaning, listed_ideal
from bornline.formats.ideals.documents import ideal_in_document
from bornline.formats.ideals.keys import outcome_bits
from bornline.formats.lines import HEAD_LINES, NumberedLine, is_comment, non_blank_lines, notify_skipped
from bornline.formats.reprs.numbers import as_number
from bornline.formats.reprs.tokens import joined_lines
from bornline.formats.reprs.values import parse_value
from bornline.formats.spelled_cells import as_plain_bitstrings
from bornline.formats.tables import Block, TableColumns, is_parquet, read_table
from bornline.formats.text import read_text
from bornline.formats.workbooks import is_workbook
from bornline.runtime.arrays import Bits
from bornline.runtime.errors import InputError, TooLargeError, quoted, short_list
from bornline.runtime.notices import notify

_ROUNDING_TOLERANCE = 1e-6  # how far above 1 a probability may be
_MAX_AMPLITUDE = 1e9  # larger amplitudes are clipped, so that squaring them cannot overflow before they are refused
# The headers of the bitstrings, from clear to vague. The last is the empty one of a pandas index.
_OUTCOME_HEADERS = (
    distributions.OUTCOME_NAMES,
    ("bitstring", "state", "bits", "string", "basis", "key"),
    ("bitstring", ""),
)
_UNNAMED = "any"  # the column of a table with no header, which may hold probabilities or amplitudes
_MEANING_BY_COLUMN: dict[str, Meaning] = {"p": "probabilities", "re": "amplitudes", "amp": "amplitudes", _UNNAMED: None}
_PRINT = re.compile(
    r"""\s*+(?:\{|(?:Statevector|[aA]rray|tensor|OrderedDict)\(|\[\s*+(?:$|[-(\[{'"]|np\.|[0-9]++[.,]))"""
)


def _guess_columns(cells: list[str]) -> list[str] | None:
    """Name the columns of a table with no header, if its first row is a bitstring and one or two more cells."""
    if not is_bitstring(cells[0]):
        return None
    if len(cells) == 2:
        return ["bitstring", _UNNAMED]
    if len(cells) == 3:
        return ["bitstring", "re", "im"]
    return None


_COLUMNS = TableColumns(
    names={
        "bitstring": distributions.OUTCOME_NAMES,
        "p": distributions.PROBABILITY_NAMES,
        "re": distributions.REAL_NAMES,
        "im": distributions.IMAGINARY_NAMES,
        "amp": distributions.AMPLITUDE_NAMES,
        _UNNAMED: ("value",),
    },
    guess=_guess_columns,
    example="bitstring,p or bitstring,re,im",
    pair_names=("bitstring", "value"),
)


def read_text_ideal(path: PathLike, reading: Reading) -> ProbabilityTable:
    """Read probabilities or amplitudes from text, a workbook or Parquet. A pipe must hold a table."""
    if is_parquet(path) or not Path(path).is_file():
        return _read_table(path, reading)
    lines = _lines_of(path, reading.part)
    head = list(itertools.islice(lines, HEAD_LINES))
    for index, (_, line) in enumerate(head):
        if _PRINT.match(line):
            notify_skipped(path, head[:index])
            text, first_line = joined_lines(itertools.chain(head[index:], lines))
            return ideal_in_document(parse_value(text, path, first_line), path, reading)
        if line.lstrip(" \t\"'")[:1] in "0123456789-":
            break
    start = column_start([line for _, line in head])
    if start is None:
        return _read_table(path, reading)
    return read_dense_column(head[:start], itertools.chain(head[start:], lines), path, reading)


def _lines_of(path: PathLike, sheet_name: str | None) -> Iterator[NumberedLine]:
    """Yield the lines that are not blank or comments. Python prints a dict on one line, which may be very long."""
    lines = non_blank_lines(path, sheet_name)
    try:
        first = list(itertools.islice(lines, 1))
    except TooLargeError:
        if is_workbook(path) or not _PRINT.match(text := read_text(path)):
            raise
        first = [(1, text)]
    return (line for line in itertools.chain(first, lines) if not is_comment(line[1]))


def _read_blocks(path: PathLike, reading: Reading) -> Iterator[Block]:
    """Yield a table's blocks. A vague header such as "state" names the bitstrings only if no clear one does."""
    choices = _OUTCOME_HEADERS if Path(path).is_file() else _OUTCOME_HEADERS[:1]
    for headers in choices:
        try:
            columns = replace(_COLUMNS, names={**_COLUMNS.names, "bitstring": headers})
            yield from read_table(path, columns, held=True, reading=reading)
        except UnknownColumnsError:
            if headers == choices[-1]:
                raise
        else:
            return


def _bits_in(column: Column, n_bits: int | None, reading: Reading) -> Bits:
    """Return a column's outcomes. `n_bits` is their length in the earlier blocks, if there were any."""
    try:
        column = as_plain_bitstrings(_with_leading_zeros(column), reading)
    except InputError:  # they are numbers, whose width only a complete list shows
        column = replace(column, cells=outcome_bits([bare(cell) for cell in column.cells], None, column.path))
    return column.bits(n_bits or column.usual_width())


def _read_table(path: PathLike, reading: Reading) -> ProbabilityTable:
    bit_parts: list[Bits] = []
    value_parts = []
    for block in _read_blocks(path, reading):
        bit_parts.append(_bits_in(block["bitstring"], bit_parts[0].shape[1] if bit_parts else None, reading))
        name = _value_column(block, path)
        value_parts.append(_values_in(block, name))
    return listed_ideal(np.concatenate(bit_parts), np.concatenate(value_parts), _MEANING_BY_COLUMN[name], path, reading)


def _with_leading_zeros(column: Column) -> Column:
    """Restore the zeros that a spreadsheet dropped, if all 2^n bitstrings are there to show that n is right."""
    n_bits = len(column.cells).bit_length() - 1
    if isinstance(column.cells, np.ndarray) or len(column.cells) != 1 << n_bits:
        return column
    padded = [bare(cell).zfill(n_bits) for cell in column.cells]
    is_complete = set(map(len, padded)) == {n_bits} and len(set(padded)) == len(padded) and all(column.cells)
    return replace(column, cells=padded) if is_complete and all(map(is_bitstring, padded)) else column


def _value_column(block: Block, path: PathLike) -> str:
    """Return the name of the column to take the values from, and name any others in a notice."""
    names = [name for name in _MEANING_BY_COLUMN if name in block and (name != "re" or "im" in block)]
    if not names:
        raise InputError(f"the probabilities are missing. Name the columns as in {_COLUMNS.example}.")
    used = ("bitstring", "re", "im") if names[0] == "re" else ("bitstring", names[0])
    if ignored := [_COLUMNS.names[name][0] for name in block if name not in used]:
        notify(f"{path}: read the column {_COLUMNS.names[names[0]][0]}, and ignored {short_list(ignored)}.")
    return names[0]


def _values_in(block: Block, name: str) -> np.ndarray:
    """Return the probability or the amplitude of each row. Raise InputError at one that is out of range."""
    column = replace(block[name], name=_COLUMNS.names[name][0])
    values = column.numbers() if name in ("p", "re") else _real_or_complex(column)
    if name == "re":
        values = np.hypot(values, block["im"].numbers())
    probabilities = np.abs(values).clip(max=_MAX_AMPLITUDE) ** 2 if name in ("re", "amp") else values.real
    lowest = -1 if name == _UNNAMED else -ROUNDING_ERROR
    bad = first_true((probabilities < lowest) | (probabilities > 1 + _ROUNDING_TOLERANCE))
    if bad is not None:
        raise column.error(bad, f"gives the probability {probabilities[bad]:g}. It must lie between 0 and 1.")
    return values


def _real_or_complex(column: Column) -> np.ndarray:
    if isinstance(column.cells, np.ndarray) or not any(bare(cell).rstrip(")")[-1:] in "ij" for cell in column.cells):
        return column.numbers()
    values = [as_number(bare(cell)) for cell in column.cells]
    if None in values:
        bad = values.index(None)
        raise column.error(bad, f"is {quoted(column.cells[bad])}. It must be a finite number, such as 0.5-0.25j.")
    return np.array(values)
