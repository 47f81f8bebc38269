"""Reading and writing files of samples. docs/formats.md describes their forms."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from bornline.core.batches import batches_of, join_batches
from bornline.core.reading_settings import BIT_ORDER, BitOrder, Reading
from bornline.core.samples import RoundedAngles, Rows, Samples
from bornline.formats.delimited import write_delimited
from bornline.formats.files import PathLike, atomic_write, check_output, prefix_errors
from bornline.formats.shot_files import open_shots
from bornline.runtime.arrays import Bits, Floats
from bornline.runtime.errors import InputError

EXTENSIONS = (".parquet", ".csv", ".tsv", ".txt")  # the formats in which tables can be written


def read_samples(
    path: PathLike,
    *,
    bits: int | None = None,
    bit_order: BitOrder = BIT_ORDER.default,
    minus_one: int | None = None,
    count_column: str | None = None,
    total_shots: int | None = None,
    part: str | int | None = None,
    registers: str | None = None,
) -> Samples:
    r"""Read a whole file of samples into memory. Whatever has to be assumed or left out gives a warning.

    Args:
        path: A table as delimited text, .xlsx or Parquet, with a column `y` or `bitstring` and optionally `x`, `count`
            and `group`, or with a column for each bit; counts or a vendor's result, as JSON or as Python prints them;
            or a NumPy array. It may be in gzip or zip.
        bits: The number of bits per row. Give it for outcomes that are numbers or bytes, or to restore the leading
            zeros that a spreadsheet dropped.
        bit_order: "q0-first" if qubit 0 is the leftmost bit in the file, or "q0-last" if it is the rightmost. A
            vendor's format that fixes its own order ignores this.
        minus_one: For a file of ±1, the bit that −1 stands for: 1 for eigenvalues of Z, or 0 for spins.
        count_column: The header of the column of counts, or "none". By default it is found.
        total_shots: The number of shots, for a file that gives only each outcome's share of them.
        part: For a file of several parts, the number of a job's circuit, or the name of a sheet or an array.
        registers: The registers or measurement keys to read from a result, in order, with commas between them.

    Returns:
        The rows, with qubit 0 first.

    Raises:
        InputError: The file is missing, damaged or ambiguous, or it has no shots.
        TooLargeError: The rows do not fit in the memory limit. `stream_samples` can read a table of any length.

    Examples:
        >>> from pathlib import Path
        >>> from bornline import read_samples
        >>> _ = Path("shots.csv").write_text("y,count\n001,7\n110,3\n")
        >>> read_samples("shots.csv")
        Samples(10 shots of 3 bits)
    """
    reading = Reading(bits, bit_order, minus_one, count_column, total_shots, _text_or_none(part), registers)
    with prefix_errors(path):
        return join_batches(open_shots(path, reading, held=True).batches)


def stream_samples(
    path: PathLike,
    *,
    bits: int | None = None,
    bit_order: BitOrder = BIT_ORDER.default,
    minus_one: int | None = None,
    count_column: str | None = None,
    total_shots: int | None = None,
    part: str | int | None = None,
    registers: str | None = None,
) -> Iterator[Samples]:
    """Read a file of samples one batch at a time, so that a table need not fit in memory.

    Args:
        path: Any file that `read_samples` takes. Only a table with a column of bitstrings is read a batch at a time.
        bits: The number of bits per row, if the file does not show it.
        bit_order: "q0-first" if qubit 0 is the leftmost bit in the file, or "q0-last" if it is the rightmost.
        minus_one: For a file of ±1, the bit that −1 stands for.
        count_column: The header of the column of counts, or "none". By default it is found.
        total_shots: The number of shots, for a file that gives only each outcome's share of them.
        part: For a file of several parts, the number of a job's circuit, or the name of a sheet or an array.
        registers: The registers or measurement keys to read from a result, in order, with commas between them.

    Returns:
        An iterator over batches of rows, with qubit 0 first.

    Raises:
        InputError: The file is missing, damaged or ambiguous. This is raised during the iteration.
    """
    reading = Reading(bits, bit_order, minus_one, count_column, total_shots, _text_or_none(part), registers)
    yield from open_shots(path, reading).batches


def _text_or_none(part: str | int | None) -> str | None:
    return None if part is None else str(part)


def write_samples(
    path: PathLike,
    rows: Rows,
    *,
    provenance: Mapping[str, Any] | None = None,
    log2_p: Callable[[Samples], Floats] | None = None,
    value: Callable[[Samples], np.ndarray] | None = None,
    with_x: bool = True,
) -> int:
    """Write samples to a file, whole or not at all.

    Args:
        path: The file to write. Its extension picks the format: .parquet, .csv, or .tsv or .txt for tabs.
        rows: `Samples`, a DataFrame or an array of bits; or an iterable of these, which is written batch by batch.
        provenance: A record of how the rows were made, with values that JSON can hold. Only Parquet keeps it.
        log2_p: A function of a batch, such as `model.log2_prob`, whose result becomes the column `log2_p`.
        value: A function of a batch, such as `ExtendedIQP.values`, whose result becomes the column `value`.
        with_x: Whether to write the column `x`. A model that takes no input does not need it.

    Returns:
        The number of shots that were written.

    Raises:
        InputError: The extension is unknown, there are no rows, the batches differ in their bits or their columns, or
            the file cannot be written.

    Examples:
        >>> from bornline import Samples, write_samples
        >>> write_samples("shots.parquet", Samples([[0, 1], [1, 1]], count=[7, 3]))
        10
    """
    check_output(path, EXTENSIONS)
    batches = batches_of(rows)
    first = next(batches, None)
    if first is None:
        raise InputError(f"{path} was not written, because there are no rows.")
    shots = 0

    def blocks() -> Iterator[dict[str, np.ndarray]]:
        nonlocal shots
        for batch in itertools.chain([first], batches):
            if not _have_same_columns(batch, first):
                raise InputError(f"{path} was not written: the batches differ in their width or their columns.")
            shots += batch.shots
            # Parquet stores one number of bits for all its packed columns, so a QNN's longer x is written as text.
            x = batch.x if batch.x.shape == batch.y.shape else as_text(batch.x, "0")
            columns = {
                "x": x if with_x else None,
                "y": batch.y,
                "value": value(batch) if value else None,
                "count": batch.count if batch.counted else None,
                "group": batch.group,
                "quarter_turns": batch.rounded.turns if batch.rounded else None,
                "log2_p": log2_p(batch) if log2_p else None,
            }
            yield {name: values for name, values in columns.items() if values is not None}

    origin = {**(provenance or {}), "independent": first.independent}
    write_table(path, "samples", blocks(), first.n, origin, first.rounded)
    return shots


def _have_same_columns(batch: Samples, other: Samples) -> bool:
    """Return whether two batches have the same numbers of bits and the same optional columns."""
    return (
        batch.n == other.n
        and batch.x.shape[1] == other.x.shape[1]
        and batch.counted == other.counted
        and (batch.group is None) == (other.group is None)
        and (
            batch.rounded.has_angles(other.rounded.theta)
            if batch.rounded and other.rounded
            else batch.rounded is other.rounded
        )
    )


def as_text(codes: Bits, first_character: str) -> np.ndarray:
    """Return each row of `codes` as one byte string. Code 0 becomes `first_character`, code 1 the next, and so on."""
    characters = np.ascontiguousarray(codes + ord(first_character))
    return characters.view(f"S{codes.shape[1]}")[:, 0]


def write_table(
    path: PathLike,
    kind: str,
    blocks: Iterable[Mapping[str, np.ndarray]],
    n: int,
    provenance: Mapping[str, Any],
    rounded: RoundedAngles | None = None,
) -> None:
    """Write a table as Parquet or as text, whole or not at all. Only Parquet stores `kind`, `n` and `provenance`.

    Args:
        path: The file to write. Its extension picks the format.
        kind: What the table holds, such as "samples".
        blocks: Batches of rows, as columns by name. A column holds numbers, byte strings, or bits of shape (rows, n).
        n: The number of bits per row in the columns of bits.
        provenance: A record of how the rows were made.
        rounded: For shots of rounded circuits, any of their rows' angles. Parquet stores the angles that were rounded.
    """
    suffix = check_output(path, EXTENSIONS)
    with atomic_write(path) as temporary:
        if suffix == ".parquet":
            from bornline.formats import parquet

            metadata = {"n": n, "provenance": provenance}
            if rounded:
                metadata[parquet.ROUNDED_FROM] = None if rounded.theta is None else rounded.theta.tolist()
            parquet.write_parquet(temporary, blocks, kind, metadata)
        else:
            write_delimited(temporary, blocks, "," if suffix == ".csv" else "\t")
