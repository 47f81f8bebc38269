"""The cells of a table, and their conversion to bits, counts or numbers, with errors that name the row.

Many tables have passed through a spreadsheet. So a number may have a decimal comma or thousands separators, and a
bitstring may have lost its leading zeros. In this module a *mark* is a point, a comma or a similar character between
digits. A cell that could mean two different values is refused.
"""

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

MISSING_VALUES = ("", "na", "n/a", "#n/a", "nan", "null", "none", "?", ".", "-", "<na>")  # in lower case

_SPREADSHEET_DIGITS = 15  # a spreadsheet keeps no more digits of a number than this
_QUOTES_AND_SPACES = "'\"‘’“” \xa0\u200b\ufeff"
_NUMERIC_LABEL = re.compile("[0-9]{1,15}")
_FIRST_TEXT_LABEL = 10**15  # larger than any numeric label

_PLAIN_NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
# An integer with thousands separators, such as 1,200,000. Group 1 is the mark, and group 2 matches if it repeats.
_GROUPED_INTEGER = re.compile(r"[1-9][0-9]{0,2}([,. '’\xa0\u202f])[0-9]{3}(\1[0-9]{3})*")
# The same, with an optional sign and with optional decimals after a different mark, such as -1.200,5.
_GROUPED_NUMBER = re.compile(rf"[-+]?{_GROUPED_INTEGER.pattern}((?!\1)[.,][0-9]+)?")
# One mark before exactly three digits: 1,200 may be 1200 or 1.2.
_AMBIGUOUS_NUMBER = re.compile(r"[-+−]?[1-9][0-9]{0,2}([,.])[0-9]{3}")
# What a spreadsheet makes of a bitstring, such as 1.01E+11, 101.0 or 1,011.
_BITSTRING_AS_NUMBER = re.compile(r"[01]([.,][0-9]+)?[eE]\+?[0-9]+|[01]+[.,]0+|1[01]{0,2}([,. ][01]{3})+")
_DATE = re.compile(r"[0-9]{4}([-/.])[0-9]{1,2}\1[0-9]|[0-9]{1,2}([-/.])[0-9]{1,2}\2[0-9]{2}")
# Files with commas between cells write 1.5, and files with semicolons write 1,5. Other separators give no hint.
_DECIMAL_MARK_BY_SEPARATOR = {",": ".", ";": ","}


def bare(cell: str) -> str:
    """Return a cell without the quotes that make a spreadsheet treat it as text, as in '0110 and ="0110"."""
    return cell.removeprefix("=").strip(_QUOTES_AND_SPACES)


def is_bitstring(cell: str) -> bool:
    """Return whether a cell, without its quotes, has only 0s and 1s and is not empty."""
    text = bare(cell)
    return text != "" and text.strip("01") == ""


def is_date(cell: str) -> bool:
    """Return whether a cell starts with a date, such as 2025-03-01 or 1.3.25."""
    return bool(_DATE.match(bare(cell)))


def parse_number(cell: str) -> float | None:
    """Return the number in a cell, or None. A single point or comma is taken as the decimal mark."""
    text = bare(cell).replace("−", "-")
    if not _PLAIN_NUMBER.fullmatch(text.replace(",", ".")):
        grouped = _GROUPED_NUMBER.fullmatch(text)
        if grouped:
            text = text.replace(grouped[1], "")
    text = text.replace(",", ".")
    return float(text) if _PLAIN_NUMBER.fullmatch(text) else None


def first_true(mask: np.ndarray) -> int | None:
    """Return the index of the first true entry of a one-dimensional array, or None if there is none."""
    return int(mask.argmax()) if mask.any() else None


def _decimal_marks_in(cells: list[str]) -> set[str]:
    """Return the marks that these cells use for decimals: those before a cell's last digits, and nowhere else in it."""
    marks = set()
    for cell in cells:
        last_mark = re.search(r"([.,])[0-9]+$", cell)
        if last_mark and cell.count(last_mark[1]) == 1:
            marks.add(last_mark[1])
    return marks


@dataclass(frozen=True)
class Column:
    """The cells of one column of a table, for some of its rows.

    Attributes:
        path: The file, for error messages.
        name: What error messages call the column.
        rows: The row number of each cell, as the user's editor shows it.
        cells: The cells as text. From Parquet they may instead be numbers of shape (rows,), or bits of shape
            (rows, bits).
        separator: The character between the file's cells, which hints at its decimal mark.
    """

    path: PathLike
    name: str
    rows: Sequence[int]
    cells: Sequence[Any] | np.ndarray
    separator: str = ","

    def error(self, index: int, problem: str) -> InputError:
        """Return an error about `cells[index]`. `problem` follows the column's name, as in "is empty."."""
        return InputError(f"{self.path}, row {self.rows[index]}: {self.name} {problem}")

    def approximate_bytes(self) -> int:
        """Return about how much memory the cells take once they are converted to an array."""
        if isinstance(self.cells, np.ndarray):
            return self.cells.nbytes
        return max(8 * len(self.cells), sum(map(len, self.cells)))

    def usual_width(self) -> int:
        """Return the most common length of the column's bitstrings. Of equally common lengths, the largest wins."""
        if isinstance(self.cells, np.ndarray) and self.cells.ndim == 2:
            return int(self.cells.shape[1])
        cells = self._text_cells()
        if len(set(map(len, cells))) == 1 and cells[0] and not cells[0].strip("01"):  # only a shortcut
            return len(cells[0])
        length_counts = Counter(len(bare(cell)) for cell in cells if is_bitstring(cell))
        return max(length_counts, key=lambda length: (length_counts[length], length), default=1)

    def bits(self, n_bits: int, *, pad: bool = False) -> Bits:
        """Return the bitstrings as an array of shape (rows, n_bits).

        With `pad`, shorter bitstrings get back the leading zeros that a spreadsheet dropped.
        """
        if isinstance(self.cells, np.ndarray) and self.cells.ndim == 2:
            if self.cells.shape[1] != n_bits:
                raise self.error(0, f"has {self.cells.shape[1]} bits, but {n_bits} were asked for.")
            return self.cells
        cells = self._text_cells()
        digits = "".join(cells).encode()
        is_clean = set(map(len, cells)) == {n_bits} and not digits.translate(None, delete=b"01")
        if not is_clean:  # only then is it worth the time to look at each cell
            digits = "".join(self._clean_bitstring(index, n_bits, pad) for index in range(len(cells))).encode()
        return np.frombuffer(digits, np.uint8).reshape(-1, n_bits) - np.uint8(ord("0"))

    def numbers(self) -> Floats:
        """Return the cells as floats, or raise InputError at the first that is not a finite number."""
        if isinstance(self.cells, np.ndarray):
            if self.cells.ndim == 2:
                raise self.error(0, "holds packed bits, where a number is needed. Name another column.")
            values = self.cells.astype(np.float64)
        else:
            # NumPy turns None, for a cell that is not a number, into NaN.
            values = np.array([parse_number(cell) for cell in self._resolve_ambiguous_marks()], np.float64)
        bad = first_true(~np.isfinite(values))
        if bad is not None:
            raise self.error(bad, f"is {quoted(str(self.cells[bad]))}. It must be a finite number.")
        return values

    def whole_numbers(self) -> Ints:
        """Return the cells as integers, or raise InputError at the first that is not one from 0 to MAX_COUNT."""
        if isinstance(self.cells, np.ndarray):
            values = self.numbers()
        else:
            values = np.array([self._parse_count(index, bare(cell)) for index, cell in enumerate(self.cells)])
        is_valid = (values >= 0) & (values <= MAX_COUNT) & (values == np.floor(values))
        bad = first_true(~is_valid)
        if bad is not None:
            raise self.error(bad, f"is {quoted(str(self.cells[bad]))}. It must be a whole number from 0 to 10^12.")
        return values.astype(np.int64)

    def label_numbers(self, text_labels: dict[str, int]) -> Ints:
        """Return an integer for each cell, so that equal labels get equal integers.

        A label that is a whole number stands for itself. Any other label gets a larger number, which is added to
        `text_labels`. Pass the same dict for all the rows of one file.
        """
        numbers = []
        for cell in self.cells:
            label = bare(str(cell))
            if _NUMERIC_LABEL.fullmatch(label):
                numbers.append(int(label))
            else:
                numbers.append(text_labels.setdefault(label, _FIRST_TEXT_LABEL + len(text_labels)))
        return np.array(numbers, np.int64)

    def _text_cells(self) -> Sequence[str]:
        """Return the cells as text. Raise InputError if the file stores them as numbers."""
        if isinstance(self.cells, np.ndarray):
            raise InputError(
                f"{self.path}: the column {self.name} holds numbers, so any leading zeros are lost. "
                "Save the bitstrings as text."
            )
        return self.cells

    def _clean_bitstring(self, index: int, n_bits: int, pad: bool) -> str:
        """Return `cells[index]` as exactly `n_bits` 0s and 1s, or raise an InputError that says why it is not."""
        cell = bare(self.cells[index])
        if not cell:
            raise self.error(index, "is empty. Fill it in, or delete the row.")
        stray = cell.strip("01")
        if stray:
            if _BITSTRING_AS_NUMBER.fullmatch(cell):
                raise self.error(
                    index,
                    f"is {quoted(cell)}: a spreadsheet has turned the bitstring into a number.\n"
                    "Import the original again with the column as text.",
                )
            raise self.error(index, f"is {quoted(cell)}, with {stray[0]!r} in it. Use only 0 and 1.")
        if len(cell) == n_bits or (pad and len(cell) < n_bits <= _SPREADSHEET_DIGITS):
            return cell.zfill(n_bits)
        raise self._wrong_length_error(index, n_bits, pad)

    def _wrong_length_error(self, index: int, n_bits: int, pad: bool) -> InputError:
        """Return the error for a bitstring that does not have `n_bits` bits, with its likely cause."""
        cell = bare(self.cells[index])
        expected = f"{n_bits} were asked for" if pad else f"the other rows have {n_bits}"
        short_cell = cell if len(cell) < n_bits else bare(min(self.cells, key=len))
        if short_cell.startswith("1") or short_cell == "0":  # as a spreadsheet would write the number
            longest = max(n_bits, *(len(bare(other)) for other in self.cells if is_bitstring(other)))
            advice = "A spreadsheet may have dropped leading zeros. Save the column as text"
            if longest <= _SPREADSHEET_DIGITS and not pad:
                advice += f", or pass --bits {longest} to pad it"
        else:
            advice = "Correct or delete the row: all bitstrings must be equally long"
        return self.error(index, f"has {len(cell)} bits, but {expected}.\n{advice}.")

    def _resolve_ambiguous_marks(self) -> list[str]:
        """Return the cells, with the mark of a cell such as 1,200 removed if it is a thousands separator.

        The other cells decide. If they use a different decimal mark, this one separates thousands. If they show no
        decimal mark and include integers such as 950, a comma could mean either, and is refused. In any other case
        the mark stays, as a decimal mark.
        """
        cells = [bare(cell) for cell in self._text_cells()]
        ambiguous_marks = {}
        for index, cell in enumerate(cells):
            match = _AMBIGUOUS_NUMBER.fullmatch(cell)
            if match:
                ambiguous_marks[index] = match[1]
        if not ambiguous_marks:
            return cells

        other_cells = [cell for index, cell in enumerate(cells) if index not in ambiguous_marks]
        decimal_marks = _decimal_marks_in(other_cells)
        has_integers = any(len(cell) > 1 and cell.isdigit() for cell in other_cells)
        for index, mark in ambiguous_marks.items():
            if decimal_marks and mark not in decimal_marks:
                cells[index] = cells[index].replace(mark, "")
            elif mark == "," and has_integers and not decimal_marks:
                raise self.error(
                    index,
                    f"is {quoted(cells[index])}, which may or may not be thousands. Drop the comma, or use a point.",
                )
        return cells

    def _parse_count(self, index: int, cell: str) -> float:
        """Return the value of a cell that should be a whole number, or NaN if it is not a number at all.

        Here a single mark, as in 1,200, separates thousands unless it is the file's decimal mark. But 1,000 is a whole
        number under both readings, so it is refused unless the file has commas between its cells.
        """
        grouped = _GROUPED_INTEGER.fullmatch(cell)
        if grouped:
            mark = grouped[1]
            has_one_mark = grouped[2] is None
            if has_one_mark and mark in ",." and cell.endswith("000") and self.separator != ",":
                raise self.error(index, f"is {quoted(cell)}, which may or may not be thousands. Write digits only.")
            is_decimal_mark = has_one_mark and mark == _DECIMAL_MARK_BY_SEPARATOR.get(self.separator)
            if not is_decimal_mark:
                return float(cell.replace(mark, ""))
        value = parse_number(cell)
        return math.nan if value is None else value
