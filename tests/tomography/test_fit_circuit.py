import cirq
import numpy as np
import pytest

from bornline import (
    Device,
    InputError,
    Measurements,
    Noise,
    NoShallowFormError,
    TooLargeError,
    fit_circuit,
    verify,
    write_circuit,
    write_measurements,
)
from bornline.circuits.gates import Gate
from bornline.circuits.synthesis import gates_of, synthesise
from bornline.compression.geometry import Geometry
from bornline.formats.circuits import read_program
from bornline.runtime.seeds import rng_for
from bornline.tomography.examples import infidelity, many_qubit_czs, random_layers, with_shuffled_qubits
from tests.support.measured import as_circuit, average_fidelity, layers, measured
from tests.support.unitaries import phase_distance, unitary_of


@pytest.mark.parametrize(
    ("shape", "geometry"), [((1, 8), "line"), ((2, 4), "2x4"), ((1, 8), "unknown"), ((2, 4), "unknown")]
)
@pytest.mark.parametrize("rows", [300_000, pytest.param(1_000_000, marks=pytest.mark.soak)])
def test_random_rows_teach_a_circuit_of_depth_2(cli, rng, shape, geometry, rows):
    gates = random_layers(Geometry.grid(*shape), 2, rng, regular=shape[0] == 1)
    write_circuit(
        "truth.qasm", truth := as_circuit(with_shuffled_qubits(gates, 8, rng) if geometry == "unknown" else gates)
    )
    cli("measure", "truth.qasm", "--shots", rows, "--seed", 1, "-o", "rows.parquet")
    result = cli(
        "fit", "circuit", "rows.parquet", "--depth", 2, "--geometry", geometry, "-o", "out.qasm", "--json"
    ).json
    fidelity = average_fidelity(read_program("out.qasm").circuit(), truth)
    assert (result["verdict"], result["ancillas"]) == ("PASS", 0)
    assert fidelity > max(0.99, result["fidelity_bound"])


@pytest.mark.parametrize(
    ("method", "geometry", "cell", "least"),
    [
        ("sewn", "line", 2, 0.995),
        ("sewn", "2x3", 1, 0.995),
        ("sewn", "unknown", None, 0.995),
        ("paulis", "line", None, 0.93),
    ],
)
def test_sewing_onto_ancillas(rng, method, geometry, cell, least):
    truth = layers(*((2, 3) if geometry == "2x3" else (1, 5)), 2, rng)
    found = fit_circuit(data := measured(truth, 500_000), 2, geometry=geometry, method=method, cell=cell)
    fidelity = average_fidelity(found.circuit, truth)
    assert 0 < found.ancillas <= data.n
    assert fidelity > least
    assert infidelity(found.gates, gates_of(truth.all_operations()), data.n, state=False) == pytest.approx(
        1 - fidelity, abs=1e-5
    )


def test_a_shift_round_a_ring_has_only_local_inversions_and_is_sewn():
    q = cirq.LineQubit.range(5)
    truth = cirq.Circuit(map(cirq.SWAP, q, q[1:]))
    found = fit_circuit(measured(truth, 100_000), 1, geometry="ring", effort=0.2)
    assert found.method == "sewn"
    assert average_fidelity(found.circuit, truth) > 0.99


def test_a_sewn_circuit_is_verified_through_its_ancillas(rng):
    truth = layers(1, 8, 2, rng)
    circuit = fit_circuit(measured(truth, 300_000), 2, method="sewn").circuit
    fresh = measured(truth, 400_000)[300_000:]
    assert verify(circuit, fresh, 0.3)
    assert verify(circuit + cirq.Circuit(cirq.Z(cirq.LineQubit(2))), fresh, 0.3).verdict == "FAIL"


@pytest.mark.parametrize("shapes", [[(1, 12), (1, 40)], [(6, 9), (8, 12)]])
def test_the_sewn_depth_does_not_grow_with_the_lattice(rng, shapes):
    depths = []
    for rows, columns in shapes:
        data = measured(layers(rows, columns, 1, rng), 20_000)
        found = fit_circuit(data, 1, geometry=f"{rows}x{columns}", method="sewn", cell=3, allow_misfit=True)
        depths.append(found.size.two_qubit_depth)
    assert max(depths) <= (17 if rows == 1 else 25)


def test_clifford_circuits_cannot_hide_their_supports(rng):
    q = [cirq.LineQubit(int(k)) for k in rng.permutation(7)]
    truth = cirq.Circuit(
        cirq.H(q[0]), map(cirq.CNOT, q[:6:2], q[1::2]), cirq.H.on_each(q), map(cirq.CZ, q[1::2], q[2::2])
    )
    found = fit_circuit(measured(truth, 300_000), 2, geometry="unknown")
    assert average_fidelity(found.circuit, truth) > 0.995
    assert found.size.two_qubit_gates <= 8


def test_a_noisy_device_gives_the_ideal_gates_and_an_honest_verdict(rng):
    truth = layers(1, 4, 2, rng)
    data = measured(truth, 200_000, device=Device("noisy", noise=Noise(0.001, 0.02, 0.02)))
    found = fit_circuit(data, 2, allow_misfit=True)
    assert average_fidelity(found.circuit, truth) > 0.995
    assert found.verification.verdict == "FAIL"
    assert fit_circuit(data, 2, epsilon=1).verification


@pytest.mark.parametrize(("width", "rows"), [(4, 300_000), pytest.param(5, 1_000_000, marks=pytest.mark.soak)])
def test_a_many_qubit_cz(cli, rng, width, rows):
    gates = many_qubit_czs(width + 1, width, rng)
    write_measurements("rows.parquet", measured(as_circuit(gates), rows))
    cli("fit", "circuit", "rows.parquet", "--method", "wide", "-o", "out.qasm")
    left_out = as_circuit([gate for gate in gates if len(gate.qubits) == 1])
    learned, without = (
        average_fidelity(one, unitary_of(gates, width + 1)) for one in (read_program("out.qasm").circuit(), left_out)
    )
    assert learned > 0.97 > 0.9 > without


def test_toffoli_gates_through_a_clean_ancilla():
    a, b, c, d, spare = cirq.LineQubit.range(5)
    truth = cirq.Circuit(cirq.H(a), cirq.CCX(a, b, spare), cirq.CCX(spare, c, d), cirq.CCX(a, b, spare), cirq.T(d))
    found = fit_circuit(measured(truth, 300_000, qubits=4), method="wide")
    assert average_fidelity(found.circuit, truth.unitary()[::2, ::2]) > 0.98


def test_wide_gates_that_overlap_are_sewn():
    q = cirq.LineQubit.range(5)
    truth = cirq.Circuit(cirq.CCZ(*q[:3]), cirq.CZ(*q[2:4]), cirq.CZ(*q[3:]), cirq.H.on_each(q))
    found = fit_circuit(measured(truth, 300_000), method="wide", support=4)
    assert found.ancillas
    assert average_fidelity(found.circuit, truth) > 0.97


@pytest.mark.parametrize("width", [3, 4, 5])
def test_wide_gates_are_synthesised_exactly(rng, width):
    gates = [
        *many_qubit_czs(width, width, rng),
        Gate(tuple(rng.permutation(width).tolist()), cirq.testing.random_unitary(2**width, random_state=1)),
    ]
    assert phase_distance(unitary_of(synthesise(gates), width), unitary_of(gates, width)) < 1e-6


def test_a_deeper_circuit_exits_1_with_its_misfit(cli, tmp_path, rng):
    write_measurements("rows.parquet", measured(layers(1, 6, 3, rng), 200_000))
    words = ["fit", "circuit", "rows.parquet", "--effort", 0.2, "-o", "out.qasm", "--json"]
    result = cli(*words, "--depth", 2, status=1)
    assert f"held-out rows is {result.json['distance']:.2f}"[:-1] in result.err
    assert not (tmp_path / "out.qasm").exists()
    assert cli(*words, "--depth", 3).json["verdict"] in ("PASS", "UNDECIDED")


def test_the_fit_never_sees_the_rows_that_judge_it(rng):
    data = measured(layers(1, 4, 2, rng), 150_000)
    spoiled = Measurements(data.packed ^ (rng_for(0, "held out").random(len(data)) < 0.2), False)
    honest, judged = (fit_circuit(rows, 2, method="direct", allow_misfit=True) for rows in (data, spoiled))
    assert honest.circuit == judged.circuit
    assert (honest.verification.verdict, judged.verification.verdict) == ("PASS", "FAIL")


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"depth": 5}, TooLargeError, "takes 10 qubits.*depth 4"),
        ({"depth": 4, "geometry": "3x4"}, TooLargeError, "takes 12 qubits.*depth 3"),
        ({"depth": 2, "geometry": "3x3"}, InputError, "has 9 qubits"),
        ({"depth": 2, "geometry": "unkown"}, InputError, "unknown"),
        ({}, InputError, "Give the depth"),
        ({"depth": 0}, InputError, "depth is 0"),
        ({"depth": 1, "method": "sown"}, InputError, "Did you mean 'sewn'"),
        ({"depth": 1, "gate_set": "H,CNOTT"}, InputError, "Did you mean 'cnot'"),
        ({"depth": 1, "method": "wide", "support": 9}, InputError, "support is 9"),
        ({"depth": 1, "gate_set": "H"}, NoShallowFormError, "other gates"),
    ],
)
def test_bad_settings(rng, settings, error, message):
    with pytest.raises(error, match=message):
        fit_circuit(measured(layers(1, 12, 1, rng), 5000), **settings)


def test_the_wrong_kind_of_rows_and_too_few(rng):
    with pytest.raises(InputError, match="measure a state"):
        fit_circuit(measured(layers(1, 2, 1, rng), 1000, state=True), 1)
    with pytest.raises(InputError, match="too few"):
        fit_circuit(measured(layers(1, 2, 1, rng), 150), 1)


def test_one_qubit_and_idle_ones():
    for n in (1, 3):
        truth = cirq.Circuit(cirq.H(cirq.LineQubit(0)), cirq.I.on_each(cirq.LineQubit.range(n)))
        found = fit_circuit(measured(truth, 30_000), 2)
        assert found.size.two_qubit_gates == 0
        assert np.isclose(average_fidelity(found.circuit, truth), 1, atol=2e-3)
