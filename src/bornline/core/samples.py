"""Rows of bitstrings, which every model trains on, draws and scores.

Each row has an output y, an input x, and a count of the shots that it stands for.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bornline.core.bits import (
    as_bits,
    as_inputs,
    bitstrings,
    collapse_broadcast,
    is_broadcast,
    number_distinct_rows,
    zeros,
)
from bornline.core.frames import is_dataframe, parse_bitstrings, sample_columns
from bornline.runtime.arrays import Bits, Floats, Ints
from bornline.runtime.errors import InputError, quoted

if TYPE_CHECKING:
    import pandas as pd


_MAX_HYPERGEOMETRIC_SHOTS = 10**9  # NumPy draws without replacement only from fewer items than this


def _as_whole_numbers(value: ArrayLike, name: str, rows: int) -> Ints:
    """Return the value as one integer per row, 0 or more, or raise an InputError that calls it `name`."""
    array = np.asarray(value)
    if array.shape != (rows,) or array.dtype.kind not in "iu" or array.min(initial=0) < 0:
        raise InputError(f"{name} must hold one whole number, 0 or more, for each of the {rows:,} rows.")
    return array.astype(np.int64, copy=False)


@dataclass(frozen=True, eq=False)
class RoundedAngles:
    """The angles that each row of some shots ran with, if a model's own were rounded at random to 0 or π/2.

    Attributes:
        turns: A 1 for each angle that was π/2, with the shape (rows, n).
        theta: The model's own n angles, or None if they are not known.
    """

    turns: Bits
    theta: Floats | None

    def __getitem__(self, rows: slice | np.ndarray) -> RoundedAngles:
        return RoundedAngles(self.turns[rows], self.theta)

    def has_angles(self, theta: Floats | None) -> bool:
        """Whether these are roundings of exactly those angles, or both are unknown."""
        if self.theta is None or theta is None:
            return self.theta is theta
        return np.array_equal(self.theta, theta)


@dataclass(frozen=True, eq=False, init=False)
class Samples:
    """A table of measured outputs y, and the inputs x that gave them.

    Column 0 is qubit 0. `len(samples)` is the number of rows, and a slice, a mask or an array of indices selects rows.

    Args:
        y: The measured bits, as 0s and 1s of shape (rows, n). A bitstring or a flat sequence is one row.
        x: One input per row, or a single input for all the rows. By default it is all zeros.
        count: The number of shots that each row stands for. By default it is 1.
        group: A whole number per row, if rows with the same number are correlated, as the shots of one circuit are.
        independent: Whether the rows are known to be independent draws, so that scores need not look for groups.
        rounded: The angles that each row ran with, if `Device.sample` was asked for rounded circuits.

    Attributes:
        y: The outputs, with the shape (rows, n).
        x: The inputs, with the shape (rows, n), or (rows, 5n) for a tomographically complete QNN.
        count: The number of shots in each row.
        group: The label of each row's group, or None.
        independent: Whether the rows are known to be independent draws.
        counted: Whether `count` was given.
        rounded: Those angles, or None. Rounded shots are not samples of the model, and serve only for its XEB.

    Raises:
        InputError: y or x holds anything but bits, a count or a label is not a whole number, or the shapes differ.

    Examples:
        >>> from bornline import Samples
        >>> samples = Samples([[0, 1, 1], [1, 0, 0]], count=[7, 3])
        >>> len(samples), samples.shots, samples.n
        (2, 10, 3)
    """

    y: Bits
    x: Bits
    count: Ints
    group: Ints | None
    independent: bool
    counted: bool
    rounded: RoundedAngles | None

    def __init__(
        self,
        y: ArrayLike,
        x: ArrayLike | None = None,
        count: ArrayLike | None = None,
        *,
        group: ArrayLike | None = None,
        independent: bool = False,
        rounded: RoundedAngles | None = None,
    ) -> None:
        y = as_bits(y, "y")
        rows, n = y.shape
        x = zeros(n, rows) if x is None else as_inputs(x, n)
        if len(x) not in (1, rows):
            raise InputError(f"x has {len(x):,} rows and y has {rows:,}. Give one x, or one for each y.")
        if rounded is not None and rounded.turns.shape != y.shape:
            raise InputError(f"The quarter turns have the shape {rounded.turns.shape}, and y has {y.shape}.")
        vars(self).update(  # a frozen dataclass forbids assignment
            y=y,
            x=np.broadcast_to(x, (rows, x.shape[1])),
            count=np.ones(rows, np.int64) if count is None else _as_whole_numbers(count, "count", rows),
            group=None if group is None else _as_whole_numbers(group, "group", rows),
            independent=independent,
            counted=count is not None,
            rounded=rounded,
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
            >>> from bornline import Samples
            >>> Samples.from_dataframe(pd.DataFrame({"y": ["001", "110"], "count": [7, 3]}))
            Samples(10 shots of 3 bits)
        """
        columns = sample_columns(frame)
        rounded = RoundedAngles(columns["quarter_turns"], None) if "quarter_turns" in columns else None
        return cls(columns["y"], columns.get("x"), columns.get("count"), group=columns.get("group"), rounded=rounded)

    def to_dataframe(self) -> pd.DataFrame:
        """Convert the rows to a pandas DataFrame.

        Returns:
            The columns `x` and `y`, as bitstrings with qubit 0 leftmost, and `count` and `group` if they were given.
            Rounded shots also have `quarter_turns`.

        Examples:
            >>> from bornline import Samples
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
        if self.rounded is not None:
            columns["quarter_turns"] = bitstrings(self.rounded.turns)
        return pd.DataFrame(columns)

    @property
    def n(self) -> int:
        """The number of bits in each output y."""
        return int(self.y.shape[1])

    @property
    def shots(self) -> int:
        """The total number of shots, which is the sum of the rows' counts."""
        return int(self.count.sum())

    def __len__(self) -> int:
        return len(self.y)

    def __repr__(self) -> str:
        return f"Samples({self.shots:,} shots of {self.n} bits)"

    def __reduce__(self) -> tuple[Any, ...]:
        """Pickle compactly, for sending to other processes: eight bits per byte, and a shared x only once."""
        packed = [(np.packbits(bits, axis=1), bits.shape[1]) for bits in (self.y, collapse_broadcast(self.x))]
        count = self.count if self.counted else None
        return _unpickle_samples, (packed, count, self.group, self.independent, self.rounded)

    def __getitem__(self, rows: slice | np.ndarray) -> Samples:
        x = self.x[:1] if is_broadcast(self.x) and len(self) else self.x[rows]
        group = None if self.group is None else self.group[rows]
        count = self.count[rows] if self.counted else None
        rounded = None if self.rounded is None else self.rounded[rows]
        return Samples(self.y[rows], x, count, group=group, independent=self.independent, rounded=rounded)

    def recounted(self, count: Ints) -> Samples:
        """Give the same rows new counts.

        Args:
            count: The new number of shots in each row.

        Returns:
            The rows whose new count is above 0.
        """
        every_row = Samples(self.y, self.x, count, group=self.group, independent=self.independent, rounded=self.rounded)
        return every_row[count > 0]

    def without_inputs(self, name: str) -> Samples:
        """Check that every input x is all zeros, for a method that uses only the outputs.

        Args:
            name: What the error message calls the rows, as a plural such as "data" or "samples".

        Returns:
            These same samples.

        Raises:
            InputError: An input has a 1 in it, or the shots are of rounded circuits.
        """
        check_not_rounded(self)
        if self.x.any():
            raise InputError(f"The {name} have inputs x with a 1 in them, and this takes outputs alone. Drop x.")
        return self

    def split(self, share: float, rng: np.random.Generator) -> tuple[Samples, Samples]:
        """Divide the shots at random into two parts, for instance to hold some out of training.

        Args:
            share: The approximate fraction of the shots that go to the second part.
            rng: The source of randomness.

        Returns:
            The two parts. Each has at least two shots if there are four or more in all.
        """
        second_shots = min(max(2, round(share * self.shots)), self.shots - 2)
        if self.shots < _MAX_HYPERGEOMETRIC_SHOTS:
            second_count = rng.multivariate_hypergeometric(self.count, second_shots)
        else:
            second_count = rng.binomial(self.count, share)
        return self.recounted(self.count - second_count), self.recounted(second_count)

    def tallied(self) -> Samples:
        """Merge the rows that have the same input and output.

        Returns:
            Each distinct pair (x, y) once, in sorted order, with its total count. Any groups are dropped.

        Raises:
            InputError: The shots are of rounded circuits.
        """
        check_not_rounded(self)
        first_rows, labels = number_distinct_rows(np.hstack([self.x, self.y]))
        total_count = np.bincount(labels, weights=self.count).astype(np.int64)
        return Samples(self.y[first_rows], self.x[first_rows], total_count)


def check_not_rounded(samples: Samples) -> None:
    """Raise InputError if the rows are shots of rounded circuits, for a method that needs a model's own samples."""
    if samples.rounded is not None:
        raise InputError(
            "The shots are of rounded circuits, and not of the model itself. They give only its XEB, by rounding, "
            "against an IDQNN on the same graph."
        )


def _unpickle_samples(
    packed: list[tuple[Bits, int]],
    count: Ints | None,
    group: Ints | None,
    independent: bool,
    rounded: RoundedAngles | None,
) -> Samples:
    """Rebuild the samples from what `Samples.__reduce__` returned."""
    y, x = (np.unpackbits(bits, axis=1, count=width) for bits, width in packed)
    return Samples(y, x, count, group=group, independent=independent, rounded=rounded)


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
