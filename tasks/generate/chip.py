"""The stage `generate` for an entry of `experiments.chips`: lay a graph on the chip, and go on as for a lattice."""

from __future__ import annotations

from bornline.core.bits import zeros
from bornline.devices.chips import chip_for_new_model
from bornline.formats.files import prefix_errors
from bornline.models.idqnn.chip_graph import chip_graph
from bornline.models.idqnn.device_circuit import placement_on
from bornline.reports.chip_picture import chip_picture
from bornline.tasks.generate.idqnn import write_rows_and_truth
from bornline.workspace.devices import named_device
from bornline.workspace.layout import Workspace


def run(workspace: Workspace, experiment: str) -> None:
    """Write what `generate` writes for a lattice, and keep the chip's errors and the graph's place for the report."""
    entry = workspace.params.experiments.chips[experiment]
    device = named_device(workspace, entry.device)
    with prefix_errors(f"experiments.chips.{experiment}"):
        graph = chip_graph(device, entry.qubits, entry.depth)
    chip = chip_for_new_model(device, graph.wires)
    picture = None
    if chip.errors:
        picture = chip_picture(chip, placement_on(graph, zeros(graph.n), chip, entry.device))
    settings = entry.model_dump() | {"qubits": graph.wires}
    write_rows_and_truth(workspace, experiment, graph, None, {"chip": {"settings": settings, "picture": picture}})
