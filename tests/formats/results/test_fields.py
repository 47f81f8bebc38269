"""Each field around plain shots is used, or named, or the reason for a refusal."""

import pytest

from tests.formats.results.support import NARROW, read, refusal, tally

COUNTS = dict(tally(NARROW))
REVERSED = dict(tally(NARROW[:, ::-1]))
OUTCOMES, NUMBERS = list(COUNTS), list(COUNTS.values())


def records(**fields):
    return [dict(zip(fields, row, strict=True)) for row in zip(*fields.values(), strict=True)]


@pytest.mark.parametrize(
    ("content", "settings", "notice"),
    [
        ({"data": {"samples": OUTCOMES}, "info": {"occurrences": NUMBERS}}, {}, "'occurrences' was taken"),
        ({"data": {"samples": OUTCOMES}, "info": {"k": NUMBERS}}, {"count_column": "k"}, ""),
        ({"samples": OUTCOMES, "info": records(hits=NUMBERS)}, {}, "'hits' was taken"),
        ({"data": [OUTCOMES, ["0000"]], "hits": [NUMBERS, [9]]}, {"part": "0"}, "'hits' was taken"),
        (records(state=OUTCOMES, times_seen=NUMBERS), {}, "'times_seen' was taken"),
        (records(state=OUTCOMES, shots=[4] * 3, p=[0.5, 0.25, 0.25]), {"total_shots": 4}, ""),
        (records(state=OUTCOMES, count=NUMBERS, run="aab", row=range(3), chip="ccc"), {}, ": 'run' did not count"),
        (records(state=OUTCOMES, count=NUMBERS, basis=["ZZZZ"] * 3), {}, ""),
        (records(state=OUTCOMES, count=NUMBERS, basis=["XZZZ"] * 3), {}, "as if measured in Z"),
        ({"basis": "XXZZ", "counts": COUNTS}, {}, "as if measured in Z"),
    ],
)
def test_counts_are_found_and_other_fields_are_named(tmp_path, content, settings, notice):
    shots = read(tmp_path, content, **settings)
    assert shots.counts == COUNTS
    assert notice in shots.notices if notice else not shots.notices


def test_one_part_does_not_take_the_counts_of_another(tmp_path):
    content = {"a": {"samples": OUTCOMES}, "b": {"samples": OUTCOMES, "counts": NUMBERS}}
    assert read(tmp_path, content, part="a").counts == dict.fromkeys(OUTCOMES, 1)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (records(basis=["ZZZZ", "XZYZ", "ZZXX"], bits=OUTCOMES, hits=NUMBERS), "randomised measurements"),
        ({"bits": NARROW.tolist(), "recipes": (2 * NARROW).tolist()}, "randomised measurements"),
        (records(state=OUTCOMES, k=[4, 9, 7]), "not clear whether 'k'"),
        (records(state=OUTCOMES, times_seen=[4, None, 7]), "times_seen"),
        (records(q0=[0, 1], q1=[1, None]), "shot 1 holds None"),
    ],
)
def test_what_is_no_plain_shot_is_refused(tmp_path, content, message):
    assert message in refusal(tmp_path, content)


@pytest.mark.parametrize(
    ("fields", "settings", "expected", "notice"),
    [
        ({"bit_order": "q0-last"}, {}, REVERSED, ""),
        ({"bit_order": "q0-last"}, {"bit_order": "q0-last"}, REVERSED, ""),
        ({"bit_order": "q0-first"}, {"bit_order": "q0-last"}, REVERSED, "and yet"),
        ({"bit_order": "little"}, {}, REVERSED, "read last, as in Qiskit"),
        ({"metadata": {"littleEndian": True}}, {}, REVERSED, "read last, as in Qiskit"),
        ({"little_endian": False}, {}, COUNTS, "read first"),
        ({"endianness": "LSB"}, {}, COUNTS, "'LSB', which was not used"),
        ({"qubit_order": [3, 2, 1, 0]}, {}, COUNTS, "which was not used"),
        ({"qubit_order": [0, 1, 2, 3], "order": 2}, {}, COUNTS, ""),
    ],
)
def test_a_stated_order_is_followed_or_named(tmp_path, fields, settings, expected, notice):
    shots = read(tmp_path, fields | {"counts": COUNTS}, **settings)
    assert shots.counts == expected
    assert notice in shots.notices if notice else not shots.notices


def test_little_endian_does_not_settle_the_order_of_lists(tmp_path):
    shots = read(tmp_path, {"endian": "little", "samples": NARROW.tolist()})
    assert shots.counts == COUNTS
    assert "which was not used" in shots.notices
