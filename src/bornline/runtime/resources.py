"""The limits on threads, memory and time, and the sizes of the batches that keep streaming work within them.

Users set the limits with the environment variables BORNLINE_THREADS, BORNLINE_MEMORY_GIB and
BORNLINE_CONTRACTION_HOURS.
"""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from typing import TypeVar

from bornline.runtime.errors import InputError, quoted

T = TypeVar("T")
R = TypeVar("R")

_DEFAULT_MEMORY_GIB = 2.0
_DEFAULT_CONTRACTION_HOURS = 1.0
_MAX_VARIABLE_VALUE = 1e6  # a larger number of threads or GiB is surely a mistake
_MAX_BATCH_BITS = 1 << 23
_MAX_BATCH_ROWS = 1 << 16

_work_unit_memory = ContextVar[int | None]("work_unit_memory", default=None)  # None outside a unit of work


@contextmanager
def as_work_unit(memory: int) -> Iterator[None]:
    """Run a unit of work that another process has sent: on one thread, and with that process's limit of `memory` bytes.

    The limit must be the sender's, because it affects how a simulation is carried out.
    """
    token = _work_unit_memory.set(memory)
    try:
        yield
    finally:
        _work_unit_memory.reset(token)


def in_work_unit() -> bool:
    """Whether this code is running inside `as_work_unit`."""
    return _work_unit_memory.get() is not None


def _read_positive_number(variable: str, default: float) -> float:
    """Return the number in an environment variable, or `default` if the variable is unset or empty."""
    text = os.environ.get(variable, "").strip()
    try:
        value = float(text) if text else default
    except ValueError:
        value = math.nan
    if not 0 < value < _MAX_VARIABLE_VALUE:
        raise InputError(f"{variable} is {quoted(text)}. Set it to a positive number, or unset it.")
    return value


def _available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def thread_count() -> int:
    """Return the number of threads to use: BORNLINE_THREADS, or by default the cores that this process may use."""
    if in_work_unit():
        return 1
    return math.ceil(_read_positive_number("BORNLINE_THREADS", _available_cores()))


def thread_map(function: Callable[[T], R], items: Iterable[T], max_threads: int | None = None) -> list[R]:
    """Apply a function that releases the GIL to each item, on several threads, and return the results in order.

    `max_threads` is a further limit on the number of threads, for work in which each needs much memory.
    """
    tasks = list(items)
    threads = min(thread_count(), len(tasks))
    if max_threads is not None:
        threads = min(threads, max_threads)
    if threads < 2:
        return list(map(function, tasks))
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(function, tasks))


def memory_limit() -> int:
    """Return the bytes that state vectors and other large arrays may take, for all threads together.

    The limit is BORNLINE_MEMORY_GIB, or 2 GiB by default, and is never more than the machine has.
    """
    limit = _work_unit_memory.get() or int(_read_positive_number("BORNLINE_MEMORY_GIB", _DEFAULT_MEMORY_GIB) * 2**30)
    if hasattr(os, "sysconf"):
        limit = min(limit, os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    return limit


def contraction_time_limit() -> float:
    """Return the seconds on one core that contracting a circuit for one batch of rows may take."""
    return 3600 * _read_positive_number("BORNLINE_CONTRACTION_HOURS", _DEFAULT_CONTRACTION_HOURS)


def size_text(size: int) -> str:
    """Return a number of bytes as text for a message, such as "1.5 GiB"."""
    for power, unit in enumerate(["bytes", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"]):
        if size < 1000 * 1024**power:
            return f"{size / 1024**power:.3g} {unit}"
    return f"2^{size.bit_length() - 1} bytes"


def batch_rows(n: int) -> int:
    """Return the number of rows in one batch of a stream, if each row has n bits."""
    return max(1, min(_MAX_BATCH_ROWS, _MAX_BATCH_BITS // n))


def batch_slices(total: int, size: int) -> Iterator[slice]:
    """Cut range(total) into consecutive slices of at most `size` items."""
    for start in range(0, total, size):
        yield slice(start, min(start + size, total))
