"""A chip's file."""

import copy
import json
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from bornline import InputError, TooLargeError
from bornline.circuits.chip import name_of, qubit_named
from bornline.formats.chips import chip_to_json, read_chip, write_chip
from tests.support.chips import grid_chip

CHIP = grid_chip(2, 2)


@pytest.fixture
def read(tmp_path):
    def read_content(content):
        (tmp_path / "chip.json").write_text(json.dumps(content))
        return read_chip(tmp_path / "chip.json")

    return read_content


def changed(*keys, value):
    content = copy.deepcopy(CHIP)
    place = content
    for key in keys[:-1]:
        place = place[key]
    place[keys[-1]] = value
    return content


def test_a_chip_is_saved_whole_with_its_dead_parts(read, tmp_path):
    content = changed("qubits", "3", value={"readout": 1, "one_qubit": 0.001, "position": [1, 1]}) | {"reset": False}
    chip = read(content)
    assert ([name_of(qubit) for qubit in chip.qubits], len(chip.couplers), chip.can_reset) == (
        ["0", "1", "2"],
        2,
        False,
    )
    write_chip(tmp_path / "copy.json", chip)
    assert read_chip(tmp_path / "copy.json") == chip
    assert sorted(chip_to_json(chip)["couplers"]) == sorted(CHIP["couplers"])


def test_couplers_may_name_qubits_as_text_and_be_listed_in_both_directions(read):
    both_ways = [[str(b), float(a), error] for a, b, error in CHIP["couplers"]] + CHIP["couplers"]
    assert read(CHIP | {"couplers": both_ways}) == read(CHIP)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (changed("qubits", "1", "readout", value=1.5), "readout of the qubit '1' is 1.5"),
        (changed("qubits", "1", "readout", value="1%"), "readout of the qubit '1' is '1%'"),
        (changed("qubits", "1", "one_qubit", value=float("nan")), "one_qubit of the qubit '1' is nan"),
        (changed("qubits", "1", "one_qubit", value=True), "one_qubit of the qubit '1' is True"),
        (changed("qubits", "1", value={"readout": 0.1}), "'1' has no \"one_qubit\""),
        (changed("qubits", "1", "position", value=[1]), "must be two numbers"),
        (changed("qubits", "\x1b[0m", value={}), "visible characters"),
        (changed("couplers", 0, value=[0, 1, -0.1]), r"error of the coupler \[0, 1, -0.1\] is -0.1"),
        (changed("couplers", 0, value=[0, 7, 0.1]), "names the qubit '7', which is not"),
        (changed("couplers", 0, value=[0, 0, 0.1]), "to itself"),
        (changed("couplers", 0, value=[0, 1]), "two qubits and an error"),
        (changed("couplers", 1, value=[1, 0, 0.5]), "also listed"),
        (changed("reset", value="no"), "true or false"),
        (changed("kind", value="idqnn"), "not a chip"),
        (changed("format_version", value=2), "Upgrade"),
        (changed("qubits", value=4), "must be an object"),
        ({"qubits": CHIP["qubits"]}, '"couplers" is missing'),
        ({"qubits": {"0": {"readout": 1, "one_qubit": 1}}, "couplers": []}, "every qubit is dead"),
        ([], '"qubits" is missing'),
    ],
)
def test_a_fault_is_named_together_with_the_file(read, content, message):
    with pytest.raises(InputError, match=rf"chip\.json.*{message}"):
        read(content)


def test_unused_keys_and_likely_fidelities_get_a_notice(read):
    assert read(CHIP).notes == ()
    assert "'t1'" in read(changed("qubits", "0", "t1", value=80)).notes[0]
    assert "not as a fidelity" in read(changed("couplers", 0, 2, value=0.995)).notes[0]


def test_too_many_qubits_are_refused(read):
    with pytest.raises(TooLargeError, match="10,001 qubits"):
        read({"qubits": dict.fromkeys(map(str, range(10_001)), 0), "couplers": []})


@given(st.text("0123456789_qQ-", min_size=1, max_size=12))
def test_a_qubit_keeps_its_name(name):
    assert name_of(qubit_named(name)) == name


VALUES = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text(max_size=3),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(["0", "readout"]), inner),
    max_leaves=5,
)
PLACES = [("qubits",), ("qubits", "0"), ("qubits", "0", "position"), ("couplers", 0), ("couplers", 0, 1), ("kind",)]


@given(st.sampled_from(PLACES), VALUES)
def test_any_value_anywhere_is_read_or_refused_cleanly(tmp_path_factory, place, value):
    path = Path(tmp_path_factory.mktemp("chip"), "chip.json")
    path.write_text(json.dumps(changed(*place, value=value)))
    try:
        outcome = str(len(read_chip(path).qubits))
    except InputError as error:
        outcome = str(error)
    assert outcome in ("3", "4") or outcome.startswith(str(path))
