"""train: fit an IDQNN to each seed's rows, and to smaller shares of them for the learning curve."""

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


def _curve_point(rows: Path, graph: Graph, share: float, rng: np.random.Generator) -> dict[str, Any]:
    """Both estimators' angles from a random share of the rows."""
    counts = Counts(graph)
    for batch in stream_samples(rows):
        counts.add(batch.recounted(rng.binomial(batch.count, share)))
    angles = {"likelihood": likelihood_angles(counts), "paper": paper_angles(counts)}
    return {"rows": counts.shots} | {name: found.theta.tolist() for name, found in angles.items()}


def run(workspace: Workspace, experiment: str) -> None:
    settings = workspace.params.train
    datasets, models = workspace.folder("datasets", experiment), workspace.folder("models", experiment)
    graph, source = read_graph(datasets.path / "graph.json"), datasets.read_about()
    for entry in source["seeds"]:
        seed, total = entry["seed"], entry["rows"]
        rows = datasets.file(seed, "train.parquet")
        with prefix_errors(source["origin"].get("source", workspace.relative(rows))):
            model = fit_idqnn(
                stream_samples(rows),
                graph,
                estimator=settings.estimator,
                readout_error=settings.readout_error,
                allow_misfit=settings.allow_misfit,
            )
        save_model(models.file(seed, "idqnn.json"), model)
        sizes = sorted({min(size, total) for size in [*settings.curve_rows, total]})
        curve = [_curve_point(rows, graph, size / total, rng_for(seed, experiment, "curve", size)) for size in sizes]
        write_json(models.file(seed, "curve.json"), versioned("learning-curve", {"points": curve}))
    models.write_about({"settings": settings.model_dump()})
