"""baselines: train the classical models on the quantum model's rows, and draw their shots at x = 0."""

from __future__ import annotations

import functools
import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from bornline.accelerator import accelerator, torch_device
from bornline.baselines.independent import Independent
from bornline.baselines.uniform import Uniform
from bornline.cluster import cluster_setting, spread
from bornline.formats.models import load_model, save_model
from bornline.formats.samples import read_samples, stream_samples, write_samples
from bornline.model import Model, draw
from bornline.samples import Samples, zeros
from bornline.seeds import rng_for
from bornline.tasks.settings import Baselines
from bornline.tasks.workspace import Workspace

NAMES = ("xgboost", "transformer", "uniform")
IQP_NAMES = ("xgboost", "transformer", "independent", "uniform")


def _transformer(options: dict[str, Any], job: tuple[Samples, np.random.Generator]) -> Model:
    from bornline.baselines.transformer import fit_transformer

    return fit_transformer(*job, **options)


def _fitted(
    name: str, n: int, settings: Baselines, jobs: Iterable[tuple[Path, np.random.Generator]]
) -> Iterator[Model]:
    """A model for each file of rows. A cluster shares out one XGBoost model's bits, but whole transformers."""
    if name == "uniform":
        return (Uniform(n) for _ in jobs)
    if name == "independent":
        return (Independent.fit(stream_samples(rows)) for rows, _ in jobs)
    options = getattr(settings, name).model_dump(exclude={"max_sites"})
    if name == "xgboost":
        from bornline.baselines.boosted import fit_xgboost

        return (fit_xgboost(read_samples(rows), **options) for rows, _ in jobs)
    fit = functools.partial(_transformer, options | {"device": accelerator()})
    return spread(fit, ((read_samples(rows), rng) for rows, rng in jobs))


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
    if (device := accelerator()) != "cpu" and "transformer" not in skipped and not cluster_setting():
        torch_device(device)  # before XGBoost takes its time
    for name in (name for name in names if name not in skipped):
        saved = {
            entry["seed"]: workspace.saved_for("baselines", experiment, [entry, name, settings.model_dump().get(name)])
            for entry in source["seeds"]
        }
        missing = [seed for seed, path in saved.items() if not path.exists()]
        jobs = [(datasets.file(seed, "train.parquet"), rng_for(seed, experiment, name)) for seed in missing]
        for seed, model in zip(missing, _fitted(name, n, settings, jobs), strict=True):
            save_model(saved[seed], model)
        for seed, path in saved.items():
            model = load_model(path)
            save_model(folder.file(seed, f"{name}.json"), model)
            shots = draw(model, zeros(n), settings.shots, rng_for(seed, experiment, name, "shots"))
            write_samples(folder.file(seed, f"{name}.parquet"), shots, provenance={"device": "classical"})
    folder.write_about({"skipped": skipped, "settings": settings.model_dump()})
    shutil.rmtree(workspace.unfinished("baselines", experiment))
