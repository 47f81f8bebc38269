"""Ideals as the SDKs, NumPy and pandas save them."""

import io
import json
import pprint
import random

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from qiskit import QuantumCircuit
from qiskit.quantum_info import Statevector, random_statevector

from bornline import InputError, ProbabilityTable, Samples, TooLargeError, read_ideal
from bornline.runtime.notices import collecting_notices
from tests.formats.test_fuzz import damaged_json, damaged_text, is_read
from tests.formats.test_variants import npy, saved

STATE = random_statevector(8, seed=5)
PSI, P = STATE.data, STATE.probabilities()
KEYS = [f"{index:03b}" for index in range(8)]
BITS = np.array([list(map(int, key)) for key in KEYS])
BY_KEY = dict(zip(KEYS, P.tolist(), strict=True))
REAL_PSI = np.sqrt(P) * [1, -1, 1, 1, -1, 1, 1, 1]


def written(write, *arguments, **keywords):
    write(file := io.BytesIO(), *arguments, **keywords)
    return file.getvalue()


def as_json(content, **options):
    return "ideal.json", json.dumps(content, **options)


def parts(value):
    return [value.real, value.imag]


CERTAIN = {
    "a dict": as_json(BY_KEY),
    "registers": as_json({f"{key[0]} {key[1:]}": p for key, p in BY_KEY.items()}),
    "kets": as_json({f"|{key}>": p for key, p in BY_KEY.items()}),
    "amplitudes as pairs": as_json(STATE.to_dict(), default=parts),
    "amplitudes as text": as_json(STATE.to_dict(), default=str),
    "amplitudes as objects": as_json(STATE.to_dict(), default=lambda value: {"re": value.real, "im": value.imag}),
    "all the numbers as keys": as_json(dict(enumerate(P))),
    "hexadecimal keys": as_json({"num_qubits": 3, "probabilities": {hex(k): p for k, p in enumerate(P)}}),
    "a list": as_json(P.tolist()),
    "a list of pairs": as_json(PSI.tolist(), default=parts),
    "nested lists": as_json(P.reshape(2, 2, 2).tolist()),
    "two lists of parts": as_json({"real": PSI.real.tolist(), "imag": PSI.imag.tolist()}),
    "named real amplitudes": as_json({"state_vector": REAL_PSI.tolist()}),
    "items": as_json(list(BY_KEY.items())[::-1]),
    "records": as_json([{"bitstring": key, "probability": p} for key, p in BY_KEY.items()]),
    "probabilities_dict": ("ideal.txt", str(STATE.probabilities_dict())),
    "a print named as JSON": ("ideal.json", str(STATE.probabilities_dict())),
    "to_dict": ("ideal.txt", pprint.pformat(STATE.to_dict())),
    "tuples as keys": ("ideal.txt", str(dict(zip(map(tuple, BITS.tolist()), P, strict=True)))),
    "a printed array": ("ideal.txt", str(PSI)),
    "an array's repr": ("ideal.txt", repr(PSI.astype(np.complex64))),
    "npy": ("ideal.npy", npy(P)),
    "npy of amplitudes": ("ideal.npy", npy(PSI.astype(np.complex64))),
    "npy of complex probabilities": ("ideal.npy", npy(PSI * PSI.conj())),
    "a tensor in Fortran's order": ("ideal.npy", npy(np.asfortranarray(PSI.reshape(2, 2, 2)))),
    "a ket": ("ideal.npy", npy(PSI[:, None])),
    "npz": ("ideal.npz", written(np.savez_compressed, P)),
    "npz with bitstrings": ("ideal.npz", written(np.savez, bitstrings=KEYS[::-1], amplitudes=PSI[::-1])),
    "savetxt": ("ideal.txt", written(np.savetxt, P)),
    "savetxt of amplitudes": ("ideal.txt", written(np.savetxt, PSI)),
    "savetxt of parts": ("ideal.txt", written(np.savetxt, np.c_[PSI.real, PSI.imag])),
    "one row": ("ideal.csv", written(np.savetxt, [P], delimiter=",")),
    "decimal commas": ("ideal.csv", "p\n" + "\n".join(map(str, P)).replace(".", ",")),
    "a Series": ("ideal.csv", pd.Series(P).to_csv()),
    "a Series with no index": ("ideal.csv", pd.Series(P).to_csv(index=False)),
    "a Series by bitstring": ("ideal.csv", pd.Series(BY_KEY, name="probability").to_csv()),
    "a column of states": ("ideal.csv", pd.DataFrame({"state": KEYS, "amplitude": PSI}).to_csv()),
    "numbers in any order": ("ideal.csv", pd.DataFrame({"outcome": range(8), "p": P})[::-1].to_csv(index=False)),
    "lines with colons": ("ideal.txt", "".join(f"{key}: {p}\n" for key, p in BY_KEY.items())),
    "a workbook": ("ideal.xlsx", written(pd.DataFrame({"bitstring": KEYS, "p": P}).to_excel, index=False)),
    "lost zeros": ("ideal.csv", pd.DataFrame({"bitstring": map(int, KEYS), "p": P}).to_csv(index=False)),
}


@pytest.fixture
def read(tmp_path):
    def read_with_notices(name, content, **options):
        with collecting_notices() as notices:
            return read_ideal(saved(tmp_path, name, content), **options), " ".join(notices)

    return read_with_notices


def probabilities(ideal, bits=BITS):
    return np.exp2(ideal.log2_prob(Samples(bits)))


@pytest.mark.parametrize("form", CERTAIN)
def test_each_form_gives_the_probabilities_in_either_bit_order(read, form):
    for bit_order, bits in (("q0-first", BITS), ("q0-last", BITS[:, ::-1])):
        ideal, notices = read(*CERTAIN[form], bit_order=bit_order)
        assert isinstance(ideal, ProbabilityTable)
        assert notices == ""
        np.testing.assert_allclose(probabilities(ideal, bits), P, atol=1e-6)
        assert 2 ** ideal.log2_collision() == pytest.approx(P @ P, abs=1e-6)


@pytest.mark.parametrize(
    ("file", "notice"),
    [
        (("ideal.npy", npy(REAL_PSI)), "real amplitudes"),
        (("ideal.npy", npy(np.sqrt(P))), "real amplitudes"),
        (("ideal.txt", "".join(f"{key} {a}\n" for key, a in zip(KEYS, REAL_PSI, strict=True)) * 2), "real amplitudes"),
        (("ideal.txt", str(STATE)), "Qiskit puts it last"),
        (("ideal.txt", f"Our state\n{BY_KEY}"), "as a title"),
        (("ideal.npz", written(np.savez, probs=P, angles=[1, 2])), "ignored 'angles'"),
        (as_json({"device": "ours", "probabilities": BY_KEY}), "ignored 'device'"),
        (("ideal.csv", pd.DataFrame({"y": KEYS, "p": P, "re": 0, "im": 0}).to_csv()), "ignored re, im"),
    ],
    ids=range(8),
)
def test_what_is_skipped_or_assumed_is_named(read, file, notice):
    ideal, notices = read(*file)
    np.testing.assert_allclose(probabilities(ideal), P, atol=1e-6)
    assert notice in notices


def test_a_partial_list_of_wide_bitstrings_says_what_it_took_its_numbers_for(read, rng):
    bits = rng.integers(2, size=(2, 70))
    first, second = ("".join(map(str, row)) for row in bits)
    for value, meaning, expected in ((1e-9, "probabilities", [1e-9, 2e-9]), (-1e-9, "amplitudes", [1e-18, 4e-18])):
        ideal, notices = read(*as_json({first: value, second: 2e-9}))
        np.testing.assert_allclose(probabilities(ideal, bits), expected)
        assert ideal.log2_collision() is None
        assert f"the {meaning} of some" in notices


@pytest.mark.parametrize("write", [lambda state: npy(state.data), lambda state: str(state.probabilities_dict())])
def test_the_likeliest_outcome_has_qubit_0_first(read, write):
    circuit = QuantumCircuit(9)
    circuit.x([0, 1, 5])
    content = write(Statevector(circuit))
    ideal, _ = read("ideal.npy" if isinstance(content, bytes) else "ideal.txt", content, bit_order="q0-last")
    assert ideal.likeliest(1)[0].tolist() == [[1, 1, 0, 0, 0, 1, 0, 0, 0]]


def test_a_part_is_chosen_by_its_name(read):
    for file in (("ideal.npz", written(np.savez, a=P[::-1], b=P)), as_json({"a": P[::-1].tolist(), "b": BY_KEY})):
        np.testing.assert_allclose(probabilities(read(*file, part="b")[0]), P)
        with pytest.raises(InputError, match=r"'a', 'b'.*--ideal-part"):
            read(*file)


def test_a_printed_dict_may_be_longer_than_a_tables_line(read, monkeypatch):
    monkeypatch.setattr("bornline.formats.text.MAX_LINE_LENGTH", 100)
    np.testing.assert_allclose(probabilities(read("ideal.txt", str(BY_KEY))[0]), P)


@pytest.mark.parametrize(
    ("file", "message"),
    [
        (as_json({"00": 512, "11": 488}), "sum to 1000.*Divide counts"),
        (as_json({"0": 0.5, "3": 0.5}), "how many bits"),
        (as_json({"0x0": 0.5, "0x3": 0.5}), "how many bits"),
        (("ideal.txt", "{10: 0.5, 11: 0.5}"), "how many bits"),
        (as_json({"n": 1, "p": {"0": 0.5, "3": 0.5}}), "numbers of 1 bits"),
        (as_json({"00": 0.7, "01": -0.1, "11": 0.4}), "quasi-probabilities"),
        (as_json({"00": 0.5, "11": None}), "None is not a probability"),
        (as_json({"probabilities": np.sqrt(P).tolist()}), "must sum to 1"),
        (as_json([BY_KEY, BY_KEY]), "2 objects"),
        (as_json({"n": 2, "theta": [0.5, 0.5]}), '"kind" is missing'),
        (("ideal.npy", npy(P[:6] / P[:6].sum())), r"shape \(6,\)"),
        (("ideal.npy", npy(P / 2)), "neither probabilities nor amplitudes"),
        (("ideal.npy", npy(np.outer(PSI, PSI.conj()))), "density matrix"),
        (("ideal.npy", npy([np.nan, 1])), "number 1 is nan"),
        (("ideal.npy", npy(KEYS)), "of the type"),
        (("ideal.txt", str(np.full(2048, 1 / 2048))), "cut short"),
        (("ideal.txt", "0.5\n0.25\nn/a\n0.25\n"), "row 3: 'n/a' is not one number"),
        (("ideal.txt", "p\nNaN\n0.5\n0.5\n"), "row 2: 'NaN'"),
        (("ideal.csv", "outcome,p\n3,0.5\n6,0.5\n"), "how many bits"),
        (("ideal.txt", "{'0': 0.5, '1': 0.5, '1': 0.25}"), "appears twice"),
    ],
    ids=range(20),
)
def test_what_is_unclear_is_refused(read, file, message):
    with pytest.raises(InputError, match=f"{file[0]}.*{message}"):
        read(*file)


def test_an_array_past_the_memory_limit_is_refused(read, monkeypatch):
    monkeypatch.setenv("BORNLINE_MEMORY_GIB", "0.00001")
    with pytest.raises(TooLargeError, match="BORNLINE_MEMORY_GIB"):
        read("ideal.npy", npy(np.full(4096, 1 / 4096)))


TEXTS = [
    (name, content if isinstance(content, str) else content.decode())
    for name, content in CERTAIN.values()
    if name.endswith((".json", ".txt", ".csv"))
]


@settings(max_examples=200)
@given(st.sampled_from(TEXTS), st.integers().map(random.Random))
def test_a_damaged_file_is_read_or_refused_cleanly(tmp_path, file, rng):
    name, text = file
    damage = damaged_json if name.endswith(".json") and "np." not in text and rng.random() < 0.7 else damaged_text
    with collecting_notices():
        is_read(read_ideal, saved(tmp_path, name, damage(text, rng)))
