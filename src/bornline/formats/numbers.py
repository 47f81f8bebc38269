"""A column of numbers to learn, with optional counts, probabilities or heights of a density."""

from __future__ import annotations

import itertools
import re

import numpy as np

from bornline.errors import InputError, listed, shown
from bornline.formats.cells import Column, bare, number_in
from bornline.formats.files import PathLike, about
from bornline.formats.lines import HEAD_LINES, filled_lines, is_comment
from bornline.formats.samples import COUNT_HEADERS
from bornline.formats.tables import Layout, is_parquet, plain_header, read_table
from bornline.iqp.extended.target import Numbers

_WEIGHTS = {"count": COUNT_HEADERS, "p": ("p", "prob", "probability", "weight"), "density": ("density", "pdf")}


def _guess(cells: list[str]) -> list[str] | None:
    return (
        ["value", "p"][: len(cells)] if len(cells) <= 2 and all(number_in(cell) is not None for cell in cells) else None
    )


def _lone_column(path: PathLike, column: str | None) -> Column | None:
    """The file as a single column under any heading, if it is one. A comma in it is then a decimal comma."""
    if is_parquet(path):
        return None

    def cell(line: str) -> str:
        return line.strip().rstrip(";\t,\x1a")

    head = [cell(line) for _, line in itertools.islice(filled_lines(path), HEAD_LINES) if not is_comment(line)]
    start = next((k for k, text in enumerate(head) if number_in(text) is not None), None)
    heading = head[start - 1] if start else ""
    if start is None or re.search("[,;\t|]", heading) or (column and plain_header(heading) != plain_header(column)):
        return None
    if not heading and all("," in text and not text.startswith('"') for text in head):
        raise InputError(f"{shown(head[0])} may be one number or two. Add a header: value, or value,count.")
    if 2 * sum(number_in(text) is None for text in head[start:]) > len(head):
        return None
    lines = [(number, cell(line)) for number, line in filled_lines(path) if not is_comment(line)][start:]
    numbers, cells = zip(*((number, text) for number, text in lines if text != heading), strict=True)
    return Column(path, bare(heading) or "value", numbers, cells)


def read_numbers(path: PathLike, column: str | None = None) -> Numbers:
    """Read the column `value`, or the one named, with its `count`, `p` or `density` if it has one.

    A file of one column may have any header, or none. A `p` at evenly spaced real values is taken as a density.
    """
    layout = Layout(
        {"value": (plain_header(column),) if column else ("value", "values"), **_WEIGHTS}, _guess, "value,count"
    )
    values, weights, kind = [], [], ""
    with about(path):
        lone = _lone_column(path, column)
        for block in [{"value": lone}] if lone else read_table(path, layout):
            kinds = [name for name in _WEIGHTS if name in block]
            if len(kinds) > 1:
                raise InputError(f"the columns {listed(kinds)} all weigh the values. Keep one.")
            values.append(block["value"].numbers())
            for kind in kinds:
                weights.append(block[kind].whole_numbers() if kind == "count" else block[kind].numbers())
                for k in np.flatnonzero(weights[-1] < 0)[:1]:
                    raise block[kind].error(k, f"is {weights[-1][k]:g}. A probability cannot be negative.")
        numbers = np.concatenate(values)
        gaps = np.diff(np.sort(numbers))
        is_grid = kind == "p" and (numbers % 1).any() and len(gaps) > 7 and np.ptp(gaps) < 0.02 * gaps.mean()
        return Numbers(numbers, np.concatenate(weights) if weights else None, kind == "density" or bool(is_grid))
