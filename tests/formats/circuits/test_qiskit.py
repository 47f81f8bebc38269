"""Circuits that Qiskit writes, against Qiskit's own matrices and states."""

import cirq
import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qasm2, qasm3, qpy, transpile
from qiskit.circuit import Gate, Parameter
from qiskit.circuit.classical import expr
from qiskit.circuit.library import DiagonalGate, get_standard_gate_name_mapping
from qiskit.providers.fake_provider import GenericBackendV2
from qiskit.quantum_info import Operator, Statevector
from qiskit.transpiler import CouplingMap

from bornline import InputError
from bornline.circuits.synthesis import gates_of
from bornline.formats.circuit_kinds import circuit_format
from bornline.formats.circuits import read_program, write_program
from tests.formats.circuits.reading import matrix_of, parsed, probabilities_of

ANGLES = [0.3, 0.7, 1.1, 0.5]
GATES = {
    name: gate.base_class(*ANGLES[: len(gate.params)])
    for name, gate in get_standard_gate_name_mapping().items()
    if isinstance(gate, Gate)
}
EXPORTERS = pytest.mark.parametrize("exporter", [qasm2, qasm3], ids=["2", "3"])


def qiskit_matrix(operator):
    return Operator(operator).reverse_qargs().data


def qiskit_probabilities(circuit):
    return Statevector(circuit).reverse_qargs().probabilities()


def lopsided():
    circuit = QuantumCircuit(3)
    circuit.ry(2.2, 0)
    circuit.rx(0.8, 1)
    circuit.cx(0, 2)
    circuit.rzx(0.5, 1, 2)
    circuit.ry(0.3, 2)
    return circuit


@EXPORTERS
def test_every_standard_gate_as_exported(exporter):
    for gate in (gate for gate in GATES.values() if gate.num_qubits or exporter is qasm3):
        circuit = QuantumCircuit(max(1, gate.num_qubits))
        circuit.append(gate, range(gate.num_qubits)[::-1])
        found = matrix_of(parsed(exporter.dumps(circuit)))
        cirq.testing.assert_allclose_up_to_global_phase(found, qiskit_matrix(circuit), atol=1e-9, err_msg=gate.name)


@pytest.mark.parametrize("name", sorted(GATES))
def test_every_standard_gate_has_qiskits_phase_under_control(name):
    gate = GATES[name]
    call = f"{name.replace('global_phase', 'gphase')}({', '.join(map(str, gate.params))})"
    qubits = ", ".join(f"${qubit}" for qubit in range(gate.num_qubits + 1))
    text = f"bit b; negctrl @ inv @ {call} {qubits}; b = measure $0;"
    program = parsed(text, "global phase" if name in ("u2", "u3") else None)
    expected = qiskit_matrix(gate.inverse(annotated=True).control(1, ctrl_state=0, annotated=True))
    np.testing.assert_allclose(matrix_of(program), expected, atol=1e-9)


def test_modifiers_on_a_defined_gate_with_a_global_phase():
    body = QuantumCircuit(2, global_phase=0.4)
    body.ry(0.9, 0)
    body.cx(0, 1)
    body.t(1)
    gate = body.to_gate()
    root = gate.power(0.3)
    circuit = QuantumCircuit(4)
    circuit.append(gate.control(2, ctrl_state="01", annotated=True), [3, 0, 2, 1])
    circuit.append(root.inverse().control(1, annotated=True), [1, 3, 0])
    for _ in range(2):
        circuit.append(gate.inverse().control(2, annotated=True), range(4))
    circuit.sx(2)
    circuit.sxdg(3)
    program = parsed(
        """gate g(t) a, b { gphase(0.4); ry(t) a; cx a, b; t b; }  gate root(k) a, b { pow(k) @ g(0.9) a, b; }
        qubit[4] q;
        ctrl @ negctrl @ g(0.9) q[3], q[0], q[2], q[1];
        inv @ ctrl @ root(0.3) q[1], q[3], q[0];
        pow(-2) @ ctrl(2) @ g(0.9) q[0], q[1], q[2], q[3];
        pow(0.5) @ inv @ x q[2];
        inv @ pow(1 / 2) @ x q[3];"""
    )
    np.testing.assert_allclose(matrix_of(program), qiskit_matrix(circuit), atol=1e-9)
    small_gates = [cirq.MatrixGate(m).on(*map(cirq.LineQubit, q)) for q, m in gates_of(program.gates.all_operations())]
    cirq.testing.assert_allclose_up_to_global_phase(cirq.Circuit(small_gates).unitary(), matrix_of(program), atol=1e-6)


def test_a_gate_that_is_a_large_matrix_can_be_written(tmp_path):
    write_program(tmp_path / "c.qasm", parsed("qreg q[4]; rc3x q[0], q[1], q[2], q[3];"))
    found = matrix_of(read_program(tmp_path / "c.qasm"))
    cirq.testing.assert_allclose_up_to_global_phase(found, qiskit_matrix(GATES["rcccx"]), atol=1e-6)


@pytest.fixture(scope="module")
def scheduled():
    """The lopsided circuit, measured into two registers, and compiled for a line of 70 qubits."""
    circuit = lopsided()
    circuit.add_register(ClassicalRegister(1, "last"), ClassicalRegister(2, "a"))
    circuit.barrier()
    circuit.measure(range(3), range(3))
    chip = GenericBackendV2(70, ["rz", "sx", "x", "ecr"], coupling_map=CouplingMap.from_line(70), seed=1)
    return transpile(circuit, chip, initial_layout=[68, 66, 67], scheduling_method="asap", seed_transpiler=1)


@EXPORTERS
def test_a_scheduled_circuit_uses_only_its_own_qubits(scheduled, exporter):
    text = exporter.dumps(scheduled)
    program = parsed(text)
    assert text.count("delay") > 67
    assert program.gates.all_qubits() == set(cirq.LineQubit.range(66, 69))
    assert program.registers == (("last", 1), ("a", 2))
    np.testing.assert_allclose(probabilities_of(program), qiskit_probabilities(lopsided()), atol=1e-6)


def test_boxes_stretches_loops_and_identities():
    circuit = QuantumCircuit(QuantumRegister(3, "q"), QuantumRegister(66, "idle"), ClassicalRegister(3))
    circuit.id(range(69))
    stretch = circuit.add_stretch("gap")
    with circuit.box(duration=200, unit="ns"), circuit.box():
        circuit.compose(lopsided(), range(3), inplace=True)
        circuit.delay(expr.mul(stretch, 2), 5)
    with circuit.for_loop(range(5, 0, -2)) as angle:
        circuit.rx(angle, 1)
    with circuit.for_loop([1, 7, 8]):
        circuit.cx(1, 0)
    circuit.measure(range(3), range(3))
    plain = lopsided()
    plain.rx(5 + 3 + 1, 1)
    plain.cx(1, 0)
    program = parsed(qasm3.dumps(circuit))
    assert len(program.gates.all_qubits()) == 3
    np.testing.assert_allclose(probabilities_of(program), qiskit_probabilities(plain), atol=1e-6)


@pytest.mark.parametrize("state", [[0.5, 0.1j, -0.7, 0.3 + 0.4j], "+l", 2], ids=["amplitudes", "label", "integer"])
def test_initialize_is_read_only_from_zero(state):
    circuit = QuantumCircuit(3)
    circuit.initialize(state, [2, 0])
    circuit.pauli("XY", [0, 1])
    circuit.append(DiagonalGate([1, 1j]), [0])
    circuit.compose(lopsided(), inplace=True)
    text = qasm2.dumps(circuit)
    np.testing.assert_allclose(probabilities_of(parsed(text)), qiskit_probabilities(circuit), atol=1e-6)
    with pytest.raises(InputError, match=r"must be a unitary.*prepare_state"):
        parsed(text, starts_in_zero=False)


def test_an_unbound_parameter_is_refused_by_name():
    circuit = lopsided()
    circuit.rx(2 * Parameter("gamma"), 0)
    with pytest.raises(InputError, match="'gamma' has no value"):
        parsed(qasm3.dumps(circuit))


@pytest.mark.parametrize("name", ["c.qasm3", "c.QASM2", "c.txt", "circuit"])
def test_openqasm_is_known_by_its_content(tmp_path, name):
    (tmp_path / name).write_text("// saved by Qiskit\n" + qasm3.dumps(lopsided()))
    assert circuit_format(tmp_path / name) == "OpenQASM 3"
    np.testing.assert_allclose(
        probabilities_of(read_program(tmp_path / name)), qiskit_probabilities(lopsided()), atol=1e-6
    )


@pytest.mark.parametrize("name", ["c.qpy", "c.qasm", "c.bin"])
def test_qpy_is_refused_with_the_remedy(tmp_path, name):
    with (tmp_path / name).open("wb") as file:
        qpy.dump(lopsided(), file)
    with pytest.raises(InputError, match=r"QPY.*OpenQASM"):
        read_program(tmp_path / name)
