"""Averaging score records over the seeds, to give the rows of the table of results.

A score record holds the results of one model, on one seed of one experiment. A summary row joins the records that
differ only in their seed.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass

from bornline.core.estimate import Estimate, pooled
from bornline.scoring.records import IDQNN_KINDS, ScoreRecord


@dataclass(frozen=True)
class SummaryRow:
    """The results of one model on one experiment, at one device and input, averaged over the seeds.

    Attributes:
        experiment: The experiment's name, such as "3x3x12".
        kind: The kind of experiment. For an IDQNN it is "size" (a lattice), "chip", "dataset" (the user's training
            rows), "measured" (the user's shots) or "circuit" (a compiled random circuit). Otherwise it is "data" (an
            IQP experiment), "compression" or "study".
        sites: The number of sites of an IDQNN, and otherwise the number of qubits.
        model: The model's name, such as "idqnn" or "xgboost".
        label: The name to show in tables and plots, which includes the device and the input.
        metrics: The mean and standard error of each metric that all seeds have, by its name, such as "xeb".
        records: The score record of each seed.
    """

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
        """The row's name in files of metrics, such as "idqnn_noisy"."""
        return self.records[0].key

    @property
    def is_idqnn(self) -> bool:
        """Whether the experiment is about an IDQNN. This is also true for the rows of its classical models."""
        return self.kind in IDQNN_KINDS

    @property
    def skipped(self) -> str | None:
        """The reason that the model was not trained or sampled, or None if it was."""
        return self.records[0].skipped


def _summary_row(records: list[ScoreRecord]) -> SummaryRow:
    first = records[0]
    metrics = {}
    for name in first.scores.metrics:
        if all(name in record.scores.metrics for record in records):
            estimates = [record.scores.metrics[name] for record in records]
            metrics[name] = pooled(estimates, [1] * len(records), widen=False)  # as papers give it for their seeds
    return SummaryRow(first.experiment, first.kind, first.sites, first.model, first.label, metrics, records)


def _sort_key(row: SummaryRow) -> tuple[int, int]:
    if row.kind in ("size", "chip"):
        return 0, row.sites
    if row.is_idqnn:
        return 1, 0
    return 2, 0


def summarise(records: Iterable[ScoreRecord]) -> list[SummaryRow]:
    """Average the records over their seeds, and return one row for each experiment, model, device and input.

    The lattices and chips come first, from the smallest to the largest. The other IDQNN experiments follow, and then
    the rest.
    """
    groups: dict[tuple[str, str], list[ScoreRecord]] = defaultdict(list)
    for record in records:
        groups[record.experiment, record.key].append(record)
    return sorted((_summary_row(group) for group in groups.values()), key=_sort_key)


def metrics_by_experiment(rows: list[SummaryRow]) -> dict[str, dict[str, dict[str, float]]]:
    """Return the metrics as nested dictionaries, to be read as in `result["3x3x12"]["idqnn_noisy"]["xeb"]`.

    A standard error has the metric's name with "_stderr". A metric that is absent has no key, and neither has a
    standard error that is zero or unknown.
    """
    result: dict[str, dict[str, dict[str, float]]] = {}
    for row in rows:
        for name, metric in row.metrics.items():
            values = result.setdefault(row.experiment, {}).setdefault(row.key, {})
            values[name] = metric.value
            if metric.stderr:
                values[f"{name}_stderr"] = metric.stderr
    return result
