"""A user's circuit or Hamiltonian, before and after compression."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from bornline.reports.panels import Panel
from bornline.reports.plots import COLOURS, new_axes
from bornline.scoring.records import ScoreRecord


def panels(records: Sequence[ScoreRecord]) -> Iterator[Panel]:
    result = records[-1]
    if not result.scores.metrics:
        return
    figure, both = new_axes(2, (5.4, 1.6))
    for axes, name in zip(both, ("two_qubit_depth", "two_qubit_gates"), strict=True):
        values = [record.scores.metrics[name].value for record in records]
        bars = axes.barh([record.title for record in records], values, color=[COLOURS[7], COLOURS[0]])
        axes.bar_label(bars, fmt="{:,.0f}", padding=3)
        axes.set(xlabel=name.replace("_", " ").replace("two ", "two-"))
        axes.margins(x=0.12)
        axes.invert_yaxis()
    yield Panel("sizes", figure, "Before and after. Of several times, the largest circuit is shown.")
    if result.pictures:
        figure, (depth, error) = new_axes(2, (5.4, 3))
        times, bounds = result.pictures["times"], np.array(result.curves["error_bound_by_time"])[:, 1]
        depth.plot(times, result.pictures["depths"], "o", color=COLOURS[0])
        depth.set(xlabel="time", ylabel="two-qubit depth", ylim=(0, None))
        error.semilogy(times, bounds, "o", color=COLOURS[0])
        error.axhline(result.params["epsilon"], color="#888888", ls="--")
        error.set(xlabel="time", ylabel="error bound")
        yield Panel("times", figure, "The circuit for each time. The dashed line is epsilon.")
