"""sample: draw each model's shots on the experiment's devices."""

from __future__ import annotations

from bornline.formats.models import load_model
from bornline.samples import zeros
from bornline.tasks.purchases import purchases
from bornline.tasks.sample import Draw, draw_set
from bornline.tasks.workspace import Workspace


def run(workspace: Workspace, experiment: str) -> None:
    entry, folder, sets = workspace.params.experiments.iqp[experiment], workspace.folder("samples", experiment), []
    devices = dict.fromkeys(["exact", *workspace.params.devices_of(entry)])
    with purchases(workspace, experiment) as approve:
        for seed in (split["seed"] for split in workspace.folder("truth", experiment).read_about()["seeds"]):
            model = load_model(workspace.folder("models", experiment).file(seed, "model.json"))
            for draw in (Draw(entry.model, device, "zeros") for device in devices):
                path, x = folder.file(seed, draw.file), zeros(model.n)
                done = draw_set(workspace, draw, model, x, draw.seed(experiment, seed), path, None, approve)
                sets.append({"seed": seed, **draw._asdict(), "file": draw.file, **done})
    folder.write_about({"sets": sets})
