"""sample: draw shots from each learned IDQNN, exactly and on the devices, and from its truth and proxy if asked."""

from __future__ import annotations

import itertools
import re
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from bornline.arrays import Bits
from bornline.devices.names import is_remote, takes_jobs
from bornline.devices.plan import Plan
from bornline.errors import TooLargeError
from bornline.formats.models import load_model, save_model, write_shots
from bornline.idqnn.model import IDQNN, clifford_proxy, redraw_notes
from bornline.model import Model
from bornline.seeds import rng_for
from bornline.tasks.purchases import purchases
from bornline.tasks.settings import Sample
from bornline.tasks.workspace import Workspace


class Draw(NamedTuple):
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


def draws(settings: Sample, *, has_truth: bool) -> list[Draw]:
    """The learned model is always sampled exactly at x = 0, which is where the baselines meet it."""
    exact = ["idqnn", *["clifford"] * settings.clifford]
    on_devices = ["idqnn", *["truth"] * (settings.true_angles and has_truth), *["clifford"] * settings.clifford]
    every = [
        *itertools.product(exact, ["exact"], ["zeros"]),
        *itertools.product(on_devices, settings.devices, settings.inputs),
    ]
    return [Draw(*draw) for draw in dict.fromkeys(every)]


def draw_set(
    workspace: Workspace,
    draw: Draw,
    model: Model,
    x: Bits,
    seed: int,
    path: Path,
    too_wide: str | None,
    approve: Callable[[Plan], None] | None = None,
) -> dict[str, Any]:
    """Write one set of shots, and return what to record of it. `approve` may refuse the plan before it is sent."""
    settings, device = workspace.params.sample, workspace.device(draw.device)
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


def _sample_seed(
    workspace: Workspace, experiment: str, seed: int, too_wide: str | None, approve: Callable[[Plan], None]
) -> Iterator[dict[str, Any]]:
    settings, folder = workspace.params.sample, workspace.folder("samples", experiment)
    models = {"idqnn": load_model(workspace.folder("models", experiment).file(seed, "idqnn.json"))}
    if (truth := workspace.folder("truth", experiment).file(seed, "truth.json")).exists():
        models["truth"] = load_model(truth)
    rounded, redraws = models.get("truth", models["idqnn"]), 0
    if settings.clifford and isinstance(rounded, IDQNN):
        models["clifford"], redraws = clifford_proxy(rounded, rng_for(seed, experiment, "clifford"))
        save_model(folder.file(seed, "clifford.json"), models["clifford"])
    for draw in draws(settings, has_truth="truth" in models):
        model, name = models[draw.model], draw.file
        x = draw.input_bits(model.n, seed)
        path = folder.file(seed, name)
        done = draw_set(workspace, draw, model, x, draw.seed(experiment, seed), path, too_wide, approve)
        done["notes"] += redraw_notes(redraws if draw.model == "clifford" else 0)
        yield {"seed": seed, **draw._asdict(), "file": name, **done}


def run(workspace: Workspace, experiment: str) -> None:
    source = workspace.folder("truth", experiment).read_about()
    with purchases(workspace, experiment) as approve:
        sets = [
            done
            for entry in source["seeds"]
            for done in _sample_seed(workspace, experiment, entry["seed"], source["too_wide"], approve)
        ]
    workspace.folder("samples", experiment).write_about({"sets": sets})
