"""Scoring a model, and not only its shots, against an ideal."""

from __future__ import annotations

import numpy as np

from bornline.core.estimate import Estimate
from bornline.core.ideals import Ideal
from bornline.core.protocols import HasFidelity, Model
from bornline.core.samples import Rows, zeros
from bornline.core.sampling import sample_batches
from bornline.runtime.errors import TooLargeError
from bornline.scoring.divergence import kl_divergence
from bornline.scoring.report import ScoreReport
from bornline.scoring.xeb import score_samples


def add_comparison(card: ScoreReport, model: Model, truth: Model, fresh: Rows | None) -> None:
    """Add the KL divergence, given fresh samples of the truth, and the fidelity where it is defined."""
    if fresh is not None:
        card.put("kl", kl_divergence(truth, model, fresh))
    fidelity = model.fidelity_to(truth) if isinstance(model, HasFidelity) else None
    if fidelity is not None:
        card.put("fidelity", Estimate(fidelity, 0.0))
    else:
        card.absent["fidelity"] = "It is defined between two IDQNNs on one graph."


def score_model(model: Model, ideal: Ideal, shots: int, rng: np.random.Generator) -> ScoreReport:
    """Every figure that can be had for a model at x = 0. The fidelity needs no samples, so any size has it."""
    try:
        card = ScoreReport.of(score_samples(sample_batches(model, zeros(model.n), shots, rng), ideal, rng))
        if isinstance(ideal, Model):
            add_comparison(card, model, ideal, sample_batches(ideal, zeros(ideal.n), shots, rng))
    except TooLargeError as error:
        card = ScoreReport(absent=dict.fromkeys(["xeb", "linear_xeb", "kl"], str(error).splitlines()[0]))
        if isinstance(ideal, Model):
            add_comparison(card, model, ideal, None)
    return card
