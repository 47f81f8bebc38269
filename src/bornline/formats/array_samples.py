"""Reading shots or binary data from NumPy's arrays."""

from __future__ import annotations

import numpy as np

from bornline.core.bits import as_bits
from bornline.core.samples import Samples
from bornline.formats.arrays import read_array
from bornline.formats.files import PathLike, prefix_errors
from bornline.formats.outcomes import parse_outcomes
from bornline.runtime.errors import InputError


def read_npy_samples(path: PathLike, bits: int | None, *, allow_spins: bool = False) -> Samples:
    """Read a NumPy array of 0s and 1s of shape (shots, bits), or a flat array of bitstrings or of integers."""
    with prefix_errors(path):
        array = read_array(path)
        if array.ndim == 3 and array.shape[1] == 1:  # the shape of a record in a Cirq result
            array = array[:, 0]
        if not array.size or array.ndim not in (1, 2):
            raise InputError(f"its array has the shape {array.shape}. It must be (shots, bits).")
        if array.ndim == 1:
            return Samples(parse_outcomes(_flat_array_outcomes(array, bits), bits, path))
        holds_spins = allow_spins and array.dtype.kind in "if" and (np.abs(array) == 1).all()
        return Samples(as_bits(array > 0 if holds_spins else np.array(array), "its array"))


def _flat_array_outcomes(array: np.ndarray, bits: int | None) -> list[str]:
    """Return each item of a one-dimensional array as text. Integers become hexadecimal."""
    if array.dtype.kind == "S":
        array = np.char.decode(array, "latin-1")
    if array.dtype.kind == "U":
        return list(array.tolist())
    if array.dtype.kind not in "iu" or bits is None or array.min() < 0:
        raise InputError("its array is flat. Save it as (shots, bits), or, for whole numbers, state --bits.")
    return [hex(value) for value in array.tolist()]
