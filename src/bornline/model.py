"""What every generative model offers, quantum or classical."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, Any, Protocol, TypeVar, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from bornline.arrays import Bits, Floats
from bornline.cluster import cluster_setting, spread
from bornline.progress import progress
from bornline.resources import batch_rows, spans
from bornline.samples import Samples, as_inputs, compact, zeros

if TYPE_CHECKING:
    import cirq

    from bornline.devices.noise import Noise

R = TypeVar("R")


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


def _drawn(work: Callable[[Bits, np.random.Generator], R], shard: tuple[Bits, int, np.random.Generator]) -> R:
    x, rows, rng = shard
    return work(np.broadcast_to(x, (rows, x.shape[1])), rng)


def in_shards(
    model: Model, work: Callable[[Bits, np.random.Generator], R], inputs: Iterable[Bits], rng: np.random.Generator
) -> Iterator[R]:
    """Map work that uses the generator as `model.sample` does, on the cluster if one is set.

    That takes a model that can `_skip` a draw. Each shard then gets a copy of the generator as it would stand if
    the shards ran in turn, and so gives the same rows.
    """
    if not cluster_setting() or (skip := getattr(model, "_skip", None)) is None:
        return (work(x, rng) for x in inputs)

    def shards() -> Iterator[tuple[Bits, int, np.random.Generator]]:
        for x in inputs:
            own = copy.deepcopy(rng)
            skip(x, rng)
            yield compact(x), len(x), own

    return spread(functools.partial(_drawn, work), shards())


def draw(model: Model, inputs: Bits, shots: int, rng: np.random.Generator) -> Iterator[Samples]:
    """Stream `shots` samples for each row of `inputs`, in batches of bounded size. Leave `rng` to it until it ends."""

    def inputs_of(span: slice) -> Bits:
        rows = np.arange(span.start, span.stop) // shots
        return np.broadcast_to(inputs[rows[0]], (len(rows), inputs.shape[1])) if rows[0] == rows[-1] else inputs[rows]

    total = len(inputs) * shots
    with progress("Sampling", total) as advance:
        for batch in in_shards(model, model.sample, map(inputs_of, spans(total, batch_rows(model.n))), rng):
            yield batch
            advance(len(batch))
