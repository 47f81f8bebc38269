"""A request as the ledger has it: what was asked for, how far its jobs have come, and the rows that they gave."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from bornline.circuits.runnable import Runnable
from bornline.core.batches import join_batches
from bornline.core.rounding import Roundable
from bornline.core.samples import Samples
from bornline.devices.backend import JobLimits
from bornline.devices.ledger.attempts import now
from bornline.devices.ledger.job import Job
from bornline.devices.money.costs import Price, total
from bornline.devices.money.user_prices import own_price
from bornline.devices.plan import SamplingPlan
from bornline.devices.splitting import JobSize, split_shots
from bornline.formats.documents import read_versioned, reporting_damage, versioned, write_json
from bornline.runtime.errors import InputError
from bornline.runtime.seeds import rng_for

_FORMAT_VERSION = 2
# The keys of request.json that are no part of the definition. Version 1 has the limits on a job in place of the split.
_OTHER_KEYS = ("kind", "format_version", "time", "split", "plan", "job_circuits", "job_shots")
_REQUIRED_KEYS = {"x": list, "shots": int, "circuits": int, "seed": int}
_KEPT_FROM_PLAN = ("device", "simulated", "forms", "qubits", "depth", "predicted_fidelity", "notes", "debiased")

Split = dict[str, list[JobSize]]  # the jobs of each distinct input, in the order of their numbers


def job_path(folder: Path, number: int) -> Path:
    return folder / f"job-{number:05d}.json"


def job_seed(seed: int, number: int) -> int:
    """Return the seed with which a simulator runs a request's job."""
    return int(rng_for(seed, "job", number).integers(2**63))


def write_request(folder: Path, definition: dict[str, Any], split: Split, plan: SamplingPlan) -> None:
    """Write down what was asked for, how it is divided into jobs, and where on the chip it runs."""
    details = {"time": now(), "split": split, "plan": {name: getattr(plan, name) for name in _KEPT_FROM_PLAN}}
    write_json(folder / "request.json", versioned("request", definition | details, _FORMAT_VERSION))


def joined_rows(jobs: Sequence[Job], model: Runnable, seed: int) -> Samples:
    """Return all the shots of a request's jobs, shuffled. Some devices sort theirs, which would bias a later split."""
    rng = rng_for(seed, "rows")
    theta = model.rounding().theta if jobs[0].quarter_turns and isinstance(model, Roundable) else None
    parts = []
    circuits_so_far = 0
    for job in jobs:
        part = job.rows(circuits_so_far, theta)
        circuits_so_far += len(job.bits)
        if model.has_random_circuits:
            # A site whose input bit is 1 gives a fair coin and needs no qubit, so each shot tosses its own.
            coins = rng.integers(2, size=part.y.shape, dtype=np.uint8) & part.x
            parts.append(Samples(part.y ^ coins, part.x, group=part.group, rounded=part.rounded))
        else:
            parts.append(Samples(part.y, part.x, independent=True))
    rows = join_batches(parts)
    return rows[rng.permutation(len(rows))]


class StoredRequest:
    """The request in one folder of the ledger.

    Attributes:
        folder: Its folder, whose name is its id.
        definition: Everything that determines its shots.
        time: When it was recorded, if that is known.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._path = folder / "request.json"
        self._content = read_versioned(self._path, "request", _FORMAT_VERSION)
        self.definition = {key: value for key, value in self._content.items() if key not in _OTHER_KEYS}
        self.time: str | None = self._content.get("time")
        for key, kind in _REQUIRED_KEYS.items():
            if not isinstance(self.definition.get(key), kind):
                raise InputError(f"{self._path}: the key '{key}' is missing or wrong. Restore the file from a copy.")

    @cached_property
    def jobs(self) -> dict[int, Job]:
        """The jobs that have a file, by their numbers."""
        paths = sorted(self.folder.glob("job-[0-9][0-9][0-9][0-9][0-9].json"))
        return {int(path.stem.removeprefix("job-")): Job.read(path) for path in paths}

    @property
    def has_plan(self) -> bool:
        """Whether it records its device and its circuit. Version 1 of the format did not."""
        return "plan" in self._content

    @property
    def device(self) -> str:
        """The name of its device. In the name of that device's folder, a hyphen stands for the colon."""
        with reporting_damage(self._path):
            return (
                str(self._content["plan"]["device"]) if self.has_plan else self.folder.parent.name.replace("-", ":", 1)
            )

    @property
    def shots(self) -> int:
        """The number of shots that were asked for, over all inputs."""
        return int(len(self.definition["x"]) * self.definition["shots"])

    def split(self, shots_by_input: dict[str, int]) -> Split:
        """Return the jobs that it was divided into, given each distinct input's number of shots in their order."""
        content = self._content
        with reporting_damage(self._path):
            if "split" in content:
                return {x: [JobSize(*size) for size in content["split"][x]] for x in shots_by_input}
            limits = JobLimits(circuits=content["job_circuits"], shots=content["job_shots"])
            return {x: split_shots(shots, content["circuits"], limits) for x, shots in shots_by_input.items()}

    @property
    def lacks_job_files(self) -> bool:
        """Whether it was stopped before all its jobs were written down."""
        with reporting_damage(self._path):
            if "split" in self._content:
                return len(self.jobs) < sum(map(len, self._content["split"].values()))
            recorded = Counter[str]()
            for job in self.jobs.values():
                recorded[job.x] += job.shots
            # Version 1 kept no file for an input of all ones, if that needed no device.
            repeats = Counter(x for x in self.definition["x"] if "0" in x or x in recorded)
            return any(recorded[x] < count * self.definition["shots"] for x, count in repeats.items())

    def plan(self) -> SamplingPlan:
        """Return its plan as it was when its jobs were first sent, without what has been spent. It must have one."""
        jobs = [job for job in self.jobs.values() if job.measured]
        with reporting_damage(self._path):
            kept = {name: self._content["plan"][name] for name in _KEPT_FROM_PLAN}
            kept |= {name: tuple(kept[name]) for name in ("forms", "qubits", "notes")}
        return SamplingPlan(
            **kept,
            shots=self.shots,
            circuits=sum(len(job.bits) for job in jobs),
            jobs=len(jobs),
            rounded=bool(self.definition.get("rounded")),
            request=self.folder.name,
        )

    @cached_property
    def own_price(self) -> Price | None:
        return own_price(self.folder.parent.parent, self.device)

    def receipt(self) -> dict[str, Any]:
        """Return the service's ids for its jobs, and what all their attempts cost, as JSON values.

        `cost_is_final` is False while the amounts are estimates, because the service has not stated all its charges.
        """
        jobs = self.jobs.values()
        attempts = [attempt for job in jobs for attempt in job.attempts if attempt.state != "refused"]
        spent = total(job.spent(self.own_price) for job in jobs)
        return {
            "request": self.folder.name,
            "job_ids": [attempt.handle for attempt in attempts if attempt.handle],
            "cost": spent.dollars,
            "seconds": spent.seconds,
            "cost_is_final": all(attempt.is_cost_final for attempt in attempts),
        }
