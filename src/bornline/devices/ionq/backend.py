"""The backend for IonQ. One job holds a circuit for each point, so that it pays the minimum for a job only once."""

from __future__ import annotations

import contextlib
import functools
from collections.abc import Iterator, Sequence
from dataclasses import replace

import cirq
import numpy as np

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
from bornline.devices.ionq import billing, results, targets
from bornline.devices.ionq.api import IonQApi, JsonObject, number_at, text_at
from bornline.devices.ionq.program import IonQProgram
from bornline.devices.ionq.results import Frequencies
from bornline.devices.money.costs import NOTHING, Usage
from bornline.runtime.errors import InputError, quoted

_FINAL_STATES = ("completed", "failed", "canceled", "deleted")
_MAX_QUBIT_DIGITS = 3


def _has_ended(description: JsonObject) -> bool:
    return description.get("status") in _FINAL_STATES


def _is_completed(description: JsonObject) -> bool:
    return description.get("status") == "completed"


def _cause(description: JsonObject) -> str:
    """Return the service's code and message for a job's failure, or an empty text if it gives none."""
    parts = [text_at(description, "failure", key) for key in ("code", "message", "error")]
    return ": ".join(filter(None, parts))


def _why_no_shots(description: JsonObject, children: list[JsonObject]) -> JobFailedError:
    """Return the error for a job that has ended with no shots at all."""
    cause = next(filter(None, map(_cause, [description, *children])), "")
    if description["status"] == "canceled":
        return JobCancelledError(f"it was cancelled ({cause})" if cause else "it was cancelled")
    has_run = any(map(_is_completed, children or [description]))
    if has_run or (description["status"] != "failed" and not cause):
        return JobLostError("it has ended, but the service has no shots for it")
    return JobFailedError(cause or "the service gives no cause")


def _measured_qubits(job: BackendJob, description: JsonObject) -> dict[str, list[int]]:
    """Return the qubits of each measurement key. If the ledger lacks them, the service kept them with the job."""
    readout = job.readout or results.readout_in_metadata(description)
    if not all(name.isdecimal() and len(name) <= _MAX_QUBIT_DIGITS for names in readout.values() for name in names):
        raise RefusedError("its description of the job does not say which qubits were measured")
    return {key: [int(name) for name in names] for key, names in readout.items()}


class IonQBackend(Backend):
    """Runs jobs on one of IonQ's targets, such as "qpu.forte-1" or "simulator".

    The service picks its own ids, so ours is the job's name. A key belongs to one project, and sees only its jobs.
    """

    def __init__(self, target: str) -> None:
        self._api = IonQApi()
        self._target = target
        self._latest_program: tuple[cirq.FrozenCircuit, IonQProgram] | None = None
        self._fetch_estimate = functools.cache(functools.partial(billing.fetch_estimate, self._api, target))
        self.name = f"ionq:{target}"
        self.simulated = target == targets.SIMULATOR
        self.local = False
        self.remote = True
        self.debiased = None if self.simulated else False
        self.price = billing.SIMULATOR_PRICE if self.simulated else None
        self.limits = targets.job_limits(target)
        self.account = text_at(self._api.get_if_offered("whoami"), "project_id")
        self.chip, self.why_closed = targets.fetch_target(self._api, target)

    @contextlib.contextmanager
    def _explain_bad_circuit(self) -> Iterator[None]:
        try:
            yield
        except ValueError as error:
            raise InputError(f"{self.name} does not accept the circuit: {error}.") from None

    def _program(self, circuit: cirq.Circuit) -> IonQProgram:
        """Return the circuit in IonQ's form. The latest is kept, because planning asks about it many times."""
        frozen = circuit.freeze()
        if self._latest_program is None or self._latest_program[0] != frozen:
            with self._explain_bad_circuit():
                self._latest_program = frozen, IonQProgram(frozen)
        return self._latest_program[1]

    def limits_for(self, circuit: cirq.Circuit) -> JobLimits:
        program = self._program(circuit)
        with self._explain_bad_circuit():
            return targets.narrowed_limits(self.limits, sum(program.counts), debiased=bool(self.debiased))

    def validate(self, circuit: cirq.Circuit, points: SweepValues) -> None:
        self.limits_for(circuit)
        needed = self._program(circuit).qubits
        if needed > len(self.chip.qubits):
            raise InputError(f"The circuit needs {needed:,} qubits, and {self.name} has {len(self.chip.qubits):,}.")

    def estimate(self, circuit: cirq.Circuit, points: int, repetitions: int) -> Usage:
        if self.simulated:
            return Usage(seconds=0.0)  # its price adds the dollars, and names their source
        program = self._program(circuit)
        return self._fetch_estimate(program.qubits, program.counts, points, repetitions, bool(self.debiased))

    def submit(self, job: BackendJob, circuit: cirq.Circuit) -> str:
        program = self._program(circuit)
        gate_lists = program.gate_lists(job.points)
        content: JsonObject = {"gateset": "qis", "qubits": program.qubits}
        if len(gate_lists) == 1:
            content["circuit"] = gate_lists[0]
        else:
            content["circuits"] = [{"circuit": gates} for gates in gate_lists]
        return self._api.create_job(job.id, self._target, content, job.repetitions, debiased=bool(self.debiased))

    def _check_project(self, job: BackendJob) -> None:
        """Refuse to call a job missing if it was sent to a project that this key cannot see."""
        if job.account and self.account and job.account != self.account:
            raise RefusedError(
                f"the job was sent to the project {quoted(job.account)}, and this key is for {quoted(self.account)}. "
                "Put a key of the first project in IONQ_API_KEY"
            )

    def find(self, job: BackendJob) -> str | None:
        for description in self._api.list_jobs():
            if description.get("name") == job.id:  # a child may have its parent's name
                return text_at(description, "parent_job_id") or text_at(description, "id")
        self._check_project(job)
        return None

    def _describe(self, job: BackendJob) -> JsonObject | None:
        description = self._api.job(job.handle)
        if description is None:
            self._check_project(job)
        return description

    def _children(self, job: BackendJob, description: JsonObject) -> list[JsonObject]:
        """Return the descriptions of a job's children, in any order."""
        ids = set(results.child_ids(description))
        return [child for child in self._api.list_jobs(parent_job_id=job.handle) if child["id"] in ids] if ids else []

    def _frequencies(self, job: BackendJob, description: JsonObject) -> list[Frequencies] | None:
        """Return the frequencies at each point of a job that has ended, or None if some of its children have not.

        A job that failed or was cancelled may still have children that ran, and whose shots are paid for.
        """
        ids = results.child_ids(description)
        children = []
        found = {}
        if ids and len(ids) != len(job.points) and _is_completed(description):
            raise RefusedError(f"it ran {len(ids):,} circuits for a job of {len(job.points):,}")
        if ids and len(ids) == len(job.points):
            if _is_completed(description):
                found = results.fetch_frequencies_by_child(self._api, job.handle, description)
            if len(found) < len(ids):
                children = self._children(job, description)
            if not all(map(_has_ended, children)):
                return None
            for child in children:
                if _is_completed(child) and child["id"] not in found:
                    found[child["id"]] = results.fetch_frequencies(self._api, child["id"], child)
        elif len(job.points) == 1 and _is_completed(description):
            ids = [job.handle]
            found = {job.handle: results.fetch_frequencies(self._api, job.handle, description)}
        if not any(found.values()):
            raise _why_no_shots(description, children)
        return [found.get(circuit, {}) for circuit in ids]

    def collect(self, job: BackendJob) -> Sequence[cirq.Result] | None:
        description = self._describe(job)
        if description is None:
            raise JobLostError("the service does not know it, so it may have been deleted")
        by_point = self._frequencies(job, description) if _has_ended(description) else None
        if by_point is None:
            return None
        measured = _measured_qubits(job, description)
        qubits = 1 + max(qubit for group in measured.values() for qubit in group)
        shots_run = min(job.repetitions, int(number_at(description, "shots") or job.repetitions))
        # A job that was sent through cirq-ionq must give the very shots that cirq-ionq would: hence this generator, and
        # no random rounding for it.
        rng = np.random.RandomState(job.seed % 2**32)
        collected = []
        for point, frequencies in zip(job.points, by_point, strict=True):
            if self.simulated:
                shots = results.sampled_shots(frequencies, qubits, job.repetitions, rng)
            else:
                shots = results.counted_shots(frequencies, qubits, shots_run, rng if job.readout else None)
            measurements = {key: shots[:, group] for key, group in measured.items()}
            collected.append(cirq.ResultDict(params=cirq.ParamResolver(point), measurements=measurements))
        return collected

    def cancel(self, job: BackendJob) -> None:
        """Cancel a job that has not ended. The service would mark even a completed one as cancelled."""
        description = self._describe(job)
        if description is None or _has_ended(description):
            return
        try:
            self._api.cancel_job(job.handle)
        except RefusedError:
            description = self._describe(job)  # it may have ended in the meantime
            if description is not None and not _has_ended(description):
                raise

    def charge(self, job: BackendJob) -> Usage | None:
        if self.simulated:
            return NOTHING
        description = self._describe(job)
        if description is None or not _has_ended(description) or description["status"] == "deleted":
            return None
        if not _is_completed(description):
            children = self._children(job, description)
            if not all(map(_has_ended, children)):
                return None
            if not any(map(_is_completed, children)):
                return NOTHING
        return billing.fetch_charge(self._api, job.handle, description)

    def calibration_when_run(self, job: BackendJob) -> Chip | None:
        started = None if self.simulated else text_at(self._api.job(job.handle), "started_at")
        errors = targets.fetch_calibration(self._api, self._target, self.chip, started) if started else None
        return replace(self.chip, errors=errors) if errors else None
