"""Figure 4 of Huang et al. (2025)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from bornline.reports.panels import Panel
from bornline.reports.plots import COLOURS, new_axes
from bornline.scoring.records import ScoreRecord


def panels(records: Sequence[ScoreRecord]) -> Iterator[Panel]:
    figure, (axes,) = new_axes(1, (6.5, 3.8))
    runs = records[0].params["restarts"]
    for colour, record in zip(COLOURS, records, strict=False):
        sizes, chances = np.transpose(record.curves["success_by_size"])
        middle = (chances * runs + 0.5) / (runs + 1)
        half = np.sqrt(chances * (1 - chances) * runs + 0.25) / (runs + 1)
        bars = np.abs([chances - middle + half, middle + half - chances])
        axes.errorbar(sizes, chances, bars, color=colour, marker="o", ms=4, capsize=3, label=record.title)
    axes.set(xlabel="qubits", ylabel="chance that a restart succeeds", ylim=(0, 1.03))
    axes.legend(frameon=False, loc="lower left")
    caption = f"As in Figure 4a of Huang et al. (2025): the hardest block of {runs:,} restarts, with 68% intervals."
    yield Panel("success", figure, caption)

    figure, both = new_axes(2, (5.0, 3.9))
    for axes, record in zip(both, [record for record in reversed(records) if record.pictures], strict=True):
        reach = record.pictures["reach"]
        image = axes.imshow(record.pictures["landscape"], origin="lower", extent=(-reach, reach, -reach, reach), vmin=0)
        axes.set(title=record.title, xlabel="first direction", ylabel="second direction")
        axes.grid(False)
        figure.colorbar(image, label="loss a qubit")
    caption = (
        f"As in their Figure 4b: one random plane through the solution, at {records[0].sites} qubits. The whole "
        "circuit has one narrow well among many traps, while a block's minima reach zero again and again."
    )
    yield Panel("landscapes", figure, caption)
