"""Running a circuit on random product states, on any device, so that its evolved observables can be estimated.

Each input qubit starts in X^a Z^b |T⟩, for two random bits a and b. The Bloch vectors (±1, ±1, ±1)/√3 of these four
states form a tetrahedron. They tell as much as the six Pauli eigenstates do, and two fair coins are enough to choose
one.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import cirq
import numpy as np
import sympy
from numpy.typing import NDArray

from bornline.circuits.fixed import content_of, digest_of, one_qubit_moments, placed_gates, without_idle_ancillas
from bornline.circuits.gates import HADAMARD, IDENTITY, PAULIS, Gate, merge_two_qubit_runs
from bornline.circuits.routing import readout_operations
from bornline.circuits.runnable import Processor
from bornline.circuits.swept import SweptCircuit
from bornline.circuits.synthesis import phased_xz
from bornline.core.batches import join_batches
from bornline.core.bits import zeros
from bornline.core.noise import NOISELESS, Noise
from bornline.core.samples import Samples
from bornline.core.walsh import bits_of
from bornline.devices.device import Device, run_jobs
from bornline.devices.names import takes_jobs
from bornline.runtime.arrays import Bits
from bornline.runtime.errors import TooLargeError
from bornline.runtime.resources import batch_slices
from bornline.runtime.seeds import rng_for

# Limits on the work of the exact and noisy devices.
_MAX_SIMULATED_QUBITS = 24
_MAX_AMPLITUDE_UPDATES = 1e11
_PREPARE_T = cirq.unitary(cirq.rz(np.pi / 4)) @ cirq.unitary(cirq.ry(np.arccos(3**-0.5)))  # from |0⟩ to |T⟩
_PREPARATIONS = np.array([[PAULIS[a] @ PAULIS[3 * b] @ _PREPARE_T for b in (0, 1)] for a in (0, 1)])


@dataclass(frozen=True, eq=False)
class ProbeExperiment:
    """A circuit with a random product state as its input, and random measurements after it.

    A row of its shots has four parts, each with one bit per qubit: the outcomes, the bits a, the bits b, and the bases.

    Attributes:
        gates: CZ and one-qubit gates. They may also use ancillas, which start in |0⟩ and are not measured.
        qubits: The number of qubits that are prepared and measured.
        echo: If True, each qubit's preparation is undone before it is measured, so the outcome is 0 if the circuit is
            the identity. If False, a qubit is measured in Z if its basis bit is 0, and in X if it is 1.
    """

    gates: Sequence[Gate]
    qubits: int
    echo: bool = False
    has_random_circuits = True

    @property
    def n(self) -> int:
        return 4 * self.qubits

    def job_definition(self) -> dict[str, Any]:
        return {"n": self.n, "model": "echo" if self.echo else "probe", "sha256": digest_of(self.gates)}

    def job_content(self) -> dict[str, Any]:
        return content_of(self.gates)

    def place_on(self, processor: Processor, x: Bits, *, decouple: bool) -> tuple[SweptCircuit, dict[str, float]]:
        """Return the circuit on the processor's qubits, and each symbol's value if its random bit is 0."""
        n = self.qubits
        form, circuit, starts, ends = placed_gates(self.gates, n, processor)
        _, a_symbols, b_symbols, basis_symbols = np.array(sympy.symbols(f"z:{self.n}")).reshape(4, n)
        paulis = [
            cirq.PhasedXZGate(x_exponent=a, z_exponent=b, axis_phase_exponent=0)
            for a, b in zip(a_symbols, b_symbols, strict=True)
        ]
        preparation = one_qubit_moments(starts, [phased_xz(_PREPARE_T)] * n, paulis)
        if self.echo:
            rotation = one_qubit_moments(ends, paulis, [phased_xz(_PREPARE_T.conj().T)] * n)
        else:
            # A random bit of 1 arrives as the exponent −1, and Y^(−1/2) turns X into Z.
            bases = [
                cirq.PhasedXZGate(x_exponent=0.5 * c, z_exponent=0, axis_phase_exponent=0.5) for c in basis_symbols
            ]
            rotation = one_qubit_moments(ends, bases)
        symbols = 3 * n if self.echo else 4 * n
        swept = SweptCircuit(
            form,
            preparation + circuit + rotation + readout_operations(ends[:n]),
            measured={"m": list(range(n))},
            offsets=dict.fromkeys(range(symbols), 0),
        )
        return swept, swept.exponents(np.zeros(self.n))


def _apply_gate(states: NDArray[Any], gate: Gate) -> NDArray[Any]:
    """Apply a gate to a batch of states. They have one axis per qubit, and then one for the circuits."""
    k = len(gate.qubits)
    matrix = gate.matrix.astype(np.complex64).reshape([2] * 2 * k)
    return np.moveaxis(np.tensordot(matrix, states, (range(k, 2 * k), gate.qubits)), range(k), gate.qubits)


def _apply_per_circuit(states: NDArray[Any], qubit: int, matrices: NDArray[Any]) -> NDArray[Any]:
    """Apply a different one-qubit gate in each circuit. `matrices` has the shape (circuits, 2, 2)."""
    result = np.einsum("cab,b...c->a...c", matrices.astype(np.complex64), np.moveaxis(states, qubit, 0))
    return np.asarray(np.moveaxis(result, 0, qubit))


def _simulate(
    probe: ProbeExperiment,
    gates: Sequence[Gate],
    total_qubits: int,
    noise: Noise,
    shots: NDArray[Any],
    rng: np.random.Generator,
) -> tuple[Bits, Bits]:
    """Simulate one circuit for each entry of `shots`. Return each circuit's random bits, and each shot's outcomes.

    The gates' errors are drawn once per circuit, so its shots share them.
    """
    n = probe.qubits
    circuits = len(shots)
    random_bits = rng.integers(2, size=(3, n, circuits), dtype=np.uint8)
    a, b, basis = random_bits
    states = np.zeros([2] * total_qubits + [circuits], np.complex64)
    states[(0,) * total_qubits] = 1
    for qubit in range(n):
        states = _apply_per_circuit(states, qubit, _PREPARATIONS[a[qubit], b[qubit]])
    for gate in gates:
        states = _apply_gate(states, gate)
        rate = noise.one_qubit if len(gate.qubits) == 1 else noise.two_qubit
        faulty = np.flatnonzero(rng.random(circuits) < rate)
        if len(faulty):
            errors = rng.integers(1, 4 ** len(gate.qubits), len(faulty))  # Pauli strings, with two bits per qubit
            for position, qubit in enumerate(gate.qubits):
                letters = (errors >> (2 * position)) & 3
                states[..., faulty] = _apply_per_circuit(states[..., faulty], qubit, PAULIS[letters])
    for qubit in range(n):
        if probe.echo:
            rotations = _PREPARATIONS[a[qubit], b[qubit]].conj().transpose(0, 2, 1)
        else:
            rotations = np.array([IDENTITY, HADAMARD])[basis[qubit]]
        states = _apply_per_circuit(states, qubit, rotations)
    probabilities = np.square(np.abs(states), dtype=float).reshape(1 << n, -1, circuits).sum(axis=1).T
    counts = rng.multinomial(shots, probabilities / probabilities.sum(axis=1, keepdims=True))
    outcomes = bits_of(np.repeat(np.nonzero(counts)[1], counts[counts > 0]), n)
    return random_bits.reshape(3 * n, circuits).T, outcomes ^ (rng.random(outcomes.shape) < noise.readout)


def run_probe(device: Device, probe: ProbeExperiment, shots: int, circuits: int, seed: int) -> Samples:
    """Divide the shots among circuits that each have their own random bits, and return rows grouped by circuit."""
    if takes_jobs(device.target):
        return run_jobs(replace(device, circuits=circuits), probe, zeros(probe.n), shots, seed)
    circuits = min(circuits, shots)
    gates, total_qubits = without_idle_ancillas(probe.gates, probe.qubits)
    noise = device.noise
    if device.target != "noisy":
        gates, _ = merge_two_qubit_runs(gates)
        noise = NOISELESS
    updates = (circuits * (len(gates) + 2 * total_qubits)) << total_qubits
    if total_qubits > _MAX_SIMULATED_QUBITS or updates > _MAX_AMPLITUDE_UPDATES:
        raise TooLargeError(
            f"{circuits:,} circuits of {total_qubits:,} qubits and {len(gates):,} gates are too many to simulate. "
            "Use fewer circuits, or leave the device out, so that light cones are followed instead."
        )
    shots_per_circuit = shots // circuits + (np.arange(circuits) < shots % circuits)
    parts = []
    for span in batch_slices(circuits, max(1, (1 << 16) >> total_qubits)):
        rng = rng_for(seed, "echo" if probe.echo else "probe", span.start)
        random_bits, outcomes = _simulate(probe, gates, total_qubits, noise, shots_per_circuit[span], rng)
        circuit_of_shot = np.repeat(np.arange(len(random_bits)), shots_per_circuit[span])
        parts.append(Samples(np.hstack([outcomes, random_bits[circuit_of_shot]]), group=span.start + circuit_of_shot))
    return join_batches(parts)
