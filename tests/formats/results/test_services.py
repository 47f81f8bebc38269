"""The results of Braket, IonQ, Azure and Quantinuum, in the forms that their services send."""

import base64
import gzip
import json

import cirq
import cirq_ionq
import numpy as np
import pytest
from braket.task_result import GateModelTaskResult

from tests.formats.results.support import NARROW, WIDE, read, refusal, tally, texts


def braket_result(qubits, source="", **shots):
    action = {"braketSchemaHeader": {"name": "braket.ir.openqasm.program", "version": "1"}, "source": source}
    metadata = {"id": "task", "shots": len(WIDE), "deviceId": "chip"}
    result = GateModelTaskResult(
        measuredQubits=qubits, taskMetadata=metadata, additionalMetadata={"action": action}, **shots
    )
    return json.loads(result.json())


def test_brakets_columns_are_sorted_by_qubit(tmp_path, rng):
    order = rng.permutation(70)
    shares = {outcome: count / len(WIDE) for outcome, count in tally(WIDE[:, order]).items()}
    for shots in ({"measurements": WIDE[:, order].tolist()}, {"measurementProbabilities": shares}):
        content = braket_result((2 * order).tolist(), **shots)
        for form in (content, json.dumps(json.dumps(content))):
            found = read(tmp_path, form)
            assert (found.counts, found.notices) == (tally(WIDE), "")
    flagged = read(tmp_path, content, bit_order="q0-last")
    assert flagged.counts == tally(WIDE)
    assert "--bit-order was ignored" in flagged.notices


@pytest.mark.parametrize(
    ("qubit", "settings", "expected", "notice"),
    [
        ("q[%d]", {}, "100", "sorted by qubit"),
        ("q[%d]", {"circuit_qubits": (0, 1, 2)}, "100", "matched by qubit"),
        ("q[%d]", {"circuit_registers": (("b", 3),), "circuit_qubits": (1, 2, 0)}, "001", ""),
        ("q[%d]", {"circuit_qubits": (4, 5, 6)}, "001", "unlike the circuit's 4, 5, 6"),
        ("$%d", {"circuit_qubits": (0, 1, 2)}, "001", "in the program's order"),
        ("q[%d]", {"registers": "b"}, "001", ""),
        ("$%d", {}, "001", "in the program's order"),
    ],
)
def test_a_braket_program_that_measures_in_its_own_order(tmp_path, qubit, settings, expected, notice):
    source = "".join(f"b[{bit}] = measure {qubit % number};\n" for bit, number in enumerate([1, 2, 0]))
    shots = read(tmp_path, braket_result([2, 0, 1], source, measurements=[[0, 1, 0]] * len(WIDE)), **settings)
    assert shots.counts == {expected: len(WIDE)}
    assert notice in shots.notices if notice else not shots.notices


def test_a_braket_program_set(tmp_path):
    done = {"inputsIndex": 1, "measurements": NARROW.tolist(), "measuredQubits": [0, 1, 2, 3]}
    failed = {"inputsIndex": 0, "failureMetadata": {"failureReason": "Too deep", "category": "COMPILATION"}}
    content = {
        "braketSchemaHeader": {"name": "braket.task_result.program_set_task_result", "version": "1"},
        "programResults": [{"executableResults": [failed, done], "source": "program.json"}, "programs/1/results.json"],
    }
    assert "Too deep" in refusal(tmp_path, content, part="0")
    assert read(tmp_path, content, part="1").rows == texts(NARROW)
    assert "another file, 'programs/1/results.json'" in refusal(tmp_path, content, part="2")


def ionq_shares(bits):
    return {str(int(outcome[::-1], 2)): count / len(bits) for outcome, count in tally(bits).items()}


def ionq_job(bits, **more):
    numbers = {"qubits": bits.shape[1], "shots": len(bits)}
    return {"id": "j", "status": "completed", "target": "qpu.forte-1", "data": {"histogram": ionq_shares(bits)}} | (
        numbers | more
    )


@pytest.mark.parametrize("bits", [WIDE, np.array([[0, 1, 0, 1], [1, 1, 0, 1]]), np.array([[1, 0, 0]] * 5)], ids=len)
def test_an_ionq_job_even_if_its_keys_look_binary(tmp_path, bits):
    shots = read(tmp_path, json.dumps(ionq_job(bits)).replace("1.0}", "1}"))
    assert (shots.counts, shots.notices) == (tally(bits), "")


def test_ionqs_probabilities_need_the_shots_and_the_width(tmp_path):
    for content in (ionq_shares(WIDE), {"histogram": ionq_shares(WIDE)}):
        assert "--total-shots" in refusal(tmp_path, content, bits=70)
        assert "--bits" in refusal(tmp_path, content, total_shots=9)
        shots = read(tmp_path, content, expected_bits=70, total_shots=9)
        assert shots.counts == tally(WIDE)
        assert "the ideal's 70 bits" in shots.notices
        assert "lowest bit" in shots.notices


def test_an_ionq_job_of_several_circuits(tmp_path):
    ids = [f"{number:08}-0000-0000-0000-000000000000" for number in range(2)]
    content = {ids[0]: {"2": 1}, ids[1]: ionq_shares(NARROW)}
    assert read(tmp_path, content, part="0", bits=4, total_shots=4).counts == {"0100": 4}
    assert read(tmp_path, content, part=ids[1], bits=4, total_shots=4).counts == tally(NARROW)


def test_the_measurements_that_an_sdk_noted_in_an_ionq_job(tmp_path):
    q = cirq.LineQubit.range(4)
    circuit = cirq.Circuit(cirq.X.on_each(q), cirq.measure(q[3], key="a" * 50), cirq.measure(q[2], q[0], key="z"))
    from_cirq = cirq_ionq.Serializer().serialize_single_circuit(circuit).metadata
    header = json.dumps({"meas_mapped": [2, 0, 3], "creg_sizes": [["c", 3]]}).encode()
    for metadata in (from_cirq, {"qiskit_header": base64.b64encode(gzip.compress(header)).decode()}):
        assert read(tmp_path, ionq_job(NARROW, metadata=metadata)).counts == tally(NARROW[:, [2, 0, 3]])


def test_ionqs_registers(tmp_path):
    shots = [{"registers": {"output_all": row, "a": row[3:], "z": row[:3]}} for row in NARROW.tolist()]
    assert read(tmp_path, {"shots": shots}, circuit_registers=(("z", 3), ("a", 1))).rows == texts(NARROW)
    histograms = {"histogram": {"registers": {"a": {"0": 4}, "z": {"110": 4}}}}
    assert "separate histogram" in refusal(tmp_path, histograms)
    assert read(tmp_path, histograms, registers="z").counts == {"110": 4}


def test_counts_that_only_name_an_ionq_backend_are_bitstrings(tmp_path):
    content = {"backend": "ionq_qpu", "status": "done", "results": {"10": 5, "11": 7}}
    assert read(tmp_path, content).counts == {"10": 5, "11": 7}


def test_each_form_of_azure(tmp_path):
    counted = [([int(bit) for bit in outcome], count) for outcome, count in tally(WIDE).items()]
    histogram = [{"Outcome": bits, "Display": str(bits), "Count": count} for bits, count in counted]
    results = [{"Histogram": histogram, "Shots": WIDE.tolist()}, {"Histogram": histogram}]
    forms = [
        *({"DataFormat": "microsoft.quantum-results.v2", "Results": [result]} for result in results),
        {"Histogram": [value for bits, count in counted for value in (str(bits), count / len(WIDE))]},
        {str(bits): count / len(WIDE) for bits, count in counted},
        {str(bits): {"outcome": bits, "count": count} for bits, count in counted},
    ]
    for form in forms:
        shots = read(tmp_path, form, total_shots=len(WIDE))
        assert (shots.counts, shots.notices) == (tally(WIDE), "")


def test_azures_tuples_and_lost_shots(tmp_path):
    shots = [[{"Item2": [0, 1], "Item1": [1]}], [[0, 1], {"Error": {"Name": "Leaked"}}], [[0, 2]]]
    content = {"DataFormat": "microsoft.quantum-results.v2", "Results": [{"Shots": rows} for rows in shots]}
    content["Results"][0]["Shots"][0]["Item2"] = [0, 0]
    assert read(tmp_path, content, part="0").rows == ["100"]
    assert "--bit-order q0-last" in read(tmp_path, content, part="0").notices
    assert read(tmp_path, content, part="0", bit_order="q0-last").rows == ["001"]
    assert "Leaked" in refusal(tmp_path, content, part="1")
    assert "holds 2" in refusal(tmp_path, content, part="2")


def test_quantinuums_registers_have_bit_0_last(tmp_path):
    registers = {"data": texts(WIDE[:, :2:-1]), "z": texts(WIDE[:, 2::-1])}
    circuit = {"circuit_registers": (("z", 3), ("data", 67))}
    in_job = read(tmp_path, {"job": "j", "status": "completed", "results": registers}, **circuit)
    flagged = read(tmp_path, registers | {"access_token": "none"}, bit_order="q0-last", **circuit)
    bare = read(tmp_path, registers, **circuit)
    assert in_job.rows == flagged.rows == bare.rows == texts(WIDE)
    assert in_job.notices == flagged.notices == ""
    assert "Quantinuum's registers" in bare.notices
    assert "differ in their numbers of shots" in refusal(tmp_path, {"a": ["01"], "b": ["1", "0"]})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"state": {"status": "Failed", "reason": "Ran too long"}}, "Ran too long"),
        ({"backend_name": "b", "success": False, "status": "ERROR: bad gate", "results": []}, "bad gate"),
        ({"status": "FAILED", "failureReason": "Chip offline"}, "Chip offline"),
        ({"status": "failed", "target": "simulator", "failure": {"message": "Too many gates"}}, "Too many gates"),
        ({"status": "canceled", "failure": None}, "cancel"),
        ({"status": "Failed", "errorData": {"code": "x", "message": "No quota"}}, "No quota"),
        ({"job": "j", "status": "failed", "error": {"code": 1000, "text": "Compile error"}}, "Compile error"),
        ({"status": "queued"}, "when it has finished"),
        ({"type": "ionq.circuit.v1", "status": "completed", "results": {"probabilities": {"url": "/r"}}}, "Download"),
    ],
)
def test_a_job_with_no_shots_is_refused_with_its_cause(tmp_path, content, message):
    assert message in refusal(tmp_path, content)
