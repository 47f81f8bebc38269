"""A figure with its standard error, and the mean of shots that may come in correlated groups."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bornline.runtime.arrays import Floats, Ints


@dataclass(frozen=True)
class Estimate:
    """A value and its standard error. The error is None if there is one shot, or one group of shots."""

    value: float
    stderr: float | None

    def __str__(self) -> str:
        if not self.stderr or abs(self.value) >= 1e6:
            return f"{self.value:.6g}" + (f" ± {self.stderr:.2g}" if self.stderr else "")
        digits = min(9, max(0, 1 - math.floor(math.log10(self.stderr))))
        return f"{self.value:.{digits}f} ± {self.stderr:.{digits}f}"

    def __float__(self) -> float:
        return self.value


def mean_of(values: Floats, count: Ints, group: Ints | None = None) -> Estimate:
    """The mean over shots. With groups, the error is that of resampling whole groups, in closed form."""
    shots = float(count.sum())
    mean = float(values @ count / shots)
    if group is None:
        units, squares = shots, float((values - mean) ** 2 @ count)
    else:
        sums = np.bincount(np.unique(group, return_inverse=True)[1], (values - mean) * count)
        units, squares = len(sums), float(sums @ sums)
    return Estimate(mean, math.sqrt(squares * units / (units - 1)) / shots if units > 1 else None)


@dataclass(frozen=True, eq=False)
class Estimates:
    """An array of values, and the standard error of each: 0 where a value is exact."""

    values: NDArray[Any]
    stderr: Floats

    @classmethod
    def exact(cls, values: NDArray[Any]) -> Estimates:
        """Values with no error."""
        return cls(values, np.zeros(values.shape))

    @classmethod
    def of_repeats(cls, repeats: Iterable[NDArray[Any]]) -> Estimates:
        """The mean of independent, unbiased estimates."""
        stack = np.stack(list(repeats))
        return cls(stack.mean(axis=0), stack.std(axis=0, ddof=1) / math.sqrt(len(stack)))
