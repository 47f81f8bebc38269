"""IQP models on a chip's couplers: their simulator, their files, their training and their scores."""

import itertools
import json
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bornline import (
    IQP,
    Device,
    Graph,
    Independent,
    InputError,
    Samples,
    TooLargeError,
    bandwidths,
    diagnose,
    fit_iqp,
    load_model,
    mmd2,
    read_samples,
    save_model,
    xeb,
    zeros,
)
from bornline.core.noise import GateErrors
from bornline.models.iqp.learn.layout import ChipLayout, assign_bits
from bornline.scoring.mmd_lead import mmd2_lead
from bornline.studies.datasets import digits
from tests.support.chips import grid_chip, noisy_probabilities, saved
from tests.support.oracles import every_string, fit_p_value, hadamards, iqp_state, slope

PAIRS = list(itertools.combinations(range(7), 2))


def chain(n, rng):
    return IQP(n, 2, rng.normal(0, 0.4, 2 * n - 1), graph=Graph(n, itertools.pairwise(range(n))))


def dense_angles(model):
    by_edge = dict(zip(model.graph.edges, model.theta[model.n :], strict=True))
    return [*model.theta[: model.n], *(by_edge.get(pair, 0) for pair in itertools.combinations(range(model.n), 2))]


@given(st.sets(st.sampled_from(PAIRS)), st.integers(0, 2**32))
def test_the_frontier_gives_the_probabilities_of_a_dense_matrix(edges, seed):
    rng = np.random.default_rng(seed)
    theta = rng.normal(size=7 + len(edges)) * (rng.random(7 + len(edges)) < 0.8)
    model = IQP(7, 2, theta, graph=Graph(7, edges))
    p = np.abs(iqp_state(7, 2, dense_angles(model))) ** 2
    assert np.allclose(2 ** model.log2_prob(every_string(7)), p, atol=1e-12)
    assert np.allclose(model.distribution, p)


def test_samples_follow_the_distribution_on_any_number_of_threads(rng, monkeypatch):
    model = IQP(7, 2, rng.normal(0, 0.5, 17), graph=Graph(7, PAIRS[::2][:10]))
    shots = Device().sample(model, 100_000, seed=0)
    assert fit_p_value(shots.y, np.abs(iqp_state(7, 2, dense_angles(model))) ** 2) > 1e-3
    assert fit_p_value(shots.y, np.abs(iqp_state(7, 2, 1.05 * np.array(dense_angles(model)))) ** 2) < 1e-6
    monkeypatch.setenv("BORNLINE_THREADS", "1")
    assert np.array_equal(Device().sample(model, 100_000, seed=0).y, shots.y)


def test_a_wide_models_shots_expectations_and_gradient_agree(rng):
    model, strings = chain(200, rng), [[0], [57], [57, 58], [100, 102]]
    y = model.sample(zeros(200, 40_000), rng).y
    measured = [np.mean((-1.0) ** y[:, string].sum(axis=1)) for string in strings]
    assert np.allclose(measured, model.expectations(strings).values, atol=0.02)
    small = chain(24, rng)
    by_differences = slope(
        lambda theta: IQP(24, 2, theta, graph=small.graph).expectations([[3, 5]]).values[0], small.theta
    )
    assert np.allclose(small.expectation_gradient([[3, 5]]).values, by_differences, atol=1e-6)


def test_a_sparse_model_is_stored_as_sparse_and_runs_in_few_layers(rng, tmp_path):
    model = chain(300, rng)
    save_model(tmp_path / "model.json", model)
    content = json.loads((tmp_path / "model.json").read_text())
    assert (content["format_version"], len(content["theta"])) == (2, 599)
    assert np.array_equal(load_model(tmp_path / "model.json").theta, model.theta)
    assert model.phase_circuit().depth() == 9
    with pytest.raises(InputError, match="sorted order"):
        IQP.from_json(content | {"edges": content["edges"][::-1]})
    assert "frontier is narrow" in diagnose(model, shots=200).verdict


def test_a_frontier_past_the_memory_limit_is_refused(monkeypatch):
    monkeypatch.setenv("BORNLINE_MEMORY_GIB", "0.0001")
    graph = Graph(20, itertools.combinations(range(20), 2))
    with pytest.raises(TooLargeError, match="frontier has width 20"):
        Device().sample(IQP(20, 2, np.ones(210), graph=graph), 1)


def test_the_damping_is_close_to_a_density_matrix(rng):
    chip, model = grid_chip(1, 5), chain(5, rng)
    qubits = list(chip["qubits"].values())
    rates = [np.array([qubit[key] for qubit in qubits]) for key in ("one_qubit", "readout")]
    errors = GateErrors(rates[0], {(a, b): error for a, b, error in chip["couplers"]}, rates[1])
    circuit = model.circuit()[:-1]
    noisy = noisy_probabilities(circuit.all_operations(), sorted(circuit.all_qubits()), chip)
    parities = 2**2.5 * hadamards(5) @ np.array([model.distribution, noisy]).T
    damping = ChipLayout(model.graph, errors).damping(every_string(5).astype(bool))
    assert (
        np.abs(damping * parities[:, 0] - parities[:, 1]).max() < 0.15 * np.abs(parities[:, 0] - parities[:, 1]).max()
    )


def shuffled_chain_rows(n, rng):
    """Rows in which each bit mostly copies the one before it, with the columns in random order."""
    y = np.empty((4000, n), np.uint8)
    y[:, 0] = rng.random(4000) < 0.25
    for bit in range(1, n):
        y[:, bit] = np.where(rng.random(4000) < 0.5, y[:, bit - 1], rng.random(4000) < 0.25)
    order = rng.permutation(n)
    return Samples(y[:, order]), order


def test_correlated_bits_are_put_side_by_side(rng):
    rows, order = shuffled_chain_rows(12, rng)
    bit_at = assign_bits(rows, tuple(itertools.pairwise(range(12))), rng)
    assert (np.abs(np.diff(order[bit_at])) == 1).all()


@pytest.mark.parametrize("n", [6, 24])
def test_training_through_a_chips_errors_beats_training_without_them(n, rng, tmp_path):
    rows, _ = shuffled_chain_rows(n, rng)
    device = Device(saved(grid_chip(2, n // 2, scale=3), tmp_path / "chip.json"))
    ideal_chip = saved(grid_chip(2, n // 2, scale=0), tmp_path / "ideal.json")
    models = [fit_iqp(rows, np.random.default_rng(0), device=each, steps=200) for each in (device, ideal_chip)]
    assert device.plan(models[0], 1).notes == ()  # so it needs no swap
    through, without = (mmd2(device.sample(model, 4000), rows, bandwidths(rows)[1]).value for model in models)
    assert through < 0.8 * without


def test_on_the_noisy_device_the_digits_beat_independent_bits(rng):
    train, test = Samples(digits()).tallied().split(0.3, rng)
    model, sigma = fit_iqp(train, rng, device="noisy"), bandwidths(train)[0]
    rival = Independent.fit(train).sample(zeros(15, 20_000), rng)
    lead = mmd2_lead(Device("noisy").sample(model, 20_000), rival, test, sigma, rng)
    assert len(model.graph.edges) == 22
    assert lead.value > 3 * lead.stderr
    all_pairs = fit_iqp(train, rng, order=2, steps=60)
    assert mmd2_lead(Device("noisy").sample(all_pairs, 2000), rival, test, sigma, rng).value < 0


def test_a_fitted_model_runs_as_jobs_on_its_own_qubits(cli, rng):
    Path("rows.txt").write_text("".join("".join(map(str, row)) + "\n" for row in shuffled_chain_rows(5, rng)[0].y))
    fit = cli("fit", "iqp", "rows.txt", "--device", "willow_pink", "--steps", 30, "-o", "model.json", "--json").json
    model = load_model("model.json")
    plan = Device("qvm:willow_pink").plan(model, 10)
    assert (plan.forms, set(plan.qubits)) == (("direct",), {f"q({name.replace('_', ', ')})" for name in fit["qubits"]})
    score = xeb(Device("qsim").sample(model, 5000), model)
    assert abs(score.value - 1) < 3 * score.stderr
    on_chip, alone = (
        cli("score", "model.json", "--data", "rows.txt", *words, "--json").json for words in (["--device", "noisy"], [])
    )
    assert (on_chip["shots"], alone["shots"]) == (20_000, None)


# For the shots of Balló-Gimbernat et al. (2025): log2 p of the first, its mean, the slope, and the ideal mean.
AACHEN = {
    28: (-44.668562, -27.8768, (0.869, 0.034), (-19.54, 0.05)),
    91: (-105.706678, -113.2710, (0.669, 0.024), (-52.18, 0.13)),
    153: (-168.162521, -209.0612, (0.617, 0.017), (-45.15, 0.23)),
}


@pytest.mark.parametrize("n", AACHEN)
def test_the_runs_on_ibm_aachen_get_their_reference_values(n, reference, cli, rng):
    first, mean, z_slope, (own_mean, own_error) = AACHEN[n]
    shots, ideal = (reference / "ibm_aachen" / f"n{n}_{name}" for name in ("shots.csv", "model.json"))
    model = load_model(ideal)
    assert model.log2_prob(read_samples(shots))[0] == pytest.approx(first, abs=1e-6)
    assert model.log2_prob(model.sample(zeros(n, 20_000), rng)).mean() == pytest.approx(own_mean, abs=3 * own_error)
    score = cli("score", shots, "--ideal", ideal, "--json").json
    assert score["mean_log2_p"] == pytest.approx(mean, abs=1e-4)
    assert (score["z_slope"], score["z_slope_stderr"]) == pytest.approx(z_slope, abs=1e-3)
    assert ("trust mean_log2_p" in str(score["notes"])) == (n > 28)
