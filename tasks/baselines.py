"""The stage `baselines`: train each classical model on the quantum model's rows, and draw its shots at x = 0."""

from __future__ import annotations

import functools
import shutil
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from bornline.core.protocols import Model
from bornline.core.registry import Baseline, load_baseline
from bornline.core.samples import Samples, zeros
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


def _fit_one(name: str, settings: dict[str, Any], fit: tuple[Samples, np.random.Generator]) -> Model:
    rows, rng = fit
    return fit_baseline(name, rows, rng, settings)


def _fit_each(
    name: str, baseline: Baseline, settings: dict[str, Any], fits: list[tuple[Path, np.random.Generator]]
) -> Iterator[Model]:
    """Train one model for each file of rows. A cluster takes whole torch models; any other fit splits its own work."""
    if baseline.uses_torch:
        fit = functools.partial(_fit_one, name, settings | {"device": accelerator()})
        return parallel_map(fit, ((read_samples(path), rng) for path, rng in fits))
    read = stream_samples if baseline.streams else read_samples
    return (fit_baseline(name, read(path), rng, settings) for path, rng in fits)


def _train_and_sample(workspace: Workspace, experiment: str, name: str, baseline: Baseline) -> None:
    """Write one classical model and its shots for each seed. Models that an interrupted run finished are reused."""
    datasets = workspace.folder("datasets", experiment)
    output = workspace.folder("baselines", experiment)
    settings = workspace.params.baselines.fit_settings(name)
    saved = {
        dataset["seed"]: saved_model_path(workspace, "baselines", experiment, [dataset, name, settings])
        for dataset in datasets.read_about()["seeds"]
    }
    missing = [seed for seed, path in saved.items() if not path.exists()]
    fits = [(datasets.file(seed, "train.parquet"), rng_for(seed, experiment, name)) for seed in missing]
    for seed, model in zip(missing, _fit_each(name, baseline, settings, fits), strict=True):
        save_model(saved[seed], model)

    _, model_class = load_baseline(name)
    for seed, path in saved.items():
        model = build_model(model_class, read_json(path), path)
        save_model(output.file(seed, f"{name}.json"), model)
        shots = sample_batches(
            model, zeros(model.n), workspace.params.baselines.shots, rng_for(seed, experiment, name, "shots")
        )
        write_samples(output.file(seed, f"{name}.parquet"), shots, provenance={"device": "classical"})


def run(workspace: Workspace, experiment: str) -> None:
    settings = workspace.params.baselines
    sites = workspace.folder("datasets", experiment).read_about()["sites"]
    chosen, skipped = {}, {}
    for name, baseline in baselines_for(workspace, experiment).items():
        limit = settings.max_sites(name)
        if limit is not None and sites > limit:
            skipped[name] = f"Skipped for cost above {limit} sites (baselines.{name}.max_sites)."
        else:
            chosen[name] = baseline

    needs_torch = any(baseline.uses_torch for baseline in chosen.values())
    if accelerator() != "cpu" and needs_torch and not cluster_setting():
        torch_device(accelerator())  # a missing GPU is reported now, before other models take their time

    for name, baseline in chosen.items():
        _train_and_sample(workspace, experiment, name, baseline)
    workspace.folder("baselines", experiment).write_about({"skipped": skipped, "settings": settings.model_dump()})
    shutil.rmtree(workspace.unfinished_folder("baselines", experiment))
