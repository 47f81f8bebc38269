"""A circuit with symbols, which a device runs once for each set of values."""

from __future__ import annotations

from dataclasses import dataclass

import cirq
import numpy as np

from bornline.runtime.arrays import Floats


@dataclass(frozen=True)
class SweptCircuit:
    """A circuit, and how to set its symbols and read its results.

    Attributes:
        form: "deep", "deep with reset" or "shallow"; for a fixed circuit, "direct" or "routed".
        circuit: It has a symbol z{site} for each active site.
        measured: For each measurement key, its sites.
        offsets: For each active site, the half turns to add to its symbol.
        choices: Pairs of sites whose random bits make a fair choice among 00, 10 and 11.
    """

    form: str
    circuit: cirq.Circuit
    measured: dict[str, list[int]]
    offsets: dict[int, int]
    choices: tuple[tuple[int, int], ...] = ()

    def exponents(self, theta: Floats) -> dict[str, float]:
        """Each symbol's value if its random bit is 0. A bit of 1 adds 1."""
        return {f"z{site}": float(theta[site]) / np.pi + offset for site, offset in self.offsets.items()}
