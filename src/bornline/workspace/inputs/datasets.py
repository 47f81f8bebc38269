"""Reading an entry of `experiments.datasets`: the user's own training rows and their graph."""

from __future__ import annotations

from collections.abc import Iterator

from bornline.core.graph import Graph
from bornline.core.samples import Samples
from bornline.formats.documents import read_json
from bornline.formats.graphs import read_graph
from bornline.formats.model_file import entry_of, load_model_of
from bornline.formats.samples import stream_samples
from bornline.models.idqnn.model import IDQNN
from bornline.runtime.errors import InputError
from bornline.workspace.experiments import DatasetExperiment
from bornline.workspace.layout import Workspace


def read_dataset(workspace: Workspace, dataset: DatasetExperiment) -> tuple[Graph, IDQNN | None]:
    """The graph of a user's dataset and its truth, if given. Checks that the first rows match them."""
    path = workspace.root / dataset.graph
    graph = read_graph(path)
    # The graph may also come from a model of another kind, which has no angles to compare with.
    has_truth = dataset.true_angles and entry_of(read_json(path), path).name == "idqnn"
    truth = load_model_of(path, IDQNN) if has_truth else None
    if (n := next(dataset_rows(workspace, dataset)).n) != graph.n:
        raise InputError(
            f"{dataset.train} has rows of {n} bits, but {dataset.graph} has {graph.n} sites. "
            "Give the graph that the rows came from."
        )
    return graph, truth


def dataset_rows(workspace: Workspace, dataset: DatasetExperiment) -> Iterator[Samples]:
    return stream_samples(workspace.root / dataset.train, bits=dataset.bits, bit_order=dataset.bit_order)
