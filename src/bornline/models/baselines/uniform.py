"""The uniform sampler, in which every bit is fair. It learns nothing, so any useful model must score better."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from bornline.core.batches import even_batches
from bornline.core.bits import as_bits, as_inputs
from bornline.core.estimate import Estimate
from bornline.core.samples import Rows, Samples, SamplesLike, as_samples
from bornline.runtime.arrays import Floats
from bornline.runtime.errors import InputError, quoted

_MAX_BITS = 100_000


@dataclass(frozen=True)
class Uniform:
    """A model that gives every output y of n bits the same probability, whatever the input x.

    Attributes:
        n: The number of bits in an output.

    Raises:
        InputError: `n` is not a whole number from 1 to 100,000.

    Examples:
        >>> import numpy as np
        >>> from bornline import Uniform
        >>> Uniform(3).log2_prob(np.array([[0, 1, 1]])).tolist()
        [-3.0]
    """

    format_version: ClassVar[int] = 1

    n: int
    input_bits = None  # the model ignores x, so it sets no number of bits for it

    def __post_init__(self) -> None:
        if not isinstance(self.n, int | np.integer) or not 1 <= self.n <= _MAX_BITS:
            raise InputError(f"n is {quoted(self.n)}. It must be the number of bits, from 1 to {_MAX_BITS:,}.")

    def sample(self, x: ArrayLike, rng: np.random.Generator) -> Samples:
        """Draw one uniformly random output y for each input.

        Args:
            x: The inputs, as 0s and 1s with one row per output. They do not affect the outputs.
            rng: The source of randomness.

        Returns:
            The outputs, together with their inputs.

        Raises:
            InputError: `x` has the wrong number of bits.
        """
        x = as_inputs(x, self.n)
        return Samples(rng.integers(2, size=(len(x), self.n), dtype=np.uint8), x, independent=True)

    def log2_prob(self, samples: SamplesLike) -> Floats:
        """Compute log2 of the probability of each row's output.

        Args:
            samples: The rows, as `Samples`, a DataFrame or an array of outputs.

        Returns:
            −n for each row.

        Raises:
            InputError: The outputs do not have n bits.
        """
        y = as_bits(as_samples(samples).y, "y", self.n)
        return np.full(len(y), -float(self.n))

    def mmd2_to(self, data: SamplesLike, sigma: float, rng: np.random.Generator) -> Estimate:
        """Estimate the squared maximum mean discrepancy (MMD²) between the model and data, without sampling the model.

        Args:
            data: The rows to compare with, as `Samples`, a DataFrame or an array of outputs.
            sigma: The bandwidth of the Gaussian kernel.
            rng: The source of randomness for the estimate.

        Returns:
            The unbiased estimate, with its standard error.
        """
        from bornline.scoring.mmd import mmd2_of_uniform

        return mmd2_of_uniform(as_samples(data), sigma, rng)

    def to_json(self) -> dict[str, Any]:
        """Convert the model to the content of its file. `save_model` writes that file.

        Returns:
            A dictionary that can be written as JSON.
        """
        return {"kind": "uniform", "format_version": self.format_version, "n": int(self.n)}

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> Uniform:
        """Make a model from the content of its file. `load_model` reads that file.

        Args:
            content: A dictionary such as `to_json` returns.

        Returns:
            The model.
        """
        return cls(content["n"])


def fit_uniform(data: Rows) -> Uniform:
    """Return the uniform model with as many bits as the rows have. Only the first batch is read."""
    return Uniform(next(even_batches(data)).n)
