"""The two optimisers that the quantum models share. Both work on a flat array of parameters."""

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

Objective = Callable[[Floats], tuple[float, Floats]]  # the loss and its gradient


def one_blas_thread() -> AbstractContextManager[object]:
    """On small matrices more threads only spin, and they would make sums depend on their number."""
    import scipy.optimize  # noqa: F401  (SciPy brings a BLAS of its own, which must be loaded to be limited)

    limit: AbstractContextManager[object] = threadpool_limits(1)
    return limit


def lbfgs(
    objective: Objective, start: Floats, steps: int, stop: Callable[[Floats, float], bool] | None = None
) -> Floats:
    """Descend until nothing improves, `steps` are taken, or `stop`, which sees every step, returns True."""
    from scipy.optimize import minimize

    def callback(intermediate_result: Any) -> None:
        if stop and stop(intermediate_result.x, intermediate_result.fun):
            raise StopIteration

    options = {"maxiter": steps, "maxfun": 3 * steps + 20, "ftol": 1e-15, "gtol": 1e-12, "maxcor": 20}
    return np.asarray(minimize(objective, start, jac=True, method="L-BFGS-B", callback=callback, options=options).x)


def cosine_decay(step: int, steps: int) -> float:
    return (1 + math.cos(math.pi * step / steps)) / 2


@dataclass
class Adam:
    """Running means of the gradient and its square, stacked."""

    moments: NDArray[Any]

    @classmethod
    def like(cls, parameters: NDArray[Any]) -> Adam:
        return cls(np.zeros((2, *parameters.shape), parameters.dtype))

    def direction(self, gradient: NDArray[Any], step: int) -> NDArray[Any]:
        """The way down after the gradient of `step`, counted from 0. Each entry is about 1 at most."""
        mean, square = self.moments
        mean += 0.1 * (gradient - mean)
        square += 0.01 * (gradient * gradient - square)
        scale = math.sqrt(1 - 0.99 ** (step + 1)) / (1 - 0.9 ** (step + 1))
        return np.asarray(-scale * mean / (np.sqrt(square) + 1e-12))
