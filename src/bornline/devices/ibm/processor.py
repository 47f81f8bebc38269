"""What a real processor of IBM's shares with its simulation: the limits, the estimate, and the use of the Sampler."""

from __future__ import annotations

import functools
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import cirq
import numpy as np
from numpy.typing import NDArray
from qiskit.exceptions import QiskitError
from qiskit_ibm_runtime import SamplerOptions

from bornline.circuits.chip import Chip
from bornline.devices.backend import Backend, BackendJob, JobLimits, JobLostError, RefusedError, SweepValues
from bornline.devices.ibm.translation import Translation, register_names
from bornline.devices.money.costs import Usage
from bornline.runtime.errors import InputError

_OVERHEAD_SECONDS = 2.0  # for each job, from IBM's guide "Workload usage"
_USUAL_REPETITION_DELAY = 250e-6  # in seconds
_MAX_JOB_SECONDS = 3 * 3600
_MAX_SWEEP_VALUES = 2_000_000  # 16 MB before they are compressed
_CACHED_CIRCUITS = 16

# IBM takes ten times as many shots. But its client unpacks each bit of a result into a byte, and the overhead of a job
# is already below 1% at this size.
LIMITS = JobLimits(circuits=2000, shots=1_000_000, in_flight=3)


def has_our_gates(target: Any) -> bool:
    """Whether a chip has the gates that circuits are translated to. Those before the Heron family have no CZ."""
    return all(name in target for name in ("cz", "rz", "sx", "x"))


def sampler_options(job: BackendJob) -> Any:
    """Return the Sampler's options for a job. The circuit has its own readout flips, and the shots must be raw."""
    options = SamplerOptions()
    options.environment.job_tags = ["bornline", job.id]
    options.twirling.enable_gates = False
    options.twirling.enable_measure = False
    options.dynamical_decoupling.enable = job.decouple
    options.dynamical_decoupling.sequence_type = "XpXm"  # the second pulse undoes any error in the angle of the first
    options.dynamical_decoupling.skip_reset_qubits = True  # or else every unused qubit of the chip would get pulses
    if job.max_seconds is not None:
        options.max_execution_time = math.floor(min(max(job.max_seconds, 1), _MAX_JOB_SECONDS))  # 0 means no limit
    return options


def results_of(job: BackendJob, registers: Mapping[str, NDArray[np.bool_]]) -> list[cirq.Result]:
    """Return a result for each point. Each register's array has the shape (points, shots, bits), with bit 0 first."""
    if not any(bits.size for bits in registers.values()):
        raise JobLostError("it has finished, but its result holds no shots")
    shots = next(iter(registers.values())).shape[1:2]
    measurements = {}
    for key, name in register_names(job.readout).items():
        bits = registers.get(name)
        if bits is None or bits.dtype != bool or bits.shape != (len(job.points), *shots, len(job.readout[key])):
            raise RefusedError("its result does not have the circuits and the bits that were asked for")
        measurements[key] = bits.astype(np.uint8)
    return [
        cirq.ResultDict(
            params=cirq.ParamResolver(point), measurements={key: bits[index] for key, bits in measurements.items()}
        )
        for index, point in enumerate(job.points)
    ]


class SamplerProcessor(Backend):
    """A backend for one of IBM's chips.

    Args:
        backend: The backend of IBM's client, real or fake.
        chip: Its qubits, couplers and calibration.
    """

    def __init__(self, backend: Any, chip: Chip) -> None:
        # Pulses in Cirq's moments would not be timed. The Sampler adds its own, from the durations of the gates.
        self.chip = replace(chip, decouples=False)
        self.limits = LIMITS
        self._backend = backend
        self._prepared = functools.lru_cache(_CACHED_CIRCUITS)(self._prepare)

    def _prepare(self, moments: tuple[cirq.Moment, ...]) -> tuple[Translation, float]:
        """Return a circuit's translation, and the seconds from the start of one shot to the start of the next."""
        target = self._backend.target
        try:
            translation = Translation(cirq.Circuit.from_moments(*moments), target)
        except InputError as error:
            raise InputError(f"{self.name} does not accept the circuit: {error}.") from None
        delay = getattr(self._backend.configuration(), "default_rep_delay", None) or _USUAL_REPETITION_DELAY
        try:
            return translation, delay + translation.circuit.estimate_duration(target)
        except QiskitError as error:
            raise InputError(f"The calibration of {self.name} lacks a duration: {error.message}") from None

    def _translation(self, circuit: cirq.Circuit) -> Translation:
        return self._prepared(tuple(circuit))[0]

    def limits_for(self, circuit: cirq.Circuit) -> JobLimits:
        translation, shot_seconds = self._prepared(tuple(circuit))
        return replace(
            self.limits,
            circuits=max(1, min(self.limits.circuits, _MAX_SWEEP_VALUES // translation.columns)),
            shots=min(self.limits.shots, int(_MAX_JOB_SECONDS / 2 / shot_seconds)),  # the estimate may be too low
        )

    def validate(self, circuit: cirq.Circuit, points: SweepValues) -> None:
        self._translation(circuit)

    def estimate(self, circuit: cirq.Circuit, points: int, repetitions: int) -> Usage:
        _, shot_seconds = self._prepared(tuple(circuit))
        return Usage(seconds=float(math.ceil(_OVERHEAD_SECONDS + shot_seconds * points * repetitions)))
