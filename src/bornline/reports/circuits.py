"""The plots of random circuits learned as IDQNNs, after Figures 2c and 2e of Huang et al. (2025)."""

from __future__ import annotations

from matplotlib.axes import Axes

from bornline.reports.plots import nothing
from bornline.reports.summary import SummaryRow
from bornline.scoring.records import GATE_PERCENTILES

_QUOTED_GATE_ERROR = 1e-3
_QUOTED_SITES = 34_304
_QUOTED_CLAIM = "quoted: at 34,304 sites, 67 qubits of\nhardware outscore Frontier\ngiven 18,000 years"


def _circuits(rows: list[SummaryRow]) -> list[SummaryRow]:
    return sorted((row for row in rows if "gate_infidelity" in row.metrics), key=lambda row: row.sites)


def plot_gate_errors(axes: Axes, rows: list[SummaryRow]) -> None:
    if not _circuits(rows):
        return nothing(axes, "No circuit has a two-qubit gate.")
    row = _circuits(rows)[-1]
    curves = [row.records[0].curves[f"gate_infidelity_p{percent}"] for percent in GATE_PERCENTILES]
    boxes = [
        dict(
            zip(["whislo", "q1", "med", "q3", "whishi"], [value for _, value in points], strict=True),
            label=f"{points[0][0]:,.0f}",
        )
        for points in zip(*curves, strict=True)
    ]
    axes.bxp(boxes, showfliers=False, medianprops={"color": "#0072B2", "linewidth": 2})
    axes.axhline(_QUOTED_GATE_ERROR, color="#888888", ls="--", label="best hardware gates (quoted)")
    axes.set(
        yscale="log", xlabel="training rows", ylabel="two-qubit gate infidelity", title=f"{row.experiment}, simulated"
    )
    axes.legend(frameon=False, fontsize=9)
    return None


def plot_beyond_classical(axes: Axes, rows: list[SummaryRow]) -> None:
    circuits = _circuits(rows)
    sites, fidelities = [row.sites for row in circuits], [row.metrics["fidelity"].value for row in circuits]
    axes.plot(sites, fidelities, "o-", color="#0072B2", label="learned model (simulated)")
    for row in circuits[-1:]:
        axes.annotate(row.experiment, (row.sites, fidelities[-1]), (6, -3), textcoords="offset points", fontsize=9)
    axes.axvline(_QUOTED_SITES, color="#888888", ls="--")
    axes.annotate(_QUOTED_CLAIM, (_QUOTED_SITES, 0.5), (-6, 0), textcoords="offset points", ha="right", fontsize=9)
    axes.set(xlim=(0, None), ylim=(0, 1.05), xlabel="sites", ylabel="fidelity to the compiled circuit")
    axes.legend(frameon=False, fontsize=9, loc="lower left")
