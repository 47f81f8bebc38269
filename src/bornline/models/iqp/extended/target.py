"""What a DQGM or a QCBM is trained towards: points, and the probability wanted at each."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bornline.core.numbers import NumericData, _check_weights
from bornline.models.iqp.extended.bins import Bins
from bornline.runtime.arrays import Floats
from bornline.runtime.errors import InputError, TooLargeError

MAX_POINTS = 1 << 22
Density = Callable[[Floats], ArrayLike]


@dataclass(frozen=True)
class TargetDistribution:
    """Probabilities at distinct points, in the model's units. Those at whole points sum to 1; any not listed is 0."""

    points: Floats
    p: Floats
    bins: Bins | None

    @property
    def bits(self) -> int:
        """The qubits that its values need. The others, on the left, are idle."""
        return max(1, int(self.points[self.p > 0].max()).bit_length())

    def completed(self) -> TargetDistribution:
        """With every whole point below 2^bits listed."""
        inside = self.points < 1 << self.bits
        points = np.union1d(self.points[inside], np.arange(1 << self.bits))
        p = np.zeros(len(points))
        p[np.searchsorted(points, self.points[inside])] = self.p[inside]
        return TargetDistribution(points, p, self.bins)


def _from_density(density: Density, count: int, bins: Bins | None, *, between: bool) -> TargetDistribution:
    if count > MAX_POINTS:
        raise TooLargeError(
            f"A density would be taken at {count:,} values; the limit is {MAX_POINTS:,}. Use fewer qubits."
        )
    points = np.arange(0, count - 0.5, 0.5 if between else 1.0)
    at = bins.centre(points) if bins else points
    heights = np.broadcast_to(np.asarray(density(at), np.float64), at.shape)
    _check_weights(heights, at)
    whole = heights[points % 1 == 0]
    _check_weights(whole, at)
    return TargetDistribution(points, heights / whole.sum(), bins)


def bins_for(numbers: NumericData, qubits: int, value_range: Sequence[float] | None) -> Bins | None:
    """Whole numbers stand for themselves, unless a range is given. Any others are binned over their own span."""
    values, count = numbers.values, 1 << qubits
    if value_range is not None:
        return Bins(float(value_range[0]), float(value_range[1]), count)
    if (values % 1).any():
        low, high = float(values.min()), float(values.max())
        margin = max(1.0, abs(low)) * (low == high)  # a constant falls on the centre of a bin
        return Bins(low - margin / count, high + margin * (2 - 1 / count), count)
    for value in values[(values < 0) | (values >= count)][:1]:
        raise InputError(
            f"The value {value:.15g} is out of range: {qubits} qubits hold 0 to {count - 1:,}. Use more qubits, or "
            f"have the values binned by giving a range, such as --range {values.min():.15g} {values.max() + 1:.15g}."
        )
    return None


def target_of(
    data: NumericData | Density, qubits: int, value_range: Sequence[float] | None, *, between: bool
) -> TargetDistribution:
    """With `between`, a density is also taken half-way between the whole values, as in the paper's Figure 7."""
    count = 1 << qubits
    if not isinstance(data, NumericData):
        bins = None if value_range is None else Bins(value_range[0], value_range[1], count)
        return _from_density(data, count, bins, between=between)
    bins = bins_for(data, qubits, value_range)
    index = bins.index(data.values) if bins else data.values
    if data.is_density and len(np.unique(data.values)) > 1:
        order = np.argsort(data.values)
        return _from_density(
            lambda at: np.interp(at, data.values[order], data.weights[order], 0, 0),
            count if bins else 1 << int(index.max()).bit_length(),
            bins,
            between=between,
        )
    points, labels = np.unique(index, return_inverse=True)
    weights = data.weights / data.weights.max()
    return TargetDistribution(points, np.bincount(labels, weights) / weights.sum(), bins)
