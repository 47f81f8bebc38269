"""What devices and scores need to know about randomised rounding, which gives an XEB at any number of qubits.

A "rounding" of a model replaces each angle at random by 0 or π/2. That makes a Clifford circuit, whose shots can be
checked at any size. The mean over many roundings is the cross-entropy benchmark (XEB) of the model itself.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, NamedTuple, Protocol, runtime_checkable

import numpy as np

from bornline.core.estimate import Estimate
from bornline.core.protocols import Model
from bornline.core.samples import Samples
from bornline.runtime.arrays import Bits, Floats

if TYPE_CHECKING:
    from bornline.core.noise import ErrorRates

ASSUMPTION = "Randomised rounding assumes that a device's errors do not depend on the angles."


class RoundedXeb(NamedTuple):
    """The result of scoring by rounding.

    Attributes:
        xeb: The XEB, or None if the ideal distribution is so nearly uniform that no rounding had a check.
        linear_xeb: The linear XEB, or None if the ideal sampler's own could not be estimated.
        shots: The number of shots that were scored, or None if a model was scored without shots.
        notes: Warnings, as sentences.
    """

    xeb: Estimate | None
    linear_xeb: Estimate | None
    shots: int | None
    notes: tuple[str, ...]


class XebPrediction(NamedTuple):
    """The XEB that a device's shots should get, and how much it will scatter.

    Attributes:
        xeb: The expected score.
        shot_variance: Its variance from one shot to the next within a circuit, or None if that is not known.
        circuit_variance: The variance of its mean from one circuit to the next.
    """

    xeb: Estimate
    shot_variance: float | None
    circuit_variance: float = 0.0


class Rounding(Protocol):
    """The roundings of one model, at the input x = 0. `turns` has a 1 for each angle that is rounded to π/2."""

    @property
    def theta(self) -> Floats:
        """The model's own angles."""

    def why_not_exact(self, shots: int) -> str | None:
        """Return why simulating this many shots exactly would be impossible or too slow, or None if it would not."""

    def draw_turns(self, circuits: int, rng: np.random.Generator) -> Bits:
        """Draw the roundings for a device to run, with one row per circuit. Each has something to check."""

    def sample(self, turns: Bits, shots: int, rng: np.random.Generator) -> Bits:
        """Draw noiseless outputs of the circuit of one rounding."""

    def can_score(self, model: Model) -> bool:
        """Whether `xeb_of_model` can score this other model."""

    def xeb_of_model(self, model: Model, noise: ErrorRates | None, draws: int, rng: np.random.Generator) -> RoundedXeb:
        """Return the XEB that another model's shots would get against this one, from at least `draws` roundings."""

    def xeb_of_shots(self, batches: Iterable[Samples], rng: np.random.Generator) -> RoundedXeb:
        """Return the XEB against this model, given shots of rounded circuits."""

    def predict(self, noise: ErrorRates | None, rng: np.random.Generator, *, rounded: bool) -> XebPrediction | None:
        """Predict the XEB of this model's shots, or of its roundings' shots. Return None if it has no XEB."""


@runtime_checkable
class Roundable(Model, Protocol):
    """A model that can be scored by randomised rounding."""

    def rounding(self) -> Rounding:
        """Return the object that draws and scores its roundings."""
