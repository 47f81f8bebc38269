"""From a request for shots to placed circuits and jobs, and from the jobs' shots back to rows."""

from __future__ import annotations

import hashlib
import json
import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bornline.circuits.runnable import Runnable
from bornline.circuits.swept import SweptCircuit
from bornline.core.samples import Samples, bitstrings, join_batches, number_distinct_rows
from bornline.devices.backend import Backend, JobLimits
from bornline.devices.ledger import Job, device_folder, shots_spent
from bornline.devices.plan import SamplingPlan
from bornline.devices.runner import Order
from bornline.formats.documents import read_versioned, versioned, write_json
from bornline.runtime.arrays import Bits
from bornline.runtime.errors import InputError, TooLargeError
from bornline.runtime.resources import batch_slices, memory_limit, size_text
from bornline.runtime.seeds import rng_for

_MAX_JOBS = 100_000


def _batches(shots: int, circuits: int, limits: JobLimits) -> Iterator[tuple[slice, int]]:
    """Each job's circuits and their repetitions. The shots are shared out as evenly as can be, with none added."""
    repetitions, extra = divmod(shots, circuits)
    for first, count, each in ((0, extra, repetitions + 1), (extra, circuits - extra, repetitions)):
        size = min(limits.circuits, max(1, limits.shots // each))
        yield from ((slice(first + span.start, first + span.stop), each) for span in batch_slices(count, size))


def _random_bits(circuits: int, n: int, swept: SweptCircuit, rng: np.random.Generator) -> Bits:
    """Fair coins; at measured sites, half of the circuits flip and half do not."""
    bits = rng.integers(2, size=(circuits, n), dtype=np.uint8)
    sites = [site for sites in swept.measured.values() for site in sites]
    bits[:, sites] = rng.permuted((np.arange(circuits)[:, None] + bits[0, sites]) % 2, axis=0)
    for pair in swept.choices:
        bits[:, pair] = rng.integers(3, size=(circuits, 1)) > np.arange(2)
    return bits


class Placements:
    """Circuits that are placed on one device's qubits. Placing is slow, so those of the latest model are kept."""

    def __init__(self, backend: Backend, decouple: bool) -> None:
        self._backend = backend
        self._decouple = decouple
        self._by_model: dict[str, dict[bytes, tuple[SweptCircuit, dict[str, float]]]] = {}

    def of(self, model: Runnable, x: Bits) -> tuple[SweptCircuit, dict[str, float]]:
        """Return what `model.place_on` gives for the input x."""
        definition = json.dumps(model.job_definition())
        by_input = self._by_model.get(definition, {})
        self._by_model = {definition: by_input}
        if x.tobytes() not in by_input:
            by_input[x.tobytes()] = model.place_on(self._backend, x, decouple=self._decouple)
        return by_input[x.tobytes()]


class Request:
    """Some shots of a model on a device. Making one spends nothing and writes nothing."""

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
    ) -> None:
        if (size := 4 * len(inputs) * shots * (model.n + 8)) > memory_limit():
            raise TooLargeError(
                f"{len(inputs) * shots:,} shots of {model.n:,} bits need {size_text(size)} to gather; the limit is "
                f"{size_text(memory_limit())}. Take fewer at a time, or raise BORNLINE_MEMORY_GIB."
            )
        self._placements = placements
        self._model, self._backend, self._root, self._seed = model, backend, root, seed
        circuits = (
            circuits if model.has_random_circuits else min(circuits, 2)
        )  # enough to flip each readout in half of the shots
        self._definition: dict[str, Any] = model.job_definition()
        self._definition |= {"x": bitstrings(inputs), "shots": shots, "circuits": circuits, "seed": seed}
        self._definition["decouple"] = decouple
        digest = hashlib.sha256(json.dumps(self._definition).encode()).hexdigest()
        self.folder, self._limits = device_folder(root, backend.name) / digest[:16], backend.limits
        if (self.folder / "request.json").exists():  # keep its split, even if the limits have changed since
            earlier = read_versioned(self.folder / "request.json", "request")
            self._limits = replace(backend.limits, circuits=earlier["job_circuits"], shots=earlier["job_shots"])
        self._swept: list[SweptCircuit] = []
        self._orders: list[Order] = []
        first, labels = number_distinct_rows(inputs)
        for x, repeats in zip(inputs[first], np.bincount(labels).tolist(), strict=True):
            self._add(x, shots * repeats, circuits)

    def _add(self, x: Bits, shots: int, circuits: int) -> None:
        model, backend = self._model, self._backend
        swept, exponents = self._placements.of(model, x)
        moments = len(swept.circuit)
        if moments > backend.limits.moments:
            raise InputError(
                f"The circuit has {moments:,} moments, and {backend.name} takes {backend.limits.moments:,}."
            )
        circuits = min(shots, max(circuits, math.ceil(shots / self._limits.shots)))
        if len(self._orders) + circuits / self._limits.circuits > _MAX_JOBS:
            raise TooLargeError(f"That would be more than {_MAX_JOBS:,} jobs. Use fewer inputs or circuits.")
        (text,) = bitstrings(x[None])
        bits = _random_bits(circuits, model.n, swept, rng_for(self._seed, "bits", text))
        self._swept.append(swept)
        physical = list(map(str, sorted(swept.circuit.all_qubits())))
        for number, (span, repetitions) in enumerate(_batches(shots, circuits, self._limits)):
            path = self.folder / f"job-{len(self._orders):05d}.json"
            fresh = Job(path, text, bitstrings(bits[span]), repetitions, swept.measured, exponents, physical)
            if number == 0 and swept.measured:
                backend.validate(swept.circuit, fresh.points())
            seed = int(rng_for(self._seed, "job", len(self._orders)).integers(2**63))
            self._orders.append(Order(Job.read(path) if path.exists() else fresh, fresh, swept.circuit, seed))

    def record(self) -> None:
        """Write down what was asked for, and how it was split, before the first job is sent."""
        if not (self.folder / "request.json").exists():
            split = {"job_circuits": self._limits.circuits, "job_shots": self._limits.shots}
            write_json(self.folder / "request.json", versioned("request", self._definition | split))

    @property
    def orders(self) -> list[Order]:
        """The jobs that need the device. An input with no active site is all coins, and needs none."""
        return [order for order in self._orders if order.job.measured]

    def plan(self) -> SamplingPlan:
        backend, errors = self._backend, self._backend.chip.errors
        jobs = [order.job for order in self.orders]
        largest = max((swept.circuit for swept in self._swept), key=lambda circuit: len(circuit.all_qubits()))
        return SamplingPlan(
            device=backend.name,
            simulated=backend.simulated,
            shots=sum(order.job.shots for order in self._orders),
            forms=tuple(dict.fromkeys(swept.form for swept in self._swept)),
            qubits=tuple(map(str, sorted(largest.all_qubits()))),
            depth=max(len(swept.circuit) for swept in self._swept),
            circuits=sum(len(job.bits) for job in jobs),
            jobs=len(jobs),
            new_shots=sum(job.shots for job in jobs if not (job.collected or job.in_flight)),
            spent=shots_spent(self._root, backend.name),
            predicted_fidelity=min(errors.fidelity(swept.circuit) for swept in self._swept) if errors else None,
            notes=backend.chip.notes,
        )

    def rows(self) -> Samples:
        """Every shot, shuffled: simulators and services sort theirs, which would spoil any later split."""
        parts, groups, rng = [], 0, rng_for(self._seed, "rows")
        for job in (order.job for order in self._orders):
            part = job.rows(groups)
            # Inactive sites never reach the device, so each shot gets coins of its own there.
            has_random_circuits = self._model.has_random_circuits
            coins = rng.integers(2, size=part.y.shape, dtype=np.uint8) & part.x if has_random_circuits else np.uint8(0)
            group = part.group if has_random_circuits else None
            parts.append(Samples(part.y ^ coins, part.x, group=group, independent=group is None))
            groups += len(job.bits)
        rows = join_batches(parts)
        return rows[rng.permutation(len(rows))]
