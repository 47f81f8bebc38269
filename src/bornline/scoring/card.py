"""A score card: every figure of one model or one set of shots, or the reason that it is absent."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from bornline.scoring.estimate import Estimate

if TYPE_CHECKING:
    from bornline.scoring.xeb import Score


@dataclass
class Card:
    figures: dict[str, Estimate] = field(default_factory=dict)
    absent: dict[str, str] = field(default_factory=dict)
    shots: int | None = None
    notes: list[str] = field(default_factory=list)

    @classmethod
    def of(cls, score: Score) -> Card:
        figures = {name: value for name in ("xeb", "linear_xeb") if (value := getattr(score, name))}
        return cls(figures, dict(score.absent), score.shots, list(score.notes))

    def put(self, name: str, figure: Estimate) -> None:
        if math.isfinite(figure.value):
            self.figures[name] = figure
        else:
            self.absent[name] = "It is infinite: the model rules out a row that was observed."

    def to_json(self) -> dict[str, Any]:
        """Each figure and its `_stderr`; both are null where the figure is absent."""
        content: dict[str, Any] = {}
        for name in [*self.figures, *self.absent]:
            figure = self.figures.get(name)
            content |= {name: figure and figure.value, f"{name}_stderr": figure and figure.stderr}
        return content | {"shots": self.shots, "absent": self.absent, "notes": self.notes}

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> Card:
        names = [name for name in content if f"{name}_stderr" in content and content[name] is not None]
        figures = {name: Estimate(content[name], content[f"{name}_stderr"]) for name in names}
        return cls(figures, content["absent"], content["shots"], content["notes"])

    def lines(self) -> list[str]:
        rows = {
            name: f"{figure.value:.6g}"
            + (f" ± {figure.stderr:.2g}" if figure.stderr else "")
            + " bits" * (name == "kl")
            for name, figure in self.figures.items()
        }
        rows |= {name: f"absent. {reason}" for name, reason in self.absent.items()}
        rows |= {"shots": f"{self.shots:,}"} if self.shots else {}
        width = max([11, *map(len, rows)])
        return [f"{name:<{width}} {text}" for name, text in rows.items()]
