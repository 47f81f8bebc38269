"""A column of numbers whose distribution a model is to learn."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bornline.runtime.arrays import Floats
from bornline.runtime.errors import InputError


@dataclass(frozen=True, eq=False, init=False)
class NumericData:
    """A column of numbers whose distribution is to be learned, each with a weight.

    Args:
        values: The numbers, in any units.
        weights: A count or a probability for each number. They need not sum to 1. By default they are all equal.
        is_density: Whether the weights are the heights of a density curve, which is interpolated between the values.

    Attributes:
        values: The numbers, as a flat array of floats.
        weights: Their weights, in an array of the same length.
        is_density: Whether the weights are the heights of a density curve.

    Raises:
        InputError: The values are not one column of finite numbers, a weight is negative or not finite, or every
            weight is 0.

    Examples:
        >>> from bornline import NumericData
        >>> NumericData([0.5, 1.5, 4.0]).weights.tolist()
        [1.0, 1.0, 1.0]
    """

    values: Floats
    weights: Floats
    is_density: bool

    def __init__(self, values: ArrayLike, weights: ArrayLike | None = None, is_density: bool = False) -> None:
        values = np.asarray(values, np.float64)
        weights = np.ones(values.shape) if weights is None else np.asarray(weights, np.float64)
        if values.ndim != 1 or not len(values) or weights.shape != values.shape:
            raise InputError(f"The values have the shape {values.shape}. Give one column, with a weight for each.")
        if not np.isfinite(values).all():
            raise InputError("A value is missing or infinite. Fill it in, or drop it.")
        check_weights(weights, values)
        vars(self).update(values=values, weights=weights, is_density=is_density)  # the dataclass is frozen


def check_weights(weights: Floats, values: Floats) -> None:
    """Raise InputError unless the weights are finite, not negative, and not all 0. The message quotes from `values`."""
    invalid = np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))
    if len(invalid):
        row = invalid[0]
        raise InputError(f"The probability at {values[row]:g} is {weights[row]:g}. It must be finite and not negative.")
    if not weights.any():
        raise InputError("Every probability is 0. At least one must be above 0.")


Numbers = NumericData  # an older name, which stays valid
