"""The parts of compression, each against dense matrices or Cirq."""

import itertools

import cirq
import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

from bornline import Device, Hamiltonian, Noise, NoShallowFormError
from bornline.circuits.gates import CZ, CircuitSize, Gate, inverse, merge_two_qubit_runs
from bornline.circuits.synthesis import circuit_of, cz_size, with_czs_and_error
from bornline.compression import shots, swaps
from bornline.compression.ansatz import FreeUnitary, Rotations
from bornline.compression.cone import LightCone
from bornline.compression.descent import LightConeLoss
from bornline.compression.evolve import LayeredCircuit
from bornline.compression.examples import HiddenHamiltonian, brickwork
from bornline.compression.expectations import mitigate_errors, z_expectations
from bornline.compression.geometry import Geometry
from bornline.compression.observables import sum_of_norms, to_coefficients, to_matrices
from bornline.compression.probes import ProbeExperiment, run_probe
from bornline.compression.sewing import sew_inversions
from bornline.compression.trotter import trotter
from bornline.compression.windows import WindowSolver
from tests.support.unitaries import chain, dense, heisenberg, matrix_of, phase_distance, random_gates, unitary_of

seeds = st.integers(0, 2**32)


def misses(evolved, unitary, n):
    """The true ‖ΔX‖ + ‖ΔZ‖."""
    found = to_matrices(evolved.on(range(n)))
    return sum(np.linalg.norm(a - b, 2) for a, b in zip(found, heisenberg(unitary, evolved.qubit, n), strict=True))


@given(seeds, st.integers(1, 4))
def test_coefficients_are_those_of_pauli_strings(seed, n):
    coefficients = np.random.default_rng(seed).normal(size=(1, *[4] * n))
    strings = (cirq.unitary(cirq.DensePauliString(letters)) for letters in itertools.product("IXYZ", repeat=n))
    matrix = sum(value * string for value, string in zip(coefficients.ravel(), strings, strict=True))
    np.testing.assert_allclose(to_matrices(coefficients)[0], matrix, atol=1e-12)
    np.testing.assert_allclose(to_coefficients(matrix[None]), coefficients, atol=1e-12)
    assert sum_of_norms(coefficients) >= sum_of_norms(coefficients, 0) - 1e-12
    assert sum_of_norms(coefficients, 0) == pytest.approx(np.linalg.norm(matrix, 2))


@given(seeds)
def test_merging_and_compiling_keep_the_unitary(seed):
    rng = np.random.default_rng(seed)
    noise = random_gates(4, 8, rng)
    gates = [*random_gates(4, 3, rng), *noise, *inverse(noise), Gate((2, 0), CZ), *random_gates(4, 2, rng)]
    blocks, lost = merge_two_qubit_runs(gates, 1e-9)
    native, error = with_czs_and_error(blocks, 1e-9)
    assert CircuitSize.of(blocks, 4).two_qubit_gates <= 6
    assert cz_size(blocks, 4, 1e-9).cost == CircuitSize.of(native, 4).cost
    written = circuit_of(native).unitary(cirq.LineQubit.range(4))
    assert phase_distance(written, unitary_of(gates, 4)) <= lost + error + 1e-13 < 1e-9


def test_what_merging_and_rounding_drop_is_counted():
    faint = [Gate((0, 1), cirq.unitary(cirq.ZZ**1e-4))]
    for gates, error in (merge_two_qubit_runs(faint, 1e-2), with_czs_and_error(faint, 1e-2)):
        assert CircuitSize.of(gates, 2).two_qubit_gates == 0
        assert 1e-4 < phase_distance(unitary_of(gates, 2), unitary_of(faint, 2)) <= error < 1e-3


@given(seeds, st.integers(0, 4))
def test_evolution_through_a_circuit_matches_the_dense_one(seed, qubit):
    gates = random_gates(5, 6, np.random.default_rng(seed))
    assert misses(LayeredCircuit(gates).evolved(qubit, 5, 0.0), unitary_of(gates, 5), 5) < 1e-12


def test_dropped_terms_are_counted_and_a_growing_cone_is_refused(rng):
    gates = merge_two_qubit_runs(trotter(chain(7), 0.25, 5))[0]
    evolved = LayeredCircuit(gates).evolved(3, 5, 0.01)
    assert len(evolved.support) <= 5
    assert 1e-6 < misses(evolved, unitary_of(gates, 7), 7) <= evolved.error <= 0.01
    with pytest.raises(NoShallowFormError, match="qubit 50 grew past 6") as answer:
        LayeredCircuit(brickwork(100, 30, rng)).evolved(50, 4, 0.01)
    assert answer.value.qubit == 50


@pytest.mark.parametrize("time", [0.001, -3.0, 235_619.45])
def test_a_hidden_orbit_closes_in_six_qubits_at_any_time(time, rng):
    hidden = HiddenHamiltonian.random(8, rng)
    assert phase_distance(unitary_of(hidden.evolution(0.7), 8), dense(hidden.hamiltonian(), 0.7)) < 1e-12
    evolved = WindowSolver(hidden.hamiltonian()).evolution(3, time, 8, 1e-7).at(time)
    assert sorted(evolved.support) == [0, 1, 2, 3, 4, 5]
    assert misses(evolved, unitary_of(hidden.evolution(time), 8), 8) <= evolved.error < 1e-5


@pytest.mark.parametrize("time", [0.1, -0.2])
@pytest.mark.parametrize("seed", range(3))
def test_the_leak_bounds_the_error_of_a_window_and_is_not_far_above_it(seed, time):
    rng = np.random.default_rng(seed)
    terms = {f"{a}{q} {b}{q + 1}": rng.normal() / 3 for q in range(7) for a, b in ("XY", "ZZ", "YI", "XZ")}
    evolved = WindowSolver(Hamiltonian(terms)).evolution(4, time, 7, 0.02).at(time)
    error = misses(evolved, dense(Hamiltonian(terms), time), 8)
    assert len(evolved.support) < 8
    assert evolved.error / 30 < error <= evolved.error <= 0.02


def test_a_leak_that_is_back_to_zero_at_the_end_is_still_seen():
    """Z0 is back where it began at t = π, and does not leak there. On the way it does."""
    hamiltonian = Hamiltonian({"X0": 1, "Z0 X1": 0.01})
    evolved = WindowSolver(hamiltonian).evolution(0, 100 * np.pi, 2, 1e-3).at(100 * np.pi)
    assert misses(evolved, dense(hamiltonian, 100 * np.pi), 2) <= evolved.error < 1e-3


@pytest.mark.parametrize("family", [FreeUnitary, Rotations])
@pytest.mark.parametrize(("shape", "depth"), [((1, 5), 0), ((1, 5), 3), ((2, 2), 4), ((1, 3), 5)])
def test_the_misfit_and_its_derivatives_match_dense_differences(family, shape, depth, rng):
    n = shape[0] * shape[1]
    truth, layout = random_gates(n, 6, rng), next(Geometry.grid(*shape).layouts(depth, range(n)))
    cones = [LightCone(LayeredCircuit(truth).evolved(qubit, n, 0.0), layout.cone(qubit)[0]) for qubit in range(n)]
    slots = sorted({slot for cone in cones for slot in cone.slots})
    point = {slot: family.random(len(slot.qubits), rng, True) for slot in slots}
    surface = LightConeLoss(cones, slots, point)

    def residual(at):
        unitaries = unitary_of([Gate(slot.qubits, at[slot].matrix) for slot in slots], n), unitary_of(truth, n)
        mine, true = (np.array([heisenberg(one, qubit, n) for qubit in range(n)]) for one in unitaries)
        return (mine - true).ravel().view(float) / 2 ** (n / 2)

    loss, gradient, gram = surface.quadratic_model(point, with_curvature=True)
    directions = rng.normal(size=(4, len(gradient)))
    moved = [[residual(surface.moved(point, sign * 1e-5 * one[None])) for sign in (1, -1)] for one in directions]
    jacobian = np.array([ahead - behind for ahead, behind in moved]) / 2e-5
    assert loss == pytest.approx(np.sum(residual(point) ** 2)) == surface.loss(point)[0]
    np.testing.assert_allclose(directions @ gradient, jacobian @ residual(point), atol=1e-4)
    np.testing.assert_allclose(directions @ gram @ directions.T, jacobian @ jacobian.T, atol=1e-3)


@pytest.mark.parametrize(
    ("n", "interactions", "matchings", "columns"),
    [
        (6, [(0, 1), (2, 1), (4, 5)], 2, 6),
        (6, [(0, 1), (0, 3), (1, 2), (2, 5)], 3, 3),
        (6, [(0, 5), (1, 3)], 1, 6),
        (12, [(0, 1, 4, 5), (5, 6, 9), (3, 7)], 4, 4),
        (7, [(k, (k + 1) % 7, (k + 2) % 7) for k in range(7)], 3, 7),
    ],
)
def test_the_geometry_is_inferred(n, interactions, matchings, columns):
    geometry = Geometry.inferred(n, interactions)
    assert (len(geometry.matchings), geometry.columns) == (matchings, columns)


@pytest.mark.parametrize("size", [1, 2, 3])
def test_sewing_exact_local_circuits_gives_the_unitary(size, rng):
    gates, n = brickwork(5, 2, rng), 5
    blocks, copies = [list(range(n))[first : first + size] for first in range(0, n, size)], []
    for block in blocks:
        reached, copy = set(block), []
        for gate in reversed(gates):
            if reached & set(gate.qubits):
                reached |= set(gate.qubits)
                copy.insert(0, gate)
        copies.append(copy)
    whole, rounds = sew_inversions(n, blocks, copies)
    state = cirq.testing.random_superposition(2**n, random_state=1)
    start, qubits = np.kron(state, np.eye(2**n)[0]), cirq.LineQubit.range(2 * n)
    output = circuit_of(whole).final_state_vector(initial_state=start, qubit_order=qubits).reshape(2**n, -1)
    assert rounds > 1
    assert np.linalg.norm((unitary_of(gates, n) @ state).conj() @ output) == pytest.approx(1)


@pytest.mark.parametrize(("symmetric", "order"), [(False, 1), (True, 2)])
def test_trotter_errors_fall_with_their_order(symmetric, order):
    hamiltonian = Hamiltonian({"X0 Y1 Z3": 0.7, "Y0": -0.4, "Z0 Z2": 1, "Y1 Y2": 0.5, "I": 3})
    errors = [
        phase_distance(unitary_of(trotter(hamiltonian, 1, steps, symmetric=symmetric), 4), dense(hamiltonian, 1))
        for steps in (20, 40)
    ]
    assert errors[0] / errors[1] == pytest.approx(2**order, rel=0.02)


def test_expectations_match_cirqs_density_matrix(rng):
    gates, noise, qubits = brickwork(4, 3, rng), Noise(0.02, 0.05, 0.03), cirq.LineQubit.range(4)
    noisy = cirq.Circuit()
    for operation in circuit_of(gates).all_operations():
        size = len(operation.qubits)
        noisy += [operation, cirq.depolarize([noise.one_qubit, noise.two_qubit][size - 1], size).on(*operation.qubits)]
    noisy += cirq.bit_flip(noise.readout).on_each(qubits)
    simulator = cirq.DensityMatrixSimulator(dtype=np.complex128)
    expected = simulator.simulate_expectation_values(noisy, [cirq.Z(qubit) for qubit in qubits])
    np.testing.assert_allclose(z_expectations(gates, range(4), noise), np.real(expected), atol=1e-10)
    assert np.abs(z_expectations(gates, range(4)) - expected).max() > 0.02


def test_mitigation_is_the_papers_formula():
    ones, reference = 0.3, 0.08  # the chances of reading 1
    assert mitigate_errors(1 - 2 * ones, 1 - 2 * reference) == pytest.approx(
        1 - 2 * (ones - reference) / (1 - 2 * reference)
    )


def test_the_swap_landscape_matches_dense_channels(rng):
    n, landscape = 8, swaps.SwapLandscape(8, range(8))
    point = 2 * rng.random((1, landscape.size))
    pairs = [(first, first + 1) for start in (0, 1, 0) for first in range(start, n - 1, 2)]
    ansatz = unitary_of([Gate(pair, cirq.unitary(cirq.SWAP**p)) for pair, p in zip(pairs, point[0], strict=True)], n)
    target = unitary_of([Gate((first, first + 3), cirq.unitary(cirq.SWAP)) for first in (0, 4)], n)
    expected = []
    for qubit in range(n):
        paulis = [matrix_of(Hamiltonian({f"{letter}{qubit}": 1}, n)) for letter in "XYZ"]
        mine, true = ([one.conj().T @ pauli @ one for pauli in paulis] for one in (ansatz, target))
        expected.append(np.sum((np.einsum("aij,bji->ab", mine, true).real / 2**n - np.eye(3)) ** 2))
    np.testing.assert_allclose(landscape.losses(point)[0], expected, atol=1e-12)
    steps = 1e-6 * np.eye(landscape.size)
    differences = (landscape.loss(point + steps) - landscape.loss(point - steps)) / 2e-6
    np.testing.assert_allclose(landscape.loss_and_gradient(point)[1][0], differences, atol=1e-7)
    assert landscape.loss(swaps.exact_solution(n)[None])[0] < 1e-25


@pytest.mark.parametrize("optimiser", ["adam", "backtracking"])
def test_blocks_escape_the_traps_that_catch_the_whole_circuit(optimiser, rng):
    single, block, whole = (
        swaps.count_successes(64, qubits, 60, optimiser, rng) for qubits in ([8], range(8, 12), range(64))
    )
    assert single >= 55
    assert block >= 30 > 20 >= whole


@pytest.mark.parametrize(("device", "circuits"), [("exact", 4000), ("qsim", 300), ("qvm:willow_pink", 200)])
def test_shots_estimate_the_evolved_observables(device, circuits, rng):
    gates = brickwork(2, 1, rng)
    rows = run_probe(Device(device), ProbeExperiment(gates, 2), 50 * circuits, circuits, 0)
    for estimate in shots.estimate_observables(rows):
        truth, other = (
            LayeredCircuit(gates).evolved(qubit, 2, 0.0).on([0, 1]) for qubit in (estimate.qubit, 1 - estimate.qubit)
        )
        assert np.linalg.norm(estimate.on([0, 1]) - truth) < 0.25 < 1 < np.linalg.norm(estimate.on([0, 1]) - other)


@pytest.mark.parametrize(("device", "circuits"), [("exact", 4000), ("qsim", 200)])
def test_the_echo_bounds_the_infidelity(device, circuits, rng):
    error = Gate((0, 1), scipy.linalg.expm(0.2j * matrix_of(Hamiltonian({"X0": 1, "Z0 Y1": 0.5}))))
    infidelity = 1 - abs(np.trace(error.matrix) / 4) ** 2
    deep = brickwork(2, 3, rng)
    bounds = [
        shots.infidelity_bound(run_probe(Device(device), ProbeExperiment(gates, 2, echo=True), 40_000, circuits, 0))
        for gates in ([*deep, *inverse(deep)], [*deep, *with_czs_and_error([error], 1e-12)[0], *inverse(deep)])
    ]
    assert bounds[0] < 1e-3
    assert infidelity < bounds[1] < 1.6 * infidelity


def test_the_noisy_probe_has_the_rates_that_it_states():
    noise = Noise(one_qubit=0.03, two_qubit=0.15, readout=0.02)
    gates = [Gate((0, 1), CZ), Gate((0, 1), CZ), Gate((0,), np.eye(2))]
    rows = run_probe(Device("noisy", noise=noise), ProbeExperiment(gates, 2, echo=True), 100_000, 100_000, 0)
    kept = (1 - 0.15 * 16 / 15) ** 2 * (1 - 2 * 0.02) * np.array([1 - 0.03 * 4 / 3, 1])
    np.testing.assert_allclose(1 - 2 * rows.y[:, :2].mean(axis=0), kept, atol=0.008)
