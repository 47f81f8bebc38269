"""The limits on what may ever be spent on a device: its budget of shots, and its caps on dollars and seconds."""

from __future__ import annotations

from dataclasses import dataclass

from bornline.devices.money.costs import Price, Usage, dollars_text, seconds_text
from bornline.devices.plan import SamplingPlan
from bornline.runtime.errors import InputError

_ROUNDING = 1e-9  # a sum that passes a cap by less than this has met it exactly


@dataclass(frozen=True)
class Caps:
    """The most shots, dollars and seconds on the processor that may ever be spent. None means no limit."""

    shots: int | None = None
    dollars: float | None = None
    seconds: float | None = None

    @property
    def limit_cost(self) -> bool:
        """Whether there is a cap on dollars or on seconds."""
        return self.dollars is not None or self.seconds is not None

    def allow(self, spent: Usage, new: Usage) -> bool:
        """Whether the new usage fits the caps on dollars and seconds. An amount that is not known does not."""
        amounts = [(self.dollars, spent.dollars, new.dollars), (self.seconds, spent.seconds, new.seconds)]
        return all(
            cap is None or (before is not None and more is not None and before + more <= cap + _ROUNDING)
            for cap, before, more in amounts
        )

    def spare_seconds(self, spent: Usage, new: Usage, price: Price | None) -> float | None:
        """Return how much longer than estimated the new jobs may run. They must fit. None if no cap depends on time."""
        spare = []
        if self.seconds is not None:
            spare.append(self.seconds - (spent.seconds or 0) - (new.seconds or 0))
        if self.dollars is not None and price and price.per_second:
            spare.append((self.dollars - (spent.dollars or 0) - (new.dollars or 0)) / price.per_second)
        return max(0.0, min(spare)) if spare else None

    def check(self, plan: SamplingPlan) -> None:
        """Raise InputError if the plan's new shots would pass a limit, or if it cannot be told whether they would."""
        if not plan.new_shots:
            return
        if self.shots is not None and plan.spent + plan.new_shots > self.shots:
            raise InputError(
                f"{plan.new_shots:,} more shots on {plan.device}, after the {plan.spent:,} already spent, would pass "
                f"the budget of {self.shots:,}. Nothing was sent. Ask for fewer shots, or raise the budget."
            )
        for cap, spent, new, what, text_of in [
            (self.dollars, plan.cost_spent, plan.cost, "cost", dollars_text),
            (self.seconds, plan.seconds_spent, plan.seconds, "time on the processor", seconds_text),
        ]:
            if cap is None:
                continue
            if new is None or spent is None:
                whose = "these shots" if new is None else "some earlier jobs"
                keys = "per_job, per_shot or per_second" if what == "cost" else "price and seconds_per_shot"
                raise InputError(
                    f"The {what} of {whose} on {plan.device} is not known, so the cap of {text_of(cap)} cannot be "
                    f"kept. Nothing was sent.\nGive the device's {keys} in the file prices.json, in the folder of the "
                    "jobs. Or use a budget of shots in place of this cap."
                )
            if spent + new > cap + _ROUNDING:
                raise InputError(
                    f"{plan.new_shots:,} more shots on {plan.device} would take {text_of(new)}. With the "
                    f"{text_of(spent)} already spent, that would pass the cap of {text_of(cap)}. Nothing was sent.\n"
                    f"{_advice(plan)}"
                )


def _advice(plan: SamplingPlan) -> str:
    if plan.affordable is None:
        return "Raise the cap, or ask for less."
    shots, circuits = plan.affordable
    return f"Raise the cap, or ask for the most precise request that fits: {shots:,} shots in {circuits:,} circuits."
