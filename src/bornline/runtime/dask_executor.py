"""A Dask cluster as a `concurrent.futures.Executor`, with error messages that say what to do.

A "unit" of work is one call of a pure function. Each unit runs on one thread of a worker, under the memory limit of
the process that sent it, so its result is the same as it would be without a cluster.
"""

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

_UNITS_PER_THREAD = 2  # units that are sent ahead, for each thread of the cluster
_LARGE_FUNCTION_BYTES = 1 << 16  # a larger function, with the arrays bound to it, is sent once and not with each unit
_TIMEOUTS_WITHOUT_WORKERS = 4  # if every worker leaves, wait this many times the timeout for one to come back

# Dask warns about large arguments and suggests scattering them, but scattered data is lost if its worker dies.
_SUBMIT_CONFIG = {"distributed.admin.large-graph-warning-threshold": "1TB"}
_LOCAL_CONFIG = {
    "distributed.worker.multiprocessing-method": "spawn",
    "distributed.deploy.lost-worker-timeout": "1h",  # otherwise Dask gives up on a worker that is slow to restart
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    "distributed.worker.profile.enabled": False,
}


def _version_error(where: str, their_version: object, our_version: str) -> DeviceError:
    """Return the error for a worker or scheduler with another bornline. `their_version` may be an ImportError."""
    problem = "cannot import bornline" if isinstance(their_version, ImportError) else f"has bornline {their_version}"
    return DeviceError(
        f"{where} {problem}. Install bornline {our_version} on the scheduler and every worker, and restart them."
    )


def _run_unit(sender_version: str, memory_bytes: int, pickled_function: bytes, pickled_arguments: bytes) -> bytes:
    """Run one unit on a worker, and return the pickled pair (result, error), of which one is None.

    Everything travels as bytes, so that Dask neither searches through it nor changes its types. The errors that
    bornline raises on purpose are returned and not raised, which keeps them out of the workers' logs.
    """
    if sender_version != bornline.__version__:  # this worker joined after the versions were first checked
        raise _version_error("A Dask worker", bornline.__version__, sender_version)
    try:
        with as_work_unit(memory_bytes):
            function = pickle.loads(pickled_function)
            result = function(*pickle.loads(pickled_arguments))
        return pickle.dumps((result, None), protocol=5)
    except (InputError, NoShallowFormError) as error:
        return pickle.dumps((None, error))


class DaskExecutor(Executor):
    """An executor whose `map` runs on a Dask cluster.

    Dask runs a unit again if its worker dies, so the function must be pure.

    Args:
        client: A connected `distributed.Client`.
        name: What error messages call the cluster.
        timeout: The seconds that the cluster was given to connect. It also sets how long to wait for lost workers.
    """

    def __init__(self, client: Any, name: str, timeout: float) -> None:
        self._client = client
        self._name = name
        self._timeout = timeout

    def map(
        self, fn: Callable[..., R], *iterables: Iterable[Any], timeout: float | None = None, chunksize: int = 1
    ) -> Iterator[R]:
        """Yield the results in order. Unlike a pool's `map`, this reads only a few units ahead of the results."""
        deadline = None if timeout is None else time.monotonic() + timeout
        function = cloudpickle.dumps(fn)
        units = zip(*iterables, strict=False)
        pending = deque[Any]()
        try:
            if len(function) > _LARGE_FUNCTION_BYTES:
                function = self._submit(bytes, function)  # a future, which Dask replaces by the bytes on each worker
            while True:
                max_pending = _UNITS_PER_THREAD * max(1, self._thread_count())
                for unit in itertools.islice(units, max(0, max_pending - len(pending))):
                    arguments = cloudpickle.dumps(unit)
                    pending.append(self._submit(_run_unit, bornline.__version__, memory_limit(), function, arguments))
                if not pending:
                    return
                result, error = pickle.loads(self._wait_for(pending[0], deadline))
                pending.popleft().release()
                if error:
                    raise error
                yield result
        finally:
            for future in pending:
                future.release()

    def _connection_lost_error(self) -> DeviceError:
        return DeviceError(f"The connection to {self._name} was lost. Check that it is running, and run this again.")

    def _submit(self, function: Callable[..., bytes], *arguments: object) -> Any:
        """Send one call to the cluster, and return its Dask future."""
        if self._client.status != "running":
            raise self._connection_lost_error()
        with dask.config.set(_SUBMIT_CONFIG):
            return self._client.submit(function, *arguments, pure=False)

    def _thread_count(self) -> int:
        """Return the number of threads that the cluster's workers have at this moment."""
        if self._client.status != "running":
            raise self._connection_lost_error()
        try:
            return int(sum(self._client.nthreads().values()))
        except OSError:
            raise self._connection_lost_error() from None

    def _wait_for(self, future: Any, deadline: float | None) -> bytes:
        """Return a future's result. While waiting, check about once per second that the cluster still has workers."""
        last_seen_worker = time.monotonic()
        while not future.done():
            with suppress(TimeoutError, CancelledError):
                future.exception(timeout=min(1, self._timeout))
            if future.done():
                break
            if deadline is not None and time.monotonic() > deadline:
                raise TimeoutError
            if self._thread_count():
                last_seen_worker = time.monotonic()
            elif time.monotonic() - last_seen_worker > _TIMEOUTS_WITHOUT_WORKERS * self._timeout:
                raise DeviceError(f"Every worker has left {self._name}. Start some, and run this again.")
        try:
            return bytes(future.result())
        except distributed.KilledWorker:
            raise DeviceError(
                f"One unit of work ended several workers of {self._name} in turn. The likely cause is memory: "
                "give each worker more, or fewer threads."
            ) from None
        except CancelledError:
            raise self._connection_lost_error() from None


class _ClientWithHandshakeTimeout(distributed.Client):
    """A client that gives up on a port that is open but silent. Dask's own timeout does not cover the handshake."""

    def start(self, **options: Any) -> None:
        try:
            distributed.Client.start(self, callback_timeout=2 * options["timeout"], **options)
        except TimeoutError:
            distributed.Client.close(self)
            raise OSError("the port is open, but no scheduler answered") from None


def _close_quietly(client: Any) -> None:
    """Close a client, with Dask's log turned off if the connection is already lost.

    That loss has been reported, and Dask would add a traceback about its attempts to reconnect.
    """
    logger = logging.getLogger("distributed.client")
    was_disabled = logger.disabled
    logger.disabled = client.status != "running"
    try:
        client.close()
    finally:
        logger.disabled = was_disabled


def _check_versions(client: Any) -> None:
    """Raise DeviceError unless the scheduler and every worker have this version of bornline."""
    # The function is from the standard library, so the call can be sent even to a machine that lacks bornline.
    get_version = (pkgutil.resolve_name, "bornline:__version__")
    worker_versions = client.run(*get_version, on_error="return")
    versions = {f"The Dask worker {name}": version for name, version in worker_versions.items()}
    try:
        versions["The Dask scheduler"] = client.run_on_scheduler(*get_version)
    except ImportError as error:
        versions["The Dask scheduler"] = error
    for where, version in versions.items():
        if isinstance(version, str | ImportError) and version != bornline.__version__:
            raise _version_error(where, version, bornline.__version__)


def _start_local_cluster(workers: int, stack: ExitStack) -> Any:
    """Start a cluster on this machine, which stops when `stack` closes.

    Whoever can reach a scheduler can run code on it. So this one listens on loopback only, and has its own TLS key.
    """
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


def _connect_to_scheduler(address: str, name: str, timeout: float, stack: ExitStack) -> Any:
    """Return a client of a running scheduler, once that has a worker. The client closes when `stack` does."""
    try:
        client = _ClientWithHandshakeTimeout(address, timeout=timeout, set_as_default=False)  # type: ignore[no-untyped-call]
    except (OSError, TypeError, RuntimeError) as error:
        raise DeviceError(
            f"Could not connect to {name}: {str(error).rstrip('.')}. Check the address, and start it with "
            "`dask scheduler`."
        ) from None
    stack.callback(_close_quietly, client)
    try:
        client.wait_for_workers(1, timeout=timeout)
    except TimeoutError:
        raise DeviceError(
            f"No worker joined {name} within {timeout:g} s. Start one with `dask worker {address}`."
        ) from None
    _check_versions(client)
    return client


@contextmanager
def open_executor(target: int | str, timeout: float) -> Iterator[DaskExecutor]:
    """Yield an executor. `target` is the number of local workers to start, or the address of a running scheduler."""
    with ExitStack() as stack:
        if isinstance(target, int):
            name = "the local Dask cluster"
            client = distributed.Client(_start_local_cluster(target, stack), set_as_default=False)
            stack.callback(client.close)
        else:
            name = f"the Dask scheduler at {target}"
            client = _connect_to_scheduler(target, name, timeout, stack)
        yield DaskExecutor(client, name, timeout)
