"""The sets of shots that a workspace's settings ask for, and how one set is drawn and stored.

An IDQNN experiment samples up to three models. "idqnn" is the learned model. "truth" is the model that made the
training rows. "clifford" is the Clifford proxy: a model with its angles rounded to multiples of π/2, which can be
sampled and scored at any size.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bornline.core.protocols import Model
from bornline.devices.device import Device
from bornline.devices.names import is_own_simulator, is_remote
from bornline.devices.plan import SamplingPlan
from bornline.devices.shots_file import write_planned_shots
from bornline.runtime.arrays import Bits
from bornline.runtime.errors import TooLargeError
from bornline.runtime.seeds import rng_for
from bornline.workspace.devices import named_device
from bornline.workspace.layout import Workspace
from bornline.workspace.params import SampleSection

_MIXED_PROBABILITY_OF_ONE = 0.4  # for each bit of the input "mixed"


class ShotSet(NamedTuple):
    """One model, sampled on one device, at one input.

    Attributes:
        model: The model's name, such as "idqnn", "truth" or "clifford".
        device: The device's name, such as "exact" or "ibm:ibm_torino".
        x: The input's name in params.yaml: "zeros", "mixed" for random bits, or a pattern of bits to repeat.
    """

    model: str
    device: str
    x: str

    @property
    def file_name(self) -> str:
        return re.sub(r"[^\w.-]", "-", f"{self.model}-{self.device}-{self.x}") + ".parquet"

    def input_bits(self, n: int, seed: int) -> Bits:
        """Return the n bits of the input. The seed matters only for the input "mixed"."""
        if self.x == "mixed":
            return (rng_for(seed, "mixed").random(n) < _MIXED_PROBABILITY_OF_ONE).astype(np.uint8)
        pattern = "0" if self.x == "zeros" else self.x
        return np.resize(np.array(list(pattern), np.uint8), n)

    def sampling_seed(self, experiment: str, seed: int) -> int:
        """Derive this set's own seed from one of the workspace's seeds, so that different sets are independent."""
        return int(rng_for(seed, experiment, self.model, self.device, self.x).integers(2**32))


def shot_sets(settings: SampleSection, *, has_truth: bool) -> list[ShotSet]:
    """Return the sets of shots that the section `sample` asks for in an IDQNN experiment.

    The learned model is always sampled exactly at x = 0, because the classical models are compared with it there.
    """
    sampled_exactly = ["idqnn"]
    sampled_on_devices = ["idqnn"]
    if settings.true_angles and has_truth:
        sampled_on_devices.append("truth")
    if settings.clifford:
        sampled_exactly.append("clifford")
        sampled_on_devices.append("clifford")

    sets = [ShotSet(model, "exact", "zeros") for model in sampled_exactly]
    for model, device, x in itertools.product(sampled_on_devices, settings.devices, settings.inputs):
        sets.append(ShotSet(model, device, x))
    return list(dict.fromkeys(sets))  # without duplicates, since "exact" may be among the devices


def _device_settings(device_name: str, device: Device, plan: SamplingPlan) -> dict[str, Any]:
    """Return what to record about how a device ran: its circuits, its chance of no error, or its error rates."""
    settings: dict[str, Any] = {"rounded": True, "circuits": plan.circuits} if plan.rounded else {}
    if plan.forms:
        settings |= {"circuits": plan.circuits, "form": plan.forms[0]}
    if plan.forms or plan.qubits:
        settings["predicted_fidelity"] = plan.predicted_fidelity
    if plan.debiased:
        settings["debiased"] = True
    if device_name == "noisy":
        settings |= {f"noise.{name}": rate for name, rate in vars(device.noise).items()}
    return settings


def _purchase_settings(provenance: dict[str, Any]) -> dict[str, Any]:
    """Return what to record about shots that a service ran: its ids for the jobs, and their cost as far as known."""
    if "request" not in provenance:
        return {}
    settings = {
        "request": provenance["request"],
        "job_ids": " ".join(provenance["job_ids"]),
        "cost_dollars": provenance["cost"],
        "processor_seconds": provenance["seconds"],
        "cost_is_final": provenance["cost_is_final"],
    }
    return {name: value for name, value in settings.items() if value is not None}


def write_shot_set(
    workspace: Workspace,
    shot_set: ShotSet,
    model: Model,
    x: Bits,
    seed: int,
    path: Path,
    *,
    zeros_too_costly: str | None = None,
    may_round: bool = False,
    check_plan: Callable[[SamplingPlan], None] | None = None,
) -> dict[str, Any]:
    """Draw one set of shots, and write it to a file. A set that is too large to simulate is skipped.

    Args:
        workspace: The workspace, whose section `sample` gives the number of shots and the device's settings.
        shot_set: The set to draw.
        model: The model that the set names.
        x: The bits of the input that the set names.
        seed: The seed of the shots.
        path: The file to write.
        zeros_too_costly: Why the built-in simulators should not sample this experiment at x = 0, if they should not.
        may_round: Whether a device then runs rounded circuits, which can be simulated and scored at any size.
        check_plan: A function that is given the plan before anything is sent, and raises an error to refuse it.

    Returns:
        What to record about the set: `simulated`, `settings`, `notes`, and `skipped`, which is the reason or None.
    """
    shots = workspace.params.sample.shots
    device = named_device(workspace, shot_set.device)
    outcome: dict[str, Any] = {"simulated": True, "settings": {"shots": shots}, "skipped": None, "notes": []}
    is_too_costly = bool(zeros_too_costly) and shot_set.model != "clifford" and not x.any()
    rounded = is_too_costly and may_round and shot_set.device != "exact"
    if is_too_costly and not rounded and is_own_simulator(shot_set.device):
        return outcome | {"skipped": zeros_too_costly}

    try:
        plan = device.plan(model, shots, x, seed=seed, rounded=rounded)
        if check_plan:
            check_plan(plan)
        written, provenance = write_planned_shots(path, device, plan, model, shots, x, seed)
    except TooLargeError as error:
        if is_remote(shot_set.device):  # the user asked for hardware, and must learn that it cannot be used
            raise
        return outcome | {"skipped": str(error).splitlines()[0]}
    outcome["settings"] |= _device_settings(shot_set.device, device, plan) | _purchase_settings(provenance)
    return outcome | {"simulated": plan.simulated, "notes": plan.remarks(written)}
