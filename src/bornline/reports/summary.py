"""Records averaged over seeds."""

from __future__ import annotations

import math
import statistics
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from bornline.core.estimate import Estimate
from bornline.scoring.records import IDQNN_KINDS, ScoreRecord


@dataclass(frozen=True)
class SummaryRow:
    """One model on one experiment."""

    experiment: str
    kind: str
    sites: int
    model: str
    label: str
    metrics: dict[str, Estimate]
    records: list[ScoreRecord]

    @property
    def figures(self) -> dict[str, Estimate]:
        """Another name for `metrics`."""
        return self.metrics

    @property
    def key(self) -> str:
        return self.records[0].key

    @property
    def is_idqnn(self) -> bool:
        return self.kind in IDQNN_KINDS

    @property
    def skipped(self) -> str | None:
        return self.records[0].skipped


def across_seeds(metrics: list[Estimate]) -> Estimate:
    """The mean. Its error is the larger of the spread between seeds and the shot noise.

    The spread includes the shot noise, but from a few seeds it can come out smaller by chance.
    """
    values, k = [metric.value for metric in metrics], len(metrics)
    if k == 1:
        return metrics[0]
    shot_noise = math.hypot(*(metric.stderr or 0 for metric in metrics)) / k
    return Estimate(statistics.fmean(values), max(shot_noise, statistics.stdev(values) / math.sqrt(k)))


def summarise(records: Iterable[ScoreRecord]) -> list[SummaryRow]:
    groups: dict[tuple[str, str], list[ScoreRecord]] = defaultdict(list)
    for record in records:
        groups[record.experiment, record.key].append(record)
    rows = []
    for group in groups.values():
        first = group[0]
        shared = [name for name in first.scores.metrics if all(name in record.scores.metrics for record in group)]
        metrics = {name: across_seeds([record.scores.metrics[name] for record in group]) for name in shared}
        rows.append(SummaryRow(first.experiment, first.kind, first.sites, first.model, first.label, metrics, group))
    return sorted(rows, key=lambda row: (not row.is_idqnn, row.kind != "size", row.sites * (row.kind == "size")))


def metrics_by_experiment(rows: list[SummaryRow]) -> dict[str, dict[str, dict[str, float]]]:
    """experiment → model → metric. Figures that are absent have no key."""
    by_experiment: dict[str, dict[str, dict[str, float]]] = {}
    for row in rows:
        for name, metric in row.metrics.items():
            values = by_experiment.setdefault(row.experiment, {}).setdefault(row.key, {})
            values[name] = metric.value
            if metric.stderr:
                values[f"{name}_stderr"] = metric.stderr
    return by_experiment
