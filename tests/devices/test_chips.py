"""Chips, the graphs that fit them, and rehearsals on the calibrated device."""

import json
from pathlib import Path

import cirq
import numpy as np
import pytest

from bornline import IDQNN, IQP, Device, Graph, InputError, Noise, chip_graph, lattice, load_model, measure, save_model
from bornline.circuits.chip import name_of
from bornline.devices.chips import own_chip
from tests.support.chips import grid_chip, noisy_probabilities, saved
from tests.support.oracles import every_string, fit_p_value

WILLOW = "calibrated:willow_pink"
BOSTON = "calibrated:ibm_boston"


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def couplers_used(graph):
    wires = graph.wires
    in_layers = [(a % wires, b % wires) for a, b in graph.edges if a // wires == b // wires]
    return {frozenset([graph.qubits[a], graph.qubits[b]]) for a, b in in_layers}


def test_ibms_errors_become_pauli_errors_and_its_dead_parts_are_left_out(cli):
    from qiskit_ibm_runtime.fake_provider import FakeBoston

    target = FakeBoston().target
    result = cli("chip", "ibm_boston", "-o", "boston.json", "--json").json
    dead = [str(qubit) for (qubit,), gate in target["sx"].items() if gate.error == 1]
    assert (result["dead_qubits"], result["qubits"]) == (dead, 156 - len(dead))
    content = json.loads(Path("boston.json").read_text())
    assert content["couplers"][0] == [0, 1, pytest.approx(1.25 * target["cz"][0, 1].error)]
    assert content["qubits"]["7"]["one_qubit"] == pytest.approx(1.5 * target["sx"][7,].error)
    assert content["qubits"]["7"]["readout"] == target["measure"][7,].error
    assert cli("chip", "boston.json", "--json").json == result | {"device": "calibrated:boston.json"}
    assert not own_chip(Device("calibrated:ibm_miami")).can_reset


def test_a_chip_is_drawn_with_a_graph_on_it(cli):
    assert cli("chip", WILLOW, "--json").json.items() >= {"qubits": 105, "couplers": 182}.items()
    graph = cli("graph", "--device", WILLOW, "--qubits", 9, "--depth", 4, "-o", "graph.json", "--json").json
    shown = cli("chip", "willow_pink", "--model", "graph.json", "--plot", "chip.svg", "--json").json
    assert (shown["model_qubits"], shown["chance_of_no_error"]) == (graph["qubits"], graph["chance_of_no_error"])
    assert "<svg" in Path("chip.svg").read_text()
    cli("chip", saved(grid_chip(2, 3)), "--plot", "own.png")
    assert Path("own.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(("device", "qubits", "colours"), [(WILLOW, 68, 4), (WILLOW, None, 4), (BOSTON, 68, 3)])
def test_a_graph_lies_on_working_couplers_and_is_connected(device, qubits, colours):
    graph, chip = chip_graph(device, qubits, 12), own_chip(Device(device))
    assert (graph.n, graph.pieces.max()) == (12 * (qubits or 105), 0)
    assert couplers_used(graph) <= {frozenset(map(name_of, pair)) for pair in chip.couplers}
    layers = [
        [(a % graph.wires, b - a) for a, b in graph.edges if a // graph.wires == t == b // graph.wires]
        for t in range(12)
    ]
    assert layers[colours:] == layers[:-colours]
    assert np.diff(graph.adjacency[0]).max() == 3  # a wire, and one CZ in the layer


def test_a_square_grid_gives_the_standard_lattice():
    assert chip_graph("noisy", 9, 5) == lattice(3, 3, 5)


def test_a_patch_avoids_dead_and_bad_parts():
    content = grid_chip(3, 6)
    content["qubits"]["1"]["one_qubit"] = 1
    content["qubits"]["12"]["readout"] = 0.4
    content["couplers"] = [[a, b, {(3, 4): 1, (9, 10): 0.2}.get((a, b), error)] for a, b, error in content["couplers"]]
    graph = chip_graph(saved(content), 16, 4)
    assert set(graph.qubits) == set(content["qubits"]) - {"1", "12"}
    assert not couplers_used(graph) & {frozenset(["3", "4"]), frozenset(["9", "10"])}


def test_a_model_keeps_its_qubits_until_one_dies(cli):
    content = grid_chip(3, 3)
    device = saved(content)
    qubits = cli("graph", "--device", device, "--qubits", 4, "--depth", 4, "-o", "graph.json", "--json").json["qubits"]
    cli("generate", "--graph", "graph.json", "--rows", 3000, "--truth", "truth.json", "-o", "rows.parquet", "--seed", 0)
    cli("fit", "idqnn", "rows.parquet", "--graph", "truth.json", "-o", "model.json")
    sample = ["sample", "model.json", "--device", device, "--shots", 10, "-o", "shots.csv", "--json"]
    assert cli(*sample).json.items() >= {"qubits": qubits, "notes": []}.items()

    content["qubits"][qubits[0]]["readout"] = 1
    saved(content)
    moved = cli(*sample).json
    assert qubits[0] not in moved["qubits"]
    assert f"placed again, because its own qubits cannot all be used (dead qubits: {qubits[0]})" in moved["notes"][0]

    assert (
        cli("score", "model.json", "--ideal", "truth.json", "--device", device, "--json").json["notes"]
        == moved["notes"]
    )

    content["qubits"]["4"]["readout"] = 1  # every square has the middle qubit
    saved(content)
    assert "dead qubits: " in cli(*sample, status=2).err


def test_a_job_runs_on_the_qubits_that_the_graph_names(rng):
    model = IDQNN.random(chip_graph(WILLOW, 68, 12), rng)
    plan = Device("qvm:willow_pink", circuits=2).dry_run(model, 100, rounded=True)
    assert plan.qubits == tuple(f"q({name.replace('_', ', ')})" for name in model.graph.qubits)
    assert (plan.forms, plan.method) == (("deep",), "rounding")
    assert "could not be sampled here" in plan.notes[0]


def test_the_calibrated_device_matches_a_density_matrix_for_an_idqnn(rng):
    chip = grid_chip(2, 2, scale=8)
    model = IDQNN.random(Graph(6, [(0, 3), (1, 4), (2, 5), (0, 1), (4, 5)], qubits=[3, 1, 0]), rng)
    wires = [cirq.LineQubit(number) for number in (3, 1, 0)]

    def distribution(chip):
        parts = []
        for coins in every_string(3):
            angles = model.theta + np.pi * np.append(coins, [0, 0, 0])
            gates = [cirq.MatrixGate(cirq.unitary(cirq.rz(angle)) @ cirq.unitary(cirq.H)) for angle in angles]
            first = [*map(cirq.Gate.on, gates[:3], wires), cirq.CZ(*wires[:2])]
            second = [*map(cirq.Gate.on, gates[3:], wires), cirq.CZ(*wires[1:]), *cirq.H.on_each(wires)]
            parts.append(noisy_probabilities(first + second, wires, chip))
        return np.concatenate(parts)

    shots = Device(saved(chip)).sample(model, 200_000, seed=0)
    assert fit_p_value(shots.y, distribution(chip)) > 1e-3
    assert fit_p_value(shots.y, distribution(grid_chip(2, 2, seed=1, scale=8))) < 1e-6


def test_the_calibrated_device_matches_a_density_matrix_for_a_sparse_iqp_model(rng):
    chip, numbers = grid_chip(2, 2, scale=8), [2, 0, 3, 1]
    model = IQP(4, 2, rng.normal(0, 0.5, 8), graph=Graph(4, [(0, 1), (0, 2), (1, 3), (2, 3)], numbers))
    qubits = [cirq.LineQubit(number) for number in numbers]
    gates = [gate.transform_qubits(lambda qubit: qubits[qubit.x]) for gate in model.phase_circuit().operations()]
    shots = Device(saved(chip)).sample(model, 200_000, seed=0)
    assert fit_p_value(shots.y, noisy_probabilities(gates, qubits, chip)) > 1e-3
    assert fit_p_value(shots.y, noisy_probabilities(gates, qubits, grid_chip(2, 2, seed=1, scale=8))) < 1e-6


def test_a_dense_iqp_model_is_rehearsed_with_the_errors_of_its_swaps(rng):
    chip, model = grid_chip(1, 4, scale=2), IQP(4, 2, rng.normal(0, 0.5, 10))
    device = Device(saved(chip))
    plan, errors = device.plan(model, 1), device.errors_for(model)
    qubits = [cirq.LineQubit(int(name)) for name in plan.qubits]
    angles = model.phase_circuit().angles
    gates = [
        cirq.CNOT(qubits[other], qubits[qubit])
        if kind == 2
        else (cirq.rz(angles[other]) if kind else cirq.H)(qubits[qubit])
        for kind, qubit, other in errors.gates.tolist()
    ]
    measured = [qubits[end] for end in errors.ends]
    assert "runs with swaps" in plan.notes[0]
    assert np.allclose(noisy_probabilities(gates, measured, grid_chip(1, 4, scale=0)), model.distribution)
    assert fit_p_value(device.sample(model, 100_000, seed=0).y, noisy_probabilities(gates, measured, chip)) > 1e-3


def test_other_circuits_run_as_jobs_with_the_chips_errors():
    chip = grid_chip(1, 2, scale=0)
    chip["qubits"]["0"]["readout"] = chip["qubits"]["1"]["readout"] = 0.2
    chip["couplers"][0][2] = 0.3
    circuit = cirq.Circuit(cirq.CZ(*cirq.LineQubit.range(2)))
    rows = measure(circuit, 3000, state=True, device=Device(saved(chip)), circuits=60).to_dataframe()
    in_z_basis = [
        int(bit)
        for bases, bits in rows[["basis", "bits"]].values
        for basis, bit in zip(bases, bits, strict=True)
        if basis == "Z"
    ]
    gate_flip = 0.3 * 8 / 15
    assert np.mean(in_z_basis) == pytest.approx(0.2 + gate_flip - 2 * 0.2 * gate_flip, abs=0.04)


def test_a_chip_without_reset_refuses_an_input_that_needs_one(rng):
    device, model = Device(saved(grid_chip(1, 2) | {"reset": False})), IDQNN.random(lattice(1, 2, 3), rng)
    assert len(device.sample(model, 5, "110000")) == 5
    with pytest.raises(InputError, match="needs mid-circuit measurement and reset"):
        device.sample(model, 5, "001000")


def test_a_dry_run_works_at_any_size_and_simulates_nothing(cli, rng, monkeypatch):
    save_model("wide.json", IDQNN.random(lattice(8, 8, 12), rng))
    save_model("dense.json", IQP(40, 2, rng.normal(size=820)))
    monkeypatch.setattr("bornline.models.idqnn.kernel.engine._run_all_rows", None)
    for device in ("exact", "noisy", "qsim"):
        for model, method in [("wide.json", "rounding"), ("dense.json", "chance of no error")]:
            plan = cli("sample", model, "--device", device, "--shots", 50_000, "--dry-run", "--json").json
            assert (plan["method"], plan["predicted_xeb"] == 1) == (method, device != "noisy")
            assert plan["shots_needed"] > 5000
    gates = 3 * 40 + 780
    assert Device("noisy", noise=Noise(0.001, 0, 0.01)).dry_run(
        load_model("dense.json"), 1
    ).predicted_xeb == pytest.approx(0.999**gates * 0.99**40)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (
            ["graph", "--device", "chip.json", "--qubits", 7, "--depth", 2],
            "7 connected qubits are needed, and calibrated:chip.json has 6",
        ),
        (["graph", "--device", "chip.json", "--qubits", 2], "--depth"),
        (["graph", "--device", "noisy", "--depth", 2], "give the number of qubits"),
        (["graph", "--lattice", "2x2x2", "--depth", 2], "Give --device"),
        (["graph", "--device", "chip.json", "--depth", 2, "-o", "chip.json"], "would be lost"),
        (["fit", "iqp", "rows.txt", "--device", "chip.json", "-o", "m.json"], "8 bits, and calibrated:chip.json has 6"),
        (["fit", "iqp", "rows.txt", "--device", "noisy", "--order", 3, "-o", "m.json"], "cannot have the order 3"),
        (["chip", "willow_pnk"], "Did you mean 'willow_pink'"),
        (["chip", "ibm_bostn"], "Did you mean 'ibm_boston'"),
        (["chip", "missing.json"], "missing.json"),
        (["chip", "qsim", "-o", "out.json"], "no calibration"),
    ],
)
def test_bad_input_gets_a_clear_error(cli, words, message):
    saved(grid_chip(2, 3))
    Path("rows.txt").write_text("01100101\n11100001\n" * 10)
    assert message in cli(*words, status=2).err
