"""Printed values are parsed as they were, and damaged results are read, or refused with a message that names them."""

import json
import random

import dimod
import pytest
from hypothesis import given
from hypothesis import strategies as st
from qiskit.primitives import DataBin, PrimitiveResult, SamplerPubResult

from bornline.core.reading_settings import Reading
from bornline.formats.reprs.values import parse_values
from bornline.formats.results import read_result
from bornline.runtime.notices import collecting_notices
from tests.formats.results.support import NARROW, save
from tests.formats.results.test_ibm import bit_array, encoded, rest_register
from tests.formats.results.test_plain import PRINTED
from tests.formats.results.test_services import braket_result, ionq_job
from tests.formats.test_fuzz import damaged_bytes, damaged_json, damaged_text, is_read

HEADER = {"memory_slots": 4, "creg_sizes": [["a", 1], ["b", 3]]}
PACKED = {"width": 2, "array": [[64]]}
TENSOR = {"data": "Bw==", "shape": [2, 4], "dtype": "bool"}
RESULTS = {
    "Qiskit": {"results": [{"shots": 3, "success": True, "header": HEADER, "data": {"counts": {"0x3": 3}}}]},
    "quasi-distribution": {"quasi_dists": [{"1": 0.5, "3": 0.5}], "metadata": [{"shots": 4}]},
    "SamplerV2": json.loads(encoded(PrimitiveResult([SamplerPubResult(DataBin(c=bit_array(NARROW)))]))),
    "REST": {"results": [{"data": {"a": rest_register(NARROW), "b": rest_register(NARROW)}}]},
    "executor": {"schema_version": "v1.0", "data": [{"results": {"c": TENSOR, "measurement_flips.c": TENSOR}}]},
    "Braket": braket_result([1, 0], "b[0] = measure $1; b[1] = measure $0;", measurements=[[0, 1]]),
    "IonQ": ionq_job(NARROW, metadata={"measurement0": "m\x1f2,0", "shots": "4"}),
    "IonQ's shots": {"shots": [{"registers": {"c": [0, 1], "output_all": [0, 1]}}] * 2},
    "Azure": {"Histogram": [{"Outcome": {"Item1": [0, 1], "Item2": 1}, "Count": 1}]},
    "pytket": {"qubits": [], "bits": [["c", [1]], ["c", [0]]], "counts": [{"outcome": PACKED, "count": 2}]},
    "Quantinuum": {"job": "j", "results": {"a": ["01", "11"], "b": ["1", "0"]}},
    "dimod": dimod.SampleSet.from_samples([[1, -1]], "SPIN", energy=0).to_serializable(),
    "pandas": {"m": {"0": 12, "1": 7}, "count": {"0": 3, "1": 1}},
    "pandas, split": {"columns": ["m", "count"], "index": [0, 1], "data": [[12, 3], [7, 1]]},
    "columns": {"data": {"samples": [[0, 1], [1, 1]], "counts": [2, 3]}, "shots": 5},
}
STIM = {"b8": b"\1\7\3", "r8": b"\0\3\4", "ptb64": bytes(range(32)), "hits": b"0,3\n\n", "dets": b"shot M1\nshot\n"}
ROUNDS = [10, pytest.param(400, marks=pytest.mark.soak)]


def read_quietly(path):
    with collecting_notices():
        return read_result(path, Reading(bits=4))


@given(
    st.recursive(
        st.none()
        | st.booleans()
        | st.integers()
        | st.floats(allow_nan=False, allow_infinity=False)
        | st.text("a'\"\\\n\0é#]"),
        lambda inner: st.lists(inner) | st.dictionaries(st.text("01 ") | st.integers(), inner),
        max_leaves=12,
    )
)
def test_what_python_prints_is_parsed_to_the_same_value(value):
    assert repr(parse_values(repr(value), "r.txt")) == repr([value])


@pytest.mark.parametrize("rounds", ROUNDS)
def test_results_of_the_wrong_shape(tmp_path, rounds):
    for kind, content in RESULTS.items():
        text, rng = json.dumps(content), random.Random(kind)
        assert is_read(read_quietly, save(tmp_path, text))
        for _ in range(3 * rounds):
            is_read(read_quietly, save(tmp_path, damaged_json(text, rng)))


@pytest.mark.parametrize("rounds", ROUNDS)
def test_damaged_text_and_bytes(tmp_path, rounds):
    rng = random.Random(0)
    outcomes = set()
    for _ in range(rounds):
        for text in PRINTED.values():
            outcomes.add(is_read(read_quietly, save(tmp_path, damaged_text(text, rng), "r.txt")))
        for form, content in STIM.items():
            outcomes.add(is_read(read_quietly, save(tmp_path, damaged_bytes(content, rng), f"r.{form}")))
    assert outcomes == {True, False}
