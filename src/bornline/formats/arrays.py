"""Loading NumPy's arrays (.npy and .npz), with no pickle, and with no more memory than the data in the file justify."""

from __future__ import annotations

import io
import math
import tokenize

import numpy as np

from bornline.formats.archives import open_seekable, open_zip, open_zip_member
from bornline.formats.files import PathLike, extension, prefix_errors
from bornline.formats.limits import check_memory
from bornline.runtime.errors import InputError, quoted, short_list

_ARRAY_EXTENSIONS = (".npy", ".npz")


def is_array_file(path: PathLike) -> bool:
    """Return whether a file's extension is that of a NumPy array, or of an archive of arrays."""
    return extension(path) in _ARRAY_EXTENSIONS


def array_names(path: PathLike) -> list[str]:
    """Return the names of the arrays in an .npz file. The one array of an .npy file has none."""
    if extension(path) != ".npz":
        return []
    with open_zip(path) as archive:
        return [name.removesuffix(".npy") for name in archive.namelist() if name.endswith(".npy")]


def read_array(path: PathLike, name: str | None = None) -> np.ndarray:
    """Return the array of an .npy file, or the one with this name in an .npz file, which needs none if it has one."""
    names = array_names(path)
    with prefix_errors(path):
        if extension(path) != ".npz":
            with open_seekable(path) as file:
                return load_array(file, path)
        if name is None and len(names) == 1:
            name = names[0]
        if name not in names:
            listed = short_list(map(quoted, names)) or "none"
            problem = "" if name is None else f", and no {quoted(name)}"
            raise InputError(f"it holds {len(names)} arrays ({listed}){problem}. Name one with --part.")
        return load_array(open_zip_member(path, f"{name}.npy"), path)


def load_array(file: io.BufferedIOBase, path: PathLike) -> np.ndarray:
    """Return the array in an open .npy file. Unless `file` is in memory, the array is mapped from `path` on the disk.

    The header is first checked against the file's length, since NumPy would allocate whatever size the header states.
    """
    npy = np.lib.format
    try:
        read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
        n_items = math.prod(shape)
        is_plain_data = not dtype.hasobject and dtype.itemsize != 0
        if is_plain_data and n_items * dtype.itemsize <= file.seek(0, io.SEEK_END):
            check_memory(n_items, path)  # each item becomes one byte
            if isinstance(file, io.BytesIO):
                file.seek(0)
                return npy.read_array(file, allow_pickle=False)
            return npy.open_memmap(path, mode="r")
    except InputError:
        raise
    except (ValueError, TypeError, EOFError, SyntaxError, OverflowError, tokenize.TokenError):
        pass  # NumPy raises all of these for damaged headers
    raise InputError("it is damaged, or holds Python objects. Save an array of numbers with numpy.save.")
