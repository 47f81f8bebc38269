"""The stage `sample` for an IQP experiment: draw shots from each seed's model, exactly and on the devices."""

from __future__ import annotations

from bornline.core.bits import zeros
from bornline.formats.model_file import load_model_of
from bornline.models.iqp.extended.model import ExtendedIQP
from bornline.models.iqp.model import IQP
from bornline.workspace.layout import Workspace
from bornline.workspace.purchases import guard_purchases
from bornline.workspace.shots import ShotSet, write_shot_set


def run(workspace: Workspace, experiment: str) -> None:
    """Write the shots to data/samples/, with a list of all the sets in about.json."""
    entry = workspace.params.experiments.iqp[experiment]
    folder = workspace.folder("samples", experiment)
    seeds = [dataset["seed"] for dataset in workspace.folder("truth", experiment).read_about()["seeds"]]
    devices = dict.fromkeys(["exact", *workspace.params.devices_of(entry)])  # "exact" comes first, and only once

    sets = []
    with guard_purchases(workspace, experiment) as check_plan:
        for seed in seeds:
            model = load_model_of(workspace.folder("models", experiment).file(seed, "model.json"), IQP, ExtendedIQP)
            for device in devices:
                shot_set = ShotSet(entry.model, device, "zeros")
                sampling_seed = shot_set.sampling_seed(experiment, seed)
                path = folder.file(seed, shot_set.file_name)
                outcome = write_shot_set(
                    workspace, shot_set, model, zeros(model.n), sampling_seed, path, check_plan=check_plan
                )
                sets.append({"seed": seed, **shot_set._asdict(), "file": shot_set.file_name, **outcome})
    folder.write_about({"sets": sets})
