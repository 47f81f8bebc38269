"""What the units of the paper's largest experiment cost, to plan a cluster with."""

from __future__ import annotations

import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from benchmarks.measure import Table
from bornline import IDQNN, Samples, fit_transformer, lattice, paper_inputs, zeros
from bornline.models.baselines.boosted import _fit_bit
from bornline.models.idqnn.inputs import training_rows
from bornline.runtime.resources import as_work_unit, memory_limit

_BOOSTER = {"objective": "binary:logistic", "eta": 0.3, "max_depth": 6, "nthread": 1, "device": "cpu"}


def _seconds(work: Callable[[], object]) -> float:
    with as_work_unit(memory_limit()):
        began = time.process_time()
        work()
        return time.process_time() - began


def units(folder: Path, rng: np.random.Generator) -> Table:
    truth = IDQNN.random(lattice(17, 4, 12), rng)
    n, shots = truth.n, truth.sample(zeros(truth.n, 10_000), rng)
    noise = Samples(rng.integers(2, size=(50_000, n), dtype=np.uint8), paper_inputs(n, 50_000, rng))

    def steps(count: int) -> float:
        sizes = {"layers": 4, "width": 144, "heads": 4, "batch_size": 8}
        return _seconds(lambda: fit_transformer(noise[:100], rng, steps=count, **sizes))

    steps(1)  # torch's own imports
    costs = {
        "10,000 training rows": _seconds(lambda: list(training_rows(truth, 10_000, rng, with_zeros=True))),
        "10,000 shots at x = 0": _seconds(lambda: truth.sample(shots.x, rng)),
        "their probabilities": _seconds(lambda: truth.log2_prob(shots)),
        "the middle bit's booster, on 50,000 rows": _seconds(lambda: _fit_bit(noise, _BOOSTER, 100, n // 2)),
        "100 rows through a transformer's training": (steps(24) - steps(8)) * 100 / (16 * 8),  # validation cancels
    }
    return [{"unit": name, "CPU seconds": f"{seconds:.0f}"} for name, seconds in costs.items()]
