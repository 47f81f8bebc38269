"""One XGBoost classifier for each output bit, given x and the bits before it (Huang et al. 2025, C.2.b)."""

from __future__ import annotations

import math
from collections.abc import Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack
from functools import partial
from typing import Any, ClassVar

import numpy as np
import xgboost
from numpy.typing import ArrayLike

from bornline.core.samples import SETTING_BITS, Rows, Samples, as_bits, as_inputs, join_batches, number_distinct_rows
from bornline.formats import blobs
from bornline.models.baselines.entries import TREE_DEPTH, TREE_LEARNING_RATE, TREES
from bornline.runtime.accelerator import accelerator, check_xgboost
from bornline.runtime.arrays import Bits, Floats
from bornline.runtime.cluster import cluster_setting, parallel_map
from bornline.runtime.errors import InputError
from bornline.runtime.progress import progress
from bornline.runtime.resources import thread_count

NO_MPS = "XGBoost runs only on the CPU and on CUDA"


class BoostedTrees:
    """An autoregressive model of p(y|x). `curves["train"]` is the loss in bits a row after each round."""

    format_version: ClassVar[int] = 2  # written only if x is wider than y

    def __init__(self, boosters: Sequence[bytes], curves: dict[str, list[list[float]]]) -> None:
        self._stored, self.curves = list(boosters), curves
        self._boosters = [xgboost.Booster({"nthread": thread_count()}, model_file=bytearray(raw)) for raw in boosters]

    @property
    def n(self) -> int:
        """Bits in y."""
        return len(self._boosters)

    @property
    def input_bits(self) -> int:
        """Bits in x."""
        return self._boosters[0].num_features()

    def _log_odds(self, x: Bits, earlier: Bits) -> Floats:
        """Of a 1 in the bit that follows `earlier`."""
        features = np.hstack([x, earlier])
        first, labels = number_distinct_rows(features)
        booster = self._boosters[earlier.shape[1]]
        return np.asarray(booster.inplace_predict(features[first], predict_type="margin"), np.float64)[labels]

    def sample(self, x: ArrayLike, rng: np.random.Generator) -> Samples:
        """Draw one y for each row of x."""
        x = as_inputs(x, self.n, self.input_bits)
        y = np.empty((len(x), self.n), np.uint8)
        for bit in range(self.n):
            y[:, bit] = rng.logistic(size=len(x)) < self._log_odds(x, y[:, :bit])
        return Samples(y, x, independent=True)

    def log2_prob(self, samples: Samples) -> Floats:
        """log2 q(y|x) of each row."""
        y, total = as_bits(samples.y, "y", self.n), np.zeros(len(samples))
        x = as_inputs(samples.x, self.n, self.input_bits)
        for bit in range(self.n):
            total -= np.logaddexp(0, (1.0 - 2.0 * y[:, bit]) * self._log_odds(x, y[:, :bit]))
        return total / math.log(2)

    def to_json(self) -> dict[str, Any]:
        """The content of the model's file."""
        stamp = {
            "kind": "xgboost",
            "format_version": 1 if self.input_bits == self.n else self.format_version,
            "n": self.n,
        }
        return stamp | {"curves": self.curves, "boosters": [blobs.encode(raw) for raw in self._stored]}

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> BoostedTrees:
        """The inverse of `to_json`."""
        model = cls([blobs.decode(text) for text in content["boosters"]], content["curves"])
        n, features = content["n"], [booster.num_features() for booster in model._boosters]
        if (
            not features
            or len(features) != n
            or features not in (list(range(k * n, k * n + n)) for k in (1, SETTING_BITS))
        ):
            raise ValueError("its boosters do not match its n")
        return model


def _fit_bit(data: Samples, settings: dict[str, Any], trees: int, bit: int) -> tuple[bytes, list[float]]:
    check_xgboost(settings["device"])
    # Equal rows become one row with a weight, which gives the same trees for less work.
    columns = np.hstack([data.x, data.y[:, : bit + 1]])
    first, labels = number_distinct_rows(columns)
    matrix = xgboost.DMatrix(columns[first, :-1], columns[first, -1], weight=np.bincount(labels, data.count), nthread=1)
    history: dict[str, Any] = {}
    booster = xgboost.train(
        settings, matrix, trees, evals=[(matrix, "train")], evals_result=history, verbose_eval=False
    )
    return bytes(booster.save_raw("ubj")), history["train"]["logloss"]


def fit_xgboost(
    data: Rows,
    *,
    trees: int = TREES.default,
    depth: int = TREE_DEPTH.default,
    learning_rate: float = TREE_LEARNING_RATE.default,
    executor: Executor | None = None,
    device: str | None = None,
) -> BoostedTrees:
    """Train the boosters, by default with the paper's settings and on the cluster or a pool of threads.

    Each booster takes one thread and no randomness, so the result does not depend on the executor.
    `device` is "cpu", "cuda" or "cuda:N"; by default it is BORNLINE_ACCELERATOR, or the CPU.
    """
    if trees < 1 or depth < 1 or not learning_rate > 0:
        raise InputError("XGBoost needs trees, depth and learning_rate above 0.")
    device, here = accelerator(device, no_mps=NO_MPS), executor is None and not cluster_setting()
    if here:
        check_xgboost(device)
    rows = join_batches(data).tallied()
    settings = {
        "objective": "binary:logistic",
        "eta": learning_rate,
        "max_depth": depth,
        "base_score": 0.5,
        "nthread": 1,
        "device": device,
    }
    boosters, loss = [], np.zeros(trees)
    with ExitStack() as stack, progress("XGBoost", rows.n, "bits") as advance:
        if here:
            executor = stack.enter_context(ThreadPoolExecutor(thread_count()))
        for raw, losses in parallel_map(partial(_fit_bit, rows, settings, trees), range(rows.n), executor):
            boosters.append(raw)
            loss += losses
            advance(1)
    return BoostedTrees(
        boosters, {"train": [[step, value] for step, value in enumerate((loss / math.log(2)).tolist(), 1)]}
    )
