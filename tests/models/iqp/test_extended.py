"""Extended IQP circuits: every estimator against dense matrices, and training as a DQGM and a QCBM."""

import csv
import itertools
import re
from pathlib import Path

import cirq
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st

from bornline import (
    ExtendedIQP,
    Graph,
    Hamiltonian,
    InputError,
    Numbers,
    fit_extended,
    fit_ising,
    load_model,
    save_model,
)
from bornline.formats.circuits import read_program
from bornline.models.iqp.extended.ansatz import Ansatz, Points, complete_bipartite, two_sides
from bornline.models.iqp.extended.estimator import MonteCarloEstimator
from bornline.models.iqp.extended.fit import fit_target, squared_error_gradient
from bornline.models.iqp.extended.sampled import OverlapSampler
from bornline.studies.datasets import gaussian, humps
from bornline.studies.papers.extended import paper_target
from tests.support.oracles import bias_score, extended_amplitudes, slope, z_diagonal

GRAPH = Graph(5, [(0, 1), (0, 3), (1, 2), (2, 3), (3, 4)])
STRINGS = [[0], [3], [0, 1], [0, 2], [1, 3, 4]]
VALUES = np.arange(64)


def random_model(features, rng, zeroed=False):
    angles = rng.normal(0, 0.8, (2, 10))
    angles[0] *= not zeroed  # some y then have no chance under |right|², though they count in the gradient
    return ExtendedIQP(GRAPH, angles, features)


def dense_probabilities(angles, features, points):
    return np.abs(extended_amplitudes(GRAPH, angles, features, points)) ** 2


def dense_expectations(angles):
    return np.array([z_diagonal(string, 5) for string in STRINGS]) @ dense_probabilities(angles, 0, range(32))


def distance(p, q):
    return np.abs(p - q / q.sum()).sum() / 2


@given(st.integers(0, 5), st.integers(0, 99))
def test_exact_amplitudes_and_the_circuit_match_dense_matrices(features, seed):
    rng = np.random.default_rng(seed)
    model, points = random_model(features, rng), rng.integers(32, size=6) + rng.random(6) * (features > 0)
    assert model.amplitudes(points).values == pytest.approx(extended_amplitudes(GRAPH, model.angles, features, points))
    simulated = model.circuit().final_state_vector(ignore_terminal_measurements=True, dtype=np.complex128)
    assert np.abs(simulated) ** 2 == pytest.approx(dense_probabilities(model.angles, features, range(32)))
    assert model.distribution == pytest.approx(np.abs(simulated) ** 2)


@pytest.mark.parametrize("features", [0, 3, 5])
def test_exact_gradients_match_differences(features, rng):
    model, points, weights = (
        random_model(features, rng),
        np.array([0, 7, 7, 30]) + 0.25 * (features > 0),
        rng.normal(size=4),
    )
    expected = slope(lambda at: weights @ dense_probabilities(at, features, points), model.angles)
    assert model.probability_gradient(points, weights).values == pytest.approx(expected, abs=1e-8)
    parity = z_diagonal([1, 4], 5)
    expected = slope(lambda at: parity @ dense_probabilities(at, features, range(32)), model.angles)
    assert model.expectation_gradient([[1, 4]]).values == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize(("features", "zeroed"), [(0, False), (3, False), (5, True)])
def test_amplitudes_probabilities_and_their_gradients_are_unbiased(features, zeroed, rng):
    """With so few samples, a bias of order 1/samples stands out."""
    model, points = random_model(features, rng, zeroed), np.array([1, 12, 26]) + 0.5 * (features > 0)
    ansatz = Ansatz(GRAPH, features)
    at, estimator = Points.of(points, ansatz), MonteCarloEstimator(ansatz, model.angles, 24, rng)
    amplitudes, probabilities = map(
        np.array, zip(*(estimator.amplitudes_and_probabilities(at) for _ in range(500)), strict=True)
    )
    truth = extended_amplitudes(GRAPH, model.angles, features, points)
    assert bias_score(amplitudes, truth) < 3.5 < bias_score(amplitudes, truth.conj())
    assert bias_score(probabilities, np.abs(truth) ** 2) < 3.5 < bias_score(np.abs(amplitudes) ** 2, np.abs(truth) ** 2)

    expected = slope(lambda angles: dense_probabilities(angles, features, points).sum(), model.angles)
    estimator = MonteCarloEstimator(ansatz, model.angles, 400, rng)
    gradients = [estimator.probability_gradient(at, np.ones(3)) for _ in range(150)]
    assert bias_score(gradients, expected) < 4 < bias_score(gradients, 1.5 * expected)


def test_the_squared_error_and_its_gradient_are_unbiased(rng):
    model, points, target = random_model(5, rng), np.arange(0, 32, 4.5), np.full(8, 0.05)
    ansatz = Ansatz(GRAPH, 5)
    at = Points.of(points, ansatz)

    def error(angles):
        return np.mean((dense_probabilities(angles, 5, points) - target) ** 2)

    def from_one_estimate():
        angles = torch.tensor(model.angles, requires_grad=True)
        means = OverlapSampler(ansatz, angles, rng).amplitudes(ansatz.shifts(at), 60)[0]
        (loss := ((means.abs() ** 2 - torch.tensor(target)) ** 2).mean()).backward()
        return loss.item(), angles.grad.numpy()

    for estimate, biased in (
        (lambda: squared_error_gradient(ansatz, model.angles, at, target, 60, rng), False),
        (from_one_estimate, True),
    ):
        losses, gradients = zip(*(estimate() for _ in range(250)), strict=True)
        scores = bias_score(losses, error(model.angles)), bias_score(gradients, slope(error, model.angles))
        assert (max(scores) > 4) == biased


@pytest.mark.parametrize("zeroed", [False, True])
def test_z_strings_and_their_gradients_are_unbiased(zeroed, rng):
    model, weights = random_model(0, rng, zeroed), rng.normal(size=len(STRINGS))
    truth, estimator = dense_expectations(model.angles), MonteCarloEstimator(Ansatz(GRAPH), model.angles, 300, rng)
    assert model.expectations(STRINGS).values == pytest.approx(truth)
    values = [estimator.expectations(STRINGS) for _ in range(60)]
    assert bias_score(values, truth) < 3.5 < bias_score(values, truth + 0.05)
    expected = slope(lambda at: weights @ dense_expectations(at), model.angles)
    gradients = [estimator.expectation_gradient(STRINGS, weights)[1] for _ in range(60)]
    assert bias_score(gradients, expected) < 4 < bias_score(gradients, 1.2 * expected)


def test_standard_errors_are_honest_and_any_width_works(rng):
    small = random_model(0, rng)
    angles = np.hstack([small.angles[:, :5], np.full((2, 95), np.pi / 2), small.angles[:, 5:]])
    wide, rows = (
        ExtendedIQP(Graph(100, GRAPH.edges), angles),
        np.pad(list(itertools.product((0, 1), repeat=5)), ((0, 0), (0, 95))),
    )
    found = wide.probabilities(rows, rng, samples=20_000)
    assert 0.5 < np.mean(((found.values - small.distribution) / found.stderr) ** 2) < 2
    ising = Hamiltonian({"Z0 Z1": 1, "Z3": -2, "Z99": 1})
    energy = wide.energy(ising, rng)
    assert energy.value == pytest.approx(dense_expectations(small.angles) @ [0, -2, 1, 0, 0] + 1, abs=4 * energy.stderr)
    assert 0 < energy.stderr < 0.03


@given(st.integers(3, 9), st.integers(0, 999))
def test_a_graph_gets_two_sides_or_its_odd_cycle_is_named(n, seed):
    rng = np.random.default_rng(seed)
    graph = Graph(n, [pair for pair in itertools.combinations(range(n), 2) if rng.random() < 0.35])
    try:
        sides, cycle = two_sides(graph), None
    except InputError as error:
        cycle = [int(site) for site in re.findall(r"(\d+) –", str(error))]
    if cycle is None:
        assert all(sides[a] != sides[b] for a, b in graph.edges)
    else:
        assert len(set(cycle)) == len(cycle)
        assert len(cycle) % 2
        assert {tuple(sorted(pair)) for pair in zip(cycle, np.roll(cycle, 1), strict=True)} <= set(graph.edges)


def test_the_papers_gaussian_fits_and_its_exported_circuit_draws_it(cli, rng):
    model = fit_extended(lambda x: gaussian(x / 64), 6, rng, steps=100)
    assert model.fit["loss"] < 1e-6
    save_model("model.json", model)
    cli("export", "model.json", "-o", "circuit.qasm")
    program = read_program("circuit.qasm")
    circuit = program.gates + cirq.Circuit(cirq.measure(*map(cirq.LineQubit, program.readout), key="y"))
    bits = cirq.Simulator(seed=1).run(circuit, repetitions=20_000).measurements["y"]
    right, reversed_ = (np.bincount(bits @ 2 ** np.arange(6)[::step], minlength=64) / 20_000 for step in (-1, 1))
    assert distance(right, gaussian(VALUES / 64)) < 0.025
    assert distance(reversed_, gaussian(VALUES / 64)) > 0.3


@pytest.mark.parametrize("kind", ["dqgm", "qcbm"])
def test_two_humps_with_default_settings(kind, cli):
    Path("humps.csv").write_text("value,p\n" + "".join(f"{value},{humps(value / 64)}\n" for value in VALUES))
    result = cli("fit", kind, "humps.csv", "--qubits", 6, "--seed", 0, "-o", "model.json", "--json").json
    assert distance(load_model("model.json").distribution, humps(VALUES / 64)) == pytest.approx(
        result["total_variation"]
    )
    assert result["total_variation"] < 0.03


@pytest.mark.parametrize("held", [True, False])
def test_the_papers_thirty_qubits_reach_its_loss(held, rng):
    target = paper_target(2)
    model = fit_target(target, 30, rng, dqgm=True, samples=15_000, hold_idle=held)
    assert model.fit["loss"] + 2 * model.fit["loss_stderr"] < 6.22e-6
    busy = np.array([*range(30), *(a for a, _ in model.graph.edges)]) >= 24
    assert (len(model.graph.edges), np.isin(model.angles[:, ~busy], [0, np.pi / 2]).all()) == (225, held)
    if held:  # then the six busy qubits' state vector is an independent judge
        found = np.abs(extended_amplitudes(complete_bipartite(6), model.angles[:, busy], 6, target.points)) ** 2
        assert np.mean((found - target.p) ** 2) == pytest.approx(model.fit["loss"], abs=3 * model.fit["loss_stderr"])


def test_real_numbers_come_back_in_their_units(cli, rng):
    prices = rng.normal(-250, 12.5, 4000)
    Path("prices.csv").write_text("day,Close price\n" + "".join(f"d{k},{price}\n" for k, price in enumerate(prices)))
    cli(
        "fit",
        "dqgm",
        "prices.csv",
        "--column",
        "close price",
        "--qubits",
        5,
        "--steps",
        60,
        "--seed",
        0,
        "-o",
        "m.json",
    )
    cli("sample", "m.json", "--shots", 4000, "--seed", 0, "-o", "shots.csv")
    drawn = np.array([float(row["value"]) for row in csv.DictReader(Path("shots.csv").read_text().splitlines())])
    assert (drawn.mean(), drawn.std()) == pytest.approx((prices.mean(), prices.std()), abs=0.8)


@pytest.mark.parametrize(("data", "value"), [([5] * 9, 5), ([0, 0], 0), ([2.5] * 3, 2.5)])
def test_a_constant_column_is_learned(data, value, rng):
    model = fit_extended(data, 4, rng, steps=60)
    assert np.median(model.values(model.sample(np.zeros((50, 4)), rng))) == pytest.approx(value)


def test_probabilities_too_small_to_resolve_get_a_warning(rng):
    flat = fit_extended(rng.integers(2**22, size=3000), 22, rng, steps=1, samples=100)
    assert "cannot resolve" in flat.fit["notes"][0]
    assert not fit_extended([0, 1, 1, 3], 22, rng, steps=1, samples=300).fit["notes"]


@pytest.mark.parametrize("samples", [None, 200])
def test_training_on_an_ising_operator_finds_its_ground_states(samples, rng):
    ring = Hamiltonian({f"Z{k} Z{(k + 1) % 5}": 1 for k in range(5)})  # frustrated: the least is −3
    model = fit_ising(ring, rng, samples=samples, steps=60)
    energies = sum(z_diagonal([k, (k + 1) % 5], 5) for k in range(5))
    assert model.distribution @ energies == pytest.approx(model.fit["energy"])
    assert model.fit["energy"] < -2.8
    with pytest.raises(InputError, match="has X or Y"):
        fit_ising(Hamiltonian({"X0": 1}), rng)


@pytest.mark.parametrize(
    ("text", "words", "message"),
    [
        ("value,p\n0,0.5\n1,-0.1\n", [], "row 3: p is -0.1"),
        ("value,p\n0,0\n1,0\n", [], "Every probability is 0"),
        ("value\n3\n16\n", [], "The value 16 is out of range"),
        ("value\n3\n-1\n", [], "--range -1 4"),
        ("value\n0.5\n7.5\n", ["--range", 0, 1], "7.5 is outside the range"),
        ("value,count\n1,2\n,3\n", [], "row 3: value is ''"),
        ("value\n1\nNaN\n2\n", [], "row 3"),
        ("1,5\n2,5\n", [], "one number or two"),
        ("a,b\n1,2\n", [], "no column value"),
        ("value\n1\n", ["--graph", "odd.csv"], "odd.csv: The graph is not bipartite: 0 – 1 – 2"),
        ("value\n1\n", ["--qubits", 49], "past the limit"),
    ],
)
def test_bad_numbers_are_refused(cli, text, words, message):
    Path("data.csv").write_text(text)
    Path("odd.csv").write_text("0,1\n1,2\n0,2\n")
    assert message in cli("fit", "qcbm", "data.csv", "--qubits", 4, *words, "-o", "model.json", status=2).err
    assert not Path("model.json").exists()


def test_negative_weights_are_refused_in_python_too(rng):
    with pytest.raises(InputError, match="not negative"):
        Numbers([0, 1], [1, -1])
    with pytest.raises(InputError, match="not negative"):
        fit_extended(np.sin, 3, rng)
