"""Gathering what the cross-entropy benchmark (XEB) needs to know about a stream of shots, in one pass.

Each shot has a "ratio" 2^n·p(y|x): how much more probable the ideal distribution makes it than a uniform one does.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bornline.core.batches import join_batches
from bornline.core.bits import row_keys
from bornline.core.estimate import Estimate
from bornline.core.ideals import FixedIdeal, Ideal
from bornline.core.protocols import LayeredModel
from bornline.core.samples import Samples
from bornline.runtime.arrays import Floats, Ints
from bornline.scoring.groups import CoinTest
from bornline.scoring.running import RunningMean

_GROUPS_TO_DECIDE_EARLY = 1 << 17  # if this many groups look like fair coins, stop tracking groups, to save memory
_MAX_KEPT_ROWS_FOR_TABLE = 1 << 19
_MAX_KEPT_ROWS_FOR_MODEL = 1 << 16  # fewer, because scoring rows against a model is slower
_LOG2_CERTAIN = math.log2(1 - 1e-3)  # an outcome that is this probable is the one right answer, up to rounding
_MAX_INPUTS = 1 << 18  # more than the estimate of the ideal sampler's own score ever uses


def _merge_neighbours(keys: NDArray[Any], count: Ints) -> tuple[NDArray[Any], Ints]:
    """Merge consecutive equal keys, and add up their counts."""
    starts = np.flatnonzero(np.r_[True, keys[1:] != keys[:-1]])
    return keys[starts], np.add.reduceat(count, starts)


def _thin_inputs(keys: NDArray[Any], count: Ints) -> tuple[NDArray[Any], Ints]:
    """Merge all equal keys. If too many remain, keep those of evenly spaced shots, which stand for the shots nearby."""
    order = np.argsort(keys, kind="stable")
    keys, count = _merge_neighbours(keys[order], count[order])
    if len(keys) <= _MAX_INPUTS:
        return keys, count
    edges = np.linspace(0, count.sum(), _MAX_INPUTS + 1).astype(np.int64)
    new_count = np.diff(edges)
    middle_shots = edges[:-1] + new_count // 2
    return keys[np.searchsorted(np.cumsum(count), middle_shots, "right")], new_count


class XebAccumulator:
    """Takes batches of shots with their ratios. Its memory grows only with the number of groups of correlated shots.

    Besides the mean ratio, it keeps the inputs x, at which the ideal sampler's own score is computed later, and a
    sample of the rows, with which a wrong bit order can be detected.

    Attributes:
        ratios: The running mean of the ratios, each divided by 2^shift.
        log2_ratios: The running mean of the ratios' logarithms, or None if a shot had the probability 0.
        shift: The power of two that keeps every ratio within the range of a float.
        shots: The number of shots so far.
        independent: Whether every batch so far is known to consist of independent draws.
        input_bits: The number of bits in an input x.
        coin_groups: After `finish`, the number of groups of shots that were found to come from one circuit each,
            because they repeat the model's random bits. It is 0 if the shots show no such groups.
    """

    def __init__(self, ideal: Ideal) -> None:
        self._fixed_ideal = ideal if isinstance(ideal, FixedIdeal) else None
        self.ratios = RunningMean()
        self.log2_ratios: RunningMean | None = RunningMean()
        self._right_answers = RunningMean()  # of 1 for a shot whose ideal probability is 1, and 0 for any other
        self.shift = 0
        self.shots = 0
        self.independent = True
        self.input_bits = 0
        self.coin_groups = 0
        self._rows = 0
        self._inputs: list[tuple[NDArray[Any], Ints]] = []  # packed inputs, and their numbers of shots
        self._kept: list[tuple[Samples, Floats]] = []  # rows, and the log2 of their ratios
        self._keep_every = 1
        self._max_kept = _MAX_KEPT_ROWS_FOR_TABLE if self._fixed_ideal else _MAX_KEPT_ROWS_FOR_MODEL
        self._coin_test = None
        if isinstance(ideal, LayeredModel) and ideal.wires < ideal.n:
            self._coin_test = CoinTest(ideal.wires)
        self._rows_at_next_test = _GROUPS_TO_DECIDE_EARLY

    def add(self, batch: Samples, log2_ratio: Floats) -> None:
        """Add a batch of rows, with the log2 of each row's ratio."""
        shift = math.ceil(log2_ratio.max(initial=0.0))
        if shift > self.shift:
            self.ratios.scale(2.0 ** (self.shift - shift))
            self.shift = shift
        if batch.group is not None:  # the groups are given, so they need not be detected
            self._coin_test = None
        group = self._coin_test.add(batch) if self._coin_test and not batch.independent else batch.group
        self.ratios.add(np.exp2(log2_ratio - self.shift), batch.count, group)
        if self._fixed_ideal:
            is_right = log2_ratio - batch.n > _LOG2_CERTAIN
            self._right_answers.add(is_right.astype(np.float64), batch.count, batch.group)
        if np.isinf(log2_ratio[batch.count > 0]).any():
            self.log2_ratios = None
        elif self.log2_ratios:
            self.log2_ratios.add(np.where(batch.count > 0, log2_ratio, 0.0), batch.count, group)
        self.independent &= batch.independent
        self._add_inputs(batch)
        if not self.independent:
            self._keep_rows(batch, log2_ratio)
        self.shots += batch.shots
        self._rows += len(batch)
        if self._rows >= self._rows_at_next_test:
            self._rows_at_next_test *= 2
            self._test_groups(min_groups=_GROUPS_TO_DECIDE_EARLY)

    def _add_inputs(self, batch: Samples) -> None:
        if self._inputs:
            self._inputs[-1] = _merge_neighbours(*self._inputs[-1])
        self.input_bits = max(self.input_bits, batch.x.shape[1])
        self._inputs.append((row_keys(batch.x), batch.count))
        if sum(len(keys) for keys, _ in self._inputs) > 2 * _MAX_INPUTS:
            self._inputs = [_thin_inputs(*self.inputs())]

    def _keep_rows(self, batch: Samples, log2_ratio: Floats) -> None:
        """Keep evenly spaced rows. When there are too many, drop every second one and double the spacing."""
        rows = np.arange(-self._rows % self._keep_every, len(batch), self._keep_every)
        if len(rows):
            self._kept.append((batch[rows], log2_ratio[rows]))
        if sum(len(part) for part, _ in self._kept) > self._max_kept:
            samples, log2_ratios = self.kept_rows()
            rows = np.arange(0, len(samples), 2)
            self._kept = [(samples[rows], log2_ratios[rows])]
            self._keep_every *= 2

    def _test_groups(self, min_groups: int) -> None:
        """If there are enough groups, decide whether they are real. If they are not, treat the shots as independent."""
        if self._coin_test is None:
            return
        shots_per_group = self.ratios.group_shots()
        if len(shots_per_group) < min_groups:
            return
        if self._coin_test.repeats_too_often(shots_per_group):
            self.coin_groups = len(shots_per_group)
        else:
            self.coin_groups = 0
            self.ratios.ungroup()
            if self.log2_ratios:
                self.log2_ratios.ungroup()
            self._coin_test = None

    def finish(self) -> None:
        """Decide finally whether the shots come in groups. Call this after the last batch."""
        self._test_groups(min_groups=1)

    def log2_collision(self) -> float | None:
        """Return log2 of a fixed ideal's Σ p², or None if it is unknown. A shot of probability 1 shows that it is 0."""
        if self._fixed_ideal is None:
            return None
        log2_collision = self._fixed_ideal.log2_collision()
        return 0.0 if log2_collision is None and self._right_answers.estimate().value > 0 else log2_collision

    def success_rate(self) -> Estimate | None:
        """Return the share of the shots that gave the ideal's one right answer, or None if it has no such answer."""
        log2_collision = self.log2_collision()
        if log2_collision is None or log2_collision < _LOG2_CERTAIN:
            return None
        rate = self._right_answers.estimate()
        # Near 0 or 1 the shots' scatter says too little. With this floor, ±2 errors reach the end of Wilson's interval.
        return rate if rate.stderr is None else Estimate(rate.value, max(rate.stderr, 2 / (self.shots + 4)))

    def inputs(self) -> tuple[NDArray[Any], Ints]:
        """Return the inputs, each packed into one item of bytes, and the number of shots that each stands for.

        If there are very many different inputs, an evenly spaced selection stands for all of them.
        """
        dtype = f"V{math.ceil(self.input_bits / 8)}"  # a batch whose inputs are all zeros may have had fewer bits
        keys = np.concatenate([keys.astype(dtype) for keys, _ in self._inputs])
        return keys, np.concatenate([count for _, count in self._inputs])

    def kept_rows(self) -> tuple[Samples, Floats]:
        """Return a sample of the rows that are not known to be independent, and the log2 of their ratios."""
        return join_batches(part for part, _ in self._kept), np.concatenate([ratios for _, ratios in self._kept])
