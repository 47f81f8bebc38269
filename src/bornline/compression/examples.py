"""Circuits and Hamiltonians whose shallow form is known, for experiments, tests and benchmarks."""

from __future__ import annotations

from dataclasses import dataclass

import cirq
import numpy as np

from bornline.circuits.gates import CZ, Gate, inverse
from bornline.circuits.synthesis import circuit_of
from bornline.compression.evolve import LayeredCircuit
from bornline.core.paulis import Hamiltonian, Term
from bornline.runtime.arrays import Floats


def paper_times(points: int = 41) -> list[float]:
    """Return the times of Huang et al. (2025), Figure 3: `points` from 0.001 to 3π, and as many from about 235,619."""
    return [3 * np.pi / 40 * (start + k) + 0.001 for start in (0, 10**6) for k in np.linspace(0, 40, points).tolist()]


def brickwork(n: int, layers: int, rng: np.random.Generator) -> list[Gate]:
    """Return layers of CZs on a line, each CZ between random one-qubit gates (Huang et al. 2025, Appendix D.2).

    The layers alternate between the pairs (0, 1), (2, 3), … and the pairs (1, 2), (3, 4), ….
    """

    def random_gate(qubit: int) -> Gate:
        x, z, a = rng.uniform(0, 4, 3)
        return Gate((qubit,), cirq.unitary(cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=a)))

    pairs = ((first, first + 1) for layer in range(layers) for first in range(layer % 2, n - 1, 2))
    return [gate for pair in pairs for gate in (*map(random_gate, pair), Gate(pair, CZ), *map(random_gate, pair))]


def sliced_ising_layer(n: int, rng: np.random.Generator) -> cirq.Circuit:
    """Return a deep circuit that has a shallow form: ZZ rotations on a line, cut into 100 slices, after a random basis.

    It has 400 layers of CNOTs, and no two neighbouring gates cancel.
    """
    rotations = [gate for gate in brickwork(n, 1, rng) if len(gate.qubits) == 1]
    angles = rng.uniform(0.01, 0.02, n - 1)
    qubits = cirq.LineQubit.range(n)
    one_slice = [
        [cirq.CNOT(*qubits[q : q + 2]), cirq.rz(angles[q]).on(qubits[q + 1]), cirq.CNOT(*qubits[q : q + 2])]
        for q in (*range(0, n - 1, 2), *range(1, n - 1, 2))
    ]
    return cirq.Circuit(circuit_of(rotations), cirq.Circuit(one_slice * 100))


@dataclass(frozen=True)
class HiddenHamiltonian:
    """H = V†(Σ h_j Z_j)V, whose evolution is shallow at every time (Huang et al. 2025, equation S.2.5).

    Attributes:
        scrambler: The gates of V.
        fields: The coefficients h_j.
    """

    scrambler: list[Gate]
    fields: Floats

    @classmethod
    def random(cls, n: int, rng: np.random.Generator) -> HiddenHamiltonian:
        """Draw V as two layers on a line of n qubits, and each h_j from −1 to 1."""
        return cls(brickwork(n, 2, rng), rng.uniform(-1, 1, n))

    def hamiltonian(self) -> Hamiltonian:
        """Return H as a sum of Pauli strings, which hides V. This is all that the compression is given."""
        scrambler = LayeredCircuit(self.scrambler)
        terms: list[tuple[str | Term, float]] = []
        for qubit, field in enumerate(self.fields):
            evolved = scrambler.evolved(qubit, max_qubits=4, max_error=0.0)
            support = sorted(evolved.support)
            coefficients = evolved.on(support)[1]  # those of V†Z_jV
            for letters in np.argwhere(np.abs(coefficients) > 1e-15):
                term = tuple((q, "IXYZ"[letter]) for q, letter in zip(support, letters, strict=True) if letter)
                terms.append((term, field * coefficients[*letters]))
        return Hamiltonian(terms, len(self.fields))

    def evolution(self, time: float) -> list[Gate]:
        """Return gates that equal exp(−iHt) exactly."""
        phases = np.exp(-1j * time * np.outer(self.fields, [1, -1]))
        rotations = [Gate((qubit,), np.diag(phase)) for qubit, phase in enumerate(phases)]
        return [*self.scrambler, *rotations, *inverse(self.scrambler)]
