"""Drawing many samples from any model, in batches, here or on a cluster."""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable, Iterable, Iterator
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from bornline.core.protocols import CostlyModel, Model
from bornline.core.samples import Samples, as_inputs, collapse_broadcast, zeros
from bornline.runtime.arrays import Bits, Floats
from bornline.runtime.cluster import cluster_setting, parallel_map
from bornline.runtime.progress import progress
from bornline.runtime.resources import batch_rows, batch_slices

if TYPE_CHECKING:
    pass

R = TypeVar("R")


def checked_inputs(model: Model, x: ArrayLike | None, name: str = "x") -> Bits:
    """Check x against a model. None stands for all zeros."""
    return as_inputs(zeros(model.n) if x is None else x, model.n, getattr(model, "input_bits", model.n), name)


def _drawn(work: Callable[[Bits, np.random.Generator], R], shard: tuple[Bits, int, np.random.Generator]) -> R:
    x, rows, rng = shard
    return work(np.broadcast_to(x, (rows, x.shape[1])), rng)


def map_shards(
    model: Model, work: Callable[[Bits, np.random.Generator], R], inputs: Iterable[Bits], rng: np.random.Generator
) -> Iterator[R]:
    """Map work that uses the generator as `model.sample` does, on the cluster if one is set.

    Only a `CostlyModel` is worth that. Each shard then gets a copy of the generator as it would stand if
    the shards ran in turn, and so gives the same rows.
    """
    if not cluster_setting() or not isinstance(model, CostlyModel):
        return (work(x, rng) for x in inputs)

    def shards() -> Iterator[tuple[Bits, int, np.random.Generator]]:
        for x in inputs:
            own = copy.deepcopy(rng)
            model.skip_sampling(x, rng)
            yield collapse_broadcast(x), len(x), own

    return parallel_map(functools.partial(_drawn, work), shards())


def sample_batches(model: Model, inputs: Bits, shots: int, rng: np.random.Generator) -> Iterator[Samples]:
    """Stream `shots` samples for each row of `inputs`, in batches of bounded size. Leave `rng` to it until it ends."""

    def inputs_of(span: slice) -> Bits:
        rows = np.arange(span.start, span.stop) // shots
        return np.broadcast_to(inputs[rows[0]], (len(rows), inputs.shape[1])) if rows[0] == rows[-1] else inputs[rows]

    total = len(inputs) * shots
    with progress("Sampling", total) as advance:
        for batch in map_shards(model, model.sample, map(inputs_of, batch_slices(total, batch_rows(model.n))), rng):
            yield batch
            advance(len(batch))


def sample_log2_prob(model: Model, x: Bits, rng: np.random.Generator) -> Floats:
    """Draw a fresh sample for each row of x, and return the log2 of its probability under the same model."""
    if isinstance(model, CostlyModel):
        return model.sample_log2_prob(x, rng)
    return model.log2_prob(model.sample(x, rng))
