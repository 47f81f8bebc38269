"""train: fit the experiment's IQP, DQGM or QCBM to each seed's rows."""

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
from bornline.workspace.layout import Workspace
from bornline.workspace.unfinished import saved_model_path


def _fit(workspace: Workspace, experiment: str, seed: int, value_range: list[float] | None) -> Model:
    entry, rng = workspace.params.experiments.iqp[experiment], rng_for(seed, experiment, "fit")
    rows = read_samples(workspace.folder("datasets", experiment).file(seed, "train.parquet"))
    if entry.model == "iqp":
        checkpoint = workspace.unfinished_folder("train", experiment) / f"seed-{seed}.checkpoint"
        return fit_iqp(rows, rng, sigmas=entry.sigmas, order=entry.order, steps=entry.steps, checkpoint=checkpoint)
    numbers = NumericData(indices_of(rows.y), rows.count)
    model = fit_extended(numbers, rows.n, rng, kind=entry.model, steps=entry.steps, samples=entry.samples)
    return ExtendedIQP(model.graph, model.angles, model.features, value_range, model.fit)


def run(workspace: Workspace, experiment: str) -> None:
    entry, source = workspace.params.experiments.iqp[experiment], workspace.folder("datasets", experiment).read_about()
    folder = workspace.folder("models", experiment)
    for split in source["seeds"]:
        saved = saved_model_path(workspace, "train", experiment, [split, source["value_range"], entry.model_dump()])
        if not saved.exists():
            save_model(saved, _fit(workspace, experiment, split["seed"], source["value_range"]))
        save_model(folder.file(split["seed"], "model.json"), load_model_of(saved, IQP, ExtendedIQP))
    folder.write_about({"model": entry.model})
    shutil.rmtree(workspace.unfinished_folder("train", experiment))
