"""The stage `generate` for an IDQNN: write each seed's training rows, its true model and its test rows.

For a lattice size, such as 3x3x12, the true model has random angles, and all rows are sampled from it. For a dataset of
the user's, the training rows come from the user's file. If the dataset has a true model, the test rows are sampled from
that model. Otherwise a random fraction of the user's rows is held out for testing.

Test rows that are sampled have the input x = 0, which is the most costly one to simulate. If its frontier width (the
number of qubits to simulate at once) is above `generate.max_width`, no rows are sampled at that input.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from bornline.core.bits import zeros
from bornline.core.graph import Graph, parse_lattice
from bornline.core.samples import Samples
from bornline.core.sampling import sample_batches
from bornline.formats.files import prefix_errors
from bornline.formats.graphs import write_graph
from bornline.formats.model_file import save_model
from bornline.formats.sample_tables import read_provenance
from bornline.formats.samples import write_samples
from bornline.models.idqnn.inputs import training_rows, why_zeros_are_too_costly
from bornline.models.idqnn.model import IDQNN
from bornline.runtime.notices import take_notices
from bornline.runtime.seeds import rng_for
from bornline.workspace.experiments import DatasetExperiment
from bornline.workspace.inputs.datasets import read_graph_and_truth, stream_dataset
from bornline.workspace.inputs.notes import workspace_notes
from bornline.workspace.layout import Workspace, sha256

_SIMULATED_PROVENANCE = {"device": "exact", "simulated": True}


def _dataset_provenance(workspace: Workspace, dataset: DatasetExperiment) -> dict[str, Any]:
    """Return where the user's rows came from: the file's name, and what the file itself says about its device."""
    stated = read_provenance(workspace.root / dataset.train)
    provenance = {key: stated[key] for key in ("device", "simulated") if key in stated}
    return provenance | {"source": dataset.train}


def _split_rows(workspace: Workspace, dataset: DatasetExperiment, seed: int, *, held_out: bool) -> Iterator[Samples]:
    """Split the user's rows at random, and yield either those held out for testing or the rest.

    The split depends only on the seed, so the two calls for one seed give each row to exactly one side.
    """
    rng = rng_for(seed, "holdout")
    for batch in stream_dataset(workspace, dataset):
        held_out_counts = rng.binomial(batch.count, workspace.params.generate.holdout)
        yield batch.recounted(held_out_counts if held_out else batch.count - held_out_counts)


def _write_truth(workspace: Workspace, experiment: str, seed: int, truth: IDQNN, *, with_test_rows: bool) -> None:
    """Write the true model and, if asked, test rows that are sampled from it at x = 0."""
    folder = workspace.folder("truth", experiment)
    save_model(folder.file(seed, "truth.json"), truth)
    if with_test_rows:
        rng = rng_for(seed, experiment, "test")
        test_rows = sample_batches(truth, zeros(truth.n), workspace.params.generate.test_rows, rng)
        write_samples(folder.file(seed, "test.parquet"), test_rows, provenance=_SIMULATED_PROVENANCE)


def _write_lattice_seed(
    workspace: Workspace, experiment: str, seed: int, graph: Graph, *, with_zeros: bool
) -> dict[str, Any]:
    """Draw a random true model, and write it with its rows. Return the seed's entry for about.json."""
    settings = workspace.params.generate
    train_file = workspace.folder("datasets", experiment).file(seed, "train.parquet")
    truth = IDQNN.random(graph, rng_for(seed, experiment, "truth"), signed=settings.angles == "signed")
    rows = training_rows(truth, settings.rows, rng_for(seed, experiment, "rows"), with_zeros=with_zeros)
    row_count = write_samples(train_file, rows, provenance=_SIMULATED_PROVENANCE)
    _write_truth(workspace, experiment, seed, truth, with_test_rows=with_zeros)
    return {"seed": seed, "rows": row_count, "left_out": settings.rows - row_count, "sha256": sha256(train_file)}


def _write_dataset_seed(
    workspace: Workspace, experiment: str, seed: int, truth: IDQNN | None, *, with_zeros: bool
) -> dict[str, Any]:
    """Write the user's rows for training, and what to test on. Return the seed's entry for about.json."""
    dataset = workspace.params.experiments.datasets[experiment]
    provenance = _dataset_provenance(workspace, dataset)
    train_file = workspace.folder("datasets", experiment).file(seed, "train.parquet")
    if truth is not None:
        row_count = write_samples(train_file, stream_dataset(workspace, dataset), provenance=provenance)
        _write_truth(workspace, experiment, seed, truth, with_test_rows=with_zeros)
    else:
        kept_rows = _split_rows(workspace, dataset, seed, held_out=False)
        row_count = write_samples(train_file, kept_rows, provenance=provenance)
        test_file = workspace.folder("truth", experiment).file(seed, "test.parquet")
        with prefix_errors(f"{dataset.train} is too short to hold out test rows"):
            write_samples(test_file, _split_rows(workspace, dataset, seed, held_out=True), provenance=provenance)
    return {"seed": seed, "rows": row_count, "left_out": 0, "sha256": sha256(train_file)}


def write_rows_and_truth(
    workspace: Workspace, experiment: str, graph: Graph, truth: IDQNN | None, for_scoring: dict[str, Any]
) -> None:
    """Write the graph and the training rows to data/datasets/, and the true models and test rows to data/truth/.

    `truth` is the true model of a user's dataset, if that is known. `for_scoring` is added to the second about.json.
    """
    params = workspace.params
    dataset = params.experiments.datasets.get(experiment)
    provenance = _dataset_provenance(workspace, dataset) if dataset else _SIMULATED_PROVENANCE
    write_graph(workspace.folder("datasets", experiment).path / "graph.json", graph)

    zeros_too_costly = why_zeros_are_too_costly(graph, params.generate.max_width)
    with_zeros = zeros_too_costly is None
    if dataset:
        seeds = [
            _write_dataset_seed(workspace, experiment, seed, truth, with_zeros=with_zeros) for seed in params.seeds
        ]
    else:
        seeds = [
            _write_lattice_seed(workspace, experiment, seed, graph, with_zeros=with_zeros) for seed in params.seeds
        ]

    about = {
        "sites": graph.n,
        "seeds": seeds,
        "too_wide": None if with_zeros else f"{zeros_too_costly} generate.max_width sets the limit.",
        "origin": provenance,
        "settings": params.generate.model_dump(),
    }
    if notes := workspace_notes(take_notices(), workspace):
        about["notes"] = notes
    workspace.folder("datasets", experiment).write_about(about)
    workspace.folder("truth", experiment).write_about(about | for_scoring)


def run(workspace: Workspace, experiment: str) -> None:
    dataset = workspace.params.experiments.datasets.get(experiment)
    graph, truth = read_graph_and_truth(workspace, dataset) if dataset else (parse_lattice(experiment), None)
    write_rows_and_truth(workspace, experiment, graph, truth, {})
