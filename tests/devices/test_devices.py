import itertools

import cirq
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bornline import (
    IDQNN,
    Device,
    Graph,
    InputError,
    Noise,
    Samples,
    TooLargeError,
    Uniform,
    clifford_proxy,
    lattice,
    score_samples,
    xeb,
)
from bornline.circuits.chip import Calibration, Chip
from bornline.circuits.placement import place
from bornline.models.idqnn.device_circuit import swept_circuit
from bornline.models.idqnn.kernel import engine
from tests.support.oracles import as_integers, cirq_probabilities, every_string, fit_p_value
from tests.support.strategies import bit_lists

TRIANGLE_WITH_TAIL = Graph(4, [(0, 1), (1, 2), (0, 2), (2, 3)])


def exact_distribution(model, x, wires, noise=None, *, decouple=False):
    """p(y|x) of a device's circuit by Cirq's density-matrix simulator, summed over every choice of random bits."""
    swept, p = swept_circuit(model.graph, np.array(x, np.uint8), wires, decouple=decouple), np.zeros(2**model.n)
    sites = [site for sites in swept.measured.values() for site in sites]
    records = dict(zip(sites, cirq.NamedQubit.range(len(sites), prefix="record"), strict=True))
    operations = []
    for operation in swept.circuit.all_operations():
        if cirq.is_measurement(operation):  # copy each result to a qubit of its own
            for qubit, site in zip(operation.qubits, swept.measured[operation.gate.key], strict=True):
                operations += [
                    cirq.CNOT(qubit, records[site]),
                    cirq.bit_flip(noise.readout if noise else 0)(records[site]),
                ]
            continue
        operations.append(operation)
        if noise and not isinstance(operation.gate, cirq.ResetChannel):
            rate = noise.one_qubit if len(operation.qubits) == 1 else noise.two_qubit
            operations.append(cirq.depolarize(rate, len(operation.qubits))(*operation.qubits))
    circuit, others = cirq.Circuit(operations), [site for site in range(model.n) if site not in sites]
    order = [*records.values(), *sorted(swept.circuit.all_qubits())]
    for coins in every_string(len(others)):
        bits = np.arange(model.n) % 2  # some of the measured sites are flipped for readout, and some are not
        bits[others] = coins
        values = {name: value + bits[int(name[1:])] for name, value in swept.exponents(model.theta).items()}
        state = cirq.DensityMatrixSimulator(dtype=np.complex128).simulate(circuit, values, order).final_density_matrix
        y = np.tile(bits, (2 ** len(sites), 1))
        y[:, sites] ^= every_string(len(sites))
        p[as_integers(y)] += state.diagonal().real.reshape(2 ** len(sites), -1).sum(axis=1) / 2 ** len(others)
    return p


def test_a_circuit_is_placed_once_for_a_plan_and_its_shots(rng, monkeypatch):
    placed, place_on = [], IDQNN.place_on
    monkeypatch.setattr(
        IDQNN, "place_on", lambda model, *args, **kw: placed.append(model) or place_on(model, *args, **kw)
    )
    device, first, second = Device("qsim", circuits=2), *(IDQNN.random(lattice(1, 2, 2), rng) for _ in range(2))
    for model in (first, second):
        device.plan(model, 10)
        device.sample(model, 10)
    assert placed == [first, second]


@settings(max_examples=15)
@given(st.sampled_from([(1, 2, 3), (1, 3, 2), (1, 1, 6)]), bit_lists(6).filter(lambda x: not all(x)))
def test_the_decoupled_device_circuit_is_the_model(sides, x):
    model = IDQNN.random(lattice(*sides), np.random.default_rng(0))
    found = exact_distribution(model, x, model.graph.wires, decouple=True)
    np.testing.assert_allclose(found, cirq_probabilities(model, x), atol=1e-9)


def test_the_decoupled_shallow_circuit_is_the_model(rng):
    model = IDQNN.random(TRIANGLE_WITH_TAIL, rng)
    np.testing.assert_allclose(
        exact_distribution(model, [0] * 4, 4, decouple=True), cirq_probabilities(model, [0] * 4), atol=1e-9
    )


def test_decoupling_leaves_no_qubit_idle_at_zero():
    plain, pulsed = (
        swept_circuit(lattice(3, 3, 4), np.zeros(36, np.uint8), 9, decouple=on).circuit for on in (False, True)
    )
    assert len(plain) == len(pulsed) == 10
    assert {len(moment.qubits) for moment in plain} == {6, 9}
    assert {len(moment.qubits) for moment in pulsed} == {9}


@pytest.mark.parametrize(
    ("graph", "x", "shallow"),
    [
        (lattice(1, 2, 3), [0] * 6, False),
        (lattice(1, 2, 3), [0, 0, 1, 0, 0, 0], False),
        (lattice(1, 3, 2), [0] * 6, False),
        (lattice(1, 2, 2), [0] * 4, True),
        (TRIANGLE_WITH_TAIL, [0] * 4, False),
    ],
)
def test_masks_match_cirqs_density_matrix(rng, graph, x, shallow):
    model, noise = IDQNN.random(graph, rng), Noise(0.03, 0.08, 0.04, shallow)
    wires = graph.n if shallow else graph.wires
    y = Device("noisy", noise=noise).sample(model, 1_000_000, x).y
    assert fit_p_value(y, exact_distribution(model, x, wires, noise)) > 1e-3
    assert fit_p_value(y, exact_distribution(model, x, wires, Noise(0.03, 0.2, 0.04))) < 1e-6


def test_no_noise_changes_nothing(rng):
    model = IDQNN.random(lattice(2, 2, 3), rng)
    np.testing.assert_array_equal(
        Device("noisy", noise=Noise(0, 0, 0)).sample(model, 99).y, Device().sample(model, 99).y
    )


@pytest.mark.parametrize("x", [[0] * 6, [0, 0, 1, 0, 0, 0]])
def test_qsim_agrees_with_exact(x):
    model = IDQNN(lattice(1, 2, 3), [0.4, -1.2, 2.0, 0.9, -2.5, 1.4])
    rows = Device("qsim", circuits=700).sample(model, 700, x)
    assert fit_p_value(rows.y, np.exp2(model.log2_prob(Samples(every_string(6), x)))) > 1e-3
    assert fit_p_value(rows.y, np.full(64, 1 / 64)) < 1e-6


def test_any_sampler_gives_exactly_the_shots_asked_for_each_input(rng):
    model, inputs = IDQNN.random(lattice(1, 2, 2), rng), [[0, 0, 0, 0], [1, 1, 1, 1], [0, 1, 0, 0]]
    rows = Device(cirq.Simulator(seed=0), circuits=7).sample(model, 101, inputs)
    assert np.bincount(as_integers(rows.x), minlength=16)[[0, 15, 4]].tolist() == [101] * 3
    assert len(set(as_integers(rows.y[rows.x.all(axis=1)]))) == 16


def test_random_flips_make_readout_errors_symmetric():
    class Decaying(cirq.NoiseModel):
        def noisy_operation(self, operation):
            decay = cirq.amplitude_damp(0.2).on_each(operation.qubits) if cirq.is_measurement(operation) else []
            return [decay, operation]

        def noisy_moment(self, moment, system_qubits):
            return [self.noisy_operation(operation) for operation in moment]

    certain = IDQNN(Graph(2, []), [0, np.pi])  # y is 01; without flips, only the 1 would be misread
    rows = Device(cirq.DensityMatrixSimulator(noise=Decaying(), seed=0), circuits=4).sample(certain, 8000)
    assert rows.y.mean(axis=0) == pytest.approx([0.1, 0.9], abs=0.015)


def test_placement_is_the_best_of_all_embeddings(rng):
    qubits = cirq.GridQubit.rect(3, 3)
    couplers = frozenset(frozenset(pair) for pair in itertools.combinations(qubits, 2) if pair[0].is_adjacent(pair[1]))
    errors = Calibration(
        *(
            {key: rng.uniform(0, 0.01) for key in sorted(keys, key=str)}
            for keys in (qubits, sorted(couplers, key=sorted), qubits)
        )
    )
    circuit = swept_circuit(lattice(1, 3, 4), np.zeros(12, np.uint8), 3, decouple=True).circuit

    def cost(spots):
        placed = circuit.transform_qubits(dict(zip(cirq.LineQubit.range(3), spots, strict=True)))
        return sum(sum(errors.of(operation)) for operation in placed.all_operations())

    paths = [(a, b, c) for a, b, c in itertools.permutations(qubits, 3) if a.is_adjacent(b) and b.is_adjacent(c)]
    found = place(circuit, Chip(tuple(qubits), couplers, errors=errors))
    assert cost([found[qubit] for qubit in cirq.LineQubit.range(3)]) == pytest.approx(min(map(cost, paths)))
    triangle = swept_circuit(TRIANGLE_WITH_TAIL, np.zeros(4, np.uint8), 4, decouple=False).circuit
    assert place(triangle, Chip(tuple(qubits), couplers)) is None


def test_what_a_device_cannot_do_is_refused_at_once(rng):
    with pytest.raises(TooLargeError, match="68 qubits"):
        Device("qsim").sample(IDQNN.random(lattice(17, 4, 12), rng), 1)
    with pytest.raises(InputError, match="classical model"):
        Device("noisy").sample(Uniform(3), 1)


@pytest.mark.parametrize("seed", range(6))
def test_the_clifford_proxy_matches_the_kernel(seed):
    rng = np.random.default_rng(seed)
    model = IDQNN.random(lattice(2, 2, 2), rng)
    (proxy, redraws), y = clifford_proxy(model, rng), every_string(8)
    p = np.exp2(engine.log2_prob(proxy.graph, proxy.theta, 0 * y, y))
    np.testing.assert_allclose(np.exp2(proxy.log2_prob(Samples(y))), p, atol=1e-12)
    assert fit_p_value(Device().sample(proxy, 5000, seed=seed).y, p) > 1e-4
    assert fit_p_value(rng.integers(2, size=(5000, 8)), p) < 1e-6
    assert redraws or np.abs(proxy.theta - model.theta).max() <= np.pi / 4


def test_a_uniform_proxy_is_drawn_again(rng):
    assert clifford_proxy(IDQNN(Graph(2, [(0, 1)]), [0.1, -0.1]), rng)[1] >= 1


def test_the_proxy_is_scored_exactly_where_the_frontier_is_too_wide(rng):
    proxy, _ = clifford_proxy(IDQNN.random(lattice(8, 8, 12), rng), rng)
    assert xeb(Device().sample(proxy, 2000), proxy).value == pytest.approx(1, abs=1e-12)
    noisy = score_samples(Device("noisy", noise=Noise(1e-4, 1e-3, 1e-3)).sample(proxy, 5000), proxy).xeb
    assert 0.55 < noisy.value < 0.85  # the chance of no error at all is 0.61
