"""The study `processes`: learning a random shallow circuit on a line of qubits from randomised measurements.

It compares the algorithms of Theorems 5 to 7 in Huang et al. (2024) with bornline's direct fit of the gates. Those
algorithms learn the circuit in small pieces, and then sew the pieces together with one ancilla per qubit. In the last
case the qubits are shuffled, so that the learner must also find out which of them are neighbours.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator

from bornline.circuits.gates import Gate
from bornline.compression.geometry import Geometry
from bornline.runtime.seeds import rng_for
from bornline.scoring.records import ScoreRecord
from bornline.studies.papers.learning import LearningProblem
from bornline.studies.papers.settings import ProcessesStudy
from bornline.tomography.circuits import fit_circuit
from bornline.tomography.examples import random_layers, with_shuffled_qubits

_METHOD_TITLES = {"direct": "Direct fit", "sewn": "Sewn inversions", "paulis": "Sewn Paulis"}


def random_line_circuit(settings: ProcessesStudy, n: int) -> list[Gate]:
    """Return a random circuit on a line of n qubits, with the depth and the seed of these settings."""
    return random_layers(Geometry.grid(1, n), settings.depth, rng_for(settings.seed, "truth", n))


def _shuffled_line_circuit(settings: ProcessesStudy, n: int) -> list[Gate]:
    """Return the same circuit as `random_line_circuit`, with its qubits numbered in a random order."""
    return with_shuffled_qubits(random_line_circuit(settings, n), n, rng_for(settings.seed, "order", n))


def records(study: str, settings: ProcessesStudy) -> Iterator[ScoreRecord]:
    """Run the study under this name, and yield one record for each method, and one for the shuffled qubits."""
    fit = functools.partial(fit_circuit, depth=settings.depth, allow_misfit=True, seed=settings.seed)
    problem = LearningProblem(study, settings, functools.partial(random_line_circuit, settings))
    for method, title in _METHOD_TITLES.items():
        yield problem.evaluate(method, title, functools.partial(fit, method=method))

    shuffled_problem = LearningProblem(study, settings, functools.partial(_shuffled_line_circuit, settings))
    yield shuffled_problem.evaluate("unknown", "Unknown geometry", functools.partial(fit, geometry="unknown"))
