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
from bornline.devices.money.costs import NOTHING, Price, Usage
from bornline.runtime.errors import InputError, quoted

SweepValues = list[dict[str, float]]


class TransientError(Exception):
    """A temporary fault, such as a server's error or a lost reply. The request may still have reached the service."""


class RateLimitError(TransientError):
    """The service did nothing, and asks for the request to be made later."""


class RefusedError(Exception):
    """The service rejected a request and did nothing. Repeating the request will not help."""


class JobFailedError(Exception):
    """A job ended without results."""


class JobCancelledError(JobFailedError):
    """A job was cancelled before it had results."""


class JobLostError(JobFailedError):
    """The service does not know a job, or gave no shots for one that it had finished. They may turn up later."""


@dataclass(frozen=True)
class JobLimits:
    """A device's limits on jobs.

    Attributes:
        circuits: The maximum number of points in one job's sweep.
        shots: The maximum number of shots in one job.
        in_flight: The maximum number of jobs to keep queued or running while waiting for results.
        moments: The maximum depth of a circuit, in Cirq's moments.
        min_repetitions: The fewest shots to give each point. Fewer points are used, if needed, to reach it.
        max_repetitions: The maximum number of shots of one point.
        min_shots: The service refuses any job with fewer shots than this.
        min_sweep_shots: The service refuses a job of several points that has fewer shots than this in all.
    """

    circuits: int
    shots: int
    in_flight: int = 1
    moments: float = math.inf
    min_repetitions: int = 1
    max_repetitions: float = math.inf
    min_shots: int = 1
    min_sweep_shots: int = 1


# A simulator gets small jobs, so that its progress can be shown, and an interruption loses little.
LOCAL_LIMITS = JobLimits(circuits=25, shots=1_000_000)


@dataclass(frozen=True, kw_only=True)
class BackendJob:
    """What a backend is told about one attempt at a job. A later process reads all of it from the ledger.

    Attributes:
        id: The id that we chose before anything was sent. It has at most 40 letters, digits and hyphens.
        points: The value of every symbol in each point, as an exponent from −1 to 1.
        repetitions: The number of shots of each point.
        readout: For each measurement key, the names of the qubits that it measures, in order. It is empty for a job
            in version 1 of the ledger's format.
        handle: The id by which the service knows the job. It is empty until `submit` or `find` has returned it.
        account: The backend's `account` when the job was sent, if that is known.
        max_seconds: If a cap limits it, the time on the processor after which the service should stop the job.
        decouple: Whether idle qubits are to be protected from dephasing.
        seed: The seed for anything that is drawn on this computer.
    """

    id: str
    points: SweepValues
    repetitions: int
    readout: dict[str, list[str]]
    handle: str = ""
    account: str | None = None
    max_seconds: float | None = None
    decouple: bool = True
    seed: int = 0


class Backend(ABC):
    """A device that runs jobs.

    Its methods that talk to a service raise only the errors of this module. They do not wait for a job, and they never
    repeat a request that could buy one: the job runner does both.

    Attributes:
        name: The name under which its jobs and their costs are recorded. A service with several names for one
            processor must always give the same one.
        simulated: Whether its shots are labelled as simulated.
        local: Whether it is a simulator in this process, so that a lost job costs nothing to run again.
        remote: Whether it is a service that keeps jobs, so that their results can be fetched later.
        limits: Its limits on jobs.
        chip: Its qubits, couplers and calibration.
        price: What turns its shots and seconds into dollars, if that is known.
        account: The project or instance under which the service keeps its jobs. It goes in the ledger, so it must not
            be a credential.
        why_closed: The reason that it takes no new jobs, such as that it is retired. Earlier jobs are still collected.
        is_idempotent: Whether the service makes only one job of two submissions with the same id.
        debiased: Whether the service merges variants of each circuit. It is None if the service cannot.
    """

    name: str
    simulated: bool
    local: bool
    remote: bool
    limits: JobLimits
    chip: Chip
    price: Price | None = None
    account: str | None = None
    why_closed: str | None = None
    is_idempotent: bool = False
    debiased: bool | None = None

    def limits_for(self, circuit: cirq.Circuit) -> JobLimits:
        """Return the limits on jobs of this circuit. They are tighter than `limits` if they depend on its size."""
        return self.limits

    def validate(self, circuit: cirq.Circuit, points: SweepValues) -> None:
        """Raise InputError unless the device would take this job."""
        try:
            if self.chip.device is not None:
                self.chip.device.validate_circuit(circuit)
        except ValueError as error:
            raise InputError(f"{self.name} does not accept the circuit: {quoted(str(error), 200)}") from None

    def estimate(self, circuit: cirq.Circuit, points: int, repetitions: int) -> Usage:
        """Return what a job of this size would take. Give dollars only if the service does: `price` adds them."""
        return NOTHING if self.local else Usage()

    @abstractmethod
    def submit(self, job: BackendJob, circuit: cirq.Circuit) -> str:
        """Send a job under our own id, and return its "handle": the id by which the service knows it."""

    @abstractmethod
    def find(self, job: BackendJob) -> str | None:
        """Return the handle of the job that was sent under our id, in any state, or None if there is no such job."""

    @abstractmethod
    def collect(self, job: BackendJob) -> Sequence[cirq.Result] | None:
        """Return one result per point, or None if the job is not finished.

        If some points have no result, the `params` of the others must be their points.
        """

    def cancel(self, job: BackendJob) -> None:
        """Ask the service to cancel a job. It is no error if the job has ended, or is no longer known."""
        raise RefusedError("it cannot cancel jobs")

    def charge(self, job: BackendJob) -> Usage | None:
        """Return what the service says that it charged for a job that has ended, or None if it does not say yet."""
        return NOTHING if self.local else None

    def calibration_when_run(self, job: BackendJob) -> Chip | None:
        """Return the chip as it was when a finished job ran, if the service keeps that."""
        return None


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
        self._waiting: dict[str, cirq.Circuit] = {}

    def submit(self, job: BackendJob, circuit: cirq.Circuit) -> str:
        self._waiting[job.id] = circuit
        return job.id

    def find(self, job: BackendJob) -> str | None:
        if job.id in self._waiting:
            return job.id
        if self.local:
            return None
        raise JobFailedError("it was interrupted, and a plain sampler cannot say whether it ran")

    def collect(self, job: BackendJob) -> Sequence[cirq.Result]:
        circuit = self._waiting.pop(job.id)
        try:
            return self._sampler_for(job.seed).run_sweep(circuit, cirq.ListSweep(job.points), job.repetitions)
        except Exception as error:  # a user's sampler may raise anything, and may have been charged
            raise JobFailedError(f"{type(error).__name__}: {error}") from error
