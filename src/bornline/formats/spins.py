"""Turning values of ±1 into bits, for which there are two opposite conventions.

The eigenvalue −1 of Z belongs to the state |1⟩. But for the spins of an Ising model, −1 usually stands for 0.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from bornline.formats.files import PathLike
from bornline.runtime.arrays import Bits
from bornline.runtime.errors import InputError
from bornline.runtime.notices import notify


def bits_from_signs(is_plus_one: NDArray[np.bool_], minus_one: int | None, path: PathLike, *, as_data: bool) -> Bits:
    """Return the bits of a table whose values are all +1 or −1.

    Args:
        is_plus_one: Whether each value is +1.
        minus_one: The bit that −1 stands for, or None if the user has not said.
        path: The file, for messages.
        as_data: Whether the rows are data to learn from, which are taken to be spins. Otherwise they are shots, which
            must match a circuit's bits, so that no convention can be assumed.
    """
    if minus_one is None and not is_plus_one.all():
        if not as_data:
            raise InputError(
                f"{path} holds ±1, and does not say which bit −1 stands for. Pass --minus-one 1 for eigenvalues of Z, "
                "or --minus-one 0 for spins."
            )
        notify(f"{path}: −1 was read as bit 0, as for spins. For eigenvalues of Z, pass --minus-one 1.")
    return (~is_plus_one if minus_one == 1 else is_plus_one).view(np.uint8)
