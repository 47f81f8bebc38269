"""Make randomised measurements of a circuit, or of its output state, on any device."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import replace

import cirq
import numpy as np

from bornline.circuits.gates import Gate
from bornline.circuits.program import Program
from bornline.circuits.synthesis import gates_of, with_czs_and_error
from bornline.core.measurements import Z_PLUS, Measurements, check_size
from bornline.core.noise import NOISELESS
from bornline.core.samples import zeros
from bornline.devices.device import Device, run_jobs
from bornline.devices.names import takes_jobs
from bornline.runtime.cluster import parallel_map
from bornline.runtime.errors import InputError
from bornline.runtime.progress import progress
from bornline.runtime.resources import batch_rows, batch_slices
from bornline.runtime.seeds import rng_for
from bornline.tomography.randomised import RandomisedExperiment
from bornline.tomography.sweep import Sweep

CIRCUITS = 2000  # on a device that takes jobs


def system_of(circuit: cirq.AbstractCircuit | Program, qubits: int | None) -> tuple[list[Gate], int]:
    """A circuit's gates, and the number of its qubits that are not ancillas."""
    program = circuit if isinstance(circuit, Program) else Program.of(circuit)
    if qubits is not None and not 1 <= qubits <= program.qubits:
        raise InputError(f"The circuit has {program.qubits:,} qubits, so {qubits:,} of them cannot be measured.")
    check_size(0, n := qubits or program.qubits)
    return gates_of(program.gates.all_operations()), n


def _shard(sweep: Sweep, n: int, state: bool, seed: int, span: slice) -> Measurements:
    rng, shape = rng_for(seed, "measure", span.start), (span.stop - span.start, n)
    inputs = np.full(shape, Z_PLUS, np.uint8) if state else rng.integers(6, size=shape, dtype=np.uint8)
    bases = rng.integers(3, size=shape, dtype=np.uint8)
    return Measurements.of(bases, sweep.sample(inputs, bases, rng), *([] if state else np.divmod(inputs, 2)))


def stream_measurements(
    gates: list[Gate], n: int, shots: int, state: bool, device: Device, circuits: int | None, seed: int
) -> Iterator[Measurements]:
    if shots < 1:
        raise InputError(f"shots is {shots}. It must be 1 or more.")
    if takes_jobs(device.target):
        subject = RandomisedExperiment(with_czs_and_error(gates, 1e-12)[0], n, state)
        device = replace(device, circuits=CIRCUITS if circuits is None else circuits)
        yield Measurements.of(*subject.columns(run_jobs(device, subject, zeros(subject.n), shots, seed).y))
        return
    if circuits is not None:
        raise InputError(f"On the {device.target} device every row has settings of its own. Leave circuits out.")
    noisy = device.target == "noisy"
    sweep = Sweep(with_czs_and_error(gates, 1e-12)[0] if noisy else gates, n, device.noise if noisy else NOISELESS)
    sweep.check_work(shots, state)
    with progress("Measuring", shots) as advance:
        for batch in parallel_map(functools.partial(_shard, sweep, n, state, seed), batch_slices(shots, batch_rows(n))):
            yield batch
            advance(len(batch))


def measure(
    circuit: cirq.AbstractCircuit,
    shots: int,
    *,
    state: bool = False,
    qubits: int | None = None,
    device: Device | None = None,
    circuits: int | None = None,
    seed: int = 0,
) -> Measurements:
    """Run a circuit on random Pauli eigenstates, and read each qubit in a random basis.

    Args:
        circuit: Any final measurements are ignored.
        shots: The rows to make.
        state: Measure the state U|0…0⟩, and not the process U.
        qubits: Use only so many. The rest are ancillas, which start in |0⟩ and are discarded.
        device: By default the exact simulator.
        circuits: On a device that takes jobs, how many random settings share the shots; by default 2,000.
        seed: For the settings, and for simulated shots.
    """
    gates, n = system_of(circuit, qubits)
    check_size(shots, n)
    return Measurements.joined(stream_measurements(gates, n, shots, state, device or Device(), circuits, seed))
