"""Converting between a user's real numbers and the whole numbers that a model draws, by equal bins."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from bornline.runtime.arrays import Floats
from bornline.runtime.errors import InputError


@dataclass(frozen=True)
class Bins:
    """`count` equal bins from `low` to `high`. The last includes its upper edge."""

    low: float
    high: float
    count: int

    def __post_init__(self) -> None:
        if not (self.low < self.high and math.isfinite(self.high - self.low)):
            raise InputError(f"The range is {self.low:g} to {self.high:g}. It must run from a number to a larger one.")

    def index(self, numbers: Floats) -> Floats:
        """Return the index of each number's bin, or raise InputError if one is outside the range."""
        outside = numbers[(numbers < self.low) | (numbers > self.high)]
        if len(outside):
            raise InputError(
                f"The value {outside[0]:g} is outside the range {self.low:g} to {self.high:g}. Widen the range."
            )
        return np.minimum(np.floor((numbers - self.low) / (self.high - self.low) * self.count), self.count - 1)

    def centre(self, index: Floats) -> Floats:
        """Return the number at the centre of each bin."""
        return self.low + (index + 0.5) * ((self.high - self.low) / self.count)
