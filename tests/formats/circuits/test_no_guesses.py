"""What the circuit readers leave out is certain, named in a notice, or refused; and no text makes them crash."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bornline import InputError, TooLargeError
from bornline.formats.circuits import read_program
from bornline.runtime.notices import collecting_notices
from tests.formats.circuits.reading import matrix_of, parsed

HEAD = "OPENQASM 3.0;\nqubit[3] q;\nbit[3] c;\n"
SAMPLES = {
    "c.qasm": HEAD
    + """const int n = 2; input float unused; duration d = 10ns; opaque delay_1(t) a; let r = q[0:1] ++ q[{2}];
    gate g(t, s) a, b { gphase(t); ctrl @ pow(t) @ u(t, 1, 2) a, b; barrier a; }
    reset q; @note text
    box[d] { for int k in [0:n] { inv @ negctrl @ g(k / 2, 1j) r[k], r[k - 1], r[k - 2]; delay[d] q; } }
    #pragma braket unitary([[0, 1.0im], [1.0, 0]]) q[1]
    #pragma braket result sample z(q[0]) @ i(q[1])
    c[0] = measure q[1]; measure q[0] -> c[2]; x q[0];""",
    "c.qsim": "3\n0 h 0\n0 rxy 1 0.5 1\n1 c 2 fs 0 1 0.5 1\n2 c 0 p 1\n3 m 2 0\n",
}
ODD_WORDS = ["", "\n", "0", "-1", "1e308", "1e999", "99999", "9" * 5000, "$1", "$", "reset", "gphase", "pow", "²", "'"]


@pytest.mark.parametrize(
    ("body", "plain"),
    [
        ("gate g(t) a { rx(t) a; } gate g(s) b { rx(s) b; } g(1) q[0];", "rx(1) q[0];"),
        ("gate rzz(t) a, b { ry(t) b; } rzz(1) q[0], q[1];", "ry(1) q[1];"),
        ("gate box a { h a; } gate delay(t) a { x a; } box q[0]; delay(1) q[1];", "h q[0]; x q[1];"),
        ("const uint n = 2; const float[64] t = tau / 8; input angle unused; rx(n * t) q[n];", "rx(pi / 2) q[2];"),
        ("const angle a = -pi / 2; crz(a) q[0], q[1];", "crz(3 * pi / 2) q[0], q[1];"),
        ("let r = q[2] ++ q[0:1]; cx r[0], r[-1]; h q[0:2:2];", "cx q[2], q[1]; h q[0]; h q[2];"),
        ("for k in [0:1] cx q[k], q[k + 1]; for k in [1:0] { h q; }", "cx q[0], q[1]; cx q[1], q[2];"),
        ("for int k in {1, 2} { const float t = k / 2; rx(t) q[k]; }", "rx(0.5) q[1]; rx(1) q[2];"),
        ("duration d = durationof({x q[0];}); delay[d] q; nop q[1]; barrier; h q[0];", "h q[0];"),
        ("h q; c = measure q; delay[5ns] q; x q[0]; id q; reset q;", "h q;"),
    ],
)
def test_forms_that_mean_the_same(body, plain):
    np.testing.assert_allclose(matrix_of(parsed(HEAD + body)), matrix_of(parsed(HEAD + plain)), atol=1e-9)


@pytest.mark.parametrize(
    ("body", "notice"),
    [
        ("#pragma acme invert /* all\nh q[0];", "'pragma acme'"),
        ("pragma\nh q[0];", "'pragma '"),
        ('@acme.twirl {"kind": 1}\nbox { h q[0]; }', "'@acme.twirl'"),
        ("h q[0]; gate h a { x a; }", "'h' is used above its definition"),
    ],
)
def test_what_is_assumed_is_named(body, notice):
    np.testing.assert_allclose(matrix_of(parsed(HEAD + body, notice)), matrix_of(parsed(HEAD + "h q[0];")))


def test_unmeasured_physical_qubits_are_named():
    assert parsed("h $12; delay[4dt] $0; id $3;", "$3, $12").readout == (3, 12)


def test_a_unitary_names_the_resets_that_it_leaves_out():
    assert len(parsed(HEAD + "reset q; h q[0];", "resets", starts_in_zero=False).gates) == 1


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ("gate layer a { h a; }\ngate layer a { x a; }", "line 5: the gate 'layer' is defined twice"),
        ("gate g a, b { cx a, b; } gate g b, a { cx a, b; }", "'g' is defined twice"),
        ("gate g x { x x; } gate g y { y y; }", "'g' is defined twice"),
        ("gate g(t, t) a { }", "names 't' twice"),
        ("bit[2] q;", "'q' is declared twice"),
        ("const float t = 1; input float t;", "'t' is declared twice"),
        ("float t = 1; t = 2;", "'t' is changed"),
        ("const int n = 7 / 2;", "'n' is 3.5"),
        ("input float t; gate g a { rx(t) a; }", "'t' has no value"),
        ("opaque gpi(t) a; gpi(1) q[0];", "'gpi' is opaque"),
        ("barrier q\nh q[0];", "expected ';'"),
        ("duration d = 5ns\nh q[0];", "Add a semicolon"),
        ("h $0;", "both declared qubits and physical"),
        ("h q; OPENQASM 3.0;", "a second program"),
        ("h q[0]; reset q;", "reset after use"),
        ("gate g a { reset a; } inv @ g q[0];", "has a modifier"),
        ("pow(0.5) @ ctrl(3) @ x q;", "whole number"),
        ("c = measure q; x q[1]; c = measure q;", "measured again"),
        ("c[0] = measure q[0]; cx q[0], q[1];", "follows a measurement"),
        ("let d = c[0:1];", "alias of classical bits"),
        ("defcal x $0 { }", "pulses"),
        ("#pragma braket unitary([[1, 1], [0, 1]]) q[0]", "not unitary"),
        ("h q;\n#pragma braket result sample x all\n#pragma braket result sample z(q[0])", "two bases"),
        ("#pragma braket result expectation z(q[0]) + x(q[1])", "not one product"),
        ("#pragma braket result sample hermitian([[0, 1], [1, 0]]) q[0]", "'hermitian'"),
    ],
)
def test_what_is_ambiguous_is_refused(body, message):
    with pytest.raises(InputError, match=rf"c\.qasm.*{message}"):
        parsed(HEAD + body)


@pytest.mark.parametrize(
    "text",
    [
        "x $100000;",
        "box {" * 101,
        "inv @ " * 101 + "x $0;",
        "pow(1000001) @ c3x $0, $1, $2, $3;",
        "for int j in [0:1000] { for int k in [0:1000] { } }",
        "qubit[60000] q; let r = q ++ q;",
    ],
    ids=["physical qubit", "boxes", "modifiers", "power", "loops", "alias"],
)
def test_limits_are_checked_before_the_work(text):
    with pytest.raises(TooLargeError):
        parsed(text)


@pytest.mark.parametrize("name", SAMPLES)
@settings(max_examples=150)
@given(data=st.data())
def test_a_damaged_circuit_is_read_or_refused_by_name(tmp_path_factory, name, data):
    words = re.findall(r"[\w.]+|\s+|.", SAMPLES[name])
    changes = st.tuples(st.integers(0, len(words) - 1), st.sampled_from(ODD_WORDS + sorted(set(words))))
    damage = data.draw(st.lists(changes, max_size=3))
    for position, word in damage:
        words[position] = word
    path = tmp_path_factory.getbasetemp() / name
    path.write_text("".join(words), encoding="utf-8")
    try:
        with collecting_notices():
            is_sound = read_program(path, starts_in_zero=True).qubits > 0
    except InputError as error:
        is_sound = bool(damage) and name in str(error)
    assert is_sound
