"""The tomographically complete QNN of Huang et al. (2025), beside the classical baselines on the same rows."""

from __future__ import annotations

import functools
from collections.abc import Iterator

from bornline.circuits.synthesis import circuit_of, synthesise
from bornline.core.protocols import Model
from bornline.core.registry import baselines
from bornline.models.baselines.training import fit_baseline
from bornline.runtime.seeds import rng_for
from bornline.scoring.divergence import kl_divergence
from bornline.scoring.records import ScoreRecord
from bornline.scoring.report import ScoreReport
from bornline.scoring.xeb import score_samples
from bornline.studies.papers import settings as sections
from bornline.studies.papers.learning import Course
from bornline.studies.papers.processes import on_a_line
from bornline.tomography.circuits import fit_circuit
from bornline.tomography.qnn import QNN, fit_qnn, rows_of


def records(experiment: str, settings: sections.QNNStudy) -> Iterator[ScoreRecord]:
    n, seed, depth = settings.qubits, settings.seed, settings.depth
    course = Course(experiment, settings, functools.partial(on_a_line, settings))
    truth, rng = QNN(circuit_of(synthesise(course.truth(n)))), rng_for(seed, "test")
    rows = rows_of(course.data(n, settings.baseline_rows))
    fresh = truth.sample(rng.integers(2, size=(settings.shots, truth.input_bits)), rng)

    def card(model: Model) -> ScoreReport:
        scores = ScoreReport.of(score_samples(model.sample(fresh.x, rng), truth, rng))
        scores.put("kl", kl_divergence(truth, model, fresh))
        return scores

    learner = functools.partial(fit_circuit, depth=depth, method="direct", allow_misfit=True, seed=seed)
    record = course.taken("qnn", "QNN", learner)
    record.scores = card(fit_qnn(rows, depth, allow_misfit=True, seed=seed))
    yield record
    for name, baseline in baselines(with_inputs=True).items():
        params = {setting.name: setting.default for setting in baseline.settings}
        if name == "transformer":
            params["steps"] = settings.steps
        model = fit_baseline(name, rows, rng_for(seed, name), params)
        yield ScoreRecord(experiment, "study", n, seed, name, "classical", False, card(model), params=params)
