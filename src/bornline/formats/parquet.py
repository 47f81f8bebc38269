"""Parquet tables. bornline packs bits eight to a byte, and describes them in the schema's metadata."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from bornline.errors import InputError
from bornline.formats.cells import Column
from bornline.formats.documents import check_version, stamped
from bornline.formats.files import PathLike
from bornline.formats.text import reading
from bornline.resources import batch_rows

if TYPE_CHECKING:
    from bornline.formats.tables import Block, Layout

FORMAT_VERSION = 1
_KEY = b"bornline"
_FOREIGN_BATCH = 8192


@contextmanager
def _opened(path: PathLike) -> Iterator[tuple[Any, dict[str, Any]]]:
    with reading(path), Path(path).open("rb") as raw:
        try:
            file = pq.ParquetFile(raw, pre_buffer=False, buffer_size=1 << 20, page_checksum_verification=True)
            stored = (file.schema_arrow.metadata or {}).get(_KEY)
            metadata = dict(json.loads(stored)) if stored else {}
            if stored:
                check_version(metadata, FORMAT_VERSION, path)
            yield file, metadata
        except InputError:
            raise
        except (pa.ArrowException, OSError, ValueError, TypeError) as error:
            raise InputError(
                f"{path} is damaged, or is not a Parquet file: {str(error).strip().rstrip('.')}.\n"
                "Copy it again; in a workspace, `dvc checkout` or `bornline run` restores it."
            ) from None


def read_metadata(path: PathLike) -> dict[str, Any]:
    """What bornline stored about the file; empty for another program's."""
    with _opened(path) as (_, metadata):
        return metadata


def _cells(array: Any, n: Any, column: Column) -> Any:
    if array.null_count:
        raise column.error(array.is_null().index(True).as_py(), "is empty. Fill it in, or delete the row.")
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()
    if pa.types.is_fixed_size_binary(array.type):
        size = array.type.byte_width
        if type(n) is not int or -(-n // 8) != size:
            raise InputError(
                f"{column.path}: the column {column.name} holds packed bits, but the metadata that gives their "
                "number is missing or wrong. Use the original file, or save the bitstrings as text."
            )
        packed = np.frombuffer(array.buffers()[1], np.uint8, len(array) * size, array.offset * size)
        return np.unpackbits(packed.reshape(-1, size), axis=1, count=n)
    if pa.types.is_integer(array.type) or pa.types.is_floating(array.type):
        return np.from_dlpack(array)  # to_numpy would import pandas, which takes longer than most reads
    return [cell.strip() for cell in array.cast(pa.large_string()).to_pylist()]


def parquet_blocks(path: PathLike, layout: Layout) -> Iterator[Block]:
    with _opened(path) as (file, metadata):
        headers, n = file.schema_arrow.names, metadata.get("n")
        wanted = {name: header for name, header in zip(layout.columns_for(headers, path), headers, strict=True) if name}
        size, done = batch_rows(n) if type(n) is int and n > 0 else _FOREIGN_BATCH, 0
        for batch in file.iter_batches(size, columns=list(wanted.values()), use_threads=False):
            rows = range(done + 1, done + 1 + batch.num_rows)
            done += batch.num_rows
            if rows:
                yield {
                    name: Column(path, name, rows, _cells(batch.column(header), n, Column(path, name, rows, [])))
                    for name, header in wanted.items()
                }


def parquet_rows(path: PathLike) -> Iterator[tuple[int, list[str]]]:
    """The header, and then every row, as text."""
    with _opened(path) as (file, _):
        yield 0, file.schema_arrow.names
        batches = file.iter_batches(batch_rows(8 * len(file.schema_arrow)), use_threads=False)
        columns = ([array.cast(pa.string()).fill_null("").to_pylist() for array in batch.columns] for batch in batches)
        yield from enumerate((list(row) for batch in columns for row in zip(*batch, strict=True)), start=1)


def _array(values: np.ndarray) -> Any:
    if values.dtype.kind == "S":
        offsets = np.arange(len(values) + 1, dtype=np.int32) * values.itemsize
        return pa.Array.from_buffers(pa.string(), len(values), [None, *map(pa.py_buffer, (offsets, values.tobytes()))])
    if values.ndim == 2:
        values = np.packbits(values, axis=1)
    kind = pa.binary(values.shape[1]) if values.ndim == 2 else pa.from_numpy_dtype(values.dtype)
    return pa.Array.from_buffers(kind, len(values), [None, pa.py_buffer(np.ascontiguousarray(values).data)])


def write_parquet(path: Path, blocks: Iterable[Mapping[str, np.ndarray]], kind: str, metadata: dict[str, Any]) -> None:
    """Write blocks of columns, one row group each. Two-dimensional columns are bits."""
    writer = None
    try:
        for block in blocks:
            batch = pa.RecordBatch.from_arrays([_array(values) for values in block.values()], list(block))
            if writer is None:
                schema = batch.schema.with_metadata({_KEY: json.dumps(stamped(kind, metadata, FORMAT_VERSION))})
                writer = pq.ParquetWriter(
                    path,
                    schema,
                    compression="zstd",
                    use_dictionary=False,
                    write_statistics=False,
                    write_page_checksum=True,
                )
            writer.write_batch(batch)
    finally:
        if writer is not None:
            writer.close()
