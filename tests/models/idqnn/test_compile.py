import cirq
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from bornline import IDQNN, Samples, compile_circuit, fidelity, fit_idqnn, load_model
from bornline.models.idqnn.compiler import random_circuit
from bornline.models.idqnn.inputs import training_rows
from bornline.models.idqnn.learn.emulate import Emulator
from tests.support.oracles import every_string


def last_layer(model, wires):
    y = np.hstack([np.zeros((2**wires, model.n - wires), np.uint8), every_string(wires)])
    return np.exp2(model.log2_prob(Samples(y)) + model.n - wires)


def distance(model, circuit, order):
    expected = np.abs(circuit.final_state_vector(qubit_order=order, dtype=np.complex128)) ** 2
    return np.abs(last_layer(model, len(order)) - expected).sum() / 2


@given(st.integers(0, 10_000), st.integers(1, 4))
def test_compiled_circuits_match_cirq(seed, size):
    qubits = cirq.LineQubit.range(size)
    wide = cirq.MatrixGate(cirq.testing.random_unitary(8, random_state=seed))
    gates = {
        cirq.H: 1,
        cirq.T: 1,
        cirq.X: 1,
        cirq.ry(0.3): 1,
        cirq.CZ: 2,
        cirq.CNOT: 2,
        cirq.SWAP: 2,
        cirq.FSimGate(1, 2): 2,
    }
    circuit = cirq.testing.random_circuit(qubits, 5, 0.7, gates | {cirq.TOFFOLI: 3, wide: 3}, seed)
    circuit += cirq.I.on_each(qubits)
    assert distance(compile_circuit(circuit).model, circuit, qubits) < 1e-6


def test_wires_follow_the_measurements(cli, tmp_path):
    (tmp_path / "c.qasm").write_text(
        "qreg q[3]; creg c[2]; x q[2]; h q[1]; measure q[2] -> c[0]; measure q[0] -> c[1];"
    )
    assert cli("compile", "c.qasm", "-o", "m.json", "--json").json["qubits"] == [2, 0, 1]
    np.testing.assert_allclose(last_layer(load_model("m.json"), 3), [0, 0, 0, 0, 0.5, 0.5, 0, 0], atol=1e-12)


def test_sycamore_compiles(cli, reference):
    path = reference / "sycamore/n12_circuit.json"
    cli("compile", path, "-o", "m.json")
    assert distance(load_model("m.json"), cirq.read_json(path), cirq.LineQubit.range(12)) < 1e-4


def test_gate_errors_are_those_of_the_gates_own_sites(rng):
    compiled = compile_circuit(random_circuit(4, 4, rng))
    model, (a, _, first, _) = compiled.model, compiled.gates[2]
    turned = IDQNN(model.graph, model.theta + 0.2 * (np.arange(model.n) == 4 * (2 * first + 1) + a))
    expected = np.sin(0.1) ** 2 * (np.arange(len(compiled.gates)) == 2)
    np.testing.assert_allclose(compiled.gate_infidelities(turned), expected, atol=1e-12)


def test_emulated_learning_is_as_good_as_learning_from_whole_rows(rng):
    truth = compile_circuit(random_circuit(9, 8, rng)).model
    real = fit_idqnn(training_rows(truth, 100_000, rng, with_zeros=False), truth.graph)
    emulated = Emulator(truth).learn(100_000, rng)
    assert 0.85 < (1 - fidelity(emulated, truth)) / (1 - fidelity(real, truth)) < 1.5


def test_the_papers_circuit_is_small(rng):
    assert compile_circuit(random_circuit(67, 32, rng)).model.n <= 14_000


@pytest.mark.parametrize(("qubits", "depth"), [(16, 12), pytest.param(67, 32, marks=pytest.mark.soak)])
def test_a_compiled_circuit_is_learned_past_hardware_precision(rng, qubits, depth):
    compiled = compile_circuit(random_circuit(qubits, depth, rng))
    infidelities = compiled.gate_infidelities(Emulator(compiled.model).learn(1_000_000, rng))
    assert np.median(infidelities) < 1e-3
    assert infidelities.max() < 1e-2  # no sign went astray
