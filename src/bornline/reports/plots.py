"""The plots that compare several experiments: scores against size, angle errors against rows, and the stages' times.

Each `plot_` function draws on the axes that it is given. A summary row holds one model's results on one experiment,
averaged over the seeds, together with the score record of each seed.
"""

from __future__ import annotations

import textwrap
from collections.abc import Mapping
from typing import Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullLocator, StrMethodFormatter

from bornline.reports.drawing import COLOURS, new_figure, show_message, style_of
from bornline.reports.summary import SummaryRow

_AXIS_LABELS = {"xeb": "XEB at x = 0", "kl": "KL divergence from the truth (bits)"}
_DEVICE_LINE_STYLES = (":", "-.")  # the devices take these in turn

_ROUNDING_MARKER = "P"

_LEGEND_CHARACTERS = 34  # per line, so that two columns fit above a plot
_ESTIMATOR_LINE_STYLES: dict[str, Literal["-", "--", ":"]] = {"likelihood": "-", "paper": "--"}
_MAX_ANGLE_EXPERIMENTS = 4  # with more, the plot of angle errors is hard to read


def _line_style(row: SummaryRow, devices: list[str]) -> str:
    """Return the style of a row's line: dashed for the uniform sampler, dotted on one of `devices`, and else solid."""
    device = row.records[0].device
    if row.model == "uniform":
        return "--"
    if device in devices:
        return _DEVICE_LINE_STYLES[devices.index(device) % len(_DEVICE_LINE_STYLES)]
    return "-"


def _plot_series(axes: Axes, series: list[SummaryRow], metric: str, devices: list[str]) -> None:
    """Draw one model's line through its rows, one per size. Its markers are hollow if it ran on one of `devices`."""
    first_row = series[0]
    colour, marker = style_of(first_row.model)
    if first_row.records[0].scores.method == "rounding":
        marker = _ROUNDING_MARKER
    axes.errorbar(
        [row.sites for row in series],
        [row.metrics[metric].value for row in series],
        [row.metrics[metric].stderr or 0 for row in series],
        color=colour,
        marker=marker,
        markersize=5,
        linestyle=_line_style(first_row, devices),
        markerfacecolor="white" if first_row.records[0].device in devices else colour,
        capsize=3,
        label=textwrap.fill(first_row.label, _LEGEND_CHARACTERS),
    )
    seed_points = [(row.sites, record.scores.metrics[metric].value) for row in series for record in row.records]
    sites, values = np.transpose(seed_points)
    axes.scatter(sites, values, s=9, color=colour, alpha=0.35, linewidths=0)


def plot_against_size(axes: Axes, rows: list[SummaryRow], metric: str) -> None:
    """Plot the metric "xeb" or "kl" at x = 0 against the number of sites, for the lattices and the chips.

    Each model has a line through its means, with error bars, and a faint dot for each seed.
    """
    rows = [
        row for row in rows if row.kind in ("size", "chip") and metric in row.metrics and row.records[0].x == "zeros"
    ]
    if not rows:
        show_message(axes, "No simulated size has this metric.")
        return
    all_devices = dict.fromkeys(row.records[0].device for row in rows)
    devices = [device for device in all_devices if device not in ("exact", "classical")]
    for label in dict.fromkeys(row.label for row in rows):
        _plot_series(axes, [row for row in rows if row.label == label], metric, devices)

    sizes = sorted({row.sites for row in rows})
    axes.set(xscale="log", xlabel="sites", ylabel=_AXIS_LABELS[metric])
    axes.set_xticks(sizes, [str(size) for size in sizes], fontsize=8)
    axes.xaxis.set_minor_locator(NullLocator())
    axes.legend(frameon=False, fontsize=8, ncols=2, loc="lower left", bbox_to_anchor=(-0.1, 1))


def _plot_mean_curve(axes: Axes, curves: list[list[list[float]]], colour: str, line_style: str) -> None:
    """Plot the mean of the seeds' curves, with its standard error. Longer curves lose their first points."""
    length = min(len(curve) for curve in curves)
    points = np.array([curve[-length:] for curve in curves])  # (seeds, length, 2), and each point is (x, y)
    seeds = len(points)
    stderr = points[:, :, 1].std(axis=0, ddof=1) / np.sqrt(seeds) if seeds > 1 else None
    x, y = points.mean(axis=0).T
    axes.errorbar(x, y, stderr, color=colour, marker="o", markersize=4, linestyle=line_style, capsize=2)


def plot_angle_error(axes: Axes, rows: list[SummaryRow]) -> None:
    """Plot the root-mean-square error of the learned angles against the training rows, for both estimators.

    Only experiments with known true angles have these curves, and only the last few of them are shown.
    """
    row_by_experiment = {row.experiment: row for row in rows if "angle_error_likelihood" in row.records[0].curves}
    if not row_by_experiment:
        show_message(axes, "No experiment has true angles.")
        return
    shown_rows = list(row_by_experiment.values())[-_MAX_ANGLE_EXPERIMENTS:]
    legend_lines = []
    for colour, row in zip(COLOURS, shown_rows, strict=False):
        for estimator, line_style in _ESTIMATOR_LINE_STYLES.items():
            curves = [record.curves[f"angle_error_{estimator}"] for record in row.records]
            _plot_mean_curve(axes, curves, colour, line_style)
        legend_lines.append(Line2D([], [], color=colour, label=row.experiment))
    legend_lines.append(Line2D([], [], color="black", label="likelihood"))
    legend_lines.append(Line2D([], [], color="black", linestyle=_ESTIMATOR_LINE_STYLES["paper"], label="paper, on |θ|"))

    axes.set(xscale="log", yscale="log", xlabel="training rows", ylabel="rms angle error (rad)")
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(StrMethodFormatter("{x:,.8g}"))
        axis.set_minor_locator(NullLocator())
    axes.legend(handles=legend_lines, frameon=False, fontsize=9, ncols=2)


def plot_times(axes: Axes, seconds: Mapping[str, Mapping[str, float]]) -> None:
    """Draw a bar for each experiment, divided into the times of its stages, which are `seconds[experiment][stage]`."""
    timed = {experiment: times for experiment, times in seconds.items() if times}
    if not timed:
        show_message(axes, "No stage has run in this copy of the workspace.")
        return
    stages = dict.fromkeys(stage for times in timed.values() for stage in times)
    bar_ends = np.zeros(len(timed))
    for colour, stage in zip(COLOURS, stages, strict=False):
        widths = [times.get(stage, 0.0) for times in timed.values()]
        axes.barh(list(timed), widths, left=bar_ends, color=colour, label=stage)
        bar_ends += widths
    axes.invert_yaxis()
    axes.set(xlabel="seconds, all seeds together")
    axes.legend(frameon=False, fontsize=9, loc="upper left", bbox_to_anchor=(1, 1))


def summary_figure(rows: list[SummaryRow]) -> Figure:
    """Return a figure with XEB and the KL divergence against the number of sites, side by side."""
    figure, (left, right) = new_figure(2)
    plot_against_size(left, rows, "xeb")
    plot_against_size(right, rows, "kl")
    return figure
