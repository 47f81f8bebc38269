"""Google's virtual devices: qsim, with noise from a real processor's stored calibration."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import cirq
import cirq_google
import numpy as np
from cirq_google.engine import engine_validator

from bornline.devices.backend import (
    LOCAL_LIMITS,
    Backend,
    BackendJob,
    JobFailedError,
    JobLostError,
    RefusedError,
    SweepValues,
)
from bornline.devices.google.chips import chip_of
from bornline.devices.google.programs import check_size
from bornline.runtime.errors import InputError, quoted, suggestion

_NO_CZ_ERROR_NOTE = "For the same reason the simulation gives CZ no gate error, and is optimistic."


class VirtualBackend(Backend):
    """Runs jobs on a virtual Quantum Engine in this process. A job is simulated when it is collected."""

    def __init__(self, processor_id: str) -> None:
        import qsimcirq

        self.name = f"qvm:{processor_id}"
        self.simulated = True
        self.local = True
        self.remote = False
        self.limits = replace(LOCAL_LIMITS, moments=engine_validator.MAX_MOMENTS)
        self._simulator_state = np.random.RandomState(0)  # it is seeded again for each job
        engine = cirq_google.engine.create_default_noisy_quantum_virtual_machine(
            processor_id, qsimcirq.QSimSimulator, seed=self._simulator_state
        )
        self._processor = engine.get_processor(processor_id)
        self._jobs: dict[str, cirq_google.engine.AbstractJob] = {}
        self.chip = chip_of(self._processor.get_device(), self._processor.get_current_calibration())
        if self.chip.notes:
            self.chip = replace(self.chip, notes=(*self.chip.notes, _NO_CZ_ERROR_NOTE))

    def validate(self, circuit: cirq.Circuit, points: SweepValues) -> None:
        super().validate(circuit, points)
        check_size(circuit, points, self.name)

    def submit(self, job: BackendJob, circuit: cirq.Circuit) -> str:
        try:
            self._jobs[job.id] = self._processor.run_sweep(
                circuit,
                program_id=job.id,
                job_id=job.id,
                params=cirq.ListSweep(job.points),
                repetitions=job.repetitions,
                device_config_name="",
            )
        except (RuntimeError, ValueError) as error:
            raise RefusedError(str(error)) from None
        return job.id

    def find(self, job: BackendJob) -> str | None:
        return job.id if job.id in self._jobs else None

    def collect(self, job: BackendJob) -> Sequence[cirq.Result]:
        if job.id not in self._jobs:
            raise JobLostError("it was sent to the simulator of another process")
        self._simulator_state.seed(job.seed % 2**32)
        try:
            results: Sequence[cirq.Result] = self._jobs[job.id].results()
        except (RuntimeError, ValueError) as error:
            raise JobFailedError(str(error)) from None
        return results


def virtual_device(processor_id: str) -> VirtualBackend:
    """Return the virtual device with this name, such as "willow_pink"."""
    known = cirq_google.engine.list_virtual_processors()
    if processor_id not in known:
        raise InputError(f"There is no virtual device {quoted(processor_id)}. {suggestion(processor_id, known)}")
    return VirtualBackend(processor_id)
