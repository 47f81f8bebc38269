"""The sets of shots that a workspace asks for, and how to draw and store one."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bornline.core.protocols import Model
from bornline.devices.names import is_remote, takes_jobs
from bornline.devices.plan import SamplingPlan
from bornline.formats.shots import write_shots
from bornline.runtime.arrays import Bits
from bornline.runtime.errors import TooLargeError
from bornline.runtime.seeds import rng_for
from bornline.workspace.devices import workspace_device
from bornline.workspace.layout import Workspace
from bornline.workspace.params import SampleSection


class ShotSet(NamedTuple):
    """One set of shots: a model, such as "idqnn", "truth" or "clifford", on a device, at a named input."""

    model: str
    device: str
    x: str

    @property
    def file(self) -> str:
        return re.sub(r"[^\w.-]", "-", "-".join(self)) + ".parquet"

    def input_bits(self, n: int, seed: int) -> Bits:
        if self.x == "mixed":
            return (rng_for(seed, "mixed").random(n) < 0.4).astype(np.uint8)
        return np.resize(np.array(list("0" if self.x == "zeros" else self.x), np.uint8), n)

    def seed(self, experiment: str, seed: int) -> int:
        return int(rng_for(seed, experiment, *self).integers(2**32))


def shot_sets(settings: SampleSection, *, has_truth: bool) -> list[ShotSet]:
    """The learned model is always sampled exactly at x = 0, which is where the baselines meet it."""
    exact = ["idqnn", *["clifford"] * settings.clifford]
    on_devices = ["idqnn", *["truth"] * (settings.true_angles and has_truth), *["clifford"] * settings.clifford]
    every = [
        *itertools.product(exact, ["exact"], ["zeros"]),
        *itertools.product(on_devices, settings.devices, settings.inputs),
    ]
    return [ShotSet(*draw) for draw in dict.fromkeys(every)]


def write_shot_set(
    workspace: Workspace,
    draw: ShotSet,
    model: Model,
    x: Bits,
    seed: int,
    path: Path,
    too_wide: str | None,
    approve: Callable[[SamplingPlan], None] | None = None,
) -> dict[str, Any]:
    """Write one set of shots, and return what to record of it. `approve` may refuse the plan before it is sent."""
    settings, device = workspace.params.sample, workspace_device(workspace, draw.device)
    done: dict[str, Any] = {"simulated": True, "settings": {"shots": settings.shots}, "skipped": None, "notes": []}
    if too_wide and not takes_jobs(draw.device) and draw.model != "clifford" and not x.any():
        return done | {"skipped": too_wide}
    try:
        plan = device.plan(model, settings.shots, x, seed=seed)
        if approve:
            approve(plan)
        shots = write_shots(
            path, model, device.stream(model, settings.shots, x, seed=seed), device.provenance(plan, seed)
        )
    except TooLargeError as error:
        if is_remote(draw.device):
            raise
        return done | {"skipped": str(error).splitlines()[0]}
    if plan.forms:
        done["settings"] |= {
            "circuits": plan.circuits,
            "form": plan.forms[0],
            "predicted_fidelity": plan.predicted_fidelity,
        }
    elif draw.device == "noisy":
        done["settings"] |= {f"noise.{name}": value for name, value in vars(device.noise).items()}
    return done | {"simulated": plan.simulated, "notes": plan.remarks(shots)}
