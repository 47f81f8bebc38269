"""Means and totals over a stream of batches, in memory that does not grow with the rows."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bornline.core.estimate import Estimate
from bornline.core.samples import Samples
from bornline.runtime.arrays import Floats, Ints
from bornline.runtime.cluster import parallel_map


def evaluated(
    function: Callable[[Samples], Floats], batches: Iterable[Samples], *, costly: bool
) -> Iterator[tuple[Samples, Floats]]:
    """Each batch with its rows' values. Costly ones are worked out on the cluster, if one is set."""
    waiting = deque[Samples]()

    def noted() -> Iterator[Samples]:
        for batch in batches:
            waiting.append(batch)
            yield batch

    for values in parallel_map(function, noted()) if costly else map(function, noted()):
        yield waiting.popleft(), values


class Totals:
    """The sums of some columns for each distinct key."""

    def __init__(self) -> None:
        self._parts: list[tuple[NDArray[Any], Floats]] = []

    def __len__(self) -> int:
        """The keys that are held, of which up to half may be repeats."""
        return sum(len(keys) for keys, _ in self._parts)

    def add(self, keys: NDArray[Any], *columns: NDArray[Any]) -> None:
        self._parts.append((keys, np.array(columns, np.float64)))
        if len(self) >= 2 * len(self._parts[0][0]):  # so that all the merging takes linear time
            self.merged()

    def merged(self) -> tuple[NDArray[Any], Floats]:
        """The keys in order, and sums of shape (columns, keys)."""
        keys, labels = np.unique(np.concatenate([keys for keys, _ in self._parts]), return_inverse=True)
        columns = np.hstack([columns for _, columns in self._parts])
        self._parts = [(keys, np.array([np.bincount(labels, column) for column in columns]))]
        return self._parts[0]

    def scale(self, column: int, factor: float) -> None:
        for _, columns in self._parts:
            columns[column] *= factor


@dataclass
class _Spread:
    shots: float = 0.0
    mean: float = 0.0
    squares: float = 0.0  # about the mean

    def add(self, values: Floats, count: Ints) -> None:
        shots = float(count.sum())
        mean = float(values @ count / shots)
        gap, share = mean - self.mean, shots / (self.shots + shots)
        self.squares += float((values - mean) ** 2 @ count) + gap**2 * self.shots * share
        self.shots, self.mean = self.shots + shots, self.mean + gap * share


class RunningMean:
    """`mean_of`, a batch at a time. It keeps two numbers for each group, and none for a row."""

    def __init__(self) -> None:
        self._all, self._loose = _Spread(), _Spread()  # loose shots are in no group
        self._groups, self._centre = Totals(), 0.0  # each group's shots, and its sum about the centre

    def add(self, values: Floats, count: Ints, group: NDArray[Any] | None = None) -> None:
        self._all.add(values, count)
        if group is None:
            self._loose.add(values, count)
            return
        if not self._groups:
            self._centre = self._all.mean
        self._groups.add(group, count, (values - self._centre) * count)

    def scale(self, factor: float) -> None:
        """Multiply every value so far."""
        for part in (self._all, self._loose):
            part.mean, part.squares = part.mean * factor, part.squares * factor**2
        self._centre *= factor
        self._groups.scale(1, factor)

    def group_shots(self) -> Floats:
        return self._groups.merged()[1][0] if self._groups else np.empty(0)

    def ungroup(self) -> None:
        """Take every shot so far to be independent after all."""
        self._loose, self._groups = _Spread(**vars(self._all)), Totals()

    def effective_shots(self) -> float:
        """(Σ value)² / Σ value²: few if a few values carry the mean."""
        shots, mean = self._all.shots, self._all.mean
        return (shots * mean) ** 2 / total if (total := self._all.squares + shots * mean**2) else math.inf

    def estimate(self) -> Estimate:
        mean, loose = self._all.mean, self._loose
        units, squares = loose.shots, loose.squares + loose.shots * (loose.mean - mean) ** 2
        if self._groups:
            shots, sums = self._groups.merged()[1]
            sums = sums - (mean - self._centre) * shots
            units, squares = units + len(sums), squares + float(sums @ sums)
        return Estimate(mean, math.sqrt(squares * units / (units - 1)) / self._all.shots if units > 1 else None)
