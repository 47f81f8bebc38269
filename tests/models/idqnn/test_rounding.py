"""The XEB by randomised rounding, against exact sums over every bitstring and against exact simulation."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest
import stim
from hypothesis import given
from hypothesis import strategies as st

from bornline import (
    IDQNN,
    Device,
    Graph,
    InputError,
    Noise,
    Samples,
    chip_graph,
    lattice,
    model_xeb,
    read_samples,
    save_model,
    score_samples,
    write_samples,
    xeb,
)
from bornline.models.idqnn.rounding.checks import CheckBasis, random_checks
from tests.devices.test_devices import exact_distribution
from tests.support.oracles import cirq_probabilities, every_string


def nearby(model, spread, rng):
    return IDQNN(model.graph, model.theta + rng.normal(0, spread, model.n))


def summed_xeb(q, p):
    return (len(p) * q @ p - 1) / (len(p) * p @ p - 1)


def distance(first, second):
    """In standard errors."""
    return abs(first.value - float(second)) / np.hypot(first.stderr, getattr(second, "stderr", 0))


GRAPHS = st.sampled_from([lattice(2, 2, 2), lattice(1, 3, 3), Graph(5, itertools.combinations(range(4), 2))])


@given(GRAPHS, st.integers(0, 2**32))
def test_a_roundings_checks_describe_cirqs_distribution(graph, seed):
    rng = np.random.default_rng(seed)
    turns = rng.integers(2, size=graph.n, dtype=np.uint8)
    basis = CheckBasis.of(graph, turns)
    passes = ~basis.failures(every_string(graph.n)).any(axis=1)
    assert np.allclose(cirq_probabilities(IDQNN(graph, turns * np.pi / 2), [0] * graph.n), passes / passes.sum())
    assert not basis.failures(basis.sample(20, rng)).any()


def test_checks_on_more_than_64_wires_hold_in_stim(rng):
    graph = lattice(10, 14, 3)
    turns = rng.integers(2, size=(20, graph.n), dtype=np.uint8)
    nullity, checks = random_checks(graph, turns, rng)
    assert nullity.max() > 1
    for row, check, dimension in zip(turns, checks, nullity, strict=True):
        circuit = stim.Circuit()
        for gate, targets in [("H", range(graph.n)), ("S", np.flatnonzero(row)), ("CZ", np.ravel(graph.edges))]:
            circuit.append(gate, targets)
        circuit.append("MX", range(graph.n))
        y = circuit.compile_sampler(seed=0).sample(30).astype(np.uint8)
        assert not CheckBasis.of(graph, row).failures(y).any()
        assert (len(set(y @ check % 2)), check.any()) == (1, dimension > 0)


def test_two_standard_errors_hold_the_exact_value_for_90_of_100_seeds(rng, monkeypatch):
    monkeypatch.setattr("bornline.models.idqnn.rounding.method._HELPER_DRAWS", 100)  # they serve only linear_xeb here
    truth = IDQNN.random(lattice(2, 2, 4), rng)
    model = nearby(truth, 0.25, rng)
    exact = summed_xeb(*(cirq_probabilities(each, [0] * 16) for each in (model, truth)))
    scores = [model_xeb(model, truth, np.random.default_rng(seed), method="rounding").xeb for seed in range(100)]
    assert sum(distance(score, exact) < 2 for score in scores) >= 90
    assert sum(distance(score, exact + 0.02) < 2 for score in scores) < 50


@pytest.mark.parametrize("shallow", [False, True])
def test_noise_is_weighed_as_in_a_density_matrix(shallow, rng):
    truth = IDQNN.random(lattice(1, 2, 2), rng)
    model, noise = nearby(truth, 0.2, rng), Noise(0.03, 0.1, 0.04, shallow)
    p, q = cirq_probabilities(truth, [0] * 4), exact_distribution(model, [0] * 4, 4 if shallow else 2, noise)
    score = model_xeb(model, truth, device=Device("noisy", noise=noise), method="rounding", shots=200_000)
    assert distance(score.xeb, summed_xeb(q, p)) < 3
    assert distance(score.linear_xeb, 16 * q @ p - 1) < 3
    other_circuit = Device("noisy", noise=Noise(0.03, 0.1, 0.04, not shallow))
    assert distance(model_xeb(model, truth, device=other_circuit, method="rounding").xeb, summed_xeb(q, p)) > 5


def test_a_graph_with_a_huge_nullity_is_scored_too(rng):
    truth = IDQNN.random(Graph(120, []), rng)
    model = nearby(truth, 0.08, rng)
    exact = np.prod((1 + np.cos(truth.theta) * np.cos(model.theta)) / (1 + np.cos(truth.theta) ** 2))
    score = model_xeb(model, truth, method="rounding", shots=2000)
    assert distance(score.xeb, exact) < 3
    assert score.xeb.stderr < 0.03 * exact
    assert "linear_xeb" in score.absent


@pytest.mark.parametrize("device", ["exact", "calibrated:ibm_boston"])
def test_rounding_agrees_with_exact_simulation_on_68_qubits_of_ibm_boston(device, rng):
    truth = IDQNN.random(chip_graph("ibm_boston", 68, 12), rng)
    model = nearby(truth, 0.03, rng)
    exact = model_xeb(model, truth, rng, device=Device(device), shots=4000)
    rounded = model_xeb(model, truth, rng, device=Device(device), method="rounding")
    assert (exact.method, rounded.method) == ("exact", "rounding")
    assert distance(exact.xeb, rounded.xeb) < 3
    assert distance(exact.xeb, 1.5 * rounded.xeb.value) > 3


@pytest.mark.parametrize(
    "device", [Device("noisy", noise=Noise(0.01, 0.05, 0.03), circuits=2000), Device("qsim", circuits=150)]
)
def test_rounded_shots_give_the_xeb_of_the_model_itself_against_any_angles(device, rng):
    truth = IDQNN.random(lattice(1, 3, 2), rng)
    model = nearby(truth, 0.3, rng)
    q = exact_distribution(model, [0] * 6, 3, device.errors_for(model))
    shots = device.sample(model, 30_000, seed=1, rounded=True)
    for ideal in (model, truth):
        exact = summed_xeb(q, cirq_probabilities(ideal, [0] * 6))
        assert xeb(shots, ideal).value == pytest.approx(exact, abs=3 * xeb(shots, ideal).stderr + 1e-9)
    assert distance(xeb(shots, truth), xeb(shots, model)) > 3
    reversed_bits = Samples(shots.y[:, ::-1], group=shots.group, rounded=shots.rounded)
    assert xeb(reversed_bits, model).value < 0.5 * xeb(shots, model).value


@pytest.mark.parametrize("rounded", [False, True])
def test_a_dry_run_predicts_the_xeb_and_the_shots_for_its_error(rounded, rng):
    model, device = IDQNN.random(lattice(2, 3, 6), rng), Device("noisy", noise=Noise(0.003, 0.03, 0.02), circuits=300)
    plan = device.dry_run(model, 1, rounded=rounded, xeb_error=0.005)
    score = xeb(device.sample(model, plan.shots_needed, seed=0, rounded=rounded), model)
    assert distance(score, plan.predicted_xeb) < 3
    assert score.stderr == pytest.approx(0.005, rel=0.25)
    assert plan.circuits_needed == (300 if rounded else None)


def test_rounded_jobs_are_found_again_with_their_angles(rng, tmp_path):
    model, device = IDQNN.random(lattice(1, 2, 3), rng), Device("qsim", circuits=5, jobs=tmp_path)
    first = device.sample(model, 50, rounded=True)
    assert (device.plan(model, 50, rounded=True).new_shots, device.plan(model, 50).new_shots) == (0, 50)
    assert device.sample(model, 50, rounded=True).to_dataframe().equals(first.to_dataframe())
    (job,) = tmp_path.glob("*/*/job-*.json")
    assert json.loads(job.read_text())["format_version"] == 2


def test_68_qubits_of_willow_are_rehearsed_and_scored_from_the_command_line(cli, rng):
    device = ["--device", "calibrated:willow_pink"]
    truth = IDQNN.random(chip_graph(device[1], 68, 12), rng)
    save_model("truth.json", truth)
    save_model("model.json", nearby(truth, 0.03, rng))
    predicted = cli("score", "model.json", "--ideal", "truth.json", *device, "--json").json
    assert (predicted["method"], predicted["kl"], predicted["simulated"]) == ("rounding", None, True)
    assert "do not depend on the angles" in predicted["assumption"]

    cli("sample", "model.json", *device, "--rounded", "--shots", 40_000, "--seed", 0, "-o", "shots.parquet")
    measured = cli("score", "shots.parquet", "--ideal", "truth.json", "--json").json
    assert measured["xeb"] == pytest.approx(predicted["xeb"], abs=3 * measured["xeb_stderr"])
    assert measured["xeb"] > 10 * measured["xeb_stderr"]
    assert "rounding" in cli("score", "shots.parquet", "--ideal", "model.json").out
    assert "width" in cli("score", "model.json", "--ideal", "truth.json", "--method", "exact", status=2).err


def test_rounded_shots_keep_their_angles_in_every_format_and_are_never_taken_for_samples(cli, rng):
    model = IDQNN.random(lattice(2, 2, 10), rng)
    save_model("model.json", model)
    save_model("other.json", IDQNN.random(model.graph, rng))
    shots = Device("noisy").sample(model, 2000, rounded=True)
    for name in ("shots.parquet", "shots.csv"):
        write_samples(name, shots)
        assert np.array_equal(read_samples(name).rounded.turns, shots.rounded.turns)
        score = cli("score", name, "--ideal", "model.json", "--json").json
        assert score["xeb"] == xeb(shots.to_dataframe(), model).value
        assert ("does not record the angles" in str(score["notes"])) == (name == "shots.csv")
        assert "rounded circuits" in cli("prob", "model.json", name, "-o", "out.csv", status=2).err
        assert "rounded circuits" in cli("score", name, "--ideal", "model.json", "--method", "exact", status=2).err
    assert "another model" in cli("score", "shots.csv", "--ideal", "other.json", status=2).err
    assert not Path("out.csv").exists()

    write_samples("plain.csv", Device().sample(model, 10))
    assert "--rounded" in cli("score", "plain.csv", "--ideal", "model.json", "--method", "rounding", status=2).err
    assert cli("score", "plain.csv", "--ideal", "model.json", "--json").json["method"] == "exact"
    assert "Drop --device" in cli("score", "plain.csv", "--ideal", "model.json", "--device", "noisy", status=2).err
    with pytest.raises(InputError, match="only with other roundings"):
        score_samples([shots, Device().sample(model, 10)], model)


def test_what_cannot_be_rounded_says_why(rng):
    model = IDQNN.random(lattice(1, 2, 2), rng)
    with pytest.raises(InputError, match="x = 0"):
        Device().sample(model, 10, "0100", rounded=True)
    with pytest.raises(InputError, match="same graph"):
        model_xeb(IDQNN.random(lattice(1, 4, 1), rng), model, method="rounding")
    uniform = IDQNN(Graph(3, []), [np.pi / 2] * 3)
    assert "uniform" in model_xeb(uniform, uniform, method="rounding", shots=100).absent["xeb"]
    with pytest.raises(InputError, match="no XEB"):
        Device().sample(uniform, 10, rounded=True)
