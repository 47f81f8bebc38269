"""Landau and Liu's covers and the strips of Huang et al. (2024), beside the default fit, on random states."""

from __future__ import annotations

import functools
from collections.abc import Iterator

from bornline.circuits.gates import Gate
from bornline.compression.geometry import Geometry
from bornline.core.measurements import Measurements
from bornline.runtime.seeds import rng_for
from bornline.scoring.records import ScoreRecord
from bornline.studies.papers.learning import Course
from bornline.studies.papers.settings import StatesStudy
from bornline.tomography.examples import random_layers
from bornline.tomography.learned import LearnedCircuit
from bornline.tomography.states import fit_state

_CASES = {
    "line_direct": (1, "direct", "Line, direct fit"),
    "line_cover": (1, "cover", "Line, cover"),
    "grid_direct": (2, "direct", "Two rows, direct fit"),
    "grid_strips": (2, "strips", "Two rows, strips"),
}


def _truth(settings: StatesStudy, height: int, n: int) -> list[Gate]:
    """On a grid, two regular layers would leave a product of squares."""
    rng = rng_for(settings.seed, "truth", n)
    return random_layers(Geometry.grid(height, n // height), settings.depth, rng, regular=height == 1)


def _fit(settings: StatesStudy, height: int, method: str, data: Measurements) -> LearnedCircuit:
    geometry = f"{height}x{data.n // height}"
    return fit_state(data, settings.depth, geometry=geometry, method=method, allow_misfit=True, seed=settings.seed)


def records(experiment: str, settings: StatesStudy) -> Iterator[ScoreRecord]:
    for name, (height, method, title) in _CASES.items():
        course = Course(experiment, settings, functools.partial(_truth, settings, height), state=True)
        yield course.taken(name, title, functools.partial(_fit, settings, height, method))
