"""Opening text files as people save them: compressed or not, in any usual encoding, and with any line ending.

The first bytes show whether a file is UTF-16 or UTF-32. Any other file is read as UTF-8, and the bytes that are not
valid UTF-8 are read as Windows-1252, the code page of Western European languages.
"""

from __future__ import annotations

import codecs
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TextIO

from bornline.formats.archives import open_bytes, too_large_error
from bornline.formats.files import PathLike, empty_file_error, repair_advice
from bornline.formats.limits import MAX_DOCUMENT_BYTES, MAX_LINE_LENGTH
from bornline.runtime.errors import InputError, TooLargeError

DOS_END_OF_FILE = "\x1a"  # some old Windows programs end a text file with this character

_UTF_8 = "utf-8-sig"  # this codec also drops a byte-order mark, if there is one
_DETECTION_BYTES = 512
_CHUNK_CHARACTERS = 1 << 20
# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_BYTE_ORDER_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def _decode_any_code_page(error: Any) -> tuple[str, int]:
    """Handle a decoding error by reading the bad bytes as Windows-1252, whatever their true code page is.

    All that bornline takes from a table is ASCII, so a wrong guess can only garble a title or a label.
    """
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


def _decode_western_only(error: Any) -> tuple[str, int]:
    """Handle a decoding error by reading the bad bytes as Windows-1252, but only if they look like Western text.

    Western languages have one or two accented letters among plain ones. Three bytes in a row that are not ASCII
    suggest another script, such as Cyrillic.
    """
    if error.encoding != "utf-8" or re.match(rb"[\x80-\xff]{3}", error.object[error.start : error.start + 3]):
        raise error
    return error.object[error.start : error.end].decode("cp1252"), error.end


_ANY_CODE_PAGE = "bornline-any-code-page"
_WESTERN_ONLY = "bornline-western-only"
codecs.register_error(_ANY_CODE_PAGE, _decode_any_code_page)
codecs.register_error(_WESTERN_ONLY, _decode_western_only)


def _detect_encoding(first_bytes: bytes) -> str:
    """Return the name of the codec for a file that starts with these bytes."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if first_bytes.startswith(mark):
            return encoding
    # UTF-16 may have no mark. Mostly ASCII text then has a zero in nearly every second byte, and few zeros between.
    even_zeros = first_bytes[0::2].count(0)
    odd_zeros = first_bytes[1::2].count(0)
    many = 0.4 * len(first_bytes)
    few = 0.05 * len(first_bytes)
    if even_zeros > many and odd_zeros < few:
        return "utf-16-be"
    if odd_zeros > many and even_zeros < few:
        return "utf-16-le"
    return _UTF_8


@contextmanager
def _open_text(path: PathLike, *, strict: bool = False) -> Iterator[TextIO]:
    """Open a file as text in the encoding that it appears to have. `strict` means the same as in `read_text`."""
    with open_bytes(path) as file:
        first_bytes = file.peek(_DETECTION_BYTES)[:_DETECTION_BYTES]
        encoding = _detect_encoding(first_bytes)
        if encoding == _UTF_8 and b"\0" in first_bytes:
            advice = repair_advice(path, "Check that its extension matches its format.")
            raise InputError(f"{path} is not a text file. {advice}")
        yield io.TextIOWrapper(file, encoding, errors=_WESTERN_ONLY if strict else _ANY_CODE_PAGE)


def read_lines(path: PathLike) -> Iterator[str]:
    """Yield each line of a text file, with its line ending. Raise TooLargeError at a line that is too long."""
    with _open_text(path) as file:
        line_number = 0
        while line := file.readline(MAX_LINE_LENGTH):
            line_number += 1
            if len(line) == MAX_LINE_LENGTH:
                raise TooLargeError(
                    f"{path}, row {line_number}: the line passes the limit of {MAX_LINE_LENGTH:,} characters."
                )
            yield line


def read_text(path: PathLike, max_size: int = MAX_DOCUMENT_BYTES, *, strict: bool = False) -> str:
    """Return the whole text of a file, or raise InputError if it is empty or too large.

    Args:
        path: The file, which may be compressed.
        max_size: The maximum number of bytes on the disk, and of characters after unpacking.
        strict: Refuse text that is not Unicode, unless it looks like Windows-1252. Use this for files whose exact
            words matter, such as params.yaml.
    """
    chunks = []
    n_characters = 0
    with _open_text(path, strict=strict) as file:
        if Path(path).stat().st_size > max_size:
            raise too_large_error(path, max_size)
        while chunk := file.read(_CHUNK_CHARACTERS):
            chunks.append(chunk)
            n_characters += len(chunk)
            if n_characters > max_size:
                raise too_large_error(path, max_size)
    text = "".join(chunks).rstrip(DOS_END_OF_FILE)
    if not text or text.isspace():
        raise empty_file_error(path)
    return text
