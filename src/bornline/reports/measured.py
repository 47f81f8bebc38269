"""The plot of an entry of `experiments.measured` that pools several circuits: the score of each, and of them all."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.ticker import MaxNLocator

from bornline.reports.drawing import BLUE, ORANGE, PAGE_WIDTH, new_figure
from bornline.reports.panels import Panel
from bornline.reports.table import metric_title
from bornline.scoring.records import ScoreRecord


def panels(records: Sequence[ScoreRecord]) -> Iterator[Panel]:
    """Yield the plot of the first of the XEB and the linear XEB that is known. A single circuit has no plot."""
    record = records[0]
    instances = record.pictures.get("instances")
    name = next((name for name in ("xeb", "linear_xeb") if name in record.scores.metrics), None)
    if not instances or name is None:
        return
    values, errors = np.array([(row[name], row[f"{name}_stderr"]) for row in instances], np.float64).T
    pooled = record.scores.metrics[name]
    margin = 2 * (pooled.stderr or 0)

    figure, (axes,) = new_figure(size=(PAGE_WIDTH, 3))
    axes.axhspan(pooled.value - margin, pooled.value + margin, color=ORANGE, alpha=0.25, linewidth=0)
    axes.axhline(pooled.value, color=ORANGE)
    axes.errorbar(np.arange(len(values)) + 1, values, errors, color=BLUE, fmt="o", markersize=4, linewidth=1)
    axes.set(xlabel="circuit, in the order of the list", ylabel=metric_title(name))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    caption = f"Each of {len(values):,} circuits, with its standard error. The band is the pooled score, ±2 errors."
    yield Panel("instances", figure, caption)
