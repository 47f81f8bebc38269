"""Running a circuit between Pauli eigenstates and Pauli bases, on a device that takes jobs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import cirq
import numpy as np
import sympy

from bornline.circuits.fixed import digest_of, one_qubit_moments, placed_gates
from bornline.circuits.gates import Gate
from bornline.circuits.routing import readout_operations
from bornline.circuits.runnable import Processor
from bornline.circuits.swept import SweptCircuit
from bornline.runtime.arrays import Bits


@dataclass(frozen=True, eq=False)
class RandomisedExperiment:
    """A row of its shots has parts of `qubits` bits: the outcomes and two coins for their bases, and then for a
    process the input bits and two coins for their bases. The coins 00, 10 and 11 choose Z, Y and X.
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

    def place_on(self, processor: Processor, x: Bits, *, decouple: bool) -> tuple[SweptCircuit, dict[str, float]]:
        n, sites = self.qubits, np.arange(self.n).reshape(-1, 3, self.qubits)
        form, circuit, starts, ends = placed_gates(self.gates, n, processor)
        coins = np.array(sympy.symbols(f"z:{self.n}")).reshape(sites.shape)

        def turns(side: int, half_turns: float) -> list[cirq.PhasedXZGate]:  # a coin of 1 arrives as the exponent −1
            return [
                cirq.PhasedXZGate(x_exponent=half_turns * a, z_exponent=0, axis_phase_exponent=0.5 * b)
                for a, b in coins[side, 1:].T
            ]

        if not self.state:
            flips = [cirq.PhasedXZGate(x_exponent=bit, z_exponent=0, axis_phase_exponent=0) for bit in coins[1, 0]]
            circuit = one_qubit_moments(starts, flips, turns(1, 0.5)) + circuit
        circuit += one_qubit_moments(ends, turns(0, -0.5)) + readout_operations(ends[:n])
        choices = tuple(zip(sites[:, 1].ravel().tolist(), sites[:, 2].ravel().tolist(), strict=True))
        swept = SweptCircuit(form, circuit, {"m": list(range(n))}, dict.fromkeys(range(self.n), 0), choices)
        return swept, swept.exponents(np.zeros(self.n))

    def columns(self, rows: Bits) -> list[Bits]:
        """The bases and bits of the outputs, and then of any inputs."""
        sides = rows.reshape(len(rows), -1, 3, self.qubits).transpose(1, 2, 0, 3)
        return [column for bits, first, second in sides for column in (2 - first - second, bits)]
