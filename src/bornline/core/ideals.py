"""The ideal distributions that samples are scored against.

An "ideal" is what a perfect device would sample from. It is either a model, which has a distribution for each input x,
or a `FixedIdeal`, which is a single distribution such as a table of probabilities.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike

from bornline.core.bits import as_bits, bitstrings, number_distinct_rows, row_keys
from bornline.core.protocols import Model
from bornline.core.reading_settings import BitOrder, order_step
from bornline.core.samples import Samples, SamplesLike, as_samples
from bornline.runtime.arrays import Bits, Floats
from bornline.runtime.errors import InputError

SUM_TOLERANCE = 1e-3  # how far from 1 the probabilities of a complete table may sum, because of rounding
_REPEAT_TOLERANCE = 1e-3  # the relative difference allowed between two entries for the same bitstring


class FixedIdeal(ABC):
    """A single distribution over bitstrings, which takes no input x.

    Attributes:
        n: The number of bits in each bitstring.
        registers: For a circuit, the name and the number of bits of each classical register, in the order of the bits.
        readout: For a circuit, the qubit that each bit of those registers measures, or None if nothing writes the bit.
        is_costly: Whether each new bitstring's probability takes real work, so that none should be asked for idly.
        method: Where the probabilities come from, in a few plain words.
    """

    n: int
    registers: tuple[tuple[str, int], ...] = ()
    readout: tuple[int | None, ...] = ()
    is_costly: bool = False
    method: str = "table"

    @abstractmethod
    def log2_prob(self, samples: Samples) -> Floats:
        """Return log2 p(y) for each row of `samples`."""

    @abstractmethod
    def log2_collision(self) -> float | None:
        """Return log2 of the collision probability Σ p(y)², or None if only part of the distribution is known."""

    def aligned(self, samples: SamplesLike) -> Samples:
        """Drop any bits of the samples that this distribution does not describe. By default there are none.

        Args:
            samples: The measured rows, as `Samples`, a DataFrame or an array.

        Returns:
            The rows as `log2_prob` expects them.
        """
        return as_samples(samples)


Ideal = Model | FixedIdeal


def log2_of(p: Floats) -> Floats:
    """Return log2 of each probability. A probability of 0 gives −inf, without NumPy's warning."""
    return np.log2(p, out=np.full(p.shape, -math.inf), where=p > 0)


class ProbabilityTable(FixedIdeal):
    """An ideal distribution that is given as a list of bitstrings and their probabilities.

    If the probabilities sum to 1, every other bitstring has the probability 0. If they sum to less, the table is
    partial: it must then list every measured bitstring, and only `linear_xeb` can be scored against it.

    Args:
        strings: The bitstrings, as 0s and 1s of shape (rows, bits). One may be repeated, with the same probability.
        p: The probability of each row.

    Attributes:
        n: The number of bits in each bitstring.

    Raises:
        InputError: A probability is missing or negative, a bitstring has two different probabilities, or the
            probabilities sum to 0 or to more than 1.

    Examples:
        >>> from bornline import ProbabilityTable, Samples
        >>> table = ProbabilityTable([[0, 0], [1, 1]], [0.5, 0.5])
        >>> table.log2_prob(Samples([[1, 1], [0, 1]])).tolist()
        [-1.0, -inf]
    """

    def __init__(self, strings: ArrayLike, p: ArrayLike) -> None:
        bits = as_bits(strings, "The table's bitstrings")
        listed_p = np.asarray(p, np.float64)
        if listed_p.shape != (len(bits),) or not (listed_p >= 0).all():
            raise InputError("The table needs one probability, 0 or more, for each bitstring.")
        first_rows, labels = number_distinct_rows(bits)
        self.n = bits.shape[1]
        self._sorted_keys = row_keys(bits[first_rows])
        self._p = listed_p[first_rows]

        conflicts = np.flatnonzero(~np.isclose(listed_p, self._p[labels], rtol=_REPEAT_TOLERANCE, atol=0))
        if len(conflicts):
            row = conflicts[0]
            raise InputError(
                f"{bitstrings(bits[row : row + 1])[0]} is listed with the probabilities "
                f"{self._p[labels[row]]:g} and {listed_p[row]:g}. Keep one."
            )
        total = self._p.sum()
        if not 0 < total <= 1 + SUM_TOLERANCE:
            raise InputError(f"The probabilities sum to {total:g}. They must sum to 1, or less for a partial table.")
        self._is_complete = total >= 1 - SUM_TOLERANCE

    def log2_prob(self, samples: SamplesLike) -> Floats:
        """Look up the probability of each row's bitstring.

        Args:
            samples: The rows, as `Samples`, a DataFrame or an array. Their inputs x are ignored.

        Returns:
            log2 p(y) for each row. It is −inf for a bitstring that a complete table does not list.

        Raises:
            InputError: The rows have another number of bits, or a partial table does not list one of them.
        """
        y = as_bits(as_samples(samples).y, "y", self.n)
        keys = row_keys(y)
        positions = np.searchsorted(self._sorted_keys, keys).clip(max=len(self._sorted_keys) - 1)
        missing = self._sorted_keys[positions] != keys
        if missing.any() and not self._is_complete:
            raise InputError(
                f"The sample {bitstrings(y[missing][:1])[0]} is not in the table, whose probabilities sum "
                f"to only {self._p.sum():.3g}. List every measured string, and check the bit order."
            )
        return log2_of(np.where(missing, 0.0, self._p[positions]))

    def log2_collision(self) -> float | None:
        """Compute the collision probability Σ p(y)², which is the probability that two ideal shots are equal.

        Returns:
            Its logarithm to base 2, or None if the table is partial.
        """
        return math.log2(self._p @ self._p) if self._is_complete else None

    def likeliest(self, most: int) -> tuple[Bits, Floats]:
        """List the most probable bitstrings.

        Args:
            most: How many to list, at most.

        Returns:
            The bitstrings, with shape (rows, bits), and their probabilities. The most probable comes first.
        """
        positions = np.argsort(-self._p, kind="stable")[:most].tolist()
        return np.array([self._bitstring_at(position) for position in positions]), self._p[positions]

    def _bitstring_at(self, position: int) -> Bits:
        return np.unpackbits(np.frombuffer(self._sorted_keys[position].tobytes(), np.uint8), count=self.n)


class DenseProbabilityTable(ProbabilityTable):
    """An ideal distribution that is given as the probabilities of all 2^n bitstrings, which it need not store.

    Args:
        p: The probabilities, in the order of the bitstrings' binary values.
        bit_order: "q0-first" if qubit 0 is the highest bit of an index, or "q0-last" if it is the lowest.

    Raises:
        InputError: There are not 2^n probabilities, one is negative, or they do not sum to 1.
    """

    def __init__(self, p: ArrayLike, bit_order: BitOrder = "q0-first") -> None:
        self._p = np.asarray(p, np.float64)
        if self._p.ndim != 1 or len(self._p) < 2 or len(self._p).bit_count() != 1 or not self._p.min() >= 0:
            raise InputError("The table needs one probability, 0 or more, for each of the 2^n bitstrings.")
        if abs(self._p.sum() - 1) > SUM_TOLERANCE:
            raise InputError(
                f"The probabilities sum to {self._p.sum():g}. They must sum to 1, unless each has its bitstring."
            )
        self.n = len(self._p).bit_length() - 1
        self._is_complete = True
        self._place_values = (1 << np.arange(self.n)[::-1])[:: order_step(bit_order)]  # of each qubit in an index

    def log2_prob(self, samples: SamplesLike) -> Floats:
        """Return log2 p(y) for each row, or raise InputError if the rows have another number of bits."""
        return log2_of(self._p[as_bits(as_samples(samples).y, "y", self.n) @ self._place_values])

    def _bitstring_at(self, position: int) -> Bits:
        return np.asarray(position & self._place_values != 0, np.uint8)
