"""The plots of the study `swaps`, after Figure 4 of Huang et al. (2025).

The study learns a circuit of SWAP gates from random starting points, either in small blocks of qubits or as a whole.
The plots show how often such a restart succeeds, and the landscape of the loss that explains the difference.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.figure import Figure

from bornline.reports.drawing import COLOURS, new_figure
from bornline.reports.panels import Panel
from bornline.runtime.arrays import Floats
from bornline.scoring.records import ScoreRecord


def _wilson_error_bars(fractions: Floats, trials: int) -> Floats:
    """Return how far Wilson's 68% interval reaches below and above each fraction, in shape (2, fractions)."""
    centre = (fractions * trials + 0.5) / (trials + 1)
    half_width = np.sqrt(fractions * (1 - fractions) * trials + 0.25) / (trials + 1)
    return np.abs([fractions - centre + half_width, centre + half_width - fractions])


def _success_figure(records: Sequence[ScoreRecord], restarts: int) -> Figure:
    figure, (axes,) = new_figure(1, (6.5, 3.8))
    for colour, record in zip(COLOURS, records, strict=False):
        qubits, fractions = np.transpose(record.curves["success_by_size"])
        errors = _wilson_error_bars(fractions, restarts)
        axes.errorbar(qubits, fractions, errors, color=colour, marker="o", markersize=4, capsize=3, label=record.title)
    axes.set(xlabel="qubits", ylabel="probability that a restart succeeds", ylim=(0, 1.03))
    axes.legend(frameon=False, loc="lower left")
    return figure


def _landscapes_figure(records: Sequence[ScoreRecord]) -> Figure:
    """Draw the loss on a plane through the solution: for the whole circuit, and for a block of one qubit."""
    records_with_landscape = [record for record in reversed(records) if record.pictures]
    figure, all_axes = new_figure(2, (5.0, 3.9))
    for axes, record in zip(all_axes, records_with_landscape, strict=True):
        reach = record.pictures["reach"]  # how far the plane extends from the solution, in each direction
        image = axes.imshow(record.pictures["landscape"], origin="lower", extent=(-reach, reach, -reach, reach), vmin=0)
        axes.set(title=record.title, xlabel="first direction", ylabel="second direction")
        axes.grid(False)
        figure.colorbar(image, label="loss per qubit")
    return figure


def panels(records: Sequence[ScoreRecord]) -> Iterator[Panel]:
    """Yield both plots with their captions, given one record for each size of block."""
    restarts = records[0].params["restarts"]
    caption = f"As in Figure 4a of Huang et al. (2025): the hardest block of {restarts:,} restarts, with 68% intervals."
    yield Panel("success", _success_figure(records, restarts), caption)

    caption = (
        f"As in their Figure 4b: one random plane through the solution, at {records[0].sites} qubits. The whole "
        "circuit has one narrow well among many traps, while a block's minima reach zero again and again."
    )
    yield Panel("landscapes", _landscapes_figure(records), caption)
