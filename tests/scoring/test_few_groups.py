"""Error bars hold the truth as often as they claim, also when they come from a few groups or circuits."""

import numpy as np
import pytest
from scipy import stats

from bornline import Estimate, ProbabilityTable, Samples, score_samples
from bornline.core import estimate
from bornline.core.estimate import mean_of, pooled
from bornline.formats.pairs import Pair
from bornline.scoring.pooling import pool
from bornline.scoring.xeb import score_circuit
from tests.support.oracles import every_string
from tests.support.random_circuits import noisy_shots, probabilities_of, random_circuit

FIDELITY = 0.5


@pytest.fixture(scope="module")
def circuits():
    """The probabilities of fifty random circuits, each with its table."""
    rng = np.random.default_rng(0)
    distributions = [probabilities_of(random_circuit(6, 6, rng)) for _ in range(50)]
    return [(p, ProbabilityTable(every_string(6), p)) for p in distributions]


def share_held(estimates, truth):
    return np.mean([abs(each.value - truth) <= 2 * each.stderr for each in estimates])


def test_two_errors_of_five_groups_are_students_interval(rng):
    values = rng.normal(size=5)
    low, high = stats.t.interval(stats.norm.cdf(2) - stats.norm.cdf(-2), 4, values.mean(), stats.sem(values))
    for mean in (
        mean_of(np.repeat(values, 3), np.ones(15, int), np.repeat(np.arange(5), 3)),
        pooled([Estimate(value, 1e-3) for value in values], [7] * 5),
    ):
        assert (mean.value - 2 * mean.stderr, mean.value + 2 * mean.stderr) == pytest.approx((low, high))


def test_estimates_that_agree_by_chance_keep_their_own_errors():
    assert pooled([Estimate(1.0, 0.3), Estimate(1.0, 0.4)], [1, 1]) == Estimate(1.0, pytest.approx(0.25))


@pytest.mark.parametrize("sizes", [[200] * 5, [600, 200, 100, 50, 50]], ids=["equal", "unequal"])
def test_a_score_of_five_groups_holds_the_fidelity(circuits, sizes, monkeypatch):
    p, table = circuits[0]

    def score(seed):
        rng = np.random.default_rng(seed)
        shots = [noisy_shots(p, FIDELITY + rng.normal(0, 0.12), size, rng) for size in sizes]
        return score_samples(
            Samples(np.vstack(shots), group=np.repeat(np.arange(5), sizes), independent=True), table
        ).xeb

    assert share_held(map(score, range(300)), FIDELITY) >= 0.93
    monkeypatch.setattr(estimate, "_FEW_UNITS", 0)
    assert share_held(map(score, range(300)), FIDELITY) < 0.9


@pytest.mark.parametrize("scatter", [pytest.param(0, marks=pytest.mark.soak), 0.45])
def test_fifty_circuits_of_twenty_shots_hold_the_fidelity(circuits, scatter):
    pairs = [Pair(None, None, None, row, {}) for row in range(50)]

    def pooled_xeb(seed):
        rng = np.random.default_rng(seed)
        shots = [noisy_shots(p, FIDELITY + scatter * rng.choice([-1, 1]), 20, rng) for p, _ in circuits]
        scores = [
            score_circuit(Samples(y, independent=True), table, rng)
            for y, (_, table) in zip(shots, circuits, strict=True)
        ]
        return pool(pairs, scores).report.metrics["xeb"]

    estimates = list(map(pooled_xeb, range(100)))
    assert share_held(estimates, FIDELITY) >= 0.9
    assert share_held(estimates, FIDELITY + 0.25) < 0.3
    scatter_of_seeds = np.std([each.value for each in estimates])
    assert np.mean([each.stderr for each in estimates]) == pytest.approx(scatter_of_seeds, rel=0.25)
