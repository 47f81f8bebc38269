"""Sending jobs and waiting for them, so that no fault loses a shot, counts it twice or buys it twice."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import UTC, datetime

from bornline.devices.backend import Backend, JobFailedError, RateLimitError, RefusedError, TransientError
from bornline.devices.credentials import without_secrets
from bornline.devices.jobs.collector import JobCollector, backend_job, failure_text, refusal_text
from bornline.devices.jobs.order import PlannedJob
from bornline.devices.jobs.request import Request
from bornline.devices.jobs.retry import Retry
from bornline.devices.ledger.attempts import Attempt
from bornline.formats.chips import chip_to_json
from bornline.runtime.errors import DeviceError, InputError
from bornline.runtime.progress import progress

# A service may list a new job only after a while. So a job whose reply was lost is sought for this long, before it is
# taken never to have arrived.
_LISTING_DELAY_SECONDS = 10.0


class JobRunner:
    """Runs one request's jobs. It gives up if none is accepted or finishes within `timeout` seconds."""

    def __init__(self, request: Request, backend: Backend, timeout: float) -> None:
        self._request = request
        self._backend = backend
        self._retry = Retry(backend.name, timeout)
        self._collector = JobCollector(backend, self._retry)

    def run(self, jobs: Sequence[PlannedJob], *, wait: bool, when_all_sent: Callable[[], None]) -> None:
        """Send the jobs that need it, and with `wait`, store the shots of every job.

        After a failure nothing more is sent, but the jobs that were are collected.

        Args:
            jobs: The request's jobs.
            wait: Whether to wait for the results.
            when_all_sent: Called once nothing is left to send, and perhaps again after that.
        """
        pending = [job for job in jobs if not job.record.collected]
        interrupted = deque(job for job in pending if job.record.in_flight)  # an earlier run may have sent these
        unsent = deque(job for job in pending if not job.record.in_flight)
        sent: deque[PlannedJob] = deque()
        failure: Exception | None = None
        with progress(self._backend.name, sum(job.record.shots for job in pending), "shots") as advance:
            while interrupted or unsent or (wait and sent):
                if interrupted:
                    queue = interrupted
                elif unsent and (not wait or len(sent) < self._backend.limits.in_flight):
                    queue = unsent
                else:
                    queue = sent
                if not (interrupted or unsent):
                    when_all_sent()
                job = queue.popleft()
                try:
                    if queue is not sent:
                        self._send(job)
                        self._retry.reset()
                        sent.append(job)
                    elif self._collector.collect(job.record, job.seed):
                        self._retry.reset()
                        advance(job.record.shots)
                    else:
                        sent.append(job)
                        self._retry.wait("its jobs are still queued or running")
                except (RefusedError, JobFailedError, InputError) as error:
                    unsent.clear()
                    failure = failure or self._error_for(job, error)
        if failure:
            raise failure

    def _error_for(self, job: PlannedJob, error: Exception) -> Exception:
        """Return the error to raise at the end. An InputError, such as that of a cap, stays as it is."""
        if isinstance(error, InputError):
            return error
        if isinstance(error, RefusedError):
            cause = refusal_text(self._backend.name, error)
        else:
            cause = failure_text(job.record.attempts[-1])
        return DeviceError(
            f"{cause}\nThe other jobs and their shots are on record. Running the same command again "
            "collects those, and sends only the jobs that returned nothing."
        )

    def _send(self, job: PlannedJob) -> None:
        """Make sure that the device has the job exactly once, and record its handle."""
        record = job.record
        may_have_arrived = record.in_flight
        if may_have_arrived and self._backend.remote and record.attempts[-1].handle:
            return
        is_in_doubt = may_have_arrived  # about the latest submission
        while not (is_in_doubt and self._has_arrived(job)):
            max_seconds = self._request.seconds_allowed(job)
            attempt = self._start_attempt(job)
            try:
                record.update(attempt, state="sent", handle=self._submit(job, attempt, max_seconds))
                return
            except TransientError as error:
                is_in_doubt = not isinstance(error, RateLimitError)
                may_have_arrived = may_have_arrived or is_in_doubt
                self._retry.wait(without_secrets(error))
            except (RefusedError, InputError) as error:
                if not may_have_arrived:  # otherwise an earlier submission may still turn up as a job
                    record.update(attempt, state="refused", reason=without_secrets(error))
                raise
            except JobFailedError as error:
                self._collector.record_failure(record, attempt, error)
                raise

    def _start_attempt(self, job: PlannedJob) -> Attempt:
        backend = self._backend
        has_calibration = backend.chip.errors is not None and not backend.local
        assert job.current is not None
        return job.record.start_sending(
            job.current,
            account=backend.account,
            debiased=backend.debiased,
            estimate=self._request.estimate_of(job),
            price=self._request.price,
            calibration=job.record.store_calibration(chip_to_json(backend.chip)) if has_calibration else None,
        )

    def _submit(self, job: PlannedJob, attempt: Attempt, max_seconds: float | None) -> str:
        circuit = job.circuit
        assert circuit is not None
        to_send = backend_job(job.record, attempt)
        to_send = replace(to_send, max_seconds=max_seconds, decouple=self._request.decouple, seed=job.seed)
        if not self._backend.remote:
            return self._backend.submit(to_send, circuit)
        return self._retry.call_once(lambda: self._backend.submit(to_send, circuit))

    def _has_arrived(self, job: PlannedJob) -> bool:
        """Whether the device has the job's latest attempt. If it has, its handle is now on record."""
        sent_at = job.record.attempts[-1].time
        while not self._collector.find(job.record):
            if not self._backend.remote or self._backend.is_idempotent or sent_at is None:
                return False
            if not 0 <= (datetime.now(UTC) - datetime.fromisoformat(sent_at)).total_seconds() < _LISTING_DELAY_SECONDS:
                return False
            self._retry.wait("it has not confirmed a job")
        return True
