"""Files of randomised measurements, of a process or of a state."""

from __future__ import annotations

import itertools
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from bornline.core.measurements import Measurements
from bornline.formats.cells import Column, bare
from bornline.formats.files import PathLike, check_output, prefix_errors
from bornline.formats.lines import cells_of, separator_of
from bornline.formats.samples import COUNT_HEADERS, EXTENSIONS, BitOrder, as_text, order_step, write_table
from bornline.formats.tables import Block, TableColumns, read_table
from bornline.runtime.arrays import Bits
from bornline.runtime.errors import InputError, quoted
from bornline.runtime.resources import batch_rows, batch_slices

_PROCESS = ("in_basis", "in_bits", "out_basis", "out_bits")


def _is_data(line: str) -> bool:
    return bool(re.match(r"[XYZxyz]+ [0-9]", " ".join(map(bare, cells_of(line, separator_of(line))))))


def _guess(cells: list[str]) -> list[str] | None:
    names = _PROCESS if len(cells) > 3 else _PROCESS[2:]
    return [*names, "count"][: len(cells)] if 2 <= len(cells) <= 5 else None


def _headers(sides: str, words: str) -> list[str]:
    pairs = list(itertools.product(sides.split(","), words.split(",")))
    return [side + word for side, word in pairs] + [word + side for side, word in pairs]


_IN, _OUT = "in,input,prep", ",out,output,meas,measurement"
_LAYOUT = TableColumns(
    {
        "out_basis": _headers(_OUT, "basis,bases"),
        "out_bits": _headers(_OUT, "bits,bitstring,outcome"),
        "in_basis": _headers(_IN, "basis,bases"),
        "in_bits": _headers(_IN, "bits,bitstring"),
        "count": COUNT_HEADERS,
    },
    _guess,
    "in_basis,in_bits,out_basis,out_bits for a process, or basis,bits for a state",
    is_data=_is_data,
    data_starts="XYZ",
)


def _letters(column: Column) -> list[str]:
    if isinstance(column.cells, np.ndarray):
        raise column.error(0, "holds numbers. Write a letter X, Y or Z for each qubit.")
    return list(column.cells)


def _bases(column: Column, width: int) -> Bits:
    cells = _letters(column)
    text = "".join(cells).upper().encode()
    if set(map(len, cells)) != {width} or text.translate(None, b"XYZ"):
        cells = [bare(cell).upper() for cell in cells]
        for k, cell in enumerate(cells):
            if stray := cell.strip("XYZ"):
                raise column.error(k, f"is {quoted(column.cells[k])}, with {stray[0]!r} in it. Use only X, Y and Z.")
            if not cell:
                raise column.error(k, "is empty. Fill it in, or delete the row.")
            if len(cell) != width:
                raise column.error(
                    k, f"has {len(cell)} letters, but there are {width} qubits. Correct or delete the row."
                )
        text = "".join(cells).encode()
    return np.frombuffer(text, np.uint8).reshape(-1, width) - np.uint8(ord("X"))


def _bits(column: Column, width: int, pad: bool) -> Bits:
    if not pad and (own := column.usual_width()) != width:
        column.bits(own)  # a row that differs from its own column says more
        raise column.error(0, f"has {own} bits, but the bases have {width} letters. Both need one for each qubit.")
    return column.bits(width, pad=pad)


def _named(block: Block, path: PathLike) -> dict[str, Column]:
    """The columns in the order of `Measurements.of`, under the names that the file's kind gives them."""
    process = "in_basis" in block or "in_bits" in block
    wanted = {
        name: name if process else name.removeprefix("out_") for name in (*_PROCESS[2:], *_PROCESS[: 2 * process])
    }
    for name in (name for name in wanted if name not in block):
        raise InputError(f"{path} has no column {wanted[name]}. Name the columns as in {_LAYOUT.example}.")
    return {own: Column(path, own, block[name].rows, block[name].cells) for name, own in wanted.items()}


def _batches(path: PathLike, bits: int | None, bit_order: BitOrder) -> Iterator[Measurements]:
    step, width = order_step(bit_order), bits
    for block in read_table(path, _LAYOUT, held=True):
        columns = list(_named(block, path).values())
        width = width or Counter(len(bare(cell)) for cell in _letters(columns[0])[:1000]).most_common(1)[0][0] or 1
        parts = [
            (_bases(column, width) if "basis" in column.name else _bits(column, width, bits is not None))[:, ::step]
            for column in columns
        ]
        yield Measurements.of(*parts, **({"count": block["count"].whole_numbers()} if "count" in block else {}))


def read_measurements(path: PathLike, *, bits: int | None = None, bit_order: BitOrder = "q0-first") -> Measurements:
    """Read randomised measurements, as text or Parquet. The arguments are those of `stream_samples`."""
    with prefix_errors(path):
        return Measurements.joined(_batches(path, bits, bit_order))


def write_measurements(
    path: PathLike, rows: Measurements | Iterable[Measurements], *, provenance: Mapping[str, Any] | None = None
) -> int:
    """Write a table or a stream of batches, whole or not at all, and return the number of shots."""
    check_output(path, EXTENSIONS)
    parts, shots = iter([rows] if isinstance(rows, Measurements) else rows), 0
    if (first := next(parts, None)) is None or not len(first):
        raise InputError(f"{path} was not written, because there are no rows.")

    def blocks() -> Iterator[dict[str, np.ndarray]]:
        nonlocal shots
        for part in itertools.chain([first], parts):
            if (part.n, part.is_state, part.count is None) != (first.n, first.is_state, first.count is None):
                raise InputError(f"{path} was not written: the batches differ in their width or their columns.")
            shots += part.shots
            for batch in (part[span] for span in batch_slices(len(part), batch_rows(part.n))):
                columns: dict[str, np.ndarray] = dict(batch.columns())
                for name in (name for name in columns if "basis" in name):
                    columns[name] = as_text(columns[name], "X")
                yield columns | ({} if batch.count is None else {"count": batch.count})

    write_table(path, "measurements", blocks(), first.n, provenance or {})
    return shots
