"""The processors of IBM Quantum's service."""

from __future__ import annotations

import math
import warnings
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import datetime
from http import HTTPStatus
from typing import Any

import cirq
from qiskit_ibm_runtime import Sampler
from qiskit_ibm_runtime.decoders.executor.decoder import ExecutorResultDecoder

from bornline.circuits.chip import Chip
from bornline.devices.backend import (
    Backend,
    BackendJob,
    JobCancelledError,
    JobFailedError,
    JobLostError,
    RefusedError,
    TransientError,
)
from bornline.devices.ibm.account import Service, checked_handle, sign_in
from bornline.devices.ibm.chips import chip_of, stored_backends, stored_chip
from bornline.devices.ibm.errors import StatusError, backend_errors, safe_text
from bornline.devices.ibm.processor import LIMITS, SamplerProcessor, has_our_gates, results_of, sampler_options
from bornline.devices.money.costs import NOTHING, Usage
from bornline.devices.money.price_list import IBM_PLANS
from bornline.runtime.errors import InputError, quoted, suggestion

_PAGE_SIZE = 100
_UNKNOWN_JOB = (HTTPStatus.NOT_FOUND, HTTPStatus.GONE)
_RAN_TOO_LONG = 1305  # the reason's code when the service stops a job at its time limit


class _StoredJobs(Backend):
    """The requests about jobs that were sent earlier. They work also when the processor is gone."""

    simulated = False
    local = False
    remote = True

    def __init__(self, service: Service, crn: str, name: str) -> None:
        self.name = f"ibm:{name}"
        self.account = crn
        self.price = IBM_PLANS.get(service.plan_of(crn))
        self._service = service

    def _client(self, job: BackendJob) -> Any:
        return self._service.client_of_job(job.account or self.account or "")

    def find(self, job: BackendJob) -> str | None:
        seen = 0
        with backend_errors():
            while True:
                page = self._client(job).jobs_get(job_tags=[job.id], limit=_PAGE_SIZE, skip=seen)
                for listed in page["jobs"]:
                    if job.id in listed["tags"]:
                        return checked_handle(listed["id"])
                seen += len(page["jobs"])
                if seen >= page["count"]:
                    return None
                if not page["jobs"]:
                    raise TransientError("its list of jobs ends early")

    def collect(self, job: BackendJob) -> Sequence[cirq.Result] | None:
        try:
            with backend_errors():
                return self._collect(job)
        except StatusError as error:
            if error.status in _UNKNOWN_JOB:
                raise JobLostError(f"the service does not have it ({error})") from None
            raise

    def _collect(self, job: BackendJob) -> Sequence[cirq.Result] | None:
        client = self._client(job)
        state = client.job_get(job.handle)["state"]
        status = state["status"].lower()
        reason = safe_text(state.get("reason") or "the service gives no reason")
        ran_too_long = _RAN_TOO_LONG in (state.get("reason_code"), state.get("reasonCode")) or "too long" in status
        if status.startswith("cancelled") and ran_too_long:
            raise JobFailedError(f"it was stopped at its limit of time on the processor ({reason})")
        if status == "cancelled":
            raise JobCancelledError(f"it was cancelled ({reason})")
        if status == "failed":
            raise JobFailedError(reason)
        if status != "completed":
            return None
        text = client.job_results(job.handle)
        items = ExecutorResultDecoder.decode(text) if text.strip() else []
        return results_of(job, dict(items[0]) if len(items) else {})

    def cancel(self, job: BackendJob) -> None:
        try:
            with backend_errors():
                self._client(job).job_cancel(job.handle)
        except StatusError as error:
            if error.status not in (*_UNKNOWN_JOB, HTTPStatus.CONFLICT):
                raise

    def _metrics(self, job: BackendJob) -> Any:
        """Return a job's times and usage, which are empty if the service no longer has it."""
        try:
            with backend_errors():
                return self._client(job).job_metadata(job.handle)
        except StatusError as error:
            if error.status in _UNKNOWN_JOB:
                return {}
            raise

    def charge(self, job: BackendJob) -> Usage | None:
        # The client's `job.usage()` gives 0 while the amount is pending, so it cannot tell that from a free job.
        with backend_errors():
            usage = self._metrics(job).get("usage") or {}
            stated = usage.get("qpu_charge_time_seconds")
            if stated is None or usage.get("status", "pending").lower() == "pending":
                return None
            seconds = float(stated)
        if not 0 <= seconds < math.inf:
            raise RefusedError(f"it states a usage of {seconds} seconds")
        return Usage(seconds=seconds) if seconds else NOTHING


class ClosedProcessor(_StoredJobs):
    """A processor that the account has used, but that takes no more of its jobs."""

    def __init__(self, service: Service, crn: str, name: str, why_closed: str) -> None:
        super().__init__(service, crn, name)
        stored = stored_backends().get(name)
        self.chip = replace(stored_chip(stored) if stored else Chip.of(cirq.UNCONSTRAINED_DEVICE), decouples=False)
        self.limits = LIMITS
        self.why_closed = why_closed

    def submit(self, job: BackendJob, circuit: cirq.Circuit) -> str:
        raise RefusedError(self.why_closed)


class RemoteProcessor(_StoredJobs, SamplerProcessor):
    """A processor that takes jobs, through one instance of the user's account."""

    def __init__(self, service: Service, crn: str, backend: Any) -> None:
        _StoredJobs.__init__(self, service, crn, backend.name)
        chip = chip_of(backend.target, backend.configuration())
        SamplerProcessor.__init__(self, backend, replace(chip, notes=tuple(_reasons_to_wait(service, crn, backend))))

    def submit(self, job: BackendJob, circuit: cirq.Circuit) -> str:
        translation = self._translation(circuit)
        sweep = (translation.circuit, translation.values(job.points))
        with backend_errors(), warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # they repeat the chip's notes
            return str(Sampler(self._backend, sampler_options(job)).run([sweep], shots=job.repetitions).job_id())

    def calibration_when_run(self, job: BackendJob) -> Chip | None:
        with backend_errors():
            started = (self._metrics(job).get("timestamps") or {}).get("running")
            if not started:
                return None
            target = self._backend.target_history(datetime.fromisoformat(started))
            chip = chip_of(target, self._backend.configuration())
        return chip if chip.qubits else None


def _reasons_to_wait(service: Service, crn: str, backend: Any) -> list[str]:
    """Return a sentence for each thing that will keep a new job in the queue."""
    reasons = []
    with suppress(RefusedError), backend_errors():  # collecting jobs must not depend on this
        status = backend.status()
        if not status.operational or status.status_msg != "active":
            reasons.append(f"{backend.name} is not running jobs now (its status is {quoted(status.status_msg)}).")
        if service.client(crn).cloud_usage().get("usage_limit_reached"):
            reasons.append("The instance has used all of its time. IBM will not run its jobs until it has more.")
    return reasons


def _connect_to_unlisted(service: Service, name: str) -> Backend:
    """Return a processor that no instance offers, if there are jobs to collect from it."""
    if service.refusals:
        raise service.refusals[0]
    for instance in service.instances():
        if service.client(instance["crn"]).jobs_get(backend_name=name, limit=1)["jobs"]:
            return ClosedProcessor(service, instance["crn"], name, "it is retired, or the instance does not offer it")
    offered = {offer for crn in service.preferred_instances() for offer in service.processors[crn]}
    nearest = suggestion(name, offered) if offered else "It offers none at all."
    raise InputError(f"Your instance of IBM Quantum has no processor {quoted(name)}. {nearest}")


def connect_to_service(target: str) -> Backend:
    """Return a processor by its name, with or without "ibm_", through the first instance that offers it."""
    name = target if "_" in target else f"ibm_{target}"
    service = sign_in()
    with backend_errors():
        crn = next((crn for crn in service.preferred_instances() if name in service.processors.get(crn, ())), None)
        if crn is None:
            return _connect_to_unlisted(service, name)
        service.client(crn).backend_configuration(name)  # it is kept. `backend` would hide why the request failed.
        backend = service.backend(name, instance=crn)
        if not has_our_gates(backend.target):
            return ClosedProcessor(service, crn, name, "it has no CZ gate")
        return RemoteProcessor(service, crn, backend)
