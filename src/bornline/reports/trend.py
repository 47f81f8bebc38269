"""The report's plot of XEB over the nightly runs.

Each series (one experiment, model, device and input) has its own line. A dashed line of the same colour shows each
night's threshold, and a red ring marks a drop, which is a score below that threshold.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bornline.reports.drawing import COLOURS, PAGE_WIDTH, new_figure
from bornline.reports.nights import NightScore

_MARKERS = ("o", "s", "^", "D")  # the next marker is used once all colours are taken
_DROP_COLOUR = "#c00000"
_THRESHOLD_STYLE: dict[str, Any] = {"linestyle": "--", "linewidth": 0.8, "marker": "_", "markersize": 4}


def _plot_series(axes: Axes, night_scores: Sequence[NightScore]) -> None:
    scores_by_label: dict[str, list[NightScore]] = defaultdict(list)
    for night in night_scores:
        label = night.series if night.metric_name == "xeb" else f"{night.series}, linear XEB"
        scores_by_label[label].append(night)

    styles = itertools.cycle(itertools.product(_MARKERS, COLOURS))
    for label, series in scores_by_label.items():
        marker, colour = next(styles)
        times = np.array([night.time for night in series])
        values = [night.score.value for night in series]
        errors = [night.score.stderr or 0 for night in series]
        axes.errorbar(times, values, errors, color=colour, marker=marker, markersize=4, capsize=2, label=label)
        thresholds = np.array([night.threshold for night in series], float)  # None becomes NaN, which leaves a gap
        axes.plot(times, thresholds, color=colour, **_THRESHOLD_STYLE)
    if any(night.threshold is not None for night in night_scores):
        axes.plot([], [], color="grey", label="threshold for a drop", **_THRESHOLD_STYLE)


def _mark_drops(axes: Axes, night_scores: Sequence[NightScore]) -> None:
    drops = [night for night in night_scores if night.dropped]
    if drops:
        times = np.array([drop.time for drop in drops])
        values = [drop.score.value for drop in drops]
        axes.scatter(times, values, s=150, facecolors="none", edgecolors=_DROP_COLOUR, label="a drop", zorder=3)


def trend_figure(night_scores: Sequence[NightScore]) -> Figure:
    """Return the figure of XEB against time. There must be at least one score, and they must be in order of time."""
    figure, (axes,) = new_figure(size=(PAGE_WIDTH, 4.2))
    _plot_series(axes, night_scores)
    _mark_drops(axes, night_scores)

    if night_scores[0].time == night_scores[-1].time:  # around a single night, Matplotlib would show several years
        time = np.datetime64(night_scores[0].time.replace(tzinfo=None))
        axes.set_xlim(*(time + np.array([-1, 1], "timedelta64[D]")))
    locator = dates.AutoDateLocator()  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    axes.set(xlabel="time (UTC)", ylabel="XEB")
    axes.legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    return figure
