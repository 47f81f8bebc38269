"""A column of numbers to learn, with optional counts, probabilities or heights of a density."""

from __future__ import annotations

import itertools
import re

import numpy as np

from bornline.core.numbers import NumericData
from bornline.formats.cells import MISSING, Column, bare, is_date, number_in
from bornline.formats.files import PathLike, check_rereadable, prefix_errors
from bornline.formats.limits import check_memory
from bornline.formats.lines import HEAD_LINES, filled_lines, is_comment
from bornline.formats.samples import COUNT_HEADERS
from bornline.formats.tables import TableColumns, is_parquet, plain_header, read_table
from bornline.runtime.errors import InputError, printable, quoted, short_list
from bornline.runtime.resources import memory_limit

_BYTES_PER_ROW = 100
_WEIGHTS = {"count": COUNT_HEADERS, "p": ("p", "prob", "probability", "weight"), "density": ("density", "pdf")}


def _guess(cells: list[str]) -> list[str] | None:
    return (
        ["value", "p"][: len(cells)] if len(cells) <= 2 and all(number_in(cell) is not None for cell in cells) else None
    )


def _is_spoiled(line: str, below_another: bool) -> bool:
    """Whether a line that is no number was meant as one, and so must not pass for a heading."""
    text = bare(line)
    if text.lower() in MISSING or re.fullmatch(r"#[A-Z/0]+[!?]|[-+]?(?i:inf(inity)?)", text):
        return True
    if not any(map(str.isalpha, text)):
        return any(map(str.isdigit, text)) and not is_date(text)
    return below_another and bool(re.search(r"(^|\s)[-+]?[0-9]+[.,][0-9]+$", text))


def _lone_column(path: PathLike, column: str | None) -> Column | None:
    """The file as a single column under any heading, if it is one. A comma in it is then a decimal comma."""
    check_rereadable(path)
    if is_parquet(path):
        return None

    def cell(line: str) -> str:
        return line.strip().rstrip(";\t,\x1a")

    lines = ((number, cell(line)) for number, line in filled_lines(path) if not is_comment(line))
    first = list(itertools.islice(lines, HEAD_LINES))
    head = [text for _, text in first]
    start = next((k for k, text in enumerate(head) if number_in(text) is not None), None)
    if start is None and len(head) > 1 and not any(re.search("[,;\t|]", text) for text in head[:2]):
        start = 1 if re.fullmatch(r"\W*[0-9][0-9.]*+[^0-9]*", head[1]) else None  # numbers with their unit
    while start and _is_spoiled(head[start - 1], start > 1) and not re.search("[;\t|]", head[start - 1]):
        start -= 1
    heading = head[start - 1] if start else ""
    if start is None or re.search("[,;\t|]", heading) or (column and plain_header(heading) != plain_header(column)):
        return None
    if not heading and all("," in text and not text.startswith('"') for text in head):
        raise InputError(f"{quoted(head[0])} may be one number or two. Add a header: value, or value,count.")
    if 2 * sum(
        number_in(text) is None and bool(re.search(r"[,;\t|]|\s[-+]?[0-9]", text)) for text in head[start:]
    ) > len(head):
        return None
    numbers, cells, most = [], [], memory_limit() // _BYTES_PER_ROW
    for number, text in itertools.chain(first[start:], lines):
        if text != heading:
            numbers.append(number)
            cells.append(text)
        if len(cells) > most:
            check_memory(_BYTES_PER_ROW * len(cells), path)
    return Column(path, printable(bare(heading)[:40]) or "value", numbers, cells)


def read_numbers(path: PathLike, column: str | None = None) -> NumericData:
    """Read the column `value`, or the one named, with its `count`, `p` or `density` if it has one.

    A file of one column may have any header, or none. A `p` at evenly spaced real values is taken as a density.
    """
    layout = TableColumns(
        {"value": (plain_header(column),) if column else ("value", "values"), **_WEIGHTS},
        _guess,
        "value,count, or choose one with --column",
    )
    values, weights, kind = [], [], ""
    with prefix_errors(path):
        lone = _lone_column(path, column)
        for block in [{"value": lone}] if lone else read_table(path, layout, held=True):
            kinds = [name for name in _WEIGHTS if name in block]
            if len(kinds) > 1:
                raise InputError(f"the columns {short_list(kinds)} all weigh the values. Keep one.")
            values.append(block["value"].numbers())
            for kind in kinds:
                weights.append(block[kind].whole_numbers() if kind == "count" else block[kind].numbers())
                for k in np.flatnonzero(weights[-1] < 0)[:1]:
                    raise block[kind].error(k, f"is {weights[-1][k]:g}. A probability cannot be negative.")
        numbers = np.concatenate(values)
        gaps = np.diff(np.sort(numbers))
        is_grid = kind == "p" and (numbers % 1).any() and len(gaps) > 7 and np.ptp(gaps) < 0.02 * gaps.mean()
        return NumericData(numbers, np.concatenate(weights) if weights else None, kind == "density" or bool(is_grid))
