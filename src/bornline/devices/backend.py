"""What the job runner needs from a device, and the adapter for any `cirq.Sampler`."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import cirq

from bornline.circuits.chip import Chip
from bornline.runtime.errors import InputError, quoted

SweepValues = list[dict[str, float]]


class TransientError(Exception):
    """A fault that waiting may cure, such as a rate limit. A request that raised it may still have arrived."""


class RefusedError(Exception):
    """The service turned a request down for good, and did nothing."""


class JobFailedError(Exception):
    """A job ended without results."""


@dataclass(frozen=True)
class JobLimits:
    """The most that one job may hold, and the jobs that may wait at once."""

    circuits: int
    shots: int
    in_flight: int = 1
    moments: float = math.inf


LOCAL_LIMITS = JobLimits(circuits=25, shots=1_000_000)  # small jobs, so that progress shows and is kept


class Backend(ABC):
    """A device that takes jobs. Its methods raise only the three errors above."""

    name: str
    simulated: bool  # how results are labelled
    local: bool  # a simulator in this process: a lost job costs nothing to run again
    remote: bool  # a service that keeps jobs, to be asked for them later
    limits: JobLimits
    chip: Chip

    def validate(self, circuit: cirq.Circuit, points: SweepValues) -> None:
        """Raise InputError unless the device would take this job."""
        try:
            if self.chip.device is not None:
                self.chip.device.validate_circuit(circuit)
        except ValueError as error:
            raise InputError(f"{self.name} does not accept the circuit: {quoted(str(error), 200)}") from None

    @abstractmethod
    def submit(self, job_id: str, circuit: cirq.Circuit, points: SweepValues, repetitions: int) -> str:
        """Send a job under our own id, and return the service's handle for it."""

    @abstractmethod
    def find(self, job_id: str) -> str | None:
        """The handle of a job that was sent under this id, or None if the service has none."""

    @abstractmethod
    def collect(self, handle: str, seed: int) -> Sequence[cirq.Result] | None:
        """One result for each point, or None while the job is still running. `seed` is for simulators."""


class SamplerBackend(Backend):
    """A sampler has no job ids, so a job runs when it is collected, and cannot be found after a crash."""

    def __init__(self, name: str, sampler_for: Callable[[int], cirq.Sampler], chip: Chip, *, simulated: bool) -> None:
        self.name, self.chip, self.limits = name, chip, LOCAL_LIMITS
        self.simulated, self.local, self.remote = simulated, simulated, False
        self._sampler_for = sampler_for
        self._waiting: dict[str, tuple[cirq.Circuit, SweepValues, int]] = {}

    def submit(self, job_id: str, circuit: cirq.Circuit, points: SweepValues, repetitions: int) -> str:
        self._waiting[job_id] = circuit, points, repetitions
        return job_id

    def find(self, job_id: str) -> str | None:
        if self.local or job_id in self._waiting:
            return job_id if job_id in self._waiting else None
        raise JobFailedError("it was interrupted, and a plain sampler cannot say whether it ran")

    def collect(self, handle: str, seed: int) -> Sequence[cirq.Result]:
        circuit, points, repetitions = self._waiting.pop(handle)
        try:
            return self._sampler_for(seed).run_sweep(circuit, cirq.ListSweep(points), repetitions)
        except Exception as error:  # a user's sampler may raise anything, and may have been charged
            raise JobFailedError(f"{type(error).__name__}: {error}") from error
