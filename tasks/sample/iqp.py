"""sample: draw each model's shots on the experiment's devices."""

from __future__ import annotations

from bornline.core.samples import zeros
from bornline.formats.model_file import load_model_of
from bornline.models.iqp.extended.model import ExtendedIQP
from bornline.models.iqp.model import IQP
from bornline.workspace.layout import Workspace
from bornline.workspace.purchases import guard_purchases
from bornline.workspace.shots import ShotSet, write_shot_set


def run(workspace: Workspace, experiment: str) -> None:
    entry, folder, sets = workspace.params.experiments.iqp[experiment], workspace.folder("samples", experiment), []
    devices = dict.fromkeys(["exact", *workspace.params.devices_of(entry)])
    with guard_purchases(workspace, experiment) as approve:
        for seed in (split["seed"] for split in workspace.folder("truth", experiment).read_about()["seeds"]):
            model = load_model_of(workspace.folder("models", experiment).file(seed, "model.json"), IQP, ExtendedIQP)
            for draw in (ShotSet(entry.model, device, "zeros") for device in devices):
                path, x = folder.file(seed, draw.file_name), zeros(model.n)
                done = write_shot_set(
                    workspace, draw, model, x, draw.sampling_seed(experiment, seed), path, check_plan=approve
                )
                sets.append({"seed": seed, **draw._asdict(), "file": draw.file_name, **done})
    folder.write_about({"sets": sets})
