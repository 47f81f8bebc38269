"""The plots of a compressed circuit or Hamiltonian: its size before and after, and its depth and error at each time."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from matplotlib.figure import Figure

from bornline.reports.drawing import BLUE, GREY, REFERENCE_COLOUR, new_figure
from bornline.reports.panels import Panel
from bornline.reports.table import metric_title
from bornline.scoring.records import ScoreRecord


def _sizes_figure(records: Sequence[ScoreRecord]) -> Figure:
    """Draw bars for the two-qubit depth and the number of two-qubit gates, before and after compression."""
    figure, all_axes = new_figure(2, (5.4, 1.6))
    for axes, metric in zip(all_axes, ("two_qubit_depth", "two_qubit_gates"), strict=True):
        values = [record.scores.metrics[metric].value for record in records]
        bars = axes.barh([record.title for record in records], values, color=[GREY, BLUE])
        axes.bar_label(bars, fmt="{:,.0f}", padding=3)
        axes.set(xlabel=metric_title(metric))
        axes.margins(x=0.12)
        axes.invert_yaxis()
    return figure


def _times_figure(result: ScoreRecord) -> Figure:
    """Plot the depth and the error bound of a Hamiltonian's circuits against the evolution time."""
    figure, (depth_axes, error_axes) = new_figure(2, (5.4, 3))
    times = result.pictures["times"]
    error_bounds = [bound for _, bound in result.curves["error_bound_by_time"]]
    depth_axes.plot(times, result.pictures["depths"], "o", color=BLUE)
    depth_axes.set(xlabel="time", ylabel="two-qubit depth", ylim=(0, None))
    error_axes.semilogy(times, error_bounds, "o", color=BLUE)
    error_axes.axhline(result.params["epsilon"], color=REFERENCE_COLOUR, linestyle="--")
    error_axes.set(xlabel="time", ylabel="error bound")
    return figure


def panels(records: Sequence[ScoreRecord]) -> Iterator[Panel]:
    """Yield the plots with their captions. The records are those of the input and of the result, in that order."""
    result = records[-1]
    if not result.scores.metrics:  # no shallow circuit was found
        return
    caption = "Before and after. If there are several times, the largest circuit is shown."
    yield Panel("sizes", _sizes_figure(records), caption)
    if result.pictures:  # only a Hamiltonian with several times has this data
        yield Panel("times", _times_figure(result), "The circuit for each time. The dashed line is epsilon.")
