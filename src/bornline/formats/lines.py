"""The lines of delimited text, such as CSV: skipping blank lines, recognising comments, and splitting cells."""

from __future__ import annotations

import csv
import re
from collections import deque
from collections.abc import Iterator, Sequence

from bornline.formats.files import PathLike
from bornline.formats.limits import MAX_LINE_LENGTH
from bornline.formats.text import DOS_END_OF_FILE, read_lines
from bornline.formats.workbooks import is_workbook, workbook_lines
from bornline.runtime.errors import quoted
from bornline.runtime.notices import notify

NumberedLine = tuple[int, str]  # the line's number, counted from 1 as in an editor, and its text

SEPARATORS = "\t;|, "  # tried in this order, because a comma or a space may also stand inside a cell
HEAD_LINES = 30  # a header or the first row must come within this many lines that are not blank or comments

# A comment starts with //, ``` or #. But a spreadsheet's error values, such as #N/A, #DIV/0! and ####, are cells.
_COMMENT = re.compile(r"""[ \t"]*(//|```|#(?!N/A|[A-Z/0]+[!?]|#{3,}[,;\t]))""")
# A line with only these characters is blank. They include the separators, a no-break space and a byte-order mark.
_BLANK_CHARACTERS = ' \t\r\n,;|"\xa0\ufeff' + DOS_END_OF_FILE
_OPENS_QUOTED_CELL = re.compile(r'(^|[,;\t|])"[^"]*$')
_CLOSES_QUOTED_CELL = re.compile(r'[^"]*"([,;\t|]|$)')
_MAX_EXTRA_LINES_PER_CELL = 30
_MAX_MULTILINE_CELLS_PER_ROW = 30


def non_blank_lines(path: PathLike, sheet_name: str | None = None) -> Iterator[NumberedLine]:
    """Yield the lines of a file that are not blank, with their numbers. A row that spans lines comes as one line.

    The lines of a workbook are the rows of its sheet, as CSV.
    """
    lines = workbook_lines(path, sheet_name) if is_workbook(path) else read_lines(path)
    for number, line in _join_multiline_cells(enumerate(lines, start=1)):
        is_markdown_rule = line.startswith("|") and not line.strip(_BLANK_CHARACTERS + "-:")
        if line.strip(_BLANK_CHARACTERS) and not is_markdown_rule:
            yield number, line


def notify_skipped(path: PathLike, lines: Sequence[NumberedLine]) -> None:
    """Tell the user that these lines, if there are any, were taken for a title and not for data."""
    if lines:
        number, line = lines[0]
        others = f" and {len(lines) - 1} more" if len(lines) > 1 else ""
        notify(f"{path}: skipped row {number} ({quoted(line.strip())}){others} as a title.")


def _join_multiline_cells(lines: Iterator[NumberedLine]) -> Iterator[NumberedLine]:
    """Yield the lines, joining those that a quoted cell spans, such as a long remark in a spreadsheet.

    A joined line has the number of its first part. If a quote is never closed, its line stays as it is.
    """
    lookahead: deque[NumberedLine] = deque()  # lines that have been read, but not yet yielded or joined
    while True:
        numbered_line = lookahead.popleft() if lookahead else next(lines, None)
        if numbered_line is None:
            return
        number, line = numbered_line
        cells_joined = 0
        while '"' in line and _ends_inside_quoted_cell(line):
            is_closed = _look_ahead_for_closing_quote(lines, lookahead)
            if not is_closed or cells_joined == _MAX_MULTILINE_CELLS_PER_ROW or len(line) > MAX_LINE_LENGTH:
                break
            parts = [line] + [later_line for _, later_line in lookahead]
            line = " ".join(part.rstrip("\n") for part in parts)
            lookahead.clear()
            cells_joined += 1
        yield number, line


def _without_escaped_quotes(line: str) -> str:
    """Return the line without doubled quotes, which in CSV stand for a quote character inside a cell."""
    return line.replace('""', "")


def _ends_inside_quoted_cell(line: str) -> bool:
    if line.count('"') % 2 == 0 or is_comment(line):
        return False
    return bool(_OPENS_QUOTED_CELL.search(_without_escaped_quotes(line)))


def _look_ahead_for_closing_quote(lines: Iterator[NumberedLine], lookahead: deque[NumberedLine]) -> bool:
    """Move lines into `lookahead` until its last line has a quote, and return whether that quote ends a cell."""
    last_line = _without_escaped_quotes(lookahead[-1][1]) if lookahead else ""
    while '"' not in last_line and len(lookahead) < _MAX_EXTRA_LINES_PER_CELL:
        following = next(lines, None)
        if following is None:
            break
        lookahead.append(following)
        last_line = _without_escaped_quotes(following[1])
    return bool(_CLOSES_QUOTED_CELL.match(last_line))


def is_comment(line: str) -> bool:
    """Return whether a line is a comment, or the fence of a Markdown code block."""
    return bool(_COMMENT.match(line))


def cells_of(line: str, separator: str) -> list[str]:
    """Split a line into cells, without the spaces around each, and without any empty cells at the end.

    The separator " " stands for any run of spaces and tabs. A cell in double quotes may hold the separator.
    """
    if '"' in line:
        text = line.replace("\t", " ") if separator == " " else line
        try:
            cells = next(csv.reader([text.strip("\r\n ")], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    else:
        cells = line.split(None if separator == " " else separator)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def separator_of(line: str) -> str:
    """Return the first of SEPARATORS that splits the line into several cells, or a comma if none does."""
    for separator in SEPARATORS:
        if len(cells_of(line, separator)) > 1:
            return separator
    return ","
