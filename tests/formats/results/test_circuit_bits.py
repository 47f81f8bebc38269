"""A result's qubits and registers become the output bits of the circuit that is the ideal."""

import json

import cirq
import numpy as np
import pytest
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister, qasm2, qasm3

from bornline.core.reading_settings import Reading
from bornline.scoring.instances import Instance
from tests.formats.results.support import NARROW, WIDE, read, save, tally, texts
from tests.formats.results.test_services import braket_result, ionq_job, ionq_shares

BITS = WIDE[:, :12]
BY_QUBIT = {
    "IonQ job": ionq_job(BITS),
    "IonQ shots": {"shots": [{"registers": {"output_all": row}} for row in BITS.tolist()]},
    "IonQ histogram": {"histogram": {"registers": {"output_all": tally(BITS)}}},
    "IonQ shares": {"shots": len(BITS), "histogram": ionq_shares(BITS)},
    "Braket": braket_result(list(range(11, -1, -1)), measurements=BITS[:, ::-1].tolist()),
    "Cirq": cirq.to_json(cirq.ResultDict(measurements={f"q({qubit})": BITS[:, [qubit]] for qubit in range(12)})),
}


@pytest.mark.parametrize("form", BY_QUBIT)
@pytest.mark.parametrize("measured", [(3, 0, 11, 1, 2, 10, 9, 4, 5, 7, 8, 6), (11, None, 2, 5)], ids=len)
def test_qubits_are_read_as_the_circuit_measures_them(tmp_path, form, measured):
    expected = [[0 if qubit is None else row[qubit] for qubit in measured] for row in BITS]
    shots = read(tmp_path, BY_QUBIT[form], circuit_qubits=measured, circuit_registers=(("c", len(measured)),))
    assert shots.counts == tally(expected)
    assert ("does not measure the qubits 0, 1, 3" in shots.notices) == (len(measured) < 12)


def test_qubits_with_other_numbers_are_named(tmp_path):
    content = braket_result([7, 2, 10], measurements=BITS[:, :3].tolist())
    shots = read(tmp_path, content, circuit_qubits=(2, 0, 1))
    assert shots.rows == texts(BITS[:, [2, 1, 0]])
    assert "the qubits 2, 7, 10, and the circuit measures 0, 1, 2" in shots.notices
    assert "cannot be matched" in read(tmp_path, content, circuit_qubits=(0, 1)).notices


@pytest.mark.parametrize("measured", [(1, 2, 3, 0), (9, 2, 3, 0)])
def test_qiskits_bare_shares_stay_classical_bits(tmp_path, measured):
    printed = str({int(key): share for key, share in ionq_shares(NARROW).items()})
    shots = read(tmp_path, printed, circuit_qubits=measured, expected_bits=4, total_shots=4)
    assert shots.counts == tally(NARROW)
    assert "classical bits, as Qiskit's are" in shots.notices


def rest_result(registers):
    data = {
        name: {"samples": [hex(int(text[::-1], 2)) for text in texts(bits)], "num_bits": bits.shape[1]}
        for name, bits in sorted(registers.items())
    }
    return {"results": [{"data": data, "metadata": {}}], "metadata": {"version": 2}}


def rows_against(folder, content, qasm):
    _, batches = Instance(save(folder, json.dumps(content)), save(folder, qasm, "c.qasm"), Reading()).open()
    return texts(np.vstack([batch.y for batch in batches]))


@pytest.mark.parametrize("exporter", [qasm2, qasm3], ids=["2", "3"])
def test_registers_that_qiskit_renamed(tmp_path, exporter):
    names = ["y", "x", "my c", "Out", "b"] if exporter is qasm3 else ["my c", "Out", "b"]
    circuit = QuantumCircuit(QuantumRegister(2 * len(names), "q"), *(ClassicalRegister(2, name) for name in names))
    circuit.measure(circuit.qubits, circuit.clbits)
    content = rest_result({name: BITS[:, 2 * i : 2 * i + 2] for i, name in enumerate(names)})
    assert rows_against(tmp_path, content, exporter.dumps(circuit)) == texts(BITS[:, : 2 * len(names)])


@pytest.mark.parametrize("first_key", [None, "z"])
def test_cirqs_numbered_registers_keep_their_declared_order(tmp_path, first_key):
    qubits = cirq.LineQubit.range(12)
    circuit = cirq.Circuit(cirq.measure(qubits[0], key=first_key), map(cirq.measure, qubits[1:]))
    qasm = circuit.to_qasm()
    names = [register.name for register in qasm2.loads(qasm).cregs]
    content = rest_result({name: BITS[:, [bit]] for bit, name in enumerate(names)})
    with pytest.warns(UserWarning, match="--registers"):
        assert rows_against(tmp_path, content, qasm) == texts(BITS)
