"""Files of samples: delimited text or Parquet, with the columns y, x, count and group."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, Literal

import numpy as np

from bornline.core.samples import SETTING_BITS, Rows, Samples, batches_of, bitstrings, join_batches, reverse_qubit_order
from bornline.formats.cells import Column, bare, is_bitstring, number_in
from bornline.formats.files import PathLike, atomic_write, check_output, extension, prefix_errors
from bornline.formats.tables import TableColumns, is_parquet, read_table
from bornline.runtime.arrays import Bits, Floats
from bornline.runtime.errors import InputError, quoted

BitOrder = Literal["q0-first", "q0-last"]
EXTENSIONS = (".parquet", ".csv", ".tsv", ".txt")
Y_HEADERS = ("y", "bitstring", "bitstrings", "output", "outputs", "outcome")
_X_HEADERS = ("x", "input", "inputs")
COUNT_HEADERS = ("count", "counts", "cnt", "shots", "frequency", "freq", "occurrences")


def _guess_samples(cells: list[str]) -> list[str] | None:
    """Only layouts that one row makes plain. "11,10" could be x and y, a count, or one bit a column."""
    first, *others = map(bare, cells)
    if not others:
        return ["y"]
    if not is_bitstring(first) or len(others) > 2:
        return None
    second = others[0]
    if len(first) == len(second) and second.isdigit():
        no_count = len(second) > 6 or (len(second) > 1 and second.startswith("0"))
        return ["x", "y", "count"][: len(cells)] if is_bitstring(second) and no_count else None
    if len(others) == 1:
        return ["y", "count"] if second.isdigit() and not second.startswith("0") else None
    amplitude = all(number_in(cell) is not None for cell in others) and not all(map(str.isdigit, others))
    return ["y", "", ""] if amplitude else None


_SAMPLES = TableColumns(
    {"y": Y_HEADERS, "x": _X_HEADERS, "count": COUNT_HEADERS, "group": ("group",)},
    _guess_samples,
    "x,y,count (x and count are optional)",
)
_INPUTS = TableColumns({"x": _X_HEADERS}, lambda cells: ["x"] if len(cells) == 1 else None, "x")


def read_provenance(path: PathLike) -> dict[str, Any]:
    """How the file says that it was made. Only bornline's own Parquet files say."""
    if not is_parquet(path):
        return {}
    from bornline.formats.parquet import read_metadata

    provenance = read_metadata(path).get("provenance")
    return provenance if isinstance(provenance, dict) else {}


def order_step(bit_order: BitOrder) -> int:
    if bit_order not in ("q0-first", "q0-last"):
        raise InputError(f"The bit order is {quoted(bit_order)}. It must be q0-first or q0-last.")
    return 1 if bit_order == "q0-first" else -1


def stream_samples(path: PathLike, *, bits: int | None = None, bit_order: BitOrder = "q0-first") -> Iterator[Samples]:
    """Read samples a batch at a time.

    Args:
        path: Delimited text, which may be gzipped or zipped; Parquet; JSON counts or a Cirq result; or .npy.
        bits: The true width, for hexadecimal keys, or to restore leading zeros that a spreadsheet dropped.
        bit_order: "q0-last" for files from tools that put qubit 0 rightmost.
    """
    return _batches(path, bits, bit_order, held=False)


def _batches(path: PathLike, bits: int | None, bit_order: BitOrder, *, held: bool) -> Iterator[Samples]:
    step, width, groups = order_step(bit_order), bits, dict[str, int]()
    if extension(path) in (".json", ".npy"):
        from bornline.formats.results import read_json_samples, read_npy_samples

        whole = (read_json_samples if extension(path) == ".json" else read_npy_samples)(path, bits)
        yield from batches_of(Samples(whole.y[:, ::step], count=whole.count if whole.counted else None))
        return
    independent = read_provenance(path).get("independent") is True
    for block in read_table(path, _SAMPLES, held=held):
        width = width or block["y"].usual_width()
        y = block["y"].bits(width, pad=bits is not None)[:, ::step]
        x = _inputs_of(block["x"], width, pad=bits is not None) if "x" in block else None
        x = reverse_qubit_order(x, width) if x is not None and step < 0 else x
        count = block["count"].whole_numbers() if "count" in block else None
        group = block["group"].labels(groups) if "group" in block else None
        yield Samples(y, x, count, group=group, independent=independent)


def _inputs_of(column: Column, width: int, *, pad: bool) -> Bits:
    own_width = column.usual_width()
    if own_width == SETTING_BITS * width:
        return column.bits(own_width)
    if own_width != width and not pad:
        column.bits(own_width)  # a row that differs from its own column says more
        raise column.error(0, f"has {own_width} bits, but y has {width}. Both need one bit for each site.")
    return column.bits(width, pad=pad)


def read_samples(path: PathLike, *, bits: int | None = None, bit_order: BitOrder = "q0-first") -> Samples:
    """Read a whole file of samples. The arguments are those of `stream_samples`."""
    with prefix_errors(path):
        return join_batches(_batches(path, bits, bit_order, held=True))


def read_inputs(path: PathLike) -> Bits:
    """The column x of a table."""
    parts: list[Bits] = []
    for block in read_table(path, _INPUTS, held=True):
        parts.append(block["x"].bits(parts[0].shape[1] if parts else block["x"].usual_width()))
    return np.concatenate(parts)


def write_samples(
    path: PathLike,
    rows: Rows,
    *,
    provenance: Mapping[str, Any] | None = None,
    log2_p: Callable[[Samples], Floats] | None = None,
    value: Callable[[Samples], np.ndarray] | None = None,
    with_x: bool = True,
) -> int:
    """Write samples as Parquet or text, by the extension, and return the number of shots.

    Args:
        path: The file, which is written whole or not at all.
        rows: A table, or a stream of batches.
        provenance: How the rows were made. Parquet keeps it; text has no place for it.
        log2_p: Adds a column of that name, as `model.log2_prob` does.
        value: Adds a column of that name, as `ExtendedIQP.values` does.
        with_x: False leaves out x, for a model that takes no input.
    """
    check_output(path, EXTENSIONS)
    batches, shots = batches_of(rows), 0
    first = next(batches, None)
    if first is None:
        raise InputError(f"{path} was not written, because there are no rows.")

    def blocks() -> Iterator[dict[str, np.ndarray]]:
        nonlocal shots
        for batch in itertools.chain([first], batches):
            if _shape(batch) != _shape(first):
                raise InputError(f"{path} was not written: the batches differ in their width or their columns.")
            shots += batch.shots
            x = batch.x if batch.x.shape == batch.y.shape else as_text(batch.x, "0")  # packed columns have n bits
            columns = {
                "x": x if with_x else None,
                "y": batch.y,
                "value": value(batch) if value else None,
                "count": batch.count if batch.counted else None,
                "group": batch.group,
                "log2_p": log2_p(batch) if log2_p else None,
            }
            yield {name: values for name, values in columns.items() if values is not None}

    write_table(path, "samples", blocks(), first.n, {**(provenance or {}), "independent": first.independent})
    return shots


def as_text(codes: Bits, first: str) -> np.ndarray:
    """Each row as bytes, with the code 0 for the given character."""
    return np.ascontiguousarray(codes + ord(first)).view(f"S{codes.shape[1]}")[:, 0]


def write_table(
    path: PathLike, kind: str, blocks: Iterable[Mapping[str, np.ndarray]], n: int, provenance: Mapping[str, Any]
) -> None:
    """Columns are numbers, bytes for text, or two-dimensional for bits."""
    suffix = check_output(path, EXTENSIONS)
    with atomic_write(path) as temporary:
        if suffix == ".parquet":
            from bornline.formats import parquet

            parquet.write_parquet(temporary, blocks, kind, {"n": n, "provenance": provenance})
        else:
            _write_delimited(temporary, blocks, "," if suffix == ".csv" else "\t")


def _shape(batch: Samples) -> tuple[tuple[int, int], bool, bool]:
    return (batch.n, batch.x.shape[1]), batch.counted, batch.group is None


def _texts(cells: np.ndarray) -> Iterable[str]:
    if cells.ndim == 2:
        return bitstrings(cells)
    return map(bytes.decode if cells.dtype.kind == "S" else repr, cells.tolist())


def _write_delimited(path: Path, blocks: Iterable[Mapping[str, np.ndarray]], separator: str) -> None:
    with path.open("w", encoding="ascii", newline="\n") as file:
        for index, block in enumerate(blocks):
            if index == 0:
                file.write(separator.join(block) + "\n")
            columns = map(_texts, block.values())
            file.write("\n".join(map(separator.join, zip(*columns, strict=True))) + "\n")
