"""The results of Cirq, pytket, Stim and dimod, written by those libraries."""

import gzip
from collections import Counter

import cirq
import dimod
import numpy as np
import pytest
import stim
import sympy
from pytket.backends.backendresult import BackendResult
from pytket.circuit import Bit
from pytket.utils.outcomearray import OutcomeArray

from tests.formats.results.support import NARROW, WIDE, read, refusal, save, tally, texts


def cirq_result(**keys):
    return cirq.to_json(cirq.ResultDict(measurements=keys))


TWO_KEYS = cirq_result(system=WIDE[:, :67], ancilla=WIDE[:, 67:])


@pytest.mark.parametrize(
    "settings",
    [
        {"circuit_registers": (("system", 67), ("ancilla", 3))},
        {"circuit_registers": (("m_system", 67), ("m_ancilla", 3))},
        {"circuit_registers": (("ancilla", 3), ("system", 67)), "registers": "system, ancilla"},
    ],
)
def test_cirqs_keys_are_matched_by_name(tmp_path, settings):
    shots = read(tmp_path, TWO_KEYS, **settings)
    assert (shots.rows, shots.notices) == (texts(WIDE), "")


@pytest.mark.parametrize("repeats", [1, 30])
def test_a_printed_result_has_a_string_for_each_qubit(tmp_path, repeats):
    bits = np.tile(WIDE, (repeats, 1))
    result = cirq.ResultDict(measurements={"q(0),q(1)": bits[:, :2], "rest": bits[:, 2:]})
    shots = read(tmp_path, f"{result}\n", "r.txt")
    assert shots.rows == texts(bits)
    assert "a string for each qubit" in shots.notices


def test_a_print_that_is_cut_short_or_has_several_results_is_refused(tmp_path):
    printed = str(cirq.ResultDict(measurements={"m": NARROW}))
    assert "copied in full" in refusal(tmp_path, printed[:-1], "r.txt")
    assert "several lines" in refusal(tmp_path, f"{printed}\n{printed}", "r.txt")


def test_keys_that_nothing_orders_are_sorted_with_a_notice(tmp_path):
    for settings in ({}, {"circuit_registers": (("c", 70),)}):
        shots = read(tmp_path, TWO_KEYS, **settings)
        assert shots.rows == texts(np.roll(WIDE, 3, axis=1))
        assert "joined in the order 'ancilla', 'system'" in shots.notices


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"registers": "sytem"}, "no register 'sytem'. For --registers, choose from 'ancilla', 'system'"),
        ({"registers": "system,system"}, "twice"),
        ({"circuit_registers": (("system", 3), ("ancilla", 67))}, "'system' has 67 bits, and the circuit's has 3"),
        ({"part": "1"}, "one circuit"),
    ],
)
def test_wrong_names_and_parts_are_refused(tmp_path, settings, message):
    assert message in refusal(tmp_path, TWO_KEYS, **settings)


def test_keys_from_openqasm_and_keys_with_commas(tmp_path):
    imported = cirq_result(z_0=NARROW[:, :1], z_1=NARROW[:, 1:2], a_0=NARROW[:, 2:3], a_1=NARROW[:, 3:])
    assert read(tmp_path, imported, circuit_registers=(("z", 2), ("a", 2))).rows == texts(NARROW)
    on_grid = cirq_result(**{"q(0, 1)": NARROW[:, :1], "q(0, 0)": NARROW[:, 1:2]})
    assert read(tmp_path, on_grid, registers="q(0, 1),q(0, 0)").rows == texts(NARROW[:, :2])
    assert read(tmp_path, on_grid).notices == ""


def test_the_points_of_a_sweep_and_printed_results(tmp_path):
    a, b = cirq.LineQubit.range(2)
    circuit = cirq.Circuit(cirq.X(a) ** sympy.Symbol("t"), cirq.measure(a, key="z"), cirq.measure(b, key="a"))
    results = cirq.Simulator().run_sweep(circuit, cirq.Points("t", [0, 1]), repetitions=3)
    assert "1 is 't=1'" in refusal(tmp_path, cirq.to_json(results))
    assert read(tmp_path, cirq.to_json(results), part="1", registers="z,a").counts == {"10": 3}
    for printed in (repr(results[1]), str(results[1].measurements)):
        assert read(tmp_path, printed, "r.txt", registers="z,a").counts == {"10": 3}


def test_score_takes_the_order_of_keys_from_the_circuit(cli, tmp_path):
    q = cirq.LineQubit.range(3)
    circuit = cirq.Circuit(cirq.X(q[0]), cirq.measure(q[:2], key="z"), cirq.measure(q[2], key="a"))
    cirq.to_json(circuit, tmp_path / "circuit.json")
    save(tmp_path, cirq.to_json(cirq.Simulator().run(circuit, repetitions=20)))
    assert cli("score", "r.json", "--ideal", "circuit.json", "--json").json["linear_xeb"] == pytest.approx(7)


def test_pytkets_shots_and_counts_in_any_order_of_bits(tmp_path, rng):
    order = rng.permutation(70)
    bits = [Bit("z", int(index)) if index < 3 else Bit("a", int(index) - 3) for index in order]
    counts = Counter(OutcomeArray.from_readouts([row]) for row in WIDE[:, order])
    for measured in ({"shots": OutcomeArray.from_readouts(WIDE[:, order])}, {"counts": counts}):
        result = BackendResult(c_bits=bits, **measured)
        shots = read(tmp_path, result.to_dict(), circuit_registers=(("z", 3), ("a", 67)))
        assert (shots.counts, shots.notices) == (tally(WIDE), "")
        assert read(tmp_path, result.to_dict()).counts == read(tmp_path, str(result.get_counts()), "c.txt").counts


def stim_file(tmp_path, bits, form):
    path = tmp_path / "written"
    stim.write_shot_data_file(data=bits.astype(bool), path=path, format=form, num_measurements=bits.shape[1])
    return path.read_bytes()


@pytest.mark.parametrize("form", ["b8", "r8", "ptb64", "hits", "dets"])
def test_each_of_stims_formats(tmp_path, rng, form):
    bits = rng.random((128, 301)) < rng.choice([0, 0.002, 0.5], size=(128, 1))  # r8 splits long runs of 0s
    bits[-1] = 0
    content = stim_file(tmp_path, bits, form)
    shots = read(tmp_path, content, f"s.{form}", bits=301)
    assert (shots.rows, shots.notices) == (texts(bits), "")
    packed = read(tmp_path, gzip.compress(content), f"s.{form}.gz", expected_bits=301)
    assert packed.rows == texts(bits)
    assert "the ideal's 301 bits" in packed.notices
    assert "--bits" in refusal(tmp_path, content, f"s.{form}")
    assert "does not hold shots of 299 bits" in refusal(tmp_path, content, f"s.{form}", bits=299)


def test_stims_shots_may_start_like_an_archive_and_may_not_be_detections(tmp_path):
    assert read(tmp_path, b"\x1f\x8b", "s.b8", bits=8).rows == ["11111000", "11010001"]
    assert "line 1" in refusal(tmp_path, b"shot D0 L1\n", "s.dets", bits=2)


@pytest.mark.parametrize("pack_samples", [True, False])
@pytest.mark.parametrize("vartype", ["BINARY", "SPIN"])
def test_a_sample_set_with_its_variables_in_any_order(tmp_path, rng, vartype, pack_samples):
    order = rng.permutation(70)
    samples = dimod.SampleSet.from_samples(
        (WIDE[:, order].astype(int), order.tolist()), "BINARY", energy=0, sort_labels=False
    )
    content = samples.aggregate().change_vartype(vartype).to_serializable(pack_samples=pack_samples)
    shots = read(tmp_path, content)
    assert shots.counts == tally(WIDE)
    assert ("−1 was read as bit 0" in shots.notices) == bool(shots.notices) == (vartype == "SPIN")
    assert read(tmp_path, content, minus_one=1).counts == tally(1 - WIDE if vartype == "SPIN" else WIDE)
    assert set(read(tmp_path, content, count_column="none").counts.values()) == {1}


def test_a_sample_set_with_names_or_with_other_values(tmp_path):
    names = ["x10", "x2", "x1", "x0"]
    content = dimod.SampleSet.from_samples((NARROW, names), "BINARY", energy=0, sort_labels=False).to_serializable()
    assert read(tmp_path, content).rows == texts(NARROW[:, ::-1])
    assert "'x0', 'x1', 'x2', 'x10'" in read(tmp_path, content).notices
    assert read(tmp_path, content, registers=",".join(names)).rows == texts(NARROW)
    assert "holds 5" in refusal(tmp_path, dimod.SampleSet.from_samples([[0, 5]], "INTEGER", energy=0).to_serializable())
