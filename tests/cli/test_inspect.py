"""`bornline inspect`."""

import json
from pathlib import Path

import pytest

from bornline.cli.inspect import KINDS
from bornline.formats import inspection

CHIP = {"qubits": {name: {"readout": 0.01, "one_qubit": 0.001} for name in "01"}, "couplers": [[0, 1, 0.01]]}
QASM = "OPENQASM 2.0;\nqreg q[9];\ncreg c[2];\nx q[7];\nmeasure q[7] -> c[0];\nmeasure q[2] -> c[1];"
FILES = {
    "samples": ("a.csv", "y,count\n011,5\n100,2\n", {"width": 3, "shots": 7, "rows": 2}, "011  count = 5"),
    "data": ("a.csv", "a,b\n-1,1\n1,1\n", {"width": 2, "shots": 2}, "01"),
    "circuit": ("a.qasm", QASM, {"format": "OpenQASM 2", "width": 2, "measured_qubits": [7, 2]}, "X(q(7))"),
    "ideal": ("a.csv", "bitstring,p\n01,0.25\n10,0.75\n", {"width": 2, "complete": True}, "10  p = 0.75"),
    "measurements": ("a.csv", "basis,bits\nXZ,01\nYY,11\n", {"width": 2, "shots": 2}, "basis = XZ  bits = 01"),
    "operator": ("a.txt", "0.5 Z0 X2\n-1 Y1\n", {"width": 3, "terms": 2}, "0.5 Z0 X2"),
    "graph": ("a.json", '{"n": 4, "edges": [[0, 3]]}', {"width": 4, "edges": 1}, "0 3"),
    "chip": ("a.json", json.dumps(CHIP), {"width": 2, "couplers": 1}, None),
    "numbers": ("a.csv", "height\n1.75\n1.5\n", {"rows": 2}, "1.75  weight = 1"),
    "pairs": ("a.csv", "samples,ideal\na.csv,a.csv\n", {"rows": 1}, "a.csv  a.csv"),
}


@pytest.mark.parametrize("kind", FILES)
def test_each_kind_of_file_is_recognised(cli, kind):
    name, content, facts, first_row = FILES[kind]
    Path(name).write_text(content)
    result = cli("inspect", name, "--json").json
    assert {key: result[key] for key in ("kind", *facts)} == {"kind": kind, **facts}
    assert next(iter(result["first_rows"]), None) == first_row
    assert (first_row or kind) in cli("inspect", name, "--as", kind).out


def test_a_model_is_recognised(cli):
    cli("generate", "--lattice", "1x2x2", "--rows", 5, "--seed", 1, "-o", "rows.csv", "--truth", "truth.json")
    assert cli("inspect", "truth.json").out.split() == ["kind", "model", "format", "idqnn", "width", "4"]


def test_a_job_of_several_circuits_shows_its_first(cli):
    Path("job.json").write_text("[{'01': 5}, {'110': 2}]")
    result = cli("inspect", "job.json", "--json").json
    assert (result["parts"], result["shots"], "--part" in result["notes"][0]) == (2, 5, True)
    assert cli("inspect", "job.json", "--part", 1, "--json").json["first_rows"] == ["110  count = 2"]


def test_every_kind_has_a_reader():
    assert set(KINDS) == set(inspection._READERS) == {*FILES, "model"}


def test_the_flags_show_in_the_rows_and_the_assumptions_in_the_notes(cli):
    Path("a.csv").write_text("state,hits\n011,5\n100,2\n")
    result = cli("inspect", "a.csv", "--bit-order", "q0-last", "--json").json
    assert (result["bit_order"], result["first_rows"][0]) == ("q0-last", "110  count = 5")
    assert "'hits' was taken to say how often" in result["notes"][0]


def test_a_fault_in_shots_is_not_hidden_by_another_reader(cli):
    Path("a.txt").write_text("0101\n0121\n0111\n")
    assert "row 2: y is '0121'" in cli("inspect", "a.txt").err
    Path("a.txt").write_text("y\n0101\nhello\n")
    assert "row 3: y is 'hello'" in cli("inspect", "a.txt", status=2).err
