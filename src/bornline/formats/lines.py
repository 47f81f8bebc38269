"""Lines of delimited text: which ones count, and their cells."""

from __future__ import annotations

import csv
import re
from collections import deque
from collections.abc import Iterator

from bornline.formats.files import PathLike
from bornline.formats.limits import MAX_LINE
from bornline.formats.text import lines_of

SEPARATORS = "\t;|, "  # in this order, because a comma or a space may also stand inside a cell
HEAD_LINES = 30  # a header or the first row must come within this many lines that are not blank or comments
_COMMENT = re.compile(r"""[ \t"]*(//|```|#(?!N/A|[A-Z/0]+[!?]|#{3,}[,;\t]))""")  # but no spreadsheet's error value
_OPENS, _CLOSES = re.compile(r'(^|[,;\t|])"[^"]*$'), re.compile(r'[^"]*"([,;\t|]|$)')
_CELL_LINES = 30
_BLANK = ' \t\r\n,;|"\xa0\x1a\ufeff'


def _whole_rows(lines: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    """Join the lines of a quoted cell, such as a spreadsheet's remark. A quote that is not closed stays as it is."""
    ahead: deque[tuple[int, str]] = deque()
    while entry := ahead.popleft() if ahead else next(lines, None):
        (number, line), joins = entry, 0
        while '"' in line and line.count('"') % 2 and _OPENS.search(line.replace('""', "")) and not is_comment(line):
            while len(ahead) < _CELL_LINES and (not ahead or '"' not in ahead[-1][1].replace('""', "")):
                if (following := next(lines, None)) is None:
                    break
                ahead.append(following)
            closed = ahead and _CLOSES.match(ahead[-1][1].replace('""', ""))
            if not closed or joins == _CELL_LINES or len(line) > MAX_LINE:
                break
            joins += 1
            line = " ".join(part.rstrip("\n") for part in (line, *(rest for _, rest in ahead)))
            ahead.clear()
        yield number, line


def filled_lines(path: PathLike) -> Iterator[tuple[int, str]]:
    """The lines that are not blank, numbered as the user's editor numbers them."""
    return (entry for entry in _whole_rows(enumerate(lines_of(path), start=1)) if entry[1].strip(_BLANK))


def is_comment(line: str) -> bool:
    return bool(_COMMENT.match(line))


def cells_of(line: str, separator: str) -> list[str]:
    """Without any empty cells at the end."""
    if '"' in line:
        spaced = line.replace("\t", " ") if separator == " " else line
        try:
            cells = next(csv.reader([spaced.strip("\r\n ")], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    else:
        cells = line.split(None if separator == " " else separator)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def separator_of(line: str) -> str:
    return next((separator for separator in SEPARATORS if len(cells_of(line, separator)) > 1), ",")
