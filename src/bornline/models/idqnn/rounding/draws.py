"""Drawing the checks of an IDQNN's roundings, so that each set S of sites counts in proportion to c(S)².

A rounding of nullity k has 2^k − 1 checks. One of them is drawn, and gets that number as its weight. On a lattice or a
chip of some depth the weights differ little. But a weakly connected graph has many small checks, and then a few
roundings would carry all the weight. There a Markov chain moves each draw towards the heavy roundings, and all count
equally.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from bornline.core.estimate import Estimate, grouped_error
from bornline.core.graph import Graph
from bornline.models.idqnn.rounding.checks import random_checks
from bornline.runtime.arrays import Bits, Floats, Ints
from bornline.runtime.errors import InputError
from bornline.runtime.resources import batch_rows, batch_slices

_TRIAL_DRAWS = 2000
_MAX_BATCH = 4096
_MIN_EFFECTIVE_FRACTION = 0.03  # with fewer effective draws than this, the Markov chain is used
_CHAIN_STEPS = 20  # each step about halves the distance from the target distribution
_DRAWS_PER_CIRCUIT = 32  # the roundings from which each one for a device is chosen

_CHECKS_FOR_SORTING = 4


class Draws(NamedTuple):
    """Parallel arrays, with one entry for each rounding."""

    turns: Bits  # (draws, n)
    nullity: Ints
    checks: Bits  # (draws, n): one nonempty check, or all 0s if the nullity is 0
    log2_weight: Floats  # −inf if the nullity is 0


def _log2_check_count(nullity: Ints) -> Floats:
    """Return log2(2^nullity − 1), in a way that cannot overflow."""
    with np.errstate(divide="ignore"):
        return np.asarray(nullity + np.log2(1 - 0.5**nullity))


def relative_weights(log2_weight: Floats) -> Floats:
    """Return the weights, divided by the largest. They are all 0 if no rounding has a check."""
    return np.asarray(np.exp2(log2_weight - log2_weight.max(initial=0.0)))


def effective_draws(weights: Floats) -> float:
    """Return the number of draws of equal weight that would be worth as much as these."""
    return float(weights.sum() ** 2 / (weights @ weights)) if weights.any() else 0.0


def weighted_mean(values: Floats, weights: Floats) -> Estimate:
    """Return Σ weight·value / Σ weight over independent draws, with its standard error."""
    total = float(weights.sum())
    mean = float((weights * values).sum()) / total  # exactly 1 if every value is
    deviations = weights * (values - mean)
    draws = int(np.count_nonzero(weights))
    return Estimate(mean, grouped_error(float(deviations @ deviations), draws, total, float(weights @ weights)))


class CheckSampler:
    """Draws the roundings of the IDQNN with this graph and these angles."""

    def __init__(self, graph: Graph, theta: Floats) -> None:
        self._graph = graph
        self._chance_of_turn = np.sin(theta) ** 2
        self._batch_size = min(_MAX_BATCH, batch_rows(graph.n))

    def _random_turns(self, count: int, rng: np.random.Generator) -> Bits:
        return (rng.random((count, self._graph.n)) < self._chance_of_turn).view(np.uint8)

    def log2_check_counts(self, count: int, rng: np.random.Generator) -> Floats:
        """Return log2 of the number of checks of each of `count` roundings. Their mean number is Σ c(S)²."""
        batches = (self._random_turns(span.stop - span.start, rng) for span in batch_slices(count, self._batch_size))
        return _log2_check_count(np.concatenate([random_checks(self._graph, turns, rng)[0] for turns in batches]))

    @cached_property
    def uses_chain(self) -> bool:
        """Whether the weights of independent roundings are too uneven to use."""
        weights = relative_weights(self.log2_check_counts(_TRIAL_DRAWS, np.random.default_rng(0)))
        return effective_draws(weights) < _MIN_EFFECTIVE_FRACTION * int(np.count_nonzero(weights))

    def _draw(self, count: int, rng: np.random.Generator) -> Draws:
        turns = self._random_turns(count, rng)
        nullity, checks = random_checks(self._graph, turns, rng)
        if not self.uses_chain:
            return Draws(turns, nullity, checks, _log2_check_count(nullity))

        # Gibbs sampling: a check stays one whatever the turns outside it are, so draw those again, and then a new
        # check.
        for _ in range(_CHAIN_STEPS):
            turns = np.where(checks, turns, self._random_turns(count, rng))
            nullity, checks = random_checks(self._graph, turns, rng)
        return Draws(turns, nullity, checks, np.where(nullity > 0, 0.0, -math.inf))

    def batches(self, count: int, rng: np.random.Generator) -> Iterator[Draws]:
        """Yield `count` independent draws, in batches of bounded size."""
        for span in batch_slices(count, self._batch_size):
            yield self._draw(span.stop - span.start, rng)

    def equally_weighted_turns(self, circuits: int, rng: np.random.Generator) -> Bits:
        """Draw roundings in proportion to their numbers of checks, so that their shots all count equally.

        None has the nullity 0, so no shot is spent on a circuit that cannot be checked. Small checks survive errors far
        better than large ones, and may be rare. So the choice is stratified by their size, to give them their share.
        """
        chosen = []
        per_batch = self._batch_size if self.uses_chain else math.ceil(self._batch_size / _DRAWS_PER_CIRCUIT)
        for span in batch_slices(circuits, per_batch):
            count = span.stop - span.start
            draws = self._draw(count if self.uses_chain else self._batch_size, rng)
            sizes = [random_checks(self._graph, draws.turns, rng)[1].sum(axis=1) for _ in range(_CHECKS_FOR_SORTING)]
            by_size = np.argsort(np.sum(sizes, axis=0), kind="stable")
            cumulative = np.cumsum(relative_weights(draws.log2_weight)[by_size])
            if not cumulative[-1]:
                raise InputError("The model's output at x = 0 is uniform, or nearly so. It has no XEB to measure.")
            evenly_spaced = (np.arange(count) + rng.random()) * (cumulative[-1] / count)
            places = np.searchsorted(cumulative, evenly_spaced, "right").clip(max=len(cumulative) - 1)
            chosen.append(draws.turns[rng.permutation(by_size[places])])  # so that any part of the circuits is fair too
        return np.concatenate(chosen)
