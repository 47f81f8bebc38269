"""Theorems 5 to 7 of Huang et al. (2024), beside the default fit, on random circuits on a line."""

from __future__ import annotations

import functools
from collections.abc import Iterator

from bornline.circuits.gates import Gate
from bornline.compression.geometry import Geometry
from bornline.runtime.seeds import rng_for
from bornline.scoring.records import ScoreRecord
from bornline.studies.papers.learning import Course
from bornline.studies.papers.settings import ProcessesStudy
from bornline.tomography.circuits import fit_circuit
from bornline.tomography.examples import random_layers, shuffled

_TITLES = {"direct": "Direct fit", "sewn": "Sewn inversions", "paulis": "Sewn Paulis"}


def on_a_line(settings: ProcessesStudy, n: int) -> list[Gate]:
    return random_layers(Geometry.grid(1, n), settings.depth, rng_for(settings.seed, "truth", n))


def records(experiment: str, settings: ProcessesStudy) -> Iterator[ScoreRecord]:
    fit = functools.partial(fit_circuit, depth=settings.depth, allow_misfit=True, seed=settings.seed)
    course = Course(experiment, settings, functools.partial(on_a_line, settings))
    for method, title in _TITLES.items():
        yield course.taken(method, title, functools.partial(fit, method=method))
    hidden = Course(experiment, settings, lambda n: shuffled(course.truth(n), n, rng_for(settings.seed, "order", n)))
    yield hidden.taken("unknown", "Unknown geometry", functools.partial(fit, geometry="unknown"))
