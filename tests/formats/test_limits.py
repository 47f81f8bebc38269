"""The limits of docs/formats.md, what a file may never make a reader do, and faults of the disk."""

import base64
import csv
import gzip
import json
import re
import resource
import zipfile
import zlib
from contextlib import contextmanager
from pathlib import Path

import cirq
import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from bornline import (
    IDQNN,
    Estimate,
    InputError,
    Samples,
    TooLargeError,
    lattice,
    load_model,
    read_hamiltonian,
    read_samples,
    save_model,
    stream_samples,
    write_samples,
)
from bornline.formats import blobs, limits
from bornline.formats.circuits import read_program
from bornline.formats.documents import read_json
from bornline.reports.summary import summarise
from bornline.reports.table import table_lines
from bornline.scoring.records import ScoreRecord
from bornline.scoring.report import ScoreReport
from bornline.workspace.params_file import parse_setting
from tests.formats.test_variants import CASES, MODEL, PARAMS, TABLES, A, params, saved, zipped

MOMENT = json.loads(cirq.to_json(cirq.Moment(cirq.X(A))))


def circuit_with(gate):
    operation = MOMENT["operations"][0] | {"gate": gate}
    return json.dumps({"cirq_type": "Circuit", "moments": [MOMENT | {"operations": [operation]}]})


def with_exponent(exponent):
    return circuit_with({"cirq_type": "XPowGate", "exponent": exponent, "global_shift": 0})


def sympy_of(kind, *args):
    return {"cirq_type": f"sympy.{kind}", "args": args}


def doubling_references(levels):
    def twice(k):
        return [{"cirq_type": "REF", "key": k}] * 2

    values = [{"cirq_type": "VAL", "key": k, "val": twice(k - 1) if k else 0} for k in range(levels)]
    return json.dumps({"cirq_type": "Circuit", "moments": values})


def repeated(times):
    inner = cirq.FrozenCircuit(cirq.CircuitOperation(cirq.FrozenCircuit(cirq.X(A)), repetitions=times))
    return cirq.to_json(cirq.Circuit(cirq.CircuitOperation(inner, repetitions=times)))


def nested_gates(levels, calls, first="x a;"):
    gates = (f"gate g{k + 1} a {{ {f'g{k} a; ' * calls}}}" for k in range(levels))
    return f"qreg q[1]; gate g0 a {{ {first} }} {' '.join(gates)} g{levels} q;"


def doubling_aliases(levels):
    return "a0: &a0 [0]\n" + "".join(f"a{k + 1}: &a{k + 1} [*a{k}, *a{k}]\n" for k in range(levels))


PAST_A_LIMIT = {
    "a line": ("samples", "y\n" + "0" * limits.MAX_LINE_LENGTH, "row 2: .*2,097,152 characters"),
    "a line of a Hamiltonian": ("Hamiltonian", "1 " + "Z" * limits.MAX_LINE_LENGTH, "2,097,152 characters"),
    "a Hamiltonian's qubits": ("Hamiltonian", "1 Z100000", "100,000 qubits"),
    "a graph's sites": ("edges", "0,100000\n", "limit is 100,000"),
    "JSON nesting": ("graph", "[" * 101 + "]" * 101, "100 levels"),
    "JSON nesting past Python's own": ("model", '{"a":' * 200_000, "100 levels"),
    "JSON values": ("counts", "[" + "," * limits.MAX_VALUES, "30,000,000 values"),
    "OpenQASM qubits": ("OpenQASM", "qreg a[60000]; qreg b[60000];", "100,000 bits"),
    "OpenQASM bits": ("OpenQASM", "bit[100001] c;", "100,000 bits"),
    "OpenQASM doubling": ("OpenQASM", nested_gates(60, 2), "1,000,000 gates"),
    "OpenQASM doubling of nothing": ("OpenQASM", nested_gates(60, 2, ""), "1,000,000 gates"),
    "OpenQASM whole registers": ("OpenQASM", "qreg q[100000];" + "h q;" * 11, "1,000,000 gates"),
    "OpenQASM arithmetic": ("OpenQASM", nested_gates(17, 2, f"rz({'1+' * 200}1) a;"), "30,000,000 words"),
    "OpenQASM definitions": ("OpenQASM", nested_gates(100, 1), "limit is 100"),
    "OpenQASM brackets": ("OpenQASM", f"qreg q[1]; rz({'(' * 101}1{')' * 101}) q;", "limit is 100"),
    "OpenQASM signs": ("OpenQASM", f"qreg q[1]; rz({'-' * 9000}1) q;", "limit is 100"),
    "Cirq references": ("Cirq circuit", doubling_references(40), "30,000,000 values"),
    "Cirq references as samples": ("Cirq result", doubling_references(40), "30,000,000 values"),
    "Cirq repetitions": ("Cirq circuit", repeated(1001), "1,000,000 gates"),
    "Cirq widths": ("Cirq circuit", circuit_with({"cirq_type": "IdentityGate", "num_qubits": 10**9}), "100,000"),
    "Cirq tableaus": ("Cirq circuit", circuit_with({"cirq_type": "CliffordGate", "n": 90_000}), "30,000,000 values"),
    "params size": ("params", "#" * (1 << 20) + "\n", "1 MiB"),
    "params nesting": ("params", "a: " + "[" * 100 + "]" * 100, "100 levels"),
    "params aliases": ("params", doubling_aliases(40), "100,000 values"),
    "an alias in its own anchor": ("params", "a: &a [*a]", "100,000 values"),
}


@pytest.mark.parametrize("limit", PAST_A_LIMIT)
def test_a_file_past_a_limit_is_refused(tmp_path, limit):
    kind, content, message = PAST_A_LIMIT[limit]
    with pytest.raises(TooLargeError, match=f"{CASES[kind].name}.*{message}"):
        CASES[kind].read(saved(tmp_path, CASES[kind].name, content))


def test_files_just_within_the_limits_are_read(tmp_path):
    assert len(read_json(saved(tmp_path, "a.json", "[" * 100 + "]" * 100))) == 1
    assert read_samples(saved(tmp_path, "a.csv", f"y,count\n{'0' * 100_000},{10**12}\n")).shots == 10**12
    for text in (nested_gates(99, 1), f"qreg q[100000]; rz({'(' * 100}1{')' * 100}) q[0];"):
        assert len(read_program(saved(tmp_path, "a.qasm", text)).gates) == 1
    aliased = PARAMS.replace(" rows: 30000", " rows: &rows 30000").replace("test_rows: 10000", "test_rows: *rows")
    assert params(saved(tmp_path, "params.yaml", aliased)).generate.test_rows == 30_000


@pytest.mark.parametrize(("name", "form"), [("a.csv", "y,count\n01,%d\n"), ("a.json", '{"01": %d}')])
def test_a_count_past_the_limit_is_refused(tmp_path, name, form):
    with pytest.raises(InputError, match="whole number"):
        read_samples(saved(tmp_path, name, form % (10**12 + 1)))


@pytest.mark.parametrize("kind", ["model", "OpenQASM", "Cirq circuit"])
def test_a_document_past_its_size_is_refused_unread(tmp_path, kind):
    name, content, read, _ = CASES[kind]
    with saved(tmp_path, name, content.ljust(512)).open("r+b") as file:
        file.truncate(limits.MAX_DOCUMENT_BYTES + 1)
    with pytest.raises(TooLargeError, match=f"{name} passes the limit of 512 MiB"):
        read(tmp_path / name)


def test_a_packed_file_counts_at_its_unpacked_size(tmp_path, monkeypatch):
    with pytest.raises(TooLargeError, match="1 MiB"):
        params(saved(tmp_path, "params.yaml", gzip.compress(b"#" * (1 << 21))))
    monkeypatch.setattr("bornline.formats.archives.MAX_DOCUMENT_BYTES", 100)
    with pytest.raises(TooLargeError, match="Unpack it"):
        read_samples(saved(tmp_path, "a.npy.gz", gzip.compress(CASES["npy"].content)))


def test_too_many_terms_are_refused(tmp_path, monkeypatch):
    monkeypatch.setattr("bornline.formats.hamiltonians.MAX_TERMS", 5)
    assert len(read_hamiltonian(saved(tmp_path, "h.txt", "1 Z0\n" * 5)).terms) == 1
    with pytest.raises(TooLargeError, match="more than 5 terms"):
        read_hamiltonian(saved(tmp_path, "h.txt", "1 Z0\n" * 6))


@pytest.mark.parametrize("kind", ["bitstrings", "bit columns", "Hamiltonian", "model", "OpenQASM", "npy", "Parquet"])
def test_a_file_that_unpacks_too_far_is_refused(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(limits, "RATIO_EXEMPT_BYTES", 1 << 16)
    name, _, read, _ = CASES[kind]
    spaces = (b" " * 9999 + b"\n") * 100
    bomb = gzip.compress(spaces)
    for form, content in (
        (f"{name}.gz", bomb),
        (f"{name}.gz", bomb + gzip.compress(b"")),
        ("a.zip", zipped(spaces, name)),
    ):
        with pytest.raises(TooLargeError, match="300 times its size"):
            read(saved(tmp_path, form, content))


def test_parquet_that_unpacks_too_far_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "RATIO_EXEMPT_BYTES", 1 << 16)
    table = pa.table({"y": ["0" * 10_000] * 100})
    pq.write_table(table, tmp_path / "a.parquet", use_dictionary=False, write_statistics=False, compression="zstd")
    with pytest.raises(TooLargeError, match=r"a\.parquet has a row group past"):
        read_samples(tmp_path / "a.parquet")


def test_a_long_cell_that_parquet_stores_once_comes_in_small_batches(tmp_path):
    column = pa.DictionaryArray.from_arrays(np.minimum(np.arange(2000), 1).astype(np.int32), ["a", "a" * 900_000])
    pq.write_table(pa.table({"y": ["01"] * 2000, "group": column}), tmp_path / "a.parquet", store_schema=False)
    assert len(next(stream_samples(tmp_path / "a.parquet")).y) < 100


def test_a_models_packed_data_are_bounded(tmp_path):
    theta = base64.b64encode(zlib.compress(bytes(1 << 21))).decode()
    with pytest.raises(ValueError, match="longer than they should be"):
        blobs.decode(theta)
    with pytest.raises(InputError, match=r"m\.json: the model is damaged"):
        load_model(saved(tmp_path, "m.json", json.dumps(MODEL | {"kind": "iqp", "order": 2, "theta": theta})))


@pytest.mark.parametrize("kind", [*sorted(TABLES.keys() - {"terms"}), "npy", "Parquet", "Parquet of bits", "counts"])
def test_rows_that_are_held_must_fit_in_memory(tmp_path, monkeypatch, kind):
    name, content, read, _ = CASES[kind]
    monkeypatch.setenv("BORNLINE_MEMORY_GIB", str(4 / 2**30))
    with pytest.raises(TooLargeError, match=f"{name} needs more than .*BORNLINE_MEMORY_GIB"):
        read(saved(tmp_path, name, content))


CODE = "__import__('os').mkdir('ran')"
WOULD_RUN = {
    "a Python tag": ("params", "seeds: !!python/object/apply:os.mkdir [ran]", "not valid YAML"),
    "an include tag": ("params", "seeds: !include other.txt", "not valid YAML"),
    "DVC's interpolation": ("params", PARAMS.replace("tables: {}", "tables: {a: {data: '${x}'}}"), "local file"),
    "a URL": ("params", PARAMS.replace("tables: {}", "tables: {a: {data: 'file:///other.txt'}}"), "local file"),
    "a name that climbs": ("params", PARAMS.replace("tables: {}", "tables: {../a: {data: a}}"), "letters, digits"),
    "a name as a command": ("params", PARAMS.replace("tables: {}", "tables: {$(mkdir ran): {data: a}}"), "letters"),
    "an include": ("OpenQASM", 'include "other.txt"; qreg q[1]; mine q;', "not a known library"),
    "an angle": ("OpenQASM", f"qreg q[1]; rz({CODE}) q;", "expected a number"),
    "a sum": ("Cirq circuit", with_exponent(sympy_of("Add", CODE, 1)), "no finite number or symbol"),
    "a float": ("Cirq circuit", with_exponent({"cirq_type": "sympy.Float", "approx": CODE}), "no finite number"),
    "a relation": ("Cirq circuit", with_exponent(sympy_of("GreaterThan", CODE, 1)), "no part of a circuit"),
    "a tower": ("Cirq circuit", with_exponent(sympy_of("Pow", 9, sympy_of("Pow", 9, 9))), "Cirq cannot read"),
    "an exponent": ("Cirq circuit", with_exponent(CODE), "must be a number"),
    "a formula": (
        "Cirq circuit",
        circuit_with({"cirq_type": "BooleanHamiltonianGate", "parameter_names": ["a"], "boolean_strs": [CODE]}),
        "formulas as text",
    ),
    "any class": ("Cirq result", json.dumps({"cirq_type": "os.mkdir", "path": "ran"}), "knows no type"),
    "a model's kind": ("model", json.dumps(MODEL | {"kind": "os"}), "no model"),
}


@pytest.mark.parametrize("attempt", WOULD_RUN)
def test_reading_runs_no_code_and_follows_no_path(tmp_path, monkeypatch, attempt):
    kind, content, message = WOULD_RUN[attempt]
    monkeypatch.chdir(tmp_path)
    saved(tmp_path, "other.txt", "gate mine a { x a; }")
    with pytest.raises(InputError, match=message):
        CASES[kind].read(saved(tmp_path, CASES[kind].name, content))
    assert not Path("ran").exists()


def test_a_known_library_is_not_opened(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path, "qelib1.inc", "gate x a { h a; }")
    circuit = read_program(saved(tmp_path, "c.qasm", 'include "qelib1.inc"; qreg q[1]; x q;'))
    assert list(circuit.gates.all_operations()) == [cirq.X(A)]


def test_a_setting_on_the_command_line_has_the_same_guards():
    with pytest.raises(TooLargeError, match="--set seeds"):
        parse_setting("seeds=&a [*a]")


def test_an_array_of_objects_is_not_unpickled(tmp_path):
    class Trap:
        def __reduce__(self):
            return Path.mkdir, (tmp_path / "ran",)

    np.save(tmp_path / "a.npy", np.array([Trap()]))
    with pytest.raises(InputError, match="Python objects"):
        read_samples(tmp_path / "a.npy")
    assert not (tmp_path / "ran").exists()


def test_a_zip_is_never_unpacked_to_the_disk(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    with zipfile.ZipFile("a.zip", "w") as archive:
        archive.writestr("../escaped.csv", "y\n01\n")
    assert read_samples("a.zip").shots == 1
    assert not [*tmp_path.glob("*.csv"), *tmp_path.parent.glob("escaped*")]


@pytest.fixture
def model(tmp_path, rng):
    truth = IDQNN.random(lattice(2, 2, 3), rng)
    save_model(tmp_path / "model.json", truth)
    return truth


@pytest.mark.parametrize(
    "damage",
    [lambda raw: raw[: len(raw) // 2], lambda raw: raw[:900] + bytes(50) + raw[950:], lambda raw: b"PAR1" * 9],
    ids=["cut short", "overwritten", "no footer"],
)
@pytest.mark.parametrize("command", ["score %s --ideal model.json", "prob model.json %s -o out.csv"])
def test_damaged_parquet_is_named_with_its_remedy(cli, tmp_path, model, rng, damage, command):
    write_samples(tmp_path / "data" / "s.parquet", Samples(rng.integers(2, size=(2000, model.n))))
    saved(tmp_path, "data/s.parquet", damage((tmp_path / "data" / "s.parquet").read_bytes()))
    words = (command % "data/s.parquet").split()
    assert re.search(r"data/s\.parquet is damaged.*\nCopy it or make it again", cli(*words, status=2).err)
    (tmp_path / "dvc.yaml").touch()
    assert "dvc checkout" in cli(*words, status=2).err
    assert not (tmp_path / "out.csv").exists()


@contextmanager
def room_for(size):
    """The system itself refuses to write past this size, as it does on a full disk."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.parametrize(
    "command",
    [
        "fit independent rows.csv -o out.json",
        "export model.json -o out.qasm",
        "export model.json -o out.json",
    ],
)
def test_a_command_that_cannot_write_names_the_file_and_keeps_the_earlier_one(cli, tmp_path, model, command):
    saved(tmp_path, "rows.csv", "y\n" + "01" * 200 + "\n")
    output = saved(tmp_path, command.split()[-1], "earlier")
    with room_for(200):
        message = cli(*command.split(), status=2).err
    assert re.search(f"{output.name} could not be written: .*Free some space.*earlier file is unchanged", message)
    assert output.read_text() == "earlier"
    assert not list(tmp_path.glob(".*"))


@pytest.mark.parametrize("name", ["s.parquet", "s.csv", "new/folder/s.parquet"])
def test_samples_that_do_not_fit_leave_nothing_behind(tmp_path, rng, name):
    rows = Samples(rng.integers(2, size=(2000, 64)))
    with pytest.raises(InputError, match=f"{name} could not be written: .*Free some space"), room_for(1000):
        write_samples(tmp_path / name, rows)
    assert not list(tmp_path.iterdir())


def test_no_name_from_a_table_reaches_the_csv_that_is_written(cli, tmp_path, model):
    names = ["=1+2", "@SUM(A1)", "-2+A1", "=1+2"]
    saved(tmp_path, "in.csv", "y,group,=A1\n" + "".join(f"{'0' * model.n},{name},{name}\n" for name in names))
    cli("prob", "model.json", "in.csv", "-o", "out.csv")
    header, *rows = csv.reader((tmp_path / "out.csv").read_text().splitlines())
    assert header == ["x", "y", "group", "log2_p"]
    assert np.isfinite(np.array(rows, float)).all()
    groups = [row[2] for row in rows]
    assert list(map(groups.index, groups)) == [0, 1, 2, 0]


def test_names_stay_text_in_the_printed_table():
    card = ScoreReport(metrics={"xeb": Estimate(0.5, 0.1)}, notes=["\x1b[2Jlab\nrows.csv was read"])
    record = ScoreRecord("007e1", "dataset", 4, 0, "idqnn", "exact", False, card, title="\x1b[31mred\r\nrow\u202e")
    lines = table_lines(summarise([record]))
    assert all(line.isprintable() for line in lines)
    assert lines[2].split()[:3] == ["007e1", "4", r"\x1b[31mred\r\nrow\u202e"]
    assert lines[-1].endswith(r"\x1b[2Jlab rows.csv was read")
