"""Choosing an experiment's own plots, by the kind of that experiment. A panel is a plot with its caption."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from bornline.reports import chips, compression, iqp, measured
from bornline.reports.panels import Panel
from bornline.reports.studies import dynamics, extended, hardness, learning, swaps
from bornline.scoring.records import ScoreRecord

_PANELS_BY_KIND = {
    "data": iqp.panels,
    "compression": compression.panels,
    "chip": chips.panels,
    "measured": measured.panels,
}
_PANELS_BY_STUDY = {
    "hardness": hardness.panels,
    "extended": extended.panels,
    "dynamics": dynamics.panels,
    "swaps": swaps.panels,
}


def panels_of(records: Sequence[ScoreRecord]) -> Iterator[Panel]:
    """Draw the plots of one experiment from its records. Lattices have none, since they share theirs."""
    first = records[0]
    if first.kind == "study":
        # All other studies learn from randomised measurements, and have the same learning curves.
        draw_panels = _PANELS_BY_STUDY.get(first.experiment, learning.panels)
        yield from draw_panels(records)
    elif first.kind in _PANELS_BY_KIND:
        yield from _PANELS_BY_KIND[first.kind](records)
