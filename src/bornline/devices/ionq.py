"""IonQ's processors and simulator, through the package cirq-ionq.

The service takes one circuit per job, with no symbols and no reset. Its own compiler chooses the physical qubits.
"""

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
_JOBS_SEARCHED = 1000  # how many of the account's latest jobs `find` looks through
_TIMEOUT_HTTP_CODES = (408, 504)


@contextlib.contextmanager
def _translate_errors() -> Iterator[None]:
    """Turn the errors of IonQ's client into TransientError or RefusedError."""
    try:
        yield
    except cirq_ionq.IonQException as error:
        # The SDK's message repeats the whole request, and takes a gateway's timeout for a refusal.
        reason = f"status {error.status_code}: {str(error).rpartition('Response Body:')[2].strip()}"
        error_class = TransientError if error.status_code in _TIMEOUT_HTTP_CODES else RefusedError
        raise error_class(reason) from None
    except (TimeoutError, OSError) as error:
        raise TransientError(str(error)) from None


def _decompose_phased_xz(gate: cirq.PhasedXZGate, qubit: cirq.Qid) -> list[cirq.Operation]:
    """Return the same one-qubit gate as Hadamards and rotations about X and Z."""
    axis = gate.axis_phase_exponent
    if axis == -0.5 and gate.x_exponent == 0.5:  # a Hadamard, followed by a rotation about Z
        return [cirq.H(qubit), cirq.Z(qubit) ** (gate.z_exponent - 1)]
    return [cirq.Z(qubit) ** -axis, cirq.X(qubit) ** gate.x_exponent, cirq.Z(qubit) ** (axis + gate.z_exponent)]


def _in_ionq_gates(circuit: cirq.Circuit, symbol_values: dict[str, float]) -> cirq.Circuit:
    """Return the circuit with values in place of its symbols, and with only the gates that IonQ accepts."""
    operations: list[cirq.OP_TREE] = []
    for operation in cirq.resolve_parameters(circuit, symbol_values).all_operations():
        if isinstance(operation.gate, cirq.PhasedXZGate):
            operations += _decompose_phased_xz(operation.gate, operation.qubits[0])
        elif operation.gate == cirq.CZ:
            control, target = operation.qubits
            operations += [cirq.H(target), cirq.CNOT(control, target), cirq.H(target)]
        else:
            operations.append(operation)
    return cirq.Circuit(operations)


class IonQBackend(Backend):
    """Runs jobs on one of IonQ's targets, such as "simulator".

    The service picks its own ids, so ours is the job's name.
    """

    def __init__(self, target: str) -> None:
        if not (os.environ.get("IONQ_API_KEY") or os.environ.get("CIRQ_IONQ_API_KEY")):
            raise InputError("ionq: devices need an API key. Put it in the environment variable IONQ_API_KEY.")
        self.name = f"ionq:{target}"
        self.simulated = target == "simulator"
        self.local = False
        self.remote = True
        self._target = target
        self.limits = JobLimits(circuits=1, shots=10_000, in_flight=10)
        # The SDK would repeat a failed POST by itself, which can buy a job twice.
        self._service = cirq_ionq.Service(max_retry_seconds=0)
        self.chip = self._fetch_chip()

    def _fetch_chip(self) -> Chip:
        """Return the target's qubits. If the service has a calibration for it, each gets the mean error rates."""
        qubit_count = _QUBITS_IF_UNKNOWN
        infidelities = {}
        with _translate_errors(), contextlib.suppress(cirq_ionq.IonQNotFoundException, KeyError):
            calibration = self._service.get_current_calibration()
            if not self.simulated and self._target in ("qpu", calibration.target()):
                qubit_count = calibration.num_qubits()
                infidelities = {name: 1 - entry["mean"] for name, entry in calibration.fidelities().items()}
        qubits = cirq.LineQubit.range(qubit_count)
        errors = None
        if "1q" in infidelities and "2q" in infidelities:
            pairs = [frozenset(pair) for pair in itertools.combinations(qubits, 2)]
            # A gate's Pauli error is 3/2 of its average infidelity on one qubit, and 5/4 of it on two.
            errors = Calibration(
                one_qubit=dict.fromkeys(qubits, 1.5 * infidelities["1q"]),
                two_qubit=dict.fromkeys(pairs, 1.25 * infidelities["2q"]),
                readout=dict.fromkeys(qubits, infidelities.get("spam", 0.0)),  # state preparation and measurement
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
            with _translate_errors():
                native = _in_ionq_gates(circuit, points[0])
                return str(self._service.create_job(native, repetitions, name=job_id, target=self._target).job_id())
        except RefusedError:
            # create_job is a POST and then a GET, and it may be the GET that was refused.
            if handle := self.find(job_id):
                return handle
            raise

    def find(self, job_id: str) -> str | None:
        with _translate_errors():
            jobs = self._service.list_jobs(limit=_JOBS_SEARCHED)
        # Job.name() raises for a job that failed, and such a job must be found too.
        return next((job.job_id() for job in jobs if job._job.get("name") == job_id), None)

    def collect(self, handle: str, seed: int) -> Sequence[cirq.Result] | None:
        with _translate_errors():
            try:
                job = self._service.get_job(handle)
                if job.status() not in job.TERMINAL_STATES:
                    return None
                result: Any = job.results()
            except (RuntimeError, StopIteration, cirq_ionq.IonQUnsuccessfulJobException) as error:
                raise JobFailedError(str(error) or "its reply was empty") from None
        # The service returns frequencies. Hardware's are turned back into counts; the simulator's are sampled.
        if self.simulated:
            return [result.to_cirq_result(seed=seed % 2**32)]
        return [result.to_cirq_result()]
