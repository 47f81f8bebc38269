"""The tables of results and their remarks, shared by the terminal and the page."""

from __future__ import annotations

from collections import defaultdict

from tabulate import tabulate

from bornline.reports.summary import SummaryRow
from bornline.runtime.errors import printable, short_list

Cells = tuple[list[str], list[list[str]]]  # a header and a body

_COLUMNS = {
    "xeb": "XEB",
    "linear_xeb": "linear XEB",
    "kl": "KL (bits)",
    "fidelity": "fidelity",
    "mmd2": "MMD²",
    "total_variation": "total variation",
    "cross_entropy": "held-out loss (bits)",
    "gate_infidelity": "gate infidelity (median)",
}


def families(rows: list[SummaryRow]) -> dict[str, list[SummaryRow]]:
    """The rows that share a table: "idqnn", "data", and each study or other kind of experiment by itself."""
    groups = defaultdict[str, list[SummaryRow]](list)
    for row in rows:
        groups["idqnn" if row.is_idqnn else row.experiment if row.kind == "study" else row.kind].append(row)
    return groups


def _shown_columns(rows: list[SummaryRow]) -> dict[str, str]:
    found = dict.fromkeys(
        name for row in rows for name in row.metrics if name != "linear_xeb" or row.kind == "measured"
    )
    known = {name: title for name, title in _COLUMNS.items() if name in found or (name == "xeb" and rows[0].is_idqnn)}
    return known | {name: name.replace("_", " ").replace("two q", "two-q") for name in found if name not in known}


def _cell(row: SummaryRow, name: str) -> str:
    if name not in row.metrics:
        return "–"
    figure = row.metrics[name]
    if name == "gate_infidelity":
        return f"{figure.value:.1e}"
    return str(figure) if (figure.stderr or 0) > 1e-12 or row.is_idqnn else f"{figure.value:.4g}"


def table_cells(rows: list[SummaryRow]) -> Cells:
    """For one family. An experiment's name stands on its first row only."""
    columns, body, previous = _shown_columns(rows), [], None
    for row in rows:
        start = [row.experiment, str(row.sites)] if (row.experiment, row.sites) != previous else ["", ""]
        figures = [_cell(row, name) for name in columns]
        body.append([*start, row.label, *(["skipped", *[""] * (len(columns) - 1)] if row.skipped else figures)])
        if row.kind == "measured":
            floor = ["0 (exact)" if name in row.metrics else "–" for name in columns]
            body.append(["", "", "Uniform", *floor])
        previous = row.experiment, row.sites
    return ["experiment", "sites" if rows[0].is_idqnn else "qubits", "model", *columns.values()], body


def remarks(rows: list[SummaryRow]) -> list[str]:
    """What was skipped or is absent and why, and every warning, each said once."""
    columns, places = _shown_columns(rows), defaultdict[str, dict[str, None]](dict)
    for row in rows:
        texts = [f"{row.label}: {row.skipped}"] if row.skipped else []
        for card in (record.scores for record in row.records):
            texts += [f"{row.label}: {note}" for note in card.notes]
            for reason in dict.fromkeys(card.absent.values()):
                names = [title for name, title in columns.items() if card.absent.get(name) == reason]
                if names and (names != ["fidelity"] or row.key == "idqnn" or not row.is_idqnn):
                    texts.append(f"No {' or '.join(names)}: {reason}")
        for text in texts:
            places[text][row.experiment] = None
    return [f"{short_list(experiments)}. {text}" for text, experiments in places.items()]


def table_lines(rows: list[SummaryRow]) -> list[str]:
    lines: list[str] = []
    for family in families(rows).values():
        (header, body), notes = table_cells(family), remarks(family)
        body = [list(map(printable, cells)) for cells in body]
        notes = [printable(" ".join(note.splitlines())) for note in notes]
        lines += ["", *tabulate(body, header, disable_numparse=True).splitlines(), *([""] if notes else []), *notes]
    return lines[1:]
