"""Training data as the paper draws it (Huang et al. 2025, Appendix C.2.a)."""

from __future__ import annotations

import functools
from collections.abc import Iterator

import numpy as np

from bornline.core.graph import Graph
from bornline.core.samples import Samples
from bornline.models.idqnn.model import IDQNN, frontier_width
from bornline.runtime.arrays import Bits
from bornline.runtime.cluster import parallel_map
from bornline.runtime.progress import progress
from bornline.runtime.resources import batch_rows, batch_slices

CHANCE_OF_ONE = np.array([0.0, 0.4, 0.8], np.float32)
DEFAULT_MAX_WIDTH = 16  # wider frontiers give fewer than about a thousand rows a second


def paper_inputs(n: int, rows: int, rng: np.random.Generator) -> Bits:
    """Inputs that are, with equal chances, all zeros, 0 at each site with chance 0.6, or with chance 0.2."""
    chance = rng.choice(CHANCE_OF_ONE, size=(rows, 1))
    x = np.empty((rows, n), np.uint8)
    for span in batch_slices(rows, batch_rows(n)):
        x[span] = rng.random(x[span].shape, np.float32) < chance[span]
    return x


def why_zeros_are_too_costly(graph: Graph, max_width: int) -> str | None:
    """Why rows at x = 0 are out of reach, or None if they are not."""
    width = frontier_width(graph)
    return f"At x = 0 the frontier has width {width}, and the limit is {max_width}." if width > max_width else None


def _shard(truth: IDQNN, with_zeros: bool, shard: tuple[int, np.random.Generator]) -> Samples:
    rows, rng = shard
    x = paper_inputs(truth.n, rows, rng)
    return truth.sample(x if with_zeros else x[x.any(axis=1)], rng)


def training_rows(truth: IDQNN, rows: int, rng: np.random.Generator, *, with_zeros: bool) -> Iterator[Samples]:
    """Stream rows of the paper's mixture. Without `with_zeros`, those at x = 0 are left out, not replaced."""
    sizes = [span.stop - span.start for span in batch_slices(rows, batch_rows(truth.n))]
    shards = zip(sizes, rng.spawn(len(sizes)), strict=True)
    with progress("Generating", rows) as advance:
        for size, batch in zip(sizes, parallel_map(functools.partial(_shard, truth, with_zeros), shards), strict=True):
            yield batch
            advance(size)
