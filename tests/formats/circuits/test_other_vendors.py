"""Circuits as Braket, pytket, Cirq and qsim write them."""

import json

import cirq
import numpy as np
import pytest
from braket.ir.openqasm import Program as BraketSchema
from pytket import Circuit as TketCircuit
from pytket.qasm import circuit_to_qasm_str
from scipy.linalg import block_diag, expm

from bornline import InputError, TooLargeError
from bornline.circuits.program import Program
from bornline.formats.circuit_kinds import circuit_format
from bornline.formats.circuits import read_program
from bornline.runtime.notices import collecting_notices
from tests.formats.circuits.reading import matrix_of, parsed, probabilities_of

X, Y, Z, H = (cirq.unitary(gate) for gate in (cirq.X, cirq.Y, cirq.Z, cirq.H))
A, B, C = cirq.LineQubit.range(3)
PHASE = np.exp(0.3j)
ROOT_X = np.array([[1 + 1j, 1 - 1j], [1 - 1j, 1 + 1j]]) / 2


def axis(angle):
    return np.cos(angle) * X + np.sin(angle) * Y


def rotation(angle, generator):
    return expm(-0.5j * angle * generator)


BRAKET_MATRICES = {
    "i": np.eye(2),
    "si": np.diag([1, -1j]),
    "ti": np.diag([1, (-1j) ** 0.5]),
    "v": ROOT_X,
    "vi": ROOT_X.conj(),
    "phaseshift(0.3)": np.diag([1, PHASE]),
    "prx(0.3, 0.7)": rotation(0.3, axis(0.7)),
    "gpi(0.3)": axis(0.3),
    "gpi2(0.3)": rotation(np.pi / 2, axis(0.3)),
    "cnot": block_diag(np.eye(2), X),
    "cv": block_diag(np.eye(2), ROOT_X),
    "cphaseshift00(0.3)": np.diag([PHASE, 1, 1, 1]),
    "cphaseshift01(0.3)": np.diag([1, PHASE, 1, 1]),
    "cphaseshift10(0.3)": np.diag([1, 1, PHASE, 1]),
    "cphaseshift(0.3)": np.diag([1, 1, 1, PHASE]),
    "pswap(0.3)": block_diag(1, PHASE * X, 1),
    "xy(0.3)": block_diag(1, rotation(-0.3, X), 1),
    "xx(0.3)": rotation(0.3, np.kron(X, X)),
    "yy(0.3)": rotation(0.3, np.kron(Y, Y)),
    "zz(0.3)": rotation(0.3, np.kron(Z, Z)),
    "ms(0.3, 0.7, 1.1)": rotation(1.1, np.kron(axis(0.3), axis(0.7))),
    "ccnot": block_diag(np.eye(6), X),
}
QSIM_MATRICES = {
    "x_1_2 0": ROOT_X,
    "y_1_2 0": 1j**0.5 * rotation(np.pi / 2, Y),
    "hz_1_2 0": 1j**0.5 * rotation(np.pi / 2, axis(np.pi / 4)),
    "rxy 0 0.7 0.3": rotation(0.3, axis(0.7)),
    "rz 0 -3e-1": rotation(-0.3, Z),
    "cnot 1 0": np.eye(4)[[0, 3, 2, 1]],
    "sw 0 1": block_diag(1, X, 1),
    "is 0 1": block_diag(1, 1j * X, 1),
    "id2 0 1": np.eye(4),
    "fs 0 1 0.7 0.3": block_diag(1, rotation(1.4, X), 1 / PHASE),
    "cp 0 1 0.3": np.diag([1, 1, 1, 1 / PHASE]),
    "c 0 1 ry 2 0.3": block_diag(np.eye(6), rotation(0.3, Y)),
    "c 0 p 0.3": np.diag([1, PHASE]),
}


def n_qubits_of(matrix):
    return len(matrix).bit_length() - 1


def read_saved(path, text):
    path.write_text(text)
    return read_program(path, starts_in_zero=True)


@pytest.mark.parametrize("call", BRAKET_MATRICES)
def test_brakets_gates_hold_only_in_brakets_files(call):
    n = n_qubits_of(BRAKET_MATRICES[call])
    text = f"qubit[{n}] q; {call} {', '.join(f'q[{k}]' for k in range(n))};"
    np.testing.assert_allclose(matrix_of(parsed("OPENQASM 3.0;" + text)), BRAKET_MATRICES[call], atol=1e-9)
    for head in ("OPENQASM 2.0;", 'include "stdgates.inc";'):
        with pytest.raises(InputError, match="is unknown"):
            parsed(head + text)


def test_a_verbatim_box_with_noise_and_a_matrix():
    program = parsed(
        """OPENQASM 3.0;
        bit[2] b;
        #pragma braket verbatim
        box{
        rx(0.4) $70;
        #pragma braket noise bit_flip(0.1) $70
        #pragma braket unitary([[0, 1.0im, 0, 0], [0, 0, -0.6 - 8e-1im, 0], [1.0, 0, 0, 0], [0, 0, 0, 1.0]]) $70, $2
        }
        b[0] = measure $70;
        b[1] = measure $2;""",
        "noiseless",
    )
    matrix = np.array([[0, 1j, 0, 0], [0, 0, -0.6 - 0.8j, 0], [1, 0, 0, 0], [0, 0, 0, 1]])
    found = program.gates.unitary(map(cirq.LineQubit, program.readout))
    np.testing.assert_allclose(found, matrix @ np.kron(rotation(0.4, X), np.eye(2)), atol=1e-9)


@pytest.mark.parametrize(
    ("result", "observables"),
    [
        ("probability q[4], q[1]", [Z, Z]),
        ("sample y all", [Y, Y]),
        ("expectation x(q[4]) @ h(q[1])", [H, X]),
        ("expectation z(q[1]) @ y(q[4])", [Z, Y]),
    ],
)
def test_a_result_pragma_measures_the_used_qubits_in_its_basis(result, observables):
    gates = "OPENQASM 3.0;\nqubit[5] q;\nrx(0.7) q[1];\nry(0.9) q[4];\nzz(0.5) q[1], q[4];\n"
    state = parsed(gates).gates.final_state_vector()
    projectors = [[(np.eye(2) + sign * observable) / 2 for sign in (1, -1)] for observable in observables]
    expected = [np.vdot(state, np.kron(a, b) @ state).real for a in projectors[0] for b in projectors[1]]
    program = parsed(f"{gates}#pragma braket result {result}")
    assert program.readout == (1, 4)
    np.testing.assert_allclose(probabilities_of(program), expected, atol=1e-6)


def test_a_braket_program_gives_its_inputs_their_values(tmp_path):
    source = "OPENQASM 3.0;\ninput float a;\nqubit[1] q;\nrx(2*a) q[0];"
    program = read_saved(tmp_path / "c.json", BraketSchema(source=source, inputs={"a": 0.2}).json())
    np.testing.assert_allclose(matrix_of(program), rotation(0.4, X))
    assert circuit_format(tmp_path / "c.json") == "Braket program"
    for inputs, message in [({}, "'a' has no value"), ({"a": [0.1, 0.2]}, "one finite number")]:
        with pytest.raises(InputError, match=message):
            read_saved(
                tmp_path / "c.json", json.dumps(json.loads(BraketSchema(source=source).json()) | {"inputs": inputs})
            )


@pytest.mark.parametrize("header", ["hqslib1", "hqslib1_dev"])
def test_pytkets_circuits_for_quantinuum(header):
    circuit = TketCircuit(3).PhasedX(0.1, 0.2, 0).ZZMax(0, 1).TK2(0.1, 0.2, 0.3, 2, 1).V(0).CS(0, 2).ISWAP(0.2, 0, 1)
    hints = "order2 q[0], q[1]; sleep(0.5) q[2];" if header == "hqslib1_dev" else ""
    found = matrix_of(parsed(circuit_to_qasm_str(circuit, header=header) + hints))
    cirq.testing.assert_allclose_up_to_global_phase(found, circuit.get_unitary(), atol=1e-9)


@pytest.mark.parametrize("form", ["json", "2.0", "3.0"])
def test_cirqs_inverted_bits_resets_and_waits(tmp_path, form):
    circuit = cirq.Circuit(cirq.reset(A), cirq.ry(0.6)(A), cirq.I(C), cirq.measure(B, A, key="k", invert_mask=(True,)))
    if form == "json":
        waiting = cirq.Circuit(cirq.wait(C, nanos=5), cirq.CircuitOperation(circuit[1:].freeze()))
        program = read_saved(tmp_path / "c.json", cirq.to_json(circuit[:1] + waiting))
    else:
        program = parsed(circuit.to_qasm(version=form))
    assert C not in program.gates.all_qubits()
    np.testing.assert_allclose(probabilities_of(program), [0, 0, np.cos(0.3) ** 2, np.sin(0.3) ** 2], atol=1e-6)


def test_cirqs_keys_are_listed_with_their_bits_and_not_by_name():
    qubits = cirq.LineQubit.range(70)
    program = Program.of(cirq.Circuit(cirq.measure(qubits[69], key="ancilla"), cirq.measure(qubits[68::-1], key="sys")))
    assert list(program.measurements()) == [("sys", list(range(68, -1, -1))), ("ancilla", [69])]


@pytest.mark.parametrize(
    ("operations", "message"),
    [
        ([cirq.measure(A, key="m"), cirq.X(B).with_classical_controls("m")], "depends on a measurement"),
        ([cirq.measure(A, key="m", confusion_map={(0,): np.full((2, 2), 0.5)})], "confusion map"),
        ([cirq.measure(A, key="m"), cirq.CZ(A, B)], "follows a measurement"),
        ([cirq.measure(A, key="m", invert_mask=[True]), cirq.measure(A, key="n")], "measured again"),
        ([cirq.H(A), cirq.reset(A)], "reset after use"),
    ],
)
def test_what_a_state_vector_cannot_follow_is_refused(tmp_path, operations, message):
    with pytest.raises(InputError, match=rf"c\.json.*{message}"):
        read_saved(tmp_path / "c.json", cirq.to_json(cirq.Circuit(operations)))


@pytest.mark.parametrize("line", QSIM_MATRICES)
def test_qsims_gates(tmp_path, line):
    program = read_saved(tmp_path / "c.qsim", f"{n_qubits_of(QSIM_MATRICES[line])}\n0 {line}\n")
    np.testing.assert_allclose(matrix_of(program), QSIM_MATRICES[line], atol=1e-9)


def test_qsims_measurements_keep_their_order(tmp_path):
    path = tmp_path / "circuit_q70"
    program = read_saved(path, "# a comment\n70\n\n0 ry 69 0.6\n0 x 2  # another\n1 m 69 5\n1 m 2\n")
    assert (circuit_format(path), program.qubits, program.readout) == ("qsim circuit", 70, (69, 5, 2))
    np.testing.assert_allclose(probabilities_of(program)[[0b001, 0b101]], [np.cos(0.3) ** 2, np.sin(0.3) ** 2], 1e-6)
    with collecting_notices() as notices:
        assert read_saved(path, "2\n0 h 0\n0 t 0").readout == (0, 1)
    assert ["two gates at one time" in notice for notice in notices] == [True]


@pytest.mark.parametrize(
    ("text", "error", "message"),
    [
        ("0 h 0", InputError, "line 1: expected the number of qubits"),
        ("2\n\n0 foo 1", InputError, "line 3: expected a gate, but found 'foo'"),
        ("2\n0 h 2", InputError, "'2' is not a qubit"),
        ("2\n0 c 1 x 1", InputError, "named twice"),
        ("2\n0 rx 1 0,5", InputError, "'0,5' is not a finite number"),
        ("2\n0 fs 0 1 0.5", InputError, "2 qubits and 2 angles"),
        ("2\n3 h 0\n2 t 0", InputError, "goes back"),
        ("2\n0 m 0\n1 h 0", InputError, "follows a measurement"),
        ("100001", TooLargeError, "100,000 qubits"),
        pytest.param("1\n" + "h 0\n" * 1_000_001, TooLargeError, "1,000,000 gates", id="gates"),
    ],
)
def test_qsim_refusals(tmp_path, text, error, message):
    with pytest.raises(error, match=rf"c\.qsim.*{message}"):
        read_saved(tmp_path / "c.qsim", text)
