"""Tables and arrays of shots as pandas, Excel and NumPy save them. Nothing is dropped or assumed in silence."""

import zipfile
from collections import Counter
from contextlib import suppress

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bornline import InputError, TooLargeError, read_binary, read_samples
from bornline.core.bits import bitstrings
from bornline.formats import limits
from bornline.runtime.notices import collecting_notices

COUNTS = {"0001": 50, "0110": 7, "1100": 1, "1110": 42}


def read(path, reader=read_samples, **options):
    """Return the number of shots of each bitstring, and the notices as one text."""
    with collecting_notices() as notices:
        rows = reader(path, **options)
    return Counter(bitstrings(rows.y.repeat(rows.count, axis=0))), " ".join(notices)


def save(frame, path, **options):
    if path.suffix == ".xlsx":
        frame.to_excel(path, **options)
    elif path.suffix == ".parquet":
        frame.to_parquet(path, **options)
    else:
        frame.to_csv(path, sep="," if path.suffix == ".csv" else "\t", **options)
    return path


@pytest.mark.parametrize("reader", [read_samples, read_binary])
@pytest.mark.parametrize("suffix", [".csv", ".tsv", ".xlsx", ".parquet"])
@pytest.mark.parametrize("headers", [("y", "n"), ("state", "Hits"), ("bitstring", "num_occurrences"), ("y", "Anzahl")])
def test_counts_are_found_under_any_header(tmp_path, reader, suffix, headers):
    frame = pd.DataFrame(COUNTS.items(), columns=headers)
    for table, index in ((frame, True), (frame.iloc[:, ::-1], False)):
        counts, notices = read(save(table, tmp_path / f"shots{suffix}", index=index), reader)
        assert counts == COUNTS
        assert headers[1].lower() in notices.lower()


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".parquet"])
def test_a_column_for_each_bit_of_more_than_64(tmp_path, rng, suffix):
    bits = rng.integers(0, 2, (9, 70), np.uint8)
    frame = pd.DataFrame(bits, columns=[f"q{qubit}" for qubit in range(70)])
    assert read(save(frame, tmp_path / f"shots{suffix}")) == (Counter(bitstrings(bits)), "")
    as_text_sorts = frame[sorted(frame.columns)].assign(weight=3 + np.arange(9) % 2)
    counts, notices = read(save(as_text_sorts, tmp_path / f"shots{suffix}", index=False))
    assert counts == dict(zip(bitstrings(bits), as_text_sorts["weight"], strict=True))
    assert "order of the qubits" in notices


@pytest.mark.parametrize(
    ("content", "expected", "notice"),
    [
        (",0\n0001,50\n0110,7\n", {"0001": 50, "0110": 7}, "how often"),  # a Series
        ("     50 0001\n      7 0110\n", {"0001": 50, "0110": 7}, ""),  # uniq -c
        ("| y | count |\n|:--|--:|\n| 0001 | 5 |\n", {"0001": 5}, ""),  # Markdown
        ("y,value\n0001,50\n0110,7\n", {"0001": 50, "0110": 7}, "'value' was taken"),
        ("y,value\n0011,3\n0110,6\n", {"0011": 1, "0110": 1}, ""),  # as bornline writes it
        ("y,value\n001,3\n110,13\n010,5\n000,1\n", dict.fromkeys(["001", "110", "010", "000"], 1), ""),  # bins' centres
        (",q0,q1\n0,0,1\n1,1,1\n", {"01": 1, "11": 1}, ""),
        ("0,1,count\n0,1,5\n1,1,7\n", {"01": 5, "11": 7}, ""),
        ("a,b,weight\n0,1,1\n1,1,1\n", {"01": 1, "11": 1}, "counts of 1"),
        ("l,m,n\n0,1,1\n1,1,1\n", {"011": 1, "111": 1}, ""),
        ("a,b,chain_break_fraction,energy,num_occurrences\n0,1,0,-1,5\n1,1,0,-2,3\n", {"01": 5, "11": 3}, "'energy'"),
        ("shots,y\n0,01\n1,10\n2,01\n3,01\n", {"10": 1, "01": 5}, "go up by 1"),
        ("y,hits,shots\n0001,75,100\n0110,25,100\n", {"0001": 75, "0110": 25}, ""),
        ("y,count,shots\n0001,3,4\n0110,1,4\n", {"0001": 3, "0110": 1}, "ignored the column 'shots'"),
        ("y,probability,shots\n0001,0.75,4\n0110,0.25,4\n", {"0001": 3, "0110": 1}, ""),
        ("y,weight\n011,2\n010,1\n000,0\n011,2\n", {"011": 2, "010": 1, "000": 1}, "ignored the column 'weight'"),
        ("y,n\n" + "01,4\n" * 4 + "10,1\n", {"01": 4, "10": 1}, "ignored the column 'n'"),  # shots beside their tally
        (",2,0,1,energy,num_occurrences\n0,1,0,0,-2,4\n1,0,1,0,-1,3\n", {"001": 4, "100": 3}, "order of the qubits"),
        ("s1,s0\n1,0\n", {"01": 1}, "order of the qubits"),
        ("01 00\n10 11\n", {"00": 1, "11": 1}, "For two registers"),
        ("samples\n01\n10\n", {"01": 1, "10": 1}, ""),
    ],
)
def test_tables_as_people_have_them(tmp_path, content, expected, notice):
    (tmp_path / "shots.csv").write_text(content)
    counts, notices = read(tmp_path / "shots.csv")
    assert counts == expected
    assert notice in notices if notice else not notices


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("q0,q1,prob\n0,1,0.25\n1,1,0.75\n", "--total-shots"),
        ("y,hits,shots\n0001,75,100\n0110,20,100\n", "every row has the count 100.*'hits'"),
        ("y,runs\n0001,0\n0110,12\n0111,5\n", "not clear whether 'runs'"),
        ("State,Probabilities\n0001,50.5\n0110,49.5\n", "--total-shots"),
        ("0001,0110,1110\n", "without a header"),
    ],
)
def test_tables_that_could_mean_two_things_are_refused(tmp_path, content, message):
    (tmp_path / "shots.csv").write_text(content)
    with pytest.raises(InputError, match=message):
        read(tmp_path / "shots.csv")


def test_outcomes_that_look_binary_may_be_decimal(tmp_path):
    (tmp_path / "shots.csv").write_text("y\n0\n1\n10\n11\n")
    assert "lost their leading zeros" in read(tmp_path / "shots.csv", bits=4)[1]
    (tmp_path / "shots.csv").write_text("y\n0\n1\n10\n11\n2\n")
    assert list(read(tmp_path / "shots.csv", bits=4)[0]) == ["0000", "0001", "1010", "1011", "0010"]


def test_the_features_of_data_keep_their_order(tmp_path):
    (tmp_path / "data.csv").write_text("x1,x10,x2\n0,1,0\n")
    counts, notices = read(tmp_path / "data.csv", read_binary)
    assert (counts, "in the file's order" in notices) == ({"010": 1}, True)


def test_a_column_that_may_be_counts_is_refused_until_the_user_says(tmp_path):
    path = tmp_path / "shots.csv"
    path.write_text("y,k\n11000011,4\n00010110,9\n01100001,6\n")
    with pytest.raises(InputError, match=r"not clear whether 'k'.*--count-column"):
        read_samples(path)
    assert sum(read(path, count_column="k")[0].values()) == 19
    counts, notices = read(path, count_column="none")
    assert sum(counts.values()) == 3
    assert "ignored the column 'k'" in notices


def test_numbers_beside_repeated_shots_are_not_counts(tmp_path):
    path = tmp_path / "shots.csv"
    path.write_text("y,k\n01,4\n01,9\n10,6\n")
    assert read(path) == ({"01": 2, "10": 1}, f"{path}: ignored the column 'k'.")


@pytest.mark.parametrize(
    "share", [lambda count: count / 100, lambda count: f"{count}%", lambda count: count / 100.0001]
)
def test_shares_need_the_number_of_shots(tmp_path, share):
    path = save(pd.DataFrame({"y": list(COUNTS), "probability": map(share, COUNTS.values())}), tmp_path / "shots.csv")
    if "%" not in path.read_text():
        with pytest.raises(InputError, match=r"probability.*--total-shots"):
            read_samples(path)
    assert read(path, total_shots=100)[0] == COUNTS


@pytest.mark.parametrize(
    ("spell", "options"),
    [
        (lambda y: f"{y[:1]} {y[1:]}", {}),
        (lambda y: f"|{y}>", {}),
        (lambda y: str(tuple(map(int, y))), {}),
        (lambda y: hex(int(y, 2)), {"bits": 4}),
        (lambda y: int(y[::-1], 2), {"bits": 4, "bit_order": "q0-last"}),
    ],
    ids=["registers", "ket", "tuple", "hexadecimal", "decimal"],
)
def test_outcomes_in_other_spellings(tmp_path, spell, options):
    frame = pd.DataFrame({"outcome": map(spell, COUNTS), "count": COUNTS.values()})
    assert read(save(frame, tmp_path / "shots.csv", index=False), **options)[0] == COUNTS


@pytest.mark.parametrize("line", ["{}: {}", "'{}': {},", "{} -> {}", "|{}>: {}"])
def test_a_line_for_each_outcome(tmp_path, line):
    (tmp_path / "shots.txt").write_text("\n".join(line.format(*pair) for pair in COUNTS.items()))
    assert read(tmp_path / "shots.txt") == (COUNTS, "")


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".npy"])
def test_minus_one_has_a_stated_meaning(tmp_path, suffix):
    signs, path = np.array([[1, -1, -1], [1, 1, -1]]), tmp_path / f"shots{suffix}"
    np.save(path, signs) if suffix == ".npy" else save(pd.DataFrame(signs, columns=list("abc")), path, index=False)
    with pytest.raises(InputError, match="--minus-one 1 for eigenvalues"):
        read_samples(path)
    assert read(path, minus_one=1) == ({"011": 1, "001": 1}, "")
    counts, notices = read(path, read_binary)
    assert counts == {"100": 1, "110": 1}
    assert "−1 was read as bit 0" in notices


def test_an_archive_has_rows_and_counts_or_parts(tmp_path):
    rows = np.array([list(map(int, y)) for y in COUNTS])
    np.savez(tmp_path / "counted.npz", rows=rows, counts=list(COUNTS.values()))
    assert read(tmp_path / "counted.npz")[0] == COUNTS
    np.savez_compressed(tmp_path / "two.npz", train=rows, test=rows[:1])
    with pytest.raises(InputError, match=r"--part"):
        read_binary(tmp_path / "two.npz")
    assert read(tmp_path / "two.npz", read_binary, part="test")[0] == {"0001": 1}


def test_images_are_read_line_by_line(tmp_path):
    np.save(tmp_path / "images.npy", 255 * np.array([[[1, 1, 0], [0, 0, 1]], [[0, 1, 0], [0, 0, 0]]], np.uint8))
    counts, notices = read(tmp_path / "images.npy", read_binary)
    assert counts == {"110001": 1, "010000": 1}
    assert "images of 2×3" in notices


def test_an_archive_with_objects_is_not_unpickled(tmp_path):
    np.savez(tmp_path / "rows.npz", rows=np.array([{"a": 1}], object))
    with pytest.raises(InputError, match=r"rows\.npz"):
        read_binary(tmp_path / "rows.npz")


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_with_several_sheets_needs_a_part(tmp_path):
    path = workbook(tmp_path / "lab.xlsx", monday=[["y"], ["01"]], tuesday=[["y"], ["10"]])
    with pytest.raises(InputError, match=r"2 sheets.*--part.*'tuesday'"):
        read_samples(path)
    assert read(path, part="tuesday")[0] == {"10": 1}


@pytest.mark.parametrize(
    ("cells", "message"),
    [([1100, 101, 1001], "leading zeros"), ([10110011101100111011], "spreadsheet"), (["=1+0"], "")],
)
def test_bitstrings_that_a_workbook_has_damaged_are_refused(tmp_path, cells, message):
    with pytest.raises(InputError, match=message or "no rows"):
        read_samples(workbook(tmp_path / "lab.xlsx", shots=[["y"], *([cell] for cell in cells)]))


@pytest.mark.parametrize("suffix", [".xlsx", ".npz"])
def test_an_archive_that_unpacks_to_too_much_is_refused(tmp_path, monkeypatch, suffix):
    monkeypatch.setattr(limits, "RATIO_EXEMPT_BYTES", 1000)
    with zipfile.ZipFile(tmp_path / f"rows{suffix}", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("rows.npy", bytes(2_000_000))
    with pytest.raises(TooLargeError):
        read_binary(tmp_path / f"rows{suffix}")


@settings(max_examples=25, derandomize=True, deadline=None)
@given(position=st.floats(0, 1, exclude_max=True), damage=st.sampled_from([b"", b"<", b"9" * 30, b'"', b"A0", b"-"]))
def test_a_damaged_sheet_is_read_or_refused(tmp_path_factory, position, damage):
    folder = tmp_path_factory.getbasetemp()
    whole = workbook(folder / "whole.xlsx", shots=[["y", "count"], *COUNTS.items()])
    with zipfile.ZipFile(whole) as source, zipfile.ZipFile(folder / "damaged.xlsx", "w") as target:
        for name in source.namelist():
            content = source.read(name)
            at = int(position * len(content))
            target.writestr(name, content[:at] + damage + content[at + 1 :] if "sheet2" in name else content)
    with collecting_notices(), suppress(InputError):
        assert read_samples(folder / "damaged.xlsx").n == 4
