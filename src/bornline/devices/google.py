"""Google's Quantum Engine, and its virtual devices, which go through the same calls."""

from __future__ import annotations

import os
import statistics
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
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
    JobFailedError,
    JobLimits,
    RefusedError,
    SweepValues,
    TransientError,
)
from bornline.runtime.errors import InputError, quoted, suggestion

_PASSING_CODES = (408, 429, 500, 502, 503, 504)
_POLL_SECONDS = 5
_GATES = ("parallel_cz", "cz", "parallel_sycamore", "parallel_sqrt_iswap")  # whose errors stand for CZ's, in order


def _calibrated(chip: Chip, calibration: Any) -> Chip:
    def metric(name: str, keys: list[Any]) -> dict[Any, float] | None:
        """The metric by qubit or by pair. Those that the calibration leaves out count as its worst."""
        if not calibration or name not in list(calibration):
            return None
        known = {frozenset(qubits): statistics.fmean(values) for qubits, values in calibration[name].items()}
        worst = max(known.values())
        return {key: known.get(key if isinstance(key, frozenset) else frozenset([key]), worst) for key in keys}

    qubits, couplers = list(chip.qubits), list(chip.couplers or ())
    gates = metric("single_qubit_rb_pauli_error_per_gate", qubits)
    zeros, ones = metric("single_qubit_p00_error", qubits), metric("single_qubit_p11_error", qubits)
    pairs = {gate: metric(f"two_qubit_{gate}_gate_xeb_pauli_error_per_cycle", couplers) for gate in _GATES}
    for gate, pair_errors in pairs.items():
        if gates and zeros and ones and pair_errors:
            errors = Calibration(gates, pair_errors, {qubit: (zeros[qubit] + ones[qubit]) / 2 for qubit in qubits})
            note = f"The calibration has no CZ errors, so placement and prediction use those of the {gate} gate."
            return replace(chip, errors=errors, notes=() if "cz" in gate else (note,))
    return chip


@contextmanager
def _translated() -> Iterator[None]:
    try:
        yield
    except EngineException as error:
        raise (TransientError if error.code in _PASSING_CODES else RefusedError)(f"{error} ({error.code})") from None
    except (TimeoutError, ConnectionError, TransportError) as error:
        raise TransientError(str(error) or type(error).__name__) from None
    except (GoogleAuthError, RuntimeError, ValueError) as error:
        raise RefusedError(str(error)) from None


class EngineBackend(Backend):
    """One program and one job for each of our jobs, both under our id, so that they can always be found."""

    def __init__(
        self, name: str, engine: Any, processor_id: str, *, simulator_state: np.random.RandomState | None = None
    ) -> None:
        self.name, self._engine, self._state = name, engine, simulator_state
        self.simulated = self.local = simulator_state is not None
        self.remote = not self.local
        # Well inside the service's 5 million repetitions; `validate` checks its limit on size.
        remote = JobLimits(circuits=200, shots=1_000_000, in_flight=10)
        self.limits = replace(LOCAL_LIMITS if self.local else remote, moments=engine_validator.MAX_MOMENTS)
        with _translated():
            self._processor = engine.get_processor(processor_id)
            self.chip = _calibrated(Chip.of(self._processor.get_device()), self._processor.get_current_calibration())

    def validate(self, circuit: cirq.Circuit, points: SweepValues) -> None:
        super().validate(circuit, points)
        sweep = cirq_google.api.v2.sweep_to_proto(cirq.ListSweep(points))
        size = cirq_google.CIRCUIT_SERIALIZER.serialize(circuit).ByteSize() + sweep.ByteSize()
        if size > engine_validator.MAX_MESSAGE_SIZE:
            raise InputError(f"A job for {self.name} would take {size:,} bytes, past its limit. Use fewer circuits.")

    def submit(self, job_id: str, circuit: cirq.Circuit, points: SweepValues, repetitions: int) -> str:
        with _translated():
            try:
                self._processor.run_sweep(
                    circuit,
                    program_id=job_id,
                    job_id=job_id,
                    params=cirq.ListSweep(points),
                    repetitions=repetitions,
                    run_name=os.environ.get("BORNLINE_GOOGLE_RUN", ""),
                    device_config_name=os.environ.get("BORNLINE_GOOGLE_CONFIG", ""),
                )
            except EngineException as error:
                if error.code != 409:  # a conflict means that this very job is already there
                    raise
        return job_id

    def _job(self, job_id: str) -> Any:
        try:
            job = self._engine.get_program(job_id).get_job(job_id)
            job.execution_status()  # the real client asks the service only now
        except KeyError:
            return None
        except EngineException as error:
            if error.code == 404:
                return None
            raise
        return job

    def find(self, job_id: str) -> str | None:
        with _translated():
            return None if self._job(job_id) is None else job_id

    def collect(self, handle: str, seed: int) -> Sequence[cirq.Result] | None:
        with _translated():
            if (job := self._job(handle)) is None:
                raise JobFailedError("the service no longer has it")
            if self._state is not None:
                self._state.seed(seed % 2**32)
            try:
                results: Sequence[cirq.Result] = job.results()
            except (TimeoutError, RuntimeError, ValueError) as error:
                if job.execution_status().name in ("FAILURE", "CANCELLED"):
                    raise JobFailedError(str(error)) from None
                if isinstance(error, ValueError):
                    raise
                return None
            return results


def virtual_device(processor_id: str) -> EngineBackend:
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
    """Streaming is off because it returns before a job exists, and cancels the job when the caller is stopped."""
    client = EngineClient(verbose=False, max_retry_delay_seconds=0)  # the job runner does the waiting
    return cirq_google.Engine(
        project, context=EngineContext(client=client, timeout=_POLL_SECONDS, enable_streaming=False)
    )


def google_device(processor_id: str) -> EngineBackend:
    if not (project := os.environ.get("GOOGLE_CLOUD_PROJECT")):
        raise InputError("google: devices need GOOGLE_CLOUD_PROJECT, and application default credentials. Set them.")
    return EngineBackend(f"google:{processor_id}", real_engine(project), processor_id)
