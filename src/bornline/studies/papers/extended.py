"""Figures 7 and 8 of Kasture, Kyriienko and Elfving (2023): a DQGM on a Gaussian, with 6 qubits and with 30."""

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

_BITS = 6


def paper_target(step: float) -> TargetDistribution:
    """The Gaussian over 0 to 63, at points `step` apart. The paper gives no width; this one's is 8."""
    points, values = np.arange(0, 1 << _BITS, step), np.arange(1 << _BITS)
    return TargetDistribution(points, gaussian(points / len(values)) / gaussian(values / len(values)).sum(), None)


def _record(
    experiment: str, settings: ExtendedStudy, name: str, title: str, model: ExtendedIQP, target: TargetDistribution
) -> ScoreRecord:
    fit, found = model.fit or {}, model.probabilities(target.points, rng_for(settings.seed, name, "drawn"))
    card = ScoreReport({"loss": Estimate(fit["loss"], fit["loss_stderr"])}, notes=fit["notes"])
    record = ScoreRecord(experiment, "study", model.n, settings.seed, name, "exact", True, card, title=title)
    record.params, record.curves = settings.model_dump(), {"train_loss": fit["curves"]["train"]}
    record.pictures = {"fit": [column.tolist() for column in (target.points, target.p, found.values, found.stderr)]}
    return record


def records(experiment: str, settings: ExtendedStudy) -> Iterator[ScoreRecord]:
    target, whole, rng = paper_target(0.5), paper_target(1), rng_for(settings.seed, "small")
    model = fit_target(target, _BITS, rng, dqgm=True, steps=settings.steps)
    record = _record(experiment, settings, "small", f"{_BITS} qubits", model, target)
    shots = Device("qsim").sample(model, settings.shots, seed=settings.seed)
    record.scores.put("total_variation", total_variation(shots, Samples(bits_of(whole.points, _BITS)), whole.p, rng))
    record.scores.shots, record.pictures["shots"] = shots.shots, histogram(shots).tolist()
    yield record
    for name in ("held", "free"):
        target, rng = paper_target(2), rng_for(settings.seed, name)
        model = fit_target(
            target,
            settings.qubits,
            rng,
            dqgm=True,
            steps=settings.steps,
            samples=settings.samples,
            hold_idle=name == "held",
        )
        yield _record(experiment, settings, name, f"{settings.qubits} qubits, idle ones {name}", model, target)
