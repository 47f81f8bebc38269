"""Turning a request for shots into jobs, and working out what those that are still to be sent would take.

Each input's shots are divided among several circuits, which differ only in their random bits: one bit for each bit of
a row. The random bit of a measured qubit flips that qubit before readout, which evens out the readout errors. The
circuits are then grouped into jobs that fit the device's limits.
"""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import cirq
import numpy as np

from bornline.circuits.runnable import Rehearsable
from bornline.circuits.swept import SweptCircuit
from bornline.core.bits import as_bits, bitstrings, number_distinct_rows
from bornline.core.protocols import Model
from bornline.core.rounding import Roundable, Rounding
from bornline.core.samples import Samples
from bornline.devices.backend import Backend
from bornline.devices.jobs.collector import JobCollector
from bornline.devices.jobs.estimates import CostEstimator
from bornline.devices.jobs.new_jobs import jobs_for_input
from bornline.devices.jobs.order import Order, PlannedJob
from bornline.devices.jobs.placements import Placements
from bornline.devices.jobs.retry import Retry
from bornline.devices.ledger.identity import record_angles, request_folder
from bornline.devices.ledger.job import Job, device_folder, jobs_of
from bornline.devices.ledger.stored_request import Split, StoredRequest, job_seed, joined_rows, write_request
from bornline.devices.money.caps import Caps
from bornline.devices.money.costs import NOTHING, Price, Usage, total
from bornline.devices.money.user_prices import own_price
from bornline.devices.plan import SamplingPlan
from bornline.devices.settings import CIRCUITS
from bornline.devices.splitting import JobSize, check_job_count, merge_jobs
from bornline.runtime.errors import InputError
from bornline.runtime.seeds import rng_for

if TYPE_CHECKING:
    from bornline.devices.device import Device

_FLIP_CIRCUITS = 2  # enough to flip each readout in half of the shots
_TYPICAL_CIRCUIT_VARIANCE = 0.05  # it is predicted only for rounded circuits. Small IDQNNs have from 0.006 to 0.6.


class Request:
    """An order on a device, divided into jobs. Creating one sends nothing and writes nothing.

    Args:
        order: What is asked for.
        device: The settings: the circuits, the decoupling, the caps and the timeout.
        backend: What runs the jobs.
        placements: Places the model's circuits on the device's qubits.
        root: The folder in which jobs are recorded.

    Attributes:
        folder: The folder of this request's jobs.
        stored: The request as the ledger has it, or None if it is new.
    """

    def __init__(self, order: Order, device: Device, backend: Backend, placements: Placements, root: Path) -> None:
        self._order = order
        self._backend = backend
        self._placements = placements
        self._root = root
        self._retry = Retry(backend.name, device.timeout)
        self._caps = Caps(device.budget, device.max_cost, device.max_seconds)
        self._own_price = own_price(root, backend.name)
        self.decouple = device.decouple
        self._circuits = device.circuits if order.model.has_random_circuits else min(device.circuits, _FLIP_CIRCUITS)
        self._definition: dict[str, Any] = order.model.job_definition() | {
            "x": bitstrings(order.inputs),
            "shots": order.shots,
            "circuits": self._circuits,
            "seed": order.seed,
            "decouple": device.decouple,
        }
        if order.rounded:
            self._definition["rounded"] = True
        if backend.debiased:
            self._definition["debiased"] = True
        self.folder = request_folder(device_folder(root, backend.name), self._definition, order.model)
        self.stored = StoredRequest(self.folder) if (self.folder / "request.json").exists() else None
        first_rows, labels = number_distinct_rows(order.inputs)
        self._repeats = dict(zip(bitstrings(order.inputs[first_rows]), np.bincount(labels).tolist(), strict=True))

    @cached_property
    def _rounding(self) -> Rounding | None:
        model = self._order.model
        return model.rounding() if self._order.rounded and isinstance(model, Roundable) else None

    @cached_property
    def _placed(self) -> dict[str, tuple[SweptCircuit, dict[str, float]]]:
        """Each distinct input's circuit on the chip as it is today, and the values of its symbols."""
        backend = self._backend
        check_job_count(len(self._repeats))
        placed = {x: self._placements.of(self._order.model, as_bits(x, "x")[0]) for x in self._repeats}
        moments = max(len(swept.circuit) for swept, _ in placed.values())
        if moments > backend.limits.moments:
            raise InputError(
                f"The circuit has {moments:,} moments, and {backend.name} takes {backend.limits.moments:,}."
            )
        return placed

    @cached_property
    def _estimator(self) -> CostEstimator:
        circuits = {x: swept.circuit if swept.measured else None for x, (swept, _) in self._placed.items()}
        return CostEstimator(self._backend, circuits, self._own_price, self._retry)

    @property
    def price(self) -> Price | None:
        return self._estimator.price

    @cached_property
    def _spent_on_other_requests(self) -> Usage:
        """Under a cap, the service is first asked for any charges that it has not stated, this request's too."""
        jobs = [job for job in jobs_of(self._root, self._backend.name) if job.path.parent != self.folder]
        if self._caps.limit_cost:
            collector = JobCollector(self._backend, self._retry)
            for job in [*jobs, *(self.stored.jobs.values() if self.stored else ())]:
                collector.record_charges(job, save=False)
        return self._total_of(jobs)

    def _total_of(self, jobs: list[Job]) -> Usage:
        """Return what these jobs have taken. A simulator on this computer takes only shots of its budget."""
        spent = total(job.spent(self._own_price) for job in jobs)
        return replace(NOTHING, shots=spent.shots) if self._backend.local else spent

    @cached_property
    def _split(self) -> Split:
        """The jobs of each input. A request on record keeps those that it has written down."""
        shots_by_input = {x: count * self._order.shots for x, count in self._repeats.items()}
        if self.stored:
            split = self.stored.split(shots_by_input)
            return split if self.stored.has_plan else self._merge_unwritten_jobs(split, self.stored)
        is_free = self._backend.local and self._backend.price is None
        # What is not a model, such as a circuit under test, needs exactly the circuits that it asks for.
        may_choose = isinstance(self._order.model, Model) and self._circuits == CIRCUITS.default
        if self._caps.limit_cost and may_choose and not is_free:
            return self._estimator.best_split(shots_by_input, self._circuits, self._caps, self._spent_on_other_requests)
        return self._estimator.split(shots_by_input, self._circuits)

    def _merge_unwritten_jobs(self, split: Split, stored: StoredRequest) -> Split:
        """Merge the jobs that a request of version 1 never began. It may have given each circuit a job, and a fee."""
        if not (self._backend.remote and stored.lacks_job_files):
            return split
        written = max(stored.jobs, default=-1) + 1
        merged = {}
        for x, sizes in split.items():
            merged[x] = sizes[:written] + merge_jobs(sizes[written:], self._estimator.limits[x])
            written = max(0, written - len(sizes))
        return merged

    @cached_property
    def _is_all_sent(self) -> bool:
        """Whether the ledger has everything, so that today's chip does not matter."""
        stored = self.stored
        if stored is None or not stored.has_plan or stored.lacks_job_files:
            return False
        jobs = [job for job in stored.jobs.values() if job.measured and not job.collected]
        return all(self._backend.remote and job.in_flight and job.attempts[-1].handle for job in jobs)

    @cached_property
    def _jobs(self) -> list[PlannedJob]:
        order = self._order
        on_record = self.stored.jobs if self.stored else {}
        if self._is_all_sent:
            return [PlannedJob(job, job_seed(order.seed, number)) for number, job in on_record.items()]
        check_job_count(sum(map(len, self._split.values())))
        jobs: list[PlannedJob] = []
        for x, sizes in self._split.items():
            swept, exponents = self._placed[x]
            new_jobs = jobs_for_input(
                x, order.model.n, sizes, swept, exponents, self._rounding, order.seed, self.folder, len(jobs)
            )
            if swept.measured:
                self._validate(swept.circuit, new_jobs, self._estimator.limits[x].min_shots)
            for number, current in enumerate(new_jobs, len(jobs)):
                jobs.append(
                    PlannedJob(on_record.get(number, current), job_seed(order.seed, number), current, swept.circuit)
                )
        return jobs

    def _validate(self, circuit: cirq.Circuit, jobs: list[Job], min_shots: int) -> None:
        fewest_shots = min(job.repetitions for job in jobs)
        if fewest_shots < min_shots:
            raise InputError(
                f"{self._backend.name} takes at least {min_shots:,} shots of a circuit, and this request has "
                f"{fewest_shots:,}. Ask for more shots."
            )
        self._backend.validate(circuit, jobs[0].points())

    @property
    def jobs_to_run(self) -> list[PlannedJob]:
        """The jobs that need the device. A job that measures no qubit gives only random bits, and does not."""
        return [job for job in self._jobs if job.record.measured]

    def estimate_of(self, job: PlannedJob) -> Usage:
        return self._estimator.of_job(job.record.x, JobSize(len(job.record.bits), job.record.repetitions))

    def _spent(self, without: Job | None = None) -> Usage:
        """Return what the device has taken so far, or may yet take. `without` is a job whose last try never came."""
        on_others = self._spent_on_other_requests
        records = [job.record for job in self._jobs]
        records = [replace(job, attempts=job.attempts[:-1]) if job is without else job for job in records]
        return total([on_others, self._total_of(records)])

    def seconds_allowed(self, job: PlannedJob) -> float | None:
        """Return for how long the caps let a job run that is about to be sent, or None if they set no such limit.

        The jobs that are still to be sent share what is left, in proportion to their estimates.

        Raises:
            InputError: Those jobs no longer fit, because earlier ones took more than their estimates.
        """
        if not self._caps.limit_cost:
            return None
        to_send = [each for each in self._jobs if each is job or each.record.needs_sending]
        new = total(map(self.estimate_of, to_send))
        spent = self._spent(without=job.record if job.record.in_flight else None)
        if not self._caps.allow(spent, new):
            raise InputError(
                f"With what {self._backend.name} has charged so far, the remaining jobs would pass the cap, and were "
                "not sent. The other jobs and their shots are on record. Raise the cap, and run the same command again."
            )
        spare = self._caps.spare_seconds(spent, new, self.price)
        seconds = self.estimate_of(job).seconds
        return seconds * (1 + spare / new.seconds) if spare is not None and seconds and new.seconds else None

    def plan(self) -> SamplingPlan:
        """Return a summary of the request, and of what is still to be sent."""
        plan = self.stored.plan() if self.stored and self._is_all_sent else self._plan_on_todays_chip()
        to_send = [job for job in self._jobs if job.record.needs_sending]
        new = total(map(self.estimate_of, to_send))
        spent = self._spent()
        plan = replace(
            plan,
            new_shots=sum(job.record.shots for job in to_send),
            spent=spent.shots or 0,
            cost=new.dollars,
            seconds=new.seconds,
            cost_spent=spent.dollars,
            seconds_spent=spent.seconds,
        )
        if not to_send:
            return plan
        source, date = self._estimator.source or (None, None)
        plan = replace(plan, price_source=source, price_date=date, why_closed=self._backend.why_closed)
        if self._caps.allow(spent, new):
            return plan
        fixed_circuits = None if self._order.model.has_random_circuits else self._circuits
        affordable = self._estimator.affordable(
            self._repeats, self._order.shots, fixed_circuits, self._caps, spent, self._circuit_variance
        )
        return replace(plan, affordable=affordable)

    def _plan_on_todays_chip(self) -> SamplingPlan:
        backend = self._backend
        circuits = [swept for swept, _ in self._placed.values()]
        jobs = [job.record for job in self.jobs_to_run]
        errors = backend.chip.errors
        notes = [*backend.chip.notes, *(note for swept in circuits for note in swept.notes)]
        fewest_circuits = min(sum(size.circuits for size in sizes) for sizes in self._split.values())
        if self._order.model.has_random_circuits and fewest_circuits < min(self._circuits, self._order.shots):
            notes.append(
                f"The shots are divided among {fewest_circuits:,} circuits, and not {self._circuits:,}, to fit the cap "
                "or the device's fewest shots of a circuit. A score's error is larger with fewer circuits."
            )
        return SamplingPlan(
            device=backend.name,
            simulated=backend.simulated,
            shots=sum(job.record.shots for job in self._jobs),
            forms=tuple(dict.fromkeys(swept.form for swept in circuits)),
            qubits=tuple(max(circuits, key=lambda swept: len(swept.qubit_names)).qubit_names),
            depth=max(len(swept.circuit) for swept in circuits),
            circuits=sum(len(job.bits) for job in jobs),
            jobs=len(jobs),
            predicted_fidelity=min(errors.fidelity(swept.circuit) for swept in circuits) if errors else None,
            notes=tuple(dict.fromkeys(notes)),
            rounded=self._order.rounded,
            debiased=backend.debiased,
            request=self.folder.name,
        )

    def _circuit_variance(self) -> float:
        """Return the variance of the XEB between circuits, as a multiple of that between the shots of one circuit."""
        model, calibration = self._order.model, self._backend.chip.errors
        if not model.has_random_circuits:
            return 0.0
        if self._rounding and calibration and isinstance(model, Rehearsable):
            errors = self._placements.fixed(model, self._order.inputs).errors_from(calibration)
            prediction = self._rounding.predict(errors, rng_for(0, "prediction"), rounded=True)
            if prediction and prediction.shot_variance:
                return prediction.circuit_variance / prediction.shot_variance
        return _TYPICAL_CIRCUIT_VARIANCE

    def record(self, plan: SamplingPlan) -> None:
        """Write down the request and its jobs, as far as the ledger lacks them. Call this before the first is sent."""
        if not self._backend.local:
            record_angles(self.folder, self._definition, self._order.model)
        if self.stored is None:
            write_request(self.folder, self._definition, self._split, plan)
        elif not self.stored.has_plan:
            if all(job.record.collected for job in self.jobs_to_run):
                return  # a finished request of version 1 stays as it is
            write_request(self.folder, self.stored.definition, self._split, plan)
        for job in self._jobs:
            if not job.record.path.exists():
                job.record.save()

    def rows(self) -> Samples:
        """Return all the shots. Every job must have been collected."""
        return joined_rows([job.record for job in self._jobs], self._order.model, self._order.seed)
