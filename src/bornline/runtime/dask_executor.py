"""A Dask cluster as a `concurrent.futures.Executor`, with its failures put in plain words."""

from __future__ import annotations

import itertools
import logging
import pickle  # noqa: TID251  (between the cluster's processes; nothing is stored)
import pkgutil
import tempfile
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Executor
from contextlib import ExitStack, contextmanager, suppress
from typing import Any, TypeVar

import cloudpickle
import dask.config
import distributed

import bornline
from bornline.runtime.errors import DeviceError, InputError, NoShallowFormError
from bornline.runtime.resources import as_work_unit, memory_limit

R = TypeVar("R")

_AHEAD = 2  # units in flight for each thread of the cluster
_SHARED_BYTES = 1 << 16  # a larger function, with the arrays bound to it, is sent once and not with each unit
_DESERTED = 4  # timeouts for which a running job waits for a worker to come back
_CONFIG = {"distributed.admin.large-graph-warning-threshold": "1TB"}  # scattered data would die with its worker
_LOCAL_CONFIG = {
    "distributed.worker.multiprocessing-method": "spawn",
    "distributed.deploy.lost-worker-timeout": "1h",  # or a worker that is slow to restart is given up
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
}


def _other_version(where: str, theirs: object, ours: str) -> DeviceError:
    has = "cannot import bornline" if isinstance(theirs, ImportError) else f"has bornline {theirs}"
    return DeviceError(f"{where} {has}. Install bornline {ours} on the scheduler and every worker, and restart them.")


def _as_unit(version: str, memory: int, function: Callable[[], R]) -> R:
    if version != bornline.__version__:  # this worker joined after the first check
        raise _other_version("A Dask worker", bornline.__version__, version)
    with as_work_unit(memory):
        return function()


def _unit(version: str, memory: int, function: bytes, arguments: bytes) -> bytes:
    """Everything travels as bytes, so that Dask neither searches it nor changes its types.

    An error that is an answer comes back as a result, which keeps it out of the workers' logs.
    """
    try:
        return pickle.dumps(
            (_as_unit(version, memory, lambda: pickle.loads(function)(*pickle.loads(arguments))), None), protocol=5
        )
    except (InputError, NoShallowFormError) as answer:
        return pickle.dumps((None, answer))


class DaskExecutor(Executor):
    """Dask runs a unit again if its worker dies, so units must be pure."""

    def __init__(self, client: Any, name: str, timeout: float) -> None:
        self._client, self._name, self._timeout = client, name, timeout

    def map(
        self, fn: Callable[..., R], *iterables: Iterable[Any], timeout: float | None = None, chunksize: int = 1
    ) -> Iterator[R]:
        """Unlike a pool's, it is lazy: it takes only a few units ahead of the results that have been used."""
        deadline = None if timeout is None else time.monotonic() + timeout
        function, units, flying = cloudpickle.dumps(fn), zip(*iterables, strict=False), deque[Any]()
        try:
            if len(function) > _SHARED_BYTES:
                function = self._submitted(bytes, function)
            while True:
                for unit in itertools.islice(units, max(0, _AHEAD * max(1, self._threads()) - len(flying))):
                    sent = bornline.__version__, memory_limit(), function, cloudpickle.dumps(unit)
                    flying.append(self._submitted(_unit, *sent))
                if not flying:
                    return
                result, answer = pickle.loads(self._awaited(flying[0], deadline))
                flying.popleft().release()
                if answer:
                    raise answer
                yield result
        finally:
            for future in flying:
                future.release()

    def _lost(self) -> DeviceError:
        return DeviceError(f"The connection to {self._name} was lost. Check that it is running, and run this again.")

    def _submitted(self, function: Callable[..., bytes], *arguments: object) -> Any:
        if self._client.status != "running":
            raise self._lost()
        with dask.config.set(_CONFIG):
            return self._client.submit(function, *arguments, pure=False)

    def _threads(self) -> int:
        if self._client.status != "running":
            raise self._lost()
        try:
            return int(sum(self._client.nthreads().values()))
        except OSError:
            raise self._lost() from None

    def _awaited(self, future: Any, deadline: float | None) -> bytes:
        staffed = time.monotonic()
        while not future.done():
            with suppress(TimeoutError, CancelledError):
                future.exception(timeout=min(1, self._timeout))
            if future.done():
                break
            if deadline is not None and time.monotonic() > deadline:
                raise TimeoutError
            if self._threads():
                staffed = time.monotonic()
            elif time.monotonic() - staffed > _DESERTED * self._timeout:
                raise DeviceError(f"Every worker has left {self._name}. Start some, and run this again.")
        try:
            return bytes(future.result())
        except distributed.KilledWorker:
            raise DeviceError(
                f"One unit of work ended several workers of {self._name} in turn. The likely cause is memory: "
                "give each worker more, or fewer threads."
            ) from None
        except CancelledError:
            raise self._lost() from None


class _Client(distributed.Client):
    def start(self, **options: Any) -> None:
        """Dask's own timeout leaves out the handshake, so a port that is open but silent would be awaited for ever."""
        try:
            distributed.Client.start(self, callback_timeout=2 * options["timeout"], **options)
        except TimeoutError:
            distributed.Client.close(self)
            raise OSError("the port is open, but no scheduler answered") from None


def _close(client: Any) -> None:
    """After a lost connection, which is reported already, Dask would log its attempts to reconnect as a traceback."""
    logger = logging.getLogger("distributed.client")
    before, logger.disabled = logger.disabled, client.status != "running"
    try:
        client.close()
    finally:
        logger.disabled = before


def _check_versions(client: Any) -> None:
    ask, ours = (pkgutil.resolve_name, "bornline:__version__"), bornline.__version__  # it runs without bornline too
    found = {f"The Dask worker {name}": theirs for name, theirs in client.run(*ask, on_error="return").items()}
    try:
        found["The Dask scheduler"] = client.run_on_scheduler(*ask)
    except ImportError as error:
        found["The Dask scheduler"] = error
    for where, theirs in found.items():
        if isinstance(theirs, str | ImportError) and theirs != ours:
            raise _other_version(where, theirs, ours)


def _local(workers: int, stack: ExitStack) -> Any:
    """On loopback, with a key of its own: whoever can reach a scheduler can run code on it."""
    stack.enter_context(dask.config.set(_LOCAL_CONFIG))
    cluster = distributed.LocalCluster(
        n_workers=workers,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        security=True,
        dashboard_address="127.0.0.1:0",  # Dask always opens this port. It serves nothing.
        worker_dashboard_address=None,
        scheduler_kwargs={"dashboard": False},
        memory_limit=0,
        local_directory=stack.enter_context(tempfile.TemporaryDirectory(prefix="bornline-")),
        silence_logs=logging.CRITICAL,
    )
    return stack.enter_context(cluster)


@contextmanager
def connected(target: int | str, timeout: float) -> Iterator[DaskExecutor]:
    """To so many new local workers, or to the scheduler at an address."""
    with ExitStack() as stack:
        if isinstance(target, int):
            name = "the local Dask cluster"
            client = distributed.Client(_local(target, stack), set_as_default=False)
            stack.callback(client.close)
        else:
            name = f"the Dask scheduler at {target}"
            try:
                client = _Client(target, timeout=timeout, set_as_default=False)  # type: ignore[no-untyped-call]
            except (OSError, TypeError, RuntimeError) as error:
                raise DeviceError(
                    f"Could not connect to {name}: {str(error).rstrip('.')}. Check the address, and start it with "
                    "`dask scheduler`."
                ) from None
            stack.callback(_close, client)
            try:
                client.wait_for_workers(1, timeout=timeout)
            except TimeoutError:
                raise DeviceError(
                    f"No worker joined {name} within {timeout:g} s. Start one with `dask worker {target}`."
                ) from None
            _check_versions(client)
        yield DaskExecutor(client, name, timeout)
