"""Every reader, against files as people and their programs save them."""

import gzip
import io
import json
import re
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import cirq
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from bornline import (
    Graph,
    Hamiltonian,
    InputError,
    Samples,
    load_model,
    read_binary,
    read_graph,
    read_hamiltonian,
    read_ideal,
    read_measurements,
    read_numbers,
    read_samples,
)
from bornline.core.bits import bitstrings
from bornline.formats.circuits import read_program
from bornline.formats.sample_tables import read_inputs
from bornline.workspace.params_file import params_text, parse_params


class Case(NamedTuple):
    name: str
    content: str | bytes
    read: Callable[[Path], Any]
    expected: Any


def shots(path):
    rows = read_samples(path)
    return sorted(zip(bitstrings(rows.x), bitstrings(rows.y), rows.count.tolist(), strict=True))


def probabilities(path):
    return np.exp2(read_ideal(path).log2_prob(Samples([[0, 0], [0, 1], [1, 0], [1, 1]]))).round(9).tolist()


def binary(path):
    return bitstrings(read_binary(path).y)


def numbers(path):
    found = read_numbers(path)
    return found.values.tolist(), found.weights.tolist()


def measurements(path):
    found = read_measurements(path)
    return {name: column.tolist() for name, column in found.columns().items()}, found.shots


def program(path):
    found = read_program(path)
    return list(found.gates.all_operations()), found.readout


def params(path):
    return parse_params(params_text(path), path)


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


def parquet(**columns):
    pq.write_table(pa.table(columns), file := io.BytesIO())
    return file.getvalue()


def zipped(content, name):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(zipfile.ZipInfo("export/"), "")
        archive.writestr(zipfile.ZipInfo(f"export/{name}"), content, zipfile.ZIP_DEFLATED)
        archive.writestr(zipfile.ZipInfo(f"__MACOSX/export/._{name}"), b"\0\5")
    return file.getvalue()


def saved(folder, name, content):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


A, B = cirq.LineQubit.range(2)
GATES = [cirq.H(A), cirq.rz(-0.25)(B), cirq.CNOT(A, B)]
ROWS, ARRAY = ["011", "100", "110"], [[0, 1, 1], [1, 0, 0], [1, 1, 0]]
SHOTS = [("000", row, 1) for row in ROWS]
PATH, TERMS = Graph(4, [(0, 1), (1, 2), (2, 3)]), Hamiltonian({"X0 Z1 Y2": -0.25, "Z0": 1.5, "Z1 Z2": 12})
MODEL = {"kind": "idqnn", "format_version": 1, "n": 2, "edges": [[0, 1]], "theta": [0.4, -1.25]}
PARAMS = "# Réglages\n" + (Path(__file__).parents[2] / "params.yaml").read_text(encoding="utf-8")
QASM = """OPENQASM 2.0;
include "qelib1.inc"; // état de Bell
gate link(t) a, b { rz(-t / 2) b; cx a, b; }
qreg q[2];
creg c[2];
h q[0];
link(0.5) q[0], q[1];
measure q -> c;
"""

TABLES = {
    "samples": Case(
        "shots.csv",
        "x,y,count\n000,001,1200\n010,000,3\n110,101,1\n",
        shots,
        [("000", "001", 1200), ("010", "000", 3), ("110", "101", 1)],
    ),
    "bitstrings": Case("shots.csv", "bitstring\n011\n100\n110\n", shots, SHOTS),
    "inputs": Case("inputs.csv", "x\n011\n100\n110\n", lambda path: bitstrings(read_inputs(path)), ROWS),
    "probabilities": Case(
        "ideal.csv", "bitstring,p\n00,0.125\n01,0.25\n11,0.625\n", probabilities, [0.125, 0.25, 0, 0.625]
    ),
    "amplitudes": Case("ideal.csv", "bitstring,re,im\n00,0.6,0\n11,-0.48,0.64\n", probabilities, [0.36, 0, 0, 0.64]),
    "edges": Case("edges.csv", "source,target\n0,1\n1,2\n2,3\n", read_graph, PATH),
    "bit columns": Case("data.csv", "name,a,b,c\nZoë,0,1,1\nBob,1,0,0\nCy,1,1,0\n", binary, ROWS),
    "spins": Case("data.csv", "a,b,c\n-1.0,1.0,1.0\n1.0,-1.0,-1.0\n1.0,1.0,-1.0\n", binary, ROWS),
    "binary strings": Case("data.csv", "genome,label\n011,cat\n100,dog\n110,cat\n", binary, ROWS),
    "weighted numbers": Case("data.csv", "value,count\n1.5,3\n-2.25,1200\n", numbers, ([1.5, -2.25], [3, 1200])),
    "numbers": Case("data.csv", "price\n1.5\n-2.25\n7\n", numbers, ([1.5, -2.25, 7], [1, 1, 1])),
    "terms": Case("h.csv", "coefficient,term\n-0.25,X0 Z1 Y2\n1.5,Z0\n12,Z1 Z2\n", read_hamiltonian, TERMS),
    "process": Case(
        "rows.csv",
        "in_basis,in_bits,out_basis,out_bits\nXZ,01,ZY,11\nYY,00,XZ,01\n",
        measurements,
        (
            {
                "in_basis": [[0, 2], [1, 1]],
                "in_bits": [[0, 1], [0, 0]],
                "out_basis": [[2, 1], [0, 2]],
                "out_bits": [[1, 1], [0, 1]],
            },
            2,
        ),
    ),
    "state": Case(
        "rows.csv",
        "basis,bits,count\nXZ,01,2\nYY,10,1200\n",
        measurements,
        ({"basis": [[0, 2], [1, 1]], "bits": [[0, 1], [1, 0]]}, 1202),
    ),
}
LISTS = {
    "bare bitstrings": Case("shots.txt", "011\n100\n110\n", shots, SHOTS),
    "bare edges": Case("edges.txt", "0 1\n1 2\n2 3\n", read_graph, PATH),
    "bare bits": Case("data.txt", "0 1 1\n1 0 0\n1 1 0\n", binary, ROWS),
    "Hamiltonian": Case("h.txt", "-0.25 X0 Z1 Y2\n1.5 Z0\n12 Z1 Z2\n", read_hamiltonian, TERMS),
}
DOCUMENTS = {
    "graph": Case("g.json", json.dumps({"n": 4, "edges": PATH.edges}, indent=1), read_graph, PATH),
    "model": Case(
        "model.json", json.dumps(MODEL, indent=1), lambda path: load_model(path).theta.tolist(), [0.4, -1.25]
    ),
    "counts": Case(
        "counts.json", '{"who": "Zoë",\n "counts": {"011": 1, "0x4": 1, "1 10": 1}, "width": 3}', shots, SHOTS
    ),
    "OpenQASM": Case("c.qasm", QASM, program, (GATES, (0, 1))),
    "Cirq circuit": Case(
        "c.json", cirq.to_json(cirq.Circuit(GATES, cirq.measure(B, A, key="m"))), program, (GATES, (1, 0))
    ),
    "Cirq result": Case("r.json", cirq.to_json(cirq.ResultDict(measurements={"m": np.array(ARRAY)})), shots, SHOTS),
    "circuit as ideal": Case("c.qasm", QASM, probabilities, [0.5, 0, 0, 0.5]),
    "params": Case("params.yaml", PARAMS, params, parse_params(PARAMS, Path("params.yaml"))),
}
BYTES = {
    "npy": Case("shots.npy", npy(ARRAY), shots, SHOTS),
    "npy of spins": Case("data.npy", npy(2.0 * np.array(ARRAY) - 1), binary, ROWS),
    "Parquet": Case("shots.parquet", parquet(Bitstring=ROWS), shots, SHOTS),
    "Parquet of bits": Case("data.parquet", parquet(**dict(zip("abc", np.array(ARRAY).T, strict=True))), binary, ROWS),
}
TEXTS = TABLES | LISTS | DOCUMENTS
CASES = TEXTS | BYTES


def with_cells(change, separator=","):
    return lambda text: "".join(separator.join(change(line.split(","))) + "\n" for line in text.splitlines())


def with_header(change):
    return lambda text: change(text.partition("\n")[0]) + "\n" + text.partition("\n")[2]


def in_german(text):
    return text.replace(",", ";").replace(".", ",")


ANY_TEXT = {
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.encode("utf-16"),
    "UTF-16, big end first, no mark": lambda text: text.encode("utf-16-be"),
    "Windows-1252": lambda text: text.encode("cp1252"),
    "CRLF": lambda text: text.replace("\n", "\r\n"),
    "CR": lambda text: text.replace("\n", "\r"),
    "blank lines": lambda text: "\n" + text.replace("\n", "\n\n"),
    "spaces at the ends of lines": lambda text: text.replace("\n", "  \n"),
    "no last newline": str.rstrip,
}
ANY_LIST = {
    "a title": lambda text: "Résultats de l’essai\n\n" + text,
    "a title in Windows-1252": lambda text: ("Résultats de l’essai\n\n" + text).encode("cp1252"),
    "comments": lambda text: "# run 7\n" + text + "# end\n",
}
ANY_TABLE = {
    "tabs": lambda text: text.replace(",", "\t"),
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": in_german,
    "decimal commas and tabs": lambda text: in_german(text).replace(";", "\t"),
    "decimal commas in quotes": with_cells(lambda cells: (f'"{cell.replace(".", ",")}"' for cell in cells)),
    "quotes": with_cells(lambda cells: (f'"{cell}"' for cell in cells)),
    "spaces after commas": with_cells(list, ", "),
    "upper-case header": with_header(str.upper),
    "title-case header": with_header(str.title),
    "empty rows": lambda text: text.replace("\n", "\n,,\n"),
    "two files joined": lambda text: re.sub(r"\A(.*\n)(.*\n)", r"\1\2\1", text),
    "a German spreadsheet": lambda text: (
        ("Messung für März;;\n;;\n" + in_german(with_header(str.title)(text))).replace("\n", "\r\n").encode("cp1252")
    ),
    "a spreadsheet's Unicode text": lambda text: text.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
}
VARIANTS = [
    pytest.param(case, change, id=f"{kind}: {variant}")
    for cases, changes in ((TEXTS, ANY_TEXT), (TABLES | LISTS, ANY_LIST), (TABLES, ANY_TABLE))
    for kind, case in cases.items()
    for variant, change in changes.items()
]


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("variants")


@pytest.mark.parametrize(("case", "change"), VARIANTS)
def test_a_variant_reads_like_the_clean_file(folder, case, change):
    assert case.read(saved(folder, case.name, change(case.content))) == case.expected


@pytest.mark.parametrize("kind", CASES)
def test_a_file_reads_the_same_plain_and_packed(folder, kind):
    name, _, read, expected = CASES[kind]
    plain = saved(folder, name, CASES[kind].content)
    assert read(plain) == expected
    assert read(saved(folder, f"{name}.gz", gzip.compress(plain.read_bytes()))) == expected
    assert read(saved(folder, "export.zip", zipped(plain.read_bytes(), name))) == expected
    assert read(saved(folder, name.upper(), plain.read_bytes())) == expected


@pytest.mark.parametrize("kind", CASES)
def test_a_missing_or_empty_file_is_named(folder, kind):
    name, _, read, _ = CASES[kind]
    with pytest.raises(InputError, match=f"no-{name} does not exist"):
        read(folder / f"no-{name}")
    with pytest.raises(InputError, match=f"{name}.* (is empty|has no terms|is damaged)"):
        read(saved(folder, name, ""))


@pytest.mark.parametrize(
    ("kind", "content", "message"),
    [
        ("samples", "y\n1100\n101\n1001\n", "(?s)row 3: y has 3 bits.*spreadsheet may have dropped leading zeros"),
        ("samples", "y;count\n1,01E+11;2\n", "row 2: .*spreadsheet has turned the bitstring into a number"),
        ("samples", "y\n101.0\n", "row 2: .*spreadsheet has turned the bitstring into a number"),
        ("samples", "y\tcount\n01\t1,000\n", "row 2: .*may or may not be thousands"),
        ("samples", "y,count\n01,5\nTotal,5\n", "row 3: y is 'Total'"),
        ("samples", b"\xd0\xcf\x11\xe0\xa1\xb1", "a workbook.*plain .xlsx file"),
        ("samples", gzip.compress(gzip.compress(b"y\n01\n", mtime=0), mtime=0), "Unpack it"),
        ("inputs", "x\n1100\n101\n1001\n", "(?s)row 3.*dropped leading zeros"),
        ("probabilities", "bitstring,p\n10,0.5\n1,0.25\n11,0.25\n", "(?s)row 3.*dropped leading zeros"),
        ("probabilities", "bitstring,p\n00,0,5\n11,0,5\n", "row 2: .* has 3 cells"),
        ("edges", "0,1,0.5\n1,2,0.7\n", "row 1: .*without a header"),
        ("bit columns", "a,b\n0,1\n1,-1\n0,0\n", "row 3: .*both 0 and −1"),
        ("binary strings", "genome\n1100\n101\n1001\n", "(?s)row 3.*dropped leading zeros"),
        ("numbers", "1,5\n2,25\n", "may be one number or two"),
        ("numbers", "open,close\n1.5,2.5\n", "choose one with --column"),
        ("terms", "coefficient,term\n1.5,Z0\n(0.25),X1\n", r"line 3: .*'\(0.25\)', which may or may not be negative"),
        ("terms", "coefficient,term\n1.5,\n0.25,\n", "only numbers"),
        ("terms", "coefficient;term\n950;Z0\n1,200;X1\n", "row 3: .*may or may not be thousands"),
        ("state", "basis,bits\nXZY,110\nYYZ,1\nXXX,101\n", "(?s)row 3.*dropped leading zeros"),
        ("counts", '{"0x3": 5}', "hexadecimal.*--bits"),
        ("counts", '{"01": 0.5, "10": 0.5}', "frequencies do not say"),
        ("counts", '{"01": 5, "01": 6}', "appears twice"),
        ("graph", '// saved today\n{"n": 1, "edges": []}', "line 1.*no comments"),
        ("graph", "{'n': 1, 'edges': []}", "straight double quotes"),
        ("graph", '{"n": 1, "edges": [],}', "Delete the comma"),
        ("OpenQASM", "qreg q[1];\nrz(0,5) q[0];", "line 2: rz takes 1 angles, not 2"),
        ("npy", npy([3, 4, 6]), "state --bits"),
        ("Parquet", parquet(y=[11, 100]), "leading zeros are lost"),
        ("params", "seeds:\n\t- 1\n", "line 2.*tab"),
        ("params", "format_version:\xa01\n\n# next\nseeds: [1]\n", "non-breaking space in line 1"),
        ("params", PARAMS.replace("holdout: 0.1", "holdout: 0,1"), "holdout is '0,1'.*a point for decimals"),
    ],
    ids=lambda value: value if isinstance(value, str) and value in CASES else "",
)
def test_what_is_unclear_is_refused_with_its_cause(folder, kind, content, message):
    with pytest.raises(InputError, match=message) as refusal:
        CASES[kind].read(saved(folder, CASES[kind].name, content))
    assert CASES[kind].name in str(refusal.value)


@pytest.mark.parametrize("kind", [pa.string(), pa.large_string(), pa.binary(), pa.dictionary(pa.int8(), pa.string())])
@pytest.mark.parametrize("encoding", [None, "PLAIN", "DELTA_BYTE_ARRAY", "DELTA_LENGTH_BYTE_ARRAY"])
def test_parquet_text_in_any_encoding(folder, kind, encoding):
    table, path = pa.table({"y": pa.array(ROWS, kind), "note": ["a", None, "c"]}), folder / "shots.parquet"
    pq.write_table(
        table, path, row_group_size=2, use_dictionary=not encoding, column_encoding=encoding, store_schema=not encoding
    )
    assert shots(path) == SHOTS


def test_a_remark_may_span_lines(folder):
    assert shots(saved(folder, "shots.csv", 'y,note\n011,"a ""b""\n111,c"\n100,5" wafer\n110,\n')) == SHOTS


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA])
def test_a_zip_may_use_other_methods(folder, method):
    with zipfile.ZipFile(folder / "shots.zip", "w", method) as archive:
        archive.writestr("shots.csv", ("y\n" + "011\n100\n110\n" * 100).encode("utf-16-le"))
    assert shots(folder / "shots.zip") == sorted(SHOTS * 100)


def test_a_zip_must_hold_one_table(folder):
    for names, message in ((["a.csv", "b.csv"], "holds 2 files"), (["[Content_Types].xml"], "a workbook")):
        with zipfile.ZipFile(folder / "shots.zip", "w") as archive:
            for name in names:
                archive.writestr(name, "y\n01\n")
        with pytest.raises(InputError, match=message):
            read_samples(folder / "shots.zip")


def test_params_keep_their_accents_in_any_encoding(folder):
    text = re.sub("(?m)^  title:.*", "  title: Données d’été", PARAMS)
    titles = {params(saved(folder, "params.yaml", text.encode(code))).report.title for code in ("cp1252", "utf-16")}
    assert titles == {"Données d’été"}


def test_bracketed_coefficients_without_a_header_are_positive(folder):
    path = saved(folder, "h.txt", "  (-0.25) [X0 Z1 Y2]\n+ (1.5) [Z0]\n+ (12) [Z1 Z2]\n")
    assert read_hamiltonian(path) == TERMS
