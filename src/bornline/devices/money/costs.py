"""What a job takes in dollars and in the processor's seconds, and the prices that turn shots and seconds into dollars.

An amount that is not known is None. It is never taken for zero.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Usage:
    """What one or more jobs take.

    Attributes:
        dollars: The cost in US dollars.
        seconds: The time on the processor, without the time in its queue.
        shots: The shots that are paid for. A service that bills by the shot may state only these.
    """

    dollars: float | None = None
    seconds: float | None = None
    shots: int | None = None

    def filled_from(self, other: Usage) -> Usage:
        """Return this usage, with the other's amounts in place of any that are not known."""
        return Usage(**(other.to_json() | self.to_json()))  # type: ignore[arg-type]

    def to_json(self) -> dict[str, float]:
        return {name: amount for name, amount in vars(self).items() if amount is not None}


NOTHING = Usage(dollars=0.0, seconds=0.0, shots=0)


def total(usages: Iterable[Usage]) -> Usage:
    """Add usages up. A sum is not known if any of its terms is not."""
    sums = NOTHING.to_json()
    for usage in usages:
        known = usage.to_json()
        sums = {name: round(amount + known[name], 9) for name, amount in sums.items() if name in known}
    return Usage(**sums)  # type: ignore[arg-type]


@dataclass(frozen=True, kw_only=True)
class Price:
    """A device's price in US dollars. A job costs the sum of the three parts.

    Attributes:
        source: Where the price comes from, as a phrase.
        date: When it was read there, as in "2026-12-24".
        per_job: The fee for each job.
        per_shot: The price of each shot.
        per_second: The price of each second on the processor.
        seconds_per_shot: The time that a shot takes, for a service that gives no time of its own.
    """

    source: str
    date: str
    per_job: float = 0.0
    per_shot: float = 0.0
    per_second: float = 0.0
    seconds_per_shot: float | None = None

    def to_json(self) -> dict[str, str | float]:
        return {name: value for name, value in vars(self).items() if value is not None}

    def complete(self, usage: Usage) -> Usage:
        """Return one job's usage, with the dollars and seconds that follow from this price if it lacks them."""
        if usage.shots is not None and self.seconds_per_shot is not None:
            usage = usage.filled_from(Usage(seconds=usage.shots * self.seconds_per_shot))
        if (self.per_shot and usage.shots is None) or (self.per_second and usage.seconds is None):
            return usage
        dollars = self.per_job + self.per_shot * (usage.shots or 0) + self.per_second * (usage.seconds or 0)
        return usage.filled_from(Usage(dollars=round(dollars, 9)))


def dollars_text(dollars: float | None) -> str:
    """Return an amount as in "$1,234.50". One below a cent keeps two digits, so that it does not look like zero."""
    if dollars is None:
        return "unknown"
    return f"${dollars:.2g}" if 0 < dollars < 0.01 else f"${dollars:,.2f}"


def seconds_text(seconds: float | None) -> str:
    """Return a time on the processor, as in "7.5 s" or "1,200 s"."""
    if seconds is None:
        return "unknown"
    return f"{seconds:.3g} s" if seconds < 100 else f"{seconds:,.0f} s"
