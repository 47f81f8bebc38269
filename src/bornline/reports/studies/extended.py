"""The plots of the study `extended`, after Figures 7 and 8 of Kasture, Kyriienko and Elfving (2023).

They show how well extended IQP models have learned a Gaussian: first one small model, and then the large ones.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bornline.reports.drawing import COLOURS, REFERENCE_COLOUR, SKY_BLUE, new_figure
from bornline.reports.panels import Panel
from bornline.scoring.records import ScoreRecord

_QUOTED_LOSS = 6.22e-6  # what the paper reports for its large model


def _plot_target(axes: Axes, record: ScoreRecord, label: str | None = None) -> None:
    x, target_probabilities, _, _ = record.pictures["fit"]
    axes.plot(x, target_probabilities, color=REFERENCE_COLOUR, label=label)


def _plot_probabilities(axes: Axes, records: Sequence[ScoreRecord]) -> None:
    """Plot each model's probabilities, with their error bars, over the target's."""
    _plot_target(axes, records[0], label="target")
    for colour, record in zip(COLOURS, records, strict=False):
        x, _, probabilities, errors = record.pictures["fit"]
        axes.errorbar(
            x, probabilities, errors, color=colour, marker="o", markersize=2.5, linestyle="", label=record.title
        )
    axes.set(xlabel="x", ylabel="probability")
    axes.legend(frameon=False, fontsize=8, loc="lower left", bbox_to_anchor=(0, 1), ncols=2)


def _plot_losses(axes: Axes, records: Sequence[ScoreRecord]) -> None:
    for colour, record in zip(COLOURS, records, strict=False):
        steps, losses = np.transpose(record.curves["train_loss"])
        positive_losses = np.where(losses > 0, losses, np.nan)  # a logarithmic axis cannot show the others
        axes.plot(steps, positive_losses, color=colour, marker=".", markersize=3, linewidth=0.8)
    axes.set(xlabel="step", ylabel="mean squared error", yscale="log")


def _small_model_figure(record: ScoreRecord) -> Figure:
    figure, (probability_axes, shots_axes, loss_axes) = new_figure(3, (3.6, 3.4))
    _plot_probabilities(probability_axes, [record])
    _plot_losses(loss_axes, [record])
    shot_fractions = record.pictures["shots"]
    shots_axes.bar(range(len(shot_fractions)), shot_fractions, width=1, color=SKY_BLUE)
    _plot_target(shots_axes, record)
    shots_axes.set(xlabel="value", ylabel=f"fraction of {record.scores.shots:,} shots")
    return figure


def _large_models_figure(records: Sequence[ScoreRecord]) -> Figure:
    figure, (probability_axes, loss_axes) = new_figure(2, (5.4, 3.6))
    _plot_probabilities(probability_axes, records)
    _plot_losses(loss_axes, records)
    loss_axes.axhline(_QUOTED_LOSS, color=REFERENCE_COLOUR, linestyle="--", label="the paper's loss (quoted)")
    loss_axes.legend(frameon=False, fontsize=9)
    return figure


def panels(records: Sequence[ScoreRecord]) -> Iterator[Panel]:
    """Yield both plots with their captions. The first record is the small model's, and the rest are the large ones'."""
    caption = "As in Figure 7 of Kasture et al. (2023): the fit at 128 points, shots on qsim (simulated), and the loss."
    yield Panel("small", _small_model_figure(records[0]), caption)

    caption = (
        "As in their Figure 8, with every qubit in the Monte Carlo estimator. Each step's loss is a noisy, unbiased "
        "estimate, and is left out where it is negative."
    )
    yield Panel("large", _large_models_figure(records[1:]), caption)
