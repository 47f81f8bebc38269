"""The report as one HTML page that needs no other file."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import jinja2
from matplotlib.axes import Axes

from bornline.reports import circuits
from bornline.reports import plots as figures
from bornline.reports.nights import REMEMBERED, NightScore
from bornline.reports.panels import Panel
from bornline.reports.summary import SummaryRow
from bornline.reports.table import families, remarks, table_cells
from bornline.reports.trend import trend_figure

_HEADINGS = {
    "idqnn": "Results",
    "data": "IQP models on data",
    "hardness": "Hardness of five circuit families",
    "extended": "Extended IQP on a Gaussian",
    "compression": "Compressed circuits",
    "dynamics": "A hidden Hamiltonian at short and long times",
    "swaps": "Learning SWAP-4 in blocks",
    "processes": "Circuits learned from randomised measurements",
    "states": "States learned from randomised measurements",
    "wide": "A many-qubit gate learned from randomised measurements",
    "qnn": "The tomographically complete QNN",
}


def _drawn(name: str, plot: Callable[[Axes], None]) -> str:
    figure, (axes,) = figures.new_axes()
    plot(axes)
    return figures.svg(figure, name)


def report_page(
    title: str,
    rows: list[SummaryRow],
    seconds: Mapping[str, Mapping[str, float]],
    panels: Mapping[str, Sequence[Panel]],
    nights: Sequence[NightScore] = (),
) -> str:
    """`panels` holds the figures of each experiment that has its own."""
    plots: dict[str, Callable[[Axes], None]] = {"times": lambda axes: figures.plot_times(axes, seconds)}
    if any(row.is_idqnn for row in rows):
        plots["xeb"] = lambda axes: figures.plot_against_size(axes, rows, "xeb")
        plots["kl"] = lambda axes: figures.plot_against_size(axes, rows, "kl")
        plots["angles"] = lambda axes: figures.plot_angle_error(axes, rows)
    if any(row.kind == "circuit" for row in rows):
        plots["gates"] = lambda axes: circuits.plot_gate_errors(axes, rows)
        plots["beyond"] = lambda axes: circuits.plot_beyond_classical(axes, rows)
    sections = [
        {
            "heading": _HEADINGS[family],
            "table": table_cells(members),
            "remarks": remarks(members),
            "settings": {row.model: row.records[0].params for row in reversed(members) if not row.skipped},
            "panels": [
                (experiment, figures.svg(panel.figure, f"{experiment}-{panel.name}"), panel.caption)
                for experiment in dict.fromkeys(row.experiment for row in members)
                for panel in panels.get(experiment, ())
            ],
        }
        for family, members in families(rows).items()
    ]
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bornline.reports", "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    return environment.get_template("page.html").render(
        title=title,
        plots={name: _drawn(name, plot) for name, plot in plots.items()},
        sections=sections,
        trend=figures.svg(trend_figure(nights), "nights") if nights else None,
        latest=list({point.series: point for point in nights}.values()),
        remembered=REMEMBERED,
        seeds=max(len(row.records) for row in rows),
    )
