"""The local simulations of IBM's chips."""

import math
from dataclasses import replace

import cirq
import numpy as np
import pytest

from bornline import IDQNN, Device, InputError, chip_graph, lattice, save_model, xeb
from bornline.devices.backend import (
    BackendJob,
)
from bornline.devices.ibm import connect
from bornline.devices.money.costs import NOTHING
from tests.devices.ibm.examples import JOB, Q, Z, sent
from tests.support.unitaries import phased


@pytest.fixture(scope="module")
def rehearsal():
    return connect("fake_torino")


def test_a_fake_chip_is_seeded_and_has_the_real_ones_errors(rehearsal):
    errors = rehearsal.chip.errors
    circuit = cirq.Circuit(phased(Z[0])(Q[1]), [cirq.CZ(Q[0], Q[1])] * 30, cirq.measure(Q[1], Q[0], key="m"))
    job = BackendJob(id="fake", points=[{"z0": 1.0}], repetitions=3000, readout={"m": ["1", "0"]}, seed=2**63)
    first, again, other = (
        rehearsal.collect(sent(rehearsal, replace(job, seed=seed), circuit))[0].measurements["m"]
        for seed in (job.seed, job.seed, 1)
    )
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)
    kept = (1 - 16 / 15 * errors.two_qubit[frozenset(Q[:2])]) ** 30
    expected = [(1 + sign * kept * (1 - 2 * errors.readout[qubit])) / 2 for sign, qubit in ((1, Q[1]), (-1, Q[0]))]
    for half in np.split(first, 2):  # the halves would differ if the shots were sorted by their errors
        assert half.mean(axis=0) == pytest.approx(expected, abs=0.04)
    assert rehearsal.charge(job) == NOTHING


def test_a_fake_chip_needs_no_account_and_shows_the_real_ones_cost(cli, rng):
    save_model("model.json", IDQNN.random(lattice(1, 3, 2), rng))
    plan = cli("sample", "model.json", "--device", "ibm:fake_miami", "--shots", 20_000, "--dry-run", "--json").json
    assert (plan["simulated"], plan["seconds"], plan["cost"]) == (True, 83, pytest.approx(83 * 1.6))


def test_fake_chips_that_cannot_be_simulated_are_refused(rehearsal):
    with pytest.raises(InputError, match=r"no CZ gate.*calibrated:ibm_manila"):
        connect("fake_manila")
    with pytest.raises(InputError, match="Did you mean 'fake_boston'"):
        connect("fake_bostn")
    with pytest.raises(InputError, match=r"at most 20 qubits.*calibrated:ibm_torino"):
        rehearsal.submit(JOB, cirq.Circuit(cirq.X.on_each(Q[:21])))


@pytest.mark.soak
def test_a_fake_chip_agrees_with_our_own_simulation_of_its_calibration(rng):
    model = IDQNN.random(chip_graph("ibm_torino", 12, 4), rng)
    fake = xeb(Device("ibm:fake_torino", decouple=False).sample(model, 20_000), ideal=model)
    own = xeb(Device("calibrated:ibm_torino").sample(model, 200_000), ideal=model)
    assert abs(fake.value - own.value) < 4 * math.hypot(fake.stderr, own.stderr) < 1 - own.value
