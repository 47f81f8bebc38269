import numpy as np
import pytest
from hypothesis import given

from bornline import IDQNN, Graph, InputError, Samples, TooLargeError, frontier_width, lattice, paper_inputs, zeros
from bornline.core.visit_order import VisitOrder, best_order
from bornline.models.idqnn.kernel import buffers, engine, tiles
from bornline.models.idqnn.kernel.plan import steps_of
from tests.support.oracles import as_integers, cirq_probabilities, every_string, fit_p_value, layered_log2_p
from tests.support.strategies import models_and_inputs


@given(models_and_inputs())
def test_probabilities_match_cirq_on_any_graph_and_input(case):
    model, x = case
    found = np.exp2(model.log2_prob(Samples(every_string(model.n), x)))
    np.testing.assert_allclose(found, cirq_probabilities(model, x), atol=1e-12)


@given(models_and_inputs())
def test_lanes_on_a_searched_order_match_cirq_too(case):
    model, x = case
    x, y = np.array(x, np.uint8), every_string(model.n)
    rows = np.arange(max(1, len(y) - 1))  # not a multiple of the lanes
    call = buffers.KernelCall(engine._phases(model.theta), np.empty(0, np.int64), y, np.full(len(y), -float(model.n)))
    order = best_order(model.graph, x, np.inf, 30)
    engine._run_costly_input(call, order, steps_of(model.graph, x, order.sites), rows, lambda _: None)
    np.testing.assert_allclose(np.exp2(call.log2_p[rows]), cirq_probabilities(model, x)[rows], atol=1e-12)


def test_rows_with_different_inputs_keep_their_places(rng):
    model = IDQNN.random(lattice(1, 3, 3), rng)
    rows = model.sample(paper_inputs(model.n, 60, rng), rng)
    expected = [cirq_probabilities(model, x)[y] for x, y in zip(rows.x, as_integers(rows.y), strict=True)]
    np.testing.assert_allclose(np.exp2(model.log2_prob(rows)), expected, rtol=1e-9)


@pytest.mark.parametrize(("x", "shots"), [("00000000", 4_000), ("00000000", 100_001), ("00100010", 100_001)])
def test_samples_follow_cirq_and_not_a_wrong_model(rng, x, shots):
    graph = Graph(8, [*lattice(2, 2, 2).edges, (0, 7), (1, 2)])
    model, x = IDQNN.random(graph, rng), np.array(list(x), np.uint8)
    y = model.sample(np.tile(x, (shots, 1)), rng).y
    assert fit_p_value(y, cirq_probabilities(model, x)) > 1e-3
    assert fit_p_value(y, cirq_probabilities(IDQNN(graph, model.theta + 0.3), x)) < 1e-6


@pytest.mark.parametrize(("sides", "rows"), [((3, 3, 12), 50), ((4, 4, 12), 3), ((1, 2, 400), 200)])
def test_large_lattices_match_their_deep_circuit(rng, sides, rows):
    model = IDQNN.random(lattice(*sides), rng)
    samples = model.sample(zeros(model.n, rows), rng)
    expected = [layered_log2_p(model, sides[0] * sides[1], y) for y in samples.y[:3]]
    np.testing.assert_allclose(model.log2_prob(samples)[:3], expected, atol=1e-8)


@pytest.mark.parametrize("rows", [1, 3])
def test_a_state_wider_than_the_cache_is_tiled_correctly(rng, monkeypatch, rows):
    model = IDQNN.random(lattice(3, 6, 5), rng)
    by_layers = VisitOrder(np.arange(model.n), width=18, cost=2.0**24)
    monkeypatch.setattr(engine, "best_order", lambda *_: by_layers)
    monkeypatch.setattr(engine, "run_cheap_inputs", lambda *_: None)
    assert by_layers.width > tiles.MAX_CACHED_WIDTH
    samples = model.sample(zeros(model.n, rows), rng)
    assert model.log2_prob(samples)[0] == pytest.approx(layered_log2_p(model, 18, samples.y[0]), abs=1e-8)


def test_single_precision_survives_a_very_deep_circuit(rng):
    model = IDQNN.random(lattice(1, 3, 600), rng)
    good = np.exp2(model.n + model.log2_prob(model.sample(zeros(model.n, 4000), rng))).mean()
    assert good == pytest.approx(2 * 8 / 9, abs=0.08)  # Porter-Thomas on 3 qubits; uniform bits would give 1


def test_a_draw_knows_its_own_probability(rng):
    model, x = IDQNN.random(lattice(3, 3, 12), rng), paper_inputs(108, 1001, rng)
    y, log2_p = engine.sample(model.graph, model.theta, x, rng)
    np.testing.assert_allclose(log2_p, model.log2_prob(Samples(y, x)), atol=1e-3)


def test_results_do_not_depend_on_threads(monkeypatch):
    model, results = IDQNN.random(lattice(3, 3, 12), np.random.default_rng(0)), []
    for threads in ("1", "3"):
        monkeypatch.setenv("BORNLINE_THREADS", threads)
        rng = np.random.default_rng(1)
        results.append(model.sample(paper_inputs(model.n, 3000, rng), rng).y)
    np.testing.assert_array_equal(*results)


def test_the_search_beats_going_by_layers():
    assert frontier_width(lattice(4, 4, 12)) < 16
    assert frontier_width(lattice(17, 4, 12)) <= 16
    assert frontier_width(lattice(17, 4, 12), np.ones(816, int)) == 0


def test_what_will_not_fit_is_refused_with_its_width_and_memory(rng):
    model = IDQNN.random(lattice(8, 8, 12), rng)
    with pytest.raises(TooLargeError, match=r"width (29|3\d), which needs \d+ GiB"):
        model.sample(zeros(model.n), rng)
    assert len(model.sample(rng.random((50, model.n)) < 0.4, rng)) == 50


def test_a_dense_graph_is_refused_too(rng):
    graph = Graph(90, [(a, b) for a in range(90) for b in range(a)])
    with pytest.raises(TooLargeError, match="width 89"):
        IDQNN.random(graph, rng).sample(zeros(90), rng)


def test_a_tight_limit_falls_back_on_single_rows(rng, monkeypatch):
    model = IDQNN.random(lattice(3, 3, 12), rng)
    samples = model.sample(zeros(model.n, 100), rng)
    roomy = model.log2_prob(samples)
    monkeypatch.setenv("BORNLINE_MEMORY_GIB", str(2**-17))  # 8 KiB: width 9, one lane
    np.testing.assert_allclose(model.log2_prob(samples), roomy, atol=1e-9)


def test_an_impossible_row_has_no_probability():
    model = IDQNN(Graph(3, []), [0, 0, 0])
    assert model.log2_prob(Samples([[0, 0, 0], [1, 0, 0]])).tolist() == [0, -np.inf]


@pytest.mark.parametrize(
    ("x", "message"), [("01", "2 bits, but 4"), ([0, 2, 0, 0], "other than"), ("01a1", "0s and 1s")]
)
def test_bad_inputs_are_refused(rng, x, message):
    with pytest.raises(InputError, match=message):
        IDQNN.random(lattice(1, 2, 2), rng).sample(x, rng)


def test_the_papers_mixture_of_inputs(rng):
    share_of_zeros = 1 - paper_inputs(1000, 3000, rng).mean(axis=1)
    for share in (1.0, 0.6, 0.2):
        assert (abs(share_of_zeros - share) < 0.1).mean() == pytest.approx(1 / 3, abs=0.03)
