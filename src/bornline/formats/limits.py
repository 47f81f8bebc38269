"""Limits on the size and the nesting of a file, so that a damaged or hostile file cannot use up the memory.

docs/formats.md lists these limits for users.
"""

from __future__ import annotations

import os

from bornline.runtime.errors import TooLargeError
from bornline.runtime.resources import memory_limit, size_text

MAX_LINE_LENGTH = 1 << 21  # characters in one line of a table or a Hamiltonian
MAX_DOCUMENT_BYTES = 1 << 29  # the size of a file that is read all at once, such as a model or a circuit
MAX_VALUES = 30_000_000  # values in a JSON file, or tokens in an OpenQASM file with its gate definitions expanded
MAX_NESTING = 100  # levels of lists, objects, brackets or gate definitions inside each other
MAX_COUNT = 10**12  # the shots that one row may stand for
MAX_BITS = 100_000  # qubits or classical bits that a file may declare
MAX_OPERATIONS = 1_000_000  # gates in a circuit
MAX_TERMS = 1_000_000  # terms in a Hamiltonian
MAX_COMPRESSION_RATIO = 300  # the unpacked size of some data divided by their compressed size
RATIO_EXEMPT_BYTES = 1 << 27  # data that unpack to at most this size may have any compression ratio


def unpacks_too_far(unpacked_bytes: int, compressed_bytes: int) -> bool:
    """Return whether data are both large and so highly compressed that they may be a "zip bomb"."""
    return unpacked_bytes > max(RATIO_EXEMPT_BYTES, MAX_COMPRESSION_RATIO * compressed_bytes)


def check_memory(needed_bytes: int, path: str | os.PathLike[str]) -> None:
    """Raise TooLargeError if the rows of the file `path` need more memory than the user allows."""
    limit = memory_limit()
    if needed_bytes > limit:
        raise TooLargeError(f"{path} needs more than {size_text(limit)}. Use fewer rows, or raise BORNLINE_MEMORY_GIB.")
