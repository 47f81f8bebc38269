"""What an extended IQP model is trained towards: some points, and the probability that it should give to each.

A model of n qubits draws the whole numbers from 0 to 2^n − 1, so the points are in those units. A differentiable model
(DQGM) also has a probability density between the whole numbers, which can be trained too.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bornline.core.numbers import NumericData, check_weights
from bornline.models.iqp.extended.bins import Bins
from bornline.runtime.arrays import Floats
from bornline.runtime.errors import InputError, TooLargeError

MAX_POINTS = 1 << 22
Density = Callable[[Floats], ArrayLike]


@dataclass(frozen=True)
class TargetDistribution:
    """The probabilities that a model should give.

    Attributes:
        points: Distinct points, in the model's units.
        p: The probability at each. Those at whole points sum to 1, and any whole point that is not listed has 0.
        bins: How the user's numbers were mapped to the model's units, or None if they were used as they are.
    """

    points: Floats
    p: Floats
    bins: Bins | None

    @property
    def bits(self) -> int:
        """The number of bits that the largest value needs. Any further qubits, on the left, are always 0."""
        return max(1, int(self.points[self.p > 0].max()).bit_length())

    def completed(self) -> TargetDistribution:
        """Return the same distribution, with every whole point below 2^bits listed."""
        inside = self.points < 1 << self.bits
        points = np.union1d(self.points[inside], np.arange(1 << self.bits))
        p = np.zeros(len(points))
        p[np.searchsorted(points, self.points[inside])] = self.p[inside]
        return TargetDistribution(points, p, self.bins)


def _from_density(density: Density, count: int, bins: Bins | None, *, between: bool) -> TargetDistribution:
    """Evaluate a density at `count` whole points, and with `between` also half-way between them."""
    if count > MAX_POINTS:
        raise TooLargeError(
            f"A density would be taken at {count:,} values; the limit is {MAX_POINTS:,}. Use fewer qubits."
        )
    points = np.arange(0, count - 0.5, 0.5 if between else 1.0)
    positions = bins.centre(points) if bins else points
    heights = np.broadcast_to(np.asarray(density(positions), np.float64), positions.shape)
    check_weights(heights, positions)
    heights_at_whole_points = heights[points % 1 == 0]
    check_weights(heights_at_whole_points, positions)
    return TargetDistribution(points, heights / heights_at_whole_points.sum(), bins)


def bins_for(numbers: NumericData, qubits: int, value_range: Sequence[float] | None) -> Bins | None:
    """Return the bins for these numbers, or None if they are whole numbers and no range is given."""
    values = numbers.values
    count = 1 << qubits
    if value_range is not None:
        return Bins(float(value_range[0]), float(value_range[1]), count)
    if (values % 1).any():
        low, high = float(values.min()), float(values.max())
        margin = max(1.0, abs(low)) if low == high else 0.0  # a single value then lies at the centre of a bin
        return Bins(low - margin / count, high + margin * (2 - 1 / count), count)
    outside = values[(values < 0) | (values >= count)]
    if len(outside):
        value = outside[0]
        raise InputError(
            f"The value {value:.15g} is out of range: {qubits} qubits hold 0 to {count - 1:,}. Use more qubits, or "
            f"have the values binned by giving a range, such as --range {values.min():.15g} {values.max() + 1:.15g}."
        )
    return None


def target_of(
    data: NumericData | Density, qubits: int, value_range: Sequence[float] | None, *, between: bool
) -> TargetDistribution:
    """Return the target for numbers or a density. With `between`, a density is also used between the whole points."""
    count = 1 << qubits
    if not isinstance(data, NumericData):
        bins = None if value_range is None else Bins(value_range[0], value_range[1], count)
        return _from_density(data, count, bins, between=between)
    bins = bins_for(data, qubits, value_range)
    index = bins.index(data.values) if bins else data.values
    if data.is_density and len(np.unique(data.values)) > 1:
        order = np.argsort(data.values)
        return _from_density(
            lambda positions: np.interp(positions, data.values[order], data.weights[order], 0, 0),
            count if bins else 1 << int(index.max()).bit_length(),
            bins,
            between=between,
        )
    points, labels = np.unique(index, return_inverse=True)
    weights = data.weights / data.weights.max()
    return TargetDistribution(points, np.bincount(labels, weights) / weights.sum(), bins)
