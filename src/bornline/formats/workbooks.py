"""Reading a sheet of an Excel workbook (.xlsx) as the lines of a CSV file, so that every table can come from one."""

from __future__ import annotations

import re
import warnings
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any

from bornline.formats.archives import open_zip
from bornline.formats.files import PathLike, extension
from bornline.formats.limits import MAX_LINE_LENGTH, MAX_VALUES, check_memory
from bornline.runtime.errors import InputError, TooLargeError, quoted, short_list

_MAX_ROWS = 1 << 20  # the most that Excel allows
_FIRST_INEXACT_NUMBER = 1e15  # a spreadsheet keeps 15 digits, and writes zeros for any others
_SEPARATORS_IN_TEXT = re.compile(r"[\t\r\n;|]")


def is_workbook(path: PathLike) -> bool:
    """Return whether a file's extension is that of an Excel workbook."""
    return extension(path) in (".xlsx", ".xlsm")


def workbook_lines(path: PathLike, sheet_name: str | None) -> Iterator[str]:
    """Yield each row of a sheet, with commas between the cells. Without a name, only one sheet may have any cells.

    A formula is never evaluated. Its cell has the value that the spreadsheet program last saved for it.
    """
    import openpyxl

    with open_zip(path) as archive, Path(path).open("rb") as file, _explain_damage(path):
        check_memory(sum(member.file_size for member in archive.infolist()), path)
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # about styles and other decoration
            workbook = openpyxl.load_workbook(file, read_only=True, data_only=True, keep_links=False)
        with closing(workbook):
            yield from _lines_of(_chosen_sheet(workbook.worksheets, sheet_name, path), path)


@contextmanager
def _explain_damage(path: PathLike) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except (ValueError, TypeError, LookupError, AttributeError, OverflowError, SyntaxError, OSError) as error:
        cause = quoted(str(error), 100)
        raise InputError(f"{path} is damaged, or is not a workbook: {cause}. Save it again, as .xlsx or CSV.") from None


def _chosen_sheet(sheets: list[Any], name: str | None, path: PathLike) -> Any:
    if name is None:
        chosen = [sheet for sheet in sheets if any(_lines_of(sheet, path))] or sheets[:1]
        problem = f"has {len(chosen)} sheets with cells"
    else:
        chosen = [sheet for sheet in sheets if sheet.title == name]
        problem = f"has no sheet {quoted(name)}"
    if len(chosen) != 1:
        names = short_list(quoted(sheet.title) for sheet in sheets)
        raise InputError(f"{path} {problem}. Name one with --part, or save it alone. The sheets are {names}.")
    return chosen[0]


def _lines_of(sheet: Any, path: PathLike) -> Iterator[str]:
    sheet.reset_dimensions()  # some programs state a wrong size, which would cut the sheet short
    n_cells = 0
    for number, row in enumerate(sheet.iter_rows(), start=1):
        n_cells += len(row)
        if number > _MAX_ROWS or n_cells > MAX_VALUES:
            raise TooLargeError(f"{path} passes the limit of {_MAX_ROWS:,} rows or {MAX_VALUES:,} cells in a sheet.")
        if sum(len(cell.value) for cell in row if isinstance(cell.value, str)) > MAX_LINE_LENGTH:
            raise TooLargeError(f"{path}, row {number}: the row passes the limit of {MAX_LINE_LENGTH:,} characters.")
        line = ",".join(map(_text_of, row))
        yield line if line.strip(",") else ""


def _text_of(cell: Any) -> str:
    """Return a cell as a CSV file would hold it."""
    value = cell.value
    if value is None:
        return ""
    if type(value) in (int, float):
        if abs(value) >= _FIRST_INEXACT_NUMBER:
            return f"{value:.14E}"  # so that a long bitstring, whose last bits are lost, is refused
        if value % 1 != 0:
            return repr(value)
        shows_leading_zeros = cell.number_format.strip("0") == ""
        return str(int(value)).zfill(len(cell.number_format) if shows_leading_zeros else 0)
    text = _SEPARATORS_IN_TEXT.sub(" ", str(value))
    return '"' + text.replace('"', '""') + '"' if "," in text or '"' in text else text
