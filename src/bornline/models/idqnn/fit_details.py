"""What a fitted IDQNN records about its fit."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any


@dataclass(frozen=True)
class FitDetails:
    """How an IDQNN was fitted, and how well the data determine its angles.

    Attributes:
        estimator: The estimator that was used, "likelihood" or "paper".
        shots: The number of training shots.
        stderr: The standard error of each angle in radians, or None where the data say nothing about the angle.
        undetermined: The sites whose angle, or its sign, the data do not determine.
        notes: Warnings, as sentences.
        readout_error: The probability of a flipped bit that the fit corrected for, as the mean over the qubits.
        readout_rates: For each qubit, the probability that a 0 is read as 1, and that a 1 is read as 0. There is one
            pair per wire if the rows came from the deep circuit, and one per site if from the shallow one. It is empty
            if no rates were estimated.
    """

    estimator: str
    shots: int
    stderr: tuple[float | None, ...]
    undetermined: tuple[int, ...]
    notes: tuple[str, ...]
    readout_error: float = 0.0
    readout_rates: tuple[tuple[float, float], ...] = ()


def fit_details_to_json(details: FitDetails) -> dict[str, Any]:
    return {name: value for name, value in vars(details).items() if value or name != "readout_rates"}


def fit_details_from_json(content: dict[str, Any]) -> FitDetails:
    return FitDetails(
        stderr=tuple(content["stderr"]),
        undetermined=tuple(content["undetermined"]),
        notes=tuple(content["notes"]),
        estimator=content["estimator"],
        shots=content["shots"],
        readout_error=content.get("readout_error", 0.0),
        readout_rates=tuple((up, down) for up, down in content.get("readout_rates", ())),
    )
