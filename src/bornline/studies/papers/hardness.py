"""The study `hardness`, after Figures 3 to 6 of Kasture, Kyriienko and Elfving (2023).

For five families of random circuits, it looks for signs that they are hard to simulate. One is the cost of computing an
amplitude by contracting a tensor network. The others say how widely the output spreads over the bitstrings, and how
close it is to the Porter-Thomas distribution, which a fully random circuit gives.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bornline.core.estimate import Estimate
from bornline.runtime.seeds import rng_for
from bornline.scoring.records import ScoreRecord
from bornline.scoring.report import ScoreReport
from bornline.studies.hardness.contraction import TensorNetwork, contraction_cost
from bornline.studies.hardness.families import FAMILIES, distribution_of, random_circuit
from bornline.studies.hardness.spread import ProbabilitySpread
from bornline.studies.papers.settings import HardnessStudy
from bornline.studies.papers.study_record import study_record

_SPREAD_METRICS = ("anticoncentration", "porter_thomas_distance", "cross_entropy_difference")
_SPARSENESS_EPSILONS = np.geomspace(0.5, 1e-4, 24)


def _contraction_cost_curve(family: str, settings: HardnessStudy) -> list[list[float]]:
    """Return log2 of the operations that one amplitude takes, against the qubits. Each size has one random circuit."""
    curve = []
    for n in sorted(settings.contraction_qubits):
        circuit = random_circuit(family, n, rng_for(settings.seed, family, n))
        cost = contraction_cost(TensorNetwork.of_phases(circuit))
        curve.append([n, cost.log2_operations])
    return curve


def _spread_metrics(spread: ProbabilitySpread) -> list[float]:
    """Return one circuit's metrics, in the order of _SPREAD_METRICS."""
    estimates = [spread.anticoncentration(), spread.porter_thomas_distance(), spread.cross_entropy_difference()]
    return [estimate.value for estimate in estimates]


def _sparseness_curve(spread: ProbabilitySpread) -> list[list[float]]:
    """Return the values of 1/ε, and for each the fraction of bitstrings that can be dropped at an error of ε."""
    dropped_fractions = 1 - np.exp2(spread.log2_sparse_share(_SPARSENESS_EPSILONS))
    return [(1 / _SPARSENESS_EPSILONS).tolist(), dropped_fractions.tolist()]


def _add_spread_at_size(record: ScoreRecord, family: str, n: int, settings: HardnessStudy) -> None:
    """Simulate random circuits on n qubits, and add each metric's mean and standard deviation to the record."""
    rng = rng_for(settings.seed, family, n)
    values = []  # (circuits, metrics)
    for _ in range(settings.instances):
        spread = ProbabilitySpread.of(distribution_of(random_circuit(family, n, rng)))
        values.append(_spread_metrics(spread))

    means = np.mean(values, axis=0)
    deviations = np.std(values, axis=0, ddof=1)
    for name, mean, deviation in zip(_SPREAD_METRICS, means, deviations, strict=True):
        record.curves.setdefault(name, []).append([n, mean])
        record.pictures["spread"].setdefault(name, []).append(deviation)
        record.scores.put(name, Estimate(mean, deviation / settings.instances**0.5))
    record.pictures["sparseness"][str(n)] = _sparseness_curve(spread)  # of the last circuit only


def records(study: str, settings: HardnessStudy) -> Iterator[ScoreRecord]:
    """Run the study under this name, and yield one record for each family of circuits."""
    max_qubits = max(settings.qubits)
    for family, title in FAMILIES.items():
        record = study_record(study, settings, model=family, title=title, qubits=max_qubits, scores=ScoreReport())
        record.curves = {"log2_contraction_cost": _contraction_cost_curve(family, settings)}
        record.pictures = {"spread": {}, "sparseness": {}}
        # Each size replaces the scores, so those that remain belong to the largest one.
        for n in sorted(settings.qubits):
            _add_spread_at_size(record, family, n, settings)
        yield record
