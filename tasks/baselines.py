"""baselines: train the classical models on the quantum model's rows, and draw their shots at x = 0."""

from __future__ import annotations

import itertools
import shutil
from pathlib import Path

import numpy as np

from bornline.baselines.independent import Independent
from bornline.baselines.uniform import Uniform
from bornline.formats.models import load_model, save_model
from bornline.formats.samples import read_samples, write_samples
from bornline.model import Model, draw
from bornline.samples import zeros
from bornline.seeds import rng_for
from bornline.tasks.settings import Baselines
from bornline.tasks.workspace import Workspace

NAMES = ("xgboost", "transformer", "uniform")
IQP_NAMES = ("xgboost", "transformer", "independent", "uniform")


def _fit(name: str, rows: Path, n: int, settings: Baselines, rng: np.random.Generator) -> Model:
    if name == "uniform":
        return Uniform(n)
    if name == "independent":
        return Independent.fit(read_samples(rows))
    options = getattr(settings, name).model_dump(exclude={"max_sites"})
    if name == "xgboost":
        from bornline.baselines.boosted import fit_xgboost

        return fit_xgboost(read_samples(rows), **options)
    from bornline.baselines.transformer import fit_transformer

    return fit_transformer(read_samples(rows), rng, **options)


def run(workspace: Workspace, experiment: str) -> None:
    settings = workspace.params.baselines
    datasets, folder = workspace.folder("datasets", experiment), workspace.folder("baselines", experiment)
    source = datasets.read_about()
    n = source["sites"]
    skipped = {
        name: f"Skipped for cost above {limit} sites (baselines.{name}.max_sites)."
        for name in ("xgboost", "transformer")
        if n > (limit := getattr(settings, name).max_sites)
    }
    names = IQP_NAMES if experiment in workspace.params.experiments.iqp else NAMES
    for entry, name in itertools.product(source["seeds"], (name for name in names if name not in skipped)):
        seed, recipe = entry["seed"], [entry, name, settings.model_dump().get(name)]
        saved = workspace.saved_for("baselines", experiment, recipe)
        if not saved.exists():
            save_model(
                saved, _fit(name, datasets.file(seed, "train.parquet"), n, settings, rng_for(seed, experiment, name))
            )
        model = load_model(saved)
        save_model(folder.file(seed, f"{name}.json"), model)
        shots = draw(model, zeros(n), settings.shots, rng_for(seed, experiment, name, "shots"))
        write_samples(folder.file(seed, f"{name}.parquet"), shots, provenance={"device": "classical"})
    folder.write_about({"skipped": skipped, "settings": settings.model_dump()})
    shutil.rmtree(workspace.unfinished("baselines", experiment))
