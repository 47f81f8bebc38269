"""The simplest model that learns anything: each bit is drawn separately, with the mean that it has in the data.

It captures no correlation between bits. So a model that scores better has learned more than the bits' means.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from bornline.core.batches import even_batches
from bornline.core.bits import as_bits, as_inputs
from bornline.core.ideals import log2_of
from bornline.core.samples import Rows, Samples, SamplesLike, as_samples
from bornline.runtime.arrays import Floats
from bornline.runtime.errors import InputError


@dataclass(frozen=True, eq=False, init=False)
class IndependentBits:
    """A model in which each bit of the output y is independent of the other bits and of the input x.

    Args:
        means: For each bit, the probability that it is 1.

    Raises:
        InputError: `means` is not a list of numbers from 0 to 1.

    Examples:
        >>> import numpy as np
        >>> from bornline import IndependentBits
        >>> IndependentBits.fit(np.array([[0, 1], [0, 1], [1, 1]])).means.tolist()
        [0.375, 0.875]
    """

    format_version: ClassVar[int] = 1

    means: Floats
    input_bits = None  # the model ignores x, so it sets no number of bits for it

    def __init__(self, means: ArrayLike) -> None:
        means = np.array(means, np.float64)
        if means.ndim != 1 or len(means) == 0 or not ((means >= 0) & (means <= 1)).all():
            raise InputError("means must hold a probability from 0 to 1 for each bit.")
        vars(self).update(means=means)  # a frozen dataclass does not allow plain assignment

    @classmethod
    def fit(cls, data: Rows) -> IndependentBits:
        """Learn the mean of each bit. Half a shot is added to its 0s and to its 1s, so that no output is impossible.

        Args:
            data: The rows, as `Samples`, a DataFrame, an array of outputs, or a stream of batches.

        Returns:
            The fitted model.

        Raises:
            InputError: The data have no shots.
        """
        ones = np.zeros(1, np.int64)  # broadcasting gives this one entry per bit, at the first batch
        shots = 0
        for batch in even_batches(data):
            ones = ones + batch.count @ batch.y
            shots += batch.shots
        return cls((ones + 0.5) / (shots + 1))

    @property
    def n(self) -> int:
        """The number of bits in an output y."""
        return len(self.means)

    def sample(self, x: ArrayLike, rng: np.random.Generator) -> Samples:
        """Draw one output y for each input.

        Args:
            x: The inputs, as 0s and 1s with one row per output. They do not affect the outputs.
            rng: The source of randomness.

        Returns:
            The outputs, together with their inputs.

        Raises:
            InputError: `x` has the wrong number of bits.
        """
        x = as_inputs(x, self.n)
        return Samples(rng.random((len(x), self.n)) < self.means, x, independent=True)

    def log2_prob(self, samples: SamplesLike) -> Floats:
        """Compute the probability of each row's output.

        Args:
            samples: The rows, as `Samples`, a DataFrame or an array of outputs.

        Returns:
            log2 p(y) for each row.

        Raises:
            InputError: The outputs do not have n bits.
        """
        y = as_bits(as_samples(samples).y, "y", self.n)
        bit_probabilities = np.where(y, self.means, 1 - self.means)
        return np.asarray(log2_of(bit_probabilities).sum(axis=1))

    def to_json(self) -> dict[str, Any]:
        """Convert the model to the content of its file. `save_model` writes that file.

        Returns:
            A dictionary that can be written as JSON.
        """
        return {"kind": "independent", "format_version": self.format_version, "n": self.n, "means": self.means.tolist()}

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> IndependentBits:
        """Make a model from the content of its file. `load_model` reads that file.

        Args:
            content: A dictionary such as `to_json` returns.

        Returns:
            The model.
        """
        return cls(content["means"])


def fit_independent(data: Rows) -> IndependentBits:
    """Return `IndependentBits.fit(data)`. The registry of models needs this as a function."""
    return IndependentBits.fit(data)


Independent = IndependentBits  # an older name, which stays valid
