"""The maximum mean discrepancy between a model, or its shots, and data. The kernel is exp(−hamming / 2σ²).

Every estimate is unbiased, so it can fall below 0. Its error comes from each row's influence, as in a jackknife.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bornline.core import walsh
from bornline.core.estimate import Estimate, Estimates, mean_of
from bornline.core.protocols import HasMmd2, Model
from bornline.core.samples import Rows, Samples, join_batches, zeros
from bornline.core.sampling import sample_batches
from bornline.core.z_strings import PackedRows, ZStrings, inclusion_probability, mmd_weights
from bornline.runtime.arrays import Bits, Floats, Ints
from bornline.runtime.errors import InputError, quoted
from bornline.runtime.jit import compiled, count_ones
from bornline.runtime.resources import batch_slices, thread_map

_BLOCK = 1 << 15  # distinct rows compared pair by pair; more are split at random, to keep the time linear
_PROBES = 2048  # rows that stand for the data where only a median or a variance is needed
_STRING_COST, _FEWEST_STRINGS, _MOST_STRINGS = 2**23, 4000, 200_000


def check_sigma(sigma: float) -> float:
    if not isinstance(sigma, int | float | np.number) or not 1e-3 <= sigma <= 1e6:
        raise InputError(f"sigma is {quoted(sigma)}. A bandwidth must lie between 0.001 and 1,000,000.")
    return float(sigma)


def _words(bits: Bits) -> NDArray[np.int64]:
    octets = np.packbits(bits, axis=1)
    return np.ascontiguousarray(np.pad(octets, ((0, 0), (0, -octets.shape[1] % 8)))).view(np.int64)


@compiled
def _kernel_sums(rows: Ints, others: Ints, count: Floats, kernel: Floats) -> Floats:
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


def _closeness(rows: Samples, others: Samples, sigma: float) -> Floats:
    """Each row's mean kernel to the shots of `others`, leaving itself out if they are the same."""
    kernel, own, theirs = np.exp(-np.arange(rows.n + 1) / (2 * sigma**2)), _words(rows.y), _words(others.y)
    count, same = others.count.astype(np.float64), rows is others
    sums = thread_map(lambda span: _kernel_sums(own[span], theirs, count, kernel), batch_slices(len(own), 1024))
    return np.asarray((np.concatenate(sums) - same) / (others.shots - same))


def _blocks(rows: Samples, rng: np.random.Generator) -> Iterator[Samples]:
    rows = rows.tallied()
    left = rows.count
    for remaining in range(math.ceil(len(rows) / _BLOCK), 0, -1):
        count = rng.binomial(left, 1 / remaining)
        left = left - count
        yield rows.recounted(count)


def _influence(own: list[Samples], others: list[Samples], sigma: float) -> Estimate:
    """The mean of each row's closeness to its own set less that to the other. The two sides' means sum to MMD²."""
    pairs = zip(own, itertools.cycle(others), strict=False)
    gaps = [_closeness(block, block, sigma) - _closeness(block, other, sigma) for block, other in pairs]
    return mean_of(np.concatenate(gaps), np.concatenate([block.count for block in own]))


def _between_rows(shots: Samples, data: Samples, sigma: float, rng: np.random.Generator) -> Estimate:
    first, second = list(_blocks(shots, rng)), list(_blocks(data, rng))
    one, other = _influence(first, second, sigma), _influence(second, first, sigma)
    return Estimate(one.value + other.value, 2 * math.hypot(one.stderr or 0, other.stderr or 0))


def _in_chunks(shots: Samples, data: Samples, sigma: float, chunks: int, rng: np.random.Generator) -> Estimate:
    if shots.counted or data.counted or min(len(shots), len(data)) < 2 * chunks or chunks < 2:
        raise InputError(
            f"{chunks} chunks cannot be cut. Ask for 2 or more, of files with a row for each of 2 shots a chunk."
        )
    cuts = zip(np.array_split(shots.y, chunks), np.array_split(data.y, chunks), strict=True)
    values = [_between_rows(Samples(own), Samples(theirs), sigma, rng).value for own, theirs in cuts]
    return mean_of(np.array(values), np.ones(chunks, np.int64))


def mmd2_of_distribution(p: Floats, data: Samples, sigma: float) -> Estimate:
    def smoothed(shares: Floats) -> Floats:
        return walsh.walsh_hadamard(walsh.walsh_hadamard(shares) * mmd_weights(data.n, sigma))

    at, to_model = walsh.indices_of(data.y), smoothed(p)
    to_data = (data.shots * smoothed(walsh.histogram(data))[at] - 1) / (data.shots - 1)
    side = mean_of(to_data - to_model[at], data.count)
    return Estimate(side.value + float(p @ to_model - to_model[at] @ data.count / data.shots), 2 * (side.stderr or 0))


def mmd2_of_uniform(data: Samples, sigma: float, rng: np.random.Generator) -> Estimate:
    """Every string is equally close to the uniform distribution."""
    blocks = list(_blocks(data, rng))
    closeness = np.concatenate([_closeness(block, block, sigma) for block in blocks])
    own = mean_of(closeness, np.concatenate([block.count for block in blocks]))
    return Estimate(own.value - (1 - inclusion_probability(sigma)) ** data.n, 2 * (own.stderr or 0))


def _probes(rows: Samples, rng: np.random.Generator) -> Samples:
    if rows.shots <= _PROBES:
        return Samples(np.repeat(rows.y, rows.count, axis=0))
    return Samples(rows.y[np.searchsorted(np.cumsum(rows.count), rng.choice(rows.shots, _PROBES, False), "right")])


def squared_gaps(model: Floats, model_variance: Floats | float, data: Floats, shots: int) -> Floats:
    """Unbiased estimates of (⟨Z_a⟩_model − ⟨Z_a⟩_data)²: each side's own variance is taken off."""
    return (model - data) ** 2 - model_variance - (1 - data**2) / (shots - 1)


def mmd2_of_parities(
    expectations: Callable[[ZStrings], Estimates], data: Samples, sigma: float, rng: np.random.Generator
) -> Estimate:
    """MMD² for a model of any size, from its ⟨Z_a⟩ on random sets a of bits, which `expectations` estimates."""
    chance = inclusion_probability(sigma)
    count = int(np.clip(_STRING_COST / (1 + chance * data.n) ** 3, _FEWEST_STRINGS, _MOST_STRINGS))
    strings = ZStrings.random(count, data.n, chance, rng)
    own, theirs = expectations(strings), PackedRows(data).means(strings)
    gaps = mean_of(squared_gaps(own.values, own.stderr**2, theirs, data.shots), np.ones(count, np.int64))
    witness = PackedRows(_probes(data, rng)).combination(strings, (theirs - own.values) / count)
    return Estimate(gaps.value, math.hypot(gaps.stderr or 0, 2 * witness.std(ddof=1) / math.sqrt(data.shots)))


def _unconditional(rows: Rows, name: str) -> Samples:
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
    """The unbiased MMD² between `data` and either samples or a model.

    An IQP model is not sampled, so it may have any width. Nor is the uniform one. Any other is, `shots` times.

    Args:
        source: A model, or its samples.
        data: The rows to compare with.
        sigma: The kernel's bandwidth. `bandwidths` suggests some.
        rng: For whatever is drawn; seeded with 0 if not given.
        shots: To draw from a model that must be sampled.
        chunks: Cut both sets of rows, in order, into so many pairs, and average, as Recio-Armengol et al. (2025) do.
    """
    sigma, data, rng = check_sigma(sigma), _unconditional(data, "data"), rng or np.random.default_rng(0)
    source = source if isinstance(source, Model) else _unconditional(source, "samples")
    if source.n != data.n:
        raise InputError(f"The data have {data.n:,} bits a row, against {source.n:,}. Check that they belong together.")
    if isinstance(source, HasMmd2) and chunks is None:
        return source.mmd2_to(data, sigma, rng)
    rows = (
        source
        if isinstance(source, Samples)
        else join_batches(sample_batches(source, zeros(data.n), max(2, shots), rng))
    )
    return _between_rows(rows, data, sigma, rng) if chunks is None else _in_chunks(rows, data, sigma, chunks, rng)


def mean_mmd2(
    source: Model | Samples, data: Samples, sigmas: Sequence[float], rng: np.random.Generator, **options: Any
) -> Estimate:
    """Over several bandwidths. Their errors are close to fully correlated, so the mean of those is the error."""
    found = [mmd2(source, data, sigma, rng, **options) for sigma in sigmas]
    return Estimate(float(np.mean([one.value for one in found])), float(np.mean([one.stderr or 0 for one in found])))


def bandwidths(data: Rows) -> list[float]:
    """Three bandwidths for these rows, the widest first.

    The first is the median heuristic: 2σ² is the median distance between different rows. Each next one halves σ²,
    which doubles the number of bits in the correlations that MMD² looks at.
    """
    words = _words(_probes(join_batches(data).tallied(), np.random.default_rng(0)).y)
    distances = np.concatenate([np.bitwise_count(words[:k] ^ row).sum(axis=1) for k, row in enumerate(words)])
    median = float(np.median(distances[distances > 0])) if distances.any() else 1.0
    return [round(math.sqrt(median / 2**halvings), 3) for halvings in (1, 2, 3)]
