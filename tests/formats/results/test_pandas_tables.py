"""pandas' row numbers are never taken for outcomes."""

import cirq
import numpy as np
import pandas as pd
import pytest

from tests.formats.results.support import NARROW, WIDE, read, refusal, tally

BITS = np.tile(NARROW, (5, 1))
DATA = cirq.ResultDict(measurements={"m": BITS}).data
FEW = DATA[:7]
TABLES = {
    "shots": DATA,
    "few shots": FEW,
    "column": DATA["m"],
    "bitstrings": DATA["m"].map("{:04b}".format),
    "counts": DATA["m"].value_counts(),
    "counts in a column": DATA["m"].value_counts().to_frame(),
    "counts beside outcomes": DATA.value_counts().reset_index(),
    "sorted counts": DATA.value_counts().reset_index().sort_values("m"),
    "two keys": cirq.ResultDict(measurements={"a": BITS[:, :3], "b": BITS[:, 3:]}).data,
}


@pytest.mark.parametrize("table", [name for name in TABLES if name not in ("few shots", "two keys")])
def test_what_is_certain_is_read(tmp_path, table):
    frame = TABLES[table]
    for text in (frame.to_json(), frame.to_json(orient="split"), str(frame.to_dict())):
        assert read(tmp_path, text, bits=4).counts == tally(BITS)


@pytest.mark.parametrize("table", ["shots", "few shots", "counts beside outcomes", "two keys"])
@pytest.mark.parametrize("orient", ["index", "records", "table", "values"])
def test_the_other_orients_of_numbers_are_refused(tmp_path, table, orient):
    assert refusal(tmp_path, TABLES[table].to_json(orient=orient), bits=4)


def test_the_number_of_shots_decides_what_may_be_either(tmp_path):
    assert "--total-shots 71 for counts, or --total-shots 7 for rows" in refusal(tmp_path, FEW.to_json(), bits=4)
    assert read(tmp_path, FEW.to_json(), bits=4, total_shots=7).counts == tally(BITS[:7])
    assert read(tmp_path, FEW.to_json(), bits=4, total_shots=71).counts["0011"] == 7


def test_several_keys_are_refused(tmp_path):
    assert "cirq.to_json" in refusal(tmp_path, TABLES["two keys"].to_json(), bits=4)


@pytest.mark.parametrize(
    ("content", "part", "count"),
    [
        ({"m": {0: 1, 1: 2, 2: 0, 3: 4}}, None, 4),
        ({"counts": {0: 1, 1: 2, 2: 0, 3: 3}}, None, 3),
        ({"counts": [{0: 1, 1: 2, 2: 0, 3: 3}]}, None, 3),
        ({"counts": {"a": {0: 1, 1: 2, 2: 0, 3: 3}}}, None, 3),
        ({"a": {0: 1, 1: 2, 2: 0, 3: 9}, "b": {0: 1, 1: 2, 2: 0, 3: 7}}, "b", 7),
    ],
)
def test_counts_of_every_outcome_stay_counts(tmp_path, content, part, count):
    shots = read(tmp_path, content, bits=2, bit_order="q0-last", part=part)
    assert (shots.counts, shots.notices) == ({"00": 1, "10": 2, "11": count}, "")


def test_bare_counts_of_every_outcome_get_a_notice_if_they_could_be_shots(tmp_path):
    shots = read(tmp_path, {0: 1, 1: 2, 2: 0, 3: 3}, bits=2)
    assert shots.counts == {"00": 1, "01": 2, "11": 3}
    assert "For rows, pass --total-shots 4" in shots.notices


@pytest.mark.parametrize("values", [[500, 3, 9], [40, 3, 9, 1, 2, 7, 7, 5]])
def test_bare_counts_of_the_first_outcomes_are_counts(tmp_path, values):
    shots = read(tmp_path, dict(enumerate(values)), bits=10)
    assert shots.counts == {f"{outcome:010b}": count for outcome, count in enumerate(values)}
    assert "They were read as outcomes" in shots.notices


@pytest.mark.parametrize("n_shots", [16, 50])
def test_a_bare_column_of_shots_is_not_taken_for_counts(tmp_path, rng, n_shots):
    content = dict(enumerate(rng.integers(1024, size=n_shots).tolist()))
    assert f"--total-shots {n_shots} for rows" in refusal(tmp_path, content, bits=10)


@pytest.mark.parametrize("orient", ["records", "columns", "split"])
def test_a_field_for_each_bit(tmp_path, orient):
    frame = pd.DataFrame(WIDE, columns=[f"q{qubit}" for qubit in range(70)]).sort_index(axis=1)
    for table in (frame, frame.value_counts().reset_index()):
        shots = read(tmp_path, table.to_json(orient=orient))
        assert (shots.counts, shots.notices) == (tally(WIDE), "")
