"""The tomographically complete QNN of Huang et al. (2025), beside the classical baselines on the same rows."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import Any

from bornline.baselines.boosted import fit_xgboost
from bornline.baselines.transformer import fit_transformer
from bornline.baselines.uniform import Uniform
from bornline.model import Model
from bornline.reports.records import Record
from bornline.scoring.card import Card
from bornline.scoring.divergence import kl_divergence
from bornline.scoring.xeb import score_samples
from bornline.seeds import rng_for
from bornline.shallow.synthesis import circuit_of, synthesised
from bornline.tasks.settings import Transformer, XGBoost
from bornline.tasks.studies import settings as sections
from bornline.tasks.studies.learning import Course
from bornline.tasks.studies.processes import on_a_line
from bornline.tomography.circuits import fit_circuit
from bornline.tomography.qnn import QNN, fit_qnn, rows_of


def records(experiment: str, settings: sections.QNN) -> Iterator[Record]:
    n, seed, depth = settings.qubits, settings.seed, settings.depth
    course = Course(experiment, settings, functools.partial(on_a_line, settings))
    truth, rng = QNN(circuit_of(synthesised(course.truth(n)))), rng_for(seed, "test")
    rows = rows_of(course.data(n, settings.baseline_rows))
    fresh = truth.sample(rng.integers(2, size=(settings.shots, truth.input_bits)), rng)

    def card(model: Model) -> Card:
        scores = Card.of(score_samples(model.sample(fresh.x, rng), truth, rng))
        scores.put("kl", kl_divergence(truth, model, fresh))
        return scores

    learner = functools.partial(fit_circuit, depth=depth, method="direct", allow_misfit=True, seed=seed)
    record = course.taken("qnn", "QNN", learner)
    record.card = card(fit_qnn(rows, depth, allow_misfit=True, seed=seed))
    yield record
    trees, network = (
        XGBoost().model_dump(exclude={"max_sites"}),
        Transformer(steps=settings.steps).model_dump(exclude={"max_sites"}),
    )
    rivals: dict[str, tuple[Model, dict[str, Any]]] = {
        "xgboost": (fit_xgboost(rows, **trees), trees),
        "transformer": (fit_transformer(rows, rng_for(seed, "transformer"), **network), network),
        "uniform": (Uniform(n), {}),
    }
    for name, (model, params) in rivals.items():
        yield Record(experiment, "study", n, seed, name, "classical", False, card(model), params=params)
