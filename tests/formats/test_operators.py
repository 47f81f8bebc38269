"""Operators as the SDKs print them, and the words that people put around them."""

import json
import random

import cirq
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit.quantum_info import SparseObservable, SparsePauliOp
from qiskit_ibm_runtime import RuntimeEncoder

from bornline import Hamiltonian, InputError, TooLargeError, read_hamiltonian
from bornline.runtime.notices import collecting_notices
from tests.formats.test_fuzz import damaged_text, is_read
from tests.formats.test_variants import saved

TERMS = {"": 2.5, "Z0 Z1": 0.5, "Z0": -1.25, "X1 Y3": 0.75}
EXPECTED = Hamiltonian(TERMS)
QISKIT = SparsePauliOp.from_sparse_list(
    [("", [], 2.5), ("ZZ", [0, 1], 0.5), ("Z", [0], -1.25), ("XY", [1, 3], 0.75)], num_qubits=4
)


def cirq_sum(q):
    return 2.5 + 0.5 * cirq.Z(q[0]) * cirq.Z(q[1]) - 1.25 * cirq.Z(q[0]) + 0.75 * cirq.X(q[1]) * cirq.Y(q[3])


CIRQ = cirq_sum(cirq.LineQubit.range(4))
LINES = "0.5 Z0 Z1\n-1.25 Z0\n0.75 X1 Y3\n"
PENNYLANE = "2.5 * I(0) + 0.5 * (Z(0) @ Z(1)) + -1.25 * Z(0) + 0.75 * (X(1) @ Y(3))"
CERTAIN = {
    "SparsePauliOp": repr(QISKIT),
    "SparsePauliOp with a caption": f"Hamiltonian: {QISKIT}",
    "SparsePauliOp and an offset": f"Offset: 2.5\nIsing Hamiltonian:\n{QISKIT[1:]}",
    "SparsePauliOp in a pair with an offset": str((QISKIT[1:], 2.5)),
    "SparsePauliOp from RuntimeEncoder": json.dumps(QISKIT, cls=RuntimeEncoder),
    "sparse list": str(QISKIT.to_sparse_list()),
    "SparseObservable": str(SparseObservable(QISKIT)),
    "PauliSum": str(CIRQ),
    "PauliSum's repr": repr(CIRQ),
    "PauliSum as JSON": cirq.to_json(CIRQ),
    "Cirq's strings": "\n".join(map(str, CIRQ)),
    "PennyLane": PENNYLANE,
    "PennyLane with a caption": f"The Hamiltonian is  {PENNYLANE}",
    "PennyLane on several lines": "(\n    " + PENNYLANE.replace(" + ", "\n  + ") + "\n)",
    "PennyLane, complex": PENNYLANE.replace("2.5", "(2.5+0j)").replace("-1.25", "(-1.25-0j)"),
    "PennyLane, nested": "2.5 * I([0, 1]) + (0.5 * Z(1) + -1.25 * I()) @ Z(0) + -0.75j * (Y(1) @ Z(1) @ Y(3))",
    "PennyLane's sentence": "2.5 * I\n+ 0.5 * Z(0) @ Z(1)\n+ -1.25 * Z(0)\n+ 0.75 * X(1) @ Y(3)",
    "old PennyLane": "  (-1.25) [Z0]\n+ (2.5) [I0]\n+ (0.5) [Z0 Z1]\n+ (0.75) [X1 Y3]",
    "old PennyLane's sum": "(2.5*(Identity(wires=[0]))) + (0.5*(PauliZ(wires=[0]) @ PauliZ(wires=[1]))) + "
    "(-1.25*(PauliZ(wires=[0]))) + (0.75*(PauliX(wires=[1]) @ PauliY(wires=[3])))",
    "OpenFermion": "QubitOperator:\n2.5 [] +\n-1.25 [Z0] +\n(0.5+0j) [Z0 Z1] +\n0.75 [X1 Y3]",
    "OpenFermion's terms": str({term: np.float64(value) for term, value in EXPECTED.terms.items()}),
    "a dict of terms": json.dumps(TERMS, indent=1),
    "a constant above a table": "constant 2.5\ncoefficient,term\n" + LINES.replace("5 ", "5,"),
    "a term above a table": "2.5 I\ncoefficient,term\n" + LINES.replace("5 ", "5,"),
    "a table with imaginary parts of 0": "coeff,imag,term\n2.5,0,constant\n" + LINES.replace("5 ", "5,0.0,"),
}
CERTAIN |= {
    line: f"{line}\n{LINES}"
    for line in [
        "constant 2.5",
        "Offset: 2.5",
        "const = 2,5",
        "2.5 (constant)",
        "2.5 Identity",
        "2.5",
        "H = 2.5 I",
        "I 2.5",
    ]
}
LABELS = QISKIT.to_list()
IN_QISKITS_ORDER = {
    "printed": str(LABELS),
    "real": json.dumps([(label, value.real) for label, value in LABELS]),
    "as text": json.dumps(LABELS, default=str),
    "as pairs": json.dumps(LABELS, default=lambda value: [value.real, value.imag], indent=2),
    "as objects": json.dumps(LABELS, default=lambda value: {"real": value.real, "imag": value.imag}),
    "a dict": json.dumps({label: value.real for label, value in LABELS}),
    "two lists": json.dumps({"paulis": QISKIT.paulis.to_labels(), "coeffs": QISKIT.coeffs.real.tolist()}),
    "opflow": "2.5 * IIII\n+ 0.5 * IIZZ\n- 1.25 * IIIZ\n+ 0.75 * YIXI",
}


@pytest.fixture
def read(tmp_path):
    def read_with_notices(text, name="h.txt"):
        with collecting_notices() as notices:
            return read_hamiltonian(saved(tmp_path, name, text)), " ".join(notices)

    return read_with_notices


@pytest.mark.parametrize("form", CERTAIN)
def test_a_printed_operator_is_read_without_a_notice(read, form):
    assert read(CERTAIN[form]) == (EXPECTED, "")


@pytest.mark.parametrize("name", ["h.txt", "h.json"])
@pytest.mark.parametrize("form", [form for form in IN_QISKITS_ORDER if form != "opflow"])
def test_labels_that_do_not_name_qiskit_get_a_notice_on_their_order(read, form, name):
    hamiltonian, notices = read(IN_QISKITS_ORDER[form], name)
    assert hamiltonian == EXPECTED
    assert "qubit 0 last" in notices


@pytest.mark.parametrize(
    ("text", "notice"),
    [
        (IN_QISKITS_ORDER["opflow"], "qubit 0 last"),
        (f"Ising chain\nrun 7\n2.5\n{LINES}", "row 1 ('Ising chain') as a title"),
        (f"A chain with Z(2) symmetry\n{PENNYLANE}", "as a title"),
        (f"Our chain\n{QISKIT}", "as a title"),
        ("2025\ncoefficient,term\n2.5,I\n" + LINES.replace("5 ", "5,"), "('2025') as a title"),
        ("coefficient,unit,term\n2.5,eV,I\n" + LINES.replace("5 ", "5,eV,"), "ignored the column 'unit'"),
        (f"4\n-1.5 I\n{LINES}", "number of qubits"),
        (PENNYLANE.replace(" + 0.75", "\n0.75"), "lines were added up"),
    ],
)
def test_what_is_skipped_or_assumed_is_named(read, text, notice):
    hamiltonian, notices = read(text)
    assert hamiltonian == EXPECTED
    assert notice in notices


@pytest.mark.parametrize("write", [str, repr, cirq.to_json])
def test_qubits_of_a_grid_are_numbered_in_cirqs_order(read, write):
    qubits = [cirq.GridQubit(2, 9), cirq.GridQubit(2, 10), cirq.GridQubit(3, 0), cirq.GridQubit(10, 1)]
    operator = cirq_sum(qubits) + cirq.X(qubits[2])
    hamiltonian, notices = read(write(operator))
    assert list(operator.qubits) == qubits
    assert hamiltonian == Hamiltonian(TERMS | {"X2": 1})
    assert "row by row" in notices


def test_cirqs_rounding_is_named(read):
    assert "three decimals" in read(str(CIRQ / 7))[1]
    assert read(f"{CIRQ / 7:.12f}")[1] == ""


def test_a_wide_operator_keeps_its_idle_qubits(read, rng):
    sparse = [("XYZ", rng.permutation(69)[:3].tolist(), rng.normal()) for _ in range(40)]
    operator = SparsePauliOp.from_sparse_list(sparse, num_qubits=70)
    expected = Hamiltonian([("X{} Y{} Z{}".format(*qubits), value) for _, qubits, value in sparse], n=70)
    for text in (repr(operator), str(operator.to_list()), str(SparseObservable(operator))):
        found, _ = read(text)
        assert (found.n, found.terms) == (70, pytest.approx(expected.terms, abs=1e-8))


@given(st.lists(st.tuples(st.sampled_from("XYZ"), st.integers(0, 2)), min_size=1, max_size=6))
def test_products_on_one_qubit_agree_with_cirqs(read, factors):
    product = cirq.PauliString([getattr(cirq, letter)(cirq.LineQubit(qubit)) for letter, qubit in factors])
    text = " @ ".join(f"{letter}({qubit})" for letter, qubit in factors)
    term = " ".join(f"{letter}{qubit.x}" for qubit, letter in product.items())
    assert read(f"{1 / product.coefficient} * {text}")[0].terms == Hamiltonian({term: 1}).terms


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (repr(SparsePauliOp(["ZI"] * 1200)), "line 2 has '...' where the print was cut short"),
        ("0.5 * Z(0) + ... + Z(9)", "cut short"),
        (repr(QISKIT)[:-12], "ends too early"),
        (str(SparseObservable(QISKIT))[:-1], "no closing >"),
        (PENNYLANE + " +", "ends too early"),
        (repr(1j * QISKIT), "not Hermitian"),
        (str(1j * CIRQ), "not Hermitian"),
        ("X(0) @ Y(0)", "not Hermitian"),
        ("coeff,imag,term\n1,0.5,Z0", "line 2: .*imaginary part"),
        (str([QISKIT, QISKIT]), "2 operators"),
        (f"{QISKIT}\n{QISKIT}", "line 3 .*one value"),
        (str(SparseObservable.from_label("0+Z")), "cannot be read"),
        ("Z('a') @ Z('b')", "Number the qubits"),
        ("Z(q(0)) + Z(q(0, 1))", "both numbered"),
        ("Z(q(-1))", "qubit -1"),
        ("Z(0) + H(1)", "at 'H'"),
        ("Z(0)**2", r"at '\*'"),
        ("Z(0) + 0,5 * Z(1)", "at ','"),
        ("<Hamiltonian: terms=15, wires=[0, 1, 2, 3]>", "only a summary"),
        ("[('ZI', 1), ('ZII', 1)]", "2, 3 letters"),
        ("{'ZI': 1, 'ZI': 2}", "appears twice"),
        ("[('ZI', np.sqrt(2))]", "must be a number"),
        ('{"paulis": ["ZI"], "coeffs": [1], "offset": 2}', "'offset' may be a constant"),
        ("0.5 IIZZ\n", "which end is qubit 0"),
        ("IIII 2.5\nIIZZ -0.5\n", "which end is qubit 0. Write each term as in 0.5 X0 Z1"),
        (f"Nuclear repulsion: 0.71\n{LINES}", "line 1: .*constant term or a title"),
        ("[('Z', __import__('os').getpid())]", "cannot be read"),
    ],
    ids=range(27),
)
def test_what_is_unclear_is_refused(read, text, message):
    with pytest.raises(InputError, match=f"h.txt.*{message}"):
        read(text)


@pytest.mark.parametrize(
    "text",
    ["(" * 200 + "Z(0)", "[" * 200, "(Z(0) + Z(1)) @ " * 40 + "Z(2)", "Z(100000)", str([("Z" * 100_001, 1)])],
    ids=range(5),
)
def test_operators_past_a_limit_are_refused(read, text):
    with pytest.raises(TooLargeError, match="limit"):
        read(text)


@settings(max_examples=200)
@given(st.sampled_from([*CERTAIN.values(), *IN_QISKITS_ORDER.values()]), st.integers().map(random.Random))
def test_a_damaged_print_is_read_or_refused_cleanly(tmp_path, text, rng):
    with collecting_notices():
        is_read(read_hamiltonian, saved(tmp_path, "h.txt", damaged_text(text, rng)))


def test_the_commands_read_a_printed_operator(cli, tmp_path):
    theta = [0.2, 0.5]
    saved(tmp_path, "m.json", json.dumps({"kind": "iqp", "format_version": 1, "n": 2, "order": 1, "theta": theta}))
    saved(tmp_path, "h.txt", f"Two spins\n{SparsePauliOp(['II', 'IZ'], [2, 3])}")
    saved(tmp_path, "plain.txt", "2 I\n3 Z0 I1")
    result = cli("expect", "m.json", "h.txt", "--json").json
    assert result["expectation"] == cli("expect", "m.json", "plain.txt", "--json").json["expectation"]
    assert "as a title" in result["notes"][0]
    result = cli("compress", "--hamiltonian", "h.txt", "--time", 1, "-o", "c.qasm", "--json").json
    assert "as a title" in result["notes"][0]
