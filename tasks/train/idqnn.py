"""The stage `train` for an IDQNN: fit the angles to each seed's training rows.

The stage also records a learning curve: the angles that each of the two estimators finds from random subsets of the
rows. The stage `score` later compares those with the true angles, which this stage never sees.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from bornline.core.graph import Graph
from bornline.formats.documents import versioned, write_json
from bornline.formats.files import prefix_errors
from bornline.formats.graphs import read_graph
from bornline.formats.model_file import save_model
from bornline.formats.samples import stream_samples
from bornline.models.idqnn.learn.counts import Counts
from bornline.models.idqnn.learn.estimators import likelihood_angles, paper_angles
from bornline.models.idqnn.learn.fit import fit_idqnn
from bornline.runtime.seeds import rng_for
from bornline.workspace.layout import Workspace


def _curve_point(train_file: Path, graph: Graph, fraction: float, rng: np.random.Generator) -> dict[str, Any]:
    """Keep a random fraction of the rows. Return how many were kept, and the angles that each estimator finds."""
    counts = Counts(graph)
    for batch in stream_samples(train_file):
        counts.add(batch.recounted(rng.binomial(batch.count, fraction)))
    return {
        "rows": counts.shots,
        "likelihood": likelihood_angles(counts).theta.tolist(),
        "paper": paper_angles(counts).theta.tolist(),
    }


def run(workspace: Workspace, experiment: str) -> None:
    """Write each seed's model and learning curve to data/models/."""
    settings = workspace.params.train
    datasets_folder = workspace.folder("datasets", experiment)
    models_folder = workspace.folder("models", experiment)
    graph = read_graph(datasets_folder.path / "graph.json")
    about_datasets = datasets_folder.read_about()

    for dataset in about_datasets["seeds"]:
        seed = dataset["seed"]
        train_file = datasets_folder.file(seed, "train.parquet")
        # If the rows came from a file of the user's, an error message names that file and not the stage's copy.
        name_in_errors = about_datasets["origin"].get("source", workspace.relative(train_file))
        with prefix_errors(name_in_errors):
            model = fit_idqnn(
                stream_samples(train_file),
                graph,
                estimator=settings.estimator,
                readout_error=settings.readout_error,
                allow_misfit=settings.allow_misfit,
            )
        save_model(models_folder.file(seed, "idqnn.json"), model)

        total_rows = dataset["rows"]
        row_counts = sorted({min(rows, total_rows) for rows in [*settings.curve_rows, total_rows]})
        points = [
            _curve_point(train_file, graph, rows / total_rows, rng_for(seed, experiment, "curve", rows))
            for rows in row_counts
        ]
        write_json(models_folder.file(seed, "curve.json"), versioned("learning-curve", {"points": points}))
    models_folder.write_about({"settings": settings.model_dump()})
