"""Data that the project did not make, against their published or independently computed values."""

import csv
from pathlib import Path

import pytest

from bornline import lattice, read_graph
from bornline.formats.circuits import read_program


def test_the_example_is_learned(cli, reference):
    folder = reference / "idqnn_example"
    assert read_graph(folder / "truth.json") == lattice(2, 2, 3)
    cli("fit", "idqnn", folder / "train.csv", "--lattice", "2x2x3", "-o", "model.json")
    assert cli("score", "model.json", "--ideal", folder / "truth.json", "--json").json["fidelity"] > 0.999


def test_the_examples_probabilities_are_reproduced(cli, reference):
    folder = reference / "idqnn_example"
    cli("prob", folder / "truth.json", folder / "log2_p.csv", "-o", "found.csv")
    found, expected = (
        list(csv.DictReader(path.read_text().splitlines())) for path in (Path("found.csv"), folder / "log2_p.csv")
    )
    assert len(found) == 200
    for ours, theirs in zip(found, expected, strict=True):
        assert (ours["x"], ours["y"]) == (theirs["x"], theirs["y"])
        assert float(ours["log2_p"]) == pytest.approx(float(theirs["log2_p"]), abs=1e-8)


@pytest.mark.parametrize("ideal", ["n12_ideal.csv", "n12_circuit.json"])
def test_sycamore_at_12_qubits(cli, reference, ideal):
    words = ["score", reference / "sycamore/n12_counts.csv", "--ideal", reference / "sycamore" / ideal, "--json"]
    scores = cli(*words).json
    assert (scores["linear_xeb"], scores["xeb"]) == pytest.approx((0.380665, 0.374122), abs=1e-6)
    assert (scores["linear_xeb_stderr"], scores["shots"]) == pytest.approx((0.0018, 500_000), abs=1e-4)
    backwards = cli(*words, "--bit-order", "q0-last", "--ideal-bit-order", "q0-first")
    assert backwards.json["linear_xeb"] == pytest.approx(-0.007, abs=1e-3)
    assert "bits reversed" in backwards.err
    assert scores["notes"] == []


def test_sycamore_at_30_qubits(cli, reference):
    amplitudes = reference / "sycamore/n30_amplitudes.txt"
    scores = cli("score", amplitudes, "--ideal", amplitudes, "--json").json
    assert (scores["linear_xeb"], scores["linear_xeb_stderr"]) == pytest.approx((0.0762, 0.0107), abs=1e-4)
    assert scores["xeb"] is None


def test_every_qasmbench_circuit_loads(reference):
    programs = {path.stem: read_program(path) for path in (reference / "qasmbench").glob("*.qasm")}
    assert len(programs) == 6
    assert all(program.qubits == int(name.rpartition("_n")[2]) for name, program in programs.items())
    assert sum(len(operation.qubits) == 2 for operation in programs["basis_trotter_n4"].gates.all_operations()) == 462
