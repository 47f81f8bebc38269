import cirq
import numpy as np
import pytest

from bornline import (
    IDQNN,
    CircuitIdeal,
    Graph,
    InputError,
    ProbabilityTable,
    Samples,
    Uniform,
    cross_entropy,
    kl_divergence,
    lattice,
    paper_inputs,
    score_samples,
    shallow_circuit,
    xeb,
    zeros,
)
from tests.support.oracles import as_integers, cirq_probabilities, every_string


@pytest.fixture
def truth(rng):
    return IDQNN.random(lattice(2, 2, 3), rng)


def test_a_model_a_circuit_and_a_table_give_the_defined_scores(truth, rng):
    p = cirq_probabilities(truth, [0] * 12)
    samples = IDQNN(truth.graph, truth.theta + 0.3).sample(zeros(12, 5000), rng)
    ratios = 2**12 * p[as_integers(samples.y)]
    for ideal in (truth, CircuitIdeal(shallow_circuit(truth)), ProbabilityTable(every_string(12), p)):
        score = score_samples(samples, ideal)
        assert score.linear_xeb.value == pytest.approx(ratios.mean() - 1)
        assert score.linear_xeb.stderr == pytest.approx(ratios.std(ddof=1) / np.sqrt(5000))
        assert score.xeb.value == pytest.approx((ratios.mean() - 1) / (2**12 * p @ p - 1))


def test_counts_score_like_repeated_rows(truth, rng):
    samples = truth.sample(zeros(12, 20_000), rng)
    plain, tallied = xeb(samples, truth), xeb(samples.tallied(), truth)
    assert (tallied.value, tallied.stderr) == pytest.approx((plain.value, plain.stderr))


def test_several_inputs_are_normalised_by_their_own_ideal_scores(truth, rng):
    inputs = np.array([[0] * 12, [0, 1, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0]])
    samples = truth.sample(np.repeat(inputs, [3000, 1000], axis=0), rng)
    ideal = np.array([2**12 * (cirq_probabilities(truth, x) ** 2).sum() - 1 for x in inputs]) @ [0.75, 0.25]
    score = score_samples(samples, truth)
    assert score.xeb.value == pytest.approx(score.linear_xeb.value / ideal)


def test_error_bars_cover_the_truth_where_the_ideal_is_sampled(rng):
    truth, scores = IDQNN.random(lattice(2, 2, 8), rng), []
    for _ in range(60):
        y = np.vstack([truth.sample(zeros(32, 700), rng).y, rng.integers(2, size=(300, 32))])
        found = xeb(Samples(y), truth, rng)
        scores.append((found.value - 0.7) / found.stderr)
    assert abs(np.mean(scores)) < 0.45
    assert 0.7 < np.std(scores) < 1.3


def test_shots_that_share_their_coins_get_wider_and_honest_errors(rng):
    truth = IDQNN.random(lattice(1, 2, 10), rng)
    values, errors, naive = [], [], []
    for _ in range(50):
        coins = np.repeat(rng.integers(2, size=(40, 18)), 4, axis=0)
        y = np.hstack([coins, np.tile(every_string(2), (40, 1))])
        p = np.exp2(truth.log2_prob(Samples(y)) + 18).reshape(40, 4)
        count = rng.multinomial(500, p / p.sum(axis=1, keepdims=True)).ravel()
        inferred = score_samples(Samples(y, count=count), truth)
        labelled = score_samples(Samples(y, count=count, group=np.arange(160) // 4), truth)
        assert inferred.linear_xeb.stderr == pytest.approx(labelled.linear_xeb.stderr, rel=0.1)
        values.append(inferred.linear_xeb.value)
        errors.append(inferred.linear_xeb.stderr)
        naive.append(score_samples(Samples(y, count=count, independent=True), truth).linear_xeb.stderr)
    assert np.mean(errors) == pytest.approx(np.std(values), rel=0.25)
    assert np.mean(naive) < np.std(values) / 4


def test_coins_that_repeat_by_chance_are_not_taken_for_groups(rng):
    truth = IDQNN.random(lattice(1, 2, 2), rng)
    samples = truth.sample(zeros(4, 20_000), rng)
    assert score_samples(Samples(samples.y), truth) == score_samples(samples, truth)


def test_xeb_is_absent_against_a_uniform_ideal(rng):
    flat = IDQNN(Graph(2, [(0, 1)]), [0, 0])
    score = score_samples(flat.sample(zeros(2, 100), rng), flat)
    assert score.xeb is None
    assert "uniform" in score.absent["xeb"]
    with pytest.raises(InputError, match="undefined"):
        xeb(flat.sample(zeros(2, 100), rng), flat)


def test_a_partial_table_gives_only_the_linear_score():
    table = ProbabilityTable([[0, 0], [1, 1]], [0.5, 0.25])
    score = score_samples(Samples([[0, 0], [1, 1]]), table)
    assert (score.xeb, score.linear_xeb.value) == (None, 0.5)
    with pytest.raises(InputError, match="01 is not in the table"):
        score_samples(Samples([[0, 1]]), table)
    assert xeb(Samples([[0, 1], [0, 0]]), ProbabilityTable([[0, 0], [1, 1]], [0.5, 0.5])).value == 0


def test_thousands_of_sites_do_not_overflow(rng):
    certain = IDQNN(Graph(1500, []), np.zeros(1500))
    score = score_samples(certain.sample(zeros(1500, 50), rng), certain)
    assert score.xeb.value == pytest.approx(1)
    assert "too large" in score.absent["linear_xeb"]


def test_kl_and_cross_entropy_match_the_sums(truth, rng):
    other = IDQNN(truth.graph, truth.theta + 0.2)
    p, q = (cirq_probabilities(model, [0] * 12) for model in (truth, other))
    fresh = truth.sample(zeros(12, 100_000), rng)
    found = kl_divergence(truth, other, fresh)
    assert abs(found.value - p @ np.log2(p / q)) < 3 * found.stderr < found.value / 5
    assert cross_entropy(other, fresh).value == pytest.approx(-p @ np.log2(q), abs=0.02)
    assert cross_entropy(Uniform(12), fresh).value == 12


def test_a_circuits_measurements_set_the_bits():
    a, b, idle, unread = cirq.LineQubit.range(4)
    ideal = CircuitIdeal(cirq.Circuit(cirq.X(a), cirq.H(b), cirq.H(unread), cirq.measure(b, idle, a)))
    np.testing.assert_allclose(np.exp2(ideal.log2_prob(Samples(every_string(3)))), [0, 0.5, 0, 0, 0, 0.5, 0, 0])


@pytest.mark.parametrize(
    ("circuit", "error", "message"),
    [
        (cirq.Circuit(cirq.measure(cirq.q(0)), cirq.X(cirq.q(0))), InputError, "follows a measurement"),
        (cirq.Circuit(cirq.bit_flip(0.1)(cirq.q(0))), InputError, "not a unitary"),
    ],
)
def test_circuits_that_cannot_be_an_ideal_are_refused(circuit, error, message):
    with pytest.raises(error, match=message):
        CircuitIdeal(circuit)


@pytest.mark.parametrize("grouped", [False, True])
def test_one_pass_over_many_batches_gives_the_formulas_on_all_rows(truth, rng, grouped):
    p, other = cirq_probabilities(truth, [0] * 12), IDQNN(truth.graph, truth.theta + 0.3)
    y = truth.sample(zeros(12, 150_000), rng).y
    y = y[np.argsort(p[as_integers(y)])]  # so that later batches change the scale
    count, group = rng.integers(4, size=len(y)), rng.integers(300, size=len(y))
    rows = Samples(y, count=count, group=group if grouped else None, independent=not grouped)

    def plain(values):
        values, units = np.repeat(values, count), np.repeat(group, count) if grouped else np.arange(count.sum())
        sums = np.bincount(units, values - values.mean())
        return pytest.approx((values.mean(), np.sqrt(sums @ sums * len(sums) / (len(sums) - 1)) / len(values)))

    def stream():
        return (rows[start : start + 7001] for start in range(0, len(rows), 7001))

    score, kl = score_samples(stream(), truth), kl_divergence(truth, other, stream())
    assert (score.linear_xeb.value, score.linear_xeb.stderr) == plain(2**12 * p[as_integers(y)] - 1)
    assert (kl.value, kl.stderr) == plain(truth.log2_prob(rows) - other.log2_prob(rows))
    assert (score, score.shots) == (score_samples(rows, truth), count.sum())


def test_shared_coins_are_found_across_batches(rng):
    truth = IDQNN.random(lattice(1, 2, 10), rng)
    coins, group = rng.permutation(every_string(18)[::4099]), rng.integers(60, size=140_000)
    y = np.hstack([coins[group], rng.integers(2, size=(len(group), 2))])
    inferred, labelled = (score_samples(Samples(y, group=given), truth) for given in (None, group))
    assert inferred.linear_xeb.stderr == pytest.approx(labelled.linear_xeb.stderr)
    assert "share y′ in 60 groups" in inferred.notes[0]


@pytest.mark.parametrize("layers", [2, 10])
def test_thinning_very_many_inputs_keeps_the_ideals_own_score(rng, monkeypatch, layers):
    truth = IDQNN.random(lattice(1, 2, layers), rng)
    x = paper_inputs(truth.n, 140_000, rng)
    rows = truth.sample(x[np.argsort(x.sum(axis=1))], rng)  # so that the first rows are unlike the last
    whole = xeb(rows, truth)
    monkeypatch.setattr("bornline.scoring.accumulator._MAX_INPUTS", 2000)
    assert xeb(rows, truth).value == pytest.approx(whole.value, abs=3 * whole.stderr if layers > 2 else 1e-9)
