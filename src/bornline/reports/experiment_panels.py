"""The plots that belong to one experiment, chosen by the kind of that experiment."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from bornline.reports import compression, data
from bornline.reports.panels import Panel
from bornline.reports.studies import dynamics, extended, hardness, learning, swaps
from bornline.scoring.records import ScoreRecord

_BY_KIND = {"data": data.panels, "compression": compression.panels}
_BY_STUDY = {
    "hardness": hardness.panels,
    "extended": extended.panels,
    "dynamics": dynamics.panels,
    "swaps": swaps.panels,
}


def panels_of(records: Sequence[ScoreRecord]) -> Iterator[Panel]:
    """Draw the plots of one experiment from its records. IDQNN experiments have none, since they share theirs."""
    first = records[0]
    if first.kind == "study":
        # All other studies learn from randomised measurements, and have the same learning curves.
        yield from _BY_STUDY.get(first.experiment, learning.panels)(records)
    elif first.kind in _BY_KIND:
        yield from _BY_KIND[first.kind](records)
