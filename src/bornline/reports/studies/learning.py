"""The plots of the studies that learn a circuit or a state from randomised measurements.

Each score record belongs to one method of learning. It has a curve of the infidelity against the rows of measurements,
and may have one of the fit's time against the number of qubits.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.figure import Figure

from bornline.reports.drawing import COLOURS, add_legend_above, new_figure
from bornline.reports.panels import Panel
from bornline.scoring.records import ScoreRecord


def learning_figure(records: Sequence[ScoreRecord]) -> Figure:
    """Return a figure with the infidelity against the rows, and the time against the qubits, for each record."""
    figure, (infidelity_axes, time_axes) = new_figure(2, (5.2, 3.9))
    axes_by_curve = {"infidelity_by_rows": infidelity_axes, "seconds_by_qubits": time_axes}
    for colour, record in zip(itertools.cycle(COLOURS), records):
        for name, axes in axes_by_curve.items():
            if name in record.curves:
                x, y = np.transpose(record.curves[name])
                axes.plot(x, y, color=colour, marker="o", markersize=4, label=record.label)
    infidelity_axes.set(xlabel="rows", ylabel="infidelity", xscale="log", yscale="log")
    time_axes.set(xlabel="qubits", ylabel="seconds", xlim=(0, None), ylim=(0, None))
    add_legend_above(figure, infidelity_axes, columns=3)
    return figure


def _support_figure(records: Sequence[ScoreRecord]) -> Figure:
    """Plot the fidelity against the support: the number of qubits to which the learner limits each of its operators.

    Each record is for one support, and the plot has one line for each number of rows.
    """
    figure, (axes,) = new_figure(1, (6.5, 3.8))
    supports = [record.params["support"] for record in records]
    points = np.array([record.curves["infidelity_by_rows"] for record in records])  # (supports, row counts, 2)
    row_counts = points[0, :, 0]
    infidelities = points[:, :, 1].T  # (row counts, supports)
    for colour, rows, infidelity_by_support in zip(COLOURS, row_counts, infidelities, strict=False):
        fidelities = 1 - infidelity_by_support
        axes.plot(supports, fidelities, color=colour, marker="o", markersize=4, label=f"{rows:,.0f} rows")
    axes.set(xticks=supports, xlabel="qubits that an operator keeps", ylabel="average gate fidelity", ylim=(0, 1.02))
    axes.legend(frameon=False)
    return figure


def panels(records: Sequence[ScoreRecord]) -> Iterator[Panel]:
    """Yield the learning curves with their caption. The study of a many-qubit gate also gets a plot of the support."""
    caption = (
        f"Left: the exact infidelity at {records[0].sites} qubits, for one random instance. Right: the whole fit, with "
        f"its verification, on {records[0].params['timing_rows']:,} rows. A fifth of the rows are held out."
    )
    yield Panel("learning", learning_figure(records), caption)

    records_with_support = [record for record in records if "support" in record.params]
    if records_with_support:
        caption = (
            "Each operator is cut to its heaviest qubits, and then rounded to a unitary. One qubit short of a CZ, the "
            "cut operator has eigenvalues of 0, so noise decides how it is rounded."
        )
        yield Panel("support", _support_figure(records_with_support), caption)
