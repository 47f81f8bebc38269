"""Making randomised measurements of a circuit, or of its output state, on any device.

In each row, every qubit starts in one of the six eigenstates of X, Y and Z, and is measured in one of those three
bases. The bases are numbered 0, 1 and 2, and an eigenstate's "code" is 2·basis + bit.
"""

from __future__ import annotations

import functools
from collections.abc import Iterator
from dataclasses import replace

import cirq
import numpy as np

from bornline.circuits.gates import Gate
from bornline.circuits.program import Program
from bornline.circuits.synthesis import gates_of, with_czs_and_error
from bornline.core.bits import zeros
from bornline.core.measurements import ZERO_STATE_CODE, Measurements, check_table_size
from bornline.devices.device import Device, run_jobs
from bornline.devices.names import takes_jobs
from bornline.runtime.cluster import parallel_map
from bornline.runtime.errors import InputError
from bornline.runtime.progress import progress
from bornline.runtime.resources import batch_rows, batch_slices
from bornline.runtime.seeds import rng_for
from bornline.tomography.randomised import RandomisedExperiment
from bornline.tomography.settings import CIRCUITS, SEED, STATE
from bornline.tomography.simulator import ShallowSimulator


def gates_and_qubits(circuit: cirq.AbstractCircuit | Program, qubits: int | None) -> tuple[list[Gate], int]:
    """Return a circuit's gates, and the number of qubits to measure: `qubits`, or all of them if that is None."""
    program = circuit if isinstance(circuit, Program) else Program.of(circuit)
    if qubits is not None and not 1 <= qubits <= program.qubits:
        raise InputError(f"The circuit has {program.qubits:,} qubits, so {qubits:,} of them cannot be measured.")
    n = qubits or program.qubits
    check_table_size(rows=0, n=n)  # only the limit on the number of qubits applies so far
    return gates_of(program.gates.all_operations()), n


def _simulate_batch(simulator: ShallowSimulator, n: int, state: bool, seed: int, span: slice) -> Measurements:
    """Return the rows of one span of the table, each with its own random inputs and bases."""
    rng = rng_for(seed, "measure", span.start)
    shape = (span.stop - span.start, n)
    input_codes = np.full(shape, ZERO_STATE_CODE, np.uint8) if state else rng.integers(6, size=shape, dtype=np.uint8)
    bases = rng.integers(3, size=shape, dtype=np.uint8)
    bits = simulator.sample(input_codes, bases, rng)
    if state:
        return Measurements.of(bases, bits)
    return Measurements.of(bases, bits, in_basis=input_codes // 2, in_bits=input_codes % 2)


def stream_measurements(
    gates: list[Gate], n: int, shots: int, state: bool, device: Device, circuits: int | None, seed: int
) -> Iterator[Measurements]:
    """Yield the rows of `measure` in batches, for gates whose first n qubits are measured."""
    if shots < 1:
        raise InputError(f"shots is {shots}. It must be 1 or more.")
    if takes_jobs(device.target):
        experiment = RandomisedExperiment(with_czs_and_error(gates, 1e-12)[0], n, state)
        device = replace(device, circuits=CIRCUITS.default if circuits is None else circuits)
        rows = run_jobs(device, experiment, zeros(experiment.n), shots, seed)
        yield experiment.to_measurements(rows.y)
        return
    if circuits is not None:
        raise InputError(f"On the {device.target} device every row has settings of its own. Leave circuits out.")
    if device.target == "noisy":  # errors follow the gates that a device would run
        simulator = ShallowSimulator(with_czs_and_error(gates, 1e-12)[0], n, device.noise)
    else:
        simulator = ShallowSimulator(gates, n)
    simulator.check_work(shots, state)
    with progress("Measuring", shots) as advance:
        simulate = functools.partial(_simulate_batch, simulator, n, state, seed)
        for batch in parallel_map(simulate, batch_slices(shots, batch_rows(n))):
            yield batch
            advance(len(batch))


def measure(
    circuit: cirq.AbstractCircuit,
    shots: int,
    *,
    state: bool = STATE.default,
    qubits: int | None = None,
    device: Device | None = None,
    circuits: int | None = None,
    seed: int = SEED.default,
) -> Measurements:
    """Run a circuit on random eigenstates of X, Y and Z, and measure each qubit in one of those bases at random.

    Args:
        circuit: A Cirq circuit of unitary gates. Any final measurements are ignored.
        shots: The number of rows to make.
        state: Whether to start from |0…0⟩ every time, and so measure the state U|0…0⟩ instead of the process U.
        qubits: The number of qubits to prepare and measure, by default all. The rest are ancillas, which start in |0⟩.
        device: Where to run the circuit. By default it is the exact simulator.
        circuits: On a device that runs jobs, the number of random choices of inputs and bases among which the shots are
            divided. By default it is 2,000.
        seed: Determines the inputs, the bases and any simulated shots.

    Returns:
        One row per shot, for `fit_circuit`, `fit_state` or `verify`.

    Raises:
        InputError: The circuit is not unitary, or a number is out of range.
        TooLargeError: The simulation or the rows would pass the memory limit, or would take hours.

    Examples:
        >>> import cirq
        >>> from bornline import measure
        >>> measure(cirq.Circuit(cirq.CZ(*cirq.LineQubit.range(2))), shots=1000)
        Measurements(1,000 shots of a process on 2 qubits)
    """
    gates, n = gates_and_qubits(circuit, qubits)
    check_table_size(shots, n)
    return Measurements.joined(stream_measurements(gates, n, shots, state, device or Device(), circuits, seed))
