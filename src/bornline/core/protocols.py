"""What a model can do, described as protocols.

Devices, scores and files never import a model's class. They ask whether a model follows one of these protocols, as in
`isinstance(model, QuantumModel)`. Every model follows `Model`, and the others are optional. One more, `Runnable`, is in
`bornline.circuits.runnable`, because it needs chips and circuits.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bornline.core.samples import Samples
from bornline.runtime.arrays import Bits, Floats

if TYPE_CHECKING:
    import cirq

    from bornline.core.estimate import Estimate, Estimates
    from bornline.core.noise import Noise


@runtime_checkable
class Model(Protocol):
    """A generative model: a distribution p(y|x) over outputs y of n bits, given an input x.

    Any object with these four members is a model, and can be sampled, scored and saved. It need not inherit from
    this class. An input has n bits too, unless the model has an attribute `input_bits`, which is the number of bits
    in its inputs, or None if the model ignores x.
    """

    @property
    def n(self) -> int:
        """The number of bits in an output y."""

    def sample(self, x: ArrayLike, rng: np.random.Generator) -> Samples:
        """Draw one output y for each input.

        Args:
            x: The inputs, as 0s and 1s with one row per shot.
            rng: The source of randomness.

        Returns:
            The outputs together with their inputs, in the order of `x`.
        """

    def log2_prob(self, samples: Samples) -> Floats:
        """Compute how probable each row's output is, given its input.

        Args:
            samples: The outputs y and their inputs x.

        Returns:
            log2 p(y|x) for each row. It is −inf for an output that the model never gives.
        """

    def to_json(self) -> dict[str, Any]:
        """Describe the model with JSON values, so that it can be saved.

        Returns:
            The content of the model's file, which includes the keys `kind` and `format_version`.
        """


class ModelClass(Protocol):
    """The class of a model that can be read from a file."""

    @property
    def format_version(self) -> int:
        """The newest version of the file that `from_json` can read."""

    def from_json(self, content: dict[str, Any]) -> Model:
        """Make a model from what its `to_json` returned."""


@runtime_checkable
class QuantumModel(Model, Protocol):
    """A model that is a quantum circuit, and that knows how errors in that circuit change its samples."""

    def circuit(self, x: ArrayLike | None = None) -> cirq.Circuit:
        """Return the circuit for one input (all zeros by default). Its last moment measures y."""

    def add_noise(self, exact: Samples, noise: Noise, rng: np.random.Generator) -> Samples:
        """Return samples as a noisy device would give them, with the same inputs as the noiseless `exact`."""


@runtime_checkable
class UnconditionalModel(Model, Protocol):
    """A model that takes no input, so its samples are stored without x."""

    def check_no_input(self, x: ArrayLike) -> Bits:
        """Return `x` as an array, or raise InputError unless it is all zeros."""


@runtime_checkable
class StateVectorModel(Model, Protocol):
    """A model that is sampled on this computer from a state vector whose size is the same for every shot."""

    def check_fits_in_memory(self) -> None:
        """Raise TooLargeError if the state vector would pass the memory limit."""


@runtime_checkable
class CostlyModel(Model, Protocol):
    """A model that is slow enough to sample and to score that its rows are worth sending to a cluster."""

    def skip_sampling(self, x: Bits, rng: np.random.Generator) -> None:
        """Advance `rng` exactly as `sample(x, rng)` would, without drawing anything."""

    def sample_log2_prob(self, x: Bits, rng: np.random.Generator) -> Floats:
        """Return what `log2_prob(sample(x, rng))` would, with less work."""


@runtime_checkable
class LayeredModel(Model, Protocol):
    """A model whose bits come in layers, which a device runs one after another on the same qubits.

    A bit outside the last layer is a fair coin unless the next bit of x on its qubit is 1. A device tosses those coins
    once for each circuit, so the shots of one circuit share them and are correlated.
    """

    @property
    def wires(self) -> int:
        """The number of bits in a layer. It is n if there is one layer."""


@runtime_checkable
class NumericModel(Model, Protocol):
    """A model whose outputs stand for numbers."""

    @property
    def has_values(self) -> bool:
        """Whether its rows have few enough bits for `values` to convert them."""

    def values(self, samples: Samples) -> NDArray[Any]:
        """Return the number that each row stands for."""


@runtime_checkable
class HasFidelity(Model, Protocol):
    """A model whose quantum state can be compared with that of another model."""

    def fidelity_to(self, other: Model) -> float | None:
        """Return the squared overlap of the two states, or None if it is not defined for this pair."""


@runtime_checkable
class HasParities(Model, Protocol):
    """A model that gives the mean parity ⟨Z_a⟩ of any set a of its bits, without being sampled.

    The parity Z_a of a bitstring is +1 if an even number of the bits in a are 1, and −1 otherwise.
    """

    def expectations(self, strings: Iterable[Sequence[int]], rng: np.random.Generator | None = None) -> Estimates:
        """Return ⟨Z_a⟩ and its standard error for each set of qubits in `strings`."""


@runtime_checkable
class HasMmd2(Model, Protocol):
    """A model that gives its squared maximum mean discrepancy (MMD²) from data without being sampled."""

    def mmd2_to(self, data: Samples, sigma: float, rng: np.random.Generator) -> Estimate:
        """Return the unbiased MMD² between the model and `data`, at the bandwidth `sigma`."""


@runtime_checkable
class EstimatesProbabilities(Model, Protocol):
    """A model that can estimate the probability of an output, even if the model is too large to simulate."""

    def probabilities(self, points: ArrayLike, rng: np.random.Generator | None = None) -> Estimates:
        """Return the probability of each row of `points`, with its standard error."""
