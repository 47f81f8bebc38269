"""Rows of bitstrings: what every model trains on, draws and scores."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bornline.core.frames import is_dataframe, parse_bitstrings, sample_columns
from bornline.runtime.arrays import Bits, Ints
from bornline.runtime.errors import InputError, quoted
from bornline.runtime.resources import batch_rows, batch_slices

if TYPE_CHECKING:
    import pandas as pd

SETTING_BITS = 5  # for each qubit, in the x of a tomographically complete QNN: the only x that is wider than y


def as_bits(value: ArrayLike, name: str, n: int | None = None) -> Bits:
    """Check 0s and 1s of shape (rows, n). A bitstring or a flat sequence is one row."""
    if isinstance(value, str):
        if not value or value.strip("01"):
            raise InputError(f"{name} is {quoted(value)}. Write it with 0s and 1s only.")
        value = np.frombuffer(value.encode(), np.uint8) - ord("0")
    array = np.atleast_2d(value)
    if array.ndim != 2 or array.shape[1] == 0 or array.dtype.kind not in "biuf":
        raise InputError(f"{name} must be numbers of shape (rows, bits), not {array.dtype} {array.shape}.")
    if n is not None and array.shape[1] != n:
        raise InputError(f"{name} has {array.shape[1]} bits, but {n} are needed: one for each site.")
    distinct = collapse_broadcast(array)
    binary = distinct.max(initial=0) <= 1 if array.dtype == np.uint8 else np.isin(distinct, (0, 1)).all()
    if not binary:
        raise InputError(f"{name} holds values other than 0 and 1.")
    return array.astype(np.uint8, copy=False)


def as_inputs(value: ArrayLike, n: int, width: int | None = None, name: str = "x") -> Bits:
    """The x for n outputs, of either width or of the given one. All zeros of width n stand for all zeros of any."""
    x = as_bits(value, name)
    if width not in (None, n, x.shape[1]):
        if x.shape[1] != n or x.any():
            raise InputError(f"{name} has {x.shape[1]} bits, but {width} are needed: {SETTING_BITS} for each qubit.")
        return zeros(SETTING_BITS * n, len(x))
    return as_bits(x, name, width or (SETTING_BITS * n if x.shape[1] == SETTING_BITS * n else n))


def reverse_qubit_order(bits: Bits, n: int) -> Bits:
    """With the n qubits in the opposite order. The bits of one qubit keep theirs."""
    if bits.shape[1] == n:
        return bits[:, ::-1]
    return bits.reshape(len(bits), n, SETTING_BITS)[:, ::-1].reshape(bits.shape)


def zeros(n: int, rows: int = 1) -> Bits:
    """`rows` copies of the all-zero input, the hardest to simulate. It takes no memory."""
    return np.broadcast_to(np.zeros(n, np.uint8), (rows, n))


def collapse_broadcast(bits: Bits) -> Bits:
    """Just the first row, if the others are only views of it."""
    return bits[:1] if bits.strides[0] == 0 else bits


def bitstrings(bits: Bits) -> list[str]:
    """Each row as text, qubit 0 leftmost."""
    text, n = (bits + ord("0")).tobytes().decode(), bits.shape[1]
    return [text[start : start + n] for start in range(0, len(text), n)]


def row_keys(bits: Bits) -> NDArray[Any]:
    """Each row packed into one item. They sort as the bitstrings do."""
    packed = np.ascontiguousarray(np.packbits(bits, axis=1))
    return packed.view(f"V{packed.shape[1]}")[:, 0]


def number_distinct_rows(bits: Bits) -> tuple[Ints, Ints]:
    """Number the distinct rows. Returns the first row with each label, and each row's label."""
    if bits.strides[0] == 0 or (bits == bits[:1]).all():
        return np.zeros(min(1, len(bits)), np.int64), np.zeros(len(bits), np.int64)
    _, first, labels = np.unique(row_keys(bits), True, True)
    return first, labels


def _whole_numbers(value: ArrayLike, name: str, rows: int) -> Ints:
    array = np.asarray(value)
    if array.shape != (rows,) or array.dtype.kind not in "iu" or array.min(initial=0) < 0:
        raise InputError(f"{name} must hold one whole number, 0 or more, for each of the {rows:,} rows.")
    return array.astype(np.int64, copy=False)


@dataclass(frozen=True, eq=False, init=False)
class Samples:
    """Outputs y and the inputs x that gave them, as arrays of shape (rows, n).

    Attributes:
        y: The measured bits.
        x: The inputs; all zeros if not given. A QNN's are 5n bits wide.
        count: The shots that each row stands for; 1 if not given.
        group: Optional labels. Rows with one label are correlated, as shots of one circuit are.
        independent: True if the rows are known to be independent draws.
        counted: True if `count` was given.
    """

    y: Bits
    x: Bits
    count: Ints
    group: Ints | None
    independent: bool
    counted: bool

    def __init__(
        self,
        y: ArrayLike,
        x: ArrayLike | None = None,
        count: ArrayLike | None = None,
        *,
        group: ArrayLike | None = None,
        independent: bool = False,
    ) -> None:
        y = as_bits(y, "y")
        rows, n = y.shape
        x = zeros(n, rows) if x is None else as_inputs(x, n)
        if len(x) not in (1, rows):
            raise InputError(f"x has {len(x):,} rows and y has {rows:,}. Give one x, or one for each y.")
        vars(self).update(
            y=y,
            x=np.broadcast_to(x, (rows, x.shape[1])),
            count=np.ones(rows, np.int64) if count is None else _whole_numbers(count, "count", rows),
            group=None if group is None else _whole_numbers(group, "group", rows),
            independent=independent,
            counted=count is not None,
        )

    @classmethod
    def from_dataframe(cls, frame: pd.DataFrame) -> Samples:
        """Read rows from a pandas DataFrame. Functions that take rows do this themselves when they are given one.

        Args:
            frame: Either a column `y` (or `bitstring`) of bitstrings as text, with an optional column `x`; or one
                column of 0s and 1s for each bit, qubit 0 first. Both may also have the columns `count` and `group`.

        Returns:
            The same rows, in the same order.

        Raises:
            InputError: A value is missing or is not made of bits, or a column would be left out.

        Examples:
            >>> import pandas as pd
            >>> Samples.from_dataframe(pd.DataFrame({"y": ["001", "110"], "count": [7, 3]}))
            Samples(10 shots of 3 bits)
        """
        columns = sample_columns(frame)
        return cls(columns["y"], columns.get("x"), columns.get("count"), group=columns.get("group"))

    def to_dataframe(self) -> pd.DataFrame:
        """Convert the rows to a pandas DataFrame.

        Returns:
            The columns `x` and `y`, as bitstrings with qubit 0 leftmost, and `count` and `group` if they were given.

        Examples:
            >>> Samples([[0, 1], [1, 1]], count=[7, 3]).to_dataframe()
                x   y  count
            0  00  01      7
            1  00  11      3
        """
        import pandas as pd

        columns: dict[str, Any] = {"x": bitstrings(self.x), "y": bitstrings(self.y)}
        if self.counted:
            columns["count"] = self.count
        if self.group is not None:
            columns["group"] = self.group
        return pd.DataFrame(columns)

    @property
    def n(self) -> int:
        """Bits in a row."""
        return int(self.y.shape[1])

    @property
    def shots(self) -> int:
        """Rows, each taken as often as its count."""
        return int(self.count.sum())

    def __len__(self) -> int:
        return len(self.y)

    def __repr__(self) -> str:
        return f"Samples({self.shots:,} shots of {self.n} bits)"

    def __reduce__(self) -> tuple[Any, ...]:
        """Rows travel to and from other processes with eight bits to a byte, and a shared x once."""
        packed = [(np.packbits(bits, axis=1), bits.shape[1]) for bits in (self.y, collapse_broadcast(self.x))]
        return _unpacked, (packed, self.count if self.counted else None, self.group, self.independent)

    def __getitem__(self, rows: slice | np.ndarray) -> Samples:
        x = self.x[:1] if self.x.strides[0] == 0 and len(self) else self.x[rows]
        group = None if self.group is None else self.group[rows]
        count = self.count[rows] if self.counted else None
        return Samples(self.y[rows], x, count, group=group, independent=self.independent)

    def recounted(self, count: Ints) -> Samples:
        """The same rows with other counts; rows whose count is 0 are dropped."""
        return Samples(self.y, self.x, count, group=self.group, independent=self.independent)[count > 0]

    def without_inputs(self, name: str) -> Samples:
        """The same rows, after a check that every x is all zeros."""
        if self.x.any():
            raise InputError(f"The {name} have inputs x with a 1 in them, and this takes outputs alone. Drop x.")
        return self

    def split(self, share: float, rng: np.random.Generator) -> tuple[Samples, Samples]:
        """The shots at random in two parts of two or more. The second has about this share of them."""
        size = min(max(2, round(share * self.shots)), self.shots - 2)
        exact = self.shots < 10**9  # NumPy's limit
        held = rng.multivariate_hypergeometric(self.count, size) if exact else rng.binomial(self.count, share)
        return self.recounted(self.count - held), self.recounted(held)

    def tallied(self) -> Samples:
        """Each distinct (x, y) once, with its total count, in sorted order."""
        first, labels = number_distinct_rows(np.hstack([self.x, self.y]))
        return Samples(self.y[first], self.x[first], np.bincount(labels, self.count).astype(np.int64))


def _unpacked(packed: list[tuple[Bits, int]], count: Ints | None, group: Ints | None, independent: bool) -> Samples:
    y, x = (np.unpackbits(bits, axis=1, count=width) for bits, width in packed)
    return Samples(y, x, count, group=group, independent=independent)


SamplesLike: TypeAlias = "Samples | pd.DataFrame | NDArray[Any]"  # a whole table
Rows: TypeAlias = "SamplesLike | Iterable[SamplesLike]"  # a whole table, or a stream of its batches


def as_samples(table: SamplesLike) -> Samples:
    """Convert a DataFrame, an array of outputs of shape (rows, bits), or an array of bitstrings."""
    if isinstance(table, Samples):
        return table
    if is_dataframe(table):
        return Samples.from_dataframe(table)
    try:
        array = np.asarray(table)
    except ValueError:
        raise InputError("The rows have different lengths. Give each the same number of bits.") from None
    if array.ndim == 1 and array.dtype.kind in "UOT":
        return Samples(parse_bitstrings(array.tolist(), "y"))
    if array.ndim != 2:
        raise InputError(
            f"Rows must be Samples, a DataFrame, bitstrings, or an array of shape (rows, bits), not {quoted(table)}."
        )
    return Samples(array)


def is_whole_table(rows: Rows) -> bool:
    """Whether the rows are one table, and not a stream of batches."""
    if isinstance(rows, list | tuple) and rows and not isinstance(rows[0], Samples):
        return np.ndim(rows[0]) < 2  # a list of bitstrings, or of rows of bits
    return isinstance(rows, Samples | str) or hasattr(rows, "__array__") or not isinstance(rows, Iterable)


def parts_of(rows: Rows) -> Iterator[Samples]:
    """Yield a whole table, or each batch of a stream, as `Samples`."""
    parts = [rows] if is_whole_table(rows) else rows
    return map(as_samples, cast("Iterable[SamplesLike]", parts))


def batches_of(rows: Rows) -> Iterator[Samples]:
    """Stream a table or a stream in batches of bounded size."""
    for part in parts_of(rows):
        for span in batch_slices(len(part), batch_rows(part.n)):
            yield part[span]


def even_batches(rows: Rows) -> Iterator[Samples]:
    """The rows that have shots, in full batches. Sums over them do not depend on how the stream was cut."""
    held, size, empty = list[Samples](), 0, True
    for part in batches_of(rows):
        part = part if part.count.all() else part[part.count > 0]
        if len(part) >= (room := batch_rows(part.n) - size):
            yield join_batches([*held, part[:room]])
            held, size, empty, part = [], 0, False, part[room:]
        if len(part):
            held, size = [*held, part], size + len(part)
    if held or empty:
        yield join_batches(held)


def join_batches(rows: Rows) -> Samples:
    """Gather a stream into one table."""
    parts = list(parts_of(rows))
    if not any(part.shots for part in parts):
        raise InputError("There are no shots. Give at least one row with a count above 0.")
    if len(parts) == 1:
        return parts[0]
    width, varied = max(part.x.shape[1] for part in parts), any(collapse_broadcast(part.x).any() for part in parts)
    groups = [part.group for part in parts if part.group is not None]
    return Samples(
        np.concatenate([part.y for part in parts]),
        np.concatenate([as_inputs(part.x, part.n, width) for part in parts]) if varied else None,
        np.concatenate([part.count for part in parts]) if any(part.counted for part in parts) else None,
        group=np.concatenate(groups) if groups else None,
        independent=all(part.independent for part in parts),
    )
