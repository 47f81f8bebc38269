"""The study `states`: learning the state that a random shallow circuit prepares, from randomised measurements.

It compares bornline's direct fit of the gates with two algorithms from the papers. On a line of qubits, that is Landau
and Liu's method, which covers the line with small regions and rebuilds each. On a grid of two rows, it is the method of
Huang et al. (2024), which cuts the grid into strips.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator
from typing import NamedTuple

from bornline.circuits.gates import Gate
from bornline.compression.geometry import Geometry
from bornline.core.measurements import Measurements
from bornline.runtime.seeds import rng_for
from bornline.scoring.records import ScoreRecord
from bornline.studies.papers.learning import LearningProblem
from bornline.studies.papers.settings import StatesStudy
from bornline.tomography.examples import random_layers
from bornline.tomography.learned import LearnedCircuit
from bornline.tomography.states import fit_state


class _StateCase(NamedTuple):
    """One method of `fit_state`, on a grid with `height` rows of qubits. A height of 1 makes a line."""

    height: int
    method: str
    title: str


_CASES = {
    "line_direct": _StateCase(height=1, method="direct", title="Line, direct fit"),
    "line_cover": _StateCase(height=1, method="cover", title="Line, cover"),
    "grid_direct": _StateCase(height=2, method="direct", title="Two rows, direct fit"),
    "grid_strips": _StateCase(height=2, method="strips", title="Two rows, strips"),
}


def _random_circuit(settings: StatesStudy, case: _StateCase, n: int) -> list[Gate]:
    """Return the circuit that prepares the unknown state of n qubits.

    On a grid, its gates join random neighbours. Two regular layers would entangle only separate squares of four qubits.
    """
    geometry = Geometry.grid(case.height, n // case.height)
    rng = rng_for(settings.seed, "truth", n)
    return random_layers(geometry, settings.depth, rng, regular=case.height == 1)


def _learn_state(settings: StatesStudy, case: _StateCase, measurements: Measurements) -> LearnedCircuit:
    geometry = f"{case.height}x{measurements.n // case.height}"
    return fit_state(
        measurements, settings.depth, geometry=geometry, method=case.method, allow_misfit=True, seed=settings.seed
    )


def records(study: str, settings: StatesStudy) -> Iterator[ScoreRecord]:
    """Run the study under this name, and yield one record for each geometry and method."""
    for name, case in _CASES.items():
        problem = LearningProblem(study, settings, functools.partial(_random_circuit, settings, case), is_state=True)
        yield problem.evaluate(name, case.title, functools.partial(_learn_state, settings, case))
