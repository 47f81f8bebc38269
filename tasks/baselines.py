"""The stage `baselines`: train each classical model on the quantum model's rows, and draw its shots at x = 0.

A baseline is a classical model that the quantum one is compared with. Training can take long, so each model is saved
as soon as it is finished, and a run that was interrupted continues with the next one.
"""

from __future__ import annotations

import functools
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from bornline.core.bits import zeros
from bornline.core.protocols import Model
from bornline.core.registry import Baseline, load_baseline
from bornline.core.samples import Samples
from bornline.core.sampling import sample_batches
from bornline.formats.documents import read_json
from bornline.formats.model_file import build_model, save_model
from bornline.formats.samples import read_samples, stream_samples, write_samples
from bornline.models.baselines.training import fit_baseline
from bornline.runtime.accelerator import accelerator, torch_device
from bornline.runtime.cluster import cluster_setting, parallel_map
from bornline.runtime.seeds import rng_for
from bornline.workspace.baselines import baselines_for
from bornline.workspace.layout import Workspace
from bornline.workspace.unfinished import saved_model_path


def _fit_one(name: str, settings: dict[str, Any], rows_and_rng: tuple[Samples, np.random.Generator]) -> Model:
    rows, rng = rows_and_rng
    return fit_baseline(name, rows, rng, settings)


def _fit_each(
    name: str, baseline: Baseline, settings: dict[str, Any], files_and_rngs: list[tuple[Path, np.random.Generator]]
) -> Iterator[Model]:
    """Train one model on each file of rows, and yield the models in the same order.

    On a cluster, each torch model is trained by one worker. Any other kind of model divides its own work.
    """
    if baseline.uses_torch:
        fit = functools.partial(_fit_one, name, settings | {"device": accelerator()})
        return parallel_map(fit, ((read_samples(path), rng) for path, rng in files_and_rngs))
    read_rows = stream_samples if baseline.streams else read_samples
    return (fit_baseline(name, read_rows(path), rng, settings) for path, rng in files_and_rngs)


def _train_missing_models(workspace: Workspace, experiment: str, name: str, baseline: Baseline) -> dict[int, Path]:
    """Train one baseline for each seed that has no saved model yet. Return the saved model's file for every seed."""
    datasets = workspace.folder("datasets", experiment)
    settings = workspace.params.baselines.fit_settings(name)
    saved_files = {
        dataset["seed"]: saved_model_path(workspace, "baselines", experiment, [dataset, name, settings])
        for dataset in datasets.read_about()["seeds"]
    }
    missing_seeds = [seed for seed, path in saved_files.items() if not path.exists()]
    files_and_rngs = [(datasets.file(seed, "train.parquet"), rng_for(seed, experiment, name)) for seed in missing_seeds]
    for seed, model in zip(missing_seeds, _fit_each(name, baseline, settings, files_and_rngs), strict=True):
        save_model(saved_files[seed], model)
    return saved_files


def _write_models_and_shots(workspace: Workspace, experiment: str, name: str, saved_files: dict[int, Path]) -> None:
    """Write each seed's saved model to the stage's output folder, together with its shots at x = 0."""
    output = workspace.folder("baselines", experiment)
    _, model_class = load_baseline(name)
    for seed, path in saved_files.items():
        model = build_model(model_class, read_json(path), path)
        save_model(output.file(seed, f"{name}.json"), model)
        rng = rng_for(seed, experiment, name, "shots")
        shots = sample_batches(model, zeros(model.n), workspace.params.baselines.shots, rng)
        write_samples(output.file(seed, f"{name}.parquet"), shots, provenance={"device": "classical"})


def run(workspace: Workspace, experiment: str) -> None:
    """Write the classical models and their shots to data/baselines/. A model is skipped above its `max_sites`."""
    settings = workspace.params.baselines
    sites = workspace.folder("datasets", experiment).read_about()["sites"]
    to_train = {}
    skipped = {}
    for name, baseline in baselines_for(workspace, experiment).items():
        max_sites = settings.max_sites(name)
        if max_sites is not None and sites > max_sites:
            skipped[name] = f"Skipped for cost above {max_sites} sites (baselines.{name}.max_sites)."
        else:
            to_train[name] = baseline

    needs_torch = any(baseline.uses_torch for baseline in to_train.values())
    if accelerator() != "cpu" and needs_torch and not cluster_setting():
        torch_device(accelerator())  # raises if the GPU is missing, before time is spent on the other models

    for name, baseline in to_train.items():
        saved_files = _train_missing_models(workspace, experiment, name, baseline)
        _write_models_and_shots(workspace, experiment, name, saved_files)
    workspace.folder("baselines", experiment).write_about({"skipped": skipped, "settings": settings.model_dump()})
    shutil.rmtree(workspace.unfinished_folder("baselines", experiment))
