"""Scores from a model's own probabilities. No histogram is involved, so they hold at any size."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from bornline.core.estimate import Estimate
from bornline.core.protocols import CostlyModel, Model
from bornline.core.samples import Rows, Samples, even_batches
from bornline.runtime.arrays import Floats
from bornline.scoring.running import RunningMean, evaluated


def _mean(function: Callable[[Samples], Floats], rows: Rows, *models: Model) -> Estimate:
    mean, costly = RunningMean(), all(isinstance(model, CostlyModel) for model in models)
    for batch, values in evaluated(function, even_batches(rows), costly=costly):
        if not np.isfinite(values).all():
            return Estimate(math.inf, None)
        mean.add(values, batch.count, batch.group)
    return mean.estimate()


def kl_divergence(truth: Model, model: Model, fresh: Rows) -> Estimate:
    """KL(truth ‖ model) in bits: the mean of log2 p − log2 q over samples of the truth unseen in training."""
    return _mean(lambda rows: truth.log2_prob(rows) - model.log2_prob(rows), fresh, truth, model)


def cross_entropy(model: Model, fresh: Rows) -> Estimate:
    """The mean of −log2 q over rows unseen in training. It needs no truth; the uniform sampler scores n."""
    return _mean(lambda rows: -model.log2_prob(rows), fresh, model)
