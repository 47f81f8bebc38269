"""Theorems 5 to 7 of Huang et al. (2024), beside the default fit, on random circuits on a line."""

from __future__ import annotations

import functools
from collections.abc import Iterator

from bornline.reports.records import Record
from bornline.seeds import rng_for
from bornline.shallow.gates import Gate
from bornline.shallow.geometry import Geometry
from bornline.tasks.studies.learning import Course
from bornline.tasks.studies.settings import Shallow
from bornline.tomography.circuits import fit_circuit
from bornline.tomography.examples import random_layers, shuffled

_TITLES = {"direct": "Direct fit", "sewn": "Sewn inversions", "paulis": "Sewn Paulis"}


def on_a_line(settings: Shallow, n: int) -> list[Gate]:
    return random_layers(Geometry.grid(1, n), settings.depth, rng_for(settings.seed, "truth", n))


def records(experiment: str, settings: Shallow) -> Iterator[Record]:
    fit = functools.partial(fit_circuit, depth=settings.depth, allow_misfit=True, seed=settings.seed)
    course = Course(experiment, settings, functools.partial(on_a_line, settings))
    for method, title in _TITLES.items():
        yield course.taken(method, title, functools.partial(fit, method=method))
    hidden = Course(experiment, settings, lambda n: shuffled(course.truth(n), n, rng_for(settings.seed, "order", n)))
    yield hidden.taken("unknown", "Unknown geometry", functools.partial(fit, geometry="unknown"))
