"""Reading and writing files of samples.

A table of samples has the column y, which holds the measured bitstrings. Three more columns are optional: x holds the
inputs, count the shots that each row stands for, and group a label that the shots of one circuit share. The
shots of rounded circuits also have quarter_turns, with a 1 for each angle that was π/2.
"""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from bornline.core.batches import batches_of, join_batches
from bornline.core.bits import SETTING_BITS, reverse_qubit_order
from bornline.core.reading_settings import BIT_ORDER, BitOrder, order_step
from bornline.core.samples import RoundedAngles, Rows, Samples
from bornline.formats.cells import Column, bare, is_bitstring, parse_number
from bornline.formats.delimited import write_delimited
from bornline.formats.documents import reporting_damage
from bornline.formats.files import PathLike, atomic_write, check_output, extension, prefix_errors
from bornline.formats.tables import TableColumns, is_parquet, read_table
from bornline.runtime.arrays import Bits, Floats
from bornline.runtime.errors import InputError

EXTENSIONS = (".parquet", ".csv", ".tsv", ".txt")  # the formats in which tables can be written
Y_HEADERS = ("y", "bitstring", "bitstrings", "output", "outputs", "outcome")
COUNT_HEADERS = ("count", "counts", "cnt", "shots", "frequency", "freq", "occurrences")
_X_HEADERS = ("x", "input", "inputs")
_MAX_LIKELY_COUNT_DIGITS = 6  # with no header, a longer cell of 0s and 1s is taken as a bitstring


def _guess_sample_columns(cells: list[str]) -> list[str] | None:
    """Name the columns of a table with no header from its first row, or return None if that row is ambiguous.

    For example, "11,10" could be x and y, or y and a count.
    """
    first, *others = map(bare, cells)
    if not others:
        return ["y"]
    if not is_bitstring(first) or len(others) > 2:
        return None
    second = others[0]
    if len(first) == len(second) and second.isdigit():
        cannot_be_count = len(second) > _MAX_LIKELY_COUNT_DIGITS or (len(second) > 1 and second.startswith("0"))
        return ["x", "y", "count"][: len(cells)] if is_bitstring(second) and cannot_be_count else None
    if len(others) == 1:
        return ["y", "count"] if second.isdigit() and not second.startswith("0") else None
    # The real and imaginary parts of an amplitude may follow y. They are ignored.
    is_amplitude = all(parse_number(cell) is not None for cell in others) and not all(map(str.isdigit, others))
    return ["y", "", ""] if is_amplitude else None


_SAMPLE_COLUMNS = TableColumns(
    names={
        "y": Y_HEADERS,
        "x": _X_HEADERS,
        "count": COUNT_HEADERS,
        "group": ("group",),
        "quarter_turns": ("quarterturns",),
    },
    guess=_guess_sample_columns,
    example="x,y,count (x and count are optional)",
)
_INPUT_COLUMNS = TableColumns(
    names={"x": _X_HEADERS}, guess=lambda cells: ["x"] if len(cells) == 1 else None, example="x"
)


def read_samples(path: PathLike, *, bits: int | None = None, bit_order: BitOrder = BIT_ORDER.default) -> Samples:
    r"""Read a whole file of samples into memory.

    Args:
        path: A table as delimited text or Parquet, with a column `y` or `bitstring` and optionally `x`, `count` and
            `group`; or JSON with counts, a list of shots or a Cirq result; or a .npy file. It may be in gzip or zip.
        bits: The number of bits per row. Give it for hexadecimal keys, for an array of integers, or to restore the
            leading zeros that a spreadsheet dropped.
        bit_order: "q0-first" if qubit 0 is the leftmost bit in the file, or "q0-last" if it is the rightmost.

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
    with prefix_errors(path):
        return join_batches(_read_batches(path, bits, bit_order, must_fit_in_memory=True))


def stream_samples(
    path: PathLike, *, bits: int | None = None, bit_order: BitOrder = BIT_ORDER.default
) -> Iterator[Samples]:
    """Read a file of samples one batch at a time, so that a table need not fit in memory.

    Args:
        path: A table as delimited text or Parquet, with a column `y` or `bitstring` and optionally `x`, `count` and
            `group`. JSON and .npy files also work, but they are read all at once. The file may be in gzip or zip.
        bits: The number of bits per row. Give it for hexadecimal keys, for an array of integers, or to restore the
            leading zeros that a spreadsheet dropped.
        bit_order: "q0-first" if qubit 0 is the leftmost bit in the file, or "q0-last" if it is the rightmost.

    Returns:
        An iterator over batches of rows, with qubit 0 first.

    Raises:
        InputError: The file is missing, damaged or ambiguous. This is raised during the iteration.
    """
    return _read_batches(path, bits, bit_order, must_fit_in_memory=False)


def _read_batches(
    path: PathLike, bits: int | None, bit_order: BitOrder, *, must_fit_in_memory: bool
) -> Iterator[Samples]:
    step = order_step(bit_order)
    file_extension = extension(path)
    if file_extension in (".json", ".npy", ".npz"):
        from bornline.formats.array_samples import read_npy_samples
        from bornline.formats.results import read_json_samples

        rows = read_json_samples(path, bits) if file_extension == ".json" else read_npy_samples(path, bits)
        yield from batches_of(Samples(rows.y[:, ::step], count=rows.count if rows.counted else None))
        return

    independent = read_provenance(path).get("independent") is True
    theta = _read_rounded_from(path)
    n_bits = bits
    pad = bits is not None
    group_labels: dict[str, int] = {}
    for block in read_table(path, _SAMPLE_COLUMNS, held=must_fit_in_memory):
        n_bits = n_bits or block["y"].usual_width()  # the first block decides
        y = block["y"].bits(n_bits, pad=pad)[:, ::step]
        x = _input_bits(block["x"], n_bits, pad=pad) if "x" in block else None
        if x is not None and bit_order == "q0-last":
            x = reverse_qubit_order(x, n_bits)
        count = block["count"].whole_numbers() if "count" in block else None
        group = block["group"].label_numbers(group_labels) if "group" in block else None
        rounded = None
        if "quarter_turns" in block:
            rounded = RoundedAngles(block["quarter_turns"].bits(n_bits, pad=pad)[:, ::step], theta)
        yield Samples(y, x, count, group=group, independent=independent, rounded=rounded)


def _read_rounded_from(path: PathLike) -> Floats | None:
    """Return the angles of the model whose roundings gave the shots, if the file records any. Only Parquet can."""
    if not is_parquet(path):
        return None
    from bornline.formats.parquet import ROUNDED_FROM, read_metadata

    angles = read_metadata(path).get(ROUNDED_FROM)
    with reporting_damage(path):
        return None if angles is None else np.array(angles, np.float64)


def _input_bits(column: Column, n_output_bits: int, *, pad: bool) -> Bits:
    """Return the column x as bits. It has one bit per bit of y, except that a QNN's x has SETTING_BITS per bit of y."""
    n_input_bits = column.usual_width()
    if n_input_bits == SETTING_BITS * n_output_bits:
        return column.bits(n_input_bits)
    if n_input_bits != n_output_bits and not pad:
        column.bits(n_input_bits)  # if one row differs from the rest of x, this raises a more helpful error
        raise column.error(0, f"has {n_input_bits} bits, but y has {n_output_bits}. Both need one bit for each site.")
    return column.bits(n_output_bits, pad=pad)


def read_provenance(path: PathLike) -> dict[str, Any]:
    """Return a file's record of how its rows were made. It is empty except for bornline's own Parquet files."""
    if not is_parquet(path):
        return {}
    from bornline.formats.parquet import read_metadata

    provenance = read_metadata(path).get("provenance")
    return provenance if isinstance(provenance, dict) else {}


def read_inputs(path: PathLike) -> Bits:
    """Return the column x of a table, as bits of shape (rows, bits)."""
    parts: list[Bits] = []
    for block in read_table(path, _INPUT_COLUMNS, held=True):
        n_bits = parts[0].shape[1] if parts else block["x"].usual_width()
        parts.append(block["x"].bits(n_bits))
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
