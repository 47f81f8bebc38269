"""Dividing one input's shots among circuits, and the circuits among jobs, within a device's limits."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from typing import NamedTuple

from bornline.devices.backend import JobLimits
from bornline.runtime.errors import TooLargeError

MAX_JOBS = 100_000


class JobSize(NamedTuple):
    """A job's number of circuits, and the number of shots of each."""

    circuits: int
    repetitions: int

    @property
    def shots(self) -> int:
        return self.circuits * self.repetitions


def check_job_count(jobs: float) -> None:
    if jobs > MAX_JOBS:
        raise TooLargeError(f"That would be more than {MAX_JOBS:,} jobs. Use fewer inputs or circuits.")


def _jobs_for(circuits: int, repetitions: int, limits: JobLimits) -> list[JobSize]:
    """Return the fewest jobs that hold this many circuits of the same number of shots."""
    per_job = min(limits.circuits, max(1, limits.shots // repetitions))
    check_job_count(circuits / per_job)
    jobs = []
    for first in range(0, circuits, per_job):
        job = JobSize(min(per_job, circuits - first), repetitions)
        jobs += [job] if job.shots >= limits.min_sweep_shots else [JobSize(1, repetitions)] * job.circuits
    return jobs


def split_shots(shots: int, circuits: int, limits: JobLimits) -> list[JobSize]:
    """Return the jobs for these shots, divided as evenly as possible among as nearly this many circuits as is allowed.

    All the circuits of a job have the same number of shots, so a remainder takes a job of its own.
    """
    fewest_circuits = math.ceil(shots / min(limits.shots, limits.max_repetitions))
    circuits = max(fewest_circuits, min(circuits, shots // limits.min_repetitions))
    repetitions, remainder = divmod(shots, circuits)
    return _jobs_for(remainder, repetitions + 1, limits) + _jobs_for(circuits - remainder, repetitions, limits)


def merge_jobs(jobs: Iterable[JobSize], limits: JobLimits) -> list[JobSize]:
    """Return the same circuits in the same order, in as few jobs as these limits allow."""
    merged = []
    for repetitions, group in itertools.groupby(jobs, lambda job: job.repetitions):
        merged += _jobs_for(sum(job.circuits for job in group), repetitions, limits)
    return merged
