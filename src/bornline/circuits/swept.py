"""A circuit with symbols, which a device runs once for each set of values in a "sweep"."""

from __future__ import annotations

from dataclasses import dataclass

import cirq
import numpy as np

from bornline.circuits.chip import name_of
from bornline.runtime.arrays import Floats


@dataclass(frozen=True)
class SweptCircuit:
    """A circuit, together with how to set its symbols and how to read its results.

    A "site" is a position in a row of output bits. Each run of the circuit gets one random bit per site, and a bit of
    1 adds a half turn to that site's symbol.

    Attributes:
        form: How it is laid out: "deep", "deep with reset" or "shallow" for an IDQNN, and otherwise "direct", or
            "routed" if swaps were added.
        circuit: The circuit on physical qubits. It has a symbol z{site} for each site that needs a gate.
        measured: The sites that each measurement key reads.
        offsets: For each site that has a symbol, a number of half turns that is always added to it.
        choices: Pairs of sites whose two random bits are 00, 10 or 11, with equal probability.
        notes: Warnings about where it was placed, as sentences.
    """

    form: str
    circuit: cirq.Circuit
    measured: dict[str, list[int]]
    offsets: dict[int, int]
    choices: tuple[tuple[int, int], ...] = ()
    notes: tuple[str, ...] = ()

    @property
    def qubit_names(self) -> list[str]:
        """The circuit's qubits, in order, as Cirq prints them."""
        return [str(qubit) for qubit in sorted(self.circuit.all_qubits())]

    @property
    def readout(self) -> dict[str, list[str]]:
        """The qubits that each measurement key reads, by their names on the chip."""
        measurements = filter(cirq.is_measurement, self.circuit.all_operations())
        return {cirq.measurement_key_name(each): [name_of(qubit) for qubit in each.qubits] for each in measurements}

    def exponents(self, theta: Floats) -> dict[str, float]:
        """Return each symbol's value if its random bit is 0, in half turns.

        `theta` has each site's angle in radians.
        """
        return {f"z{site}": float(theta[site]) / np.pi + offset for site, offset in self.offsets.items()}
