"""Vasconcelos and Huang's learner, on a many-qubit CZ between random one-qubit gates."""

from __future__ import annotations

import functools
from collections.abc import Iterator

from bornline.core.estimate import Estimate
from bornline.runtime.seeds import rng_for
from bornline.scoring.records import ScoreRecord
from bornline.scoring.report import ScoreReport
from bornline.studies.papers.learning import Course
from bornline.studies.papers.settings import ManyQubitGatesStudy
from bornline.tomography.circuits import fit_circuit
from bornline.tomography.examples import infidelity, many_qubit_czs


def records(experiment: str, settings: ManyQubitGatesStudy) -> Iterator[ScoreRecord]:
    course = Course(
        experiment, settings, lambda n: many_qubit_czs(n, settings.width, rng_for(settings.seed, "truth", n))
    )
    fit = functools.partial(fit_circuit, method="wide", allow_misfit=True, seed=settings.seed)
    for size in range(1, settings.width + 1):
        learner = functools.partial(fit, support=size)
        record = course.taken(f"support_{size}", f"Support of {size}", learner, timed=size == settings.width)
        record.params["support"] = size
        if size < settings.width:
            record.scores.notes.clear()  # that these misfit is the point
        yield record
    truth = course.truth(settings.qubits)
    error = infidelity([gate for gate in truth if len(gate.qubits) == 1], truth, settings.qubits, state=False)
    yield course.record("left_out", "The truth without its CZ", ScoreReport({"infidelity": Estimate(error, 0.0)}))
