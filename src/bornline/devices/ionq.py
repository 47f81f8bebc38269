"""IonQ's service, through cirq-ionq. It has no sweeps and no reset, and its own compiler places the qubits."""

from __future__ import annotations

import contextlib
import itertools
import os
from collections.abc import Iterator, Sequence
from typing import Any

import cirq
import cirq_ionq

from bornline.circuits.chip import Calibration, Chip
from bornline.devices.backend import Backend, JobFailedError, JobLimits, RefusedError, SweepValues, TransientError
from bornline.runtime.errors import InputError

_QUBITS_IF_UNKNOWN = 25
_JOBS_SEARCHED = 1000


@contextlib.contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except cirq_ionq.IonQException as error:
        # The SDK's message repeats the whole request, and takes a gateway's timeout for a refusal.
        reason = f"status {error.status_code}: {str(error).rpartition('Response Body:')[2].strip()}"
        raise (TransientError if error.status_code in (408, 504) else RefusedError)(reason) from None
    except (TimeoutError, OSError) as error:
        raise TransientError(str(error)) from None


def _in_ionq_gates(circuit: cirq.Circuit, point: dict[str, float]) -> cirq.Circuit:
    operations: list[cirq.OP_TREE] = []
    for operation in cirq.resolve_parameters(circuit, point).all_operations():
        first, last = operation.qubits[0], operation.qubits[-1]
        if isinstance(gate := operation.gate, cirq.PhasedXZGate):
            axis, turn = gate.axis_phase_exponent, gate.x_exponent
            if (axis, turn) == (-0.5, 0.5):
                operations += [cirq.H(first), cirq.Z(first) ** (gate.z_exponent - 1)]
            else:
                operations += [cirq.Z(first) ** -axis, cirq.X(first) ** turn, cirq.Z(first) ** (axis + gate.z_exponent)]
        elif operation.gate == cirq.CZ:
            operations += [cirq.H(last), cirq.CNOT(first, last), cirq.H(last)]
        else:
            operations.append(operation)
    return cirq.Circuit(operations)


class IonQBackend(Backend):
    """The service picks its own ids, so ours goes in the job's name."""

    def __init__(self, target: str) -> None:
        if not (os.environ.get("IONQ_API_KEY") or os.environ.get("CIRQ_IONQ_API_KEY")):
            raise InputError("ionq: devices need an API key. Put it in the environment variable IONQ_API_KEY.")
        self.name, self._target = f"ionq:{target}", target
        self.simulated, self.local, self.remote = target == "simulator", False, True
        self.limits = JobLimits(circuits=1, shots=10_000, in_flight=10)
        # The SDK would repeat a failed POST by itself, which can buy a job twice.
        self._service = cirq_ionq.Service(max_retry_seconds=0)
        self.chip = self._chip()

    def _chip(self) -> Chip:
        count, means = _QUBITS_IF_UNKNOWN, {}
        with _translated(), contextlib.suppress(cirq_ionq.IonQNotFoundException, KeyError):
            calibration = self._service.get_current_calibration()
            if not self.simulated and self._target in ("qpu", calibration.target()):
                count = calibration.num_qubits()
                means = {name: 1 - entry["mean"] for name, entry in calibration.fidelities().items()}
        qubits, errors = cirq.LineQubit.range(count), None
        if {"1q", "2q"} <= means.keys():  # average infidelities; Pauli errors are 3/2 and 5/4 of them
            errors = Calibration(
                dict.fromkeys(qubits, 1.5 * means["1q"]),
                dict.fromkeys(map(frozenset, itertools.combinations(qubits, 2)), 1.25 * means["2q"]),
                dict.fromkeys(qubits, means.get("spam", 0.0)),
            )
        return Chip(tuple(qubits), can_reset=False, decouples=False, errors=errors)

    def validate(self, circuit: cirq.Circuit, points: SweepValues) -> None:
        native = _in_ionq_gates(circuit, points[0])
        try:
            cirq_ionq.IonQAPIDevice(len(self.chip.qubits)).validate_circuit(native)
            cirq_ionq.Serializer().serialize_single_circuit(native)
        except ValueError as error:
            raise InputError(f"{self.name} does not accept the circuit: {error}") from None

    def submit(self, job_id: str, circuit: cirq.Circuit, points: SweepValues, repetitions: int) -> str:
        try:
            with _translated():
                native = _in_ionq_gates(circuit, points[0])
                return str(self._service.create_job(native, repetitions, name=job_id, target=self._target).job_id())
        except RefusedError:
            # create_job is a POST and then a GET, and it may be the GET that was refused.
            if handle := self.find(job_id):
                return handle
            raise

    def find(self, job_id: str) -> str | None:
        with _translated():
            jobs = self._service.list_jobs(limit=_JOBS_SEARCHED)
        # Job.name() raises for a job that failed, and such a job must be found too.
        return next((job.job_id() for job in jobs if job._job.get("name") == job_id), None)

    def collect(self, handle: str, seed: int) -> Sequence[cirq.Result] | None:
        with _translated():
            try:
                job = self._service.get_job(handle)
                if job.status() not in job.TERMINAL_STATES:
                    return None
                result: Any = job.results()
            except (RuntimeError, StopIteration, cirq_ionq.IonQUnsuccessfulJobException) as error:
                raise JobFailedError(str(error) or "its reply was empty") from None
        # The service returns frequencies. Hardware's are turned back into counts; the simulator's are sampled.
        return [result.to_cirq_result(**({"seed": seed % 2**32} if self.simulated else {}))]
