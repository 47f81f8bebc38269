"""The plot of a single score record, which is attached to that record's run in MLflow.

A score record holds the results of one model, on one seed of one experiment. Its curves are named lists of points, such
as a loss against the training step.
"""

from __future__ import annotations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bornline.core.registry import baselines
from bornline.reports.drawing import BLUE, COLOURS
from bornline.reports.studies.learning import learning_figure
from bornline.scoring.records import ScoreRecord

# The labels of the x axis and the y axis, for curves that are not a loss against the training step.
_AXIS_LABELS_BY_MODEL = {
    "idqnn": ("training rows", "error"),
    "mapping": ("training rows", "error"),
    "compressed": ("index of the time", ""),
}
_AXIS_LABELS_BY_STUDY = {
    "hardness": ("qubits", ""),
    "swaps": ("qubits", "probability of success"),
    "dynamics": ("index of the time", ""),
}


def _axis_labels(record: ScoreRecord) -> tuple[str, str]:
    if record.model in _AXIS_LABELS_BY_MODEL:
        return _AXIS_LABELS_BY_MODEL[record.model]
    if record.kind == "study" and record.experiment in _AXIS_LABELS_BY_STUDY:
        return _AXIS_LABELS_BY_STUDY[record.experiment]
    if record.model in baselines():
        return "step", "bits per row"
    return "step", "loss"


def _plot_curves(axes: Axes, record: ScoreRecord) -> None:
    for colour, (name, curve) in zip(COLOURS, record.curves.items(), strict=False):
        x, y = np.transpose(curve)
        axes.plot(x, y, color=colour, marker=".", label=name.replace("_", " "))
    x_label, y_label = _axis_labels(record)
    axes.set(xlabel=x_label, ylabel=y_label)
    if record.model == "mapping":
        axes.set(xscale="log", yscale="log")
    axes.legend(frameon=False, loc="upper right")


def _plot_metrics(axes: Axes, record: ScoreRecord) -> None:
    for name, metric in record.scores.metrics.items():
        axes.errorbar([name], [metric.value], [metric.stderr or 0], color=BLUE, marker="o", capsize=3)
    axes.margins(x=0.3)


def record_figure(record: ScoreRecord) -> Figure:
    """Return a figure of the record's curves or, if it has none, of its metrics with their error bars."""
    if "infidelity_by_rows" in record.curves:  # a study of learning from measurements, whose curves need two plots
        return learning_figure([record])
    figure = Figure((5, 3.4), dpi=90)
    axes = figure.add_axes((0.16, 0.15, 0.8, 0.75), title=f"{record.experiment}, {record.label}, seed {record.seed}")
    if record.curves:
        _plot_curves(axes, record)
    else:
        _plot_metrics(axes, record)
    return figure
