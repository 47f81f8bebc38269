"""report: the HTML page, DVC's metrics and plots, and the runs in MLflow."""

from __future__ import annotations

import json
import os

from bornline.core.registry import baselines
from bornline.formats.files import atomic_write, write_text
from bornline.reports.summary import SummaryRow, metrics_by_experiment, summarise
from bornline.runtime.errors import InputError, short_list
from bornline.workspace.layout import Workspace
from bornline.workspace.results import nightly_trend, score_records
from bornline.workspace.timings import stage_seconds

RUN_BY_FLOW_VARIABLE = "BORNLINE_FLOW_TRACKS"  # set by the flow, which logs to MLflow itself, under its own run


def _plot_data(rows: list[SummaryRow], figure: str) -> str:
    by_size: dict[str, dict[str, float | None]] = {}
    for row in sorted((row for row in rows if row.kind == "size"), key=lambda row: row.sites):
        point = by_size.setdefault(
            row.experiment, {"sites": row.sites, "idqnn": None, **dict.fromkeys(baselines(with_inputs=True))}
        )
        point[row.key] = row.metrics[figure].value if figure in row.metrics else None
    return json.dumps(list(by_size.values()), indent=1) + "\n"


def run(workspace: Workspace) -> None:
    from bornline.reports.experiment_panels import panels_of
    from bornline.reports.page import report_page
    from bornline.reports.plots import png, summary_figure
    from bornline.reports.table import table_lines
    from bornline.reports.trend import trend_figure
    from bornline.workspace.tracking.update import update_mlflow

    names = workspace.params.experiments.names
    if missing := [name for name in names if not workspace.scores_file(name).exists()]:
        raise InputError(f"{short_list(missing)} has no scores yet. `bornline run` adds any stage that dvc.yaml lacks.")
    rows = summarise(score_records(workspace, names))
    seconds = {name: stage_seconds(workspace, name) for name in names}
    panels = {name: list(panels_of(score_records(workspace, [name]))) for name in names}
    nights = nightly_trend(workspace)
    page = report_page(workspace.params.report.title, rows, seconds, panels, nights)
    write_text(workspace.report / "report.html", page)
    write_text(workspace.report / "metrics.json", json.dumps(metrics_by_experiment(rows), indent=1) + "\n")
    for figure in ("xeb", "kl"):
        write_text(workspace.report / "plots" / f"{figure}.json", _plot_data(rows, figure))
    pictures = {f"{name}-{panel.name}": panel.figure for name in names for panel in panels[name]}
    pictures |= {"nights": trend_figure(nights)} if nights else {}
    for name, picture in (pictures | {"summary": summary_figure(rows)}).items():
        with atomic_write(workspace.report / "plots" / f"{name}.png") as pending:
            pending.write_bytes(png(picture))
    print("\n".join(table_lines(rows)))
    if RUN_BY_FLOW_VARIABLE not in os.environ:
        update_mlflow(workspace, names, os.environ.get("DVC_EXP_NAME", "dvc repro"), with_report=True)
