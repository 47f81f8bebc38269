"""Drawing many samples from any model, in batches, in this process or on a cluster.

A "shard" is one batch of inputs x, which a worker of a cluster can handle on its own. The samples are the same with
and without a cluster.
"""

from __future__ import annotations

import copy
import functools
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

import numpy as np
from numpy.typing import ArrayLike

from bornline.core.bits import as_inputs, collapse_broadcast, zeros
from bornline.core.protocols import CostlyModel, Model
from bornline.core.samples import Samples
from bornline.runtime.arrays import Bits, Floats
from bornline.runtime.cluster import cluster_setting, parallel_map
from bornline.runtime.progress import progress
from bornline.runtime.resources import batch_rows, batch_slices

R = TypeVar("R")


def checked_inputs(model: Model, x: ArrayLike | None, name: str = "x") -> Bits:
    """Return x as an array of inputs that suit the model. None gives one row of zeros. Errors call the input `name`."""
    if x is None:
        x = zeros(model.n)
    input_bits = getattr(model, "input_bits", model.n)
    return as_inputs(x, model.n, input_bits, name)


def _run_shard(work: Callable[[Bits, np.random.Generator], R], shard: tuple[Bits, int, np.random.Generator]) -> R:
    """Run `work` on a worker. A shard whose rows all have the same x travels as that one row, so expand it first."""
    x, rows, rng = shard
    return work(np.broadcast_to(x, (rows, x.shape[1])), rng)


def map_shards(
    model: Model, work: Callable[[Bits, np.random.Generator], R], inputs: Iterable[Bits], rng: np.random.Generator
) -> Iterator[R]:
    """Yield `work(x, rng)` for each batch x of `inputs`. `work` must draw from `rng` exactly as `model.sample` does.

    The batches go to the cluster if one is set and the model is a `CostlyModel`. Each then gets a copy of the generator
    in the state that it would have if the batches ran one after another, so the results do not change.
    """
    if not cluster_setting() or not isinstance(model, CostlyModel):
        return (work(x, rng) for x in inputs)

    def shards() -> Iterator[tuple[Bits, int, np.random.Generator]]:
        for x in inputs:
            shard_rng = copy.deepcopy(rng)
            model.skip_sampling(x, rng)
            yield collapse_broadcast(x), len(x), shard_rng

    return parallel_map(functools.partial(_run_shard, work), shards())


def sample_batches(model: Model, inputs: Bits, shots: int, rng: np.random.Generator) -> Iterator[Samples]:
    """Yield `shots` samples for each row of `inputs`, in batches of bounded size.

    Do not use `rng` for anything else until the last batch is read, because a cluster draws from it ahead of time.
    """

    def inputs_of(shot_range: slice) -> Bits:
        input_rows = np.arange(shot_range.start, shot_range.stop) // shots
        if input_rows[0] == input_rows[-1]:  # every shot has the same input, so a view is enough
            return np.broadcast_to(inputs[input_rows[0]], (len(input_rows), inputs.shape[1]))
        return np.asarray(inputs[input_rows])

    total_shots = len(inputs) * shots
    input_batches = map(inputs_of, batch_slices(total_shots, batch_rows(model.n)))
    with progress("Sampling", total_shots) as advance:
        for batch in map_shards(model, model.sample, input_batches, rng):
            yield batch
            advance(len(batch))


def sample_log2_prob(model: Model, x: Bits, rng: np.random.Generator) -> Floats:
    """Draw a fresh sample for each row of x, and return the log2 of its probability under the same model."""
    if isinstance(model, CostlyModel):
        return model.sample_log2_prob(x, rng)
    return model.log2_prob(model.sample(x, rng))
