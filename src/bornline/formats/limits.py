"""How large and how deep a file may be. docs/formats.md lists these limits."""

from __future__ import annotations

import os

from bornline.runtime.errors import TooLargeError
from bornline.runtime.resources import memory_limit, size_text

MAX_LINE = 1 << 21  # characters
MAX_DOCUMENT = 1 << 29  # bytes in a file that is read at once: a model, a circuit
MAX_VALUES = 30_000_000  # in JSON; and the words of OpenQASM, with definitions expanded
MAX_NESTING = 100
MAX_COUNT = 10**12
MAX_BITS = 100_000
MAX_OPERATIONS = 1_000_000
MAX_TERMS = 1_000_000
MAX_RATIO = 300  # of unpacked to packed size, once past FREE_UNPACKED
FREE_UNPACKED = 1 << 27


def is_bomb(unpacked: int, packed: int) -> bool:
    return unpacked > max(FREE_UNPACKED, MAX_RATIO * packed)


def check_memory(size: int, path: str | os.PathLike[str]) -> None:
    """Refuse a file whose rows, held all at once, take `size` bytes."""
    if size > (limit := memory_limit()):
        raise TooLargeError(f"{path} needs more than {size_text(limit)}. Use fewer rows, or raise BORNLINE_MEMORY_GIB.")
