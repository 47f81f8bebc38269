import gzip
import json
import zipfile

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from bornline import Graph, InputError, Samples, TooLargeError, read_graph, read_ideal, read_samples, write_samples
from bornline.core.bits import bitstrings

CLEAN = "x,y,count\n0001,0010,3\n0000,0000,1200\n1010,0111,1\n"
SAVED_AS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-le"),
    "Windows-1252 title": ("Résultats du jour\n" + CLEAN).encode("cp1252"),
    "gzip": gzip.compress(CLEAN.encode()),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "aligned spaces": CLEAN.replace(",", "   "),
    "padded cells": CLEAN.replace(",", " , "),
    "header case": CLEAN.replace("x,y,count", "X, Bitstring ,COUNTS"),
    "blank rows": "\n,,\n" + CLEAN.replace("\n", "\n\n,,\n"),
    "a title that names a column": "Samples of y, 2025-03-01,,\n\n" + CLEAN,
    "a date as the title": "2025-03-01\n" + CLEAN,
    "comments": "# x and y\n# run 7\n" + CLEAN + "# end\n",
    "a commented header": "# " + CLEAN,
    "a separator hint": "sep=;\n" + CLEAN.replace(",", ";"),
    "quotes": "\n".join(",".join(f'"{cell}"' for cell in line.split(",")) for line in CLEAN.split()),
    "spreadsheet text": CLEAN.replace("0010", "'0010").replace("0111", '="0111"'),
    "thousands": CLEAN.replace("1200", '"1,200"'),
    "decimal counts": CLEAN.replace(",", ";").replace(";3", ";3,0"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "an index and a remark": ",count,y,x,remark\n0,3,0010,0001,fine\n1,1200,0000,0000\n2,1,0111,1010,\n",
    "two files joined": CLEAN.replace("1010,", "x,y,count\n1010,"),
    "no header": CLEAN.partition("\n")[2],
}


def saved(tmp_path, content, name="rows.csv"):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return tmp_path / name


def content_of(samples):
    return bitstrings(samples.x), bitstrings(samples.y), samples.count.tolist()


@pytest.mark.parametrize("form", SAVED_AS)
def test_a_file_as_people_save_it_reads_like_a_clean_one(tmp_path, form):
    expected = (["0001", "0000", "1010"], ["0010", "0000", "0111"], [3, 1200, 1])
    assert content_of(read_samples(saved(tmp_path, SAVED_AS[form]))) == expected


def test_a_zip_with_one_file_is_read(tmp_path):
    with zipfile.ZipFile(tmp_path / "rows.zip", "w") as archive:
        archive.writestr("rows.csv", CLEAN)
        archive.writestr("__MACOSX/._rows.csv", "junk")
    assert read_samples(tmp_path / "rows.zip").shots == 1204


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "is empty"),
        ("x,y\n", "has no rows"),
        ("x,y\n0101,0101\n0101\n", "row 3: '0101' has 1 cells"),
        ("x,y\n0101,0101\n0101,0101,1\n", "row 3: .* has 3 cells"),
        ("y\n0101\n\n0121\n", "row 4: y is '0121', with '2' in it"),
        ("01a1\n0101\n", "row 1: y is '01a1'"),
        ("y\n0101\n0011\n101\n", "(?s)row 4: y has 3 bits, but the other rows have 4.*leading zeros.*--bits 4"),
        ("y\n1.01E+11\n", "spreadsheet has turned the bitstring into a number"),
        ("x,y\n010,0101\n", "x has 3 bits, but y has 4"),
        ("x,y\n,0101\n0000,0101\n", "row 2: x is empty"),
        ("y\n01\n#N/A\n10\n", "row 3: y is '#N/A'"),
        ("y,count\n01,\n", "row 2: count is ''"),
        ("y,count\n01,-1\n", "row 2: count is '-1'"),
        ("y,count\n01,1.5\n", "whole number"),
        ("y;count\n01;1.000\n", "may or may not be thousands"),
        ("y,count\n01,0\n", "no shots"),
        ("x,result\n01,01\n", "no column y"),
        ("x\n01\n", "no column y"),
        ("y,cuont\n01,5\n", "'cuont' would be ignored. Name it count"),
        ("y,bitstring\n01,01\n", "Keep one"),
        ("11,10\n10,11\n", "without a header"),
        (b"\x00\x01\x02binary\x00\x00junk", "not a text file"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cannot be unpacked"),
    ],
)
def test_bad_tables_name_the_file_and_the_cause(tmp_path, content, message):
    with pytest.raises(InputError, match=rf"rows\.csv.*{message}" if message[0] != "(" else message):
        read_samples(saved(tmp_path, content))


def test_options_restore_dropped_zeros_and_the_bit_order(tmp_path):
    path = saved(tmp_path, "x,y\n0,101\n1100,1\n")
    assert content_of(read_samples(path, bits=4))[:2] == (["0000", "1100"], ["0101", "0001"])
    assert content_of(read_samples(path, bits=4, bit_order="q0-last"))[:2] == (["0000", "0011"], ["1010", "1000"])


def test_an_endless_line_is_refused_before_it_is_unpacked(tmp_path):
    with pytest.raises(TooLargeError, match="limit"):
        read_samples(saved(tmp_path, gzip.compress(b"0" * (1 << 25))))


def test_a_bad_row_is_found_in_a_later_batch(tmp_path):
    with pytest.raises(InputError, match="row 70002: y has 3 bits"):
        read_samples(saved(tmp_path, "y\n" + "01\n" * 70_000 + "011\n"))


@given(st.integers(1, 200), st.integers(1, 30), st.sampled_from(["parquet", "csv", "tsv"]), st.integers(0, 99))
def test_samples_survive_a_round_trip(tmp_path, n, rows, extension, seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(1, 10**10, size=rows) if seed % 2 else None
    samples = Samples(*rng.integers(2, size=(2, rows, n)), count, group=np.arange(rows) // 3 if seed % 3 else None)
    write_samples(tmp_path / f"s.{extension}", samples)
    found = read_samples(tmp_path / f"s.{extension}")
    assert content_of(found) == content_of(samples)
    np.testing.assert_array_equal(found.group, samples.group)


@settings(max_examples=400)
@given(st.lists(st.sampled_from([*'01,;\t\n\n "#.-exyp\r\0', "count", "0101", "1e999", "x,y\n", "é"]), max_size=25))
def test_any_text_is_read_or_refused_with_the_files_name(tmp_path, pieces):
    path = saved(tmp_path, "".join(pieces))
    for reader in (read_samples, read_ideal, read_graph):
        try:
            outcome = reader(path).n
        except InputError as error:
            outcome = str(error).count("rows.csv")
        assert outcome >= 1


def test_parquet_is_packed_and_versioned(tmp_path):
    write_samples(tmp_path / "s.parquet", Samples("1000000001"), provenance={"device": "exact"})
    table = pq.read_table(tmp_path / "s.parquet")
    metadata = json.loads(table.schema.metadata[b"bornline"])
    assert table["y"].to_pylist() == [b"\x80\x40"]
    assert (metadata["n"], metadata["format_version"], metadata["provenance"]["device"]) == (10, 1, "exact")
    newer = table.replace_schema_metadata({"bornline": json.dumps(metadata | {"format_version": 3})})
    pq.write_table(newer, tmp_path / "s.parquet")
    with pytest.raises(InputError, match=r"format_version is 3.*Upgrade"):
        read_samples(tmp_path / "s.parquet")


def test_other_programs_parquet_is_read_if_it_holds_text(tmp_path):
    path = tmp_path / "s.parquet"
    pq.write_table(pa.table({"Bitstring": pa.array(["001", "110"]).dictionary_encode(), "count": [2.0, 5.0]}), path)
    assert content_of(read_samples(path))[1:] == (["001", "110"], [2, 5])
    for column, message in [([1, 110], "holds numbers"), (["01", None], "row 2: y is empty")]:
        pq.write_table(pa.table({"y": column}), path)
        with pytest.raises(InputError, match=message):
            read_samples(path)


@pytest.mark.parametrize("damage", [lambda raw: raw[:-30], lambda raw: raw[:900] + bytes(50) + raw[950:]])
def test_damaged_parquet_is_named(tmp_path, rng, damage):
    write_samples(tmp_path / "s.parquet", Samples(rng.integers(2, size=(2000, 64))))
    with pytest.raises(InputError, match=r"s\.parquet is damaged"):
        read_samples(saved(tmp_path, damage((tmp_path / "s.parquet").read_bytes()), "s.parquet"))


@pytest.mark.parametrize(
    "content",
    [
        "bitstring,p\n00,0.36\n11,0.64\n",
        "Bitstring;P\n00;0,36\n11;6,4E-1\n",
        "y,re,im\n00,0.6,0\n11,0,-0.8\n",
        "00  0.6 0\n11 0 0.8\n00 0.6 0",
    ],
)
def test_tables_of_probabilities_and_amplitudes(tmp_path, content):
    p = np.exp2(read_ideal(saved(tmp_path, content)).log2_prob(Samples([[0, 0], [1, 1], [0, 1]])))
    np.testing.assert_allclose(p, [0.36, 0.64, 0])


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("00,-0.1", "row 2"),
        ("00,nan", "row 2.*finite"),
        ("00,0.7\n11,0.7", "sum to 1.4"),
        ("00,0.1\n00,0.2", "Keep one"),
    ],
)
def test_bad_probabilities_are_refused(tmp_path, rows, message):
    with pytest.raises(InputError, match=message):
        read_ideal(saved(tmp_path, "bitstring,p\n" + rows))


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("g.txt", "0 1\n1 2\n"),
        ("g.edgelist", "# a path\n0 1 {}\n2 1 {}\n"),
        ("g.csv", "Source;Target\n0;1\n1;2\n"),
        ("g.json", "[[0, 1], [1, 2]]"),
        ("g.json", "[[0.0, 1.0], [1.0, 2.0]]"),
        ("g.json", '{"n": 3, "edges": [[0, 1], [1, 2]]}'),
    ],
)
def test_graph_files(tmp_path, name, content):
    assert read_graph(saved(tmp_path, content, name)) == Graph(3, [(0, 1), (1, 2)])
