"""The stage `sample` for an IDQNN: draw shots from each seed's learned model, exactly and on the devices.

If params.yaml asks for them, two more models are sampled. One is the true model, which made the training rows. The
other is the Clifford proxy: a model with its angles rounded to multiples of π/2, which can be simulated at any size.

An experiment on a chip runs rounded circuits there if it is too wide to be scored exactly.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

from bornline.devices.plan import SamplingPlan
from bornline.formats.model_file import load_model_of, save_model
from bornline.models.idqnn.model import IDQNN
from bornline.models.idqnn.proxy import clifford_proxy, undetermined_angle_notes
from bornline.runtime.seeds import rng_for
from bornline.workspace.layout import Workspace
from bornline.workspace.purchases import guard_purchases
from bornline.workspace.shots import shot_sets, write_shot_set


def _load_models(workspace: Workspace, experiment: str, seed: int) -> dict[str, IDQNN]:
    """Return one seed's learned model as "idqnn", and its true model as "truth" if that is known."""
    models = {"idqnn": load_model_of(workspace.folder("models", experiment).file(seed, "idqnn.json"), IDQNN)}
    truth_file = workspace.folder("truth", experiment).file(seed, "truth.json")
    if truth_file.exists():
        models["truth"] = load_model_of(truth_file, IDQNN)
    return models


def _sample_seed(
    workspace: Workspace,
    experiment: str,
    seed: int,
    zeros_too_costly: str | None,
    check_plan: Callable[[SamplingPlan], None],
) -> Iterator[dict[str, Any]]:
    """Write each set of shots of one seed, and yield its entry for about.json.

    `zeros_too_costly` is the reason that x = 0 cannot be simulated, or None. `check_plan` may refuse to buy shots.
    """
    settings = workspace.params.sample_settings(experiment)
    folder = workspace.folder("samples", experiment)
    models = _load_models(workspace, experiment, seed)
    proxy_notes = []
    if settings.clifford:
        model_to_round = models.get("truth", models["idqnn"])
        models["clifford"], redraws = clifford_proxy(model_to_round, rng_for(seed, experiment, "clifford"))
        save_model(folder.file(seed, "clifford.json"), models["clifford"])
        proxy_notes = undetermined_angle_notes(redraws)

    for shot_set in shot_sets(settings, has_truth="truth" in models):
        model = models[shot_set.model]
        outcome = write_shot_set(
            workspace,
            shot_set,
            model,
            shot_set.input_bits(model.n, seed),
            shot_set.sampling_seed(experiment, seed),
            folder.file(seed, shot_set.file_name),
            zeros_too_costly=zeros_too_costly,
            may_round=experiment in workspace.params.experiments.chips,
            check_plan=check_plan,
        )
        if shot_set.model == "clifford":
            outcome["notes"] += proxy_notes
        yield {"seed": seed, **shot_set._asdict(), "file": shot_set.file_name, **outcome}


def run(workspace: Workspace, experiment: str) -> None:
    """Write the shots to data/samples/, with a list of all the sets in about.json."""
    about_truth = workspace.folder("truth", experiment).read_about()
    sets: list[dict[str, Any]] = []
    with guard_purchases(workspace, experiment) as check_plan:
        for dataset in about_truth["seeds"]:
            sets += _sample_seed(workspace, experiment, dataset["seed"], about_truth["too_wide"], check_plan)
    workspace.folder("samples", experiment).write_about({"sets": sets})
