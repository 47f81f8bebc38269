"""Running jobs on Google's processors.

The Quantum Engine stores a circuit as a "program", and runs it as a "job". Both get our own id, so a job's handle is
projects/PROJECT/programs/ID/jobs/ID, and the service never makes a second job under it.
"""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from contextlib import suppress

import cirq
import cirq_google
from cirq_google.cloud import quantum
from cirq_google.engine import engine_validator

from bornline.circuits.chip import Chip
from bornline.devices.backend import (
    Backend,
    BackendJob,
    JobCancelledError,
    JobFailedError,
    JobLimits,
    JobLostError,
    RefusedError,
    SweepValues,
)
from bornline.devices.credentials import without_secrets
from bornline.devices.google.chips import past_chip
from bornline.devices.google.client import AlreadyExistsError, Connection, NotFoundError
from bornline.devices.google.processors import fetch_processor
from bornline.devices.google.programs import as_stored, check_size, in_native_gates, read_results, sweeps_of
from bornline.devices.money.costs import NOTHING, Usage
from bornline.runtime.errors import InputError, quoted

_State = quantum.ExecutionStatus.State
_FINAL_STATES = (_State.SUCCESS, _State.FAILURE, _State.CANCELLED)
# These are well inside the service's limit of 5 million shots. `validate` checks its limit on a job's size in bytes.
_LIMITS = JobLimits(circuits=200, shots=1_000_000, in_flight=10, moments=engine_validator.MAX_MOMENTS)
_PROJECT_ID = re.compile(r"[A-Za-z0-9.:_-]+")
_HANDLE = re.compile(r"projects/(?P<project>[^/]+)/programs/[^/]+/jobs/[^/]+")


class EngineBackend(Backend):
    """Runs jobs on a processor of the Quantum Engine.

    Args:
        project: The Google Cloud project for new jobs. An earlier job is asked for in the project that it was sent to.
        processor_id: Google's name for the processor.
    """

    def __init__(self, project: str, processor_id: str) -> None:
        self.name = f"google:{processor_id}"
        self.simulated = False
        self.local = False
        self.remote = True
        self.is_idempotent = True
        self.limits = _LIMITS
        self.account = project
        self._project = project
        self._processor_id = processor_id
        self._connection = Connection()
        processor = fetch_processor(self._connection, project, processor_id)
        self.chip = processor.chip
        self.why_closed = processor.why_closed
        self._selector = processor.selector

    def _project_of(self, job: BackendJob) -> str:
        """Return the project that a job was sent to. Today's is the only guess if the ledger does not say."""
        handle = _HANDLE.fullmatch(job.handle)
        return handle["project"] if handle else job.account or self._project

    def _handle_of(self, job: BackendJob) -> str:
        return f"projects/{self._project_of(job)}/programs/{job.id}/jobs/{job.id}"

    def _fetch_status(self, job: BackendJob) -> quantum.ExecutionStatus | None:
        """Ask once how a job stands. Return None if the service has no such job."""
        with suppress(NotFoundError), self._connection.engine(self._project_of(job)) as engine:
            found: quantum.QuantumJob = engine.context.client.get_job(engine.project_id, job.id, job.id, False)
            return found.execution_status
        return None

    def validate(self, circuit: cirq.Circuit, points: SweepValues) -> None:
        circuit = in_native_gates(circuit)
        super().validate(circuit, points)
        check_size(circuit, points, self.name)

    def _store_program(self, job: BackendJob, circuit: cirq.Circuit) -> None:
        """Make sure that the program under the job's id is this circuit. A program costs nothing."""
        project = self._project_of(job)
        with suppress(AlreadyExistsError), self._connection.engine(project) as engine:
            engine.create_program(circuit, job.id)
            return
        # An earlier try got this far. If the chip has changed since, its circuit may be on other qubits.
        with self._connection.engine(project) as engine:
            program = engine.get_program(job.id)
            if program.get_circuit() != as_stored(circuit):
                program.delete(delete_jobs=False)  # the service refuses this if the program has a job
                engine.create_program(circuit, job.id)

    def submit(self, job: BackendJob, circuit: cirq.Circuit) -> str:
        self._store_program(job, in_native_gates(circuit))
        with suppress(AlreadyExistsError), self._connection.engine(self._project_of(job)) as engine:
            engine.get_program(job.id).run_sweep(
                processor_id=self._processor_id,
                job_id=job.id,
                params=sweeps_of(job.points),
                repetitions=job.repetitions,
                **{"device_config_name": ""} | self._selector,
            )
        return self._handle_of(job)

    def find(self, job: BackendJob) -> str | None:
        return None if self._fetch_status(job) is None else self._handle_of(job)

    def _lost_error(self, job: BackendJob) -> JobLostError:
        reason = f"the project {quoted(self._project_of(job))} has no such job"
        if job.account is None and not _HANDLE.fullmatch(job.handle):
            reason += ". If it was sent to another project, set GOOGLE_CLOUD_PROJECT to that one"
        return JobLostError(reason)

    def collect(self, job: BackendJob) -> Sequence[cirq.Result] | None:
        status = self._fetch_status(job)
        if status is None:
            raise self._lost_error(job)
        if status.state == _State.FAILURE:
            raise JobFailedError(_cause(status) or "the service gives no cause")
        if status.state == _State.CANCELLED:
            raise JobCancelledError(_cause(status) or "it was cancelled")
        if status.state != _State.SUCCESS:
            return None  # a job that is being cancelled may still finish first
        with suppress(NotFoundError), self._connection.engine(self._project_of(job)) as engine:
            reply = engine.context.client.get_job_results(engine.project_id, job.id, job.id)
            if results := read_results(reply, job.readout):
                return results
        raise JobLostError("it has finished, but the service gives no shots for it")

    def cancel(self, job: BackendJob) -> None:
        try:
            with self._connection.engine(self._project_of(job)) as engine:
                engine.get_program(job.id).get_job(job.id).cancel()
        except RefusedError:
            status = self._fetch_status(job)
            if status is not None and status.state not in (*_FINAL_STATES, _State.CANCELLING):
                raise

    def charge(self, job: BackendJob) -> Usage | None:
        """Return the time from the job's start to its end. The service states no dollars."""
        status = self._fetch_status(job)
        if status is None or status.state not in _FINAL_STATES:
            return None
        start = status.timing.started_time
        end = status.timing.completed_time
        if start and end and start <= end:
            return Usage(seconds=(end - start).total_seconds())
        never_ran = status.state != _State.SUCCESS and not start and not status.processor_name
        return NOTHING if never_ran else Usage()

    def calibration_when_run(self, job: BackendJob) -> Chip | None:
        project = self._project_of(job)
        with suppress(NotFoundError), self._connection.engine(project) as engine:
            calibration = cirq_google.EngineJob(project, job.id, job.id, engine.context).get_calibration()
            if calibration is not None:
                return past_chip(calibration, can_reset=self.chip.can_reset)
        return None


def _cause(status: quantum.ExecutionStatus) -> str:
    """Return why a job ended without results, in the service's words. It is empty if the service does not say."""
    code = status.failure.error_code
    parts = [getattr(code, "name", f"code {code}") if code else "", status.failure.error_message]
    return without_secrets(": ".join(filter(None, parts)))


def google_device(processor_id: str) -> EngineBackend:
    """Return a real processor, in the project that the environment variable GOOGLE_CLOUD_PROJECT names."""
    project = os.environ.get("GOOGLE_CLOUD_PROJECT", "").strip()
    if not project:
        raise InputError("google: devices need GOOGLE_CLOUD_PROJECT, and application default credentials. Set them.")
    if not _PROJECT_ID.fullmatch(project):
        raise InputError(f"GOOGLE_CLOUD_PROJECT is {quoted(project)}. Set it to a project's id, such as my-project.")
    return EngineBackend(project, processor_id)
