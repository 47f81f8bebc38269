"""The plots of an IQP experiment: the scores of the quantum and the classical models, and what each of them samples.

Rows of bits are shown by their covariances, and also as images if they have that shape. Rows that stand for numbers
are shown as histograms. The stage `score` has put the data for these plots in each score record's `pictures`.
"""

from __future__ import annotations

import math
import textwrap
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bornline.core.bits import as_bits
from bornline.reports.drawing import BLUE, PAGE_WIDTH, REFERENCE_COLOUR, new_figure, style_of
from bornline.reports.panels import Panel
from bornline.reports.summary import SummaryRow, summarise
from bornline.scoring.records import ScoreRecord

_AXIS_LABELS = {"mmd2": "MMD² against the held-out rows", "total_variation": "total variation distance"}
# The axis of each metric is linear up to this value, so that it can show 0, and logarithmic beyond it.
_LINEAR_RANGES = {"mmd2": 1e-3, "total_variation": 1e-2}
_MAX_GRID_COLUMNS = 4
_TITLE_LINE_LENGTH = 32
_HELD_OUT_COLOUR = "#d5d9e0"

# Pairs of a label and the data to plot: first that of the held-out rows, and then that of each model.
_LabelledData = list[tuple[str, Any]]


def _plot_metric(axes: Axes, rows: list[SummaryRow], name: str) -> None:
    """Plot one metric with its error bar, on one line per model. The marker is hollow for the shots of a device."""
    bar_ends = []
    for position, row in enumerate(rows):
        value = row.metrics[name].value
        stderr = row.metrics[name].stderr or 0
        colour, _ = style_of(row.model)
        fill = colour if row.records[0].device in ("exact", "classical") else "white"
        axes.errorbar(value, position, xerr=stderr, color=colour, markerfacecolor=fill, marker="o", capsize=3)
        bar_ends += [value - stderr, value + stderr]
    axes.set_yticks(range(len(rows)), [row.label for row in rows])
    axes.set_xscale("symlog", linthresh=_LINEAR_RANGES[name])
    axes.axvline(0, color=REFERENCE_COLOUR, linewidth=0.8)
    x_limits = (min(0, 1.3 * min(bar_ends)), 2 * max(*bar_ends, 1e-3))
    y_limits = (len(rows) - 0.5, -0.5)  # reversed, so that the first model is at the top
    axes.set(xlabel=_AXIS_LABELS[name], xlim=x_limits, ylim=y_limits)


def _scores_figure(records: Sequence[ScoreRecord]) -> Figure:
    rows = summarise(records)
    names = [name for name in _AXIS_LABELS if any(name in row.metrics for row in rows)]
    columns = max(1, len(names))
    figure, all_axes = new_figure(columns, (PAGE_WIDTH / columns, 2.9))
    for axes, name in zip(all_axes, names, strict=False):
        _plot_metric(axes, [row for row in rows if name in row.metrics], name)
    return figure


def _labelled_data(records: Sequence[ScoreRecord], name: str) -> _LabelledData:
    """Gather the data for the plot of this name. The training rows are left out."""
    held_out = []
    models = []
    for record in records:
        if f"test_{name}" in record.pictures:
            held_out.append(("Held-out rows", record.pictures[f"test_{name}"]))
        if name in record.pictures and record.model != "training":
            models.append((record.label, record.pictures[name]))
    return held_out + models


def _grid_figure(titles: list[str], row_height: float) -> tuple[Figure, list[Axes]]:
    """Return a figure with a grid of axes, one for each title. `row_height` is in inches."""
    columns = min(len(titles), _MAX_GRID_COLUMNS)
    rows = math.ceil(len(titles) / columns)
    figure = Figure((PAGE_WIDTH, row_height * rows), layout="constrained")
    all_axes = [figure.add_subplot(rows, columns, index + 1) for index in range(len(titles))]
    for axes, title in zip(all_axes, titles, strict=True):
        axes.set_title(textwrap.fill(title, _TITLE_LINE_LENGTH), fontsize=10)
    return figure, all_axes


def _covariances_figure(data: _LabelledData) -> Figure:
    """Draw each matrix of covariances without its diagonal. The held-out rows set the scale of colours for all."""
    figure, all_axes = _grid_figure([label for label, _ in data], row_height=2.6)
    matrices = [np.array(matrix) * (1 - np.eye(len(matrix))) for _, matrix in data]
    limit = np.abs(matrices[0]).max() or 1
    for axes, matrix in zip(all_axes, matrices, strict=True):
        image = axes.imshow(matrix, cmap="RdBu_r", vmin=-limit, vmax=limit, interpolation="none")
        axes.set(xticks=[], yticks=[])
    figure.colorbar(image, ax=all_axes, shrink=0.6, label="covariance")
    return figure


def _images_figure(data: _LabelledData) -> Figure:
    """Draw one strip of images for each model, with one image per sampled row."""
    figure = Figure((PAGE_WIDTH, 0.75 * len(data)), layout="constrained")
    for index, (label, samples) in enumerate(data):
        images = [as_bits(row, "y").reshape(samples["shape"]).astype(float) for row in samples["rows"]]
        # A column of NaN, which is drawn blank, separates each image from the next.
        strip = np.hstack([np.pad(image, ((0, 0), (0, 1)), constant_values=np.nan) for image in images])
        axes = figure.add_subplot(len(data), 1, index + 1, xticks=[], yticks=[], frame_on=False)
        axes.imshow(strip, cmap="Greys", vmin=-0.15, vmax=1, interpolation="none")  # a bit 0 is light grey
        axes.set_ylabel(label, rotation=0, ha="right", va="center")
    return figure


def _histograms_figure(data: _LabelledData) -> Figure:
    """Draw each model's histogram over that of the held-out rows. A histogram is its edges and its fractions."""
    titles = [label for label, _ in data[1:]]
    histograms = [histogram for _, histogram in data]
    edges, held_out_fractions = histograms[0]
    highest = max(max(fractions) for _, fractions in histograms)
    figure, all_axes = _grid_figure(titles, row_height=2.4)
    for axes, (_, fractions) in zip(all_axes, histograms[1:], strict=True):
        axes.stairs(held_out_fractions, edges, fill=True, color=_HELD_OUT_COLOUR)
        axes.stairs(fractions, edges, color=BLUE)
        axes.spines[["top", "right"]].set_visible(False)
        axes.set(xlabel="value", ylim=(0, 1.15 * highest))
    return figure


# The name of each plot of samples, with the function that draws it and its caption.
_SAMPLE_PLOTS = {
    "covariance": (
        _covariances_figure,
        "Covariances between bits, without the diagonal. If the rows are long, only their first bits are shown.",
    ),
    "images": (_images_figure, "Samples as images, chosen at random."),
    "histogram": (_histograms_figure, "Each model's shots, over the held-out rows in grey."),
}


def panels(records: Sequence[ScoreRecord]) -> Iterator[Panel]:
    """Yield the plots of one experiment with their captions, given all its records."""
    sigma = records[0].params["sigma"]
    caption = f"Lower is better. MMD² is at σ = {sigma:g}; being unbiased, it may be negative."
    yield Panel("scores", _scores_figure(records), caption)
    for name, (draw, caption) in _SAMPLE_PLOTS.items():
        data = _labelled_data(records, name)
        if len(data) > 1:  # the held-out rows, and at least one model to compare with them
            yield Panel(name, draw(data), caption)
