"""Writing a file whole or not at all, and naming the file when something is wrong with it."""

from __future__ import annotations

import errno
import os
import secrets
import zipfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from bornline.formats.packing import PathLike as PathLike
from bornline.formats.packing import only_member, reading
from bornline.runtime.errors import InputError

_FULL = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)


@contextmanager
def atomic_write(path: PathLike) -> Iterator[Path]:
    """Yield a temporary path that takes the place of `path` if the block ends without an error."""
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".{secrets.token_hex(4)}.part")
    missing: list[Path] = []
    try:
        missing += [folder for folder in target.parents if not folder.exists()]
        if target.exists() and not target.is_file():
            raise InputError(f"{path} is not a regular file. Give the name of a file to write.")
        target.parent.mkdir(parents=True, exist_ok=True)
        yield temporary
        with temporary.open("rb+") as written:
            os.fsync(written.fileno())
        temporary.replace(target)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        fix = (
            "Free some space, or choose another place" if error.errno in _FULL else "Check the path and its permissions"
        )
        kept = " The earlier file is unchanged." * os.path.isfile(target)  # noqa: PTH113  (Path's own may raise)
        raise InputError(f"{path} could not be written: {cause}. {fix}.{kept}") from error
    finally:
        with suppress(OSError):
            temporary.unlink()
        for folder in missing:
            with suppress(OSError):  # it is not empty
                folder.rmdir()


def write_text(path: PathLike, text: str) -> None:
    with atomic_write(path) as temporary:
        temporary.write_text(text, encoding="utf-8", newline="\n")


def extension(path: PathLike) -> str:
    """The lower-case extension that picks a format, looking past .gz, and into a zip file."""
    name = Path(path).name.lower()
    if name.endswith((".zip", ".npz")):
        with reading(path):
            if zipfile.is_zipfile(path):
                with zipfile.ZipFile(path) as archive:
                    inner = Path(only_member(archive, path).filename).suffix.lower()
                if inner in (".json", ".qasm", ".npy", ".parquet", ".pq"):
                    return inner
    return Path(name.removesuffix(".gz").removesuffix(".zip")).suffix


def remedy(path: PathLike, otherwise: str) -> str:
    """What to do about a damaged file. One under a workspace's data/ can be had again."""
    folders = (folder for folder in Path(path).absolute().parents if folder.name == "data")
    if not any((folder.parent / "dvc.yaml").is_file() for folder in folders):
        return otherwise
    return "If a stage made it, restore it with `dvc checkout --force` or `dvc pull`, or delete it and run again."


def empty(path: PathLike, what: str = "is empty") -> InputError:
    return InputError(f"{path} {what}. {remedy(path, 'Check that it was saved or copied in full.')}")


def check_rereadable(path: PathLike) -> None:
    """For readers that look at a file's start before they read it all, which would lose rows from a pipe."""
    with reading(path):
        if Path(path).is_fifo() or Path(path).is_char_device():
            raise InputError(f"{path} is a pipe or a device, and this kind of data is read twice. Save it to a file.")


def check_output(path: PathLike, extensions: Sequence[str]) -> str:
    """The extension of a file to write, which must be one of `extensions`."""
    suffix = Path(path).suffix.lower()
    if suffix not in extensions:
        raise InputError(f"{path}: the extension picks the format, and must be {' or '.join(extensions)}.")
    return suffix


@contextmanager
def prefix_errors(path: PathLike) -> Iterator[None]:
    """Start the message of any InputError with the file that it concerns."""
    try:
        yield
    except InputError as error:
        if str(error).startswith(str(path)):
            raise
        raise type(error)(f"{path}: {error}") from None
