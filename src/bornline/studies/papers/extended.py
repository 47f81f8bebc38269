"""The study `extended`, after Figures 7 and 8 of Kasture, Kyriienko and Elfving (2023): learning a Gaussian.

The model is an extended IQP circuit, trained as a differentiable quantum generative model (DQGM), which also has a
probability at points between the integers. A small model has just the 6 qubits that the Gaussian's values need, and is
also sampled. A large model has many more, which are idle: their bit is 0 in all the data. It is trained twice, once
with the idle qubits held out of the training, and once with them free.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bornline.core.estimate import Estimate
from bornline.core.samples import Samples
from bornline.core.walsh import bits_of, histogram
from bornline.devices.device import Device
from bornline.models.iqp.extended.fit import fit_target
from bornline.models.iqp.extended.model import ExtendedIQP
from bornline.models.iqp.extended.target import TargetDistribution
from bornline.runtime.seeds import rng_for
from bornline.scoring.moments import total_variation
from bornline.scoring.records import ScoreRecord
from bornline.scoring.report import ScoreReport
from bornline.studies.datasets import gaussian
from bornline.studies.papers.settings import ExtendedStudy
from bornline.studies.papers.study_record import study_record

_TARGET_BITS = 6  # the Gaussian lies on the integers from 0 to 63


def paper_target(step: float) -> TargetDistribution:
    """Return the Gaussian at points that are `step` apart, scaled so that its values at the integers sum to 1.

    The paper does not give the Gaussian's width. This one has a standard deviation of 8.
    """
    size = 1 << _TARGET_BITS
    points = np.arange(0, size, step)
    sum_at_integers = gaussian(np.arange(size) / size).sum()
    return TargetDistribution(points, gaussian(points / size) / sum_at_integers, None)


def _fit_record(
    study: str, settings: ExtendedStudy, name: str, title: str, model: ExtendedIQP, target: TargetDistribution
) -> ScoreRecord:
    """Return a trained model's record, with its loss, and its probabilities beside the target's for the plot."""
    fit = model.fit or {}
    scores = ScoreReport({"loss": Estimate(fit["loss"], fit["loss_stderr"])}, notes=fit["notes"])
    record = study_record(study, settings, model=name, title=title, qubits=model.n, scores=scores)
    record.curves = {"train_loss": fit["curves"]["train"]}
    probabilities = model.probabilities(target.points, rng_for(settings.seed, name, "drawn"))
    columns = (target.points, target.p, probabilities.values, probabilities.stderr)
    record.pictures = {"fit": [column.tolist() for column in columns]}
    return record


def _small_model_record(study: str, settings: ExtendedStudy) -> ScoreRecord:
    """Train the small model at the integers and halfway between them, and compare its shots with the Gaussian."""
    target = paper_target(step=0.5)
    rng = rng_for(settings.seed, "small")
    model = fit_target(target, _TARGET_BITS, rng, dqgm=True, steps=settings.steps)
    record = _fit_record(study, settings, "small", f"{_TARGET_BITS} qubits", model, target)

    shots = Device("qsim").sample(model, settings.shots, seed=settings.seed)
    integer_target = paper_target(step=1)
    integers_as_rows = Samples(bits_of(integer_target.points, _TARGET_BITS))
    record.scores.put("total_variation", total_variation(shots, integers_as_rows, integer_target.p, rng))
    record.scores.shots = shots.shots
    record.pictures["shots"] = histogram(shots).tolist()
    return record


def _large_model_record(study: str, settings: ExtendedStudy, *, hold_idle: bool) -> ScoreRecord:
    """Train the large model at every second integer, with a Monte Carlo estimate of its probabilities."""
    name = "held" if hold_idle else "free"
    target = paper_target(step=2)
    rng = rng_for(settings.seed, name)
    model = fit_target(
        target, settings.qubits, rng, dqgm=True, steps=settings.steps, samples=settings.samples, hold_idle=hold_idle
    )
    return _fit_record(study, settings, name, f"{settings.qubits} qubits, idle ones {name}", model, target)


def records(study: str, settings: ExtendedStudy) -> Iterator[ScoreRecord]:
    """Run the study under this name, and yield the records of the small model and of the two large ones."""
    yield _small_model_record(study, settings)
    yield _large_model_record(study, settings, hold_idle=True)
    yield _large_model_record(study, settings, hold_idle=False)
