"""Figures 3 to 6 of Kasture, Kyriienko and Elfving (2023): how hard five families of random circuits look."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bornline.core.estimate import Estimate
from bornline.runtime.seeds import rng_for
from bornline.scoring.records import ScoreRecord
from bornline.scoring.report import ScoreReport
from bornline.studies.hardness.contraction import TensorNetwork, contraction_cost
from bornline.studies.hardness.families import FAMILIES, distribution_of, random_circuit
from bornline.studies.hardness.spread import Spread
from bornline.studies.papers.settings import HardnessStudy

_EPSILONS = np.geomspace(0.5, 1e-4, 24)
_FIGURES = ("anticoncentration", "porter_thomas_distance", "cross_entropy_difference")


def records(experiment: str, settings: HardnessStudy) -> Iterator[ScoreRecord]:
    for family, title in FAMILIES.items():
        card, largest = ScoreReport(), max(settings.qubits)
        record = ScoreRecord(experiment, "study", largest, settings.seed, family, "exact", True, card, title=title)
        record.params, record.pictures = settings.model_dump(), {"spread": {}, "sparseness": {}}
        for n in sorted(settings.contraction_qubits):
            cost = contraction_cost(
                TensorNetwork.of_phases(random_circuit(family, n, rng_for(settings.seed, family, n)))
            )
            record.curves.setdefault("log2_contraction_cost", []).append([n, cost.log2_operations])
        for n in sorted(settings.qubits):
            rng, found = rng_for(settings.seed, family, n), []
            for _ in range(settings.instances):
                spread = Spread.of(distribution_of(random_circuit(family, n, rng)))
                found.append([getattr(spread, name)().value for name in _FIGURES])
            for name, mean, deviation in zip(
                _FIGURES, np.mean(found, axis=0), np.std(found, axis=0, ddof=1), strict=True
            ):
                record.curves.setdefault(name, []).append([n, mean])
                record.pictures["spread"].setdefault(name, []).append(deviation)
                card.put(name, Estimate(mean, deviation / settings.instances**0.5))
            dropped = 1 - np.exp2(spread.log2_sparse_share(_EPSILONS))
            record.pictures["sparseness"][str(n)] = [(1 / _EPSILONS).tolist(), dropped.tolist()]
        yield record
