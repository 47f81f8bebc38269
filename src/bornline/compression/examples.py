"""Problems with a known answer, for experiments, tests and benchmarks."""

from __future__ import annotations

from dataclasses import dataclass

import cirq
import numpy as np

from bornline.circuits.gates import CZ, Gate, inverse
from bornline.circuits.synthesis import circuit_of
from bornline.compression.evolve import Layers
from bornline.core.paulis import Hamiltonian, Term
from bornline.runtime.arrays import Floats


def paper_times(points: int = 41) -> list[float]:
    """So many from 0.001 to 3π, and as many again from about 235,619."""
    return [3 * np.pi / 40 * (start + k) + 0.001 for start in (0, 10**6) for k in np.linspace(0, 40, points).tolist()]


def brickwork(n: int, layers: int, rng: np.random.Generator) -> list[Gate]:
    """CZs on a line, from the pair (0, 1), each between random PhasedXZ gates (Huang et al. 2025, Appendix D.2)."""

    def turned(qubit: int) -> Gate:
        x, z, a = rng.uniform(0, 4, 3)
        return Gate((qubit,), cirq.unitary(cirq.PhasedXZGate(x_exponent=x, z_exponent=z, axis_phase_exponent=a)))

    pairs = ((first, first + 1) for layer in range(layers) for first in range(layer % 2, n - 1, 2))
    return [gate for pair in pairs for gate in (*map(turned, pair), Gate(pair, CZ), *map(turned, pair))]


def sliced(n: int, rng: np.random.Generator) -> cirq.Circuit:
    """400 layers in which no neighbouring gates cancel: an Ising layer in 100 slices, in a random basis."""
    turns = [gate for gate in brickwork(n, 1, rng) if len(gate.qubits) == 1]
    angles, qubits = rng.uniform(0.01, 0.02, n - 1), cirq.LineQubit.range(n)
    one = [
        [cirq.CNOT(*qubits[q : q + 2]), cirq.rz(angles[q]).on(qubits[q + 1]), cirq.CNOT(*qubits[q : q + 2])]
        for q in (*range(0, n - 1, 2), *range(1, n - 1, 2))
    ]
    return cirq.Circuit(circuit_of(turns), cirq.Circuit(one * 100))


@dataclass(frozen=True)
class HiddenHamiltonian:
    """H = V†(Σ h_j Z_j)V for a random V of two layers (their equation S.2.5)."""

    scrambler: list[Gate]
    fields: Floats

    @classmethod
    def random(cls, n: int, rng: np.random.Generator) -> HiddenHamiltonian:
        return cls(brickwork(n, 2, rng), rng.uniform(-1, 1, n))

    def hamiltonian(self) -> Hamiltonian:
        """The sum of Pauli terms, which is all that a learner sees."""
        layers, terms = Layers(self.scrambler), list[tuple[str | Term, float]]()
        for qubit, field in enumerate(self.fields):
            evolved = layers.evolved(qubit, 4, 0.0)
            support = sorted(evolved.support)
            coefficients = evolved.on(support)[1]
            for letters in np.argwhere(np.abs(coefficients) > 1e-15):
                term = tuple((q, "IXYZ"[letter]) for q, letter in zip(support, letters, strict=True) if letter)
                terms.append((term, field * coefficients[*letters]))
        return Hamiltonian(terms, len(self.fields))

    def evolution(self, time: float) -> list[Gate]:
        """exp(−iHt), exactly."""
        phases = np.exp(-1j * time * np.outer(self.fields, [1, -1]))
        turns = [Gate((qubit,), np.diag(phase)) for qubit, phase in enumerate(phases)]
        return [*self.scrambler, *turns, *inverse(self.scrambler)]
