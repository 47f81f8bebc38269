"""Asking a device about the jobs in the ledger, and recording its answers. This needs no model, and buys no shot."""

from __future__ import annotations

import functools
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

import cirq
import numpy as np

from bornline.core.samples import Samples
from bornline.devices.backend import (
    Backend,
    BackendJob,
    JobCancelledError,
    JobFailedError,
    JobLostError,
    RefusedError,
    TransientError,
)
from bornline.devices.credentials import without_secrets
from bornline.devices.jobs.retry import Retry
from bornline.devices.ledger.attempts import Attempt, State
from bornline.devices.ledger.job import Job
from bornline.formats.chips import chip_to_json
from bornline.runtime.errors import DeviceError

T = TypeVar("T")

_SYMBOL_TOLERANCE = 1e-4  # a service may return the symbols' values in single precision


def backend_job(record: Job, attempt: Attempt) -> BackendJob:
    """Return what a backend is told about an attempt at a job."""
    return BackendJob(
        id=attempt.id,
        points=record.points(),
        repetitions=record.repetitions,
        readout=record.readout,
        handle=attempt.handle or "",
        account=attempt.account,
    )


def refusal_text(device: str, error: RefusedError) -> str:
    return f"{device} refused a request or answered it wrongly: {without_secrets(error)}."


def failure_text(attempt: Attempt) -> str:
    """Return a sentence that says how an attempt ended without shots, and why."""
    ending = {"cancelled": "was cancelled", "lost": "gave no shots", "refused": "was refused"}.get(attempt.state)
    return f"The job {without_secrets(attempt.handle or attempt.id)} {ending or 'failed'}: {attempt.reason}."


class JobCollector:
    """Follows jobs on one device. `retry` limits how long it keeps repeating a request that the service drops."""

    def __init__(self, backend: Backend, retry: Retry) -> None:
        self._backend = backend
        self._retry = retry

    def reset_time_limit(self) -> None:
        self._retry.reset()

    def _call(self, request: Callable[[], T]) -> T:
        """Make a request that is safe to repeat.

        Only a service gets a time limit. An abandoned sampler could not be asked for its shots later.
        """
        return self._retry.call(request) if self._backend.remote else request()

    def _ask_once(self, request: Callable[[], T]) -> T | None:
        """Make a request whose answer can wait for another day. Return None if it fails."""
        with suppress(TransientError, RefusedError, JobFailedError, DeviceError):
            return self._retry.call_once(request) if self._backend.remote else request()
        return None

    def _check_account(self, attempt: Attempt) -> None:
        """Refuse to conclude that the service lacks a job, if it was sent under another account."""
        if attempt.account and attempt.account != self._backend.account:
            raise RefusedError(f"it has no job {attempt.id} here. Switch back to {attempt.account}, which sent it")

    def find(self, record: Job) -> bool:
        """Look for the job's latest attempt by our own id. If the service has it, record it as sent and return True."""
        attempt = record.attempts[-1]
        try:
            handle = self._call(lambda: self._backend.find(backend_job(record, attempt)))
        except JobFailedError as error:
            self.record_failure(record, attempt, error)
            raise
        if handle:
            record.update(attempt, state="sent", handle=handle, reason=None)
        elif attempt.state == "sending":
            self._check_account(attempt)
        return bool(handle)

    def collect(self, record: Job, seed: int) -> bool:
        """Store a sent job's shots and return True, or return False if it has not finished.

        Raises:
            JobFailedError: It ended without shots. That is on record.
        """
        backend = self._backend
        attempt = record.attempts[-1]
        job = replace(backend_job(record, attempt), seed=seed)
        try:
            results = self._call(lambda: backend.collect(job))
            if results is None:
                return False
            raw = _raw_shots(results, record)
        except JobFailedError as error:
            if isinstance(error, JobLostError):
                self._check_account(attempt)
            self.record_failure(record, attempt, error)
            raise
        record.store_shots(attempt, raw, {"device": backend.name, "simulated": backend.simulated, "raw": True})
        self.record_charges(record)
        chip = self._ask_once(lambda: backend.calibration_when_run(job))
        if chip and chip.errors:
            record.update(attempt, calibration_when_run=record.store_calibration(chip_to_json(chip)))
        return True

    def record_failure(self, record: Job, attempt: Attempt, error: JobFailedError) -> None:
        states: dict[type, State] = {JobCancelledError: "cancelled", JobLostError: "lost"}
        record.update(attempt, state=states.get(type(error), "failed"), reason=without_secrets(error))
        self.record_charges(record)

    def look_again(self, record: Job, seed: int) -> None:
        """Check whether a job that was refused or lost has turned up after all, so that it need not be bought again."""
        if not (self._backend.remote and record.may_turn_up):
            return
        attempt = record.attempts[-1]
        with suppress(JobFailedError):
            if attempt.state == "refused":  # a client may make several requests for one job, of which the last failed
                self.find(record)
            elif not self.collect(record, seed):
                record.update(attempt, state="sent", reason=None)

    def record_charges(self, record: Job, *, save: bool = True) -> None:
        """Ask what the service charged for each attempt that has ended. Until it says, the estimate stands."""
        if save and record.collected and record.attempts and record.attempts[-1].state != "collected":
            record.update(record.attempts[-1], state="collected")  # a process was killed just after it stored the shots
        for index, attempt in enumerate(record.attempts):
            if not attempt.awaits_charge:
                continue
            charged = self._ask_once(functools.partial(self._backend.charge, backend_job(record, attempt)))
            if charged and save:
                record.update(attempt, charged=charged)
            elif charged:
                record.attempts[index] = replace(attempt, charged=charged)

    def cancel(self, record: Job) -> None:
        """Ask the service to cancel a sent job. Only `collect` tells whether that came in time."""
        self._call(lambda: self._backend.cancel(backend_job(record, record.attempts[-1])))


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
        raise JobLostError("its reply holds no shots")
    return Samples(np.concatenate(bits), group=circuit_of_shot)


def _same_values(sent: dict[str, float], returned: cirq.ParamResolver) -> bool:
    """Whether a result reports the values that were sent for a circuit's symbols."""
    values = {str(symbol): value for symbol, value in returned.param_dict.items()}
    return all(
        symbol in values and abs(float(values[symbol]) - value) < _SYMBOL_TOLERANCE for symbol, value in sent.items()
    )
