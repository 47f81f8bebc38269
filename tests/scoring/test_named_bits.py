"""Shots are matched to a circuit's bits by the names that the file gives them, whatever their order in it."""

from pathlib import Path

import cirq
import numpy as np
import pytest

from tests.support.oracles import as_integers
from tests.support.random_circuits import probabilities_of, random_circuit

A, B, C, D, E = QUBITS = cirq.LineQubit.range(5)
MEASUREMENTS = {
    "default keys": [cirq.measure(qubit) for qubit in (C, A, E, B, D)],
    "numbered keys": [cirq.measure(qubit, key=f"m{4 - qubit.x}") for qubit in (C, A, E, B, D)],
    "wide keys": [cirq.measure(E, B, C, key="my data"), cirq.measure(D, A, key="Anc")],
    "one key": [cirq.measure(E, B, C, D, A, key="m")],
}


@pytest.mark.parametrize("circuit_file", ["circuit.json", "2.0.qasm", "3.0.qasm"])
@pytest.mark.parametrize("keys", MEASUREMENTS)
def test_cirqs_result_and_its_table_fit_the_circuit_in_any_form(cli, rng, keys, circuit_file):
    gates = random_circuit(5, 4, rng)
    circuit = gates + cirq.Moment(MEASUREMENTS[keys])
    result = cirq.Simulator(seed=1).run(circuit, repetitions=100)
    y = np.zeros((100, 5), np.uint8)
    for measurement in MEASUREMENTS[keys]:
        y[:, [qubit.x for qubit in measurement.qubits]] = result.measurements[str(measurement.gate.key)]
    expected = 32 * probabilities_of(gates)[as_integers(y)].mean() - 1

    is_json = circuit_file.endswith(".json")
    Path(circuit_file).write_text(cirq.to_json(circuit) if is_json else circuit.to_qasm(version=circuit_file[:3]))
    cirq.to_json(result, "result.json")
    result.data.to_csv("indexed.csv")
    result.data.to_csv("plain.csv", index=False)
    result.data.to_parquet("data.parquet")
    for file in ("result.json", "indexed.csv", "plain.csv", "data.parquet"):
        assert cli("score", file, "--ideal", circuit_file, "--json").json["linear_xeb"] == pytest.approx(expected), file


def test_qiskits_memory_of_two_equal_registers_is_not_x_and_y(cli):
    Path("circuit.qasm").write_text("OPENQASM 2.0;\nqreg q[3];\ncreg c[3];\ncreg meas[3];\nx q[0];\nmeasure q -> meas;")
    Path("memory.txt").write_text("001 000\n" * 5)
    words = ["score", "memory.txt", "--ideal", "circuit.qasm", "--bit-order", "q0-last", "--json"]
    assert cli(*words).json["success_rate"] == 1
