"""What IonQ's service says that a job will cost, and what it says that it charged.

Rates depend on the contract, and some accounts are billed in credits, which have no fixed worth in dollars.
"""

from __future__ import annotations

from bornline.devices.ionq.api import IonQApi, JsonObject, list_at, number_at, route, text_at, value_at
from bornline.devices.ionq.program import GateCounts
from bornline.devices.money.costs import Price, Usage

SIMULATOR_PRICE = Price(source="IonQ's simulator, which is free", date="2026-12-24")

_DOLLAR_UNITS = ("usd", "dollar", "dollars", "$")


def _is_dollars(unit: str | None) -> bool:
    return unit is not None and unit.lower() in _DOLLAR_UNITS


def _first_seconds(*readings: tuple[float | None, float]) -> float | None:
    """Return the first time that is above zero. Each comes with the number of its units in a second."""
    return next((time / per_second for time, per_second in readings if time), None)


def _read_estimate(reply: object) -> Usage:
    """Read an estimate in either of its two forms. The older gives its time in seconds, and the newer does not."""
    if value_at(reply, "estimated_total_cost") is not None:
        cost, unit = number_at(reply, "estimated_total_cost"), text_at(reply, "estimated_unit")
        rates = list_at(reply, "rate_card", "rates")
        units_per_second = 1e3
    else:
        cost, unit = number_at(reply, "estimated_cost"), text_at(reply, "cost_unit")
        rates = [value_at(reply, "rate_information")]
        units_per_second = 1.0
    seconds = _first_seconds(
        (number_at(reply, "estimated_quantum_compute_time_us"), 1e6),
        (number_at(reply, "estimated_execution_time"), units_per_second),
    )
    if cost is None or not _is_dollars(unit):
        return Usage(seconds=seconds)
    minimums = [number_at(rate, "job_cost_minimum") or 0.0 for rate in rates]
    return Usage(dollars=max([cost, *minimums]), seconds=seconds)


def fetch_estimate(
    api: IonQApi, target: str, qubits: int, gates: GateCounts, circuits: int, repetitions: int, debiased: bool
) -> Usage:
    """Return the service's estimate for one job, with any amount that it does not give left unknown.

    Its route has no number of circuits, so they are counted as more shots of one circuit. If it takes no such number of
    shots, they are counted as one long circuit, which has the same price by gates but leaves out some of the time.
    """
    for shots, copies in dict.fromkeys([(circuits * repetitions, 1), (repetitions, circuits)]):
        query: dict[str, str | int] = {
            "backend": target,
            "type": "ionq.circuit.v1",
            "qubits": qubits,
            "shots": shots,
            "1q_gates": copies * gates.one_qubit,
            "2q_gates": copies * gates.two_qubit,
            "error_mitigation": "true" if debiased else "false",
        }
        reply = api.get_if_offered("jobs/estimate", query)
        if reply is not None:
            return _read_estimate(reply)
    return Usage()


def fetch_charge(api: IonQApi, handle: str, description: JsonObject) -> Usage | None:
    """Return what a job that has run was charged, or None if the service has not worked that out yet."""
    reply = api.get_if_offered(route("jobs", handle, "cost"))
    cost = number_at(reply, "cost", "value")
    if reply is not None and cost is None:
        return None
    seconds = _first_seconds(
        (number_at(description, "stats", "billed_quantum_compute_time_us"), 1e6),
        (number_at(description, "execution_duration_ms"), 1e3),
    )
    return Usage(dollars=cost if _is_dollars(text_at(reply, "cost", "unit")) else None, seconds=seconds)
