"""Damaged copies of good files: each is read, or refused with an InputError that names it."""

import copy
import gzip
import io
import json
import random
import re

import cirq
import numpy as np
import pytest
import sympy

from bornline import InputError, Samples, load_model, read_binary, read_ideal, read_samples, write_samples
from bornline.formats.lines import non_blank_lines
from tests.formats.test_variants import BYTES, CASES, DOCUMENTS, TEXTS, A, B, probabilities, program, saved, zipped

WORDS = [
    *"01,;\t\n\r \"'#.-+=|()[]{}:*&!<>^/\\_exXZj\0\x1a\xa0\ufeff−²٣é",
    *["1e999", "-1", "nan", "9" * 30, "9" * 5000, "1,200", "0x", "null", "true", '""', "\n\n", "count", "p", "gate"],
    *["!!float ", "!!set ", "&a ", "*a", "<<: ", "? ", "2025-02-30", "\\ud800", "pi", "q[0]", "[]", "{}"],
]
VALUES = [None, True, 0, -1, 2, 0.5, 1e99, 10**30, 10**400, "", "a", "01", [], [[]], [0], [0, 0], [None], {}, {"a": 1}]


def damaged_text(text, rng):
    parts = re.findall(r"\w+|.", text, re.DOTALL)
    for _ in range(rng.randint(1, 4)):
        start, other = rng.randrange(len(parts) + 1), rng.randrange(len(parts) + 1)
        parts[start : start + rng.choice([0, 1, 1, 3])] = rng.choice([[], [rng.choice(WORDS)], parts[other:][:6]])
    return "".join(parts)


def damaged_bytes(content, rng):
    content = bytearray(content)
    for _ in range(rng.randint(1, 3)):
        content[rng.randrange(len(content))] = rng.choice([0, 1, 255, rng.randrange(256)])
    return bytes(content[: rng.randrange(len(content))] if rng.random() < 0.1 else content)


def places(node):
    for key in node if isinstance(node, dict) else range(len(node)) if isinstance(node, list) else ():
        yield node, key
        yield from places(node[key])


def damaged_json(text, rng):
    """Still valid JSON, with one value dropped, or changed to another kind or to another part of the file."""
    content = json.loads(text)
    (node, key), (other, other_key) = rng.choices(list(places(content)), k=2)
    node[key] = copy.deepcopy(rng.choice([*VALUES, *[other[other_key]] * 6]))
    if rng.random() < 0.15:
        del node[key]
    return json.dumps(content)


def is_read(read, path):
    try:
        read(path)
    except InputError as error:
        message = str(error)
    else:
        return True
    assert path.name in message
    assert message.replace("\n", "").isprintable()
    assert len(message) < 2000
    return False


INNER = cirq.FrozenCircuit(cirq.X(A) ** (sympy.Symbol("t") * 2), cirq.CZ(A, B).with_tags("slow"))
RICH_CIRCUIT = cirq.Circuit(
    [cirq.CircuitOperation(INNER, repetitions=k, param_resolver={"t": 0.25}) for k in (1, 2)],
    cirq.MatrixGate(np.eye(2)).on(cirq.GridQubit(0, 1)).controlled_by(cirq.NamedQubit("a")),
    cirq.X(A) * cirq.Z(B),
    cirq.measure(A, B, invert_mask=(True,)),
)
FIT = {"estimator": "likelihood", "shots": 5, "stderr": [0.1, None], "undetermined": [1], "notes": []}
MODELS = [
    {"kind": "idqnn", "n": 2, "edges": [[0, 1]], "theta": [0.4, 1], "fit": FIT},
    {"kind": "iqp", "n": 2, "order": 2, "theta": [0.1, 0.2, 0.3]},
    {"kind": "independent", "n": 2, "means": [0.5, 0.25]},
    {"kind": "uniform", "n": 2},
    {"kind": "qnn", "n": 1, "gates": [{"qubits": [0], "re": [[0, 1], [1, 0]], "im": [[0, 0], [0, 0]]}]},
]
JSON = {kind: case[:3] for kind, case in DOCUMENTS.items() if case.name.endswith(".json")}
JSON |= {"subcircuits": ("c.json", cirq.to_json(RICH_CIRCUIT), program)}
JSON |= {model["kind"]: ("m.json", json.dumps(model | {"format_version": 1}), load_model) for model in MODELS}


@pytest.mark.parametrize("kind", TEXTS)
def test_damaged_text(tmp_path, kind):
    (name, text, read, _), rng = CASES[kind], random.Random(kind)
    text, read = re.sub(r" *#.*", "", text), read_ideal if read is probabilities else read
    outcomes = [
        is_read(read, saved(tmp_path, name, damaged_text(text, rng))) for _ in range(min(40, 8 + 3000 // len(text)))
    ]
    assert not all(outcomes)


@pytest.mark.parametrize("kind", JSON)
def test_json_of_the_wrong_shape(tmp_path, kind):
    (name, text, read), rng = JSON[kind], random.Random(kind)
    assert is_read(read, saved(tmp_path, name, text))
    outcomes = [is_read(read, saved(tmp_path, name, damaged_json(text, rng))) for _ in range(60)]
    assert not all(outcomes)


@pytest.mark.parametrize("kind", ["samples", "counts", *BYTES])
def test_damaged_bytes_plain_and_packed(tmp_path, kind):
    (name, content, read, _), rng = CASES[kind], random.Random(kind)
    plain = saved(tmp_path, name, content).read_bytes()
    forms = {name: plain, f"{name}.gz": gzip.compress(plain, mtime=0), "export.zip": zipped(plain, name)}
    for form, packed in forms.items():
        outcomes = [is_read(read, saved(tmp_path, form, damaged_bytes(packed, rng))) for _ in range(30)]
        assert not all(outcomes)


def test_damage_to_our_own_parquet_never_changes_the_rows(tmp_path, rng):
    rows, path = Samples(*rng.integers(2, size=(2, 40, 11)), rng.integers(1, 9, size=40)), tmp_path / "s.parquet"
    write_samples(path, rows)
    whole, damage = path.read_bytes(), random.Random(0)
    for _ in range(200):
        if is_read(read_samples, saved(tmp_path, path.name, damaged_bytes(whole, damage))):
            found = read_samples(path)
            for column in ("x", "y", "count"):
                np.testing.assert_array_equal(getattr(found, column), getattr(rows, column))


def record(digits, shape, binary):
    fields = {"packed_digits": digits, "binary": binary, "dtype": "int64", "shape": shape}
    return json.dumps(json.loads(CASES["Cirq result"].content) | {"records": {"m": fields}})


def huge_array_header():
    np.lib.format.write_array_header_1_0(
        file := io.BytesIO(), {"descr": "<i8", "fortran_order": False, "shape": (10**15,)}
    )
    return file.getvalue()


def with_long_name(archive):
    at = archive.index(b"PK\3\4", 1) + 26  # where the second entry states the length of its name
    return archive[:at] + (400).to_bytes(2, "little") + archive[at + 2 :]


FINDINGS = {
    "two kinds of mark": ("Hamiltonian", "-0.251,200 Y2\n", "line 1: the coefficient is '-0.251,200'"),
    "controls in a heading": ("numbers", "\x1bprice\n1.5\n7?\n", r"row 3: \\x1bprice is '7\?'"),
    "a long heading": ("numbers", "price" + "9" * 5000 + "\n1.5\n7?\n", r"row 3: price9{35} is"),
    "controls in a key": ("params", '"\\e[2J": 1\n', r"there is no key \\x1b\[2J"),
    "an invisible key": ("params", "seeds: [1]\na\ufeff: 1\n", r"there is no key a\\ufeff"),
    "a shape that overflows": ("Cirq result", record("7300", [3, 1e308, 3], True), "has fewer bits"),
    "a record's false header": ("Cirq result", record(huge_array_header().hex(), [1, 1, 1], False), "Cirq cannot read"),
    "a zip's false name": (
        "samples",
        with_long_name(zipped(bytes(range(256)) * 9, "a.csv")),
        r"unpacked: .{,200}\. Copy",
    ),
    "an array's false header": ("npy", huge_array_header(), "is damaged"),
}


@pytest.mark.parametrize("finding", FINDINGS)
def test_what_fuzzing_found(tmp_path, finding):
    kind, content, message = FINDINGS[finding]
    with pytest.raises(InputError, match=message):
        CASES[kind].read(saved(tmp_path, CASES[kind].name, content))


def test_a_table_may_have_very_many_labels(tmp_path):
    assert read_binary(saved(tmp_path, "data.csv", ("0,1," + "a," * 10_000 + "\n") * 2)).y.tolist() == [[0, 1]] * 2


def test_quotes_that_keep_reopening_join_only_a_few_lines(tmp_path):
    lines = non_blank_lines(saved(tmp_path, "shots.csv", '01,"a\n' + 'b","c\n' * 1000))
    assert len(next(lines)[1]) < 200
