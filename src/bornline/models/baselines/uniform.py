"""The floor of every comparison."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from bornline.core.estimate import Estimate
from bornline.core.samples import Rows, Samples, as_bits, as_inputs, even_batches
from bornline.runtime.arrays import Floats
from bornline.runtime.errors import InputError, quoted


@dataclass(frozen=True)
class Uniform:
    """n fair coins, whatever the input."""

    format_version: ClassVar[int] = 1

    n: int
    input_bits = None  # any

    def __post_init__(self) -> None:
        if not isinstance(self.n, int | np.integer) or not 1 <= self.n <= 100_000:
            raise InputError(f"n is {quoted(self.n)}. It must be the number of bits, from 1 to 100,000.")

    def sample(self, x: ArrayLike, rng: np.random.Generator) -> Samples:
        """Draw one y for each row of x."""
        x = as_inputs(x, self.n)
        return Samples(rng.integers(2, size=(len(x), self.n), dtype=np.uint8), x, independent=True)

    def log2_prob(self, samples: Samples) -> Floats:
        """−n for each row."""
        return np.full(len(as_bits(samples.y, "y", self.n)), -float(self.n))

    def mmd2_to(self, data: Samples, sigma: float, rng: np.random.Generator) -> Estimate:
        """Return the unbiased MMD² between the model and `data` at the bandwidth `sigma`, without sampling."""
        from bornline.scoring.mmd import mmd2_of_uniform

        return mmd2_of_uniform(data, sigma, rng)

    def to_json(self) -> dict[str, Any]:
        """The content of the model's file."""
        return {"kind": "uniform", "format_version": self.format_version, "n": int(self.n)}

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> Uniform:
        """The inverse of `to_json`."""
        return cls(content["n"])


def fit_uniform(data: Rows) -> Uniform:
    """Return the uniform model with as many bits as the rows have. Only the first batch is read."""
    return Uniform(next(even_batches(data)).n)
