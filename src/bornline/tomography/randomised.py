"""The circuit that makes randomised measurements on a device that runs jobs.

The device runs one circuit with symbols, and random bits set those symbols. Two bits choose a basis: 00, 10 and 11
stand for Z, Y and X.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import cirq
import numpy as np
import sympy
from numpy.typing import NDArray

from bornline.circuits.fixed import content_of, digest_of, one_qubit_moments, placed_gates
from bornline.circuits.gates import Gate
from bornline.circuits.routing import readout_operations
from bornline.circuits.runnable import Processor
from bornline.circuits.swept import SweptCircuit
from bornline.core.measurements import Measurements
from bornline.runtime.arrays import Bits


@dataclass(frozen=True, eq=False)
class RandomisedExperiment:
    """Some gates between random Pauli eigenstates and measurements in random Pauli bases.

    A row of its shots has three parts, each with one bit per qubit: the outcomes, and the two bits that chose their
    bases. For a process, three more parts follow: the input bits, and the two bits that chose their bases.

    Attributes:
        gates: CZ and one-qubit gates.
        qubits: The number of qubits that are prepared and measured.
        state: Whether the input is always |0…0⟩.
    """

    gates: Sequence[Gate]
    qubits: int
    state: bool
    has_random_circuits = True

    @property
    def n(self) -> int:
        return (3 if self.state else 6) * self.qubits

    def job_definition(self) -> dict[str, Any]:
        return {"n": self.n, "model": "state" if self.state else "process", "sha256": digest_of(self.gates)}

    def job_content(self) -> dict[str, Any]:
        return content_of(self.gates)

    def place_on(self, processor: Processor, x: Bits, *, decouple: bool) -> tuple[SweptCircuit, dict[str, float]]:
        """Return the circuit on the processor's qubits, and each symbol's value if its random bit is 0."""
        n = self.qubits
        form, circuit, starts, ends = placed_gates(self.gates, n, processor)
        sites = np.arange(self.n).reshape(-1, 3, n)  # outputs or inputs, part, qubit
        symbols = np.array(sympy.symbols(f"z:{self.n}")).reshape(sites.shape)

        def basis_changes(basis_symbols: NDArray[Any], half_turns: float) -> list[cirq.PhasedXZGate]:
            # A random bit of 1 arrives as the exponent −1.
            return [
                cirq.PhasedXZGate(x_exponent=half_turns * first, z_exponent=0, axis_phase_exponent=0.5 * second)
                for first, second in basis_symbols.T
            ]

        if not self.state:
            flips = [cirq.PhasedXZGate(x_exponent=bit, z_exponent=0, axis_phase_exponent=0) for bit in symbols[1, 0]]
            circuit = one_qubit_moments(starts, flips, basis_changes(symbols[1, 1:], 0.5)) + circuit
        circuit += one_qubit_moments(ends, basis_changes(symbols[0, 1:], -0.5)) + readout_operations(ends[:n])
        basis_pairs = tuple(zip(sites[:, 1].ravel().tolist(), sites[:, 2].ravel().tolist(), strict=True))
        swept = SweptCircuit(form, circuit, {"m": list(range(n))}, dict.fromkeys(range(self.n), 0), basis_pairs)
        return swept, swept.exponents(np.zeros(self.n))

    def to_measurements(self, rows: Bits) -> Measurements:
        """Convert the rows that the device returned."""
        columns = []
        for bits, first, second in rows.reshape(len(rows), -1, 3, self.qubits).transpose(1, 2, 0, 3):
            columns += [2 - first - second, bits]  # the bases X, Y and Z are 0, 1 and 2
        return Measurements.of(*columns)
