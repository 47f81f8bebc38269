"""Estimating what a request's jobs would take, and dividing it into the jobs that make the most of a cap."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from datetime import UTC, datetime

import cirq

from bornline.devices.backend import Backend, JobLimits
from bornline.devices.jobs.best_split import MIN_CIRCUITS, most_circuits, most_precise
from bornline.devices.jobs.retry import Retry
from bornline.devices.ledger.stored_request import Split
from bornline.devices.money.caps import Caps
from bornline.devices.money.costs import NOTHING, Price, Usage, total
from bornline.devices.splitting import JobSize, split_shots

# Loading a circuit takes a processor some time that no estimate counts. So each circuit gets at least this many shots.
_MIN_CHOSEN_REPETITIONS = 20


class CostEstimator:
    """Estimates the cost of jobs of some circuits on one device.

    The service's own estimate in dollars comes first, then the user's price, and then the list price.

    Args:
        backend: The device.
        circuits: The circuit of each input, by its bitstring. An input that needs no device has None.
        own_price: The user's price for the device, if there is one.
        retry: Limits the time for asking the service.

    Attributes:
        price: The price that turns shots and seconds into dollars, if there is one.
        source: Where the latest estimate's dollars came from, and the date of that. None if they are not known.
    """

    def __init__(
        self, backend: Backend, circuits: dict[str, cirq.Circuit | None], own_price: Price | None, retry: Retry
    ) -> None:
        self._backend = backend
        self._circuits = circuits
        self._retry = retry
        self._known: dict[tuple[str, JobSize], Usage] = {}
        self.limits: dict[str, JobLimits] = {
            x: backend.limits if circuit is None else backend.limits_for(circuit) for x, circuit in circuits.items()
        }
        self.price = own_price or backend.price
        self.source: tuple[str, str] | None = None

    def of_job(self, x: str, size: JobSize) -> Usage:
        """Return what one job of the input x would take."""
        circuit = self._circuits[x]
        if circuit is None:
            return NOTHING
        if (x, size) not in self._known:
            self._known[x, size] = self._ask(circuit, size)
        return self._known[x, size]

    def _ask(self, circuit: cirq.Circuit, size: JobSize) -> Usage:
        backend = self._backend
        if backend.remote:
            self._retry.reset()
            usage = self._retry.call(lambda: backend.estimate(circuit, *size))
        else:
            usage = backend.estimate(circuit, *size)
        if usage.dollars is not None and backend.remote:
            self.source = f"the service's own estimate for {backend.name}", datetime.now(UTC).date().isoformat()
        elif usage.dollars is None and self.price:
            self.source = self.price.source, self.price.date
        usage = replace(usage, shots=size.shots)
        return self.price.complete(usage) if self.price else usage

    def of_split(self, split: Split) -> Usage:
        return total(self.of_job(x, size) for x, sizes in split.items() for size in sizes)

    def split(self, shots_by_input: dict[str, int], circuits: int) -> Split:
        """Return the jobs for each input's shots, in about this many circuits each."""
        return {x: split_shots(shots, circuits, self.limits[x]) for x, shots in shots_by_input.items()}

    def _max_circuits(self, shots: int, split: Iterable[list[JobSize]]) -> int:
        """Return the most circuits for one input that need no more jobs than it has in a split."""
        limits = self.limits.values()
        room = max(len(sizes) * limit.circuits for sizes, limit in zip(split, limits, strict=True))
        return max(1, min(room, shots // max(limit.min_repetitions for limit in limits)))

    def best_split(self, shots_by_input: dict[str, int], circuits: int, caps: Caps, spent: Usage) -> Split:
        """Return the split with the most circuits that fits the caps, and costs no more than this many circuits would.

        If there is none, it is the split into this many circuits.
        """
        usual = self.split(shots_by_input, circuits)
        usual_cost = self.of_split(usual)
        no_dearer = Caps(dollars=usual_cost.dollars, seconds=None if usual_cost.dollars else usual_cost.seconds)

        def fits(count: int) -> bool:
            cost = self.of_split(self.split(shots_by_input, count))
            return caps.allow(spent, cost) and no_dearer.allow(NOTHING, cost)

        shots = min(shots_by_input.values())
        max_circuits = min(self._max_circuits(shots, usual.values()), max(circuits, shots // _MIN_CHOSEN_REPETITIONS))
        best = most_circuits(shots, max_circuits, fits)
        if best is None or (best < circuits and caps.allow(spent, usual_cost)):
            return usual
        return self.split(shots_by_input, best)

    def affordable(
        self,
        repeats: dict[str, int],
        shots: int,
        fixed_circuits: int | None,
        caps: Caps,
        spent: Usage,
        circuit_variance: Callable[[], float],
    ) -> tuple[int, int] | None:
        """Return the shots for each input, up to `shots`, and the circuits that fit the caps with the smallest error.

        Args:
            repeats: How often the request lists each input.
            shots: The number of shots for each input that was asked for.
            fixed_circuits: The number of circuits, if more of them would not lower the error.
            caps: The caps.
            spent: What has been spent so far.
            circuit_variance: Returns the variance between circuits, as a multiple of that between shots.
        """

        def split_of(each: int, circuits: int) -> Split:
            return self.split({x: count * each for x, count in repeats.items()}, circuits)

        def fits(each: int, circuits: int) -> bool:
            return caps.allow(spent, self.of_split(split_of(each, circuits)))

        most = self._max_circuits(shots, split_of(shots, MIN_CIRCUITS).values())
        most = min(most, fixed_circuits or max(MIN_CIRCUITS, shots // _MIN_CHOSEN_REPETITIONS))
        fewest = min(most, MIN_CIRCUITS)
        min_repetitions = max(max(limit.min_repetitions, limit.min_shots) for limit in self.limits.values())
        if not fits(fewest * min_repetitions, fewest):
            return None  # before the variance, which may take seconds
        return most_precise(shots, (fewest, most), min_repetitions, fits, circuit_variance())
