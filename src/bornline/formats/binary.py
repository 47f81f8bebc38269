"""Binary data as people keep them: a bitstring a row, or a column for each bit, beside any labels."""

from __future__ import annotations

import itertools
import re
from dataclasses import dataclass

import numpy as np

from bornline.core.samples import Samples, as_bits
from bornline.formats.cells import MISSING, Column, bare, is_bitstring, number_in
from bornline.formats.files import PathLike, empty, extension, prefix_errors
from bornline.formats.grids import Grid, read_grid
from bornline.formats.limits import check_memory
from bornline.formats.lines import HEAD_LINES
from bornline.formats.results import read_npy_samples
from bornline.formats.samples import COUNT_HEADERS, Y_HEADERS, BitOrder, order_step, read_samples
from bornline.formats.tables import is_parquet
from bornline.runtime.arrays import Bits
from bornline.runtime.errors import InputError, quoted, short_list
from bornline.runtime.resources import memory_limit

_ZERO, _ONE, _MINUS, _MISSING, _NUMBER, _TEXT = range(6)
_VALUES = {0.0: _ZERO, 1.0: _ONE, -1.0: _MINUS}
_WORDS = {"false": _ZERO, "true": _ONE, "no": _ZERO, "yes": _ONE}
_WORDS |= dict.fromkeys(MISSING, _MISSING)
_LABEL = re.compile(
    r"(\w*[_ ])?(labels?|class|target|id|name|index|sample|digit|category|population)|unnamed.*|__index.*"
)
_BYTES_PER_CELL, _BYTES_PER_ROW = 4, 40


class _Codes(dict[str, int]):
    """What a cell is. A file has few distinct cells, so each is looked at once."""

    def __missing__(self, cell: str) -> int:
        value, word = number_in(cell), bare(cell).lower()
        if value is None:
            code = _WORDS.get(word, _TEXT)
        else:
            code = _NUMBER if word.isdigit() and len(word) > 1 else _VALUES.get(value, _NUMBER)
        if len(self) < 1000:
            self[cell] = code
        return code


@dataclass
class _Table:
    path: PathLike
    header: list[str] | None
    numbers: list[int]
    codes: Bits  # (rows, columns)
    kept: dict[int, list[str]]  # the cells of the columns that did not start as bits
    separator: str

    def name(self, k: int) -> str:
        named = self.header and bare(self.header[k])
        return f"column {k + 1}" + (f" ({quoted(named, 24)})" if named else "")

    def heading(self, k: int) -> str:
        return bare(self.header[k]).lower() if self.header else ""

    def column(self, k: int) -> Column:
        return Column(self.path, self.name(k), self.numbers, self.kept[k], self.separator)

    def is_label(self, k: int) -> bool:
        codes = self.codes[:, k]
        if _LABEL.fullmatch(self.heading(k)) or (codes.min() > _MINUS and 2 * (codes == _TEXT).sum() > len(codes)):
            return True
        if k or k not in self.kept or len(codes) < 3:
            return False
        cells = self.kept[0]  # row numbers, under no heading or counting up
        unnamed = self.header is not None and not self.heading(0) and codes.max() == _NUMBER
        return unnamed or any(cells == list(map(str, range(first, first + len(cells)))) for first in (0, 1))

    def is_strings(self, k: int) -> bool:
        cells = self.kept.get(k, [])[:HEAD_LINES]
        return 2 * sum(is_bitstring(cell) and len(bare(cell)) > 1 for cell in cells) > len(cells)


def _scan(path: PathLike, grid: Grid, codes: _Codes) -> _Table:
    head = list(itertools.islice(grid.rows, HEAD_LINES))
    if not head:
        raise empty(path, "has no rows")
    width, counts = len(head[0][1]), [bare(name).lower() in COUNT_HEADERS for name in grid.header or ()]
    plain = [all(codes[cells[k]] <= _MINUS for _, cells in head) and not any(counts[k : k + 1]) for k in range(width)]
    kept: dict[int, list[str]] = {k: [] for k in [k for k in range(width) if not plain[k]][:64]}
    numbers, found, size, limit = [], bytearray(), 0, memory_limit()
    for number, cells in itertools.chain(head, grid.rows):
        numbers.append(number)
        found += bytes(map(codes.__getitem__, cells))
        for k, column in kept.items():
            column.append(cells[k])
            size += _BYTES_PER_ROW + len(cells[k])
        if (size := size + _BYTES_PER_CELL * width + _BYTES_PER_ROW) > limit:
            check_memory(size, path)
    return _Table(path, grid.header, numbers, np.frombuffer(found, np.uint8).reshape(-1, width), kept, grid.separator)


def _refuse_other_cells(table: _Table, columns: list[int]) -> None:
    codes = table.codes[:, columns]
    zeros, minuses = np.argwhere(codes == _ZERO)[:1], np.argwhere(codes == _MINUS)[:1]
    for row, at in np.argwhere(codes > _MINUS)[:1]:
        k, number = columns[at], table.numbers[row]
        place = f"{table.path}, row {number}: {table.name(k)}"
        if codes[row, at] == _MISSING:
            raise InputError(f"{place} is missing. Fill it in, or delete the row.")
        cell = next(cells[k] for own, cells in read_grid(table.path, _is_value).rows if own == number)
        raise InputError(
            f"{place} is {quoted(cell)}, so the column is neither bits nor plainly labels. Use 0 and 1, ±1, or true "
            "and false; or delete the column, or give it the header 'label'."
        )
    if len(zeros) and len(minuses):
        rarer = _MINUS if (codes == _MINUS).sum() < (codes == _ZERO).sum() else _ZERO
        row, at = (minuses if rarer == _MINUS else zeros)[0]
        raise InputError(
            f"{table.path}, row {table.numbers[row]}: {table.name(columns[at])} is {-1 if rarer == _MINUS else 0}, and "
            "the table has both 0 and −1. Write the bits as 0 and 1, or as ±1, and fill in any that are missing."
        )


def _is_value(cell: str) -> bool:
    return is_bitstring(cell) or _Codes()[cell] <= _MINUS


def _is_samples_file(path: PathLike) -> bool:
    """Whether it has bitstrings in one of the layouts of a samples file."""
    if extension(path) == ".json":
        return True
    if is_parquet(path):
        from bornline.formats.parquet import read_metadata

        if read_metadata(path):
            return True
    grid = read_grid(path, _is_value)
    head = [cells for _, cells in itertools.islice(grid.rows, 1)]
    names = [bare(name).lower() for name in grid.header or ()]
    if not head or not names:
        return (
            bool(head)
            and 1 < len(head[0]) <= 3
            and len(bare(head[0][0])) > 1
            and all(bare(c).isdigit() for c in head[0])
        )
    return any(name in Y_HEADERS and (len(bare(head[0][k])) > 1 or names == ["x", "y"]) for k, name in enumerate(names))


def read_labelled(
    path: PathLike, *, bits: int | None = None, bit_order: BitOrder = "q0-first"
) -> tuple[Samples, list[str]]:
    """The rows, and sentences on how the file was understood."""
    with prefix_errors(path):
        if extension(path) == ".npy":
            rows, notes = read_npy_samples(path, bits, spins=True), list[str]()
        elif _is_samples_file(path):
            return read_samples(path, bits=bits, bit_order=bit_order).without_inputs("rows"), []
        else:
            rows, notes = _from_table(_scan(path, read_grid(path, _is_value), _Codes()), bits)
        y = as_bits(rows.y[:, :: order_step(bit_order)], "a row", bits)
        return Samples(y, count=rows.count if rows.counted else None), notes


def _from_table(table: _Table, bits: int | None) -> tuple[Samples, list[str]]:
    every = range(table.codes.shape[1])
    counts = [k for k in every if table.heading(k) in COUNT_HEADERS and k in table.kept][:1]
    labels = [k for k in every if k not in counts and table.is_label(k) and len(every) > 1]
    columns = sorted(set(every).difference(counts, labels))
    notes = [f"{table.path}: labels were ignored in {short_list(map(table.name, labels), 6)}."] * bool(labels)
    if not columns:
        raise InputError("every column holds labels, and none bits. Use 0 and 1, ±1, or true and false.")
    if len(columns) == 1 and table.is_strings(columns[0]):
        strings = table.column(columns[0])
        y = strings.bits(bits or strings.usual_width(), pad=bits is not None)
    else:
        _refuse_other_cells(table, columns)
        y = (table.codes[:, columns] == _ONE).view(np.uint8)
    rows = Samples(y, count=table.column(counts[0]).whole_numbers() if counts else None)
    if not rows.shots:
        raise InputError("every count is 0. Give at least one row with a count above 0.")
    return rows, notes


def read_samples_or_binary(
    path: PathLike, *, bits: int | None = None, bit_order: BitOrder = "q0-first"
) -> tuple[Samples, list[str]]:
    """A samples file if it reads as one, with its inputs, and otherwise binary data."""
    try:
        return read_samples(path, bits=bits, bit_order=bit_order), []
    except InputError:
        if extension(path) != ".npy" and _is_samples_file(path):
            raise
    return read_labelled(path, bits=bits, bit_order=bit_order)


def read_binary(path: PathLike, *, bits: int | None = None, bit_order: BitOrder = "q0-first") -> Samples:
    """Read binary data: a bitstring a row, or a column of 0/1, ±1 or true/false for each bit. −1 is read as 0.

    Columns of labels are ignored. The other arguments are those of `stream_samples`.
    """
    return read_labelled(path, bits=bits, bit_order=bit_order)[0]
