"""The XGBoost baseline of Huang et al. (2025), Appendix C.2.b.

The model is *autoregressive*: it predicts the bits of the output y one at a time, each from the input x and the bits
before it. Each bit has its own classifier, called a *booster*, which is a sum of decision trees.
"""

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

from bornline.core.batches import join_batches
from bornline.core.bits import SETTING_BITS, as_bits, as_inputs, number_distinct_rows
from bornline.core.samples import Rows, Samples, SamplesLike, as_samples
from bornline.formats import blobs
from bornline.models.baselines.entries import TREE_DEPTH, TREE_LEARNING_RATE, TREES
from bornline.runtime.accelerator import accelerator, check_xgboost
from bornline.runtime.arrays import Bits, Floats
from bornline.runtime.cluster import cluster_setting, parallel_map
from bornline.runtime.progress import progress
from bornline.runtime.resources import thread_count

_WHY_NOT_APPLE_GPU = "XGBoost runs only on the CPU and on CUDA"


class BoostedTrees:
    """A classical model with one XGBoost classifier per bit of y, which sees x and the earlier bits of y.

    `fit_xgboost` trains one.

    Args:
        boosters: The classifier of each bit, in XGBoost's own binary format.
        curves: The history of the training. `curves["train"]` lists pairs [number of trees, loss in bits per shot].
    """

    format_version: ClassVar[int] = 2  # a model whose x has as many bits as its y is written as version 1

    def __init__(self, boosters: Sequence[bytes], curves: dict[str, list[list[float]]]) -> None:
        self.curves = curves
        self._serialised_boosters = list(boosters)
        self._boosters = [xgboost.Booster({"nthread": thread_count()}, model_file=bytearray(raw)) for raw in boosters]

    @property
    def n(self) -> int:
        """The number of bits in an output y."""
        return len(self._boosters)

    @property
    def input_bits(self) -> int:
        """The number of bits in an input x."""
        return self._boosters[0].num_features()

    def _log_odds(self, x: Bits, earlier_bits: Bits) -> Floats:
        """Return, for each row, the natural log of the odds that the bit of y after `earlier_bits` is 1."""
        features = np.hstack([x, earlier_bits])
        distinct_rows, labels = number_distinct_rows(features)  # equal rows are predicted only once
        booster = self._boosters[earlier_bits.shape[1]]
        log_odds = booster.inplace_predict(features[distinct_rows], predict_type="margin")
        return np.asarray(log_odds, np.float64)[labels]

    def sample(self, x: ArrayLike, rng: np.random.Generator) -> Samples:
        """Draw one output y for each input.

        Args:
            x: The inputs, as 0s and 1s of shape (rows, input_bits). A single bitstring is one row.
            rng: The source of randomness.

        Returns:
            The outputs, together with their inputs.

        Raises:
            InputError: `x` has the wrong number of bits.
        """
        x = as_inputs(x, self.n, self.input_bits)
        y = np.empty((len(x), self.n), np.uint8)
        for bit in range(self.n):
            # Logistic noise is below the log-odds with exactly the probability of a 1.
            y[:, bit] = rng.logistic(size=len(x)) < self._log_odds(x, y[:, :bit])
        return Samples(y, x, independent=True)

    def log2_prob(self, samples: SamplesLike) -> Floats:
        """Compute the model's probability of each row's output, given its input.

        Args:
            samples: The rows, as `Samples`, a DataFrame or an array of outputs. Rows without an input have x = 0.

        Returns:
            log2 p(y|x) for each row.

        Raises:
            InputError: The rows have the wrong number of bits.
        """
        rows = as_samples(samples)
        y = as_bits(rows.y, "y", self.n)
        x = as_inputs(rows.x, self.n, self.input_bits)
        log_p = np.zeros(len(rows))
        for bit in range(self.n):
            log_odds_against = (1.0 - 2.0 * y[:, bit]) * self._log_odds(x, y[:, :bit])  # against the bit's actual value
            log_p -= np.logaddexp(0, log_odds_against)
        return log_p / math.log(2)

    def to_json(self) -> dict[str, Any]:
        """Convert the model to the content of its file. `save_model` writes that file.

        Returns:
            A dictionary that can be written as JSON, with each classifier encoded as text.
        """
        return {
            "kind": "xgboost",
            "format_version": 1 if self.input_bits == self.n else self.format_version,
            "n": self.n,
            "curves": self.curves,
            "boosters": [blobs.encode(raw) for raw in self._serialised_boosters],
        }

    @classmethod
    def from_json(cls, content: dict[str, Any]) -> BoostedTrees:
        """Make a model from the content of its file. `load_model` reads that file.

        Args:
            content: A dictionary such as `to_json` returns.

        Returns:
            The model.

        Raises:
            ValueError: The classifiers are damaged, or do not match the number of bits.
        """
        model = cls([blobs.decode(text) for text in content["boosters"]], content["curves"])
        n = content["n"]
        if model.n == 0 or model.n != n:
            raise ValueError("its boosters do not match its n")
        # x has either one bit or SETTING_BITS bits per bit of y. The booster of bit j sees x and j bits of y.
        feature_counts = [booster.num_features() for booster in model._boosters]
        expected_counts = [model.input_bits + bit for bit in range(n)]
        if model.input_bits not in (n, SETTING_BITS * n) or feature_counts != expected_counts:
            raise ValueError("its boosters do not match its n")
        return model


def _fit_bit(data: Samples, booster_settings: dict[str, Any], trees: int, bit: int) -> tuple[bytes, list[float]]:
    """Train the booster of one bit of y. Return it in binary form, with its loss in nats after each tree."""
    check_xgboost(booster_settings["device"])
    # Equal rows become one row with a weight, which gives the same trees for less work.
    columns = np.hstack([data.x, data.y[:, : bit + 1]])  # the features, and then the bit to predict
    distinct_rows, labels = number_distinct_rows(columns)
    weights = np.bincount(labels, data.count)
    matrix = xgboost.DMatrix(columns[distinct_rows, :-1], columns[distinct_rows, -1], weight=weights, nthread=1)
    history: dict[str, Any] = {}
    booster = xgboost.train(
        booster_settings, matrix, trees, evals=[(matrix, "train")], evals_result=history, verbose_eval=False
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
    """Train a classical model with one XGBoost classifier per output bit. The defaults are from Huang et al. (2025).

    Each classifier is trained on one thread and without randomness, so the result does not depend on the executor.

    Args:
        data: The rows, as `Samples`, a DataFrame, an array of outputs, or a stream of batches.
        trees: The number of trees per output bit.
        depth: The maximum depth of a tree.
        learning_rate: The weight of each new tree.
        executor: What trains the classifiers in parallel. None means the cluster if one is set, or else local threads.
        device: "cpu", "cuda" or "cuda:N". None means the value of the environment variable BORNLINE_ACCELERATOR, or
            the CPU if that is not set.

    Returns:
        The trained model.

    Raises:
        InputError: A setting is not valid, the device is not available, or the data have no shots.

    Examples:
        >>> import numpy as np
        >>> from bornline import fit_xgboost
        >>> equal_bits = np.array([[0, 0], [1, 1]] * 100)
        >>> model = fit_xgboost(equal_bits, trees=10)
        >>> (2 ** model.log2_prob(np.array([[1, 1], [1, 0]]))).round(1).tolist()
        [0.5, 0.0]
    """
    TREES.check(trees)
    TREE_DEPTH.check(depth)
    TREE_LEARNING_RATE.check(learning_rate)
    device = accelerator(device, no_mps=_WHY_NOT_APPLE_GPU)
    use_local_threads = executor is None and not cluster_setting()
    if use_local_threads:
        check_xgboost(device)  # other workers may have other hardware, so they check the device themselves
    rows = join_batches(data).tallied()
    booster_settings = {
        "objective": "binary:logistic",
        "eta": learning_rate,
        "max_depth": depth,
        "base_score": 0.5,
        "nthread": 1,
        "device": device,
    }
    fit_bit = partial(_fit_bit, rows, booster_settings, trees)
    boosters = []
    total_losses = np.zeros(trees)
    with ExitStack() as stack, progress("XGBoost", rows.n, "bits") as advance:
        if use_local_threads:
            executor = stack.enter_context(ThreadPoolExecutor(thread_count()))
        for booster, losses in parallel_map(fit_bit, range(rows.n), executor):
            boosters.append(booster)
            total_losses += losses
            advance(1)
    losses_in_bits = (total_losses / math.log(2)).tolist()
    curve = [[tree_count, loss] for tree_count, loss in enumerate(losses_in_bits, start=1)]
    return BoostedTrees(boosters, {"train": curve})
