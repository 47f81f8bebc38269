"""Opening a file as a stream of bytes, and unpacking it on the way if it is a gzip or a zip file.

A file's first bytes, and not its name, say whether it is compressed. Nothing is ever unpacked to the disk, and a file
that unpacks to far more than its own size is refused.
"""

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

from bornline.formats.limits import MAX_COMPRESSION_RATIO, MAX_DOCUMENT_BYTES, unpacks_too_far
from bornline.runtime.errors import InputError, TooLargeError, quoted, short_list
from bornline.runtime.resources import size_text

PathLike = str | os.PathLike[str]

_BUFFER_BYTES = 1 << 16
_CHUNK_BYTES = 1 << 20
_SMALL_READ_BYTES = 64
_ZIP_ENCRYPTED_FLAG = 1
_WORKBOOK_MEMBERS = {"[Content_Types].xml", "mimetype"}  # .xlsx and .ods files are zip files that hold one of these
_WORKBOOK_ADVICE = "a workbook. A table is read from one only if it is a plain .xlsx file: save it as that, or as CSV"

# A signature is the bytes that every file of some format starts with.
_GZIP_SIGNATURE = b"\x1f\x8b"
_ZIP_SIGNATURE = b"PK\x03\x04"
_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
_SIGNATURE_SEARCH_BYTES = 512
_ARCHIVE_SIGNATURE = re.compile(
    rb"BZh[1-9]1AY"  # bzip2
    rb"|\xfd7zXZ"  # xz
    rb"|\x28\xb5\x2f\xfd"  # Zstandard
    rb"|7z\xbc\xaf"  # 7-Zip
    rb"|Rar!\x1a"  # RAR
    rb"|.{257}ustar[\0 ]"  # tar
    rb"|PK\x03\x04|\x1f\x8b",  # a second layer of zip or gzip
    re.DOTALL,
)


@contextmanager
def explain_read_errors(path: PathLike) -> Iterator[None]:
    """Turn any error from opening, unpacking or decoding a file into an InputError that names the file."""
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


def too_large_error(path: PathLike, max_bytes: int) -> TooLargeError:
    """Return the error for a file that has more than `max_bytes` bytes."""
    return TooLargeError(f"{path} passes the limit of {size_text(max_bytes)} for this kind of file.")


@contextmanager
def open_bytes(path: PathLike) -> Iterator[io.BufferedReader]:
    """Open a file as a stream of its unpacked bytes. The stream cannot seek if the file is compressed."""
    with explain_read_errors(path), ExitStack() as stack:
        file: Any = stack.enter_context(Path(path).open("rb"))
        if file.peek(len(_GZIP_SIGNATURE)).startswith(_GZIP_SIGNATURE):
            if file.seekable():
                _check_stated_gzip_size(file, path)
            file = io.BufferedReader(_GzipReader(file, path), _BUFFER_BYTES)
        elif file.peek(len(_ZIP_SIGNATURE)).startswith(_ZIP_SIGNATURE):
            archive = stack.enter_context(zipfile.ZipFile(file))
            member = only_member(archive, path)
            # The stated size can be trusted here, because zipfile stops reading when it reaches that size.
            _check_compression_ratio(member.file_size, Path(path).stat().st_size, path)
            file = _member_reader(stack.enter_context(archive.open(member)), member)
        _refuse_unsupported_format(file.peek(_SIGNATURE_SEARCH_BYTES), path)
        yield file


@contextmanager
def open_seekable(path: PathLike) -> Iterator[io.BufferedIOBase]:
    """Open a file whose format is not read from front to back. A compressed file is unpacked into memory."""
    with open_bytes(path) as file:
        if file.seekable():
            yield file
            return
        yield _in_memory(file, path)


def _in_memory(file: io.BufferedReader, path: PathLike) -> io.BytesIO:
    in_memory = io.BytesIO()
    while chunk := file.read(_CHUNK_BYTES):
        in_memory.write(chunk)
        if in_memory.tell() > MAX_DOCUMENT_BYTES:
            raise TooLargeError(f"{too_large_error(path, MAX_DOCUMENT_BYTES)} Unpack it and name the file inside.")
    in_memory.seek(0)
    return in_memory


@contextmanager
def open_zip(path: PathLike) -> Iterator[zipfile.ZipFile]:
    """Open a file whose format is a zip archive of several parts, such as .npz or .xlsx, if it is within the limits."""
    with explain_read_errors(path), zipfile.ZipFile(path) as archive:
        members = archive.infolist()
        _check_compression_ratio(sum(member.file_size for member in members), Path(path).stat().st_size, path)
        if any(member.flag_bits & _ZIP_ENCRYPTED_FLAG for member in members):
            raise InputError(f"{path} has a password. Save it without one.")
        yield archive


def open_zip_member(path: PathLike, name: str) -> io.BytesIO:
    """Unpack one part of such an archive into memory."""
    with open_zip(path) as archive, archive.open(name) as member:
        return _in_memory(_member_reader(member, archive.getinfo(name)), path)


def _member_reader(stream: Any, member: zipfile.ZipInfo) -> io.BufferedReader:
    needs_small_reads = member.compress_type in (zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA)
    reader_class = _SmallStepReader if needs_small_reads else _CountingReader
    return io.BufferedReader(reader_class(stream), _BUFFER_BYTES)


def only_member(archive: zipfile.ZipFile, path: PathLike) -> zipfile.ZipInfo:
    """Return the one file in a zip archive. Raise InputError if there is not exactly one, or if it has a password."""
    if _WORKBOOK_MEMBERS & set(archive.namelist()):
        raise InputError(f"{path} is {_WORKBOOK_ADVICE}.")
    members = [member for member in archive.infolist() if _is_visible_file(member)]
    if len(members) != 1:
        names = short_list((quoted(member.filename) for member in members), 4)
        raise InputError(f"{path} holds {len(members)} files ({names}). Unzip it and name the one to read.")
    if members[0].flag_bits & _ZIP_ENCRYPTED_FLAG:
        raise InputError(f"{path} has a password. Unzip it and name the file inside.")
    return members[0]


def _is_visible_file(member: zipfile.ZipInfo) -> bool:
    """Return False for a folder, and for a hidden file such as those that macOS adds to an archive."""
    name = member.filename.rpartition("/")[2]
    return name != "" and not name.startswith(".")


def _refuse_unsupported_format(first_bytes: bytes, path: PathLike) -> None:
    """Raise InputError if the unpacked bytes start like a workbook, or like an archive."""
    if first_bytes.startswith(_XLS_SIGNATURE):
        raise InputError(f"{path} is {_WORKBOOK_ADVICE}.")
    if _ARCHIVE_SIGNATURE.match(first_bytes):
        raise InputError(f"{path} is an archive other than a single gzip or zip. Unpack it and name the file inside.")


def _check_compression_ratio(unpacked_bytes: int, compressed_bytes: int, path: PathLike) -> None:
    if unpacks_too_far(unpacked_bytes, compressed_bytes):
        raise TooLargeError(
            f"{path} passes the limit of unpacking to {MAX_COMPRESSION_RATIO} times its size. "
            "It may be damaged; if not, unpack it and name the file inside."
        )


def _check_stated_gzip_size(file: Any, path: PathLike) -> None:
    """Refuse a gzip file that unpacks too far before any of it is used, if the size that it states shows this.

    The last four bytes of a gzip file state its unpacked size. A file that was cut short ends in arbitrary bytes, and
    needs another message. So a size that is too large is confirmed by unpacking the file and discarding the result.
    """
    compressed_bytes = file.seek(0, os.SEEK_END)
    file.seek(max(0, compressed_bytes - 4))
    stated_bytes = int.from_bytes(file.read(4), "little")
    if unpacks_too_far(stated_bytes, compressed_bytes):
        file.seek(0)
        stream = _GzipReader(file, path)
        while stream.read(_CHUNK_BYTES):
            pass
    file.seek(0)


class _CountingReader(io.RawIOBase):
    """A stream that passes on the bytes of another stream, and counts them."""

    def __init__(self, source: Any) -> None:
        self._source = source
        self.bytes_read = 0

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        size: int = self._source.readinto(buffer)
        self.bytes_read += size
        return size


class _GzipReader(_CountingReader):
    """A stream that unpacks a gzip file, and checks the compression ratio after every read.

    The size that a gzip file states is not enough: it may be false, and where several gzip files were joined it
    covers only the last one.
    """

    def __init__(self, file: Any, path: PathLike) -> None:
        self._compressed = _CountingReader(file)
        self._path = path
        super().__init__(gzip.GzipFile(fileobj=self._compressed, mode="rb"))

    def readinto(self, buffer: Any) -> int:
        size = super().readinto(memoryview(buffer)[:_CHUNK_BYTES])
        _check_compression_ratio(self.bytes_read, self._compressed.bytes_read, self._path)
        return size


class _SmallStepReader(_CountingReader):
    """A stream that reads a zip member a few bytes at a time.

    With bzip2 and LZMA, zipfile unpacks all the compressed bytes of one read at once, however large the result is.
    Small reads keep that result small.
    """

    def readinto(self, buffer: Any) -> int:
        self._source.MIN_READ_SIZE = _SMALL_READ_BYTES
        view = memoryview(buffer)
        filled = 0
        while size := super().readinto(view[filled : filled + _SMALL_READ_BYTES]):
            filled += size
        return filled
