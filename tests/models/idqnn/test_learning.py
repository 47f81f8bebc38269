import tracemalloc

import numpy as np
import pytest
from hypothesis import given

from bornline import (
    IDQNN,
    Graph,
    InputError,
    MisfitError,
    Noise,
    Samples,
    fidelity,
    fit_idqnn,
    lattice,
    paper_inputs,
    zeros,
)
from bornline.models.idqnn.inputs import training_rows
from bornline.models.idqnn.learn import likelihood
from bornline.models.idqnn.learn.correlators import compute_correlators
from bornline.models.idqnn.learn.counts import _BUDGET, Counts
from bornline.models.idqnn.learn.tables import ReadoutModel
from bornline.models.idqnn.overlap import angle_errors
from tests.support.oracles import cirq_probabilities, every_string
from tests.support.strategies import models_and_inputs


def rows_of(truth, rows, rng):
    return truth.sample(paper_inputs(truth.n, rows, rng), rng)


def counted(graph, rows):
    counts = Counts(graph)
    counts.add(rows)
    return counts


@pytest.fixture(scope="module")
def example():
    rng = np.random.default_rng(7)
    truth = IDQNN.random(lattice(2, 2, 3), rng)
    return truth, rows_of(truth, 30_000, rng)


@given(models_and_inputs(max_sites=6))
def test_closed_forms_match_cirq(case):
    model, x = case
    p, y = cirq_probabilities(model, x), every_string(model.n)
    table = counted(model.graph, Samples(y, x, np.round(p * 1e12).astype(int))).components
    found = compute_correlators(table, model.theta, 6)
    np.testing.assert_allclose(found.predicted, found.observed, atol=1e-9)
    value, _ = likelihood.log_likelihood(table, model.theta, ReadoutModel.for_circuit(table, 0), 1e-30)
    assert value / 1e12 == pytest.approx(p @ np.log(p + 1e-300) + sum(x) * np.log(2), abs=1e-8)


def test_gradient_and_gains_match_finite_differences(example):
    truth, rows = example
    table, step = counted(truth.graph, rows).components, np.eye(truth.n)

    def at(theta, error=0):
        return likelihood.log_likelihood(table, theta, ReadoutModel.for_circuit(table, error, wires=4), 1e-3)

    value, (near, gradient) = at(truth.theta)[0], at(truth.theta, 0.05)
    slopes = [(at(truth.theta + 1e-7 * e, 0.05)[0] - near) / 1e-7 for e in step]
    np.testing.assert_allclose(gradient, [*slopes, (at(truth.theta, 0.05 + 1e-7)[0] - near) / 1e-7], atol=5e-2)
    gains = likelihood.likelihood_gains(table, truth.theta, np.full((truth.n, 1), 1.3), 1e-3)[:, 0]
    np.testing.assert_allclose(gains, [at(truth.theta + 1.3 * e)[0] - value for e in step], rtol=1e-8)


def test_the_information_matches_its_definition(rng):
    model, x = IDQNN.random(Graph(4, [(0, 1), (1, 2), (1, 3), (2, 3)]), rng), [0] * 4
    distance = (every_string(4)[:, None] != every_string(4)).sum(axis=2)

    def misread(point):
        p = cirq_probabilities(IDQNN(model.graph, point[:4]), x)
        return point[4] ** distance * (1 - point[4]) ** (4 - distance) @ p

    point, table = np.append(model.theta, 0.03), counted(model.graph, Samples("0000")).components
    slopes = np.array([(misread(point + 1e-7 * e) - misread(point)) / 1e-7 for e in np.eye(5)])
    row, column, terms = likelihood.fisher_terms(table, model.theta, ReadoutModel.for_circuit(table, 0.03))
    np.testing.assert_allclose(terms, (slopes / misread(point) @ slopes.T)[row, column], atol=1e-4)


def test_the_papers_estimator_is_the_arccosine_over_isolated_sites(example):
    truth, rows = example
    model = fit_idqnn(rows, truth.graph, estimator="paper")
    alone = (rows.x[:, 0] == 0) & rows.x[:, 1].astype(bool) & rows.x[:, 4].astype(bool)
    assert model.theta[0] == pytest.approx(np.arccos(1 - 2 * rows.y[alone, 0].mean()))
    np.testing.assert_allclose(model.theta, np.abs(truth.theta), atol=0.12)
    assert "negative angles" in model.fit.notes[0]


def test_signed_angles_are_recovered_with_honest_errors(rng):
    scores = []
    for _ in range(4):
        truth = IDQNN.random(lattice(3, 3, 12), rng)
        model = fit_idqnn(training_rows(truth, 30_000, rng, with_zeros=False), truth.graph)
        assert fidelity(model, truth) > 0.98
        assert model.fit.undetermined == model.fit.notes == ()
        scores.append(angle_errors(model, truth) / np.array(model.fit.stderr))
    assert 0.88 < np.std(scores) < 1.15  # errors wrong by a fifth would fail


def test_likelihood_beats_the_paper_even_where_signs_do_not_matter(rng):
    losses = {"likelihood": 0, "paper": 0}
    for _ in range(6):
        truth = IDQNN.random(lattice(3, 3, 12), rng, signed=False)
        rows = list(training_rows(truth, 20_000, rng, with_zeros=False))
        for estimator in losses:
            losses[estimator] += 1 - fidelity(fit_idqnn(rows, truth.graph, estimator=estimator), truth)
    assert losses["paper"] / losses["likelihood"] > 1.4


def test_signs_carry_past_sites_whose_sine_is_zero(rng):
    truth = IDQNN(lattice(1, 1, 7), [1.0, 0.0, -2.0, np.pi, 1.5, 0.0, -0.7])
    assert fidelity(fit_idqnn(rows_of(truth, 30_000, rng), truth.graph), truth) > 0.998


@pytest.mark.parametrize("seed", range(12))
def test_true_data_on_random_graphs_raise_no_alarm(seed):
    rng = np.random.default_rng(seed)
    graph = Graph(10, [(a, b) for a in range(10) for b in range(a) if rng.random() < 0.3])
    theta = rng.uniform(-np.pi, np.pi, 10) if seed % 3 else np.pi / 2 * rng.integers(4, size=10)
    truth = IDQNN(graph, theta)
    model = fit_idqnn(rows_of(truth, 40_000, rng), graph)
    assert all("do not determine" in note for note in model.fit.notes)
    assert np.delete(np.abs(angle_errors(model, truth)), list(model.fit.undetermined)).max() < 0.2


def test_a_site_that_is_never_active_is_named(rng):
    truth = IDQNN.random(lattice(2, 2, 3), rng)
    x = paper_inputs(12, 20_000, rng)
    x[:, 9] = 1
    fit = fit_idqnn(truth.sample(x, rng), truth.graph).fit
    assert (fit.undetermined, fit.stderr[9]) == ((9,), None)
    assert "sites 9" in fit.notes[0]


def test_signs_that_no_row_links_are_named(rng):
    truth = IDQNN(lattice(1, 1, 3), [1.5, -1.0, 0.8])
    only_isolated = np.repeat([[0, 1, 0], [1, 0, 1]], 5000, axis=0)
    assert fit_idqnn(truth.sample(only_isolated, rng), truth.graph).fit.undetermined == (1, 2)


def test_data_with_nothing_to_learn_from_are_refused(example, rng):
    truth, _ = example
    with pytest.raises(InputError, match="varied inputs"):
        fit_idqnn(truth.sample(zeros(12, 100), rng), truth.graph)


@pytest.mark.parametrize("estimator", ["likelihood", "paper"])
@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda rows: Samples(rows.y[:, ::-1], rows.x[:, ::-1]), "--bit-order q0-last"),
        (lambda rows: Samples(rows.y[:, ::-1], rows.x), "y reversed"),
        (lambda rows: Samples(rows.y, 1 - rows.x), "swapped"),
        (lambda rows: Samples(rows.y[::-1], rows.x), "contradict"),
    ],
)
def test_spoilt_data_are_refused_with_the_cause(example, estimator, spoil, message):
    truth, rows = example
    with pytest.raises(MisfitError, match=message):
        fit_idqnn(spoil(rows), truth.graph, estimator=estimator)


def test_every_missing_edge_and_a_false_one_are_noticed(example):
    truth, rows = example
    edges = set(truth.graph.edges)
    for wrong in [*(edges - {edge} for edge in edges), edges | {(0, 11)}, set()]:
        with pytest.raises(MisfitError, match="contradict the graph"):
            fit_idqnn(rows, Graph(12, wrong))
    assert "do not trust" in fit_idqnn(rows, Graph(12, []), allow_misfit=True).fit.notes[0]


def test_a_graph_of_another_size_is_refused(example):
    with pytest.raises(InputError, match="12 bits, but the graph has 16"):
        fit_idqnn(example[1], lattice(2, 2, 4))


def test_batches_and_counts_give_the_same_fit(example):
    truth, rows = example
    whole = fit_idqnn(rows, truth.graph)
    for other in ([rows[:7], rows[7:]], rows.tallied()):
        assert fidelity(fit_idqnn(other, truth.graph), whole) == pytest.approx(1, abs=1e-6)


def test_a_stream_is_not_kept(example):
    truth, rows = example

    def peak(batches):
        tracemalloc.start()
        fit_idqnn((Samples(rows.y.copy(), rows.x.copy()) for _ in range(batches)), truth.graph, allow_misfit=True)
        try:
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(1)
    assert peak(40) < peak(4) + rows.y.nbytes


def test_full_tables_still_hold_every_site_and_edge(rng):
    graph = Graph(40, [(a, b) for a in range(40) for b in range(a) if rng.random() < 0.15])
    truth = IDQNN.random(graph, rng)
    rows = truth.sample(rng.random((150_000, 40)) < 0.8, rng)
    counts = counted(graph, rows)
    assert counts._growing.used[_BUDGET] > counts._growing.budget - 32
    assert np.bincount(counts.components.size)[1:3].tolist() == [40, len(graph.edges)]
    assert fidelity(fit_idqnn(rows, graph), truth) > 0.995


def test_fidelity_is_the_overlap_of_states_at_the_better_sign_of_each_piece(rng):
    graph = Graph(4, [(0, 1), (2, 3)])
    truth = IDQNN.random(graph, rng)
    near = truth.theta + rng.normal(0, 0.2, 4)
    overlap = np.prod(np.abs(1 + np.exp(1j * (near - truth.theta))) ** 2 / 4)
    mirrored = IDQNN(graph, near * [1, 1, -1, -1] + 2 * np.pi)
    assert fidelity(mirrored, truth) == pytest.approx(overlap)
    distance = np.abs(cirq_probabilities(mirrored, [0] * 4) - cirq_probabilities(truth, [0] * 4)).sum() / 2
    assert distance <= np.sqrt(1 - overlap)


@pytest.mark.parametrize("shallow", [True, False])
def test_readout_error_is_estimated_and_corrected(rng, shallow):
    truth = IDQNN.random(lattice(2, 2, 6), rng)
    rows = Noise(0, 0, 0.02, shallow).apply(rows_of(truth, 500_000, rng), truth.graph, rng)
    corrected, plain = fit_idqnn(rows, truth.graph), fit_idqnn(rows, truth.graph, readout_error=0)
    assert corrected.fit.readout_error == pytest.approx(0.02, abs=0.002)
    assert 1 - fidelity(corrected, truth) < (1 - fidelity(plain, truth)) / 3
    assert np.abs(angle_errors(corrected, truth) / corrected.fit.stderr).max() < 4
    assert corrected.fit.notes == ()
    assert "stray a little" in plain.fit.notes[0]


def test_clean_data_are_not_given_a_readout_error(example):
    assert fit_idqnn(example[1], example[0].graph).fit.readout_error == 0


def test_sharing_solves_between_distant_sites_keeps_the_errors(rng, monkeypatch):
    truth = IDQNN.random(lattice(1, 2, 60), rng)
    rows = list(training_rows(truth, 10_000, rng, with_zeros=False))
    exact = fit_idqnn(rows, truth.graph).fit.stderr
    monkeypatch.setattr("bornline.models.idqnn.learn.uncertainty._MAX_SOLVES", 31)
    np.testing.assert_allclose(fit_idqnn(rows, truth.graph).fit.stderr, exact, rtol=0.01)
