"""Generate training rows for an IDQNN, with the mixture of inputs x from Huang et al. (2025), Appendix C.2.a.

A third of the inputs are all zeros. Those are the costliest to simulate, because every site is active. The others have
random ones, which cut the graph into small pieces. Those are cheap to simulate, and the angles are learned from them.
"""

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

# The probability that a bit of x is 1, in each of the three equally likely parts of the mixture.
PROBABILITIES_OF_ONE = np.array([0.0, 0.4, 0.8], np.float32)


def paper_inputs(n: int, rows: int, rng: np.random.Generator) -> Bits:
    """Draw inputs x for training an IDQNN, from the mixture that Huang et al. (2025) use.

    Each row is of one of three equally likely kinds: its bits are all 0, or each is 0 with probability 0.6, or each is
    0 with probability 0.2.

    Args:
        n: The number of bits per input, which is the model's number of sites.
        rows: The number of inputs.
        rng: The source of randomness.

    Returns:
        An array of 0s and 1s, of shape (rows, n).

    Examples:
        >>> import numpy as np
        >>> from bornline import paper_inputs
        >>> paper_inputs(12, 1000, np.random.default_rng(0)).shape
        (1000, 12)
    """
    probability_of_one = rng.choice(PROBABILITIES_OF_ONE, size=(rows, 1))
    x = np.empty((rows, n), np.uint8)
    for batch in batch_slices(rows, batch_rows(n)):
        x[batch] = rng.random(x[batch].shape, np.float32) < probability_of_one[batch]
    return x


def why_zeros_are_too_costly(graph: Graph, max_width: int) -> str | None:
    """Return a sentence that says why the rows at x = 0 are too costly to simulate, or None if they are not.

    They are too costly if their frontier width, the number of qubits that the simulator holds, is above `max_width`.
    """
    width = frontier_width(graph)
    if width <= max_width:
        return None
    return f"At x = 0 the frontier has width {width}, and the limit is {max_width}."


def _generate_batch(truth: IDQNN, with_zeros: bool, size_and_rng: tuple[int, np.random.Generator]) -> Samples:
    rows, rng = size_and_rng
    x = paper_inputs(truth.n, rows, rng)
    if not with_zeros:
        x = x[x.any(axis=1)]
    return truth.sample(x, rng)


def training_rows(truth: IDQNN, rows: int, rng: np.random.Generator, *, with_zeros: bool) -> Iterator[Samples]:
    """Yield batches of training rows, with inputs from `paper_inputs` and outputs drawn from the model `truth`.

    If `with_zeros` is false, the rows at x = 0 are left out and are not replaced, so there are fewer than `rows`. Each
    batch has its own random generator, so the result is the same on any number of workers.
    """
    sizes = [batch.stop - batch.start for batch in batch_slices(rows, batch_rows(truth.n))]
    sizes_and_rngs = zip(sizes, rng.spawn(len(sizes)), strict=True)
    generate = functools.partial(_generate_batch, truth, with_zeros)
    with progress("Generating", rows) as advance:
        for size, batch in zip(sizes, parallel_map(generate, sizes_and_rngs), strict=True):
            yield batch
            advance(size)
