"""Every metric of one model or one set of shots, or the reason that it is absent."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from bornline.core.estimate import Estimate

if TYPE_CHECKING:
    from bornline.scoring.xeb import XebScore


@dataclass
class ScoreReport:
    metrics: dict[str, Estimate] = field(default_factory=dict)
    absent: dict[str, str] = field(default_factory=dict)
    shots: int | None = None
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, score: XebScore) -> ScoreReport:
        metrics = {name: value for name in ("xeb", "linear_xeb") if (value := getattr(score, name))}
        return cls(metrics, dict(score.absent), score.shots, list(score.notes))

    def put(self, name: str, metric: Estimate) -> None:
        if math.isfinite(metric.value):
            self.metrics[name] = metric
        else:
            self.absent[name] = "It is infinite: the model rules out a row that was observed."

    def to_json(self) -> dict[str, Any]:
        """Each metric and its `_stderr`; both are null where the metric is absent."""
        content: dict[str, Any] = {}
        for name in [*self.metrics, *self.absent]:
            metric = self.metrics.get(name)
            content |= {name: metric and metric.value, f"{name}_stderr": metric and metric.stderr}
        return content | {"shots": self.shots, "absent": self.absent, "notes": self.notes}

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> ScoreReport:
        names = [name for name in content if f"{name}_stderr" in content and content[name] is not None]
        metrics = {name: Estimate(content[name], content[f"{name}_stderr"]) for name in names}
        return cls(metrics, content["absent"], content["shots"], content["notes"])

    def lines(self) -> list[str]:
        rows = {
            name: f"{metric.value:.6g}"
            + (f" ± {metric.stderr:.2g}" if metric.stderr else "")
            + " bits" * (name == "kl")
            for name, metric in self.metrics.items()
        }
        rows |= {name: f"absent. {reason}" for name, reason in self.absent.items()}
        rows |= {"shots": f"{self.shots:,}"} if self.shots else {}
        width = max([11, *map(len, rows)])
        return [f"{name:<{width}} {text}" for name, text in rows.items()]
