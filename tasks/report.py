"""The stage `report`: write the HTML page, the plots and DVC's metrics, and log the scores to MLflow.

The modules that draw are imported only inside functions. Matplotlib is slow to import, and the flow, which does not
draw, imports this module too.
"""

from __future__ import annotations

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING

from bornline.core.registry import baselines
from bornline.formats.files import atomic_write, write_text
from bornline.reports.summary import SummaryRow, metrics_by_experiment, summarise
from bornline.reports.table import table_lines
from bornline.runtime.errors import InputError, short_list
from bornline.workspace.layout import Workspace
from bornline.workspace.results import nightly_trend, score_records
from bornline.workspace.timings import stage_seconds
from bornline.workspace.tracking.update import update_mlflow

if TYPE_CHECKING:
    from bornline.reports.nights import NightScore
    from bornline.reports.panels import Panel

# The Prefect flow sets this environment variable. It logs to MLflow itself, so this stage then does not.
RUN_BY_FLOW_VARIABLE = "BORNLINE_FLOW_TRACKS"


def _points_against_size(rows: list[SummaryRow], metric: str) -> list[dict[str, float | None]]:
    """Return the data for `dvc plots`: one point per lattice size, with its sites and each model's value of a metric.

    The IDQNN and the baselines have a key in every point. Its value is None where the metric is missing.
    """
    usual_models = ["idqnn", *baselines(with_inputs=True)]
    lattice_rows = sorted((row for row in rows if row.kind == "size"), key=lambda row: row.sites)
    points: dict[str, dict[str, float | None]] = {}
    for row in lattice_rows:
        point = points.setdefault(row.experiment, {"sites": row.sites, **dict.fromkeys(usual_models)})
        point[row.key] = row.metrics[metric].value if metric in row.metrics else None
    return list(points.values())


def _write_dvc_files(folder: Path, rows: list[SummaryRow]) -> None:
    """Write the files that `dvc metrics` and `dvc plots` read."""
    write_text(folder / "metrics.json", json.dumps(metrics_by_experiment(rows), indent=1) + "\n")
    for metric in ("xeb", "kl"):
        write_text(folder / "plots" / f"{metric}.json", json.dumps(_points_against_size(rows, metric), indent=1) + "\n")


def _write_png_files(
    folder: Path, rows: list[SummaryRow], panels: dict[str, list[Panel]], night_scores: list[NightScore]
) -> None:
    """Write each experiment's own plots, the trend over the nights, and the plot of the scores against size."""
    from bornline.reports.drawing import to_png
    from bornline.reports.plots import summary_figure
    from bornline.reports.trend import trend_figure

    figures = {}
    for experiment, experiment_panels in panels.items():
        for panel in experiment_panels:
            figures[f"{experiment}-{panel.name}"] = panel.figure
    if night_scores:
        figures["nights"] = trend_figure(night_scores)
    figures["summary"] = summary_figure(rows)
    for name, figure in figures.items():
        with atomic_write(folder / "plots" / f"{name}.png") as pending:
            pending.write_bytes(to_png(figure))


def run(workspace: Workspace) -> None:
    """Write the report of all experiments to data/report/, and print its table."""
    from bornline.reports.experiment_panels import panels_of
    from bornline.reports.page import report_page

    names = workspace.params.experiments.names
    unscored = [name for name in names if not workspace.scores_file(name).exists()]
    if unscored:
        raise InputError(
            f"{short_list(unscored)} has no scores yet. `bornline run` adds any stage that dvc.yaml lacks."
        )
    rows = summarise(score_records(workspace, names))
    seconds = {name: stage_seconds(workspace, name) for name in names}
    panels = {name: list(panels_of(score_records(workspace, [name]))) for name in names}
    night_scores = nightly_trend(workspace)

    page = report_page(workspace.params.report.title, rows, seconds, panels, night_scores)
    write_text(workspace.report / "report.html", page)
    _write_dvc_files(workspace.report, rows)
    _write_png_files(workspace.report, rows, panels, night_scores)
    print("\n".join(table_lines(rows)))
    if RUN_BY_FLOW_VARIABLE not in os.environ:
        update_mlflow(workspace, names, os.environ.get("DVC_EXP_NAME", "dvc repro"), with_report=True)
