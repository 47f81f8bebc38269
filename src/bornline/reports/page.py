"""The report as one HTML page. Its plots are embedded as SVG, so the page needs no other file.

This module gathers the tables and the plots. The layout and most of the text are in the Jinja template page.html.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import jinja2
from matplotlib.axes import Axes

from bornline.reports.drawing import new_figure, to_svg
from bornline.reports.nights import NightScore
from bornline.reports.panels import Panel
from bornline.reports.plots import plot_against_size, plot_angle_error, plot_times
from bornline.reports.random_circuits import plot_fidelity_against_sites, plot_gate_errors
from bornline.reports.summary import SummaryRow
from bornline.reports.table import remarks, rows_by_table, table_cells
from bornline.reports.trend import trend_figure

# The heading of each table. The keys are those of `rows_by_table`: a kind of experiment, or the name of a study.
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


def _shared_plots(rows: list[SummaryRow], seconds: Mapping[str, Mapping[str, float]]) -> dict[str, str]:
    """Return the SVG of each plot that compares several experiments, under the name by which the template knows it."""
    plotters: dict[str, Callable[[Axes], None]] = {"times": lambda axes: plot_times(axes, seconds)}
    if any(row.is_idqnn for row in rows):
        plotters["xeb"] = lambda axes: plot_against_size(axes, rows, "xeb")
        plotters["kl"] = lambda axes: plot_against_size(axes, rows, "kl")
        plotters["angles"] = lambda axes: plot_angle_error(axes, rows)
    if any(row.kind == "circuit" for row in rows):
        plotters["gates"] = lambda axes: plot_gate_errors(axes, rows)
        plotters["fidelity"] = lambda axes: plot_fidelity_against_sites(axes, rows)

    svgs = {}
    for name, plot in plotters.items():
        figure, (axes,) = new_figure()
        plot(axes)
        svgs[name] = to_svg(figure, name)
    return svgs


def _section(heading: str, rows: list[SummaryRow], panels: Mapping[str, Sequence[Panel]]) -> dict[str, Any]:
    """Return what the template shows under one heading: a table, its remarks, and its experiments' own plots."""
    settings_by_model: dict[str, dict[str, Any]] = {}
    for row in rows:
        if not row.skipped:
            settings_by_model.setdefault(row.model, row.records[0].params)
    plots = []
    for experiment in dict.fromkeys(row.experiment for row in rows):
        for panel in panels.get(experiment, ()):
            plots.append((experiment, to_svg(panel.figure, f"{experiment}-{panel.name}"), panel.caption))
    return {
        "heading": heading,
        "table": table_cells(rows),
        "remarks": remarks(rows),
        "settings": settings_by_model,
        "panels": plots,
    }


def report_page(
    title: str,
    rows: list[SummaryRow],
    seconds: Mapping[str, Mapping[str, float]],
    panels: Mapping[str, Sequence[Panel]],
    night_scores: Sequence[NightScore] = (),
) -> str:
    """Return the HTML of the report.

    Args:
        title: The title of the page.
        rows: The results, with one row for each experiment and model.
        seconds: How long each stage took, as `seconds[experiment][stage]`.
        panels: The plots that belong to a single experiment, by the experiment's name.
        night_scores: The scores of the nightly runs, in order of time.
    """
    sections = [_section(_HEADINGS[name], table_rows, panels) for name, table_rows in rows_by_table(rows).items()]
    latest_by_series = {score.series: score for score in night_scores}  # a later night replaces an earlier one
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("bornline.reports", "."), autoescape=True, undefined=jinja2.StrictUndefined
    )
    return environment.get_template("page.html").render(
        title=title,
        plots=_shared_plots(rows, seconds),
        sections=sections,
        trend=to_svg(trend_figure(night_scores), "nights") if night_scores else None,
        latest_scores=list(latest_by_series.values()),
        seeds=max(len(row.records) for row in rows),
    )
