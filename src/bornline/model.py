"""What every generative model offers, quantum or classical."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from bornline.arrays import Bits, Floats
from bornline.progress import progress
from bornline.resources import batch_rows, spans
from bornline.samples import Samples, as_inputs, zeros

if TYPE_CHECKING:
    import cirq

    from bornline.devices.noise import Noise


@runtime_checkable
class Model(Protocol):
    """A distribution p(y|x) over n bits that can be sampled, evaluated and stored."""

    @property
    def n(self) -> int:
        """Bits in y, and in x unless the model has an attribute `input_bits`."""

    def sample(self, x: ArrayLike, rng: np.random.Generator) -> Samples:
        """Draw one y for each row of x."""

    def log2_prob(self, samples: Samples) -> Floats:
        """log2 p(y|x) of each row."""

    def to_json(self) -> dict[str, Any]:
        """The content of the model's file."""


@runtime_checkable
class CircuitModel(Model, Protocol):
    """A model with one circuit for each input, and its own way to add noise: a QNN. Checking for it imports no Cirq."""

    def circuit(self, x: ArrayLike | None = None) -> cirq.Circuit: ...

    def sample_noisily(self, x: ArrayLike, rng: np.random.Generator, noise: Noise) -> Samples: ...


def inputs_for(model: Model, x: ArrayLike | None, name: str = "x") -> Bits:
    """Check x against a model. None stands for all zeros."""
    return as_inputs(zeros(model.n) if x is None else x, model.n, getattr(model, "input_bits", model.n), name)


def draw(model: Model, inputs: Bits, shots: int, rng: np.random.Generator) -> Iterator[Samples]:
    """Stream `shots` samples for each row of `inputs`, in batches of bounded size."""
    total = len(inputs) * shots
    with progress("Sampling", total) as advance:
        for span in spans(total, batch_rows(model.n)):
            rows = np.arange(span.start, span.stop) // shots
            one_input = rows[0] == rows[-1]
            x = np.broadcast_to(inputs[rows[0]], (len(rows), inputs.shape[1])) if one_input else inputs[rows]
            yield model.sample(x, rng)
            advance(len(rows))
