"""Scoring a model against an ideal distribution. A model allows more metrics than its shots alone do."""

from __future__ import annotations

import numpy as np

from bornline.core.bits import zeros
from bornline.core.estimate import Estimate
from bornline.core.ideals import Ideal
from bornline.core.protocols import HasFidelity, Model
from bornline.core.samples import Rows
from bornline.core.sampling import sample_batches
from bornline.runtime.errors import TooLargeError
from bornline.scoring.divergence import kl_divergence
from bornline.scoring.report import ScoreReport
from bornline.scoring.xeb import score_samples


def add_comparison(report: ScoreReport, model: Model, truth: Model, fresh: Rows | None) -> None:
    """Add to the report the KL divergence, if there are `fresh` samples of the truth, and the fidelity if it exists."""
    if fresh is not None:
        report.put("kl", kl_divergence(truth, model, fresh))
    fidelity = model.fidelity_to(truth) if isinstance(model, HasFidelity) else None
    if fidelity is not None:
        report.put("fidelity", Estimate(fidelity, 0.0))
    else:
        report.absent["fidelity"] = "It is defined between two IDQNNs on one graph."


def score_model(model: Model, ideal: Ideal, shots: int, rng: np.random.Generator) -> ScoreReport:
    """Return every metric that can be computed for the model at the input x = 0, from this number of shots.

    A model that is too large to sample still gets its fidelity, which needs no samples.
    """
    try:
        report = ScoreReport.of(score_samples(sample_batches(model, zeros(model.n), shots, rng), ideal, rng))
        if isinstance(ideal, Model):
            add_comparison(report, model, ideal, sample_batches(ideal, zeros(ideal.n), shots, rng))
    except TooLargeError as error:
        report = ScoreReport(absent=dict.fromkeys(["xeb", "linear_xeb", "kl"], str(error).splitlines()[0]))
        if isinstance(ideal, Model):
            add_comparison(report, model, ideal, None)
    return report
