"""The settings that say how to read the bitstrings in a file."""

from typing import Literal, get_args

from bornline.core.settings import Setting

BitOrder = Literal["q0-first", "q0-last"]
BITS = Setting[int | None](
    "bits",
    None,
    "number of bits per row, for files with hexadecimal keys or with lost leading zeros",
    value_type=int,
    minimum=1,
    if_unset="read from the file",
)
BIT_ORDER = Setting[BitOrder](
    "bit_order",
    "q0-first",
    "whether qubit 0 is the first (leftmost) or the last bit of the file's bitstrings",
    choices=get_args(BitOrder),
)
