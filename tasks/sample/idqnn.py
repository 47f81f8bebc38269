"""sample: draw shots from each learned IDQNN, exactly and on the devices, and from its truth and proxy if asked."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

from bornline.devices.plan import SamplingPlan
from bornline.formats.model_file import load_model_of, save_model
from bornline.models.idqnn.model import IDQNN, clifford_proxy, undetermined_angle_notes
from bornline.runtime.seeds import rng_for
from bornline.workspace.layout import Workspace
from bornline.workspace.purchases import guard_purchases
from bornline.workspace.shots import shot_sets, write_shot_set


def _sample_seed(
    workspace: Workspace, experiment: str, seed: int, too_wide: str | None, approve: Callable[[SamplingPlan], None]
) -> Iterator[dict[str, Any]]:
    settings, folder = workspace.params.sample, workspace.folder("samples", experiment)
    models = {"idqnn": load_model_of(workspace.folder("models", experiment).file(seed, "idqnn.json"), IDQNN)}
    if (truth := workspace.folder("truth", experiment).file(seed, "truth.json")).exists():
        models["truth"] = load_model_of(truth, IDQNN)
    rounded, redraws = models.get("truth", models["idqnn"]), 0
    if settings.clifford:
        models["clifford"], redraws = clifford_proxy(rounded, rng_for(seed, experiment, "clifford"))
        save_model(folder.file(seed, "clifford.json"), models["clifford"])
    for draw in shot_sets(settings, has_truth="truth" in models):
        model, name = models[draw.model], draw.file_name
        x = draw.input_bits(model.n, seed)
        path = folder.file(seed, name)
        done = write_shot_set(
            workspace,
            draw,
            model,
            x,
            draw.sampling_seed(experiment, seed),
            path,
            zeros_too_costly=too_wide,
            check_plan=approve,
        )
        done["notes"] += undetermined_angle_notes(redraws if draw.model == "clifford" else 0)
        yield {"seed": seed, **draw._asdict(), "file": name, **done}


def run(workspace: Workspace, experiment: str) -> None:
    source = workspace.folder("truth", experiment).read_about()
    with guard_purchases(workspace, experiment) as approve:
        sets = [
            done
            for entry in source["seeds"]
            for done in _sample_seed(workspace, experiment, entry["seed"], source["too_wide"], approve)
        ]
    workspace.folder("samples", experiment).write_about({"sets": sets})
