"""All that the cross-entropy benchmarks need to know of a set of shots, gathered in one pass."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from bornline.core.ideals import FixedIdeal, Ideal
from bornline.core.protocols import LayeredModel
from bornline.core.samples import Samples, join_batches, row_keys
from bornline.runtime.arrays import Floats, Ints
from bornline.scoring.groups import Coins
from bornline.scoring.running import RunningMean

_CONVINCING = 1 << 17  # so many different y′ that look like fair coins settle it, and the rest are not remembered
_KEPT_FOR_TABLE, _KEPT_FOR_MODEL = 1 << 19, 1 << 16  # rows, of which a model's cost more to score again
_KEPT_INPUTS = 1 << 18  # more than the ideal's own score ever uses


def _runs(keys: NDArray[Any], count: Ints) -> tuple[NDArray[Any], Ints]:
    starts = np.flatnonzero(np.r_[True, keys[1:] != keys[:-1]])
    return keys[starts], np.add.reduceat(count, starts)


def _thinned(keys: NDArray[Any], count: Ints) -> tuple[NDArray[Any], Ints]:
    """Each key once. If they are still too many, evenly spaced shots stand for those around them."""
    order = np.argsort(keys, kind="stable")
    keys, count = _runs(keys[order], count[order])
    if len(keys) <= _KEPT_INPUTS:
        return keys, count
    edges = np.linspace(0, count.sum(), _KEPT_INPUTS + 1).astype(np.int64)
    shares = np.diff(edges)
    return keys[np.searchsorted(np.cumsum(count), edges[:-1] + shares // 2, "right")], shares


class XebAccumulator:
    """Its memory grows only with the groups of shots.

    Attributes:
        ratios: The mean of 2^n·p(y|x), times 2^−shift.
        coin_groups: After `finish`, the number of groups that share y′, or 0 if the shots do not.
    """

    def __init__(self, ideal: Ideal) -> None:
        self.ratios, self.shift, self.shots, self.coin_groups, self.independent = RunningMean(), 0, 0, 0, True
        self._coins = Coins(ideal.wires) if isinstance(ideal, LayeredModel) and ideal.wires < ideal.n else None
        self._inputs, self.input_bits = list[tuple[NDArray[Any], Ints]](), 0
        self._kept, self._stride, self._rows = list[tuple[Samples, Floats]](), 1, 0
        self._most_kept = _KEPT_FOR_TABLE if isinstance(ideal, FixedIdeal) else _KEPT_FOR_MODEL
        self._next_look = _CONVINCING

    def add(self, batch: Samples, log2_ratio: Floats) -> None:
        if (shift := math.ceil(log2_ratio.max(initial=0.0))) > self.shift:
            self.ratios.scale(2.0 ** (self.shift - shift))
            self.shift = shift
        if batch.group is not None:
            self._coins = None
        group = self._coins.keys(batch) if self._coins and not batch.independent else batch.group
        self.ratios.add(np.exp2(log2_ratio - self.shift), batch.count, group)
        self.independent &= batch.independent
        self._note_inputs(batch)
        if not self.independent:
            self._keep(batch, log2_ratio)
        self.shots, self._rows = self.shots + batch.shots, self._rows + len(batch)
        if self._rows >= self._next_look:
            self._next_look *= 2
            self._judge_coins(_CONVINCING)

    def _note_inputs(self, batch: Samples) -> None:
        if self._inputs:
            self._inputs[-1] = _runs(*self._inputs[-1])
        self.input_bits = max(self.input_bits, batch.x.shape[1])
        self._inputs.append((row_keys(batch.x), batch.count))
        if sum(len(keys) for keys, _ in self._inputs) > 2 * _KEPT_INPUTS:
            self._inputs = [_thinned(*self.inputs())]

    def _keep(self, batch: Samples, log2_ratio: Floats) -> None:
        """Evenly spaced rows. When they are too many, every other one goes."""
        if len(rows := np.arange(-self._rows % self._stride, len(batch), self._stride)):
            self._kept.append((batch[rows], log2_ratio[rows]))
        if sum(len(part) for part, _ in self._kept) > self._most_kept:
            samples, ratios = self.kept()
            rows = np.arange(0, len(samples), 2)
            self._kept, self._stride = [(samples[rows], ratios[rows])], 2 * self._stride

    def _judge_coins(self, least: int) -> None:
        if self._coins and len(shots := self.ratios.group_shots()) >= least:
            self.coin_groups = len(shots) if self._coins.shared(shots) else 0
            if not self.coin_groups:
                self.ratios.ungroup()
                self._coins = None

    def finish(self) -> None:
        self._judge_coins(1)

    def inputs(self) -> tuple[NDArray[Any], Ints]:
        """The `row_keys` of the inputs, or of a sample of very many, and the shots that each stands for."""
        kind = f"V{-(-self.input_bits // 8)}"  # a batch of a QNN's zeros may be narrower than the others
        keys = np.concatenate([keys.astype(kind) for keys, _ in self._inputs])
        return keys, np.concatenate([count for _, count in self._inputs])

    def kept(self) -> tuple[Samples, Floats]:
        """Some of the rows not known to be independent, with their log2(2^n·p)."""
        return join_batches(part for part, _ in self._kept), np.concatenate([ratios for _, ratios in self._kept])
