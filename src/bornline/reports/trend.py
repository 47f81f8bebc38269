"""The report's plot of XEB over the nights."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np
from matplotlib import dates
from matplotlib.figure import Figure

from bornline.reports.nights import NightScore
from bornline.reports.plots import COLOURS, new_axes


def trend_figure(points: Sequence[NightScore]) -> Figure:
    figure, (axes,) = new_axes(size=(10.8, 4.2))
    styles = itertools.cycle(itertools.product("os^D", COLOURS))
    for series, name in dict.fromkeys((point.series, point.metric_name) for point in points):
        marker, colour = next(styles)
        mine = [point for point in points if (point.series, point.metric_name) == (series, name)]
        times, scores = np.array([point.time for point in mine]), [point.score for point in mine]
        values, errors = [score.value for score in scores], [score.stderr or 0 for score in scores]
        label = series + ", linear XEB" * (name != "xeb")
        axes.errorbar(times, values, errors, color=colour, marker=marker, ms=4, capsize=2, label=label)
    if drops := [point for point in points if point.dropped]:
        times, values = np.array([point.time for point in drops]), [point.score.value for point in drops]
        axes.scatter(times, values, s=150, facecolors="none", edgecolors="#c00000", label="a drop", zorder=3)
    if points[0].time == points[-1].time:
        axes.set_xlim(*(np.datetime64(points[0].time.replace(tzinfo=None)) + np.array([-1, 1], "timedelta64[D]")))
    locator = dates.AutoDateLocator()  # type: ignore[no-untyped-call]
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]
    axes.set(xlabel="time (UTC)", ylabel="XEB")
    axes.legend(frameon=False, fontsize=8, loc="upper left", bbox_to_anchor=(1, 1))
    return figure
