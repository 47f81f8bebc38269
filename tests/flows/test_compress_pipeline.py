import json

import numpy as np
import pytest

from bornline import Hamiltonian, InputError, write_circuit
from bornline.circuits.synthesis import circuit_of
from bornline.compression.examples import brickwork, sliced_ising_layer
from bornline.formats.circuits import read_program
from tests.support.unitaries import dense, phase_distance
from tests.support.workspaces import staged


def compressed(tmp_path, **entry):
    rows, panels = staged(tmp_path, {"experiments.compressions": {"mine": entry}}, "mine", ["compress"])
    return rows, panels, tmp_path / "data/circuits/mine"


def test_a_users_circuit(tmp_path, rng):
    write_circuit(tmp_path / "deep.qasm", circuit := sliced_ising_layer(4, rng))
    rows, _, folder = compressed(tmp_path, file="deep.qasm")
    assert rows["compressed"].metrics["two_qubit_depth"].value <= 6 < rows["input"].metrics["two_qubit_depth"].value
    assert phase_distance(read_program(folder / "circuit.qasm").gates.unitary(), circuit.unitary()) < 0.01


def test_a_users_hamiltonian_gives_a_circuit_for_each_time(tmp_path):
    (tmp_path / "h.txt").write_text("1 X0 X1\n0.5 Z0")
    _, panels, folder = compressed(tmp_path, file="h.txt", times=[3, -1])
    for number, time in enumerate([3, -1]):
        found = read_program(folder / f"time-{number}.qasm").gates.unitary()
        assert phase_distance(found, dense(Hamiltonian({"X0 X1": 1, "Z0": 0.5}), time)) < 0.01
    assert panels


def test_no_shallow_form_is_recorded_as_the_answer(tmp_path, rng):
    write_circuit(tmp_path / "deep.qasm", circuit_of(brickwork(12, 30, rng)))
    _, _, folder = compressed(tmp_path, file="deep.qasm", max_cone=4)
    assert "light cone" in json.loads((folder / "about.json").read_text())["reason"]
    assert not list(folder.glob("*.qasm"))


def test_a_hamiltonian_needs_times(tmp_path):
    (tmp_path / "h.txt").write_text("1 X0 X1")
    with pytest.raises(InputError, match="needs `times`"):
        compressed(tmp_path, file="h.txt")


def test_the_study_of_figure_3(tmp_path):
    rows, panels = staged(
        tmp_path, {"experiments.studies": {"dynamics": {"qubits": 6, "points": 3}}}, "dynamics", ["study"]
    )
    errors = {key.split("_")[0]: row.metrics["mean_z_error"].value for key, row in rows.items()}
    assert errors["sewn"] < 1e-3 < errors["mitigated"] < errors["noisy"] / 2
    assert panels


def test_the_study_of_figure_4(tmp_path):
    rows, panels = staged(
        tmp_path, {"experiments.studies": {"swaps": {"qubits": [24], "restarts": 30}}}, "swaps", ["study"]
    )
    chances = [rows[name].metrics["success"].value for name in ("whole", "blocks_of_4", "blocks_of_1")]
    assert np.diff(chances).min() > 0
    assert panels == ["success", "landscapes"]
