"""Choosing the numbers of circuits and shots that give a score the smallest error for the money.

The squared error is circuit_variance/circuits + shot_variance/shots. So for a given number of shots, more circuits are
always better. Each search here asks for only a few tens of estimates, since a service may have to make each of them.
"""

from __future__ import annotations

import math
from collections.abc import Callable

MIN_CIRCUITS = 10  # with fewer, the scatter between circuits is too poorly known to give an error bar
_CIRCUIT_COUNTS_TRIED = 8


def _largest(fits: Callable[[int], bool], low: int, high: int) -> int | None:
    """Return the largest number from `low` to `high` that fits, by bisection, or None if `low` does not."""
    if high < low or not fits(low):
        return None
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if fits(middle) else (low, middle - 1)
    return low


def most_circuits(shots: int, max_circuits: int, fits: Callable[[int], bool]) -> int | None:
    """Return the largest number of circuits for these shots that fits, or None if no number does.

    A number that does not divide the shots needs one more job, for the remainder. So the divisors are tried first.
    """
    fewest = min(MIN_CIRCUITS, max_circuits)
    divisors = [count for count in range(fewest, max_circuits + 1) if shots % count == 0]
    index = _largest(lambda index: fits(divisors[index]), 0, len(divisors) - 1)
    if index is None:
        return _largest(fits, fewest, max_circuits)
    return _largest(fits, divisors[index] + 1, max_circuits) or divisors[index]


def most_precise(
    max_shots: int,
    circuit_range: tuple[int, int],
    min_repetitions: int,
    fits: Callable[[int, int], bool],
    circuit_variance: float,
) -> tuple[int, int] | None:
    """Return the shots and circuits that fit and have the smallest error, or None if none fit.

    Args:
        max_shots: The most shots to consider.
        circuit_range: The fewest and the most circuits to consider.
        min_repetitions: The fewest shots of one circuit.
        fits: Takes the shots and the circuits, and says whether they can be paid for.
        circuit_variance: The variance of the score from one circuit to the next, as a multiple of that of one shot.
    """
    fewest, most = circuit_range
    most = _largest(lambda circuits: fits(circuits * min_repetitions, circuits), fewest, most) or 0
    if not most:
        return None

    def most_shots(circuits: int) -> int:
        repetitions = _largest(lambda each: fits(each * circuits, circuits), min_repetitions, max_shots // circuits)
        return circuits * (repetitions or min_repetitions)

    steps = _CIRCUIT_COUNTS_TRIED - 1
    counts = {round(fewest * math.pow(most / fewest, step / steps)) for step in range(steps + 1)}
    choices = [(most_shots(circuits), circuits) for circuits in sorted(counts, reverse=True)]
    return min(choices, key=lambda choice: 1 / choice[0] + circuit_variance / choice[1])
