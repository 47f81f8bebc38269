"""Where split work runs: here, or on the Dask cluster that BORNLINE_CLUSTER names. Dask is imported only if it is."""

from __future__ import annotations

import atexit
import itertools
import multiprocessing
import os
import re
import threading
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import TypeVar

from bornline.runtime.errors import InputError, quoted
from bornline.runtime.resources import in_work_unit, thread_count

T = TypeVar("T")
R = TypeVar("R")

VARIABLE = "BORNLINE_CLUSTER"
_MOST_WORKERS = 512

_opening = threading.Lock()
_open: dict[str, Executor] = {}
_closing = ExitStack()


def _parsed(setting: str, name: str = VARIABLE) -> int | str:
    """A number of local workers, or a scheduler's address."""
    if setting == "local":
        return thread_count()
    if (local := re.fullmatch(r"local:([0-9]{1,9})", setting)) and 1 <= int(local[1]) <= _MOST_WORKERS:
        return int(local[1])
    address = re.fullmatch(r"(?:tcp|tls)://(?:[\w.-]+|\[[0-9a-fA-F:.]+\]):([0-9]{1,5})", setting, re.ASCII)
    if address and 1 <= int(address[1]) < 1 << 16:
        return setting
    raise InputError(
        f"{name} is {quoted(setting, 80)}. Write local, local:N for 1 to {_MOST_WORKERS} worker processes, "
        "or a Dask scheduler's address, such as tcp://host:8786."
    )


def cluster_setting() -> str:
    """The variable's text. It is empty within a unit of work, which is never split again."""
    return "" if in_work_unit() else os.environ.get(VARIABLE, "").strip()


def check_cluster() -> None:
    """Raise InputError if the variable's text names no cluster. Nothing is started or contacted."""
    if setting := cluster_setting():
        _parsed(setting)


@contextmanager
def dask_cluster(setting: str = "local", *, timeout: float = 15) -> Iterator[Executor]:
    """An executor on a Dask cluster. A local cluster is stopped on the way out, and any other is left running.

    Args:
        setting: "local" for a worker process on each core, "local:N", or a scheduler's address.
        timeout: The seconds to wait for that scheduler, and then for its first worker.

    Raises:
        DeviceError: If the cluster does not answer, has no workers, or lacks this version of bornline.
    """
    target = _parsed(setting, "The cluster")
    from bornline.runtime.dask_executor import connected

    with connected(target, timeout) as executor:
        yield executor


def _kept_open(setting: str) -> Executor:
    """A cluster is opened once, and serves until the process ends."""
    with _opening:
        if setting not in _open:
            _open[setting] = _closing.enter_context(dask_cluster(setting))
            atexit.register(close_clusters)  # after Dask's own handlers, so that it runs before them
        return _open[setting]


def close_clusters() -> None:
    _open.clear()
    _closing.close()


def _end_with_parent() -> None:
    """A pool's processes would otherwise wait for work for ever, if their parent were killed."""

    def watch() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextmanager
def process_pool(worthwhile: bool = True) -> Iterator[Executor | None]:
    """For work that holds the GIL. It is None on one core, and if `spread` has a cluster to use.

    On the way out, what has not begun is dropped.
    """
    if not worthwhile or cluster_setting() or thread_count() < 2:
        yield None
        return
    pool = ProcessPoolExecutor(thread_count(), multiprocessing.get_context("spawn"), _end_with_parent)
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def parallel_map(function: Callable[[T], R], units: Iterable[T], executor: Executor | None = None) -> Iterator[R]:
    """Map a pure function in order: on the executor, or else on the cluster if one is set, or else here.

    A cluster takes units a few ahead of the results, so making them must share no generator with using the results.
    """
    if executor is None and (setting := cluster_setting()):
        units = iter(units)
        first = list(itertools.islice(units, 2))
        units = itertools.chain(first, units)
        if isinstance(_parsed(setting), str) or len(first) > 1:  # one unit is not worth starting processes for
            executor = _kept_open(setting)
    return executor.map(function, units) if executor else map(function, units)
