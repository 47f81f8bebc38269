"""Opening a stored file through the public API, and saying what it gives."""

import json
from pathlib import Path

import numpy as np
import pyarrow.parquet

import bornline
from tests.release.api import plain

_LISTED_QUBITS = 16  # a model with more is not sampled


def rows_text(*columns):
    """Arrays with an entry for each row as one text, with a space between rows and a colon between columns."""
    cells = [["".join(map(str, np.atleast_1d(row))) for row in column] for column in columns]
    return " ".join(":".join(row) for row in zip(*cells, strict=True))


def describe_samples(samples, key="rows"):
    groups = [] if samples.group is None else [samples.group]
    text = rows_text(samples.x, samples.y, samples.count, *groups)
    return {"n": samples.n, "shots": samples.shots, "independent": samples.independent, key: text}


def _describe_model(path):
    model, rng = bornline.load_model(path), np.random.default_rng(0)
    content = json.loads(path.read_text(encoding="utf-8"))
    described = {"n": model.n, "content": json.loads(json.dumps(model.to_json()))}
    # An old file may be written back in a newer version, and packed bytes depend on the build of zlib.
    del described["content"]["format_version"]
    for key, value in content.items():
        if len(json.dumps(value)) > 500 and key not in ("fit", "gates", "curves"):
            del described["content"][key]
    for name in ("fit", "curves", "input_bits"):
        if hasattr(model, name) and not callable(getattr(model, name)):
            described[name] = json.loads(json.dumps(plain(getattr(model, name))))
    if model.n > _LISTED_QUBITS:
        strings = [[qubit, qubit + 1] for qubit in range(0, model.n - 1, 8)]
        return described | {"expectations": model.expectations(strings).values.tolist()}
    x = rng.integers(2, size=(100, described.get("input_bits") or model.n), dtype=np.uint8)
    if isinstance(model, bornline.IQP | bornline.ExtendedIQP):
        x[:] = 0
    y = rng.integers(2, size=(12, model.n), dtype=np.uint8)
    described["probabilities"] = np.exp2(model.log2_prob(bornline.Samples(y, x[:12]))).tolist()
    shots = model.sample(x, rng)
    if isinstance(model, bornline.ExtendedIQP):
        described["values"] = model.values(bornline.Samples(y)).tolist()
    return described | {"seeded_shots": rows_text(shots.y)}


def _describe_measurements(path):
    rows = bornline.read_measurements(path)
    columns = {name: rows_text(column[:40]) for name, column in rows.columns().items()}
    sums = {name: (rows.counts @ column.astype(int)).tolist() for name, column in rows.columns().items()}
    return {"n": rows.n, "shots": rows.shots, "is_state": rows.is_state, "first_rows": columns, "sums": sums}


def _describe_rows(path):
    rows = bornline.read_samples(path)
    sums = {"x": (rows.count @ rows.x.astype(int)).tolist(), "y": (rows.count @ rows.y.astype(int)).tolist()}
    streamed = sum(batch.shots for batch in bornline.stream_samples(path))
    return describe_samples(rows[:40], "first_rows") | {"shots": rows.shots, "streamed": streamed, "sums": sums}


def _describe_graph(path):
    graph = bornline.read_graph(path)
    return {"n": graph.n, "edges": plain(graph.edges)}


def _describe_circuit(path):
    ideal = bornline.read_ideal(path)
    y = np.random.default_rng(0).integers(2, size=(12, ideal.n), dtype=np.uint8)
    return {"n": ideal.n, "probabilities": np.exp2(ideal.log2_prob(bornline.Samples(y))).tolist()}


_READERS = {
    "models": _describe_model,
    "samples": _describe_rows,
    "measurements": _describe_measurements,
    "graphs": _describe_graph,
    "circuits": _describe_circuit,
}


def describe_file(path):
    """What the file gives. The name of its folder says what kind of file it is."""
    return _READERS[path.parent.name](path)


def describable_files(folder):
    return sorted(path for kind in _READERS for path in Path(folder, kind).iterdir())


def layout_of(path):
    """What another program finds in a file that bornline wrote: the columns of a table, or the content of a model."""
    if path.suffix == ".parquet":
        schema = pyarrow.parquet.read_schema(path)
        columns = {f"{field.name} ({field.type})": True for field in schema}
        return {"columns": columns, "metadata": json.loads(schema.metadata[b"bornline"])}
    if path.suffix in (".csv", ".tsv"):
        return {"columns": dict.fromkeys(path.read_text().partition("\n")[0].replace("\t", ",").split(","), True)}
    if path.parent.name in ("models", "graphs"):
        return json.loads(path.read_text(encoding="utf-8"))
    return {}


def describe_device_shots(model_file, device, x):
    """Seeded shots of a stored model on one of the simulators."""
    shots = bornline.Device(device, circuits=4).sample(bornline.load_model(model_file), 100, x, seed=7)
    return describe_samples(shots, "seeded_shots")
