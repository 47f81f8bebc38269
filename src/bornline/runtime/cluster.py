"""Running independent pieces of work in this process, in a pool of processes, or on a Dask cluster.

A "unit of work" is one call of a pure function, such as scoring one batch of rows. Units go to a cluster if the
environment variable BORNLINE_CLUSTER names one. Dask is imported only in that case.
"""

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

_VARIABLE = "BORNLINE_CLUSTER"
_MAX_WORKERS = 512
_MAX_PORT = 65_535

_open_clusters: dict[str, Executor] = {}  # by the text that names each
_open_clusters_lock = threading.Lock()
_cluster_cleanup = ExitStack()


def _parse_cluster(setting: str, source: str = _VARIABLE) -> int | str:
    """Return the number of local workers to start, or a scheduler's address. Errors call the text `source`."""
    if setting == "local":
        return thread_count()
    local = re.fullmatch(r"local:([0-9]{1,9})", setting)
    if local and 1 <= int(local[1]) <= _MAX_WORKERS:
        return int(local[1])
    address = re.fullmatch(r"(?:tcp|tls)://(?:[\w.-]+|\[[0-9a-fA-F:.]+\]):(?P<port>[0-9]{1,5})", setting, re.ASCII)
    if address and 1 <= int(address["port"]) <= _MAX_PORT:
        return setting
    raise InputError(
        f"{source} is {quoted(setting, 80)}. Write local, local:N for 1 to {_MAX_WORKERS} worker processes, "
        "or a Dask scheduler's address, such as tcp://host:8786."
    )


def cluster_setting() -> str:
    """Return the value of BORNLINE_CLUSTER, or "" if no cluster is to be used.

    Inside a unit of work it is always "", because a unit is never split again.
    """
    return "" if in_work_unit() else os.environ.get(_VARIABLE, "").strip()


def check_cluster() -> None:
    """Raise InputError if BORNLINE_CLUSTER is set to text that names no cluster. Nothing is started or contacted."""
    if setting := cluster_setting():
        _parse_cluster(setting)


@contextmanager
def dask_cluster(setting: str = "local", *, timeout: float = 15) -> Iterator[Executor]:
    """Yield an executor on a Dask cluster. A local cluster is stopped on exit, and any other is left running.

    Args:
        setting: "local" for one worker process per core, "local:N" for N of them, or a scheduler's address.
        timeout: The seconds to wait for that scheduler, and then for its first worker.

    Raises:
        DeviceError: The cluster does not answer, has no workers, or lacks this version of bornline.
    """
    target = _parse_cluster(setting, "The cluster")
    from bornline.runtime.dask_executor import open_executor

    with open_executor(target, timeout) as executor:
        yield executor


def _shared_executor(setting: str) -> Executor:
    """Return an executor on this cluster. The cluster is opened on first use, and stays open until the process ends."""
    with _open_clusters_lock:
        if setting not in _open_clusters:
            _open_clusters[setting] = _cluster_cleanup.enter_context(dask_cluster(setting))
            # Exit handlers run in reverse order, so registering this after Dask's own makes it run before them.
            atexit.register(close_clusters)
        return _open_clusters[setting]


def close_clusters() -> None:
    """Close every cluster that `parallel_map` has opened."""
    _open_clusters.clear()
    _cluster_cleanup.close()


def _exit_when_parent_exits() -> None:
    """Make a pool's process end with its parent. If the parent were killed, it would otherwise wait for ever."""

    def watch_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            os._exit(1)

    threading.Thread(target=watch_parent, daemon=True).start()


@contextmanager
def process_pool(worthwhile: bool = True) -> Iterator[Executor | None]:
    """Yield a pool of processes, for work that holds the GIL and so gains nothing from threads.

    It yields None if there is only one core, if `parallel_map` has a cluster to use, or if the caller says that the
    work is too small to be `worthwhile`. On exit, the work that has not started is cancelled.
    """
    if not worthwhile or cluster_setting() or thread_count() < 2:
        yield None
        return
    pool = ProcessPoolExecutor(
        max_workers=thread_count(), mp_context=multiprocessing.get_context("spawn"), initializer=_exit_when_parent_exits
    )
    try:
        yield pool
    finally:
        pool.shutdown(cancel_futures=True)


def parallel_map(function: Callable[[T], R], units: Iterable[T], executor: Executor | None = None) -> Iterator[R]:
    """Apply a pure function to each unit, and yield the results in order.

    The work runs on `executor` if one is given, otherwise on the cluster if one is set, and otherwise in this process.
    A cluster reads a few units ahead of the results. So the code that makes the units and the code that uses the
    results must not draw from the same random generator.
    """
    setting = cluster_setting()
    if executor is None and setting:
        units = iter(units)
        first_units = list(itertools.islice(units, 2))
        units = itertools.chain(first_units, units)
        is_already_running = isinstance(_parse_cluster(setting), str)
        if is_already_running or len(first_units) > 1:  # a single unit is not worth starting local workers for
            executor = _shared_executor(setting)
    return executor.map(function, units) if executor else map(function, units)
