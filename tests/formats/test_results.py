"""Samples as JSON and as arrays, through `read_samples`. The folder results/ has the tests of each vendor's files."""

import json

import cirq
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bornline import IDQNN, InputError, Samples, lattice, read_samples, score_samples, zeros
from bornline.core.bits import bitstrings
from bornline.runtime.notices import collecting_notices

EXPECTED = {"0011": 2, "1000": 1}


def counts_in(path, **options):
    with collecting_notices():
        rows = read_samples(path, **options).tallied()
    return dict(zip(bitstrings(rows.y), rows.count.tolist(), strict=True))


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (EXPECTED, {}),
        ({"00 11": 2, "10 00": 1.0}, {}),
        ({"(0, 0, 1, 1)": 2, "(1, 0, 0, 0)": 1}, {}),
        ({"0x3": 2, "0X8": 1}, {"bits": 4}),
        ({"1100": 2, "0001": 1}, {"bit_order": "q0-last"}),
        ({"backend": "b", "counts": EXPECTED}, {}),
        ({"results": [{"header": {"memory_slots": 4, "n_qubits": 127}, "data": {"counts": {"0xc": 2, "0x1": 1}}}]}, {}),
        (["0011", "1000", "0011"], {}),
    ],
)
def test_json_counts(tmp_path, content, options):
    (tmp_path / "c.json").write_text(json.dumps(content), encoding="utf-16")
    assert counts_in(tmp_path / "c.json", **options) == EXPECTED


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ({"0x3": 2}, {}, "State it with --bits"),
        ({"0x1f": 2}, {"bits": 4}, "'0x1f' has 5 bits"),
        ({"01": 0.25, "10": 0.75}, {}, "frequencies"),
        ({"01": 1, "011": 1}, {}, "'011' has 3 bits"),
        ({"(0, 10)": 1}, {}, "not a bitstring"),
        ({}, {}, "no counts"),
        ([EXPECTED, EXPECTED], {}, "2 circuits"),
    ],
)
def test_bad_counts(tmp_path, content, options, message):
    (tmp_path / "c.json").write_text(json.dumps(content))
    with pytest.raises(InputError, match=rf"c\.json.*{message}"):
        read_samples(tmp_path / "c.json", **options)


@settings(max_examples=200)
@given(
    st.recursive(
        st.none() | st.integers(-1, 9) | st.sampled_from(["01", "", "0x1"]),
        lambda inner: (
            st.lists(inner, max_size=2)
            | st.dictionaries(
                st.sampled_from(["counts", "data", "header", "width", "01", "0x2", "cirq_type"]), inner, max_size=3
            )
        ),
    )
)
def test_any_json_is_read_or_refused_with_the_files_name(tmp_path, content):
    (tmp_path / "c.json").write_text(json.dumps(content))
    try:
        outcome = read_samples(tmp_path / "c.json").shots
    except InputError as error:
        outcome = str(error).count("c.json")
    assert outcome >= 1


def test_a_cirq_result_with_a_key_for_each_qubit(tmp_path):
    qubits = cirq.LineQubit.range(11)
    circuit = cirq.Circuit(cirq.X(qubits[2]), [cirq.measure(qubit) for qubit in reversed(qubits)])
    cirq.to_json(cirq.Simulator().run(circuit, repetitions=3), tmp_path / "r.json")
    assert counts_in(tmp_path / "r.json") == {"00100000000": 3}


@pytest.mark.parametrize(
    ("array", "options"),
    [
        (np.array([[0, 0, 1, 1], [1, 0, 0, 0], [0, 0, 1, 1]], bool), {}),
        (np.array([[[0, 0, 1, 1]], [[1, 0, 0, 0]], [[0, 0, 1, 1]]], float), {}),
        (np.array(["0011", "1000", "0011"]), {}),
        (np.array([3, 8, 3]), {"bits": 4}),
    ],
)
def test_npy(tmp_path, array, options):
    np.save(tmp_path / "s.npy", array)
    assert counts_in(tmp_path / "s.npy", **options) == EXPECTED


@pytest.mark.parametrize(
    ("array", "message"), [([{"a": 1}], "Python objects"), ([3, 8], "--bits"), ([[0, 2]], "other than")]
)
def test_bad_npy(tmp_path, array, message):
    np.save(tmp_path / "s.npy", np.array(array))
    with pytest.raises(InputError, match=message):
        read_samples(tmp_path / "s.npy")


def test_reversed_bits_get_a_warning_and_right_or_uniform_ones_do_not(rng):
    model = IDQNN.random(lattice(2, 2, 6), rng)
    y = model.sample(zeros(24, 2000), rng).y
    assert "bits reversed" in score_samples(Samples(y[:, ::-1]), model).notes[0]
    assert (
        score_samples(Samples(y), model).notes
        == score_samples(Samples(rng.integers(2, size=y.shape)), model).notes
        == ()
    )
