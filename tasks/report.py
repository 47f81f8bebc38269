"""report: the HTML page, DVC's metrics and plots, and the runs in MLflow."""

from __future__ import annotations

import json
import os

from bornline.errors import InputError, listed
from bornline.formats.files import replacing, write_text
from bornline.reports.records import MODELS
from bornline.reports.summary import Row, summarise
from bornline.tasks.stage import stage_seconds
from bornline.tasks.workspace import Workspace

FLOW_TRACKS = "BORNLINE_FLOW_TRACKS"  # set by the flow, which logs to MLflow itself, under its own run


def metrics_of(rows: list[Row]) -> dict[str, dict[str, dict[str, float]]]:
    """experiment → model → figure. Figures that are absent have no key."""
    metrics: dict[str, dict[str, dict[str, float]]] = {}
    for row in (row for row in rows if row.figures):
        figures = metrics.setdefault(row.experiment, {}).setdefault(row.key, {})
        for name, figure in row.figures.items():
            figures |= {name: figure.value} | ({f"{name}_stderr": figure.stderr} if figure.stderr else {})
    return metrics


def _plot_data(rows: list[Row], figure: str) -> str:
    by_size: dict[str, dict[str, float | None]] = {}
    for row in sorted((row for row in rows if row.kind == "size"), key=lambda row: row.sites):
        point = by_size.setdefault(row.experiment, {"sites": row.sites, **dict.fromkeys(MODELS)})
        point[row.key] = row.figures[figure].value if figure in row.figures else None
    return json.dumps(list(by_size.values()), indent=1) + "\n"


def run(workspace: Workspace) -> None:
    from bornline.reports.figures import png, summary_figure
    from bornline.reports.page import report_page
    from bornline.reports.panels import panels_of
    from bornline.reports.table import table_lines
    from bornline.reports.trend import trend_figure
    from bornline.tasks.tracking.track import track

    names = workspace.params.experiments.names
    if missing := [name for name in names if not workspace.scores(name).exists()]:
        raise InputError(f"{listed(missing)} has no scores yet. `bornline run` adds any stage that dvc.yaml lacks.")
    rows = summarise(workspace.records(names))
    seconds = {name: stage_seconds(workspace, name) for name in names}
    panels = {name: list(panels_of(workspace.records([name]))) for name in names}
    nights = workspace.trend()
    page = report_page(workspace.params.report.title, rows, seconds, panels, nights)
    write_text(workspace.report / "report.html", page)
    write_text(workspace.report / "metrics.json", json.dumps(metrics_of(rows), indent=1) + "\n")
    for figure in ("xeb", "kl"):
        write_text(workspace.report / "plots" / f"{figure}.json", _plot_data(rows, figure))
    pictures = {f"{name}-{panel.name}": panel.figure for name in names for panel in panels[name]}
    pictures |= {"nights": trend_figure(nights)} if nights else {}
    for name, picture in (pictures | {"summary": summary_figure(rows)}).items():
        with replacing(workspace.report / "plots" / f"{name}.png") as pending:
            pending.write_bytes(png(picture))
    print("\n".join(table_lines(rows)))
    if FLOW_TRACKS not in os.environ:
        track(workspace, names, os.environ.get("DVC_EXP_NAME", "dvc repro"), with_report=True)
