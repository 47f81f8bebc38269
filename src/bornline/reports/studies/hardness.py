"""Figures 3 to 6 of Kasture, Kyriienko and Elfving (2023)."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from bornline.reports.panels import Panel
from bornline.reports.plots import COLOURS, new_axes
from bornline.scoring.records import ScoreRecord
from bornline.studies.hardness.spread import PORTER_THOMAS_BINS

_CURVES = {
    "log2_contraction_cost": "log2 operations for one amplitude",
    "anticoncentration": "share of strings with p ≥ 1/N",
    "porter_thomas_distance": "distance from Porter-Thomas",
}


def _line(record: ScoreRecord) -> str:
    return "--" if record.model == "extended" else "-"  # it lies on the plain IQP's


def panels(records: Sequence[ScoreRecord]) -> Iterator[Panel]:
    figure, axes = new_axes(3, (3.6, 3.6))
    for one, (name, label) in zip(axes, _CURVES.items(), strict=True):
        for colour, record in zip(COLOURS, records, strict=False):
            sizes, values = np.transpose(record.curves[name])
            spread = record.pictures["spread"].get(name)
            one.errorbar(
                sizes, values, spread, color=colour, marker="o", ms=3, capsize=2, ls=_line(record), label=record.title
            )
        one.set(xlabel="qubits", ylabel=label)
    axes[0].legend(frameon=False, fontsize=9)
    axes[1].axhline(1 / math.e, color="#888888", ls="--")
    caption = (
        "As in Figures 3, 4 and 5 of Kasture et al. (2023), simulated. The grey line is 1/e. Bars are the standard "
        f"deviation over {records[0].params['instances']} circuits; the distance uses {PORTER_THOMAS_BINS} bins. "
        "These are evidence of hardness, not proof."
    )
    yield Panel("families", figure, caption)

    sizes = list(records[0].pictures["sparseness"])[-4:]
    figure, axes = new_axes(len(sizes), (10.8 / len(sizes), 3.2))
    for one, size in zip(axes, sizes, strict=True):
        for colour, record in zip(COLOURS, records, strict=False):
            inverse, dropped = np.array(record.pictures["sparseness"][size])
            one.plot(inverse[dropped > 0], dropped[dropped > 0], color=colour, ls=_line(record), label=record.title)
        one.set(xscale="log", yscale="log", xlabel="1/ε", title=f"{size} qubits")
    axes[0].set(ylabel="f = 1 − t/N")
    figure.legend(*axes[0].get_legend_handles_labels(), frameon=False, ncols=5, loc="outside upper center")
    caption = (
        "As in their Figure 6, for one circuit each: the share of the strings that can be dropped at an error of ε."
    )
    yield Panel("sparseness", figure, caption)
