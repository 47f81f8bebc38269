"""The metrics of one model or one set of shots, together with the reason for each that could not be computed."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from bornline.core.estimate import Estimate
from bornline.core.rounding import ASSUMPTION

if TYPE_CHECKING:
    from bornline.scoring.xeb import XebScore


@dataclass
class ScoreReport:
    """A set of named metrics.

    Attributes:
        metrics: The value and standard error of each metric.
        absent: For each metric that could not be computed, the reason.
        shots: The number of shots that were scored, if any were.
        notes: Warnings, as sentences.
        method: How the XEB was found: "exact", or "rounding" for randomised rounding.
    """

    metrics: dict[str, Estimate] = field(default_factory=dict)
    absent: dict[str, str] = field(default_factory=dict)
    shots: int | None = None
    notes: list[str] = field(default_factory=list)
    method: str = "exact"

    @classmethod
    def of(cls, score: XebScore) -> ScoreReport:
        """Start a report from the cross-entropy benchmarks of some shots."""
        from bornline.scoring.xeb import metrics_of

        report = cls({}, dict(score.absent), score.shots or None, list(score.notes), score.method)
        for name, metric in metrics_of(score).items():
            report.put(name, metric)
        return report

    def put(self, name: str, metric: Estimate) -> None:
        """Add a metric. An infinite one is recorded as absent, because JSON cannot hold it."""
        if math.isfinite(metric.value):
            self.metrics[name] = metric
        else:
            self.absent[name] = "It is infinite: the model rules out a row that was observed."

    def to_json(self) -> dict[str, Any]:
        """Return the keys NAME and NAME_stderr for each metric. Both are None if the metric is absent."""
        content: dict[str, Any] = {}
        for name in [*self.metrics, *self.absent]:
            metric = self.metrics.get(name)
            content[name] = metric.value if metric else None
            content[f"{name}_stderr"] = metric.stderr if metric else None
        content |= {"shots": self.shots, "absent": self.absent, "notes": self.notes}
        if self.method == "rounding":  # stored records leave out the exact method, so that old ones keep their hash
            content |= {"method": self.method, "assumption": ASSUMPTION}
        return content

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> ScoreReport:
        names = [name for name in content if f"{name}_stderr" in content and content[name] is not None]
        metrics = {name: Estimate(content[name], content[f"{name}_stderr"]) for name in names}
        return cls(metrics, content["absent"], content["shots"], content["notes"], content.get("method", "exact"))

    def lines(self) -> list[str]:
        """Return the report as aligned lines of text, one per metric."""
        rows = {}
        for name, metric in self.metrics.items():
            error = f" ± {metric.stderr:.2g}" if metric.stderr else ""
            unit = " bits" if name == "kl" else ""
            rows[name] = f"{metric.value:.6g}{error}{unit}"
        rows |= {name: f"absent. {reason}" for name, reason in self.absent.items()}
        if self.shots:
            rows["shots"] = f"{self.shots:,}"
        if "xeb" in rows:
            rows["method"] = f"rounding. {ASSUMPTION}" if self.method == "rounding" else self.method
        width = max([11, *map(len, rows)])
        return [f"{name:<{width}} {text}" for name, text in rows.items()]
