"""The plots of random circuits that were learned as IDQNNs, after Figures 2c and 2e of Huang et al. (2025).

The results come from the stage `mapping`, which gives one summary row for each size of circuit.
"""

from __future__ import annotations

from typing import Any

from matplotlib.axes import Axes

from bornline.reports.drawing import BLUE, REFERENCE_COLOUR, show_message
from bornline.reports.summary import SummaryRow
from bornline.scoring.records import GATE_PERCENTILES, ScoreRecord

# These are quoted from the paper's text, and were not measured here.
_QUOTED_GATE_ERROR = 1e-3
_QUOTED_SITES = 34_304
_QUOTED_CLAIM = "quoted: at 34,304 sites, 67 qubits of\nhardware outscore Frontier\ngiven 18,000 years"

# Matplotlib's names for the lower whisker, the three quartiles and the upper whisker, in the order of GATE_PERCENTILES.
_BOX_PARTS = ("whislo", "q1", "med", "q3", "whishi")


def _circuit_rows(rows: list[SummaryRow]) -> list[SummaryRow]:
    """Return the rows of the circuits that have a two-qubit gate, from the smallest circuit to the largest."""
    return sorted((row for row in rows if "gate_infidelity" in row.metrics), key=lambda row: row.sites)


def _boxes(record: ScoreRecord) -> list[dict[str, Any]]:
    """Return one box of a box plot for each number of training rows, in the form that Matplotlib's `bxp` takes."""
    boxes: dict[float, dict[str, Any]] = {}
    for part, percentile in zip(_BOX_PARTS, GATE_PERCENTILES, strict=True):
        for training_rows, infidelity in record.curves[f"gate_infidelity_p{percentile}"]:
            box = boxes.setdefault(training_rows, {"label": f"{training_rows:,.0f}"})
            box[part] = infidelity
    return list(boxes.values())


def plot_gate_errors(axes: Axes, rows: list[SummaryRow]) -> None:
    """Plot the infidelities of the largest circuit's two-qubit gates against the training rows (Figure 2c)."""
    circuits = _circuit_rows(rows)
    if not circuits:
        show_message(axes, "No circuit has a two-qubit gate.")
        return
    largest = circuits[-1]
    axes.bxp(_boxes(largest.records[0]), showfliers=False, medianprops={"color": BLUE, "linewidth": 2})
    axes.axhline(_QUOTED_GATE_ERROR, color=REFERENCE_COLOUR, linestyle="--", label="best hardware gates (quoted)")
    axes.set(yscale="log", xlabel="training rows", ylabel="two-qubit gate infidelity")
    axes.set_title(f"{largest.experiment}, simulated")
    axes.legend(frameon=False, fontsize=9)


def plot_fidelity_against_sites(axes: Axes, rows: list[SummaryRow]) -> None:
    """Plot each learned model's fidelity against its sites, and mark the size that the paper quotes (Figure 2e)."""
    circuits = _circuit_rows(rows)
    sites = [row.sites for row in circuits]
    fidelities = [row.metrics["fidelity"].value for row in circuits]
    axes.plot(sites, fidelities, "o-", color=BLUE, label="learned model (simulated)")
    if circuits:
        last_point = (sites[-1], fidelities[-1])
        axes.annotate(circuits[-1].experiment, last_point, (6, -3), textcoords="offset points", fontsize=9)
    axes.axvline(_QUOTED_SITES, color=REFERENCE_COLOUR, linestyle="--")
    axes.annotate(_QUOTED_CLAIM, (_QUOTED_SITES, 0.5), (-6, 0), textcoords="offset points", ha="right", fontsize=9)
    axes.set(xlim=(0, None), ylim=(0, 1.05), xlabel="sites", ylabel="fidelity to the compiled circuit")
    axes.legend(frameon=False, fontsize=9, loc="lower left")
