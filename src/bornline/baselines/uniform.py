"""The floor of every comparison."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from bornline.arrays import Floats
from bornline.errors import InputError, shown
from bornline.samples import Samples, as_bits, as_inputs

FORMAT_VERSION = 1


@dataclass(frozen=True)
class Uniform:
    """n fair coins, whatever the input."""

    n: int
    input_bits = None  # any

    def __post_init__(self) -> None:
        if not isinstance(self.n, int | np.integer) or not 1 <= self.n <= 100_000:
            raise InputError(f"n is {shown(self.n)}. It must be the number of bits, from 1 to 100,000.")

    def sample(self, x: ArrayLike, rng: np.random.Generator) -> Samples:
        """Draw one y for each row of x."""
        x = as_inputs(x, self.n)
        return Samples(rng.integers(2, size=(len(x), self.n), dtype=np.uint8), x, independent=True)

    def log2_prob(self, samples: Samples) -> Floats:
        """−n for each row."""
        return np.full(len(as_bits(samples.y, "y", self.n)), -float(self.n))

    def to_json(self) -> dict[str, Any]:
        """The content of the model's file."""
        return {"kind": "uniform", "format_version": FORMAT_VERSION, "n": int(self.n)}

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> Uniform:
        """The inverse of `to_json`."""
        return cls(content["n"])
