"""Opening text as people save it: compressed or not, in any usual encoding, with any line ending."""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from bornline.formats.files import PathLike, empty, remedy
from bornline.formats.limits import MAX_DOCUMENT, MAX_LINE
from bornline.formats.packing import open_bytes, too_long
from bornline.runtime.errors import InputError, TooLargeError

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def _as_windows_1252(error: Any) -> tuple[str, int]:
    # All that bornline takes from a table is ASCII, so a wrong guess at the code page can only garble a title.
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


def _as_western(error: Any) -> tuple[str, int]:
    # Western languages put a letter or two with accents among plain ones. Other scripts fill whole words.
    if error.encoding != "utf-8" or re.match(rb"[\x80-\xff]{3}", error.object[error.start : error.start + 3]):
        raise error
    return error.object[error.start : error.end].decode("cp1252"), error.end


codecs.register_error("bornline-legacy", _as_windows_1252)
codecs.register_error("bornline-western", _as_western)


def _encoding(head: bytes) -> str:
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    for first, name in enumerate(["utf-16-be", "utf-16-le"]):
        if head[first::2].count(0) > 0.4 * len(head) and head[1 - first :: 2].count(0) < 0.05 * len(head):
            return name
    return "utf-8-sig"


@contextmanager
def open_text(path: PathLike, *, strict: bool = False) -> Iterator[TextIO]:
    with open_bytes(path) as raw:
        head = raw.peek(512)[:512]
        encoding = _encoding(head)
        if encoding == "utf-8-sig" and b"\0" in head:
            raise InputError(
                f"{path} is not a text file. {remedy(path, 'Check that its extension matches its format.')}"
            )
        yield io.TextIOWrapper(raw, encoding, "bornline-western" if strict else "bornline-legacy")


def lines_of(path: PathLike) -> Iterator[str]:
    with open_text(path) as text:
        for number, line in enumerate(iter(lambda: text.readline(MAX_LINE), ""), start=1):
            if len(line) == MAX_LINE:
                raise TooLargeError(f"{path}, row {number}: the line passes the limit of {MAX_LINE:,} characters.")
            yield line


def read_text(path: PathLike, limit: int = MAX_DOCUMENT, *, strict: bool = False) -> str:
    """With `strict`, for files whose own words matter, a code page is refused unless it looks like Windows-1252."""
    pieces, size = [], 0
    with open_text(path, strict=strict) as text:
        if Path(path).stat().st_size > limit:
            raise too_long(path, limit)
        while piece := text.read(1 << 20):
            pieces.append(piece)
            size += len(piece)
            if size > limit:
                raise too_long(path, limit)
    content = "".join(pieces).rstrip("\x1a")
    if not content or content.isspace():
        raise empty(path)
    return content
