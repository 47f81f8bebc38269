"""Qiskit's and IBM's results, written by their own tools."""

import base64
import io
import json
import zlib

import numpy as np
import pytest
from ibm_quantum_schemas.common.tensor import CompressedTensorModel, TensorModel
from qiskit import ClassicalRegister, QuantumCircuit, QuantumRegister
from qiskit.circuit import Parameter
from qiskit.primitives import BitArray, DataBin, PrimitiveResult, SamplerPubResult, StatevectorSampler
from qiskit_aer import AerSimulator
from qiskit_ibm_runtime import RuntimeEncoder

from bornline.formats.results import count_parts, ibm_sampler
from tests.formats.results.support import NARROW, WIDE, read, refusal, save, tally, texts

ANSWER = texts(WIDE)[0]


def preparing(bitstring, **sizes):
    """A circuit that always gives this bitstring, measured into registers of these sizes."""
    registers = [ClassicalRegister(size, name) for name, size in sizes.items()]
    circuit = QuantumCircuit(QuantumRegister(len(bitstring)), *registers, name=f"gives {bitstring[:4]}")
    circuit.x([qubit for qubit, bit in enumerate(bitstring) if bit == "1"])
    circuit.measure(range(len(bitstring)), range(len(bitstring)))
    return circuit


def run(*circuits):
    return AerSimulator(method="stabilizer").run(list(circuits), shots=3, memory=True).result()


def encoded(value):
    return json.dumps(value, cls=RuntimeEncoder)


def bit_array(bits):
    return BitArray.from_bool_array(np.asarray(bits, bool), order="little")


@pytest.fixture(scope="module")
def result():
    return run(preparing(ANSWER, z=3, a=67))


@pytest.mark.parametrize("bit_order", ["q0-first", "q0-last"])
def test_a_result_in_each_form_needs_no_flag_and_is_not_reversed_twice(tmp_path, result, bit_order):
    only_memory = result.to_dict()
    only_memory["results"][0]["data"].pop("counts")
    forms = [encoded(result), encoded(result.to_dict()), encoded(only_memory), str(result.to_dict()), repr(result)]
    for form in forms:
        shots = read(tmp_path, form, bit_order=bit_order)
        assert (shots.counts, shots.notices) == ({ANSWER: 3}, "")


def test_a_results_registers_follow_the_circuit_or_the_user(tmp_path, result):
    swapped = read(tmp_path, encoded(result), circuit_registers=(("a", 67), ("z", 3)))
    assert (swapped.counts, swapped.notices) == ({ANSWER[3:] + ANSWER[:3]: 3}, "")
    one = read(tmp_path, encoded(result), registers="z")
    assert one.counts == {ANSWER[:3]: 3}
    assert "'a' did not count" in one.notices


def test_bare_counts_show_their_order_by_the_sizes_of_their_registers(tmp_path, result):
    shots = read(tmp_path, str(result.get_counts()), "counts.txt", circuit_registers=(("z", 3), ("a", 67)))
    assert shots.counts == {ANSWER: 3}
    assert "bit 0 was read last" in shots.notices
    assert "--bit-order q0-last" in read(tmp_path, result.get_counts()).notices


def test_the_register_that_measure_all_leaves_unused_is_not_taken_for_the_shots(tmp_path):
    circuit = QuantumCircuit(3, 3)
    circuit.x(0)
    circuit.measure_all()
    content = encoded(run(circuit))
    assert read(tmp_path, content, expected_bits=3).counts == {"100": 3}
    assert read(tmp_path, content, circuit_registers=(("c", 3), ("meas", 3))).counts == {"000100": 3}
    assert "only 0s" in refusal(tmp_path, content, circuit_registers=(("c", 3),))


def test_each_circuit_is_a_part_and_a_failed_one_gives_its_cause(tmp_path):
    content = run(preparing("100", c=3), preparing("110", c=3), preparing("010", c=3)).to_dict()
    content["results"][0] |= {"success": False, "status": "ERROR: out of memory", "data": {}}
    content = encoded(content | {"success": False, "status": "ERROR"})
    assert count_parts(save(tmp_path, content)) == 3
    assert "1 is 'gives 110', 2 is 'gives 010'). Choose one with --part" in refusal(tmp_path, content)
    assert read(tmp_path, content, part="1").counts == read(tmp_path, content, part="gives 110").counts == {"110": 3}
    assert "out of memory" in refusal(tmp_path, content, part="0")
    assert "'3' does not name one" in refusal(tmp_path, content, part="3")


def test_quasi_distributions(tmp_path):
    content = "SamplerResult(quasi_dists=[{1: 0.25, 10: 0.75}], metadata=[{'shots': 8}])"
    assert read(tmp_path, content, "r.txt", bits=4).counts == {"1000": 2, "0101": 6}
    as_json = {"quasi_dists": [{"1": 0.25, "10": 0.75}], "metadata": [{"shots": 8}]}
    assert read(tmp_path, as_json, bits=4).counts == {"1000": 2, "0101": 6}
    assert "error mitigation" in refusal(tmp_path, {"quasi_dists": [{"00": 1.01, "11": -0.01}]}, total_shots=100)


def test_a_sampler_result_and_each_piece_of_it(tmp_path):
    data = DataBin(z=bit_array(WIDE[:, :3]), a=bit_array(WIDE[:, 3:]))
    pub = SamplerPubResult(data)
    for value in (PrimitiveResult([pub]), [pub], pub, data, pub.join_data(), {"job": "j", "result": pub}):
        shots = read(tmp_path, encoded(value))
        assert (shots.rows, shots.notices) == (texts(WIDE), "")
    by_name = read(tmp_path, encoded(dict(data.items())), circuit_registers=(("z", 3), ("a", 67)))
    assert by_name.rows == texts(WIDE)


def test_each_point_of_each_pub_is_a_part(tmp_path):
    swept = QuantumCircuit(3)
    swept.rx(Parameter("a"), 0)
    swept.rx(Parameter("b"), 1)
    swept.measure_all()
    values = np.pi * np.array([[[0, 0], [0, 1]], [[1, 0], [1, 1]]])
    content = encoded(StatevectorSampler().run([preparing("001", c=3), (swept, values)], shots=2).result())
    found = [read(tmp_path, content, part=str(part)).counts for part in range(count_parts(save(tmp_path, content)))]
    assert found == [{outcome: 2} for outcome in ("001", "000", "010", "100", "110")]
    assert "2 is 'pub 1 point [0, 1]'" in refusal(tmp_path, content)


def test_an_estimators_result_is_refused(tmp_path):
    assert "no measured bits" in refusal(
        tmp_path, encoded(PrimitiveResult([SamplerPubResult(DataBin(evs=np.ones(2)))]))
    )


def with_array(array):
    np.save(file := io.BytesIO(), array)
    packed = {"__type__": "ndarray", "__value__": base64.b64encode(zlib.compress(file.getvalue())).decode()}
    return {"__type__": "BitArray", "__value__": {"array": packed, "num_bits": 4}}


def test_packed_arrays_are_not_unpickled_or_unpacked_past_the_limit(tmp_path, monkeypatch):
    assert "Python objects" in refusal(tmp_path, with_array(np.array([[{}]])))
    assert "holds uint8 (1, 2)" in refusal(tmp_path, with_array(np.ones((1, 2), np.uint8)))
    zeros = with_array(np.zeros((1 << 20, 1), np.uint8))
    monkeypatch.setattr(ibm_sampler, "RATIO_EXEMPT_BYTES", 1 << 16)
    assert "limit on unpacking" in refusal(tmp_path, zeros)


def rest_register(bits):
    return {"samples": [hex(int(row[::-1], 2)) for row in texts(bits)], "num_bits": bits.shape[1]}


def test_the_rest_form_with_registers_and_with_a_sweep(tmp_path):
    content = {"results": [{"data": {"a": rest_register(WIDE[:, 3:]), "z": rest_register(WIDE[:, :3])}}]}
    assert read(tmp_path, content, circuit_registers=(("z", 3), ("a", 67)), bits=70).rows == texts(WIDE)
    assert "joined in the order 'a', 'z'" in read(tmp_path, content).notices
    points = [rest_register(bits)["samples"] for bits in (1 - NARROW, NARROW)]
    sweep = {"results": [{"data": {"c": {"samples": points, "num_bits": 4}}}]}
    assert read(tmp_path, sweep, part="1").rows == texts(NARROW)


@pytest.mark.parametrize(("version", "model"), [("v1.1", TensorModel), ("v2.0", CompressedTensorModel)])
def test_the_executors_form_with_its_twirling_undone(tmp_path, rng, version, model):
    shots = np.stack([1 - WIDE.reshape(3, 3, 70), WIDE.reshape(3, 3, 70)], axis=1)  # (twirls, points, shots, bits)
    flips = rng.integers(2, size=(3, 2, 1, 70))
    arrays = {"c": shots ^ flips, "measurement_flips.c": flips}
    results = {name: model.from_numpy(array.astype(bool)).model_dump() for name, array in arrays.items()}
    passthrough = {"post_processor": {"twirling": True}}
    content = {"schema_version": version, "data": [{"results": results}], "passthrough_data": passthrough}
    assert read(tmp_path, content, part="1").counts == tally(WIDE)
