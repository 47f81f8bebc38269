"""The plots of the study `hardness`, after Figures 3 to 6 of Kasture, Kyriienko and Elfving (2023).

They show signs that a family of random circuits is hard to simulate, with one line for each family. In the labels, N is
the number of bitstrings, 2^n, and p is the probability of one of them.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.figure import Figure

from bornline.reports.drawing import COLOURS, PAGE_WIDTH, REFERENCE_COLOUR, add_legend_above, new_figure
from bornline.reports.panels import Panel
from bornline.scoring.records import ScoreRecord
from bornline.studies.hardness.spread import PORTER_THOMAS_BINS

_AXIS_LABELS = {
    "log2_contraction_cost": "log2 operations for one amplitude",
    "anticoncentration": "fraction of strings with p ≥ 1/N",
    "porter_thomas_distance": "distance from Porter-Thomas",
}
_PORTER_THOMAS_ANTICONCENTRATION = 1 / math.e  # the value for the output of a fully random circuit
_MAX_SPARSENESS_PLOTS = 4


def _line_style(record: ScoreRecord) -> str:
    """Return a dashed line for the extended IQP family, whose curves would otherwise hide those of plain IQP."""
    return "--" if record.model == "extended" else "-"


def _metrics_figure(records: Sequence[ScoreRecord]) -> Figure:
    """Plot each metric against the number of qubits."""
    figure, all_axes = new_figure(3, (3.6, 3.6))
    for axes, (metric, axis_label) in zip(all_axes, _AXIS_LABELS.items(), strict=True):
        for colour, record in zip(COLOURS, records, strict=False):
            qubits, values = np.transpose(record.curves[metric])
            deviations = record.pictures["spread"].get(metric)  # the cost is that of one circuit, and has none
            axes.errorbar(
                qubits,
                values,
                deviations,
                color=colour,
                marker="o",
                markersize=3,
                capsize=2,
                linestyle=_line_style(record),
                label=record.title,
            )
        axes.set(xlabel="qubits", ylabel=axis_label)
    cost_axes, anticoncentration_axes, _ = all_axes
    cost_axes.legend(frameon=False, fontsize=9)
    anticoncentration_axes.axhline(_PORTER_THOMAS_ANTICONCENTRATION, color=REFERENCE_COLOUR, linestyle="--")
    return figure


def _sparseness_figure(records: Sequence[ScoreRecord]) -> Figure:
    """Plot the fraction f of bitstrings that can be dropped at an error of ε, for the largest numbers of qubits.

    The t most likely bitstrings are kept, and they hold all but ε of the probability.
    """
    qubit_counts = list(records[0].pictures["sparseness"])[-_MAX_SPARSENESS_PLOTS:]
    figure, all_axes = new_figure(len(qubit_counts), (PAGE_WIDTH / len(qubit_counts), 3.2))
    for axes, qubits in zip(all_axes, qubit_counts, strict=True):
        for colour, record in zip(COLOURS, records, strict=False):
            inverse_epsilons, fractions = np.array(record.pictures["sparseness"][qubits])
            shown = fractions > 0  # a logarithmic axis cannot show 0
            line_style = _line_style(record)
            axes.plot(inverse_epsilons[shown], fractions[shown], color=colour, linestyle=line_style, label=record.title)
        axes.set(xscale="log", yscale="log", xlabel="1/ε", title=f"{qubits} qubits")
    all_axes[0].set(ylabel="f = 1 − t/N")
    add_legend_above(figure, all_axes[0], columns=5, fontsize=None)
    return figure


def panels(records: Sequence[ScoreRecord]) -> Iterator[Panel]:
    """Yield both plots with their captions, given one record for each family of circuits."""
    caption = (
        "As in Figures 3, 4 and 5 of Kasture et al. (2023), simulated. The grey line is 1/e. Bars are the standard "
        f"deviation over {records[0].params['instances']} circuits; the distance uses {PORTER_THOMAS_BINS} bins. "
        "These are evidence of hardness, not proof."
    )
    yield Panel("families", _metrics_figure(records), caption)

    caption = (
        "As in their Figure 6, for one circuit each: the fraction of the strings that can be dropped at an error of ε."
    )
    yield Panel("sparseness", _sparseness_figure(records), caption)
