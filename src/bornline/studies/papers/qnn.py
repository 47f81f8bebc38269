"""The study `qnn`: the tomographically complete quantum neural network (QNN) of Huang et al. (2025).

The QNN is a generative model whose input bits choose the states that enter a circuit, and the bases in which its output
is measured. Its training rows are therefore randomised measurements, from which the circuit can be learned. The study
trains the QNN and the classical models on the same rows, and scores them all against the true QNN.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator

import numpy as np

from bornline.circuits.synthesis import circuit_of, synthesise
from bornline.core.protocols import Model
from bornline.core.registry import baselines
from bornline.core.samples import Samples
from bornline.models.baselines.training import fit_baseline
from bornline.runtime.seeds import rng_for
from bornline.scoring.divergence import kl_divergence
from bornline.scoring.records import ScoreRecord
from bornline.scoring.report import ScoreReport
from bornline.scoring.xeb import score_samples
from bornline.studies.papers.learning import LearningProblem
from bornline.studies.papers.processes import random_line_circuit
from bornline.studies.papers.settings import QNNStudy
from bornline.tomography.circuits import fit_circuit
from bornline.tomography.qnn import QNN, fit_qnn, rows_of


def _score_model(model: Model, truth: QNN, test_rows: Samples, rng: np.random.Generator) -> ScoreReport:
    """Return the XEB of the model's shots at the test rows' inputs, and its KL divergence from the true QNN."""
    shots = model.sample(test_rows.x, rng)
    scores = ScoreReport.of(score_samples(shots, truth, rng))
    scores.put("kl", kl_divergence(truth, model, test_rows))
    return scores


def records(study: str, settings: QNNStudy) -> Iterator[ScoreRecord]:
    """Run the study under this name, and yield the record of the QNN, followed by those of the classical models."""
    n = settings.qubits
    seed = settings.seed
    problem = LearningProblem(study, settings, functools.partial(random_line_circuit, settings))
    truth = QNN(circuit_of(synthesise(problem.true_gates(n))))
    training_rows = rows_of(problem.measure(n, settings.baseline_rows))
    rng = rng_for(seed, "test")
    test_inputs = rng.integers(2, size=(settings.shots, truth.input_bits))
    test_rows = truth.sample(test_inputs, rng)

    # The QNN's curves come from learning its circuit. Its scores are replaced by those that the other models have too.
    learner = functools.partial(fit_circuit, depth=settings.depth, method="direct", allow_misfit=True, seed=seed)
    record = problem.evaluate("qnn", "QNN", learner)
    qnn = fit_qnn(training_rows, settings.depth, allow_misfit=True, seed=seed)
    record.scores = _score_model(qnn, truth, test_rows, rng)
    yield record

    for name, baseline in baselines(with_inputs=True).items():
        fit_settings = {setting.name: setting.default for setting in baseline.settings}
        if name == "transformer":
            fit_settings["steps"] = settings.steps
        model = fit_baseline(name, training_rows, rng_for(seed, name), fit_settings)
        yield ScoreRecord(
            experiment=study,
            kind="study",
            sites=n,
            seed=seed,
            model=name,
            device="classical",
            simulated=False,
            scores=_score_model(model, truth, test_rows, rng),
            params=fit_settings,
        )
