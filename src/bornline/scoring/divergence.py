"""The KL divergence and the cross-entropy.

They use a model's own probabilities, so they work for any number of bits.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from bornline.core.batches import even_batches
from bornline.core.estimate import Estimate
from bornline.core.protocols import CostlyModel, Model
from bornline.core.samples import Rows, Samples
from bornline.runtime.arrays import Floats
from bornline.scoring.running import RunningMean, evaluate_batches


def _mean_over_shots(function: Callable[[Samples], Floats], rows: Rows, *models: Model) -> Estimate:
    """Return the mean of a function of the rows, or infinity if any value is not finite. It evaluates `models`."""
    mean = RunningMean()
    costly = all(isinstance(model, CostlyModel) for model in models)
    for batch, values in evaluate_batches(function, even_batches(rows), costly=costly):
        if not np.isfinite(values).all():
            return Estimate(math.inf, None)
        mean.add(values, batch.count, batch.group)
    return mean.estimate()


def kl_divergence(truth: Model, model: Model, fresh: Rows) -> Estimate:
    """Estimate the Kullback-Leibler divergence KL(truth ‖ model), in bits.

    Args:
        truth: The true distribution p.
        model: The learned distribution q.
        fresh: Samples of the truth that the model was not trained on: `Samples`, a DataFrame, an array, or a stream.

    Returns:
        The mean of log2 p − log2 q over those samples. It is infinite if the model gives one of them the probability 0.

    Raises:
        InputError: The rows do not have the models' number of bits.
    """
    return _mean_over_shots(lambda rows: truth.log2_prob(rows) - model.log2_prob(rows), fresh, truth, model)


def cross_entropy(model: Model, fresh: Rows) -> Estimate:
    """Estimate a model's cross-entropy on data, in bits per row. Lower is better, and no true model is needed.

    Args:
        model: The learned distribution q.
        fresh: Rows that the model was not trained on: `Samples`, a DataFrame, an array, or a stream of them.

    Returns:
        The mean of −log2 q over the rows. The uniform distribution on n bits scores n. It is infinite if the model
        gives a row the probability 0.

    Raises:
        InputError: The rows do not have the model's number of bits.
    """
    return _mean_over_shots(lambda rows: -model.log2_prob(rows), fresh, model)
