"""The bytes of a file, which may be in gzip or zip. Nothing is ever unpacked to the disk."""

from __future__ import annotations

import gzip
import io
import lzma
import os
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from bornline.formats.limits import MAX_DOCUMENT, MAX_RATIO, is_bomb
from bornline.runtime.errors import InputError, TooLargeError, quoted, short_list
from bornline.runtime.resources import size_text

PathLike = str | os.PathLike[str]

_GZIP, _ZIP = b"\x1f\x8b", b"PK\x03\x04"
_SIP = 64  # bytes
_WORKBOOK = "a workbook. Format the bitstrings as text, and save the sheet as CSV"
_UNREAD = {  # by their first bytes
    rb"\xd0\xcf\x11\xe0": _WORKBOOK,
    rb"BZh[1-9]1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|7z\xbc\xaf|Rar!\x1a|.{257}ustar[\0 ]|PK\x03\x04|\x1f\x8b": (
        "an archive other than a single gzip or zip. Unpack it and name the file inside"
    ),
}


@contextmanager
def reading(path: PathLike) -> Iterator[None]:
    """Turn the errors of opening and unpacking a file into messages."""
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{path} does not exist. Check the path.") from None
    except (gzip.BadGzipFile, zipfile.BadZipFile, zlib.error, lzma.LZMAError, EOFError, NotImplementedError) as error:
        raise InputError(f"{path} cannot be unpacked: {str(error)[:200]}. Copy or compress it again.") from None
    except UnicodeError:
        raise InputError(f"{path} is in an encoding that cannot be told for sure. Save it as UTF-8.") from None
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror or error}.") from None


def only_member(archive: zipfile.ZipFile, path: PathLike) -> zipfile.ZipInfo:
    """Folders and hidden files, such as those that macOS adds, do not count."""
    if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
        raise InputError(f"{path} is {_WORKBOOK}.")
    members = [member for member in archive.infolist() if member.filename.rpartition("/")[2][:1] not in ("", ".")]
    if len(members) != 1:
        names = short_list((quoted(member.filename) for member in members), 4)
        raise InputError(f"{path} holds {len(members)} files ({names}). Unzip it and name the one to read.")
    if members[0].flag_bits & 1:
        raise InputError(f"{path} has a password. Unzip it and name the file inside.")
    return members[0]


def _check_ratio(unpacked: int, packed: int, path: PathLike) -> None:
    if is_bomb(unpacked, packed):
        raise TooLargeError(
            f"{path} passes the limit of unpacking to {MAX_RATIO} times its size. "
            "It may be damaged; if not, unpack it and name the file inside."
        )


class _Counted(io.RawIOBase):
    def __init__(self, source: Any) -> None:
        self._source, self.count = source, 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        size: int = self._source.readinto(buffer)
        self.count += size
        return size


class _Gunzipped(_Counted):
    """Counts as it goes, since the size that a gzip file states covers only its last part, and may be false."""

    def __init__(self, file: Any, path: PathLike) -> None:
        self._packed, self._path = _Counted(file), path
        super().__init__(gzip.GzipFile(fileobj=self._packed, mode="rb"))

    def readinto(self, buffer: Any) -> int:
        size = super().readinto(memoryview(buffer)[: 1 << 20])
        _check_ratio(self.count, self._packed.count, self._path)
        return size


class _Sipped(_Counted):
    """For bzip2 and LZMA in a zip file: zipfile unpacks all that it is fed at once, so it is fed little."""

    def readinto(self, buffer: Any) -> int:
        self._source.MIN_READ_SIZE, view, size = _SIP, memoryview(buffer), 0
        while read := super().readinto(view[size : size + _SIP]):
            size += read
        return size


def _check_stated_size(file: Any, path: PathLike) -> None:
    """A gzip file ends with its unpacked size. One that is cut short ends with anything, so a high one is tested."""
    packed = file.seek(0, os.SEEK_END)
    file.seek(max(0, packed - 4))
    if is_bomb(int.from_bytes(file.read(4), "little"), packed):
        file.seek(0)
        stream = _Gunzipped(file, path)
        while stream.read(1 << 20):
            pass
    file.seek(0)


@contextmanager
def open_bytes(path: PathLike) -> Iterator[io.BufferedReader]:
    """The unpacked bytes, as a stream. Only a plain file's can seek."""
    with reading(path), ExitStack() as stack:
        file: Any = stack.enter_context(Path(path).open("rb"))
        if file.peek(2).startswith(_GZIP):
            if file.seekable():
                _check_stated_size(file, path)
            file = io.BufferedReader(_Gunzipped(file, path), 1 << 16)
        elif file.peek(4).startswith(_ZIP):
            archive = stack.enter_context(zipfile.ZipFile(file))
            member = only_member(archive, path)
            _check_ratio(member.file_size, Path(path).stat().st_size, path)  # zipfile stops at the stated size
            stream = _Sipped if member.compress_type in (zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA) else _Counted
            file = io.BufferedReader(stream(stack.enter_context(archive.open(member))), 1 << 16)
        for start, what in _UNREAD.items():
            if re.match(start, file.peek(512), re.DOTALL):
                raise InputError(f"{path} is {what}.")
        yield file


def too_long(path: PathLike, limit: int) -> TooLargeError:
    return TooLargeError(f"{path} passes the limit of {size_text(limit)} for this kind of file.")


@contextmanager
def open_seekable(path: PathLike) -> Iterator[io.BufferedIOBase]:
    """For formats that are not read from front to back. A packed file is unpacked into memory."""
    with open_bytes(path) as file:
        if file.seekable():
            yield file
            return
        whole = io.BytesIO()
        while piece := file.read(1 << 20):
            if whole.tell() + whole.write(piece) > MAX_DOCUMENT:
                raise TooLargeError(f"{too_long(path, MAX_DOCUMENT)} Unpack it and name the file inside.")
        whole.seek(0)
        yield whole
