"""Reading and writing tables as Parquet.

In bornline's own files, a column of bitstrings is packed eight bits per byte. The number of bits, the format's version
and the provenance are JSON in the schema's metadata. Other programs' files may hold bitstrings as text, or as lists of
bits. Rows are read and written in *blocks*: dicts from a column's name to its cells in some consecutive rows.
"""

from __future__ import annotations

import base64
import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from bornline.formats.archives import open_seekable
from bornline.formats.cells import Column
from bornline.formats.documents import check_version, versioned
from bornline.formats.files import PathLike, repair_advice
from bornline.formats.headers import normalise_header
from bornline.formats.limits import MAX_COMPRESSION_RATIO, check_memory, unpacks_too_far
from bornline.runtime.errors import InputError, TooLargeError
from bornline.runtime.resources import batch_rows

if TYPE_CHECKING:
    from bornline.formats.tables import Block, TableColumns

FORMAT_VERSION = 2  # only the shots of rounded circuits need version 2, which an older reader must not take for samples
ROUNDED_FROM = "rounded_from"  # the key of the metadata that has the angles that were rounded

_METADATA_KEY = b"bornline"
_BUFFER_BYTES = 1 << 20
_DEFAULT_BATCH_ROWS = 8192  # for another program's file, which does not state its number of bits
_MAX_BATCH_TEXT_BYTES = 1 << 26
_BYTES_PER_CELL = 8  # the memory that is assumed for a cell that is not packed bits


def read_metadata(path: PathLike) -> dict[str, Any]:
    """Return what bornline stored about a Parquet file. The dict is empty if another program wrote the file."""
    with _open_parquet(path) as (_, metadata):
        return metadata


def read_parquet_blocks(path: PathLike, columns: TableColumns, *, must_fit_in_memory: bool = False) -> Iterator[Block]:
    """Yield the rows of a Parquet file in blocks, with all its columns but those that bornline wrote and does not use.

    With `must_fit_in_memory`, a file that is too large to hold all at once is refused before any row is read.
    """
    with _open_parquet(path) as (file, metadata):
        headers = file.schema_arrow.names
        names = columns.checked_names_for(headers, path)
        header_by_name = {name: header for name, header in zip(names, headers, strict=True) if name}
        other_fields = {
            str(position + 1): field
            for position, field in enumerate(file.schema_arrow)
            if not names[position] and not (metadata and normalise_header(field.name) in columns.unused)
        }
        # Of the other columns, only those of numbers could hold counts, so the rest are not read.
        numeric_headers = [field.name for field in other_fields.values() if _is_numeric(field.type)]
        used_headers = [*header_by_name.values(), *(name for name in numeric_headers if headers.count(name) == 1)]
        n_bits = metadata.get("n")
        rows_per_batch = batch_rows(n_bits) if type(n_bits) is int and n_bits > 0 else _DEFAULT_BATCH_ROWS
        if must_fit_in_memory:
            bytes_per_row = sum(_unpacked_bytes(file.schema_arrow.field(header).type) for header in used_headers)
            check_memory(bytes_per_row * file.metadata.num_rows, path)

        next_row = 1
        for batch in _read_batches(file, path, rows_per_batch, used_headers):
            row_numbers = range(next_row, next_row + batch.num_rows)
            next_row += batch.num_rows
            if row_numbers:
                block = {
                    name: _to_column(batch.column(header), path, name, row_numbers, n_bits)
                    for name, header in header_by_name.items()
                }
                for key, field in other_fields.items():
                    is_read = field.name in used_headers
                    cells = _as_text(batch.column(field.name)) if is_read else [str(field.type)] * len(row_numbers)
                    block[key] = Column(path, field.name, row_numbers, cells)
                yield block


def _is_numeric(arrow_type: Any) -> bool:
    return bool(pa.types.is_integer(arrow_type) or pa.types.is_floating(arrow_type))


def _as_text(array: Any) -> list[str]:
    return list(array.cast(pa.string()).fill_null("").to_pylist())


def read_parquet_as_text(path: PathLike) -> Iterator[tuple[int, list[str]]]:
    """Yield the number of each row and all its cells as text. The header comes first, as row 0."""
    with _open_parquet(path) as (file, _):
        yield 0, file.schema_arrow.names
        bytes_per_row = max(1, _BYTES_PER_CELL * len(file.schema_arrow))
        row_number = 0
        for batch in _read_batches(file, path, batch_rows(bytes_per_row)):
            columns = [_as_text(array) for array in batch.columns]
            for cells in zip(*columns, strict=True):
                row_number += 1
                yield row_number, list(cells)


@contextmanager
def _open_parquet(path: PathLike, **options: Any) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Yield the open `ParquetFile` and bornline's metadata. `options` go to `ParquetFile`.

    An error of Arrow's or a ValueError, here or in the caller's block, becomes an InputError about a damaged file.
    """
    with open_seekable(path) as stream:
        try:
            file = pq.ParquetFile(
                stream, pre_buffer=False, buffer_size=_BUFFER_BYTES, page_checksum_verification=True, **options
            )
            _check_footer(file, path)
            metadata_json = (file.schema_arrow.metadata or {}).get(_METADATA_KEY)
            metadata = {}
            if metadata_json:
                metadata = dict(json.loads(metadata_json))
                check_version(metadata, FORMAT_VERSION, path)
            yield file, metadata
        except InputError:
            raise
        except (pa.ArrowException, OSError, ValueError, TypeError, RecursionError) as error:
            first_line = str(error).partition("\n")[0]
            cause = "".join(filter(str.isprintable, first_line)).rstrip(". ")[:200]
            advice = repair_advice(path, "Copy it or make it again.")
            raise InputError(f"{path} is damaged, or is not a Parquet file: {cause}.\n{advice}") from None


def _check_footer(file: Any, path: PathLike) -> None:
    """Check the footer, which is the part of a Parquet file that describes the rest, for damage and for huge sizes.

    The pages of data have checksums, but the footer has none. It does state most things twice, so the copies are
    compared.
    """
    footer = file.metadata
    footer_metadata = footer.metadata or {}
    schema_metadata = file.schema_arrow.metadata or {}
    row_groups = [footer.row_group(index) for index in range(footer.num_row_groups)]
    if sum(group.num_rows for group in row_groups) != footer.num_rows:
        raise ValueError("its counts of rows disagree")
    if footer_metadata.get(_METADATA_KEY) != schema_metadata.get(_METADATA_KEY):
        raise ValueError("its two copies of the metadata disagree")
    encoded_schema = footer_metadata.get(b"ARROW:schema")
    if _METADATA_KEY in footer_metadata and encoded_schema:
        schema = pa.ipc.read_schema(pa.py_buffer(base64.b64decode(encoded_schema)))
        if schema.names != file.schema_arrow.names:
            raise ValueError("its two lists of columns disagree")
    if any(unpacks_too_far(group.total_byte_size, Path(path).stat().st_size) for group in row_groups):
        raise TooLargeError(
            f"{path} has a row group past the limit of {MAX_COMPRESSION_RATIO} times the file's size. "
            "Save it in smaller groups."
        )


def _read_batches(file: Any, path: PathLike, max_rows: int, headers: list[str] | None = None) -> Iterator[Any]:
    """Yield Arrow's record batches of at most `max_rows` rows, with the columns in `headers`, or with all of them."""
    text_bytes_per_row = _max_dictionary_bytes_per_row(file, path, headers or file.schema_arrow.names)
    rows_per_batch = min(max_rows, 1 + _MAX_BATCH_TEXT_BYTES // (1 + text_bytes_per_row))
    rows_read = 0
    for batch in file.iter_batches(rows_per_batch, columns=headers, use_threads=False):
        rows_read += batch.num_rows
        yield batch
    # Arrow ends early, without an error, at some damaged page headers.
    if rows_read != file.metadata.num_rows:
        raise ValueError(f"it has {rows_read:,} of its {file.metadata.num_rows:,} rows")


def _max_dictionary_bytes_per_row(file: Any, path: PathLike, headers: list[str]) -> int:
    """Return the maximum size of one row's text in those of the columns `headers` that are dictionary-encoded.

    Such a column stores a repeated cell only once. So a small file may expand to a huge batch, unless the batch has
    few rows.
    """
    wanted = set(headers)
    text_columns = {
        index: column.path
        for index, column in enumerate(file.schema)
        if column.physical_type == "BYTE_ARRAY" and column.path in wanted
    }
    if not text_columns:
        return 0
    max_bytes = 0
    with _open_parquet(path, read_dictionary=list(text_columns.values())) as (encoded_file, _):
        for group_index in range(encoded_file.num_row_groups):
            group = encoded_file.metadata.row_group(group_index)
            encoded = [header for index, header in text_columns.items() if group.column(index).has_dictionary_page]
            if not encoded:
                continue
            # One row is enough, since Arrow returns it with the whole dictionaries of its row group.
            first_row = next(encoded_file.iter_batches(1, [group_index], encoded, use_threads=False), None)
            if first_row is not None:
                max_bytes = max(max_bytes, sum(map(_longest_dictionary_entry, first_row.columns)))
    return max_bytes


def _longest_dictionary_entry(array: Any) -> int:
    """Return the length of the longest text in an Arrow array's dictionary, or 0 if it has no dictionary."""
    if not pa.types.is_dictionary(array.type):
        return 0
    return max(map(len, array.dictionary.to_pylist()), default=0)


def _unpacked_bytes(arrow_type: Any) -> int:
    """Return about how much memory one cell takes once it is read. Each packed bit becomes a byte."""
    return int(8 * arrow_type.byte_width) if pa.types.is_fixed_size_binary(arrow_type) else _BYTES_PER_CELL


def _to_column(array: Any, path: PathLike, name: str, row_numbers: range, n_bits: Any) -> Column:
    """Convert an Arrow array to a column of bits, numbers or text. `n_bits` is the metadata's n, not yet checked."""
    if array.null_count:
        first_empty = array.is_null().index(True).as_py()
        raise Column(path, name, row_numbers, []).error(first_empty, "is empty. Fill it in, or delete the row.")
    if pa.types.is_dictionary(array.type):
        array = array.dictionary_decode()

    cells: list[str] | np.ndarray
    if pa.types.is_fixed_size_binary(array.type):
        cells = _unpack_bits(array, n_bits, path, name)
    elif _is_numeric(array.type):
        cells = np.from_dlpack(array)  # to_numpy would import pandas, which takes longer than most reads
    elif pa.types.is_list(array.type) or pa.types.is_large_list(array.type) or pa.types.is_fixed_size_list(array.type):
        cells = [_list_as_bitstring(bits) for bits in array.to_pylist()]
    else:
        cells = [cell.strip() for cell in array.cast(pa.large_string()).to_pylist()]
    return Column(path, name, row_numbers, cells)


def _unpack_bits(array: Any, n_bits: Any, path: PathLike, name: str) -> np.ndarray:
    """Return an Arrow array of packed bitstrings as bits of shape (rows, n_bits)."""
    bytes_per_row = array.type.byte_width
    if type(n_bits) is not int or (n_bits + 7) // 8 != bytes_per_row:
        raise InputError(
            f"{path}: the column {name} holds packed bits, but the metadata that gives their "
            "number is missing or wrong. Use the original file, or save the bitstrings as text."
        )
    _, data = array.buffers()
    packed = np.frombuffer(data, np.uint8, count=len(array) * bytes_per_row, offset=array.offset * bytes_per_row)
    return np.unpackbits(packed.reshape(-1, bytes_per_row), axis=1, count=n_bits)


def _list_as_bitstring(bits: list[Any]) -> str:
    """Return a list of bits as text. Any other value becomes "?", which is refused later, with its row number."""
    return "".join(str(int(bit)) if bit in (0, 1) else "?" for bit in bits)


def write_parquet(path: Path, blocks: Iterable[Mapping[str, np.ndarray]], kind: str, metadata: dict[str, Any]) -> None:
    """Write a Parquet file, with one row group per block.

    Args:
        path: The file to write.
        blocks: The rows. A column holds numbers, byte strings, or bits of shape (rows, n).
        kind: What the file holds, such as "samples".
        metadata: What to store in the schema, beside the kind and the format's version.
    """
    writer = None
    try:
        for block in blocks:
            batch = pa.RecordBatch.from_arrays([_to_arrow(values) for values in block.values()], list(block.keys()))
            if writer is None:
                metadata_json = json.dumps(versioned(kind, metadata, FORMAT_VERSION if ROUNDED_FROM in metadata else 1))
                writer = pq.ParquetWriter(
                    path,
                    batch.schema.with_metadata({_METADATA_KEY: metadata_json}),
                    compression="zstd",
                    use_dictionary=False,
                    write_statistics=False,
                    write_page_checksum=True,
                )
            writer.write_batch(batch)
    finally:
        if writer is not None:
            writer.close()


def _to_arrow(values: np.ndarray) -> Any:
    """Convert one column to an Arrow array. The first buffer is None, because no cell is null."""
    if values.dtype.kind == "S":
        offsets = np.arange(len(values) + 1, dtype=np.int32) * values.itemsize
        buffers = [None, pa.py_buffer(offsets), pa.py_buffer(values.tobytes())]
        return pa.Array.from_buffers(pa.string(), len(values), buffers)
    if values.ndim == 2:
        values = np.packbits(values, axis=1)
        arrow_type = pa.binary(values.shape[1])
    else:
        arrow_type = pa.from_numpy_dtype(values.dtype)
    return pa.Array.from_buffers(arrow_type, len(values), [None, pa.py_buffer(np.ascontiguousarray(values).data)])
