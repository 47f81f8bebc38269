"""The two optimisers that the quantum models share: L-BFGS for exact gradients, and Adam for noisy ones."""

from __future__ import annotations

import math
from collections.abc import Callable
from contextlib import AbstractContextManager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from threadpoolctl import threadpool_limits

from bornline.runtime.arrays import Floats

Objective = Callable[[Floats], tuple[float, Floats]]  # takes the parameters, and returns the loss and its gradient

# The weights of the newest gradient in Adam's running means. In the usual notation they are 1 − β₁ and 1 − β₂.
_MEAN_RATE = 0.1
_SQUARE_RATE = 0.01
_ADAM_EPSILON = 1e-12  # prevents a division by zero


def one_blas_thread() -> AbstractContextManager[object]:
    """Return a context in which linear algebra uses one thread.

    On small matrices more threads gain nothing, and the rounding of sums would depend on their number.
    """
    import scipy.optimize  # noqa: F401  (SciPy brings a BLAS of its own, which must be loaded to be limited)

    limit: AbstractContextManager[object] = threadpool_limits(1)
    return limit


def lbfgs(
    objective: Objective, start: Floats, steps: int, stop: Callable[[Floats, float], bool] | None = None
) -> Floats:
    """Minimise a loss with L-BFGS until it no longer improves, and return the final parameters.

    Args:
        objective: Returns the loss and its gradient.
        start: The first parameters, as a flat array.
        steps: The maximum number of steps.
        stop: Is called after every step with the parameters and the loss, and ends the search by returning True.
    """
    from scipy.optimize import minimize

    def callback(intermediate_result: Any) -> None:  # SciPy looks for this parameter's name
        if stop and stop(intermediate_result.x, intermediate_result.fun):
            raise StopIteration

    options = {"maxiter": steps, "maxfun": 3 * steps + 20, "ftol": 1e-15, "gtol": 1e-12, "maxcor": 20}
    return np.asarray(minimize(objective, start, jac=True, method="L-BFGS-B", callback=callback, options=options).x)


def cosine_decay(step: int, steps: int) -> float:
    """Return the factor for the learning rate, which falls along a cosine from 1 at step 0 to 0 at step `steps`."""
    return (1 + math.cos(math.pi * step / steps)) / 2


@dataclass
class Adam:
    """The state of the Adam optimiser.

    Attributes:
        moments: The running means of the gradient and of its square, with the shape (2, *parameters.shape).
    """

    moments: NDArray[Any]

    @classmethod
    def like(cls, parameters: NDArray[Any]) -> Adam:
        """Return the initial state for parameters of this shape and dtype."""
        return cls(np.zeros((2, *parameters.shape), parameters.dtype))

    def direction(self, gradient: NDArray[Any], step: int) -> NDArray[Any]:
        """Update the running means with the gradient of this step, and return the direction in which to move.

        Steps count from 0. Each entry of the result is at most about 1 in size, so multiply it by the learning rate.
        """
        mean, mean_square = self.moments
        mean += _MEAN_RATE * (gradient - mean)
        mean_square += _SQUARE_RATE * (gradient * gradient - mean_square)
        # Both means start at 0, so they are too small during the first steps.
        bias_correction = math.sqrt(1 - (1 - _SQUARE_RATE) ** (step + 1)) / (1 - (1 - _MEAN_RATE) ** (step + 1))
        return np.asarray(-bias_correction * mean / (np.sqrt(mean_square) + _ADAM_EPSILON))
