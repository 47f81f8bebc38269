import cirq
import numpy as np
import pytest
from cirq.contrib.qasm_import import circuit_from_qasm
from hypothesis import given

from bornline import IDQNN, Graph, InputError, deep_circuit, lattice, shallow_circuit, write_circuit
from tests.support.oracles import cirq_probabilities
from tests.support.strategies import models_and_inputs


def outcomes(circuit):
    """The exact distribution of a circuit's measurements, in the order of their keys, by following every branch."""
    qubits = sorted(circuit.all_qubits())
    branches = [({}, cirq.one_hot(index=(0,) * len(qubits), shape=(2,) * len(qubits), dtype=complex))]
    for operation in circuit.all_operations():
        axes = [qubits.index(qubit) for qubit in operation.qubits]

        def act(matrix, state, axes=axes):
            return cirq.targeted_left_multiply(matrix.reshape((2,) * 2 * len(axes)), state, axes)

        if cirq.is_measurement(operation):
            key, projectors = cirq.measurement_key_name(operation), [np.diag([1.0, 0]), np.diag([0, 1.0])]
            branches = [(seen | {key: bit}, act(projectors[bit], state)) for seen, state in branches for bit in (0, 1)]
        else:  # a reset follows a measurement, so the sum of its Kraus operators is enough
            branches = [(seen, act(sum(cirq.kraus(operation)), state)) for seen, state in branches]
    p = np.zeros((2,) * len(branches[0][0]))
    for seen, state in branches:
        p[tuple(seen[key] for key in sorted(seen))] = np.sum(np.abs(state) ** 2)
    return p


@given(models_and_inputs(max_sites=6))
def test_the_shallow_circuit_is_the_model(case):
    model, x = case
    state = cirq.drop_terminal_measurements(shallow_circuit(model, x)).final_state_vector(dtype=np.complex128)
    np.testing.assert_allclose(np.abs(state) ** 2, cirq_probabilities(model, x), atol=1e-12)


def test_the_shallow_circuit_has_constant_depth(rng):
    assert len(shallow_circuit(IDQNN.random(lattice(4, 4, 30), rng))) <= 9


@pytest.mark.parametrize("sides", [(1, 2, 3), (2, 2, 2), (1, 1, 5), (1, 2, 4)])
def test_the_deep_circuit_matches_the_shallow_one(rng, sides):
    model = IDQNN.random(lattice(*sides), rng)
    for x in [np.zeros(model.n, int), *rng.integers(2, size=(3, model.n))]:
        shallow = cirq.drop_terminal_measurements(shallow_circuit(model, x)).final_state_vector(dtype=np.complex128)
        deep = deep_circuit(model, x)
        assert len(deep.all_qubits()) <= sides[0] * sides[1] + 1
        np.testing.assert_allclose(outcomes(deep).ravel(), np.abs(shallow) ** 2, atol=1e-12)


def test_drawn_coins_give_the_conditional_distribution_on_the_wires_alone(rng):
    model = IDQNN.random(lattice(1, 2, 3), rng)
    circuit = deep_circuit(model, drawn="1001")
    assert len(circuit.all_qubits()) == 2
    expected = 16 * cirq_probabilities(model, [0] * 6).reshape((2,) * 6)[1, 0, 0, 1]
    np.testing.assert_allclose(outcomes(circuit), expected, atol=1e-12)


def test_exported_files_hold_the_same_circuit(rng, tmp_path):
    model, x = IDQNN.random(lattice(1, 2, 3), rng), [0, 0, 1, 0, 0, 0]
    circuit = deep_circuit(model, x)
    write_circuit(tmp_path / "c.json", circuit)
    write_circuit(tmp_path / "c.qasm", circuit)
    text = (tmp_path / "c.qasm").read_text()
    assert cirq.read_json(tmp_path / "c.json") == circuit
    assert [line for line in text.splitlines() if "creg" in line] == [f"creg m_y_{i}[1];" for i in range(6)]
    np.testing.assert_allclose(outcomes(circuit_from_qasm(text)).ravel(), cirq_probabilities(model, x), atol=1e-12)


def test_a_graph_without_layers_has_no_deep_form():
    with pytest.raises(InputError, match="no deep form"):
        deep_circuit(IDQNN(Graph(3, [(0, 1), (1, 2), (0, 2)]), [1, 2, 3]))
