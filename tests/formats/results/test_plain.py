"""Counts and lists in no vendor's format, as JSON and as Python prints them."""

import gzip
import json
import os
import pprint
from collections import Counter, OrderedDict, defaultdict

import numpy as np
import pandas as pd
import pytest

from bornline import read_samples
from bornline.core.reading_settings import Reading
from bornline.formats import results
from bornline.formats.reprs import tokens
from bornline.formats.results import count_parts, is_result_file, read_model_content
from bornline.formats.results.content import read_content
from bornline.runtime.notices import collecting_notices
from bornline.scoring.instances import Instance
from bornline.scoring.pooling import score_instances
from tests.formats.results.support import NARROW, read, refusal, save, tally, texts

COUNTS = dict(tally(NARROW))
TABLE = pd.DataFrame({"bitstring": list(COUNTS), "counts": list(COUNTS.values())})
PRINTED = {
    "dict": str(COUNTS),
    "Counter": str(Counter(COUNTS)),
    "OrderedDict": str(OrderedDict(COUNTS)),
    "defaultdict": str(defaultdict(int, COUNTS)),
    "NumPy's scalars": str({np.str_(key): np.int64(count) for key, count in COUNTS.items()}),
    "tensors": "{'1100': tensor(2, requires_grad=True), '1000': array(1), '0111': np.float64(1.0),}",
    "tuples": str(Counter(map(tuple, NARROW))),
    "tuples of booleans": str(Counter(map(tuple, NARROW.astype(bool)))),
    "pairs": str(Counter(COUNTS).most_common()),
    "wrapped": pprint.pformat({"counts": COUNTS, "note": "it's done", "seed": None, "ok": True}, width=20),
    "assigned": f"# from 3 May\ncounts = {COUNTS}  # 4 shots\n",
    "strings": str(texts(NARROW)),
    "array": str(NARROW),
    "array's repr": repr(NARROW.astype(float)),
    "JSON": json.dumps(COUNTS),
    "records": TABLE.to_json(orient="records"),
    "lines of records": TABLE.to_json(orient="records", lines=True),
    "pandas' columns": TABLE.to_json(),
    "lists side by side": json.dumps({"samples": list(COUNTS), "counts": list(COUNTS.values())}),
    "beside other lists": json.dumps({"results": COUNTS, "edges": [[0, 1], [1, 2]], "target": ["1100"], "notes": {}}),
    "named shots": json.dumps({"shots": 4, "seeds": [5, 6], "measurements": NARROW.tolist()}),
}


@pytest.mark.parametrize("name", ["r.txt", "r.json"])
@pytest.mark.parametrize("form", PRINTED)
def test_each_way_to_print_or_save_them(tmp_path, form, name):
    shots = read(tmp_path, PRINTED[form], name)
    assert (shots.counts, shots.notices) == (COUNTS, "")
    assert read(tmp_path, PRINTED[form], name, bit_order="q0-last").counts == tally(NARROW[:, ::-1])


def test_a_printed_dict_may_be_packed_and_have_a_title(tmp_path):
    shots = read(tmp_path, gzip.compress(f"Run 7, día 2\r\nCounts: {COUNTS}\r\n".encode("utf-16")), "r.txt.gz")
    assert shots.counts == COUNTS
    assert "as a title" in shots.notices
    assert read_model_content(save(tmp_path, PRINTED["Counter"])) is None


@pytest.mark.parametrize(
    "text",
    [
        "y,count\n01,5\n",
        "(0, 1),5\n(1, 1),2\n",
        "[0 1 1]\n[1 1 0]\n",
        "['0', '1'],5\n",
        '{"backend": "b"}\ny,count\n01,5\n',
        '{"backend": "b"}\n"01"\n"11"\n',
        "# {'01': 5}\n01\n",
        'meta,y\n"{""a"": 1}",01\n',
        "y meta\n01 {'a': 1}\n",
        "Run(seed=1)\n01\n",
        "shots=1\n01\n",
        "shots=1\n01",
    ],
)
def test_a_table_is_left_to_the_reader_of_tables(tmp_path, text):
    assert not is_result_file(save(tmp_path, text, "shots.txt"))
    assert count_parts(tmp_path / "shots.txt") == 1


@pytest.mark.skipif(not os.path.isdir("/dev/fd"), reason="there are no paths for pipes")  # noqa: PTH112
def test_a_pipe_is_not_consumed():
    reader, writer = os.pipe()
    os.write(writer, b"01\n11\n")
    os.close(writer)
    assert read_samples(f"/dev/fd/{reader}").y.tolist() == [[0, 1], [1, 1]]
    os.close(reader)


@pytest.mark.parametrize(
    ("content", "settings", "expected", "notice"),
    [
        ({"12": 2, "1": 1}, {"bits": 4}, {"1100": 2, "0001": 1}, "highest bit"),
        ({"12": 2, "1": 1}, {"bits": 4, "bit_order": "q0-last"}, {"0011": 2, "1000": 1}, ""),
        ({"width": 3.0, "counts": {"0x1": 2}}, {}, {"001": 2}, "highest bit"),
        ({"12": 2}, {"expected_bits": 5}, {"01100": 2}, "the ideal's 5 bits"),
        ({str(2**69 + 2): 1}, {"bits": 70}, {"1" + "0" * 67 + "10": 1}, "highest bit"),
        ("Counter({10: 2, 11: 1})", {"bits": 4}, {"1010": 2, "1011": 1}, "highest bit"),
        ([12, 12, 1], {"bits": 4}, {"1100": 2, "0001": 1}, "highest bit"),
        ({"10": 2, "11": 1}, {}, {"10": 2, "11": 1}, ""),
        ({"110": 2, "1": 1}, {"bits": 4}, {"0110": 2, "0001": 1}, ""),
        ({"0b10": 2, "0b1": 1}, {"bits": 4}, {"0010": 2, "0001": 1}, ""),
        ({"0x1": 2}, {"expected_bits": 3, "bit_order": "q0-last"}, {"100": 2}, "the ideal's 3 bits"),
        ({"01": 0.25, "10": 0.75}, {"total_shots": 8}, {"01": 2, "10": 6}, ""),
        ({"01": 37.5, "10": 62.5}, {"total_shots": 8}, {"01": 3, "10": 5}, ""),
        ({"shots": 8, "probabilities": {"01": 1.0}}, {}, {"01": 8}, ""),
        ({"00": 1 / 3, "01": 1 / 3, "10": 1 / 3}, {"total_shots": 4}, {"00": 1, "01": 2, "10": 1}, "rounded"),
        ({"shots": 8, "counts": {"01": 1}}, {}, {"01": 1}, "8 shots were taken, and 1 were read"),
        ({"01": 3}, {"total_shots": 8}, {"01": 3}, "--total-shots 8 was ignored"),
        ({"01": 3}, {"registers": "c"}, {"01": 3}, "--registers was ignored"),
        ({"01": 3}, {"part": "0"}, {"01": 3}, ""),
        ([[1, -1], [1, 1]], {"minus_one": 1}, {"01": 1, "00": 1}, ""),
        ([[1, 1]], {"minus_one": 1}, {"00": 1}, ""),
        ("{(1, -1): 2, (-1, -1): 1}", {"minus_one": 0}, {"10": 2, "00": 1}, ""),
        ('{"01": 5, "10": 1, "01": 5}', {}, {"01": 5, "10": 1}, "'01' appears twice"),
        ("{'01': 5, '01': 5}", {}, {"01": 5}, "'01' appears twice"),
        ({"counts": {"01": 5}, "mitigated": {"01": 6}}, {}, {"01": 5}, "not from 'mitigated'"),
        ({"bitstrings": ["01", "10"], "hits": [5, 1]}, {}, {"01": 5, "10": 1}, "'hits' was taken"),
        ({"bitstrings": ["01", "10"], "k": [5, 1]}, {}, {"01": 5, "10": 1}, "'k' was taken"),
        ({"bitstrings": ["01", "01"], "k": [5, 1]}, {}, {"01": 2}, "'k' did not count"),
        ({"bitstrings": ["01", "10"], "k": [5, 1]}, {"count_column": "k"}, {"01": 5, "10": 1}, ""),
        ({"first": {"01": 1}, "about": {"seed": 3}, "second": {"10": 2}}, {"part": "second"}, {"10": 2}, ""),
        ({"1": {"01": 1}, "2": {"10": 2}}, {"part": "1"}, {"10": 2}, "count from 0"),
        ("{'01': 1}\n{'10': 2}\n", {"part": "1"}, {"10": 2}, ""),
        ([{"01": 1}, {}, {"10": 2}], {"part": "2"}, {"10": 2}, ""),
    ],
)
def test_what_is_assumed_is_named(tmp_path, content, settings, expected, notice):
    shots = read(tmp_path, content, **settings)
    assert shots.counts == expected
    assert notice in shots.notices if notice else not shots.notices


@pytest.mark.parametrize(
    ("content", "settings", "message"),
    [
        ({"12": 2}, {}, "State it with --bits"),
        ({"16": 2}, {"bits": 4}, "16 does not fit in 4 bits"),
        ({"10": 1, "11": 1, "1": 1}, {"bits": 4}, "may be a decimal number, or a bitstring"),
        ({"10": 1, "11": 1, "1": 1}, {"expected_bits": 4}, "differ in length"),
        ({"0x1": 2}, {"expected_bits": 3}, "--bit-order q0-last"),
        ([0, 1, 1], {"expected_bits": 3}, "one shot or many"),
        ({"counts": [5, 0, 3, 2]}, {"bits": 4}, "no counts"),
        ([[1, -1]], {}, "--minus-one"),
        ([[1, -1], [0, 1]], {"minus_one": 1}, "shot 1 holds 0"),
        ([[1, 0], [1]], {}, "shot 1 is [1]"),
        ({"01": 0.25, "10": 0.25}, {"total_shots": 8}, "add up to 1"),
        ({"x": ["01"], "y": ["11"]}, {}, "inputs x"),
        ("{'01': 5, '01': 6}", {}, "appears twice"),
        ("{'01': 5,\n '10': 6", {}, "line 2"),
        ("{'01': 5 '10': 6}", {}, "A comma is needed"),
        ("{00: 5, 11: 2}", {"bits": 4}, "Put a bitstring in quotes"),
        ("{'01', '10'}", {}, "no counts"),
        ("{(0, 1): 5, '(0, 1)': 6}", {}, "appears twice"),
        ("{'01': np.sqrt(4), '10': 1}", {}, "the count of '01'"),
        ("{0110: 5}", {}, "Put a bitstring in quotes"),
        (repr(np.ones((2000, 3), int)), {}, "the print was cut short"),
        ("{'01': __import__('os').getpid()}", {}, "cannot be read"),
        ("{'01': 2 ** 3}", {}, "cannot be read"),
        ("{'01': len([1])}", {}, "no counts"),
        ("{'a': " + "(" * 200, {}, "nested too deeply"),
        ({"12": 1}, {"bits": 10**10}, "BORNLINE_MEMORY_GIB"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_is_unclear_is_refused(tmp_path, content, settings, message):
    assert message in refusal(tmp_path, content, **settings)


def test_printed_values_are_limited_even_without_commas(tmp_path, monkeypatch):
    monkeypatch.setattr(tokens, "MAX_VALUES", 10)
    assert "limit of 10 values" in refusal(tmp_path, str(np.ones((1, 20), int)), "r.txt")


def test_a_list_of_pairs_parses_a_job_once_and_keeps_nothing(tmp_path, monkeypatch):
    parsed = []
    monkeypatch.setattr(results, "read_content", lambda path: parsed.append(path) or read_content(path))
    job = save(tmp_path, "Our job\n[{'01': 3}, {'11': 5}]", "job.txt")
    ideal = save(tmp_path, {"01": 0.75, "11": 0.25}, "ideal.json")
    instances = [Instance(job, ideal, Reading(part=part)) for part in "01"]
    with collecting_notices() as notices:
        assert [each.score.shots for each in score_instances(instances, seed=0)] == [3, 5]
    assert parsed == [job]
    assert "as a title" in notices[0]
    job.write_text("[{'01': 4}, {'11': 6}]")
    assert [each.score.shots for each in score_instances(instances, seed=0)] == [4, 6]
