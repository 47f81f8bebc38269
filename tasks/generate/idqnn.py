"""generate: the training rows for the learners, and, apart from them, the truth and the test rows."""

from __future__ import annotations

from collections.abc import Iterator

from bornline.core.graph import parse_lattice
from bornline.core.samples import Samples, zeros
from bornline.core.sampling import sample_batches
from bornline.formats.files import prefix_errors
from bornline.formats.graphs import write_graph
from bornline.formats.model_file import save_model
from bornline.formats.samples import read_provenance, write_samples
from bornline.models.idqnn.inputs import training_rows, why_zeros_are_too_costly
from bornline.models.idqnn.model import IDQNN
from bornline.runtime.seeds import rng_for
from bornline.workspace.experiments import DatasetExperiment
from bornline.workspace.inputs.datasets import read_graph_and_truth, stream_dataset
from bornline.workspace.layout import Workspace, sha256

SIMULATED = {"device": "exact", "simulated": True}


def _split(workspace: Workspace, dataset: DatasetExperiment, seed: int, *, held_out: bool) -> Iterator[Samples]:
    """One side of a random split of the shots. Both sides make the same draws."""
    rng = rng_for(seed, "holdout")
    for batch in stream_dataset(workspace, dataset):
        held = rng.binomial(batch.count, workspace.params.generate.holdout)
        yield batch.recounted(held if held_out else batch.count - held)


def run(workspace: Workspace, experiment: str) -> None:
    params, settings = workspace.params, workspace.params.generate
    datasets, truths = workspace.folder("datasets", experiment), workspace.folder("truth", experiment)
    own = params.experiments.datasets.get(experiment)
    graph, truth = read_graph_and_truth(workspace, own) if own else (parse_lattice(experiment), None)
    wide = why_zeros_are_too_costly(graph, settings.max_width)
    origin = SIMULATED
    if own:
        stated = read_provenance(workspace.root / own.train)
        origin = {key: stated[key] for key in SIMULATED if key in stated} | {"source": own.train}
    write_graph(datasets.path / "graph.json", graph)

    seeds = []
    for seed in params.seeds:
        train, test = datasets.file(seed, "train.parquet"), truths.file(seed, "test.parquet")
        if own is None:
            truth = IDQNN.random(graph, rng_for(seed, experiment, "truth"), signed=settings.angles == "signed")
            rows = training_rows(truth, settings.rows, rng_for(seed, experiment, "rows"), with_zeros=not wide)
        else:
            rows = stream_dataset(workspace, own) if truth else _split(workspace, own, seed, held_out=False)
        shots = write_samples(train, rows, provenance=origin)
        if truth:
            save_model(truths.file(seed, "truth.json"), truth)
        if truth and not wide:
            fresh = sample_batches(truth, zeros(graph.n), settings.test_rows, rng_for(seed, experiment, "test"))
            write_samples(test, fresh, provenance=SIMULATED)
        elif own and not truth:
            with prefix_errors(f"{own.train} is too short to hold out test rows"):
                write_samples(test, _split(workspace, own, seed, held_out=True), provenance=origin)
        seeds.append(
            {"seed": seed, "rows": shots, "left_out": 0 if own else settings.rows - shots, "sha256": sha256(train)}
        )

    too_wide_reason = wide and f"{wide} generate.max_width sets the limit."
    description = {
        "sites": graph.n,
        "seeds": seeds,
        "too_wide": too_wide_reason,
        "origin": origin,
        "settings": settings.model_dump(),
    }
    datasets.write_about(description)
    truths.write_about(description)
