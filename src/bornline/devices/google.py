"""Google's processors, through its Quantum Engine service, and its virtual devices, which have the same interface."""

from __future__ import annotations

import os
import statistics
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from http import HTTPStatus
from typing import Any

import cirq
import cirq_google
import numpy as np
from cirq_google.engine import engine_validator
from cirq_google.engine.engine import EngineContext
from cirq_google.engine.engine_client import EngineClient, EngineException
from google.auth.exceptions import GoogleAuthError, TransportError

from bornline.circuits.chip import Calibration, Chip
from bornline.devices.backend import (
    LOCAL_LIMITS,
    Backend,
    BackendJob,
    JobFailedError,
    JobLimits,
    RefusedError,
    SweepValues,
    TransientError,
)
from bornline.runtime.errors import InputError, quoted, suggestion

_TRANSIENT_HTTP_CODES = (408, 429, 500, 502, 503, 504)
_POLL_SECONDS = 5
# The two-qubit gates whose calibrated errors can stand for those of CZ, the most suitable first.
_TWO_QUBIT_GATES = ("parallel_cz", "cz", "parallel_sycamore", "parallel_sqrt_iswap")
# These are well inside the service's limit of 5 million shots. `validate` checks its limit on a job's size in bytes.
_SERVICE_LIMITS = JobLimits(circuits=200, shots=1_000_000, in_flight=10)


def _read_metric(calibration: Any, name: str, keys: Sequence[Any]) -> dict[Any, float] | None:
    """Return one of the calibration's error rates for each key, or None if the calibration lacks that metric.

    The keys are qubits, or frozensets of two qubits. One that the calibration leaves out gets the worst rate.
    """
    if not calibration or name not in list(calibration):
        return None
    known = {frozenset(qubits): statistics.fmean(values) for qubits, values in calibration[name].items()}
    worst = max(known.values())
    return {key: known.get(key if isinstance(key, frozenset) else frozenset([key]), worst) for key in keys}


def _with_calibration(chip: Chip, calibration: Any) -> Chip:
    """Return the chip with the error rates of Google's calibration, or unchanged if a needed metric is missing."""
    one_qubit = _read_metric(calibration, "single_qubit_rb_pauli_error_per_gate", chip.qubits)
    misread_0 = _read_metric(calibration, "single_qubit_p00_error", chip.qubits)
    misread_1 = _read_metric(calibration, "single_qubit_p11_error", chip.qubits)
    if not (one_qubit and misread_0 and misread_1):
        return chip
    readout = {qubit: (misread_0[qubit] + misread_1[qubit]) / 2 for qubit in chip.qubits}
    couplers = list(chip.couplers or ())
    for gate in _TWO_QUBIT_GATES:
        two_qubit = _read_metric(calibration, f"two_qubit_{gate}_gate_xeb_pauli_error_per_cycle", couplers)
        if two_qubit:
            note = f"The calibration has no CZ errors, so placement and prediction use those of the {gate} gate."
            notes = () if "cz" in gate else (note,)
            return replace(chip.with_errors(Calibration(one_qubit, two_qubit, readout)), notes=notes)
    return chip


def stored_chip(processor_id: str) -> Chip:
    """Return the chip of one of Google's virtual devices, without building its simulator."""
    chip = Chip.of(cirq_google.engine.create_device_from_processor_id(processor_id))
    return _with_calibration(chip, cirq_google.engine.load_median_device_calibration(processor_id))


@contextmanager
def _translate_errors() -> Iterator[None]:
    """Turn the errors of Google's client into TransientError or RefusedError."""
    try:
        yield
    except EngineException as error:
        error_class = TransientError if error.code in _TRANSIENT_HTTP_CODES else RefusedError
        raise error_class(f"{error} ({error.code})") from None
    except (TimeoutError, ConnectionError, TransportError) as error:
        raise TransientError(str(error) or type(error).__name__) from None
    except (GoogleAuthError, RuntimeError, ValueError) as error:
        raise RefusedError(str(error)) from None


class EngineBackend(Backend):
    """Runs jobs on a real or a virtual Quantum Engine.

    The Engine stores a circuit as a "program", and runs it as a "job". Both get our own id, so they can always be
    found.

    Args:
        name: The device's name.
        engine: A `cirq_google.Engine`, or a virtual one.
        processor_id: Google's name for the processor.
        simulator_state: For a virtual device, its simulator's random generator. It is seeded again for each job.
    """

    def __init__(
        self, name: str, engine: Any, processor_id: str, *, simulator_state: np.random.RandomState | None = None
    ) -> None:
        is_virtual = simulator_state is not None
        self.name = name
        self.simulated = is_virtual
        self.local = is_virtual
        self.remote = not is_virtual
        self.limits = replace(LOCAL_LIMITS if is_virtual else _SERVICE_LIMITS, moments=engine_validator.MAX_MOMENTS)
        self._engine = engine
        self._simulator_state = simulator_state
        with _translate_errors():
            self._processor = engine.get_processor(processor_id)
            chip = Chip.of(self._processor.get_device())
            self.chip = _with_calibration(chip, self._processor.get_current_calibration())

    def validate(self, circuit: cirq.Circuit, points: SweepValues) -> None:
        super().validate(circuit, points)
        sweep = cirq_google.api.v2.sweep_to_proto(cirq.ListSweep(points))
        size = cirq_google.CIRCUIT_SERIALIZER.serialize(circuit).ByteSize() + sweep.ByteSize()
        if size > engine_validator.MAX_MESSAGE_SIZE:
            raise InputError(f"A job for {self.name} would take {size:,} bytes, past its limit. Use fewer circuits.")

    def submit(self, job: BackendJob, circuit: cirq.Circuit) -> str:
        with _translate_errors():
            try:
                self._processor.run_sweep(
                    circuit,
                    program_id=job.id,
                    job_id=job.id,
                    params=cirq.ListSweep(job.points),
                    repetitions=job.repetitions,
                    run_name=os.environ.get("BORNLINE_GOOGLE_RUN", ""),
                    device_config_name=os.environ.get("BORNLINE_GOOGLE_CONFIG", ""),
                )
            except EngineException as error:
                if error.code != HTTPStatus.CONFLICT:  # a conflict means that the service already has this job
                    raise
        return job.id

    def _fetch_job(self, job_id: str) -> Any:
        """Return the Engine's job with this id, or None if there is none."""
        try:
            job = self._engine.get_program(job_id).get_job(job_id)
            job.execution_status()  # the real client asks the service only now
        except KeyError:
            return None
        except EngineException as error:
            if error.code == HTTPStatus.NOT_FOUND:
                return None
            raise
        return job

    def find(self, job: BackendJob) -> str | None:
        with _translate_errors():
            return None if self._fetch_job(job.id) is None else job.id

    def collect(self, job: BackendJob) -> Sequence[cirq.Result] | None:
        with _translate_errors():
            found = self._fetch_job(job.handle)
            if found is None:
                raise JobFailedError("the service no longer has it")
            if self._simulator_state is not None:
                self._simulator_state.seed(job.seed % 2**32)
            try:
                results: Sequence[cirq.Result] = found.results()
            except (TimeoutError, RuntimeError, ValueError) as error:
                if found.execution_status().name in ("FAILURE", "CANCELLED"):
                    raise JobFailedError(str(error)) from None
                if isinstance(error, ValueError):
                    raise
                return None
            return results


def virtual_device(processor_id: str) -> EngineBackend:
    """Return one of Google's virtual devices: qsim, with noise from a real processor's stored calibration."""
    import qsimcirq

    known = cirq_google.engine.list_virtual_processors()
    if processor_id not in known:
        raise InputError(f"There is no virtual device {quoted(processor_id)}. {suggestion(processor_id, known)}")
    state = np.random.RandomState(0)
    engine = cirq_google.engine.create_default_noisy_quantum_virtual_machine(
        processor_id, qsimcirq.QSimSimulator, seed=state
    )
    backend = EngineBackend(f"qvm:{processor_id}", engine, processor_id, simulator_state=state)
    if backend.chip.notes:
        notes = (*backend.chip.notes, "For the same reason the simulation gives CZ no gate error, and is optimistic.")
        backend.chip = replace(backend.chip, notes=notes)
    return backend


def real_engine(project: str) -> cirq_google.Engine:
    """Return a client of the Quantum Engine, for a Google Cloud project.

    Streaming is off, because it returns before a job exists, and cancels the job when the caller is stopped.
    """
    client = EngineClient(verbose=False, max_retry_delay_seconds=0)  # the job runner does the waiting
    return cirq_google.Engine(
        project, context=EngineContext(client=client, timeout=_POLL_SECONDS, enable_streaming=False)
    )


def google_device(processor_id: str) -> EngineBackend:
    """Return a real processor, in the project that the environment variable GOOGLE_CLOUD_PROJECT names."""
    project = os.environ.get("GOOGLE_CLOUD_PROJECT")
    if not project:
        raise InputError("google: devices need GOOGLE_CLOUD_PROJECT, and application default credentials. Set them.")
    return EngineBackend(f"google:{processor_id}", real_engine(project), processor_id)
