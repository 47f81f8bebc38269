"""The study of learning a circuit with a many-qubit gate, whose name in params.yaml is `wide`.

The unknown circuit has a CZ on many qubits, between two layers of random one-qubit gates. Vasconcelos and Huang's
algorithm learns what the circuit turns each one-qubit Pauli operator into, and keeps only a few qubits of each result.
The study varies that number of qubits, the support, from 1 up to the size of the CZ.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator

from bornline.circuits.gates import Gate
from bornline.core.estimate import Estimate
from bornline.runtime.seeds import rng_for
from bornline.scoring.records import ScoreRecord
from bornline.scoring.report import ScoreReport
from bornline.studies.papers.learning import LearningProblem
from bornline.studies.papers.settings import ManyQubitGatesStudy
from bornline.studies.papers.study_record import study_record
from bornline.tomography.circuits import fit_circuit
from bornline.tomography.examples import infidelity, many_qubit_czs


def _true_gates(settings: ManyQubitGatesStudy, n: int) -> list[Gate]:
    """Return the unknown circuit on n qubits. Each of its CZs acts on `settings.width` of them."""
    return many_qubit_czs(n, settings.width, rng_for(settings.seed, "truth", n))


def _record_without_cz(study: str, settings: ManyQubitGatesStudy) -> ScoreRecord:
    """Score the true circuit without its CZ. A learner that does no better has learned nothing of that gate."""
    n = settings.qubits
    gates = _true_gates(settings, n)
    one_qubit_gates = [gate for gate in gates if len(gate.qubits) == 1]
    scores = ScoreReport({"infidelity": Estimate(infidelity(one_qubit_gates, gates, n, state=False), 0.0)})
    return study_record(study, settings, model="left_out", title="The truth without its CZ", qubits=n, scores=scores)


def records(study: str, settings: ManyQubitGatesStudy) -> Iterator[ScoreRecord]:
    """Run the study under this name, and yield one record for each support, and one for the circuit without its CZ."""
    problem = LearningProblem(study, settings, functools.partial(_true_gates, settings))
    for support in range(1, settings.width + 1):
        covers_the_cz = support == settings.width
        learner = functools.partial(fit_circuit, method="wide", support=support, allow_misfit=True, seed=settings.seed)
        record = problem.evaluate(f"support_{support}", f"Support of {support}", learner, timed=covers_the_cz)
        record.params["support"] = support
        if not covers_the_cz:
            record.scores.notes.clear()  # a poor fit is expected here, so the warnings about it are dropped
        yield record
    yield _record_without_cz(study, settings)
