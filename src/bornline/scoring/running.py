"""Means and sums over a stream of batches, in memory that does not grow with the number of rows."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bornline.core.estimate import Estimate, grouped_error, standard_error
from bornline.core.samples import Samples
from bornline.runtime.arrays import Floats, Ints
from bornline.runtime.cluster import parallel_map


def evaluate_batches(
    function: Callable[[Samples], Floats], batches: Iterable[Samples], *, costly: bool
) -> Iterator[tuple[Samples, Floats]]:
    """Yield each batch together with `function(batch)`.

    If the function is costly, it runs on any cluster that is set.
    """
    unanswered = deque[Samples]()  # a cluster reads several batches before it returns the first result

    def remembered_batches() -> Iterator[Samples]:
        for batch in batches:
            unanswered.append(batch)
            yield batch

    results = parallel_map(function, remembered_batches()) if costly else map(function, remembered_batches())
    for values in results:
        yield unanswered.popleft(), values


class KeyedSums:
    """The sums of some columns of numbers, kept separately for each distinct key."""

    def __init__(self) -> None:
        self._parts: list[tuple[NDArray[Any], Floats]] = []

    def __len__(self) -> int:
        """Return the number of keys that are stored. Up to half of them may be repeats that are not merged yet."""
        return sum(len(keys) for keys, _ in self._parts)

    def add(self, keys: NDArray[Any], *columns: NDArray[Any]) -> None:
        """Add rows. `keys` and each column have one entry per row."""
        self._parts.append((keys, np.array(columns, np.float64)))
        if len(self) >= 2 * len(self._parts[0][0]):  # merging only when the size has doubled keeps the time linear
            self.merged()

    def merged(self) -> tuple[NDArray[Any], Floats]:
        """Return the distinct keys in sorted order, and their sums with the shape (columns, keys)."""
        keys, labels = np.unique(np.concatenate([keys for keys, _ in self._parts]), return_inverse=True)
        columns = np.hstack([columns for _, columns in self._parts])
        self._parts = [(keys, np.array([np.bincount(labels, column) for column in columns]))]
        return self._parts[0]

    def scale(self, column: int, factor: float) -> None:
        """Multiply one column's sums by a factor."""
        for _, columns in self._parts:
            columns[column] *= factor


@dataclass
class _Moments:
    """The number of shots so far, the mean of their values, and the sum of the squared deviations from that mean."""

    shots: float = 0.0
    mean: float = 0.0
    squares: float = 0.0

    def add(self, values: Floats, count: Ints) -> None:
        new_shots = float(count.sum())
        new_mean = float(values @ count / new_shots)
        difference = new_mean - self.mean
        new_fraction = new_shots / (self.shots + new_shots)
        self.squares += float((values - new_mean) ** 2 @ count) + difference**2 * self.shots * new_fraction
        self.shots += new_shots
        self.mean += difference * new_fraction

    def scale(self, factor: float) -> None:
        self.mean *= factor
        self.squares *= factor**2


class RunningMean:
    """The mean of a value over shots, with its standard error, computed one batch at a time.

    Shots with the same group label are correlated. Two numbers are stored for each group, and none for a row.
    """

    def __init__(self) -> None:
        self._all = _Moments()
        self._ungrouped = _Moments()
        self._groups = KeyedSums()  # each group's shots, and the sum of its values minus `_centre`
        self._centre = 0.0  # an early estimate of the mean, subtracted to keep those sums precise

    def add(self, values: Floats, count: Ints, group: NDArray[Any] | None = None) -> None:
        """Add rows, each with its value, its number of shots, and optionally its group's label."""
        self._all.add(values, count)
        if group is None:
            self._ungrouped.add(values, count)
            return
        if not self._groups:
            self._centre = self._all.mean
        self._groups.add(group, count, (values - self._centre) * count)

    def scale(self, factor: float) -> None:
        """Multiply every value so far by a factor."""
        self._all.scale(factor)
        self._ungrouped.scale(factor)
        self._centre *= factor
        self._groups.scale(1, factor)

    def group_shots(self) -> Floats:
        """Return the number of shots in each group."""
        if not self._groups:
            return np.empty(0)
        _, (shots, _) = self._groups.merged()
        return np.asarray(shots)

    def ungroup(self) -> None:
        """Forget the groups, and treat every shot so far as independent."""
        self._ungrouped = replace(self._all)
        self._groups = KeyedSums()

    def effective_shots(self) -> float:
        """Return (Σ value)² / Σ value². This is small if a few large values make up most of the mean."""
        total = self._all.shots * self._all.mean
        sum_of_squares = self._all.squares + self._all.shots * self._all.mean**2
        return total**2 / sum_of_squares if sum_of_squares else math.inf

    def estimate(self) -> Estimate:
        """Return the mean. For its error, each group and each ungrouped shot is one independent unit."""
        mean = self._all.mean
        units = self._ungrouped.shots
        squares = self._ungrouped.squares + self._ungrouped.shots * (self._ungrouped.mean - mean) ** 2
        if not self._groups:
            return Estimate(mean, standard_error(squares, units, self._all.shots))
        _, (sizes, sums) = self._groups.merged()
        deviations = sums - (mean - self._centre) * sizes
        squares += float(deviations @ deviations)
        return Estimate(mean, grouped_error(squares, units + len(sizes), self._all.shots, units + float(sizes @ sizes)))
