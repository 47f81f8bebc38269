"""The backend for Amazon Braket, where a job is called a "task"."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import cirq

from bornline.circuits.chip import Pair, name_of
from bornline.devices.backend import (
    Backend,
    BackendJob,
    JobCancelledError,
    JobFailedError,
    JobLimits,
    JobLostError,
    RefusedError,
    SweepValues,
    TransientError,
)
from bornline.devices.braket.arns import device_arn, device_name, region_of
from bornline.devices.braket.aws import Aws, AwsRefusalError, MalformedReplyError, reading
from bornline.devices.braket.bucket import create_bucket, output_folder
from bornline.devices.braket.capabilities import read_capabilities
from bornline.devices.braket.program import BraketProgram, program_for
from bornline.devices.braket.results import TaskResults
from bornline.devices.credentials import without_secrets
from bornline.devices.money.costs import NOTHING, Usage
from bornline.runtime.errors import InputError

_JOB_TAG = "bornline-job"
_PAGE_SIZE = 100
_NOT_FOUND = "ResourceNotFoundException"
_WAITING_STATES = ("CREATED", "QUEUED", "RUNNING", "CANCELLING")
_FINAL_STATES = ("COMPLETED", "FAILED", "CANCELLED")


class BraketBackend(Backend):
    """Runs jobs on the device with this ARN.

    Braket picks its own ids. Ours is the task's client token, so that a repeated request makes no second task. Braket
    does not say how long it remembers a token, and cannot search by one, so our id is also a tag.
    """

    def __init__(self, arn: str) -> None:
        self.name = device_name(arn)
        self._arn = arn
        self._aws = Aws(region_of(arn))
        description = self._describe_device()
        self._capabilities = read_capabilities(description)
        self.simulated = description.get("deviceType") == "SIMULATOR"
        self.local = False
        self.remote = True
        self.is_idempotent = True
        self.chip = self._capabilities.chip
        self.limits = self._capabilities.limits
        self.price = self._capabilities.price
        self.why_closed = self._capabilities.why_closed
        with reading("the account's identity"):
            self.account = str(self._aws.call("sts", "get_caller_identity")["Account"])
        self._output = output_folder(self._aws.region, self.account)
        self._may_lack_bucket = self._output.is_default
        self._partly_fetched: dict[str, TaskResults] = {}

    def _describe_device(self) -> dict[str, Any]:
        try:
            return self._aws.call("braket", "get_device", deviceArn=self._arn)
        except AwsRefusalError as error:
            if error.code == _NOT_FOUND:
                raise InputError(f"Braket has no device {self._arn}. Copy the ARN from Braket's console.") from None
            raise

    def _program(self, circuit: cirq.Circuit) -> BraketProgram:
        """Return the circuit as a program, or raise InputError if the device would refuse it."""
        gate_set = self._capabilities.gate_set
        if gate_set is None:
            raise InputError(f"{self.name} takes no jobs: {self.why_closed}.")
        try:
            program = program_for(circuit.freeze(), gate_set)
        except ValueError as error:
            raise self._not_accepted(str(error)) from None
        max_gates = self._capabilities.max_gates
        if program.gates > max_gates:
            raise self._not_accepted(f"it has {program.gates:,} native gates, and the limit is {max_gates:,}")
        if program.max_points == 0:
            raise self._not_accepted("its text would pass Braket's limit of 5 MB")
        return program

    def _not_accepted(self, reason: str) -> InputError:
        return InputError(
            f"{self.name} does not accept the circuit: {reason}. Choose another device, or a smaller model."
        )

    def limits_for(self, circuit: cirq.Circuit) -> JobLimits:
        return replace(self.limits, circuits=min(self.limits.circuits, self._program(circuit).max_points))

    def validate(self, circuit: cirq.Circuit, points: SweepValues) -> None:
        self._program(circuit)
        if unusable := circuit.all_qubits() - set(self.chip.qubits):
            raise self._not_accepted(f"it has no working qubit {name_of(min(unusable))}")
        if self.chip.couplers is not None:
            pairs = {Pair(operation.qubits) for operation in circuit.all_operations() if operation.gate == cirq.CZ}
            if uncoupled := pairs - self.chip.couplers:
                first, second = map(name_of, min(map(sorted, uncoupled)))
                raise self._not_accepted(f"it has no working coupler between qubits {first} and {second}")

    def submit(self, job: BackendJob, circuit: cirq.Circuit) -> str:
        action = self._program(circuit).action(job.points)
        if self._may_lack_bucket:  # not done on connecting, since a dry run must leave the account as it is
            create_bucket(self._aws, self._output.bucket)
            self._may_lack_bucket = False
        try:
            reply = self._aws.call(
                "braket",
                "create_quantum_task",
                clientToken=job.id,
                tags={_JOB_TAG: job.id},
                deviceArn=self._arn,
                action=action,
                shots=len(job.points) * job.repetitions,
                outputS3Bucket=self._output.bucket,
                outputS3KeyPrefix=self._output.prefix,
            )
            with reading("the reply"):
                return _handle_of(reply)
        except MalformedReplyError as error:  # the task may have been made all the same
            raise TransientError(str(error)) from None

    def _check_account(self, job: BackendJob) -> None:
        """Refuse to look for a job with another account's credentials, to which it would seem not to exist."""
        if job.account not in (None, self.account):
            raise RefusedError(
                f"the job was sent from the AWS account {job.account}, and these credentials are for {self.account}"
            )

    def find(self, job: BackendJob) -> str | None:
        self._check_account(job)
        filters = [{"name": "deviceArn", "operator": "EQUAL", "values": [self._arn]}]
        next_page: dict[str, str] = {}
        tokens_seen = set()
        with reading("the list of tasks"):
            while True:
                page = self._aws.call(
                    "braket", "search_quantum_tasks", filters=filters, maxResults=_PAGE_SIZE, **next_page
                )
                for task in page["quantumTasks"]:
                    if task.get("tags", {}).get(_JOB_TAG) == job.id:
                        return _handle_of(task)
                token = page.get("nextToken")
                if not token:
                    return None
                if token in tokens_seen:
                    raise ValueError("its pages repeat")
                tokens_seen.add(token)
                next_page = {"nextToken": token}

    def _describe_task(self, job: BackendJob) -> dict[str, Any] | None:
        """Return the reply to GetQuantumTask, or None if Braket does not know the task."""
        self._check_account(job)
        try:
            task = self._aws.call("braket", "get_quantum_task", quantumTaskArn=job.handle)
        except AwsRefusalError as error:
            if error.code == _NOT_FOUND:
                return None
            raise
        with reading("the task's description"):
            if task["status"] not in _WAITING_STATES + _FINAL_STATES:
                raise ValueError(f"its status is {task['status']!r}")
            shots = task.get("numSuccessfulShots", 0)
            if not isinstance(shots, int) or not 0 <= shots <= len(job.points) * job.repetitions:
                raise ValueError(f"it counts {shots!r} successful shots")
        return task

    def _read_results(self, job: BackendJob, task: dict[str, Any]) -> tuple[list[cirq.Result], list[str]]:
        """Return the results of the circuits that have shots, and the reasons that others failed."""
        files = self._partly_fetched.pop(job.handle, None) or TaskResults(self._aws, job, is_simulator=self.simulated)
        try:
            return files.read(task), files.failures
        except TransientError:
            self._partly_fetched[job.handle] = files
            raise

    def collect(self, job: BackendJob) -> Sequence[cirq.Result] | None:
        task = self._describe_task(job)
        if task is None:
            raise JobLostError(f"Braket does not know the task {job.handle}")
        if task["status"] in _WAITING_STATES:
            return None
        results, failures = self._read_results(job, task) if _is_billed(task) else ([], [])
        if results:
            return results
        if task["status"] == "CANCELLED":
            raise JobCancelledError("it was cancelled")
        if task["status"] == "FAILED" or failures:
            reasons = [task.get("failureReason"), *failures[:1]]
            raise JobFailedError(without_secrets(" ".join(map(str, filter(None, reasons))) or "Braket gives no reason"))
        raise JobLostError(f"there are no shots in s3://{task['outputS3Bucket']}/{task['outputS3Directory']}")

    def cancel(self, job: BackendJob) -> None:
        self._check_account(job)
        try:
            self._aws.call("braket", "cancel_quantum_task", quantumTaskArn=job.handle)
        except AwsRefusalError:
            task = self._describe_task(job)
            if task is not None and task["status"] not in (*_FINAL_STATES, "CANCELLING"):
                raise

    def charge(self, job: BackendJob) -> Usage | None:
        task = self._describe_task(job)
        if task is None or task["status"] in _WAITING_STATES:
            return None
        if not _is_billed(task):
            return NOTHING
        return Usage(shots=task.get("numSuccessfulShots", len(job.points) * job.repetitions))


def _handle_of(task: dict[str, Any]) -> str:
    arn = task["quantumTaskArn"]
    if not (isinstance(arn, str) and arn.startswith("arn:")):
        raise ValueError("it has no task's ARN")
    return arn


def _is_billed(task: dict[str, Any]) -> bool:
    """Whether a task that has ended is paid for. A set may fail or be cancelled after some of its circuits have run."""
    return bool(task["status"] == "COMPLETED" or task.get("numSuccessfulShots"))


def connect(target: str) -> Backend:
    """Return the backend for a short name such as "garnet", or for a device's ARN."""
    return BraketBackend(device_arn(target))
