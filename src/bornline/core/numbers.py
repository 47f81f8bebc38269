"""A column of numbers for a model to learn."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bornline.runtime.arrays import Floats
from bornline.runtime.errors import InputError


@dataclass(frozen=True, eq=False, init=False)
class NumericData:
    """A column of numbers to learn.

    Attributes:
        values: The numbers, in any units.
        weights: How much each counts: a count or a probability. They need not sum to 1.
        is_density: The weights are heights of a curve, which is interpolated between the values.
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
        _check_weights(weights, values)
        vars(self).update(values=values, weights=weights, is_density=is_density)


def _check_weights(weights: Floats, values: Floats) -> None:
    for k in np.flatnonzero(~(np.isfinite(weights) & (weights >= 0)))[:1]:
        raise InputError(f"The probability at {values[k]:g} is {weights[k]:g}. It must be finite and not negative.")
    if not weights.any():
        raise InputError("Every probability is 0. At least one must be above 0.")


Numbers = NumericData  # an older name, which stays valid
