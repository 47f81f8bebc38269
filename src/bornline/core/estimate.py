"""Values with their standard errors, and the mean over shots that may come in correlated groups."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from bornline.runtime.arrays import Floats, Ints

if TYPE_CHECKING:
    import pandas as pd

_MAX_FIXED_POINT_VALUE = 1e6  # larger values are printed with an exponent
_MAX_DECIMALS = 9
_FEW_UNITS = 100  # from this many on, Student's t is within 1.3% of the normal distribution at two standard errors
_BELOW_TWO_SIGMA = (1 + math.erf(math.sqrt(2))) / 2  # the probability that a normal variable is below 2


@dataclass(frozen=True)
class Estimate:
    """A value and its standard error. `float(estimate)` gives the value.

    Attributes:
        value: The estimated value.
        stderr: Its standard error. This is 0 if the value is exact. It is None if the error cannot be estimated,
            for instance because there is only one shot, or only one group of correlated shots. An error that comes
            from fewer than 100 groups is widened by Student's t, so that ±2 errors hold the truth 95% of the time.
    Examples:
        >>> from bornline import Estimate
        >>> print(Estimate(0.98765, 0.0123))
        0.988 ± 0.012
    """

    value: float
    stderr: float | None

    def __str__(self) -> str:
        if not self.stderr:
            return f"{self.value:.6g}"
        if abs(self.value) >= _MAX_FIXED_POINT_VALUE:
            return f"{self.value:.6g} ± {self.stderr:.2g}"
        # Show two significant digits of the error, and the value to the same decimal place.
        decimals = min(_MAX_DECIMALS, max(0, 1 - math.floor(math.log10(self.stderr))))
        return f"{self.value:.{decimals}f} ± {self.stderr:.{decimals}f}"

    def __float__(self) -> float:
        return self.value


def metrics_dataframe(metrics: Mapping[str, Estimate], absent: Mapping[str, str]) -> pd.DataFrame:
    """Return one row per metric, with the columns `value`, `stderr` and `absent`, which says why a value is missing."""
    import pandas as pd

    rows = [(name, estimate.value, estimate.stderr, None) for name, estimate in metrics.items()]
    missing = [(name, None, None, reason) for name, reason in absent.items()]
    frame = pd.DataFrame([*rows, *missing], columns=["metric", "value", "stderr", "absent"])
    return frame.astype({"value": float, "stderr": float}).set_index("metric")


def student_factor(units: float) -> float:
    """Return how much to widen an error that comes from the scatter of this many independent units.

    The scatter of a few units is itself uncertain. With the factor, ±2 errors are the 95% interval of Student's t.
    """
    if units >= _FEW_UNITS:
        return 1.0
    from scipy.special import stdtrit

    return float(stdtrit(max(units - 1, 1), _BELOW_TWO_SIGMA)) / 2


def standard_error(sum_of_squares: float, units: float, shots: float) -> float | None:
    """Return the standard error of a mean over shots, or None if there is only one independent unit.

    Args:
        sum_of_squares: The sum over the units of the square of each unit's total deviation from the mean.
        units: The number of independent units. A unit is a group of correlated shots, or a shot that is in no group.
        shots: The number of shots in all the units together.
    """
    if units <= 1:
        return None
    return math.sqrt(sum_of_squares * units / (units - 1)) / shots


def grouped_error(sum_of_squares: float, units: float, shots: float, squared_sizes: float) -> float | None:
    """Return `standard_error` for units that are groups, widened if there are few.

    A few groups of unequal size are worth fewer still. `squared_sizes` is the sum of the squares of their sizes.
    """
    if 1 < units < _FEW_UNITS:
        units = max(2.0, shots**2 / squared_sizes)
    error = standard_error(sum_of_squares, units, shots)
    return error and error * student_factor(units)


def pooled(estimates: Sequence[Estimate], weights: Sequence[float], *, widen: bool = True) -> Estimate:
    """Return the weighted mean of independent estimates, such as one for each circuit or each seed.

    Its error comes from the scatter between them or from their own errors, whichever is larger. The scatter already
    includes their own errors. But with only a few estimates, it can come out smaller by accident. With `widen`, the
    error from the scatter allows for that too, by Student's t.
    """
    if len(estimates) == 1:
        return estimates[0]
    shares = np.array(weights, np.float64) / max(weights)
    shares /= shares.sum()
    values = np.array([estimate.value for estimate in estimates])
    mean = float(shares @ values)
    scatter = math.hypot(*(shares * (values - mean)))  # squares would overflow for the linear XEB of a thousand bits
    count = len(shares)
    factor = grouped_error(1.0, count, 1.0, float(shares @ shares)) if widen else standard_error(1.0, count, 1.0)
    from_own_errors = math.hypot(*(shares * [estimate.stderr or 0 for estimate in estimates]))
    return Estimate(mean, max(scatter * (factor or 0), from_own_errors))


def mean_of(values: Floats, count: Ints, group: Ints | None = None) -> Estimate:
    """Return the mean over shots, with its standard error.

    Args:
        values: One value per row.
        count: The number of shots that each row stands for.
        group: A label per row, if rows with the same label are correlated. The error is then the one that resampling
            whole groups would give, computed in closed form.
    """
    shots = float(count.sum())
    mean = float(values @ count / shots)
    if group is None:
        return Estimate(mean, standard_error(float((values - mean) ** 2 @ count), shots, shots))
    _, group_index = np.unique(group, return_inverse=True)
    deviations = np.bincount(group_index, weights=(values - mean) * count)
    sizes = np.bincount(group_index, weights=count)
    return Estimate(mean, grouped_error(float(deviations @ deviations), len(sizes), shots, float(sizes @ sizes)))


@dataclass(frozen=True, eq=False)
class Estimates:
    """An array of values, each with its standard error.

    Attributes:
        values: The estimated values.
        stderr: Their standard errors, in an array of the same shape. An error is 0 where the value is exact.
    """

    values: NDArray[Any]
    stderr: Floats

    @classmethod
    def exact(cls, values: NDArray[Any]) -> Estimates:
        """Wrap values that are known exactly.

        Args:
            values: An array of any shape.

        Returns:
            The same values, with standard errors of 0.
        """
        return cls(values, np.zeros(values.shape))

    @classmethod
    def of_repeats(cls, repeats: Iterable[NDArray[Any]]) -> Estimates:
        """Average several independent, unbiased estimates of the same array.

        Args:
            repeats: Two or more arrays of one shape.

        Returns:
            Their mean, with standard errors that come from the spread between them.
        """
        stacked = np.stack(list(repeats))
        scatter = stacked.std(axis=0, ddof=1) * student_factor(len(stacked))
        return cls(stacked.mean(axis=0), scatter / math.sqrt(len(stacked)))
