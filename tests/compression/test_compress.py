import json
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import cirq
import numpy as np
import pytest

from bornline import Compressor, Device, Hamiltonian, InputError, NoShallowFormError, compress, write_circuit
from bornline.circuits.gates import CZ, Gate, inverse
from bornline.circuits.synthesis import circuit_of, gates_of
from bornline.compression.examples import HiddenHamiltonian, brickwork, paper_times, sliced_ising_layer
from bornline.compression.expectations import z_expectations
from bornline.core.paulis import term_text
from bornline.formats.circuits import read_program
from tests.support.unitaries import chain, dense, kraus_errors, true_error, unitary_of

HEADER = 'OPENQASM 2.0;\ninclude "qelib1.inc";\n'


def check(found, unitary, rng, epsilon=0.01):
    distance, fidelity = true_error(kraus_errors(found.circuit, unitary, found.after.qubits), rng)
    assert distance <= found.error_bound <= epsilon
    assert fidelity > 0.99
    assert all(
        len(op.qubits) == 1 or op.gate == cirq.CZ or cirq.is_measurement(op) for op in found.circuit.all_operations()
    )
    return distance


def write_hamiltonian(path, hamiltonian):
    Path(path).write_text("".join(f"{float(value)!r} {term_text(term)}\n" for term, value in hamiltonian.terms.items()))


@pytest.mark.parametrize("method", ["auto", "sewn"])
@pytest.mark.parametrize("time", [0.001, -1.3, 235_619.45])
def test_a_hidden_hamiltonian_matches_its_dense_unitary(method, time, rng):
    hamiltonian = HiddenHamiltonian.random(6, rng).hamiltonian()
    found = compress(hamiltonian, time, method=method)
    check(found, dense(hamiltonian, time), rng)
    assert (found.method, found.after.qubits) == (("sewn", 12) if method == "sewn" else ("direct", 6))
    assert found.after.two_qubit_depth <= (27 if method == "sewn" else 9) < found.trotter_step.two_qubit_depth


@pytest.mark.parametrize("block", [1, 2, 3])
def test_every_size_of_block_sews(block, rng):
    hamiltonian = HiddenHamiltonian.random(5, rng).hamiltonian()
    check(compress(hamiltonian, 2.0, method="sewn", block=block), dense(hamiltonian, 2.0), rng)


@pytest.mark.parametrize(("method", "n", "time"), [("direct", 6, 0.3), ("sewn", 6, 0.1), ("direct", 3, 1e4)])
def test_an_approximate_fit_stays_within_its_bound(method, n, time, rng):
    found = compress(chain(n), time, method=method, block=2)
    distance = check(found, dense(chain(n), time), rng)
    assert distance > found.error_bound / 30 or found.error_bound < 1e-5
    assert true_error(kraus_errors(found.circuit, dense(chain(n), time + 0.02), found.after.qubits), rng)[0] > 0.01


@pytest.mark.parametrize("method", ["direct", "sewn"])
def test_a_grid(method, rng):
    pairs = [(0, 1), (3, 4), (1, 4), (2, 5)]
    layer = [
        gate._replace(qubits=tuple(pair[q] for q in gate.qubits)) for pair in pairs for gate in brickwork(2, 1, rng)
    ]
    gates = HiddenHamiltonian(layer, rng.uniform(-1, 1, 6)).evolution(0.1) * 30
    found = compress(circuit_of(gates), method=method, geometry="2x3")
    check(found, unitary_of(gates, 6), rng)
    assert found.after.two_qubit_depth < 40


def test_commuting_terms_on_a_wide_grid_cost_one_trotter_step(rng):
    edges = [(q, q + step) for q in range(25) for step in (1, 5) if q + step < 25 and (step == 5 or q % 5 < 4)]
    found = compress(Hamiltonian({f"Z{a} Z{b}": rng.normal() for a, b in edges}), 1e4)
    assert found.after.cost == found.trotter_step.cost == (8, 80)
    assert found.error_bound < 1e-6


@pytest.mark.parametrize(
    ("hamiltonian", "time"), [(Hamiltonian({"I": 2}, 3), 5), (Hamiltonian({"Y2": 2}), 5), (chain(4), 0)]
)
def test_what_needs_no_two_qubit_gate_gets_none(hamiltonian, time, rng):
    found = compress(hamiltonian, time)
    check(found, dense(hamiltonian, time), rng)
    assert (found.after.two_qubit_gates, len(found.circuit.all_qubits())) == (0, hamiltonian.n)


@pytest.mark.parametrize("optimiser", ["marquardt", "adam", "backtracking"])
def test_the_papers_ansatz_and_optimisers(optimiser, rng):
    hamiltonian = HiddenHamiltonian.random(3, rng).hamiltonian()
    found = compress(hamiltonian, 1.0, ansatz="paper", optimiser=optimiser, epsilon=0.3)
    distance, _ = true_error(kraus_errors(found.circuit, dense(hamiltonian, 1.0), 3), rng)
    assert distance <= found.error_bound <= 0.3
    assert found.after.two_qubit_depth <= 6


def test_twenty_qubits_from_the_pauli_sum_in_two_rounds(rng):
    hidden, times = HiddenHamiltonian.random(20, rng), [paper_times()[k] for k in (0, 1, 80, 81)]
    with ThreadPoolExecutor(2) as pool:
        results = Compressor(method="sewn", executor=pool).evolutions(hidden.hamiltonian(), times)
    for time, found in zip(times, results, strict=True):
        z = z_expectations(gates_of(found.circuit.all_operations()), range(20))
        assert (found.rounds, found.after.qubits) == (2, 40)
        assert np.abs(z - z_expectations(hidden.evolution(time), range(20))).max() <= 2 * found.error_bound < 0.01


def test_workers_do_not_change_the_result(rng):
    hamiltonian = HiddenHamiltonian.random(7, rng).hamiltonian()
    with ThreadPoolExecutor(2) as pool:
        alone, shared = (compress(hamiltonian, 3.0, method="sewn", executor=one) for one in (None, pool))
    assert alone.circuit == shared.circuit


def test_a_shallow_circuit_hidden_in_400_layers(rng):
    circuit = sliced_ising_layer(6, rng)
    found = compress(circuit)
    check(found, circuit.unitary(), rng)
    assert (found.before.two_qubit_depth, found.method) == (400, "direct")
    assert found.after.two_qubit_depth <= 6


def test_gates_that_undo_each_other_go_even_if_their_cones_are_wide(rng):
    shallow, noise = brickwork(30, 6, rng), brickwork(30, 50, rng)
    found = compress(circuit_of([*shallow, *noise, *inverse(noise)]))
    assert (found.before.two_qubit_depth, found.after.two_qubit_depth) == (106, 6)


def test_nothing_deeper_than_the_input_is_returned(rng):
    circuit = circuit_of(brickwork(8, 2, rng))
    found = compress(circuit, method="sewn")
    assert (found.method, found.after, found.error_bound) == ("unchanged", found.before, 0)
    assert "CZs deep" in found.notes[0]


def test_a_random_circuit_exits_1_and_writes_nothing(cli, rng):
    write_circuit("deep.qasm", circuit_of(brickwork(10, 40, rng)))
    answer = cli("compress", "deep.qasm", "-o", "out.qasm", "--json", status=1)
    assert f"light cone of qubit {answer.json['qubit']} grew" in answer.err
    assert not Path("out.qasm").exists()


def test_a_chaotic_system_has_no_shallow_form(rng):
    with pytest.raises(NoShallowFormError, match=r"qubit 10 grew past 8 qubits, before the time 1000\.$"):
        compress(chain(20), 1000.0)
    with pytest.raises(NoShallowFormError, match="grew to 5 qubits"):
        compress(circuit_of(brickwork(5, 60, rng)), effort=0.03)


def test_rounded_coefficients_are_named_as_a_likely_cause(rng):
    terms = HiddenHamiltonian.random(12, rng).hamiltonian().terms
    with pytest.raises(NoShallowFormError, match="coefficients were rounded"):
        compress(Hamiltonian([(term, round(value, 6)) for term, value in terms.items()]), 100.0, max_cone=6)


@pytest.mark.parametrize("method", ["direct", "sewn"])
def test_the_command_keeps_registers_and_idle_qubits(cli, method, rng):
    gates = "h a[0]; ccx a[0], a[1], b[1];" * 2 + "cx a[0], a[1]; rz(0.1) a[1]; cx a[0], a[1]; cz a[1], b[1];" * 41
    ending = "barrier a; measure a[1] -> q[2]; measure b[1] -> q[0]; measure a[0] -> Flag[0];"
    Path("in.qasm").write_text(f"{HEADER}qreg a[2]; qreg b[3]; creg spare[2]; creg q[3]; creg Flag[1];{gates}{ending}")
    result = cli("compress", "in.qasm", "--method", method, "-o", "out.qasm", "--json").json
    before, after = read_program("in.qasm"), read_program("out.qasm")
    assert (after.readout, after.qubits) == (before.readout, 10 if method == "sewn" else 5)
    assert after.registers == (("spare", 2), ("m_q", 3), ("m_Flag", 1))
    errors = kraus_errors(after.gates, before.gates.unitary(cirq.LineQubit.range(5)), after.qubits)
    assert true_error(errors, rng)[0] <= result["error_bound"] <= 0.01
    assert result["after"]["two_qubit_depth"] < result["before"]["two_qubit_depth"]


def test_cirqs_measurements_are_restored(cli, rng):
    qubits = cirq.LineQubit.range(4)
    write_circuit("in.json", sliced_ising_layer(3, rng) + cirq.measure(qubits[3], qubits[0], key="result"))
    cli("compress", "in.json", "-o", "out.json")
    assert cirq.measure(qubits[3], qubits[0], key="result") in cirq.read_json("out.json").all_operations()


def test_the_command_on_a_hamiltonian_in_worker_processes(cli, rng, monkeypatch):
    monkeypatch.setattr("bornline.compression.compress.PARALLEL_QUBITS", 1)
    hamiltonian = HiddenHamiltonian.random(5, rng).hamiltonian()
    write_hamiltonian("h.txt", hamiltonian)
    result = cli(
        "compress", "--hamiltonian", "h.txt", "--time", 1e5, "--method", "sewn", "-o", "out.qasm", "--json"
    ).json
    errors = kraus_errors(read_program("out.qasm").gates, dense(hamiltonian, 1e5), 10)
    assert true_error(errors, rng)[0] <= result["error_bound"] < 1e-4


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--hamiltonian", "h.txt"], "go together"),
        (["in.qasm", "--time", 1], "go together"),
        (["--hamiltonian", "h.txt", "--time", "nan"], "finite"),
        (["--hamiltonian", "h.txt", "--time", 1e16], "rounding alone"),
        (["--hamiltonian", "h.txt", "--time", 1, "--geometry", "3x3"], "has 9 qubits, and the input has 2"),
        (["--hamiltonian", "h.txt", "--time", 1, "--geometry", "star"], "Write line, ring"),
        (["--hamiltonian", "h.txt", "--time", 1, "--epsilon", 7], "epsilon is 7"),
        (["--hamiltonian", "h.txt", "--time", 1, "--device", "exact", "--shots", 10], "Give a CIRCUIT"),
        (["--hamiltonian", "bad.txt", "--time", 1], "bad.txt, line 2"),
        (["--hamiltonian", "wide.txt", "--time", 1], "limit for compression"),
        (["in.qasm", "--shots", 10], "Add --device"),
        (["in.qasm", "--device", "exact", "--shots", 10], "20,000 shots or more"),
        (["mid.qasm"], "Only final measurements"),
    ],
)
def test_bad_input_exits_2(cli, words, message):
    files = {
        "h.txt": "1 X0 X1\n1 Z0",
        "bad.txt": "1 X0\n1 X1 Z1",
        "wide.txt": "1 X50000",
        "in.qasm": f"{HEADER}qreg q[2];",
    }
    for name, text in (files | {"mid.qasm": f"{HEADER}qreg q[1]; creg c[1]; measure q -> c; x q;"}).items():
        Path(name).write_text(text)
    assert message in cli("compress", *words, "-o", "out.qasm", status=2).err
    assert not Path("out.qasm").exists()


def test_the_function_takes_a_circuit_or_a_hamiltonian_and_a_time():
    with pytest.raises(InputError, match="Hamiltonian and a time"):
        compress(chain(2))
    with pytest.raises(InputError, match="Did you mean 'sewn'"):
        Compressor(method="sew")


@pytest.mark.parametrize("method", ["direct", "sewn"])
def test_learning_from_shots(method, rng):
    circuit = sliced_ising_layer(5, rng)
    found = Compressor(method=method, block=3).from_shots(circuit, Device(), 500_000, circuits=5000)
    errors = kraus_errors(found.circuit, circuit.unitary(), found.after.qubits)
    infidelity = 1 - np.sum(np.abs(np.trace(errors, axis1=1, axis2=2) / 32) ** 2)
    assert (found.method, found.error_bound, found.simulated) == (method, None, True)
    assert 0 < infidelity <= found.infidelity_bound <= 0.01


def test_shots_are_recorded_and_never_bought_twice(cli, rng):
    write_circuit("in.qasm", circuit_of(brickwork(2, 23, rng)))
    words = ["compress", "in.qasm", "--device", "qsim", "--shots", 40_000, "--circuits", 300, "--epsilon", 0.05]
    words += ["--jobs", "jobs", "--budget", 40_000, "-o", "out.qasm"]
    assert "qsim (simulated)" in cli(*words).out
    assert cli(*words, "--json").json["after"]["two_qubit_gates"] <= 3
    assert "budget" in cli(*words, "--seed", 1, status=2).err
    assert {json.loads(path.read_text())["model"] for path in Path("jobs").glob("*/*/request.json")} == {
        "probe",
        "echo",
    }


def test_a_noisy_device_cannot_vouch_for_a_fit(cli, rng):
    write_circuit("in.qasm", circuit_of([Gate((0, 1), CZ)] * 31))
    answer = cli(
        "compress", "in.qasm", "--device", "noisy", "--shots", 50_000, "--effort", 0.1, "-o", "out.qasm", status=1
    )
    assert "own errors" in answer.err


@pytest.mark.parametrize(
    ("name", "method"),
    [
        ("basis_trotter_n4", "direct"),
        ("hs4_n4", "unchanged"),
        ("ising_n26", "unchanged"),
        ("ising_n420", "unchanged"),
        ("ising_n10", None),
        ("ghz_state_n23", None),
    ],
)
def test_qasmbench(cli, reference, name, method, rng):
    source = reference / "qasmbench" / f"{name}.qasm"
    result = cli("compress", source, "-o", "out.qasm", "--json", status=int(method is None)).json
    assert result["method"] == method
    if method == "unchanged":
        assert Path("out.qasm").read_text() == source.read_text()
    if method == "direct":
        errors = kraus_errors(read_program("out.qasm").gates, read_program(source).gates.unitary(), 4)
        assert true_error(errors, rng)[0] <= result["error_bound"] <= 0.01
        assert result["after"]["two_qubit_gates"] < 100
