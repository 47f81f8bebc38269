"""A table of randomised measurements of a process or a state.

In each row, every qubit is measured in the basis X, Y or Z. For a process, every qubit is first prepared in an
eigenstate of X, Y or Z. This choice of inputs and bases is the row's *measurement setting*.

An eigenstate is stored as its *code*, 2·basis + bit. The bases X, Y and Z are 0, 1 and 2, and the bit is 0 for the
eigenvalue +1. One byte holds both the code that a qubit was prepared in and the code that it was measured in.
"""

from __future__ import annotations

import functools
from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from bornline.core.bits import as_bits, bitstrings
from bornline.core.frames import is_dataframe
from bornline.core.measurement_columns import BASIS_LETTERS, arrays_from_dataframe, as_bases, basis_strings
from bornline.core.samples import Samples
from bornline.runtime.arrays import Bits, Floats, Ints
from bornline.runtime.errors import InputError, TooLargeError
from bornline.runtime.resources import memory_limit, size_text

if TYPE_CHECKING:
    import pandas as pd

MAX_QUBITS = 10_000
INPUT_SHIFT = 3  # bits 3 to 5 of a byte hold the code of the input
OUTPUT_SHIFT = 0  # bits 0 to 2 hold the code of the output
ZERO_STATE_CODE = 4  # the code of |0⟩
_SETTINGS_PER_QUBIT = 18.0  # 6 inputs times 3 bases
_INFLATION_TO_GROUP_ERRORS = 1.05  # above this, standard errors treat the repeats of a setting as one group
_INFLATION_TO_GROUP_SPLITS = 1.5  # above this, a split keeps the repeats of a setting together


def check_table_size(rows: int, n: int) -> None:
    """Raise TooLargeError unless a table with this many rows of n qubits is within the limits."""
    if n > MAX_QUBITS:
        raise TooLargeError(f"The limit for randomised measurements is {MAX_QUBITS:,} qubits, and these have {n:,}.")
    size = rows * (2 * n + 24)  # bytes for the table, for the copy that a split makes, and for a few numbers per row
    if size > memory_limit():
        raise TooLargeError(
            f"{rows:,} rows of {n:,} qubits need {size_text(size)}; the limit is {size_text(memory_limit())}. "
            "Use fewer rows, or raise BORNLINE_MEMORY_GIB."
        )


@dataclass(frozen=True, eq=False, repr=False)
class Measurements:
    """Randomised measurements of a process or a state.

    In each row, every qubit was measured in the basis X, Y or Z. For a process, it was first prepared in an eigenstate
    of X, Y or Z. A bit of 0 means the +1 eigenstate. Make a table with `Measurements.of`,
    `Measurements.from_dataframe`, `measure` or `read_measurements`.

    Attributes:
        packed: The inputs and outputs, as bytes of shape (qubits, rows). `columns` unpacks them.
        is_state: True if the rows measure a state, and so have no inputs.
        count: The number of shots that each row stands for, or None if each row is one shot.
    """

    packed: Bits  # stored by qubit, so that a pass over a few qubits reads no others
    is_state: bool
    count: Ints | None = None

    @classmethod
    def of(
        cls,
        basis: ArrayLike,
        bits: ArrayLike,
        in_basis: ArrayLike | None = None,
        in_bits: ArrayLike | None = None,
        count: ArrayLike | None = None,
    ) -> Measurements:
        """Make a table from arrays.

        Args:
            basis: The measured bases: one string such as "XZY" per row, or an array of shape (rows, qubits) with 0, 1
                and 2 for X, Y and Z.
            bits: The measured bits, of shape (rows, qubits).
            in_basis: For a process, the bases of the inputs, in the same form as `basis`.
            in_bits: For a process, which eigenstate each input was, in the same form as `bits`.
            count: The number of shots that each row stands for.

        Returns:
            Measurements of a process if inputs are given, and otherwise of a state.

        Raises:
            InputError: A value is not a basis or a bit, the shapes differ, or only one of the inputs is given.

        Examples:
            >>> from bornline import Measurements
            >>> Measurements.of(["XZ", "YY"], [[0, 1], [1, 1]], count=[7, 3])
            Measurements(10 shots of a state on 2 qubits)
        """
        if (in_basis is None) != (in_bits is None):
            raise InputError("A process needs both in_basis and in_bits, and a state neither.")
        outputs = Samples(bits, count=count)
        codes = 2 * as_bases(basis, "basis", outputs.y.shape) + outputs.y
        if in_basis is not None and in_bits is not None:
            input_bits = as_bits(in_bits, "in_bits", outputs.n)
            if input_bits.shape != codes.shape:
                raise InputError(f"in_bits has {len(input_bits):,} rows, and bits has {len(codes):,}.")
            codes |= (2 * as_bases(in_basis, "in_basis", codes.shape) + input_bits) << INPUT_SHIFT
        return cls(np.ascontiguousarray(codes.T), in_basis is None, outputs.count if outputs.counted else None)

    @classmethod
    def from_dataframe(cls, frame: pd.DataFrame) -> Measurements:
        """Read a pandas DataFrame. Functions that take measurements do this themselves when they are given one.

        Args:
            frame: For a process, the columns `in_basis`, `in_bits`, `out_basis` and `out_bits`. For a state, `basis`
                and `bits`. The cells are text, such as "XZY" and "010", with qubit 0 leftmost. `count` is optional.

        Returns:
            The same rows, in the same order.

        Raises:
            InputError: A column is missing or unknown, or a cell does not have one basis or bit for each qubit.
        """
        return cls.of(**arrays_from_dataframe(frame))

    def to_dataframe(self) -> pd.DataFrame:
        """Convert the rows to a pandas DataFrame.

        Returns:
            The columns that `from_dataframe` reads, which are also those of a CSV file of measurements.

        Examples:
            >>> from bornline import Measurements
            >>> Measurements.of(["XZ"], [[0, 1]], in_basis=["YY"], in_bits=[[1, 1]]).to_dataframe()
              in_basis in_bits out_basis out_bits
            0       YY      11        XZ       01
        """
        import pandas as pd

        columns: dict[str, Any] = {}
        for name, values in self.columns().items():
            columns[name] = basis_strings(values) if name.endswith("basis") else bitstrings(values)
        if self.count is not None:
            columns["count"] = self.count
        return pd.DataFrame(columns)

    @classmethod
    def joined(cls, batches: Iterable[MeasurementsLike]) -> Measurements:
        """Join batches into one table.

        Args:
            batches: Tables or DataFrames on the same number of qubits, either all of a state or all of a process.

        Returns:
            The rows of all the batches, in order.

        Raises:
            InputError: There are no rows, or more than fit in memory.
        """
        parts = []
        rows = 0
        for part in map(as_measurements, batches):
            rows += len(part)
            check_table_size(rows, part.n)
            parts.append(part)
        if not rows:
            raise InputError("There are no rows.")
        has_counts = any(part.count is not None for part in parts)
        count = np.concatenate([part.counts for part in parts]) if has_counts else None
        return cls(np.hstack([part.packed for part in parts]), parts[0].is_state, count)

    @property
    def n(self) -> int:
        """The number of qubits."""
        return len(self.packed)

    @property
    def counts(self) -> Ints:
        """The number of shots that each row stands for. Unlike `count`, this is never None."""
        return np.broadcast_to(np.int64(1), len(self)) if self.count is None else self.count

    @functools.cached_property
    def shots(self) -> int:
        """The total number of shots, which is the sum of the counts."""
        return int(self.counts.sum())

    def __len__(self) -> int:
        return int(self.packed.shape[1])

    def __repr__(self) -> str:
        return f"Measurements({self.shots:,} shots of a {'state' if self.is_state else 'process'} on {self.n} qubits)"

    def __getitem__(self, rows: slice | np.ndarray) -> Measurements:
        packed = np.ascontiguousarray(self.packed[:, rows])
        return Measurements(packed, self.is_state, None if self.count is None else self.count[rows].copy())

    def columns(self) -> dict[str, Bits]:
        """Unpack the rows into arrays.

        Returns:
            `in_basis`, `in_bits`, `out_basis` and `out_bits` for a process, or `basis` and `bits` for a state. Each has
            shape (rows, qubits). The bases X, Y and Z are 0, 1 and 2.
        """
        shifts = {"": OUTPUT_SHIFT} if self.is_state else {"in_": INPUT_SHIFT, "out_": OUTPUT_SHIFT}
        columns = {}
        for prefix, shift in shifts.items():
            columns[f"{prefix}basis"] = np.asarray((self.packed.T >> (shift + 1)) & 0b11, np.uint8)
            columns[f"{prefix}bits"] = np.asarray((self.packed.T >> shift) & 1, np.uint8)
        return columns

    def _setting_labels(self) -> Ints:
        """Return a label for each row. Rows with the same measurement setting have the same label."""
        hashes = np.zeros(len(self), np.uint64)
        for qubit_bytes in self.packed:
            hashes ^= qubit_bytes >> 1  # everything but the measured bit
            hashes *= np.uint64(0x9E3779B97F4A7C15)  # this line and the next only mix the bits of the hash
            hashes ^= hashes >> np.uint64(29)
        return np.unique(hashes, return_inverse=True)[1]

    @functools.cached_property
    def inflation(self) -> float:
        """Roughly the factor by which the variance of an estimate grows because rows repeat their inputs and bases.

        Repeats average out the shot noise. They do not average out the noise from the random choice of inputs, which
        is up to a third of the variance. For a state, the factor is 1.
        """
        if self.is_state or not self.shots:
            return 1.0
        shots_per_setting = np.bincount(self._setting_labels(), self.counts)
        # For an average shot, the number of other shots with the same setting, and the number expected at random.
        repeats = float(shots_per_setting @ shots_per_setting) / self.shots - 1
        random_repeats = self.shots * _SETTINGS_PER_QUBIT ** -min(self.n, 30)
        return 1 + max(0.0, repeats - random_repeats) / 3

    def spread(self, influence: Floats) -> float:
        """Compute the standard error of an estimate that was made from these rows.

        Args:
            influence: For each row, how far one of its shots moves the estimate.

        Returns:
            The standard error. If rows repeat their inputs and bases, the repeats count as one correlated group.
        """
        if self.inflation > _INFLATION_TO_GROUP_ERRORS:
            return float(np.linalg.norm(np.bincount(self._setting_labels(), influence * self.counts)))
        return float(np.sqrt(np.square(influence) @ self.counts))

    def split(self, share: float, rng: np.random.Generator) -> tuple[Measurements, Measurements]:
        """Split the shots at random into two independent parts.

        Args:
            share: The expected fraction of the shots that go to the second part.
            rng: The source of randomness.

        Returns:
            The two parts. If many rows repeat their inputs and bases, all the repeats go to the same part.
        """
        if self.inflation > _INFLATION_TO_GROUP_SPLITS:
            in_second = (rng.random(len(self)) < share)[self._setting_labels()]
        elif self.count is None:
            in_second = rng.random(len(self)) < share
        else:
            second_count = rng.binomial(self.count, share)
            first = Measurements(self.packed, self.is_state, self.count - second_count)
            return first, Measurements(self.packed, self.is_state, second_count)
        return self[~in_second], self[in_second]

    @functools.cached_property
    def uses(self) -> Floats:
        """The number of shots for each qubit, input state and measured basis, as an array of shape (qubits, 6, 3)."""
        shots_per_byte = np.array([np.bincount(qubit_bytes, self.count, 64) for qubit_bytes in self.packed], float)
        by_field = shots_per_byte.reshape(-1, 8, 4, 2)  # qubit, input code, measured basis, measured bit
        return np.asarray(by_field[:, :6, :3].sum(axis=3))

    def check_complete(self) -> None:
        """Check that the rows use every basis, and for a process every input state, on every qubit.

        Raises:
            InputError: Some qubit was never measured in one of the bases, or never prepared in one of the states.
        """
        advice = "Choose each qubit's bases, and its input bit, at random in every row."
        unused_bases = np.argwhere(self.uses.sum(axis=1) == 0)
        if len(unused_bases):
            qubit, basis = unused_bases[0]
            raise InputError(f"Qubit {qubit} is never read in the {BASIS_LETTERS[basis]} basis. {advice}")
        unused_inputs = np.argwhere(self.uses.sum(axis=2) == 0)
        if len(unused_inputs) and not self.is_state:
            qubit, code = unused_inputs[0]
            basis, bit = divmod(code, 2)
            which_bit = f" with the bit {bit}" if self.uses[qubit, code ^ 1].any() else ""
            raise InputError(
                f"Qubit {qubit} is never prepared in the {BASIS_LETTERS[basis]} basis{which_bit}. {advice}"
            )


MeasurementsLike: TypeAlias = "Measurements | pd.DataFrame"


def as_measurements(table: MeasurementsLike) -> Measurements:
    """Return the table as `Measurements`, converting it if it is a DataFrame."""
    if isinstance(table, Measurements):
        return table
    if is_dataframe(table):
        return Measurements.from_dataframe(table)
    raise InputError(
        f"Randomised measurements must be Measurements or a DataFrame, not {type(table).__name__}. "
        "Use read_measurements for a file, or Measurements.of for arrays."
    )
