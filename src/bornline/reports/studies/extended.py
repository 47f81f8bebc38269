"""Figures 7 and 8 of Kasture, Kyriienko and Elfving (2023)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes

from bornline.reports.panels import Panel
from bornline.reports.plots import COLOURS, new_axes
from bornline.scoring.records import ScoreRecord

_QUOTED_LOSS = 6.22e-6


def _fits(density: Axes, loss: Axes, records: Sequence[ScoreRecord]) -> None:
    density.plot(*records[0].pictures["fit"][:2], color="#888888", label="target")
    for colour, record in zip(COLOURS, records, strict=False):
        points, _, found, errors = record.pictures["fit"]
        density.errorbar(points, found, errors, color=colour, marker="o", ms=2.5, ls="", label=record.title)
        steps, losses = np.transpose(record.curves["train_loss"])
        loss.plot(steps, np.where(losses > 0, losses, np.nan), color=colour, marker=".", ms=3, lw=0.8)
    density.set(xlabel="x", ylabel="probability")
    density.legend(frameon=False, fontsize=8, loc="lower left", bbox_to_anchor=(0, 1), ncols=2)
    loss.set(xlabel="step", ylabel="mean squared error", yscale="log")


def panels(records: Sequence[ScoreRecord]) -> Iterator[Panel]:
    small, *large = records
    figure, (density, shots, loss) = new_axes(3, (3.6, 3.4))
    _fits(density, loss, [small])
    shots.bar(range(len(small.pictures["shots"])), small.pictures["shots"], 1, color=COLOURS[4])
    shots.plot(*small.pictures["fit"][:2], color="#888888")
    shots.set(xlabel="value", ylabel=f"share of {small.scores.shots:,} shots")
    caption = "As in Figure 7 of Kasture et al. (2023): the fit at 128 points, shots on qsim (simulated), and the loss."
    yield Panel("small", figure, caption)

    figure, (density, loss) = new_axes(2, (5.4, 3.6))
    _fits(density, loss, large)
    loss.axhline(_QUOTED_LOSS, color="#888888", ls="--", label="the paper's loss (quoted)")
    loss.legend(frameon=False, fontsize=9)
    caption = (
        "As in their Figure 8, with every qubit in the Monte Carlo estimator. Each step's loss is a noisy, unbiased "
        "estimate, and is left out where it is negative."
    )
    yield Panel("large", figure, caption)
