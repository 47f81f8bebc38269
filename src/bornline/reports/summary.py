"""Records averaged over seeds."""

from __future__ import annotations

import math
import statistics
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from bornline.reports.records import IDQNN_KINDS, Record
from bornline.scoring.estimate import Estimate


@dataclass(frozen=True)
class Row:
    """One model on one experiment."""

    experiment: str
    kind: str
    sites: int
    model: str
    label: str
    figures: dict[str, Estimate]
    records: list[Record]

    @property
    def key(self) -> str:
        return self.records[0].key

    @property
    def is_idqnn(self) -> bool:
        return self.kind in IDQNN_KINDS

    @property
    def skipped(self) -> str | None:
        return self.records[0].skipped


def across_seeds(figures: list[Estimate]) -> Estimate:
    """The mean. Its error is the larger of the spread between seeds and the shot noise.

    The spread includes the shot noise, but from a few seeds it can come out smaller by chance.
    """
    values, k = [figure.value for figure in figures], len(figures)
    if k == 1:
        return figures[0]
    shot_noise = math.hypot(*(figure.stderr or 0 for figure in figures)) / k
    return Estimate(statistics.fmean(values), max(shot_noise, statistics.stdev(values) / math.sqrt(k)))


def summarise(records: Iterable[Record]) -> list[Row]:
    groups: dict[tuple[str, str], list[Record]] = defaultdict(list)
    for record in records:
        groups[record.experiment, record.key].append(record)
    rows = []
    for group in groups.values():
        first = group[0]
        shared = [name for name in first.card.figures if all(name in record.card.figures for record in group)]
        figures = {name: across_seeds([record.card.figures[name] for record in group]) for name in shared}
        rows.append(Row(first.experiment, first.kind, first.sites, first.model, first.label, figures, group))
    return sorted(rows, key=lambda row: (not row.is_idqnn, row.kind != "size", row.sites * (row.kind == "size")))
