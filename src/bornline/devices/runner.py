"""Sending jobs and collecting them, so that no fault loses a shot, counts it twice or buys it twice."""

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

_FIRST_PAUSE_SECONDS = 0.25
_MAX_PAUSE_SECONDS = 30.0
_MIN_REQUEST_SECONDS = 10.0  # one request may always take this long, even if the time limit is nearly reached
_MAX_MESSAGE_LENGTH = 300
_SYMBOL_TOLERANCE = 1e-4  # a service may return the symbols' values in single precision


class PlannedJob(NamedTuple):
    """A job that a request needs.

    Attributes:
        record: The job as the ledger has it, with any earlier attempts.
        current: The job as it would be sent now. It differs from the record if the chip has changed since.
        circuit: The circuit to send now, with its symbols.
        seed: The seed to use if the device is a simulator.
    """

    record: Job
    current: Job
    circuit: cirq.Circuit
    seed: int


def without_secrets(error: Exception) -> str:
    """Return an error's text on one short line, and hide any credentials that a service repeated in it."""
    text = str(error)
    secrets = [os.environ.get(name, "").strip() for entry in DEVICES for name in entry.secret_variables]
    for secret in filter(None, secrets):
        text = text.replace(secret, "[hidden]")
    return " ".join(text.split())[:_MAX_MESSAGE_LENGTH].rstrip(".")


class Retry:
    """Repeats requests to a service, with pauses that double each time, until a time limit.

    Args:
        device: The device's name, for error messages.
        seconds: The time limit. It counts from the creation of this object, or from the latest `reset`.
    """

    def __init__(self, device: str, seconds: float) -> None:
        self._device = device
        self._seconds = seconds
        self.reset()

    def reset(self) -> None:
        """Start the time limit and the pauses afresh."""
        self._deadline = time.monotonic() + self._seconds
        self._pause = _FIRST_PAUSE_SECONDS

    def _timeout_error(self, reason: str) -> DeviceError:
        return DeviceError(
            f"{self._device} returned nothing for {self._seconds:g} s ({reason}).\n"
            "Any jobs that were sent are on record. Run the same command again to collect them."
        )

    def wait(self, reason: str) -> None:
        """Pause before the next try. If the time is up, raise a DeviceError that gives the reason for waiting."""
        seconds_left = self._deadline - time.monotonic()
        if seconds_left <= 0:
            raise self._timeout_error(reason)
        time.sleep(min(self._pause, seconds_left))
        self._pause = min(2 * self._pause, _MAX_PAUSE_SECONDS)

    def call_once(self, request: Callable[[], T]) -> T:
        """Make a request once. Vendors' clients set no time limit, so it runs on a thread that can be abandoned."""
        outcome: Future[T] = Future()

        def run() -> None:
            try:
                outcome.set_result(request())
            except BaseException as error:  # noqa: BLE001  (raised again in the caller's thread)
                outcome.set_exception(error)

        threading.Thread(target=run, daemon=True).start()
        timeout = max(_MIN_REQUEST_SECONDS, self._deadline - time.monotonic())
        if not wait([outcome], timeout).done:
            raise self._timeout_error("a request is hanging")
        return outcome.result()

    def call(self, request: Callable[[], T]) -> T:
        """Make a request, and repeat it after each TransientError. The request must be safe to repeat."""
        while True:
            try:
                return self.call_once(request)
            except TransientError as error:
                self.wait(without_secrets(error))


class JobRunner:
    """Runs jobs on one device. It gives up if no job finishes within `timeout` seconds."""

    def __init__(self, backend: Backend, timeout: float) -> None:
        self._backend = backend
        self._retry = Retry(backend.name, timeout)

    def run(self, jobs: Sequence[PlannedJob]) -> None:
        """Store the shots of every job. After a failure nothing more is sent, but the jobs that were are collected."""
        backend = self._backend
        pending = [job for job in jobs if not job.record.collected]
        interrupted = deque(job for job in pending if job.record.in_flight)  # an earlier run may have sent these
        unsent = deque(job for job in pending if not job.record.in_flight)
        sent: deque[PlannedJob] = deque()
        failure = None
        with progress(backend.name, sum(job.record.shots for job in pending), "shots") as advance:
            while interrupted or unsent or sent:
                if interrupted:
                    queue = interrupted
                elif unsent and len(sent) < backend.limits.in_flight:
                    queue = unsent
                else:
                    queue = sent
                job = queue.popleft()
                try:
                    if queue is not sent:
                        self._send(job)
                        sent.append(job)
                    elif self._collect(job):
                        self._retry.reset()
                        advance(job.record.shots)
                    else:
                        sent.append(job)
                        self._retry.wait("its jobs are still queued or running")
                except RefusedError as error:
                    unsent.clear()
                    failure = f"{backend.name} refused a request or answered it wrongly: {without_secrets(error)}."
                except JobFailedError as error:
                    unsent.clear()
                    job.record.mark("failed", reason=without_secrets(error))
                    failure = f"The job {job.record.attempts[-1]['id']} failed: {without_secrets(error)}."
        if failure:
            raise DeviceError(
                f"{failure}\nThe other jobs and their shots are on record. Running the same command again "
                "collects those, and sends only the jobs that returned nothing."
            )

    def _call(self, request: Callable[[], T]) -> T:
        """Make a request that is safe to repeat.

        Only a service gets a time limit. An abandoned sampler could not be asked for its shots later.
        """
        return self._retry.call(request) if self._backend.remote else request()

    def _find(self, record: Job) -> str | None:
        """Return the service's handle for the job's latest attempt, or None if that attempt never arrived."""
        return self._call(lambda: self._backend.find(record.attempts[-1]["id"]))

    def _send(self, job: PlannedJob) -> None:
        """Make sure that the device has the job exactly once, and record its handle."""
        record = job.record
        if self._backend.remote and record.attempts:
            latest = record.attempts[-1]
            if record.in_flight and "handle" in latest:
                return
            # A vendor's client may make several requests for one job, and perhaps only the last was refused.
            handle = self._find(record) if latest["state"] == "refused" else None
            if handle:
                record.mark("sent", handle=handle)
                return
        record.mark("sent", handle=self._submit(job))

    def _submit(self, job: PlannedJob) -> str:
        """Submit the job and return its handle. Whenever a request may have arrived, look for the job first."""
        record = job.record
        may_have_arrived = record.in_flight
        if not may_have_arrived:
            record.start_attempt()
        job_id = record.attempts[-1]["id"]
        while True:
            handle = self._find(record) if may_have_arrived else None
            if handle:
                return handle
            record.measured = job.current.measured
            record.exponents = job.current.exponents
            record.qubits = job.current.qubits
            record.save()
            try:
                return self._retry.call_once(
                    lambda: self._backend.submit(job_id, job.circuit, record.points(), record.repetitions)
                )
            except TransientError as error:
                may_have_arrived = True
                self._retry.wait(without_secrets(error))
            except RefusedError as error:
                if not may_have_arrived:  # otherwise an earlier request may still turn up as a job
                    record.mark("refused", reason=without_secrets(error))
                raise

    def _collect(self, job: PlannedJob) -> bool:
        """Store the job's shots and return True, or return False if it has not finished."""
        backend = self._backend
        results = self._call(lambda: backend.collect(job.record.attempts[-1]["handle"], job.seed))
        if results is None:
            return False
        provenance = {"device": backend.name, "simulated": backend.simulated, "raw": True}
        job.record.store_shots(_raw_shots(results, job.record), provenance)
        return True


def _raw_shots(results: Sequence[cirq.Result], job: Job) -> Samples:
    """Return the measured bits, with each shot's circuit as its group. A reply may lack shots, or whole circuits.

    Results are matched to circuits by their symbols' values. If a complete reply gives no values, its order is used.
    """
    unmatched = dict(enumerate(job.points()))
    match_by_order = len(results) == len(unmatched) and not any(result.params for result in results)
    bits = []
    circuit_of_shot = []
    for result in results:
        matches = (index for index, point in unmatched.items() if match_by_order or _same_values(point, result.params))
        circuit = next(matches, None)
        if circuit is None:
            raise RefusedError("its reply does not match the job, which stays on record as sent")
        del unmatched[circuit]
        if result.repetitions:
            bits.append(np.hstack([result.measurements[key] for key in job.measured]))
            circuit_of_shot += [circuit] * len(bits[-1])
    if not bits:
        raise JobFailedError("its reply holds no shots")
    return Samples(np.concatenate(bits), group=circuit_of_shot)


def _same_values(sent: dict[str, float], returned: cirq.ParamResolver) -> bool:
    """Whether a result reports the values that were sent for a circuit's symbols."""
    values = {str(symbol): value for symbol, value in returned.param_dict.items()}
    return all(
        symbol in values and abs(float(values[symbol]) - value) < _SYMBOL_TOLERANCE for symbol, value in sent.items()
    )
