"""A table's column, and its conversion to bits, counts or numbers with errors that name the row."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bornline.formats.files import PathLike
from bornline.formats.limits import MAX_COUNT
from bornline.runtime.arrays import Bits, Floats, Ints
from bornline.runtime.errors import InputError, quoted

MISSING = ("", "na", "n/a", "#n/a", "nan", "null", "none", "?", ".", "-", "<na>")
_SPREADSHEET_DIGITS = 15  # a spreadsheet keeps no more of a number
_NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
_THOUSANDS = re.compile(r"[1-9][0-9]{0,2}([,. '’\xa0\u202f])[0-9]{3}(\1[0-9]{3})*")
_GROUPED = re.compile(rf"[-+]?{_THOUSANDS.pattern}((?!\1)[.,][0-9]+)?")
_ONE_GROUP = re.compile(r"[-+−]?[1-9][0-9]{0,2}([,.])[0-9]{3}")  # 1,200 may be 1.2


def bare(cell: str) -> str:
    """A cell without the marks that keep it text in a spreadsheet: '0110 and ="0110"."""
    return cell.removeprefix("=").strip("'\"‘’“” \xa0\u200b\ufeff")


def is_bitstring(cell: str) -> bool:
    return bool(bare(cell)) and not bare(cell).strip("01")


def is_date(cell: str) -> bool:
    return bool(re.match(r"[0-9]{4}([-/.])[0-9]{1,2}\1[0-9]|[0-9]{1,2}([-/.])[0-9]{1,2}\2[0-9]{2}", bare(cell)))


def number_in(cell: str) -> float | None:
    """The cell's value, with a decimal point or a decimal comma, or None. A lone mark is the decimal one."""
    text = bare(cell).replace("−", "-")
    if not _NUMBER.fullmatch(text.replace(",", ".")) and (grouped := _GROUPED.fullmatch(text)):
        text = text.replace(grouped[1], "")
    text = text.replace(",", ".")
    return float(text) if _NUMBER.fullmatch(text) else None


@dataclass(frozen=True)
class Column:
    """Some rows of one column: text, or, from Parquet, numbers or unpacked bits."""

    path: PathLike
    name: str
    rows: Sequence[int]  # as the user's editor numbers them
    cells: Sequence[Any] | np.ndarray
    separator: str = ","

    def error(self, k: int, problem: str) -> InputError:
        return InputError(f"{self.path}, row {self.rows[k]}: {self.name} {problem}")

    def size(self) -> int:
        """About the bytes that the cells take as an array."""
        if isinstance(self.cells, np.ndarray):
            return self.cells.nbytes
        return max(8 * len(self.cells), sum(map(len, self.cells)))

    def usual_width(self) -> int:
        if isinstance(self.cells, np.ndarray) and self.cells.ndim == 2:
            return int(self.cells.shape[1])
        widths = Counter(len(bare(cell)) for cell in self._text() if is_bitstring(cell))
        return max(widths, key=lambda width: (widths[width], width), default=1)

    def _text(self) -> Sequence[str]:
        if isinstance(self.cells, np.ndarray):
            raise InputError(
                f"{self.path}: the column {self.name} holds numbers, so any leading zeros are lost. "
                "Save the bitstrings as text."
            )
        return self.cells

    def bits(self, width: int, *, pad: bool = False) -> Bits:
        """Bitstrings of `width` bits. With `pad`, shorter ones get back the zeros that a spreadsheet dropped."""
        if isinstance(self.cells, np.ndarray) and self.cells.ndim == 2:
            if self.cells.shape[1] != width:
                raise self.error(0, f"has {self.cells.shape[1]} bits, but {width} were asked for.")
            return self.cells
        cells = self._text()
        text = "".join(cells).encode()
        if set(map(len, cells)) != {width} or text.translate(None, b"01"):
            text = "".join(self._mended(k, width, pad) for k in range(len(cells))).encode()
        return np.frombuffer(text, np.uint8).reshape(-1, width) - np.uint8(ord("0"))

    def _mended(self, k: int, width: int, pad: bool) -> str:
        cell = bare(self.cells[k])
        if not cell:
            raise self.error(k, "is empty. Fill it in, or delete the row.")
        if cell.strip("01"):
            if re.fullmatch(r"[01]([.,][0-9]+)?[eE]\+?[0-9]+|[01]+[.,]0+|1[01]{0,2}([,. ][01]{3})+", cell):
                raise self.error(
                    k,
                    f"is {quoted(cell)}: a spreadsheet has turned the bitstring into a number.\n"
                    "Import the original again with the column as text.",
                )
            raise self.error(k, f"is {quoted(cell)}, with {cell.strip('01')[0]!r} in it. Use only 0 and 1.")
        if len(cell) == width or (pad and len(cell) < width <= _SPREADSHEET_DIGITS):
            return cell.zfill(width)
        full = max(width, *(len(bare(other)) for other in self.cells if is_bitstring(other)))
        fix = f", or pass --bits {full} to pad it" if full <= _SPREADSHEET_DIGITS and not pad else ""
        expected = f"{width} were asked for" if pad else f"the other rows have {width}"
        shorter = cell if len(cell) < width else bare(min(self.cells, key=len))
        advice = (
            f"A spreadsheet may have dropped leading zeros. Save the column as text{fix}."
            if shorter.startswith("1") or shorter == "0"
            else "Correct or delete the row: all bitstrings must be equally long."
        )
        raise self.error(k, f"has {len(cell)} bits, but {expected}.\n{advice}")

    def _ungrouped(self) -> list[str]:
        """The other cells say whether the mark in one such as 1,200 groups thousands."""
        cells = list(map(bare, self._text()))
        unclear = {k: found[1] for k, cell in enumerate(cells) if (found := _ONE_GROUP.fullmatch(cell))}
        clear = [cell for k, cell in enumerate(cells) if k not in unclear] if unclear else []
        decimals = {
            found[1] for cell in clear if (found := re.search(r"([.,])[0-9]+$", cell)) and cell.count(found[1]) == 1
        }
        whole = any(len(cell) > 1 and cell.isdigit() for cell in clear)
        for k, mark in unclear.items():
            if decimals and mark not in decimals:
                cells[k] = cells[k].replace(mark, "")
            elif mark == "," and whole and not decimals:
                raise self.error(
                    k, f"is {quoted(cells[k])}, which may or may not be thousands. Drop the comma, or use a point."
                )
        return cells

    def numbers(self) -> Floats:
        if isinstance(self.cells, np.ndarray):
            if self.cells.ndim == 2:
                raise self.error(0, "holds packed bits, where a number is needed. Name another column.")
            values = self.cells.astype(np.float64)
        else:
            values = np.array([number_in(cell) for cell in self._ungrouped()], np.float64)
        for k in np.flatnonzero(~np.isfinite(values))[:1]:
            raise self.error(k, f"is {quoted(str(self.cells[k]))}. It must be a finite number.")
        return values

    def whole_numbers(self) -> Ints:
        """Integers from 0 to MAX_COUNT."""
        if isinstance(self.cells, np.ndarray):
            values = self.numbers()
        else:
            values = np.array([self._whole(k, bare(cell)) for k, cell in enumerate(self.cells)])
        for k in np.flatnonzero(~((values >= 0) & (values <= MAX_COUNT) & (values == np.floor(values))))[:1]:
            raise self.error(k, f"is {quoted(str(self.cells[k]))}. It must be a whole number from 0 to 10^12.")
        return values.astype(np.int64)

    def _whole(self, k: int, cell: str) -> float:
        if grouped := _THOUSANDS.fullmatch(cell):
            mark, one_group = grouped[1], grouped[2] is None
            # Files with commas between cells write 1.5; files with semicolons write 1,5; tabs leave it open.
            decimal_marks = {",": ".", ";": ","}.get(self.separator, ",.")
            if one_group and mark in ",." and cell.endswith("000") and self.separator != ",":
                raise self.error(k, f"is {quoted(cell)}, which may or may not be thousands. Write digits only.")
            if not (one_group and decimal_marks == mark):
                return float(cell.replace(mark, ""))
        value = number_in(cell)
        return math.nan if value is None else value

    def labels(self, named: dict[str, int]) -> Ints:
        """Whole numbers stand for themselves. Any other label gets a number past theirs, kept in `named`."""
        labels = [bare(str(cell)) for cell in self.cells]
        numbers = (
            int(label) if re.fullmatch("[0-9]{1,15}", label) else named.setdefault(label, 10**15 + len(named))
            for label in labels
        )
        return np.fromiter(numbers, np.int64, len(labels))
