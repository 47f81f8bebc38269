"""The stage `train` for an IQP experiment: fit its model to each seed's training rows.

The model `iqp` learns the rows as bits. The models `dqgm` and `qcbm`, which are extended IQP circuits, read each row as
an integer. Each seed's model is saved as soon as it is finished, so that a run that was interrupted can continue.
"""

from __future__ import annotations

import shutil

from bornline.core.numbers import NumericData
from bornline.core.protocols import Model
from bornline.core.walsh import indices_of
from bornline.formats.model_file import load_model_of, save_model
from bornline.formats.samples import read_samples
from bornline.models.iqp.extended.fit import fit_extended
from bornline.models.iqp.extended.model import ExtendedIQP
from bornline.models.iqp.learn.fit import fit_iqp
from bornline.models.iqp.model import IQP
from bornline.runtime.seeds import rng_for
from bornline.workspace.device_inputs import device_inputs
from bornline.workspace.devices import named_device
from bornline.workspace.layout import Workspace
from bornline.workspace.unfinished import saved_model_path


def _fit_seed(workspace: Workspace, experiment: str, seed: int, value_range: list[float] | None) -> Model:
    """Fit one seed's model. `value_range` is the interval of real numbers that the rows' integers stand for, if any."""
    entry = workspace.params.experiments.iqp[experiment]
    rng = rng_for(seed, experiment, "fit")
    rows = read_samples(workspace.folder("datasets", experiment).file(seed, "train.parquet"))
    if entry.model == "iqp":
        checkpoint = workspace.unfinished_folder("train", experiment) / f"seed-{seed}.checkpoint"
        device = named_device(workspace, entry.device) if entry.device else None
        return fit_iqp(
            rows, rng, sigmas=entry.sigmas, order=entry.order, steps=entry.steps, checkpoint=checkpoint, device=device
        )
    integers = NumericData(indices_of(rows.y), rows.count)
    model = fit_extended(integers, rows.n, rng, kind=entry.model, steps=entry.steps, samples=entry.samples)
    # The fit saw only integers, so the model is built again with the interval.
    return ExtendedIQP(model.graph, model.angles, model.features, value_range, model.fit)


def run(workspace: Workspace, experiment: str) -> None:
    """Write each seed's model to data/models/."""
    entry = workspace.params.experiments.iqp[experiment]
    about_datasets = workspace.folder("datasets", experiment).read_about()
    value_range = about_datasets["value_range"]
    models_folder = workspace.folder("models", experiment)

    settings = [entry.model_dump(), device_inputs(workspace).get("train-iqp")]
    for dataset in about_datasets["seeds"]:
        seed = dataset["seed"]
        saved_file = saved_model_path(workspace, "train", experiment, [dataset, value_range, *settings])
        if not saved_file.exists():
            save_model(saved_file, _fit_seed(workspace, experiment, seed, value_range))
        save_model(models_folder.file(seed, "model.json"), load_model_of(saved_file, IQP, ExtendedIQP))
    models_folder.write_about({"model": entry.model})
    shutil.rmtree(workspace.unfinished_folder("train", experiment))
