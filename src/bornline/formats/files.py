"""What all readers and writers share: writing a file whole or not at all, extensions, and errors that name the file."""

from __future__ import annotations

import errno
import os
import secrets
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from bornline.formats.archives import PathLike as PathLike
from bornline.formats.archives import explain_read_errors, only_member
from bornline.runtime.errors import InputError

_NO_SPACE_ERRORS = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def atomic_write(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path to write to. It takes the place of `path` if the block ends without an error.

    Missing folders are created. After an error, they are removed again, and any earlier file is unchanged.
    """
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".{secrets.token_hex(4)}.part")
    new_folders: list[Path] = []
    try:
        new_folders = [folder for folder in target.parents if not folder.exists()]
        if target.exists() and not target.is_file():
            raise InputError(f"{path} is not a regular file. Give the name of a file to write.")
        target.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(target)
    except OSError as error:
        raise _write_error(path, target, error) from error
    finally:
        with suppress(OSError):  # after a successful write, the temporary file is already gone
            temporary.unlink()
        for folder in new_folders:
            with suppress(OSError):  # a folder that is not empty stays
                folder.rmdir()


def _write_error(path: PathLike, target: Path, error: OSError) -> InputError:
    """Return the error to show for a failed write. `target` is `path` with its symbolic links resolved."""
    cause = os.strerror(error.errno) if error.errno else error
    if error.errno in _NO_SPACE_ERRORS:
        advice = "Free some space, or choose another place."
    else:
        advice = "Check the path and its permissions."
    if os.path.isfile(target):  # noqa: PTH113  (Path.is_file may itself raise an OSError)
        advice += " The earlier file is unchanged."
    return InputError(f"{path} could not be written: {cause}. {advice}")


def write_text(path: PathLike, text: str) -> None:
    """Write text as UTF-8 with Unix line endings, whole or not at all."""
    with atomic_write(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


def extension(path: PathLike) -> str:
    """Return the extension that picks the format of a file to read, in lower case.

    A final .gz or .zip is ignored, so shots.csv.gz gives ".csv". For a zip file, it is that of the one file inside.
    """
    name = Path(path).name.lower()
    if name.endswith(".zip"):
        with explain_read_errors(path):
            if zipfile.is_zipfile(path):
                with zipfile.ZipFile(path) as archive:
                    inner_extension = Path(only_member(archive, path).filename).suffix.lower()
                if inner_extension:
                    return inner_extension
    return Path(name.removesuffix(".gz").removesuffix(".zip")).suffix


def repair_advice(path: PathLike, default: str) -> str:
    """Return a sentence on what to do about a damaged file.

    DVC can restore a file that is under a workspace's folder data/. For any other file, the sentence is `default`.
    """
    for folder in Path(path).absolute().parents:
        if folder.name == "data" and (folder.parent / "dvc.yaml").is_file():
            return (
                "If a stage made it, restore it with `dvc checkout --force` or `dvc pull`, or delete it and run again."
            )
    return default


def empty_file_error(path: PathLike, problem: str = "is empty") -> InputError:
    """Return the error for a file with nothing to read. `problem` follows the file's name in the message."""
    return InputError(f"{path} {problem}. {repair_advice(path, 'Check that it was saved or copied in full.')}")


def check_rereadable(path: PathLike) -> None:
    """Raise InputError if a file cannot be read twice.

    Some readers look at the start of a file before they read all of it. From a pipe, they would lose those first rows.
    """
    with explain_read_errors(path):
        if Path(path).is_fifo() or Path(path).is_char_device():
            raise InputError(f"{path} is a pipe or a device, and this kind of data is read twice. Save it to a file.")


def check_output(path: PathLike, extensions: Sequence[str]) -> str:
    """Return the lower-case extension of a file to write, or raise InputError if it is not one of `extensions`."""
    suffix = Path(path).suffix.lower()
    if suffix not in extensions:
        raise InputError(f"{path}: the extension picks the format, and must be {' or '.join(extensions)}.")
    return suffix


@contextmanager
def prefix_errors(path: PathLike) -> Iterator[None]:
    """Put the file's name at the start of any InputError from the block, unless it is already there."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(str(path)):
            raise
        raise type(error)(f"{path}: {error}") from None
