"""The interface that each vendor implements, and an adapter for any `cirq.Sampler`.

A "job" is one circuit with symbols, a list of values for those symbols, and a number of shots for each set of values.
The list is called a "sweep", and each set of values in it a "point".
"""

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
    """A temporary fault, such as a rate limit. The request that raised it may still have reached the service."""


class RefusedError(Exception):
    """The service rejected a request and did nothing. Repeating the request will not help."""


class JobFailedError(Exception):
    """A job ended without results."""


@dataclass(frozen=True)
class JobLimits:
    """A device's limits on jobs.

    Attributes:
        circuits: The maximum number of points in one job's sweep.
        shots: The maximum number of shots in one job.
        in_flight: The maximum number of jobs that may be queued or running at the same time.
        moments: The maximum depth of a circuit, in Cirq's moments.
    """

    circuits: int
    shots: int
    in_flight: int = 1
    moments: float = math.inf


# A simulator gets small jobs, so that its progress can be shown, and an interruption loses little.
LOCAL_LIMITS = JobLimits(circuits=25, shots=1_000_000)


class Backend(ABC):
    """A device that runs jobs.

    `submit`, `find` and `collect` may raise only TransientError, RefusedError and JobFailedError.

    Attributes:
        name: The name under which its jobs and its budget are recorded.
        simulated: Whether its shots are labelled as simulated.
        local: Whether it is a simulator in this process, so that a lost job costs nothing to run again.
        remote: Whether it is a service that keeps jobs, so that their results can be fetched later.
        limits: Its limits on jobs.
        chip: Its qubits, couplers and calibration.
    """

    name: str
    simulated: bool
    local: bool
    remote: bool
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
        """Send a job under our own `job_id`, and return its "handle": the id by which the service knows it."""

    @abstractmethod
    def find(self, job_id: str) -> str | None:
        """Return the handle of the job that was sent under `job_id`, or None if the service has no such job."""

    @abstractmethod
    def collect(self, handle: str, seed: int) -> Sequence[cirq.Result] | None:
        """Return one result per point, or None if the job is not finished. Only simulators use `seed`."""


class SamplerBackend(Backend):
    """Runs jobs on a `cirq.Sampler`.

    A sampler has no job ids. So a job runs only when it is collected, and it cannot be found again after a crash.

    Args:
        name: The device's name.
        sampler_for: Takes a seed, and returns the sampler for one job.
        chip: The qubits and couplers on which to place circuits.
        simulated: Whether the sampler is a simulator in this process.
    """

    def __init__(self, name: str, sampler_for: Callable[[int], cirq.Sampler], chip: Chip, *, simulated: bool) -> None:
        self.name = name
        self.chip = chip
        self.limits = LOCAL_LIMITS
        self.simulated = simulated
        self.local = simulated
        self.remote = False
        self._sampler_for = sampler_for
        self._waiting: dict[str, tuple[cirq.Circuit, SweepValues, int]] = {}

    def submit(self, job_id: str, circuit: cirq.Circuit, points: SweepValues, repetitions: int) -> str:
        self._waiting[job_id] = circuit, points, repetitions
        return job_id

    def find(self, job_id: str) -> str | None:
        if job_id in self._waiting:
            return job_id
        if self.local:
            return None
        raise JobFailedError("it was interrupted, and a plain sampler cannot say whether it ran")

    def collect(self, handle: str, seed: int) -> Sequence[cirq.Result]:
        circuit, points, repetitions = self._waiting.pop(handle)
        try:
            return self._sampler_for(seed).run_sweep(circuit, cirq.ListSweep(points), repetitions)
        except Exception as error:  # a user's sampler may raise anything, and may have been charged
            raise JobFailedError(f"{type(error).__name__}: {error}") from error
