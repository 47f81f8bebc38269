"""Running a circuit on random product states, on any device.

Each input qubit is X^a Z^b |T⟩ for two coins a and b. The Bloch vectors (±1, ±1, ±1)/√3 of these four states form
a tetrahedron, which tells as much as the six Pauli states do, and needs only coins to choose from.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import cirq
import numpy as np
import sympy
from numpy.typing import NDArray

from bornline.circuits.fixed import digest_of, one_qubit_moments, placed_gates, without_idle_ancillas
from bornline.circuits.gates import HADAMARD, IDENTITY, PAULIS, Gate, merge_two_qubit_runs
from bornline.circuits.routing import readout_operations
from bornline.circuits.runnable import Processor
from bornline.circuits.swept import SweptCircuit
from bornline.circuits.synthesis import phased_xz
from bornline.core.noise import Noise
from bornline.core.samples import Samples, join_batches, zeros
from bornline.core.walsh import bits_of
from bornline.devices.device import Device, run_jobs
from bornline.devices.names import takes_jobs
from bornline.runtime.arrays import Bits
from bornline.runtime.errors import TooLargeError
from bornline.runtime.resources import batch_slices
from bornline.runtime.seeds import rng_for

_MAX_UPDATES = 1e11  # of amplitudes, on the exact and noisy devices
_TILT = cirq.unitary(cirq.rz(np.pi / 4)) @ cirq.unitary(cirq.ry(np.arccos(3**-0.5)))  # from |0⟩ to |T⟩
_PREPARATIONS = np.array([[PAULIS[a] @ PAULIS[3 * b] @ _TILT for b in (0, 1)] for a in (0, 1)])


@dataclass(frozen=True, eq=False)
class Probe:
    """A row of its shots has four parts of `qubits` bits: the outcomes, the coins a, the coins b, and the bases.

    Attributes:
        gates: CZ and one-qubit gates. Those beyond `qubits` are ancillas, which start in |0⟩ and are not read.
        echo: Undo each qubit's preparation before reading it. Otherwise it is read in Z, or in X if its basis is 1.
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

    def place_on(self, processor: Processor, x: Bits, *, decouple: bool) -> tuple[SweptCircuit, dict[str, float]]:
        n = self.qubits
        form, circuit, starts, ends = placed_gates(self.gates, n, processor)
        coins = np.array(sympy.symbols(f"z:{self.n}")).reshape(4, n)
        flips = [cirq.PhasedXZGate(x_exponent=a, z_exponent=b, axis_phase_exponent=0) for a, b in coins[1:3].T]
        # A coin of 1 arrives as the exponent −1, and Y^(−1/2) turns X into Z.
        bases = [cirq.PhasedXZGate(x_exponent=0.5 * c, z_exponent=0, axis_phase_exponent=0.5) for c in coins[3]]
        after = [flips, [phased_xz(_TILT.conj().T)] * n] if self.echo else [bases]
        circuit = (
            one_qubit_moments(starts, [phased_xz(_TILT)] * n, flips)
            + circuit
            + one_qubit_moments(ends, *after)
            + readout_operations(ends[:n])
        )
        swept = SweptCircuit(form, circuit, {"m": list(range(n))}, dict.fromkeys(range((4 - self.echo) * n), 0))
        return swept, swept.exponents(np.zeros(self.n))


def _applied(states: NDArray[Any], gate: Gate) -> NDArray[Any]:
    """States have an axis for each qubit, and then one for the circuits."""
    k = len(gate.qubits)
    matrix = gate.matrix.astype(np.complex64).reshape([2] * 2 * k)
    return np.moveaxis(np.tensordot(matrix, states, (range(k, 2 * k), gate.qubits)), range(k), gate.qubits)


def _each(states: NDArray[Any], qubit: int, matrices: NDArray[Any]) -> NDArray[Any]:
    """Apply its own one-qubit gate in each circuit."""
    turned = np.einsum("cab,b...c->a...c", matrices.astype(np.complex64), np.moveaxis(states, qubit, 0))
    return np.asarray(np.moveaxis(turned, 0, qubit))


def _simulated(
    probe: Probe, gates: Sequence[Gate], width: int, noise: Noise, shots: NDArray[Any], rng: np.random.Generator
) -> tuple[Bits, Bits]:
    """Each circuit's coins, and each shot's outcomes. The shots of one circuit share its gates' errors."""
    n, circuits = probe.qubits, len(shots)
    a, b, basis = coins = rng.integers(2, size=(3, n, circuits), dtype=np.uint8)
    states = np.zeros([2] * width + [circuits], np.complex64)
    states[(0,) * width] = 1
    for qubit in range(n):
        states = _each(states, qubit, _PREPARATIONS[a[qubit], b[qubit]])
    for gate in gates:
        states, k = _applied(states, gate), len(gate.qubits)
        if len(struck := np.flatnonzero(rng.random(circuits) < (noise.one_qubit, noise.two_qubit)[k - 1])):
            errors = rng.integers(1, 4**k, len(struck))
            for place, qubit in enumerate(gate.qubits):
                states[..., struck] = _each(states[..., struck], qubit, PAULIS[errors >> 2 * place & 3])
    for qubit in range(n):
        undone = _PREPARATIONS[a[qubit], b[qubit]].conj().transpose(0, 2, 1)
        states = _each(states, qubit, undone if probe.echo else np.array([IDENTITY, HADAMARD])[basis[qubit]])
    chances = np.square(np.abs(states), dtype=float).reshape(1 << n, -1, circuits).sum(axis=1).T
    counts = rng.multinomial(shots, chances / chances.sum(axis=1, keepdims=True))
    outcomes = bits_of(np.repeat(np.nonzero(counts)[1], counts[counts > 0]), n)
    return coins.reshape(3 * n, circuits).T, outcomes ^ (rng.random(outcomes.shape) < noise.readout)


def probe_shots(device: Device, probe: Probe, shots: int, circuits: int, seed: int) -> Samples:
    """Rows grouped by circuit, each circuit with coins of its own."""
    if takes_jobs(device.target):
        return run_jobs(replace(device, circuits=circuits), probe, zeros(probe.n), shots, seed)
    (gates, width), circuits, noisy = (
        without_idle_ancillas(probe.gates, probe.qubits),
        min(circuits, shots),
        device.target == "noisy",
    )
    gates, noise = (gates, device.noise) if noisy else (merge_two_qubit_runs(gates)[0], Noise(0, 0, 0))
    if width > 24 or circuits * (len(gates) + 2 * width) << width > _MAX_UPDATES:
        raise TooLargeError(
            f"{circuits:,} circuits of {width:,} qubits and {len(gates):,} gates are too many to simulate. "
            "Use fewer circuits, or leave the device out, so that light cones are followed instead."
        )
    shares, parts = shots // circuits + (np.arange(circuits) < shots % circuits), []
    for span in batch_slices(circuits, max(1, (1 << 16) >> width)):
        rng = rng_for(seed, "echo" if probe.echo else "probe", span.start)
        coins, outcomes = _simulated(probe, gates, width, noise, shares[span], rng)
        circuit = np.repeat(np.arange(len(coins)), shares[span])
        parts.append(Samples(np.hstack([outcomes, coins[circuit]]), group=span.start + circuit))
    return join_batches(parts)
