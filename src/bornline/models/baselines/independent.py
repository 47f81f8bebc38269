"""The simplest model that learns anything: each bit a coin with the data's own bias."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from bornline.core.ideals import log2_of
from bornline.core.samples import Rows, Samples, as_bits, as_inputs, even_batches
from bornline.runtime.arrays import Floats
from bornline.runtime.errors import InputError


@dataclass(frozen=True, eq=False, init=False)
class IndependentBits:
    """Bit j is 1 with the chance means[j], whatever the input and the other bits."""

    format_version: ClassVar[int] = 1

    means: Floats
    input_bits = None  # any

    def __init__(self, means: ArrayLike) -> None:
        means = np.array(means, np.float64)
        if means.ndim != 1 or not len(means) or not ((means >= 0) & (means <= 1)).all():
            raise InputError("means must hold a chance from 0 to 1 for each bit.")
        vars(self).update(means=means)

    @classmethod
    def fit(cls, data: Rows) -> IndependentBits:
        """The data's means, with half a count added to each side, so that no row is ruled out."""
        ones, shots = np.zeros(1, np.int64), 0
        for batch in even_batches(data):
            ones, shots = ones + batch.count @ batch.y, shots + batch.shots
        return cls((ones + 0.5) / (shots + 1))

    @property
    def n(self) -> int:
        """Bits in y."""
        return len(self.means)

    def sample(self, x: ArrayLike, rng: np.random.Generator) -> Samples:
        """Draw one y for each row of x."""
        x = as_inputs(x, self.n)
        return Samples(rng.random((len(x), self.n)) < self.means, x, independent=True)

    def log2_prob(self, samples: Samples) -> Floats:
        """log2 q(y) of each row."""
        return np.asarray(log2_of(np.where(as_bits(samples.y, "y", self.n), self.means, 1 - self.means)).sum(axis=1))

    def to_json(self) -> dict[str, Any]:
        """The content of the model's file."""
        return {"kind": "independent", "format_version": self.format_version, "n": self.n, "means": self.means.tolist()}

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> IndependentBits:
        """The inverse of `to_json`."""
        return cls(content["means"])


def fit_independent(data: Rows) -> IndependentBits:
    """Return `IndependentBits.fit(data)`. The registry of models needs this as a function."""
    return IndependentBits.fit(data)


Independent = IndependentBits  # an older name, which stays valid
