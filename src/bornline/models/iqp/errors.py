"""The Pauli errors of one shot of an IQP circuit.

Every gate except Rz is a Clifford gate, so a shot's errors can be pushed to the end of the circuit as one Pauli
operator. On the way, an X that meets an Rz reverses that rotation. At the end, an X flips a measured bit. What is left
is the ideal circuit with some angles negated. Swaps are CNOTs too, so they add errors and change nothing else.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from bornline.core.noise import ErrorRates, GateErrors, Noise
from bornline.models.iqp.circuit import CNOT, HADAMARD, PhaseCircuit
from bornline.runtime.arrays import Bits, Floats, Ints
from bornline.runtime.jit import compiled


@dataclass(frozen=True, eq=False)
class RoutedErrors(GateErrors):
    """The error rates of a circuit that needs swaps on its chip, together with that circuit.

    Attributes:
        gates: A `NativeGate` in each row, with three CNOTs for each swap.
        ends: The qubit on which each bit of the output is measured.
    """

    gates: Ints
    ends: Ints


class NoisyGates(NamedTuple):
    """A circuit's gates and measurements with their error rates, as arrays that compiled code can read."""

    gates: Ints  # a `NativeGate` in each row
    rates: Floats  # for each gate
    ends: Ints  # the qubit on which each bit of the output is measured
    readout: Floats  # for each bit of the output

    @classmethod
    def of(cls, circuit: PhaseCircuit, noise: ErrorRates) -> NoisyGates:
        if isinstance(noise, RoutedErrors):
            gates, ends = noise.gates, noise.ends
        else:
            gates, ends = np.array(list(circuit.gates())), np.arange(circuit.n)
        is_cnot = gates[:, 0] == CNOT
        if isinstance(noise, Noise):
            rates = np.where(is_cnot, float(noise.two_qubit), float(noise.one_qubit))
            return cls(gates, rates, ends, np.full(circuit.n, float(noise.readout)))
        rates = noise.one_qubit[gates[:, 1]]
        rates[is_cnot] = noise.of_pairs(gates[is_cnot, 1:].tolist())
        return cls(gates, rates, ends, noise.readout[ends])

    def chance_of_no_error(self) -> float:
        return float(np.prod(1 - self.rates) * np.prod(1 - self.readout))


@compiled
def draw_errors(circuit: NoisyGates, rng: Any, signs: NDArray[np.float32], flips: Bits) -> None:
    """Draw one shot's errors. Write each rotation's sign into `signs`, and a 1 for each flipped bit into `flips`."""
    n = len(flips)
    x, z = np.zeros(n, np.int64), np.zeros(n, np.int64)  # the qubits on which the error so far has an X, and a Z
    for index, (kind, qubit, other) in enumerate(circuit.gates):
        if kind == CNOT:
            x[qubit] ^= x[other]
            z[other] ^= z[qubit]
        elif kind == HADAMARD:
            x[qubit], z[qubit] = z[qubit], x[qubit]
        else:
            signs[other] = 1 - 2 * x[qubit]
        rate = circuit.rates[index]
        draw = rng.random()
        if draw < rate:  # the same random number also chooses the error, which has an X bit and a Z bit per qubit
            pauli = 1 + int(draw / rate * (15 if kind == CNOT else 3))
            x[qubit] ^= pauli & 1
            z[qubit] ^= pauli >> 1 & 1
            if kind == CNOT:
                x[other] ^= pauli >> 2 & 1
                z[other] ^= pauli >> 3
    for bit in range(n - 1, -1, -1):
        flips[bit] = x[circuit.ends[bit]] ^ int(rng.random() < circuit.readout[bit])


@compiled
def draw_errors_of_shots(circuit: NoisyGates, rng: Any, signs: NDArray[np.float32], flips: Bits) -> None:
    """Call `draw_errors` for each row of `signs` and `flips`."""
    for shot in range(len(flips)):
        draw_errors(circuit, rng, signs[shot], flips[shot])
