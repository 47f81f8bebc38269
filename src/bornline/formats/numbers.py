"""Reading a column of numbers for a model to learn, with optional weights: counts, probabilities or a density.

A file with just one column gets its own treatment. It may have any header or none, and a comma in it is a decimal
comma, where the reader of tables would take it as a separator.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from bornline.core.numbers import NumericData
from bornline.core.reading_settings import Reading
from bornline.formats.cells import MISSING_VALUES, Column, bare, first_true, is_date, parse_number
from bornline.formats.count_columns import NO_COUNT_COLUMN
from bornline.formats.files import PathLike, check_rereadable, prefix_errors
from bornline.formats.headers import COUNT_HEADERS, normalise_header
from bornline.formats.limits import check_memory
from bornline.formats.lines import HEAD_LINES, NumberedLine, is_comment, non_blank_lines, notify_skipped
from bornline.formats.tables import Block, TableColumns, is_parquet, read_table
from bornline.formats.text import DOS_END_OF_FILE
from bornline.runtime.arrays import Floats
from bornline.runtime.errors import InputError, printable, quoted, short_list
from bornline.runtime.notices import notify
from bornline.runtime.resources import memory_limit

_VALUE_HEADERS = ("value", "values")
_WEIGHT_HEADERS = {
    "count": COUNT_HEADERS,
    "p": ("p", "prob", "probs", "probability", "probabilities", "pmf", "weight", "weights"),
    "density": ("density", "pdf"),
}
_UNNAMED = "w"  # the second column of a table with no header
_SUM_TOLERANCE = 0.02  # probabilities are often rounded
_MIN_DECIMALS = 8  # the values below a whole number that make it look like a header
_BYTES_PER_ROW = 100  # an estimate, for the memory limit
_MAX_NAME_LENGTH = 40  # of a header that error messages repeat
# Values are evenly spaced if there are at least this many gaps between them, and the largest and the smallest gap
# differ by less than this fraction of the mean gap.
_MIN_GAPS = 8
_GAP_TOLERANCE = 0.02

_SEPARATOR = re.compile("[,;\t|]")
_SEPARATOR_EXCEPT_COMMA = re.compile("[;\t|]")
_SECOND_CELL = re.compile(r"[,;\t|]|\s[-+]?[0-9]")  # a separator, or a number after a space
_NUMBER_WITH_UNIT = re.compile(r"\W*[0-9][0-9.]*+[^0-9]*")  # such as $12.5 or 12.5 kg
_ERROR_OR_INFINITY = re.compile(r"#[A-Z/0]+[!?]|[-+]?(?i:inf(inity)?)")  # such as #DIV/0! or -inf
_NUMBER_AT_AN_END = re.compile(r"^\W*[0-9]|[0-9][.,][0-9]+\W*$")  # such as 12 kg or EUR 1.5
_TWO_NUMBERS = re.compile(r"[-+]?[0-9]+ [0-9.]+")  # or one, such as 1 200
_ENDS_IN_DECIMAL = re.compile(r"(^|\s)[-+]?[0-9]+[.,][0-9]+$")


def read_numbers(
    path: PathLike, column: str | None = None, *, count_column: str | None = None, part: str | None = None
) -> NumericData:
    r"""Read a column of numbers for a model to learn, with their weights if the file has any.

    The weights are in a column `count`, `p` or `density`. A `p` at evenly spaced values that are not all integers is
    taken as a density. A file with just one column may have any header, or none.

    Args:
        path: A table as delimited text, a workbook or Parquet. It may be in gzip or zip.
        column: The header of the column to read. If it is None, that is the column `value`, or the only column.
        count_column: The header of the column of counts, or "none" for no weights of any kind. By default the weights
            are found from the headers.
        part: The name of the sheet to read, if a workbook has several.

    Returns:
        The values and their weights. Without a column of weights, each value has the weight 1.

    Raises:
        InputError: The file or the column is missing, a cell is not a finite number or is ambiguous, a weight is
            negative, or there are several columns of weights.
        TooLargeError: The rows do not fit in the memory limit.

    Examples:
        >>> from pathlib import Path
        >>> from bornline import read_numbers
        >>> _ = Path("returns.csv").write_text("value,count\n1.5,3\n-2.25,1\n")
        >>> data = read_numbers("returns.csv")
        >>> data.values.tolist(), data.weights.tolist()
        ([1.5, -2.25], [3.0, 1.0])
    """
    value_parts = []
    weight_parts = []
    weight_name = None
    with prefix_errors(path):
        for block in _read_blocks(path, column, Reading(count_column=count_column, part=part)):
            weight_name = _weight_column_name(block)
            value_parts.append(block["value"].numbers())
            if weight_name is not None:
                weight_parts.append(_read_weights(block[weight_name], weight_name))
        values = np.concatenate(value_parts)
        weights = np.concatenate(weight_parts) if weight_parts else None
        is_curve = weight_name in ("p", _UNNAMED) and _is_even_grid_of_reals(values)
        data = NumericData(values, weights, is_curve or weight_name == "density")
    if is_curve:
        notify(f"{path}: the values are evenly spaced, so their weights were taken as a density, and interpolated.")
    if count_column is None and weight_name is not None:
        _notify_uncertain_weights(path, data, weight_name, is_column_chosen=column is not None)
    return data


def _notify_uncertain_weights(path: PathLike, data: NumericData, name: str, *, is_column_chosen: bool) -> None:
    """Say so if the weights may be data of their own, as a table of cars has a weight, and one of wines a density."""
    if abs(data.weights.sum() - 1) < _SUM_TOLERANCE:
        return
    if name == _UNNAMED:
        notify(f"{path}: the first column was read as values, and the second as their weights. Add a header to say so.")
    elif is_column_chosen and name != "count":
        kind = "densities" if name == "density" else "weights or probabilities"
        notify(f"{path}: the values were weighted by the column of {kind}. If that is wrong, pass --count-column none.")


def _read_blocks(path: PathLike, wanted_header: str | None, reading: Reading) -> Iterable[Block]:
    """Return the rows in blocks. In each, the numbers are the column "value", whatever their header in the file."""
    has_counts = reading.count_column not in (None, NO_COUNT_COLUMN)
    single_column = None if has_counts else _read_single_column(path, wanted_header, reading.part)
    if single_column is not None:
        return [{"value": single_column}]
    value_headers = (normalise_header(wanted_header),) if wanted_header else _VALUE_HEADERS
    weight_headers = {**_WEIGHT_HEADERS, _UNNAMED: ()} if reading.count_column is None else {"count": ()}
    columns = TableColumns(
        names={"value": value_headers, **weight_headers},
        guess=_guess_columns,
        example="value,count, or choose one with --column",
    )
    return read_table(path, columns, held=True, reading=reading)


def _guess_columns(cells: list[str]) -> list[str] | None:
    """Name the columns of a table with no header, if its first row is one or two numbers."""
    if len(cells) <= 2 and all(parse_number(cell) is not None for cell in cells):
        return ["value", _UNNAMED][: len(cells)]
    return None


def _weight_column_name(block: Block) -> str | None:
    """Return the name of the block's column of weights, or None if it has none."""
    names = [name for name in (*_WEIGHT_HEADERS, _UNNAMED) if name in block]
    if len(names) > 1:
        raise InputError(f"the columns {short_list(names)} all weigh the values. Keep one.")
    return names[0] if names else None


def _read_weights(column: Column, name: str) -> np.ndarray:
    if name == _UNNAMED:
        column = replace(column, name="p")
    weights = column.whole_numbers() if name == "count" else column.numbers()
    negative = first_true(weights < 0)
    if negative is not None:
        raise column.error(negative, f"is {weights[negative]:g}. A probability cannot be negative.")
    return weights


def _is_even_grid_of_reals(values: Floats) -> bool:
    """Return whether the values are evenly spaced and not all integers, as the points of a tabulated curve are."""
    gaps = np.diff(np.sort(values))
    if not (values % 1).any() or len(gaps) < _MIN_GAPS:
        return False
    return bool(np.ptp(gaps) < _GAP_TOLERANCE * gaps.mean())


def _read_single_column(path: PathLike, wanted_header: str | None, sheet_name: str | None) -> Column | None:
    """Return a text file as one column. Return None if it has several, or if its header is not `wanted_header`."""
    check_rereadable(path)
    if is_parquet(path):
        return None
    lines = ((number, _trim(line)) for number, line in non_blank_lines(path, sheet_name) if not is_comment(line))
    first_lines = list(itertools.islice(lines, HEAD_LINES))
    first_cells = [cell for _, cell in first_lines]
    data_start = _find_first_value(first_cells)
    if data_start is None:
        return None

    header = first_cells[data_start - 1] if data_start > 0 else ""
    if _SEPARATOR.search(header) or _names_value_and_weight(header, wanted_header):
        return None
    if wanted_header and normalise_header(header) != normalise_header(wanted_header):
        return None
    if not header and all("," in cell and not cell.startswith('"') for cell in first_cells):
        raise InputError(f"{quoted(first_cells[0])} may be one number or two. Add a header: value, or value,count.")
    n_rows_with_several_cells = sum(map(_has_several_cells, first_cells[data_start:]))
    if 2 * n_rows_with_several_cells > len(first_cells):
        return None
    _notify_doubts(first_lines, data_start, path)
    return _collect_column(itertools.chain(first_lines[data_start:], lines), header, path)


def _names_value_and_weight(header: str, wanted_header: str | None) -> bool:
    """Return whether a header is like "value count", below which 1 200 is two numbers."""
    words = [normalise_header(word) for word in header.split()]
    value_words = {normalise_header(wanted_header)} if wanted_header else set(_VALUE_HEADERS)
    has_weight = any(word in headers for word in words for headers in _WEIGHT_HEADERS.values())
    return len(words) == 2 and has_weight and len(value_words.intersection(words)) == 1


def _notify_doubts(first_lines: list[NumberedLine], data_start: int, path: PathLike) -> None:
    """Say so if a header may be a value, if the first value may be a header, or if each value may be two."""
    above = first_lines[:data_start]
    notify_skipped(path, [line for line in above if _NUMBER_AT_AN_END.search(line[1]) and not is_date(line[1])])
    first, *others = (bare(cell) for _, cell in first_lines[data_start:])
    has_decimals = len(others) >= _MIN_DECIMALS and all(re.search("[.,]", cell) for cell in others)
    if not above and ((first.isdigit() and has_decimals) or first == "0"):  # pandas writes the header 0
        notify(f"{path}: the {quoted(first)} in the first row was read as a value. If it is a header, name it value.")
    if all(map(_TWO_NUMBERS.fullmatch, [first, *others])):
        notify(f"{path}: {quoted(first)} was read as one number. If it is two, add the header: value count.")


def _trim(line: str) -> str:
    """Return a line without the spaces around it, and without the separators of any empty cells at its end."""
    return line.strip().rstrip(";\t," + DOS_END_OF_FILE)


def _has_several_cells(line: str) -> bool:
    return parse_number(line) is None and bool(_SECOND_CELL.search(line))


def _find_first_value(lines: list[str]) -> int | None:
    """Return the index of the first line that is meant as a number, below any title and header, or None.

    A line that is meant as a number may still be invalid. It is included so that it is refused later, with its row.
    """
    start = next((index for index, line in enumerate(lines) if parse_number(line) is not None), None)
    if start is None:
        if len(lines) < 2 or any(_SEPARATOR.search(line) for line in lines[:2]):
            return None
        if not _NUMBER_WITH_UNIT.fullmatch(lines[1]):
            return None
        start = 1
    while start > 0:
        line_above = lines[start - 1]
        if not _is_invalid_number(line_above, is_first_line=start == 1) or _SEPARATOR_EXCEPT_COMMA.search(line_above):
            break
        start -= 1
    return start


def _is_invalid_number(line: str, *, is_first_line: bool) -> bool:
    """Return whether a line that is not a number was meant as one, so that it must not be taken for a header."""
    text = bare(line)
    if text.lower() in MISSING_VALUES or _ERROR_OR_INFINITY.fullmatch(text):
        return True
    if not any(map(str.isalpha, text)):
        return any(map(str.isdigit, text)) and not is_date(text)
    # Words and then a decimal, as in "EUR 1.5", are a title only on the first line.
    return not is_first_line and bool(_ENDS_IN_DECIMAL.search(text))


def _collect_column(lines: Iterable[NumberedLine], header: str, path: PathLike) -> Column:
    """Gather lines as the cells of one column. The header is skipped where it repeats, as in joined files."""
    row_numbers = []
    cells = []
    max_rows = memory_limit() // _BYTES_PER_ROW
    for number, cell in lines:
        if cell != header:
            row_numbers.append(number)
            cells.append(cell)
        if len(cells) > max_rows:
            check_memory(_BYTES_PER_ROW * len(cells), path)
    name = printable(bare(header)[:_MAX_NAME_LENGTH]) or "value"
    return Column(path, name, row_numbers, cells)
