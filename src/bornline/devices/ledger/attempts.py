"""What the ledger keeps about each time that a job was sent: its ids, its state and its cost."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import Any, Literal, get_args

from bornline.devices.money.costs import NOTHING, Price, Usage

State = Literal["sending", "sent", "collected", "refused", "failed", "cancelled", "lost"]


def now() -> str:
    """Return the present time as the ledger stores it."""
    return datetime.now(UTC).isoformat(timespec="milliseconds")


@dataclass(frozen=True)
class Attempt:
    """One attempt to run a job.

    Attributes:
        id: The id that we chose for it.
        state: "sending" until the service has confirmed it, and then "sent". It ends as "collected", as "refused" if
            the service made no job, as "failed" or "cancelled", or as "lost" if the service has no shots for it.
        handle: The service's own id for it.
        reason: Why it gave no shots, in the service's words.
        time: When it was sent.
        account: The project or instance that it was sent under.
        debiased: Whether the service was asked to debias it, if it can.
        shots_returned: The number of shots that it gave.
        estimate: What it was expected to take.
        price: The price at that time.
        charged: What the service says that it took.
        calibration: The file, in the job's folder, with the chip as it was when the job was sent.
        calibration_when_run: The file with the chip as it was when the job ran, if the service keeps that.
    """

    id: str
    state: State
    handle: str | None = None
    reason: str | None = None
    time: str | None = None
    account: str | None = None
    debiased: bool | None = None
    shots_returned: int | None = None
    estimate: Usage | None = None
    price: Price | None = None
    charged: Usage | None = None
    calibration: str | None = None
    calibration_when_run: str | None = None

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> Attempt:
        """Make an attempt from what `to_json` returned. Raise ValueError or TypeError if that is damaged."""
        if content["state"] not in get_args(State):
            raise ValueError(f"{content['state']!r} is not the state of a job")
        parts: dict[str, Any] = {
            name: _usage_from(content[name]) for name in ("estimate", "charged") if name in content
        }
        if "price" in content:
            parts["price"] = Price(**content["price"])
        return cls(**(content | parts))

    def to_json(self) -> dict[str, Any]:
        known = {name: value for name, value in vars(self).items() if value is not None}
        return {name: value.to_json() if isinstance(value, Usage | Price) else value for name, value in known.items()}

    @property
    def awaits_charge(self) -> bool:
        """Whether it has ended, and the service has yet to say what it charged."""
        return self.state in ("collected", "failed", "cancelled") and bool(self.handle) and self.charged is None

    @property
    def _charged_in_dollars(self) -> Usage:
        """What the service charged, with the dollars that follow from the price if it did not state them."""
        if self.charged is None:
            return Usage()
        shots = Usage(shots=self.estimate.shots if self.estimate else None)
        return self.price.complete(self.charged.filled_from(shots)) if self.price else self.charged

    @property
    def is_cost_final(self) -> bool:
        """Whether the service has stated its charge, so that no dollars of the estimate are still counted."""
        has_estimate = self.estimate is not None and self.estimate.dollars is not None
        return self.charged is not None and (self._charged_in_dollars.dollars is not None or not has_estimate)

    def usage(self, shots: int, own_price: Price | None = None) -> Usage:
        """Return what it took, by the service's word or else by the estimate. `shots` is the job's number of shots.

        Its shots count in full, unless it gave none and the service charged nothing.
        """
        stated = self.charged.to_json() if self.charged else {}
        was_free = bool(stated) and not any(stated.values())
        if self.state == "refused" or (was_free and self.state != "collected"):
            return NOTHING
        usage = replace(self._charged_in_dollars.filled_from(self.estimate or Usage()), shots=shots)
        return own_price.complete(usage) if own_price else usage


def _usage_from(content: dict[str, Any]) -> Usage:
    if not all(type(amount) in (int, float) and 0 <= amount < math.inf for amount in content.values()):
        raise ValueError(f"{content} must hold only numbers of 0 or more")
    return Usage(**content)
