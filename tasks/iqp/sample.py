"""sample: draw each model's shots on the experiment's devices."""

from __future__ import annotations

from bornline.formats.models import load_model
from bornline.samples import zeros
from bornline.tasks.sample import Draw, draw_set
from bornline.tasks.workspace import Workspace


def run(workspace: Workspace, experiment: str) -> None:
    entry, folder, sets = workspace.params.experiments.iqp[experiment], workspace.folder("samples", experiment), []
    for seed in (split["seed"] for split in workspace.folder("truth", experiment).read_about()["seeds"]):
        model = load_model(workspace.folder("models", experiment).file(seed, "model.json"))
        for draw in (
            Draw(entry.model, device, "zeros")
            for device in dict.fromkeys(["exact", *workspace.params.devices_of(entry)])
        ):
            path = folder.file(seed, draw.file)
            done = draw_set(workspace, draw, model, zeros(model.n), draw.seed(experiment, seed), path, None)
            sets.append({"seed": seed, **draw._asdict(), "file": draw.file, **done})
    folder.write_about({"sets": sets})
