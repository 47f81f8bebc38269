"""Scoring a model, and not only its shots, against an ideal."""

from __future__ import annotations

import numpy as np

from bornline.errors import TooLargeError
from bornline.idqnn.model import IDQNN, fidelity
from bornline.model import Model, draw
from bornline.samples import Rows, zeros
from bornline.scoring.card import Card
from bornline.scoring.divergence import kl_divergence
from bornline.scoring.estimate import Estimate
from bornline.scoring.ideals import Ideal
from bornline.scoring.xeb import score_samples


def add_comparison(card: Card, model: Model, truth: Model, fresh: Rows | None) -> None:
    """Add the KL divergence, given fresh samples of the truth, and the fidelity where it is defined."""
    if fresh is not None:
        card.put("kl", kl_divergence(truth, model, fresh))
    if isinstance(model, IDQNN) and isinstance(truth, IDQNN) and model.graph == truth.graph:
        card.put("fidelity", Estimate(fidelity(model, truth), 0.0))
    else:
        card.absent["fidelity"] = "It is defined between two IDQNNs on one graph."


def score_model(model: Model, ideal: Ideal, shots: int, rng: np.random.Generator) -> Card:
    """Every figure that can be had for a model at x = 0. The fidelity needs no samples, so any size has it."""
    try:
        card = Card.of(score_samples(draw(model, zeros(model.n), shots, rng), ideal, rng))
        if isinstance(ideal, Model):
            add_comparison(card, model, ideal, draw(ideal, zeros(ideal.n), shots, rng))
    except TooLargeError as error:
        card = Card(absent=dict.fromkeys(["xeb", "linear_xeb", "kl"], str(error).splitlines()[0]))
        if isinstance(ideal, Model):
            add_comparison(card, model, ideal, None)
    return card
