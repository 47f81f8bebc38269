"""What every method of computing a circuit's probabilities offers."""

from __future__ import annotations

from typing import Protocol

from bornline.runtime.arrays import Bits, Floats


class OutputDistribution(Protocol):
    """The distribution of some measured qubits, which are independent of all others. It is computed on first use.

    Attributes:
        measured: The qubits, in the order of the bits of an outcome.
        method: How the probabilities are computed, in plain words.
        is_costly: Whether each new outcome's probability takes real work.
    """

    measured: list[int]
    method: str
    is_costly: bool

    def log2_prob(self, y: Bits) -> Floats:
        """Return log2 p(y) for each row of `y`."""

    def log2_collision(self) -> float | None:
        """Return log2 of Σ p(y)², or None if that would take long."""

    def probabilities(self) -> Floats:
        """List the probabilities in any order, perhaps without the zeros. Raise TooLargeError if that is impossible."""
