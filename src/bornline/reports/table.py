"""The tables of results, which the terminal and the HTML page both show.

A table has one row for each experiment and model, and one column for each metric. Below it stand its remarks:
sentences that say what was skipped, why a metric is absent, and what the reader should be warned of.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator

from tabulate import tabulate

from bornline.core.rounding import ASSUMPTION
from bornline.reports.summary import SummaryRow
from bornline.runtime.errors import printable, short_list

# The titles of the usual metrics, in the order of their columns. Any other metric follows them.
_COLUMN_TITLES = {
    "xeb": "XEB",
    "linear_xeb": "linear XEB",
    "log_xeb": "log XEB",
    "success_rate": "success rate",
    "kl": "KL (bits)",
    "fidelity": "fidelity",
    "mmd2": "MMD²",
    "mmd2_lead": "MMD² lead",
    "total_variation": "total variation",
    "cross_entropy": "held-out loss (bits)",
    "gate_infidelity": "gate infidelity (median)",
}
# Only the user's own shots get these columns. Their ideal may not allow the other XEB, and papers on devices give them.
_ONLY_FOR_MEASURED = ("linear_xeb", "log_xeb")
_NO_VALUE = "–"
_NEGLIGIBLE_STDERR = 1e-12


def _table_name(row: SummaryRow) -> str:
    if row.is_idqnn:
        return "idqnn"
    return row.experiment if row.kind == "study" else row.kind


def rows_by_table(rows: list[SummaryRow]) -> dict[str, list[SummaryRow]]:
    """Divide the rows among the tables.

    All IDQNN experiments share the table "idqnn", all IQP experiments "data", and all compressions "compression". Each
    study has a table of its own, under its name.
    """
    tables: dict[str, list[SummaryRow]] = defaultdict(list)
    for row in rows:
        tables[_table_name(row)].append(row)
    return tables


def metric_title(name: str) -> str:
    """Return the title of a metric's column, such as "KL (bits)" for "kl"."""
    return _COLUMN_TITLES.get(name) or name.replace("_", " ").replace("two q", "two-q")


def _shown_metrics(rows: list[SummaryRow]) -> list[str]:
    """Return the names of the metrics that get a column in the table of these rows, in order."""
    names = ["xeb"] if rows[0].is_idqnn else []  # this column is shown even if it is empty
    for row in rows:
        names += [name for name in row.metrics if name not in _ONLY_FOR_MEASURED or row.kind == "measured"]
    usual_names = [name for name in _COLUMN_TITLES if name in names]
    return list(dict.fromkeys([*usual_names, *names]))


def _cell(row: SummaryRow, name: str) -> str:
    """Return the text of one metric in one row."""
    if name not in row.metrics:
        return _NO_VALUE
    metric = row.metrics[name]
    if name == "gate_infidelity":
        return f"{metric.value:.1e}"
    has_error = (metric.stderr or 0) > _NEGLIGIBLE_STDERR
    return str(metric) if has_error or row.is_idqnn else f"{metric.value:.4g}"


def _metric_cells(row: SummaryRow, names: list[str]) -> list[str]:
    if row.skipped:
        return ["skipped"] + [""] * (len(names) - 1)
    return [_cell(row, name) for name in names]


def table_cells(rows: list[SummaryRow]) -> tuple[list[str], list[list[str]]]:
    """Return the header and the body of one table, as text. An experiment is named only in its first row."""
    names = _shown_metrics(rows)
    size_title = "sites" if rows[0].is_idqnn else "qubits"
    header = ["experiment", size_title, "model", *map(metric_title, names)]

    body = []
    previous_experiment_cells = None
    for row in rows:
        experiment_cells = [row.experiment, str(row.sites)]
        first_cells = ["", ""] if experiment_cells == previous_experiment_cells else experiment_cells
        previous_experiment_cells = experiment_cells
        body.append([*first_cells, row.label, *_metric_cells(row, names)])
        if row.kind == "measured":  # no classical model was trained, but the uniform sampler's XEB is known to be 0
            known = {"xeb", "linear_xeb"} & set(row.metrics)
            body.append(["", "", "Uniform", *("0 (exact)" if name in known else _NO_VALUE for name in names)])
    return header, body


def _remarks_on_row(row: SummaryRow, shown_metrics: list[str]) -> Iterator[str]:
    """Yield the remarks on one row, with repeats if several seeds have the same one."""
    if row.skipped:
        yield f"{row.label}: {row.skipped}"
    # In an IDQNN experiment only the learned IDQNN can have a fidelity, so its absence elsewhere needs no remark.
    expects_fidelity = row.key == "idqnn" or not row.is_idqnn
    if "mmd2_lead" in row.metrics:
        yield "The MMD² lead is the MMD² of independent bits minus the device's, on the same rows. Higher is better."
    for record in row.records:
        if record.scores.method == "rounding":
            yield ASSUMPTION
        for note in record.scores.notes:
            yield f"{row.label}: {note}"
        absent = record.scores.absent
        for reason in dict.fromkeys(absent.values()):
            names = [name for name in shown_metrics if absent.get(name) == reason]
            if not names or (names == ["fidelity"] and not expects_fidelity):
                continue
            yield f"No {' or '.join(map(metric_title, names))}: {reason}"


def remarks(rows: list[SummaryRow]) -> list[str]:
    """Return the remarks below one table. Each is given once, after the names of the experiments that it applies to."""
    shown_metrics = _shown_metrics(rows)
    experiments_by_remark: dict[str, list[str]] = defaultdict(list)
    for row in rows:
        for remark in _remarks_on_row(row, shown_metrics):
            if row.experiment not in experiments_by_remark[remark]:
                experiments_by_remark[remark].append(row.experiment)
    return [f"{short_list(experiments)}. {remark}" for remark, experiments in experiments_by_remark.items()]


def table_lines(rows: list[SummaryRow]) -> list[str]:
    """Return all tables with their remarks, as lines for the terminal.

    Some text comes from the user's files, so any control characters in it are made harmless.
    """
    lines: list[str] = []
    for table_rows in rows_by_table(rows).values():
        if lines:
            lines.append("")
        header, body = table_cells(table_rows)
        printable_body = [[printable(cell) for cell in cells] for cells in body]
        lines += tabulate(printable_body, header, disable_numparse=True).splitlines()
        table_remarks = remarks(table_rows)
        if table_remarks:
            lines.append("")
            lines += [printable(" ".join(remark.splitlines())) for remark in table_remarks]
    return lines
