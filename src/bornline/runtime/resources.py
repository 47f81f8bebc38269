"""How many threads and how much memory a job may take."""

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
_BATCH_BITS = 1 << 23

_unit_memory = ContextVar[int | None]("unit_memory", default=None)


@contextmanager
def as_work_unit(memory: int) -> Iterator[None]:
    """Run a unit of work for another process: on one thread, and under its memory limit, on which routes depend."""
    token = _unit_memory.set(memory)
    try:
        yield
    finally:
        _unit_memory.reset(token)


def in_work_unit() -> bool:
    return _unit_memory.get() is not None


def _positive(variable: str, default: float) -> float:
    text = os.environ.get(variable, "").strip()
    try:
        value = float(text) if text else default
    except ValueError:
        value = math.nan
    if not 0 < value < 1e6:
        raise InputError(f"{variable} is {quoted(text)}. Set it to a positive number, or unset it.")
    return value


def thread_count() -> int:
    """BORNLINE_THREADS, or the number of cores that this process may use."""
    if in_work_unit():
        return 1
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return math.ceil(_positive("BORNLINE_THREADS", cores))


def thread_map(function: Callable[[T], R], items: Iterable[T], most: int | None = None) -> list[R]:
    """Map a function that releases the GIL, on at most `most` threads."""
    tasks = list(items)
    if (workers := min(thread_count(), len(tasks), len(tasks) if most is None else most)) < 2:
        return list(map(function, tasks))
    with ThreadPoolExecutor(workers) as pool:
        return list(pool.map(function, tasks))


def memory_limit() -> int:
    """The bytes that state vectors may take, all threads together: BORNLINE_MEMORY_GIB, or 2 GiB."""
    limit = _unit_memory.get() or int(_positive("BORNLINE_MEMORY_GIB", _DEFAULT_MEMORY_GIB) * 2**30)
    if hasattr(os, "sysconf"):
        limit = min(limit, os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    return limit


def size_text(size: int) -> str:
    """Bytes as people read them."""
    for power, unit in enumerate(["bytes", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"]):
        if size < 1000 * 1024**power:
            return f"{size / 1024**power:.3g} {unit}"
    return f"2^{size.bit_length() - 1} bytes"


def batch_rows(n: int) -> int:
    """The rows of n bits that a streaming job holds at once."""
    return max(1, min(1 << 16, _BATCH_BITS // n))


def batch_slices(total: int, size: int) -> Iterator[slice]:
    """Cut range(total) into consecutive slices of at most `size`."""
    for start in range(0, total, size):
        yield slice(start, min(start + size, total))
