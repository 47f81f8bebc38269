"""The figures of the studies that learn from randomised measurements."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from bornline.reports.panels import Panel
from bornline.reports.plots import COLOURS, learning_figure, new_axes
from bornline.scoring.records import ScoreRecord


def panels(records: Sequence[ScoreRecord]) -> Iterator[Panel]:
    caption = (
        f"Left: the exact infidelity at {records[0].sites} qubits, for one random instance. Right: the whole fit, with "
        f"its verification, on {records[0].params['timing_rows']:,} rows. A fifth of the rows are held out."
    )
    yield Panel("learning", learning_figure(records), caption)
    if cut := [record for record in records if "support" in record.params]:
        figure, (axes,) = new_axes(1, (6.5, 3.8))
        curves = [record.curves["infidelity_by_rows"] for record in cut]
        for colour, points in zip(COLOURS, zip(*curves, strict=True), strict=False):
            sizes, fidelities = [record.params["support"] for record in cut], [1 - point[1] for point in points]
            axes.plot(sizes, fidelities, color=colour, marker="o", ms=4, label=f"{points[0][0]:,.0f} rows")
            axes.set(xticks=sizes)
        axes.set(xlabel="qubits that an operator keeps", ylabel="average gate fidelity", ylim=(0, 1.02))
        axes.legend(frameon=False)
        caption = (
            "Each operator is cut to its heaviest qubits, and then rounded to a unitary. One qubit short of a CZ, the "
            "cut operator has eigenvalues of 0, so noise decides how it is rounded."
        )
        yield Panel("support", figure, caption)
