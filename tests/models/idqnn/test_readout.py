"""Learning an IDQNN through readout errors that differ from qubit to qubit, and between 0 and 1."""

import numpy as np
import pytest

from bornline import IDQNN, Samples, fidelity, fit_idqnn, lattice, load_model, paper_inputs, save_model
from bornline.models.idqnn.learn.counts import Counts
from bornline.models.idqnn.learn.readout_likelihood import gradient_and_information, log_likelihood
from bornline.models.idqnn.learn.tables import QubitReadout, ReadoutModel
from bornline.models.idqnn.overlap import angle_errors
from tests.support.oracles import cirq_probabilities, every_string, slope

GRAPH = lattice(3, 3, 4)


def misread_rows(truth, rows, up, down, rng, *, deep=False):
    """`up` and `down` are one rate, or one for each site.

    The deep circuit measures a site only before an inactive one.
    """
    data = truth.sample(paper_inputs(truth.n, rows, rng), rng)
    flips = rng.random(data.y.shape) < np.where(data.y, down, up)
    if deep:
        flips[:, : -truth.wires] &= data.x[:, truth.wires :] == 1
    return Samples(data.y ^ flips, data.x)


def test_the_likelihood_and_its_derivatives_match_a_dense_calculation(rng):
    model = IDQNN.random(lattice(1, 2, 2), rng)
    parameters = np.append(model.theta, rng.uniform(0.02, 0.1, 4))

    def probabilities(parameters):
        up, down = parameters[4:].reshape(2, 2)
        channels = [[[1 - up[qubit], down[qubit]], [up[qubit], 1 - down[qubit]]] for qubit in range(2)]
        return np.kron(np.eye(4), np.kron(*channels)) @ cirq_probabilities(IDQNN(model.graph, parameters[:4]), [0] * 4)

    shots = rng.integers(1, 50, 16)
    counts = Counts(model.graph)
    counts.add(Samples(every_string(4), count=shots))
    masks = ReadoutModel.for_circuit(counts.components, 0, wires=2).measured_masks
    arguments = counts.components, parameters[:4], QubitReadout(parameters[4:].reshape(2, 2), masks, 2), 0.0
    gradient, _, with_rates = gradient_and_information(*arguments)
    p = probabilities(parameters)
    jacobian = np.array([slope(lambda at, y=y: probabilities(at)[y], parameters) for y in range(16)])
    assert log_likelihood(*arguments) == pytest.approx(shots @ np.log(p))
    assert np.allclose(gradient, (shots / p) @ jacobian, rtol=1e-5)
    assert np.allclose(with_rates, (shots.sum() * (jacobian.T / p) @ jacobian)[:, 4:], atol=1e-3)


def rates_of(case, rng):
    if case == "tilted":
        return np.full((2, 36), [[0.005], [0.03]])
    return rng.uniform(0.002, 0.05, (2, 36)) if case == "spread" else np.tile(rng.uniform(0.002, 0.05, (2, 9)), 4)


@pytest.mark.parametrize("case", ["tilted", "spread", "spread by wire"])
def test_uneven_rates_are_learned_and_the_error_bars_hold(case, rng):
    within_two_errors = []
    for _ in range(3):
        truth, (up, down) = IDQNN.random(GRAPH, rng), rates_of(case, rng)
        rows = misread_rows(truth, 200_000, up, down, rng, deep=case == "spread by wire")
        model = fit_idqnn(rows, GRAPH)
        assert (1 - fidelity(model, truth) < 0.002, model.fit.notes) == (True, ())
        learned = np.array(model.fit.readout_rates).T
        assert learned.shape == (2, 9 if case == "spread by wire" else 36)
        assert (
            np.abs(learned - [up[: learned.shape[1]], down[: learned.shape[1]]]).mean() < 0.005
        )  # guessing gives 0.012
        within_two_errors += list(np.abs(angle_errors(model, truth)) < 2 * np.array(model.fit.stderr))
    shared = fit_idqnn(rows, GRAPH, readout_error=model.fit.readout_error)
    within_for_one_rate = np.abs(angle_errors(shared, truth)) < 2 * np.array(shared.fit.stderr)
    assert np.mean(within_two_errors) >= 0.9
    assert np.mean(within_for_one_rate) < 0.8


def test_even_rates_cost_little_beside_knowing_the_rate(rng):
    losses = np.zeros(2)
    for _ in range(3):
        truth = IDQNN.random(GRAPH, rng)
        rows = misread_rows(truth, 200_000, 0.0175, 0.0175, rng)
        losses += [1 - fidelity(fit_idqnn(rows, GRAPH, readout_error=rate), truth) for rate in (None, 0.0175)]
    assert losses[0] < 1.3 * losses[1]


def test_few_rows_shrink_the_rates_towards_their_mean(rng, tmp_path):
    truth, (up, down) = IDQNN.random(GRAPH, rng), rng.uniform(0.02, 0.04, (2, 36))
    model = fit_idqnn(misread_rows(truth, 4000, up, down, rng), GRAPH)
    assert np.std(model.fit.readout_rates) < 0.01  # one qubit's own estimate has an error of about 0.02
    assert model.fit.readout_error == pytest.approx(0.03, abs=0.005)
    save_model(tmp_path / "model.json", model)
    assert load_model(tmp_path / "model.json").fit == model.fit


def test_one_bad_qubit_is_named(rng):
    truth, rates = IDQNN.random(GRAPH, rng), np.where(np.arange(36) % 9 == 4, 0.12, 0.01)
    model = fit_idqnn(misread_rows(truth, 50_000, rates, rates, rng, deep=True), GRAPH)
    assert fidelity(model, truth) > 0.99
    assert "The qubits 4 seem to be misread in up to 12%" in model.fit.notes[0]
