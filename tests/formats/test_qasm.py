import cirq
import numpy as np
import pytest
from cirq.contrib.qasm_import import circuit_from_qasm
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag, expm

from bornline import CircuitIdeal, InputError, Samples, TooLargeError, score_samples
from bornline.formats.qasm.gates import STANDARD_GATES
from bornline.formats.qasm.parser import parse_qasm

HEAD = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'
WORDS = "( ) [ ] { } ; , - ^ = q c 0 1 qreg creg gate measure -> h cx rz pi reset q[0] r[0]"
X, Y, Z = (cirq.unitary(pauli) for pauli in (cirq.X, cirq.Y, cirq.Z))
IN_CIRQ = (
    "U u u3 u2 u1 p u0 rx ry rz r id x y z h s sdg t tdg sx sxdg CX cx cy cz ch csx swap iswap ccx cswap c3x c4x crx "
    "cry crz cu1 cp cu3 rxx ryy rzz"
)
NOT_IN_CIRQ = {
    "U1q(0.3, 0.7) q[0];": expm(-0.15j * (np.cos(0.7) * X + np.sin(0.7) * Y)),
    "Rz(0.3) q[0];": expm(-0.15j * Z),
    "RZZ(0.3) q[0], q[1];": expm(-0.15j * np.kron(Z, Z)),
    "ZZ() q[0], q[1];": expm(-0.25j * np.pi * np.kron(Z, Z)),
    "cu(0.3, 0.7, 1.1, 0.5) q[0], q[1];": block_diag(
        np.eye(2), np.exp(1.4j) * expm(-0.35j * Z) @ expm(-0.15j * Y) @ expm(-0.55j * Z)
    ),
    "phase(0.3) q[0];": np.diag([1, np.exp(0.3j)]),
    "cphase(0.3) q[0], q[1];": np.diag([1, 1, 1, np.exp(0.3j)]),
}


def unitary(text):
    program = parse_qasm(text, "c.qasm")
    return program.gates.unitary(cirq.LineQubit.range(program.qubits))


@pytest.mark.parametrize("name", IN_CIRQ.split())
def test_the_common_gates_match_cirqs_own_reader(name):
    gate = STANDARD_GATES[name]
    angles = f"({', '.join(['0.3', '0.7', '1.1', '0.5'][: gate.n_angles])})" if gate.n_angles else ""
    text = f"{HEAD}qreg q[{gate.n_qubits}];\n{name}{angles} {', '.join(f'q[{k}]' for k in range(gate.n_qubits))};"
    cirq.testing.assert_allclose_up_to_global_phase(unitary(text), cirq.unitary(circuit_from_qasm(text)), atol=1e-9)


@pytest.mark.parametrize("call", NOT_IN_CIRQ)
def test_vendors_gates_match_their_definitions(call):
    found = unitary(f'OPENQASM 2.0; include "hqslib1.inc"; qreg q[{call.count("q[")}]; {call}')
    cirq.testing.assert_allclose_up_to_global_phase(found, NOT_IN_CIRQ[call], atol=1e-9)


@given(st.integers(0, 1000))
def test_random_circuits_survive_a_round_trip(seed):
    circuit = cirq.testing.random_circuit(4, 6, 0.9, random_state=seed)
    cirq.testing.assert_allclose_up_to_global_phase(unitary(circuit.to_qasm()), cirq.unitary(circuit), atol=1e-7)


@pytest.mark.parametrize(
    ("text", "value"),
    [("-2^2", -4), ("1-2-3", -4), ("8/2/2", 2), ("2^-1", 0.5), ("pi*-.25", -np.pi / 4), ("ln(exp(1e-1))", 0.1)],
)
def test_arithmetic(text, value):
    np.testing.assert_allclose(unitary(f"qreg q[1]; p({text}) q;")[1, 1], np.exp(1j * value))


def test_registers_definitions_permuted_measurements_and_idle_qubits():
    program = parse_qasm(
        HEAD
        + """qreg a[2]; qreg b[90]; creg unused[1]; creg c[3];
        gate turn(t) p { ry(2 * asin(sqrt(t))) p; }
        gate pair(t) p, r { turn(t / 2) p; barrier p, r; cx p, r; }  // nested
        reset a; pair(0.5) a[1], b[0]; barrier a, b; x a[0];
        measure b[0] -> c[0]; measure b[89] -> c[1]; c[2] = measure a[0];""",
        "c.qasm",
        starts_in_zero=True,
    )
    ideal = CircuitIdeal(program)
    assert (program.qubits, program.readout) == (92, (None, 2, 91, 0))
    np.testing.assert_allclose(np.exp2(ideal.log2_prob(Samples([[0, 0, 1], [1, 0, 1], [0, 1, 1]]))), [0.75, 0.25, 0])
    assert score_samples(Samples("0101"), ideal) == score_samples(Samples("101"), ideal)


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("h q[0];\n\nfoo q[1];", "line 6: the gate 'foo' is unknown"),
        ("h q[2];", r"q\[2\] does not exist"),
        ("cx q[0], q[0];", "2 different qubits"),
        ("rz q[0];", "takes 1 angles"),
        ("rz(1/0) q[0];", "not a finite number"),
        ("rz(9^9^9^9) q[0];", "not a finite number"),
        ("h q[0]", "expected ';'"),
        ('include "/etc/passwd";', "not a known library"),
        ("creg c[2]; measure q -> c; x q[0];", "follows a measurement"),
        ("creg c[2]; if (c == 1) x q[0];", "depends on a measurement"),
    ],
)
def test_errors_name_the_line_and_the_cause(body, message):
    with pytest.raises(InputError, match=rf"c\.qasm.*{message}"):
        parse_qasm(f"{HEAD}qreg q[2];\n{body}", "c.qasm")


@pytest.mark.parametrize(
    "body",
    [
        "qreg r[999999999];",
        "rz(" + "(" * 5000 + "1" + ")" * 5000 + ") q;",
        "gate g0 a { }" + "".join(f"gate g{k + 1} a {{ g{k} a; g{k} a; }}" for k in range(60)) + "g60 q;",
    ],
    ids=["register", "brackets", "expansion"],
)
def test_limits_are_checked_before_the_work(body):
    with pytest.raises(TooLargeError):
        parse_qasm(f"qreg q[1]; {body}", "c.qasm")


@settings(max_examples=400)
@given(st.lists(st.sampled_from(WORDS.split())))
def test_any_text_is_read_or_refused_with_a_line(words):
    try:
        outcome = parse_qasm("qreg q[2]; creg c[2]; " + " ".join(words), "c.qasm").qubits
    except InputError as error:
        outcome = str(error).count("c.qasm, line 1")
    assert outcome >= 1
