"""Dividing a request for shots into jobs, and joining the jobs' shots into rows again.

Each input's shots are divided among several circuits, which differ only in their random bits: one bit for each bit of
a row. The random bit of a measured qubit flips that qubit before readout, which evens out the readout errors. The
circuits are then grouped into jobs that fit the device's limits.
"""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bornline.circuits.placement import Placement
from bornline.circuits.runnable import Processor, Rehearsable, Runnable
from bornline.circuits.swept import SweptCircuit
from bornline.core.batches import join_batches
from bornline.core.bits import bitstrings, number_distinct_rows
from bornline.core.rounding import Rounding
from bornline.core.samples import Samples
from bornline.devices.backend import Backend, JobLimits
from bornline.devices.ledger import Job, device_folder, shots_spent
from bornline.devices.plan import SamplingPlan
from bornline.devices.runner import PlannedJob
from bornline.formats.documents import read_versioned, versioned, write_json
from bornline.runtime.arrays import Bits
from bornline.runtime.errors import InputError, TooLargeError
from bornline.runtime.resources import batch_slices, memory_limit, size_text
from bornline.runtime.seeds import rng_for

_MAX_JOBS = 100_000


def _split_into_jobs(shots: int, circuits: int, limits: JobLimits) -> Iterator[tuple[slice, int]]:
    """Yield each job's range of circuits, and the shots per circuit. The shots are divided as evenly as possible."""
    repetitions, remainder = divmod(shots, circuits)
    groups = [(0, remainder, repetitions + 1), (remainder, circuits - remainder, repetitions)]
    for first_circuit, circuit_count, shots_each in groups:
        circuits_per_job = min(limits.circuits, max(1, limits.shots // shots_each))
        for span in batch_slices(circuit_count, circuits_per_job):
            yield slice(first_circuit + span.start, first_circuit + span.stop), shots_each


def _random_bits(circuits: int, n: int, swept: SweptCircuit, rng: np.random.Generator) -> Bits:
    """Draw the n random bits of each circuit, as an array of shape (circuits, n).

    They are fair coins, with two exceptions. The bit of a measured site is 1 in exactly half of the circuits, and each
    pair in `swept.choices` is 00, 10 or 11 with equal probability.
    """
    bits = rng.integers(2, size=(circuits, n), dtype=np.uint8)
    sites = [site for sites in swept.measured.values() for site in sites]
    bits[:, sites] = rng.permuted((np.arange(circuits)[:, None] + bits[0, sites]) % 2, axis=0)
    for pair in swept.choices:
        bits[:, pair] = rng.integers(3, size=(circuits, 1)) > np.arange(2)
    return bits


def check_rows_fit(shots: int, n: int) -> None:
    """Raise TooLargeError if gathering this many shots of n bits would pass the memory limit."""
    needed_bytes = 4 * shots * (n + 8)  # about four copies of each row, with its label
    if needed_bytes > memory_limit():
        raise TooLargeError(
            f"{shots:,} shots of {n:,} bits need {size_text(needed_bytes)} to gather; the limit is "
            f"{size_text(memory_limit())}. Take fewer at a time, or raise BORNLINE_MEMORY_GIB."
        )


def _qubit_names(swept: SweptCircuit) -> list[str]:
    return [str(qubit) for qubit in sorted(swept.circuit.all_qubits())]


class Placements:
    """Circuits that are placed on one device's qubits. Placing is slow, so those of the latest model are kept."""

    def __init__(self, processor: Processor, decouple: bool) -> None:
        self._processor = processor
        self._decouple = decouple
        self._latest: tuple[Rehearsable, Bits, Placement] | None = None
        self._by_model: dict[str, dict[bytes, tuple[SweptCircuit, dict[str, float]]]] = {}

    def fixed(self, model: Rehearsable, inputs: Bits) -> Placement:
        """Return one placement of the model for all the inputs."""
        if self._latest is None or self._latest[0] is not model or not np.array_equal(self._latest[1], inputs):
            self._latest = model, inputs.copy(), model.placement_on(self._processor.chip, self._processor.name, inputs)
        return self._latest[2]

    def of(self, model: Runnable, x: Bits) -> tuple[SweptCircuit, dict[str, float]]:
        """Return the model's placed circuit for the input x, and each symbol's value if its random bit is 0."""
        definition = json.dumps(model.job_definition())
        by_input = self._by_model.get(definition, {})
        self._by_model = {definition: by_input}
        if x.tobytes() not in by_input:
            by_input[x.tobytes()] = model.place_on(self._processor, x, decouple=self._decouple)
        return by_input[x.tobytes()]


class Request:
    """A request for shots of a model on a device, divided into jobs. Creating one sends nothing and writes nothing.

    Args:
        model: What to run.
        backend: The device.
        inputs: The inputs x, one per row.
        shots: The number of shots for each input.
        circuits: The number of circuits among which each input's shots are divided.
        seed: Determines the random bits.
        decouple: Whether idle qubits get X pulses.
        root: The folder in which jobs are recorded.
        placements: Places the model's circuits on the device's qubits.
        rounding: If each circuit is to have rounded angles, what draws them.

    Attributes:
        folder: The folder of this request's jobs. Its name is a hash of everything that determines the shots.
    """

    def __init__(
        self,
        model: Runnable,
        backend: Backend,
        inputs: Bits,
        shots: int,
        circuits: int,
        seed: int,
        decouple: bool,
        root: Path,
        placements: Placements,
        rounding: Rounding | None = None,
    ) -> None:
        self._model = model
        self._rounding = rounding
        self._backend = backend
        self._seed = seed
        self._root = root
        self._placements = placements
        if not model.has_random_circuits:
            circuits = min(circuits, 2)  # enough to flip each readout in half of the shots
        self._definition: dict[str, Any] = model.job_definition() | {
            "x": bitstrings(inputs),
            "shots": shots,
            "circuits": circuits,
            "seed": seed,
            "decouple": decouple,
        }
        if rounding:
            self._definition["rounded"] = True
        digest = hashlib.sha256(json.dumps(self._definition).encode()).hexdigest()
        self.folder = device_folder(root, backend.name) / digest[:16]
        self._file = self.folder / "request.json"
        self._limits = backend.limits
        if self._file.exists():  # divide it into the same jobs as before, even if the device's limits have changed
            earlier = read_versioned(self._file, "request")
            self._limits = replace(backend.limits, circuits=earlier["job_circuits"], shots=earlier["job_shots"])
        self._circuits: list[SweptCircuit] = []  # one for each distinct input
        self._jobs: list[PlannedJob] = []
        first_rows, labels = number_distinct_rows(inputs)
        for x, repeats in zip(inputs[first_rows], np.bincount(labels).tolist(), strict=True):
            self._add_jobs(x, shots * repeats, circuits)

    def _add_jobs(self, x: Bits, shots: int, circuits: int) -> None:
        """Plan the jobs for one input."""
        backend = self._backend
        swept, exponents = self._placements.of(self._model, x)
        moments = len(swept.circuit)
        if moments > backend.limits.moments:
            raise InputError(
                f"The circuit has {moments:,} moments, and {backend.name} takes {backend.limits.moments:,}."
            )
        min_circuits = math.ceil(shots / self._limits.shots)
        circuits = min(shots, max(circuits, min_circuits))
        if len(self._jobs) + circuits / self._limits.circuits > _MAX_JOBS:
            raise TooLargeError(f"That would be more than {_MAX_JOBS:,} jobs. Use fewer inputs or circuits.")
        (x_text,) = bitstrings(x[None])
        bits = _random_bits(circuits, self._model.n, swept, rng_for(self._seed, "bits", x_text))
        turns = None
        if self._rounding:
            turns = bitstrings(self._rounding.draw_turns(circuits, rng_for(self._seed, "rounding")))
            exponents = swept.exponents(np.zeros(self._model.n))
        self._circuits.append(swept)
        qubits = _qubit_names(swept)
        for index, (span, repetitions) in enumerate(_split_into_jobs(shots, circuits, self._limits)):
            path = self.folder / f"job-{len(self._jobs):05d}.json"
            current = Job(path, x_text, bitstrings(bits[span]), repetitions, swept.measured, exponents, qubits)
            current.quarter_turns = turns[span] if turns else None
            if index == 0 and swept.measured:
                backend.validate(swept.circuit, current.points())
            record = Job.read(path) if path.exists() else current
            seed = int(rng_for(self._seed, "job", len(self._jobs)).integers(2**63))
            self._jobs.append(PlannedJob(record, current, swept.circuit, seed))

    def record(self) -> None:
        """Write down what was asked for, and how it was divided. Call this before the first job is sent."""
        if not self._file.exists():
            split = {"job_circuits": self._limits.circuits, "job_shots": self._limits.shots}
            write_json(self._file, versioned("request", self._definition | split))

    @property
    def jobs_to_run(self) -> list[PlannedJob]:
        """The jobs that need the device. A job that measures no qubit gives only random bits, and does not."""
        return [planned for planned in self._jobs if planned.record.measured]

    def plan(self) -> SamplingPlan:
        """Return a summary of the request, and of how much of it is still to be sent."""
        backend = self._backend
        jobs = [planned.record for planned in self.jobs_to_run]
        largest = max(self._circuits, key=lambda swept: len(swept.circuit.all_qubits()))
        fidelity = None
        if backend.chip.errors:
            fidelity = min(backend.chip.errors.fidelity(swept.circuit) for swept in self._circuits)
        return SamplingPlan(
            device=backend.name,
            simulated=backend.simulated,
            shots=sum(planned.record.shots for planned in self._jobs),
            forms=tuple(dict.fromkeys(swept.form for swept in self._circuits)),
            qubits=tuple(_qubit_names(largest)),
            depth=max(len(swept.circuit) for swept in self._circuits),
            circuits=sum(len(job.bits) for job in jobs),
            jobs=len(jobs),
            new_shots=sum(job.shots for job in jobs if not (job.collected or job.in_flight)),
            spent=shots_spent(self._root, backend.name),
            predicted_fidelity=fidelity,
            notes=(*backend.chip.notes, *dict.fromkeys(note for swept in self._circuits for note in swept.notes)),
            rounded=self._rounding is not None,
        )

    def rows(self) -> Samples:
        """Return all the collected shots, shuffled. Some devices sort theirs, which would bias any later split."""
        rng = rng_for(self._seed, "rows")
        parts = []
        circuits_so_far = 0
        for planned in self._jobs:
            part = planned.record.rows(circuits_so_far, self._rounding.theta if self._rounding else None)
            circuits_so_far += len(planned.record.bits)
            if self._model.has_random_circuits:
                # A site whose input bit is 1 gives a fair coin and needs no qubit, so each shot tosses its own.
                coins = rng.integers(2, size=part.y.shape, dtype=np.uint8) & part.x
                parts.append(Samples(part.y ^ coins, part.x, group=part.group, rounded=part.rounded))
            else:
                parts.append(Samples(part.y, part.x, independent=True))
        rows = join_batches(parts)
        return rows[rng.permutation(len(rows))]
