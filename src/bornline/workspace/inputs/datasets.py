"""Reading the training rows and the graph that an entry of `experiments.datasets` in params.yaml names."""

from __future__ import annotations

from collections.abc import Iterator

from bornline.core.graph import Graph
from bornline.core.samples import Samples
from bornline.formats.documents import read_json
from bornline.formats.graphs import read_graph
from bornline.formats.model_file import entry_of, load_model_of
from bornline.formats.shot_files import open_shots
from bornline.models.idqnn.model import IDQNN
from bornline.runtime.errors import InputError
from bornline.workspace.experiments import DatasetExperiment
from bornline.workspace.layout import Workspace


def read_graph_and_truth(workspace: Workspace, dataset: DatasetExperiment) -> tuple[Graph, IDQNN | None]:
    """Return the dataset's graph, and the true model that its rows came from, or None if that is unknown.

    With `true_angles`, the graph's file is taken as the true model. The first rows are read too, to check that they
    have one bit per site.
    """
    path = workspace.root / dataset.graph
    graph = read_graph(path)
    # The graph may also come from a model of another kind, which has no angles to compare with.
    has_truth = dataset.true_angles and entry_of(read_json(path), path).name == "idqnn"
    truth = load_model_of(path, IDQNN) if has_truth else None

    first_batch = next(stream_dataset(workspace, dataset))
    if first_batch.n != graph.n:
        raise InputError(
            f"{dataset.train} has rows of {first_batch.n} bits, but {dataset.graph} has {graph.n} sites. "
            "Give the graph that the rows came from."
        )
    return graph, truth


def stream_dataset(workspace: Workspace, dataset: DatasetExperiment) -> Iterator[Samples]:
    """Read the dataset's rows, one batch at a time."""
    return open_shots(workspace.root / dataset.train, dataset.reading()).batches
