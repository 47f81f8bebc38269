"""Randomised measurements of a process or a state."""

from __future__ import annotations

import functools
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from bornline.core.samples import Samples, as_bits
from bornline.runtime.arrays import Bits, Floats, Ints
from bornline.runtime.errors import InputError, TooLargeError, quoted
from bornline.runtime.resources import memory_limit, size_text

LETTERS = "XYZ"
MAX_QUBITS = 10_000
INPUT, OUTPUT = 3, 0  # where a byte holds the two codes, each 2·basis + bit
Z_PLUS = 4  # the code of |0⟩


def _bases(value: ArrayLike, name: str, shape: tuple[int, ...]) -> Bits:
    array = np.asarray(value)
    if array.dtype.kind == "U" and array.size:
        letters = np.char.upper(np.atleast_1d(array))
        array = letters.view(np.uint32).reshape(len(letters), -1).astype(np.int64) - ord("X")
    if array.shape != shape or array.dtype.kind not in "iu":
        raise InputError(f"{name} must have a basis for each of {shape[1]} qubits in each of {shape[0]:,} rows.")
    for row in np.flatnonzero(((array < 0) | (array > 2)).any(axis=1))[:1]:
        given = quoted(np.atleast_1d(value)[row].tolist())
        raise InputError(f"{name}[{row}] is {given}. Give X, Y or Z (or 0, 1 or 2) for each qubit.")
    return array.astype(np.uint8)


def check_size(rows: int, n: int) -> None:
    if n > MAX_QUBITS:
        raise TooLargeError(f"The limit for randomised measurements is {MAX_QUBITS:,} qubits, and these have {n:,}.")
    if (size := rows * (2 * n + 24)) > memory_limit():  # with a split's copy, and a few numbers a row
        raise TooLargeError(
            f"{rows:,} rows of {n:,} qubits need {size_text(size)}; the limit is {size_text(memory_limit())}. "
            "Use fewer rows, or raise BORNLINE_MEMORY_GIB."
        )


@dataclass(frozen=True, eq=False, repr=False)
class Measurements:
    """Rows in which each qubit was read in X, Y or Z and, for a process, prepared in an eigenstate of one of them.

    Make them with `Measurements.of`, `measure` or `read_measurements`. A bit of 0 is the +1 eigenstate.
    """

    packed: Bits  # (n, rows): a byte for each qubit, so that a pass over a few qubits reads no others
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
        """Bits have shape (rows, n). Bases are strings such as "XZY", or 0, 1 and 2 for X, Y and Z in that shape."""
        if (in_basis is None) != (in_bits is None):
            raise InputError("A process needs both in_basis and in_bits, and a state neither.")
        read = Samples(bits, count=count)
        codes = 2 * _bases(basis, "basis", read.y.shape) + read.y
        if in_basis is not None and in_bits is not None:
            if (signs := as_bits(in_bits, "in_bits", read.n)).shape != codes.shape:
                raise InputError(f"in_bits has {len(signs):,} rows, and bits has {len(codes):,}.")
            codes |= (2 * _bases(in_basis, "in_basis", codes.shape) + signs) << INPUT
        return cls(np.ascontiguousarray(codes.T), in_basis is None, read.count if read.counted else None)

    @classmethod
    def joined(cls, batches: Iterable[Measurements]) -> Measurements:
        """One table from batches of one kind and width."""
        parts, rows = [], 0
        for part in batches:
            check_size(rows := rows + len(part), part.n)
            parts.append(part)
        if not rows:
            raise InputError("There are no rows.")
        counted = any(part.count is not None for part in parts)
        count = np.concatenate([part.counts for part in parts]) if counted else None
        return cls(np.hstack([part.packed for part in parts]), parts[0].is_state, count)

    @property
    def n(self) -> int:
        """Qubits."""
        return len(self.packed)

    @property
    def counts(self) -> Ints:
        """The shots that each row stands for."""
        return np.broadcast_to(np.int64(1), len(self)) if self.count is None else self.count

    @functools.cached_property
    def shots(self) -> int:
        """Rows, each taken as often as its count."""
        return int(self.counts.sum())

    def __len__(self) -> int:
        return int(self.packed.shape[1])

    def __repr__(self) -> str:
        return f"Measurements({self.shots:,} shots of a {'state' if self.is_state else 'process'} on {self.n} qubits)"

    def __getitem__(self, rows: slice | np.ndarray) -> Measurements:
        packed = np.ascontiguousarray(self.packed[:, rows])
        return Measurements(packed, self.is_state, None if self.count is None else self.count[rows].copy())

    def columns(self) -> dict[str, Bits]:
        """The columns of a file, as arrays of shape (rows, n). Bases are 0, 1 and 2."""
        sides = {"": OUTPUT} if self.is_state else {"in_": INPUT, "out_": OUTPUT}
        parts = {"basis": (1, 3), "bits": (0, 1)}
        return {
            side + name: np.asarray(self.packed.T >> (shift + offset) & mask, np.uint8)
            for side, shift in sides.items()
            for name, (offset, mask) in parts.items()
        }

    def _settings(self) -> Ints:
        """A label for what the experimenter chose in each row."""
        digest = np.zeros(len(self), np.uint64)
        for column in self.packed:
            digest ^= column >> 1
            digest *= np.uint64(0x9E3779B97F4A7C15)
            digest ^= digest >> np.uint64(29)
        return np.unique(digest, return_inverse=True)[1]

    @functools.cached_property
    def inflation(self) -> float:
        """About the factor by which repeated settings raise a coefficient's variance.

        Repeats average the shot noise, but not that of choosing the inputs, which is up to a third of the whole.
        """
        if self.is_state or not self.shots:
            return 1.0
        shots = np.bincount(self._settings(), self.counts)
        return 1 + max(0.0, float(shots @ shots) / self.shots - 1 - self.shots * 18.0 ** -min(self.n, 30)) / 3

    def spread(self, influence: Floats) -> float:
        """The standard error of an estimate that each shot moves by so much. Repeats of a setting move it together."""
        if self.inflation > 1.05:
            return float(np.linalg.norm(np.bincount(self._settings(), influence * self.counts)))
        return float(np.sqrt(np.square(influence) @ self.counts))

    def split(self, share: float, rng: np.random.Generator) -> tuple[Measurements, Measurements]:
        """Two independent parts, the second with about this share. A setting that repeats stays in one."""
        if self.inflation > 1.5:
            held = (rng.random(len(self)) < share)[self._settings()]
        elif self.count is None:
            held = rng.random(len(self)) < share
        else:
            second = rng.binomial(self.count, share)
            return Measurements(self.packed, self.is_state, self.count - second), Measurements(
                self.packed, self.is_state, second
            )
        return self[~held], self[held]

    @functools.cached_property
    def uses(self) -> Floats:
        """How often each qubit had each input and each output basis: shape (n, 6, 3)."""
        tallies = np.array([np.bincount(column, self.count, 64) for column in self.packed], float)
        return np.asarray(tallies.reshape(-1, 8, 4, 2)[:, :6, :3].sum(axis=3))

    def check_complete(self) -> None:
        """Raise InputError if some qubit never had one of the bases, or one of the inputs."""
        advice = "Choose each qubit's bases, and its input bit, at random in every row."
        for qubit, basis in np.argwhere(self.uses.sum(axis=1) == 0)[:1]:
            raise InputError(f"Qubit {qubit} is never read in the {LETTERS[basis]} basis. {advice}")
        for qubit, code in np.argwhere(self.uses.sum(axis=2) == 0)[: 0 if self.is_state else 1]:
            bit = f" with the bit {code % 2}" if self.uses[qubit, code ^ 1].any() else ""
            raise InputError(f"Qubit {qubit} is never prepared in the {LETTERS[code // 2]} basis{bit}. {advice}")
