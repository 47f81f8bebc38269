"""Carrying out a plan, and writing its shots to a file together with where they came from."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from bornline.core.protocols import Model
from bornline.core.samples import Samples
from bornline.devices.device import Device
from bornline.devices.plan import SamplingPlan
from bornline.formats.files import PathLike
from bornline.formats.shots import write_shots
from bornline.runtime.arrays import Bits


def write_planned_shots(
    path: PathLike, device: Device, plan: SamplingPlan, model: Model, shots: int, x: Bits, seed: int
) -> tuple[int, dict[str, Any]]:
    """Draw the shots that `device.plan` planned for the same arguments. Return their number and their provenance."""
    batches: Iterable[Samples] = device.stream(model, shots, x, seed=seed, rounded=plan.rounded)
    if plan.jobs:
        batches = list(batches)  # the jobs must have run, for their ids and their cost to be known
    provenance = device.provenance(plan, seed)
    return write_shots(path, model, batches, provenance), provenance
