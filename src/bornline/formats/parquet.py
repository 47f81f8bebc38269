"""Parquet tables. bornline packs bits eight to a byte, and describes them in the schema's metadata."""

from __future__ import annotations

import base64
import itertools
import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from bornline.formats.cells import Column
from bornline.formats.documents import check_version, versioned
from bornline.formats.files import PathLike, remedy
from bornline.formats.limits import MAX_RATIO, check_memory, is_bomb
from bornline.formats.packing import open_seekable
from bornline.runtime.errors import InputError, TooLargeError
from bornline.runtime.resources import batch_rows

if TYPE_CHECKING:
    from bornline.formats.tables import Block, TableColumns

FORMAT_VERSION = 1
_KEY = b"bornline"
_FOREIGN_BATCH = 8192
_BATCH_BYTES = 1 << 26


def _check_footer(file: Any, path: PathLike) -> None:
    """Pages have checksums, but the footer has none. It does say most things twice."""
    footer = file.metadata
    groups = [footer.row_group(k) for k in range(footer.num_row_groups)]
    if sum(group.num_rows for group in groups) != footer.num_rows:
        raise ValueError("its counts of rows disagree")
    if (footer.metadata or {}).get(_KEY) != (file.schema_arrow.metadata or {}).get(_KEY):
        raise ValueError("its two copies of the metadata disagree")
    if _KEY in (footer.metadata or {}) and (stored := footer.metadata.get(b"ARROW:schema")):
        schema = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(stored)))
        if schema.names != file.schema_arrow.names:
            raise ValueError("its two lists of columns disagree")
    if any(is_bomb(group.total_byte_size, Path(path).stat().st_size) for group in groups):
        raise TooLargeError(
            f"{path} has a row group past the limit of {MAX_RATIO} times the file's size. Save it in smaller groups."
        )


@contextmanager
def _opened(path: PathLike, **options: Any) -> Iterator[tuple[Any, dict[str, Any]]]:
    with open_seekable(path) as raw:
        try:
            file = pq.ParquetFile(
                raw, pre_buffer=False, buffer_size=1 << 20, page_checksum_verification=True, **options
            )
            _check_footer(file, path)
            stored = (file.schema_arrow.metadata or {}).get(_KEY)
            metadata = dict(json.loads(stored)) if stored else {}
            if stored:
                check_version(metadata, FORMAT_VERSION, path)
            yield file, metadata
        except InputError:
            raise
        except (pa.ArrowException, OSError, ValueError, TypeError, RecursionError) as error:
            cause = "".join(filter(str.isprintable, str(error).partition("\n")[0])).rstrip(". ")[:200]
            raise InputError(
                f"{path} is damaged, or is not a Parquet file: {cause}.\n{remedy(path, 'Copy it or make it again.')}"
            ) from None


def _longest_row(file: Any, path: PathLike, columns: list[str]) -> int:
    """The most bytes of text that a row can take from dictionaries, which store a repeated cell only once."""
    wanted, longest = set(columns), 0
    texts = {k: part.path for k, part in enumerate(file.schema) if part.physical_type == "BYTE_ARRAY"}
    if not (texts := {k: name for k, name in texts.items() if name in wanted}):
        return 0
    with _opened(path, read_dictionary=list(texts.values())) as (coded, _):
        for group in range(coded.num_row_groups):
            names = [name for k, name in texts.items() if coded.metadata.row_group(group).column(k).has_dictionary_page]
            for row in itertools.islice(coded.iter_batches(1, [group], names, use_threads=False), 1) if names else ():
                words = (array.dictionary.to_pylist() for array in row.columns if pa.types.is_dictionary(array.type))
                longest = max(longest, sum(max(map(len, part), default=0) for part in words))
    return longest


def _batches(file: Any, path: PathLike, size: int, columns: list[str] | None = None) -> Iterator[Any]:
    """Arrow ends early, without an error, at some damaged page headers."""
    rows, size = 0, min(size, 1 + _BATCH_BYTES // (1 + _longest_row(file, path, columns or file.schema_arrow.names)))
    for batch in file.iter_batches(size, columns=columns, use_threads=False):
        rows += batch.num_rows
        yield batch
    if rows != file.metadata.num_rows:
        raise ValueError(f"it has {rows:,} of its {file.metadata.num_rows:,} rows")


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
    if pa.types.is_list(array.type) or pa.types.is_large_list(array.type) or pa.types.is_fixed_size_list(array.type):
        return ["".join(str(int(bit)) if bit in (0, 1) else "?" for bit in bits) for bits in array.to_pylist()]
    return [cell.strip() for cell in array.cast(pa.large_string()).to_pylist()]


def parquet_blocks(path: PathLike, layout: TableColumns, *, held: bool = False) -> Iterator[Block]:
    with _opened(path) as (file, metadata):
        headers, n = file.schema_arrow.names, metadata.get("n")
        wanted = {name: header for name, header in zip(layout.columns_for(headers, path), headers, strict=True) if name}
        size, done = batch_rows(n) if type(n) is int and n > 0 else _FOREIGN_BATCH, 0
        if held:
            kinds = [file.schema_arrow.field(header).type for header in wanted.values()]
            row = sum(8 * (kind.byte_width if pa.types.is_fixed_size_binary(kind) else 1) for kind in kinds)
            check_memory(row * file.metadata.num_rows, path)
        for batch in _batches(file, path, size, list(wanted.values())):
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
        batches = _batches(file, path, batch_rows(8 * len(file.schema_arrow) or 1))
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
                schema = batch.schema.with_metadata({_KEY: json.dumps(versioned(kind, metadata, FORMAT_VERSION))})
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
