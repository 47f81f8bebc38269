"""Send jobs and collect them, so that no fault loses a shot, counts it twice or buys it twice."""

from __future__ import annotations

import os
import threading
import time
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import Future, wait
from typing import NamedTuple, TypeVar

import cirq
import numpy as np

from bornline.core.registry import DEVICES
from bornline.core.samples import Samples
from bornline.devices.backend import Backend, JobFailedError, RefusedError, TransientError
from bornline.devices.ledger import Job
from bornline.runtime.errors import DeviceError
from bornline.runtime.progress import progress

T = TypeVar("T")

_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 30.0
_SHORTEST_CALL = 10.0  # seconds that one request may take, however little of the time limit is left


class Order(NamedTuple):
    """A job as it is on record, and as it would be sent today: the chip may have changed in between."""

    job: Job
    fresh: Job
    circuit: cirq.Circuit
    seed: int


def without_secrets(error: Exception) -> str:
    """An error's text, cut short and without credentials, which a service may echo."""
    text = str(error)
    secrets = [os.environ.get(name, "").strip() for entry in DEVICES for name in entry.secret_variables]
    for secret in filter(None, secrets):
        text = text.replace(secret, "[hidden]")
    return " ".join(text.split())[:300].rstrip(".")


class Retry:
    """Backing off, and the time limit. The limit counts from the last job that arrived."""

    def __init__(self, device: str, seconds: float) -> None:
        self._device, self._seconds = device, seconds
        self.renew()

    def renew(self) -> None:
        self._deadline, self._pause = time.monotonic() + self._seconds, _FIRST_PAUSE

    def _give_up(self, why: str) -> DeviceError:
        return DeviceError(
            f"{self._device} returned nothing for {self._seconds:g} s ({why}).\n"
            "Any jobs that were sent are on record. Run the same command again to collect them."
        )

    def wait(self, why: str) -> None:
        left = self._deadline - time.monotonic()
        if left <= 0:
            raise self._give_up(why)
        time.sleep(min(self._pause, left))
        self._pause = min(2 * self._pause, _LONGEST_PAUSE)

    def once(self, request: Callable[[], T]) -> T:
        """SDKs set no time limit on a request, so it runs on a thread that can be left behind."""
        outcome: Future[T] = Future()

        def run() -> None:
            try:
                outcome.set_result(request())
            except BaseException as error:  # noqa: BLE001  (raised again in the caller's thread)
                outcome.set_exception(error)

        threading.Thread(target=run, daemon=True).start()
        if not wait([outcome], max(_SHORTEST_CALL, self._deadline - time.monotonic())).done:
            raise self._give_up("a request is hanging")
        return outcome.result()

    def call(self, request: Callable[[], T]) -> T:
        """Repeat a request that is safe to repeat until it gets past any passing faults."""
        while True:
            try:
                return self.once(request)
            except TransientError as error:
                self.wait(without_secrets(error))


class Runner:
    def __init__(self, backend: Backend, timeout: float) -> None:
        self._backend, self._retry = backend, Retry(backend.name, timeout)

    def _ask(self, request: Callable[[], T]) -> T:
        # A sampler that is running cannot be asked for its shots later, so it is never left behind.
        return self._retry.call(request) if self._backend.remote else request()

    def run(self, orders: Sequence[Order]) -> None:
        """Bring in every job's shots. After a failure, nothing more is sent, but what was sent is collected."""
        pending = [order for order in orders if not order.job.collected]
        resumed = deque(order for order in pending if order.job.in_flight)
        new = deque(order for order in pending if not order.job.in_flight)
        flying: deque[Order] = deque()
        failure = None
        with progress(self._backend.name, sum(order.job.shots for order in pending), "shots") as advance:
            while resumed or new or flying:
                sending = bool(resumed or (new and len(flying) < self._backend.limits.in_flight))
                order = ((resumed or new) if sending else flying).popleft()
                try:
                    if sending:
                        self._send(order)
                        flying.append(order)
                    elif self._collect(order):
                        self._retry.renew()
                        advance(order.job.shots)
                    else:
                        flying.append(order)
                        self._retry.wait("its jobs are still queued or running")
                except (JobFailedError, RefusedError) as error:
                    new.clear()
                    failure = (
                        f"{self._backend.name} refused a request or answered it wrongly: {without_secrets(error)}."
                    )
                    if isinstance(error, JobFailedError):
                        order.job.mark("failed", reason=without_secrets(error))
                        failure = f"The job {order.job.attempts[-1]['id']} failed: {without_secrets(error)}."
        if failure:
            raise DeviceError(
                f"{failure}\nThe other jobs and their shots are on record. Running the same command again "
                "collects those, and sends only the jobs that returned nothing."
            )

    def _send(self, order: Order) -> None:
        backend, job = self._backend, order.job
        if job.in_flight and "handle" in job.attempts[-1] and backend.remote:
            return
        # An SDK may make several requests for one job, and a refusal may have hit only the last.
        refused = backend.remote and job.attempts and job.attempts[-1]["state"] == "refused"
        if refused and (handle := self._ask(lambda: backend.find(job.attempts[-1]["id"]))):
            job.mark("sent", handle=handle)
            return
        unsure = job.in_flight
        if not unsure:
            job.begin()
        job_id = job.attempts[-1]["id"]
        # Whenever a request may have arrived, look for the job before sending it again.
        while not (handle := self._ask(lambda: backend.find(job_id)) if unsure else None):
            job.measured, job.exponents, job.qubits = order.fresh.measured, order.fresh.exponents, order.fresh.qubits
            job.save()
            try:
                handle = self._retry.once(lambda: backend.submit(job_id, order.circuit, job.points(), job.repetitions))
                break
            except TransientError as error:
                unsure = True
                self._retry.wait(without_secrets(error))
            except RefusedError as error:
                if not unsure:  # an earlier try may yet turn up
                    job.mark("refused", reason=without_secrets(error))
                raise
        job.mark("sent", handle=handle)

    def _collect(self, order: Order) -> bool:
        backend, job = self._backend, order.job
        results = self._ask(lambda: backend.collect(job.attempts[-1]["handle"], order.seed))
        if results is None:
            return False
        job.keep(_raw_shots(results, job), {"device": backend.name, "simulated": backend.simulated, "raw": True})
        return True


def _raw_shots(results: Sequence[cirq.Result], job: Job) -> Samples:
    """The measured bits, each with the circuit that it came from. A reply may lack shots, or whole circuits."""
    unanswered, bits, circuits = dict(enumerate(job.points())), [], []
    by_position = len(results) == len(unanswered) and not any(result.params for result in results)
    for result in results:
        matches = (index for index, point in unanswered.items() if by_position or _same(point, result.params))
        if (index := next(matches, None)) is None:
            raise RefusedError("its reply does not match the job, which stays on record as sent")
        del unanswered[index]
        if result.repetitions:
            bits.append(np.hstack([result.measurements[key] for key in job.measured]))
            circuits += [index] * len(bits[-1])
    if not bits:
        raise JobFailedError("its reply holds no shots")
    return Samples(np.concatenate(bits), group=circuits)


def _same(point: dict[str, float], returned: cirq.ParamResolver) -> bool:
    values = {str(name): value for name, value in returned.param_dict.items()}
    return all(name in values and abs(float(values[name]) - value) < 1e-4 for name, value in point.items())
