"""The squared maximum mean discrepancy (MMD²) between data and a model or its shots. It is 0 for equal distributions.

MMD² compares bitstrings with the kernel exp(−d / 2σ²), where d is their Hamming distance and σ is the "bandwidth". It
is the mean kernel within the first set, plus that within the second, minus twice that between the two.

Every estimate here is unbiased, so it can be below 0. Its standard error comes from how much each row changes the
estimate, as in a jackknife.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bornline.core import walsh
from bornline.core.batches import join_batches
from bornline.core.bits import zeros
from bornline.core.estimate import Estimate, Estimates, mean_of
from bornline.core.protocols import HasMmd2, Model
from bornline.core.samples import Rows, Samples
from bornline.core.sampling import sample_batches
from bornline.core.z_strings import PackedRows, ZStrings, inclusion_probability, mmd_weights
from bornline.runtime.arrays import Bits, Floats, Ints
from bornline.runtime.errors import InputError, quoted
from bornline.runtime.jit import compiled, count_ones
from bornline.runtime.resources import batch_slices, thread_map
from bornline.scoring.chunks import fair_chunks

_BLOCK_ROWS = 1 << 15  # this many distinct rows are compared pair by pair; more are split, to keep the time linear
_SUBSAMPLE_SHOTS = 2048  # enough to stand for the data where only a median or a variance is needed
_STRING_BUDGET = 2**23  # the number of random sets of bits to use, times the cost of one
_MIN_STRINGS = 4000
_MAX_STRINGS = 200_000


def check_sigma(sigma: float) -> float:
    """Return the bandwidth as a float, or raise InputError if it is out of range."""
    if not isinstance(sigma, int | float | np.number) or not 1e-3 <= sigma <= 1e6:
        raise InputError(f"sigma is {quoted(sigma)}. A bandwidth must lie between 0.001 and 1,000,000.")
    return float(sigma)


def _pack_rows(bits: Bits) -> NDArray[np.int64]:
    """Pack each row into words of 64 bits. The result has the shape (rows, words)."""
    packed_bytes = np.packbits(bits, axis=1)
    return np.ascontiguousarray(np.pad(packed_bytes, ((0, 0), (0, -packed_bytes.shape[1] % 8)))).view(np.int64)


@compiled
def _kernel_sums(rows: Ints, others: Ints, count: Floats, kernel: Floats) -> Floats:
    """Return, for each packed row, the sum over the others of their count times `kernel[Hamming distance]`."""
    sums = np.zeros(len(rows))
    for i in range(len(rows)):
        total = 0.0
        for j in range(len(others)):
            distance = 0
            for word in range(rows.shape[1]):
                distance += count_ones(rows[i, word] ^ others[j, word])
            total += count[j] * kernel[distance]
        sums[i] = total
    return sums


def mean_kernel(rows: Samples, others: Samples, sigma: float) -> Floats:
    """Return the mean kernel between each row and the shots of `others`. No shot is compared with itself."""
    kernel = np.exp(-np.arange(rows.n + 1) / (2 * sigma**2))
    packed_rows = _pack_rows(rows.y)
    packed_others = _pack_rows(others.y)
    count = others.count.astype(np.float64)
    sums = thread_map(
        lambda span: _kernel_sums(packed_rows[span], packed_others, count, kernel), batch_slices(len(rows), 1024)
    )
    own_shots = 1 if rows is others else 0  # the kernel of a shot with itself is 1
    return np.asarray((np.concatenate(sums) - own_shots) / (others.shots - own_shots))


def random_blocks(rows: Samples, rng: np.random.Generator) -> Iterator[Samples]:
    """Divide the shots at random into blocks that are small enough to be compared pair by pair."""
    rows = rows.tallied()
    unassigned = rows.count
    for blocks_left in range(math.ceil(len(rows) / _BLOCK_ROWS), 0, -1):
        count = rng.binomial(unassigned, 1 / blocks_left)
        unassigned = unassigned - count
        yield rows.recounted(count)


def _half_of_mmd2(own: list[Samples], others: list[Samples], sigma: float) -> Estimate:
    """Return the mean kernel within the blocks `own`, minus the mean kernel between them and `others`."""
    pairs = zip(own, itertools.cycle(others), strict=False)
    differences = [mean_kernel(block, block, sigma) - mean_kernel(block, other, sigma) for block, other in pairs]
    return mean_of(np.concatenate(differences), np.concatenate([block.count for block in own]))


def _mmd2_of_rows(shots: Samples, data: Samples, sigma: float, rng: np.random.Generator) -> Estimate:
    shot_blocks = list(random_blocks(shots, rng))
    data_blocks = list(random_blocks(data, rng))
    first = _half_of_mmd2(shot_blocks, data_blocks, sigma)
    second = _half_of_mmd2(data_blocks, shot_blocks, sigma)
    return Estimate(first.value + second.value, 2 * math.hypot(first.stderr or 0, second.stderr or 0))


def _mmd2_in_chunks(shots: Samples, data: Samples, sigma: float, chunks: int, rng: np.random.Generator) -> Estimate:
    """Cut both tables into the same number of chunks, and return the mean MMD² of the pairs of chunks."""
    if chunks < 2 or min(shots.shots, data.shots) < 2 * chunks:
        raise InputError(f"{chunks} chunks cannot be cut. Ask for 2 or more, with at least 2 rows per chunk.")
    if shots.counted or data.counted:
        raise InputError("Chunks cannot be cut from counts. Give one row per shot, with no counts, or drop the chunks.")
    cuts = zip(fair_chunks(shots.y, chunks, rng, "samples"), fair_chunks(data.y, chunks, rng, "data"), strict=True)
    values = [_mmd2_of_rows(Samples(own), Samples(theirs), sigma, rng).value for own, theirs in cuts]
    return mean_of(np.array(values), np.ones(chunks, np.int64), group=np.arange(chunks))


def mmd2_of_distribution(p: Floats, data: Samples, sigma: float) -> Estimate:
    """Return MMD² between the data and a distribution that is given as all of its 2^n probabilities."""

    def mean_kernel_to(probabilities: Floats) -> Floats:
        """Return the mean kernel between each of the 2^n bitstrings and a distribution."""
        return walsh.walsh_hadamard(walsh.walsh_hadamard(probabilities) * mmd_weights(data.n, sigma))

    indices = walsh.indices_of(data.y)
    to_model = mean_kernel_to(p)
    to_other_shots = (data.shots * mean_kernel_to(walsh.histogram(data))[indices] - 1) / (data.shots - 1)
    data_half = mean_of(to_other_shots - to_model[indices], data.count)
    model_half = float(p @ to_model - to_model[indices] @ data.count / data.shots)
    return Estimate(data_half.value + model_half, 2 * (data_half.stderr or 0))


def mmd2_of_uniform(data: Samples, sigma: float, rng: np.random.Generator) -> Estimate:
    """Return MMD² between the data and the uniform distribution, whose mean kernel to any bitstring is a constant."""
    blocks = list(random_blocks(data, rng))
    kernels = np.concatenate([mean_kernel(block, block, sigma) for block in blocks])
    own = mean_of(kernels, np.concatenate([block.count for block in blocks]))
    return Estimate(own.value - (1 - inclusion_probability(sigma)) ** data.n, 2 * (own.stderr or 0))


def _subsample(rows: Samples, rng: np.random.Generator) -> Samples:
    """Return a bounded number of the shots, chosen at random, with one row per shot."""
    if rows.shots <= _SUBSAMPLE_SHOTS:
        return Samples(np.repeat(rows.y, rows.count, axis=0))
    return Samples(
        rows.y[np.searchsorted(np.cumsum(rows.count), rng.choice(rows.shots, _SUBSAMPLE_SHOTS, False), "right")]
    )


def squared_gaps(model: Floats, model_variance: Floats | float, data: Floats, shots: int) -> Floats:
    """Return unbiased estimates of (⟨Z_a⟩_model − ⟨Z_a⟩_data)², by subtracting the variance of each side's estimate.

    ⟨Z_a⟩ is the mean parity, as ±1, of a set a of bits. `shots` is the number of shots in the data.
    """
    return (model - data) ** 2 - model_variance - (1 - data**2) / (shots - 1)


def mmd2_of_parities(
    expectations: Callable[[ZStrings], Estimates], data: Samples, sigma: float, rng: np.random.Generator
) -> Estimate:
    """Return MMD² for a model of any size, as the mean of (⟨Z_a⟩_model − ⟨Z_a⟩_data)² over random sets a of bits.

    `expectations` estimates the model's ⟨Z_a⟩. The error combines that from the choice of sets with that from the data.
    """
    probability = inclusion_probability(sigma)
    cost_per_string = (1 + probability * data.n) ** 3
    count = int(np.clip(_STRING_BUDGET / cost_per_string, _MIN_STRINGS, _MAX_STRINGS))
    strings = ZStrings.random(count, data.n, probability, rng)
    model_z = expectations(strings)
    data_z = PackedRows(data).means(strings)
    gaps = mean_of(squared_gaps(model_z.values, model_z.stderr**2, data_z, data.shots), np.ones(count, np.int64))
    row_influences = PackedRows(_subsample(data, rng)).combination(strings, (data_z - model_z.values) / count)
    data_error = 2 * row_influences.std(ddof=1) / math.sqrt(data.shots)
    return Estimate(gaps.value, math.hypot(gaps.stderr or 0, data_error))


def _checked_rows(rows: Rows, name: str) -> Samples:
    """Return the rows as one table, or raise InputError unless there are at least two shots and no inputs x."""
    rows = join_batches(rows)
    if rows.shots < 2:
        raise InputError(f"The {name} hold one row, and MMD² needs two or more.")
    return rows.without_inputs(name)


def mmd2(
    source: Model | Rows,
    data: Rows,
    sigma: float,
    rng: np.random.Generator | None = None,
    *,
    shots: int = 20_000,
    chunks: int | None = None,
) -> Estimate:
    """Estimate the squared maximum mean discrepancy (MMD²) between data and either a model or its samples.

    The kernel is exp(−d / 2σ²), where d is the Hamming distance. IQP models and the uniform one are not sampled for
    this, so they may have any number of qubits.

    Args:
        source: A model, or its samples as `Samples`, a DataFrame, an array or a stream.
        data: The rows to compare with, in any of the same forms.
        sigma: The kernel's bandwidth σ. `bandwidths` suggests values.
        rng: The source of randomness. By default it is seeded with 0.
        shots: The number of shots to draw, if the model has to be sampled.
        chunks: If given, both sets of rows are cut in order into this many chunks, and the mean over the pairs of
            chunks is returned, as in Recio-Armengol et al. (2025). Rows that are sorted are shuffled first.

    Returns:
        An unbiased estimate, with its standard error. It is near 0, and may be negative, if the distributions agree.

    Raises:
        InputError: The numbers of bits differ, there is only one row, the rows have inputs x, or σ is out of range.

    Examples:
        >>> import numpy as np
        >>> from bornline import mmd2
        >>> all_zeros = np.zeros((50, 4), int)
        >>> round(mmd2(all_zeros, 1 - all_zeros, sigma=1.0).value, 3)  # this is 2 − 2·exp(−4/2)
        1.729
    """
    sigma = check_sigma(sigma)
    data = _checked_rows(data, "data")
    rng = rng or np.random.default_rng(0)
    source = source if isinstance(source, Model) else _checked_rows(source, "samples")
    if source.n != data.n:
        raise InputError(f"The data have {data.n:,} bits a row, against {source.n:,}. Check that they belong together.")
    if isinstance(source, HasMmd2) and chunks is None:
        return source.mmd2_to(data, sigma, rng)
    if not isinstance(source, Samples):
        source = join_batches(sample_batches(source, zeros(data.n), max(2, shots), rng))
    if chunks is None:
        return _mmd2_of_rows(source, data, sigma, rng)
    return _mmd2_in_chunks(source, data, sigma, chunks, rng)


def mean_mmd2(
    source: Model | Samples, data: Samples, sigmas: Sequence[float], rng: np.random.Generator, **options: Any
) -> Estimate:
    """Return the mean MMD² over several bandwidths.

    Their errors are almost fully correlated, so they are averaged too.
    """
    estimates = [mmd2(source, data, sigma, rng, **options) for sigma in sigmas]
    return Estimate(
        float(np.mean([estimate.value for estimate in estimates])),
        float(np.mean([estimate.stderr or 0 for estimate in estimates])),
    )


def bandwidths(data: Rows) -> list[float]:
    """Suggest three bandwidths σ for `mmd2`.

    The first follows the median heuristic: 2σ² is the median Hamming distance between different rows. Each next one
    halves σ², which doubles the number of bits in the correlations that MMD² is sensitive to.

    Args:
        data: The rows, as `Samples`, a DataFrame, an array, or a stream of them.

    Returns:
        Three bandwidths, the largest first.
    """
    words = _pack_rows(_subsample(join_batches(data).tallied(), np.random.default_rng(0)).y)
    distances = np.concatenate([np.bitwise_count(words[:k] ^ row).sum(axis=1) for k, row in enumerate(words)])
    median = float(np.median(distances[distances > 0])) if distances.any() else 1.0
    return [round(math.sqrt(median / 2**halvings), 3) for halvings in (1, 2, 3)]
