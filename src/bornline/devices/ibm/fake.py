"""A rehearsal of a run on one of IBM's chips: the same circuit goes through the same Sampler, to IBM's simulator Aer.

The noise comes from the calibration in IBM's package. Each gate is followed by a random Pauli error, and each measured
bit may be misread. Idle qubits have no errors, so decoupling only adds those of its pulses.
"""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from typing import Any

import cirq
import numpy as np
from numpy.typing import NDArray
from qiskit.exceptions import QiskitError
from qiskit.transpiler import Target
from qiskit_aer import AerSimulator
from qiskit_aer.noise import NoiseModel, pauli_error
from qiskit_ibm_runtime import Sampler

from bornline.circuits.chip import Calibration, qubit_named
from bornline.devices.backend import BackendJob, JobFailedError
from bornline.devices.ibm.chips import load_stored, stored_backends
from bornline.devices.ibm.processor import SamplerProcessor, has_our_gates, results_of, sampler_options
from bornline.devices.ibm.translation import Translation, register_names
from bornline.devices.money.price_list import IBM_PLANS
from bornline.runtime.errors import InputError, TooLargeError, quoted, suggestion

_INSTRUCTIONS = ("cz", "rz", "sx", "x", "measure", "reset", "delay")
_MAX_QUBITS = 20
_MAX_MEGABYTES = 1024


def _part_of(target: Any, qubits: Sequence[int]) -> Any:
    """Return the target of only these qubits, numbered from 0. Aer takes seconds to prepare for a whole chip."""
    number = {qubit: index for index, qubit in enumerate(qubits)}
    part = Target(num_qubits=len(qubits), dt=target.dt)
    for name in filter(target.__contains__, _INSTRUCTIONS):
        inside = {
            tuple(number[qubit] for qubit in acts_on): properties
            for acts_on, properties in target[name].items()
            if all(qubit in number for qubit in acts_on)
        }
        if inside:
            part.add_instruction(target.operation_from_name(name), inside)
    return part


def _depolarising(chance: float, qubits: int) -> Any:
    """Return an error that happens with this chance, and is then any Pauli operator but the identity."""
    identity, *others = ("".join(letters) for letters in itertools.product("IXYZ", repeat=qubits))
    return pauli_error([(identity, 1 - chance), *((pauli, chance / len(others)) for pauli in others)])


def _noise_model(errors: Calibration, qubits: Sequence[cirq.Qid]) -> Any:
    """Return the gates' noise in a circuit whose qubit i stands for `qubits[i]` of the chip."""
    model = NoiseModel(basis_gates=["cz", "rz", "sx", "x"])
    for index, qubit in enumerate(qubits):
        model.add_quantum_error(_depolarising(errors.one_qubit[qubit], 1), ["sx", "x"], [index])
    for (a, first), (b, second) in itertools.permutations(enumerate(qubits), 2):
        if chance := errors.two_qubit.get(frozenset([first, second])):
            model.add_quantum_error(_depolarising(chance, 2), "cz", [a, b])
    return model


def _read_out(job: BackendJob, registers: Any, errors: Calibration) -> dict[str, NDArray[np.bool_]]:
    """Return each register's bits with readout errors, and with the shots in a random order.

    Aer returns the shots that shared a state side by side, and the readout errors that it gives them are correlated.
    """
    rng = np.random.default_rng(job.seed)
    order = rng.random((len(job.points), job.repetitions, 1)).argsort(axis=1)
    read = {}
    for key, name in register_names(job.readout).items():
        bits = np.take_along_axis(registers[name].to_bool_array(order="little"), order, axis=1)
        chances = np.array([errors.readout[qubit_named(qubit)] for qubit in job.readout[key]])
        read[name] = bits ^ (rng.random(bits.shape) < chances)
    return read


class FakeProcessor(SamplerProcessor):
    """A simulation of a chip, by a name such as "fake_boston". It estimates what the real one would cost."""

    simulated = True
    local = True
    remote = False
    price = IBM_PLANS["pay-as-you-go"]

    def __init__(self, name: str) -> None:
        known = {backend.backend_name: backend for backend in stored_backends().values()}
        if name not in known:
            raise InputError(f"IBM's package has no calibration of {quoted(name)}. {suggestion(name, known)}")
        super().__init__(*load_stored(known[name]))
        if not has_our_gates(self._backend.target):
            raise InputError(
                f"ibm:{name} is an older chip, which has no CZ gate. Choose one such as ibm:fake_boston, "
                f"or simulate its errors with calibrated:{name.replace('fake_', 'ibm_', 1)}."
            )
        self.name = f"ibm:{name}"
        self._waiting: dict[str, cirq.Circuit] = {}

    def submit(self, job: BackendJob, circuit: cirq.Circuit) -> str:
        if len(circuit.all_qubits()) > _MAX_QUBITS:
            raise TooLargeError(
                f"{self.name} simulates at most {_MAX_QUBITS} qubits, and the circuit has {len(circuit.all_qubits())}. "
                f"Use {self.name.replace('ibm:fake_', 'calibrated:ibm_')} for shots, or --dry-run for the cost."
            )
        self._waiting[job.id] = circuit
        return job.id

    def find(self, job: BackendJob) -> str | None:
        return job.id if job.id in self._waiting else None

    def cancel(self, job: BackendJob) -> None:
        self._waiting.pop(job.id, None)

    def collect(self, job: BackendJob) -> Sequence[cirq.Result]:
        circuit = self._waiting.pop(job.id, None)
        if circuit is None or self.chip.errors is None:
            raise JobFailedError("the simulation was interrupted")
        qubits = [qubit for qubit in cirq.LineQubit.range(self._backend.num_qubits) if qubit in circuit.all_qubits()]
        target = _part_of(self._backend.target, [qubit.x for qubit in qubits])
        renumbered = circuit.transform_qubits(dict(zip(qubits, cirq.LineQubit.range(len(qubits)), strict=True)))
        translation = Translation(renumbered, target)
        simulator = AerSimulator(
            target=target,
            noise_model=_noise_model(self.chip.errors, qubits),
            method="statevector",
            shot_branching_enable=True,  # shots share one state until their errors differ
            shot_branching_sampling_enable=True,
            max_parallel_threads=1,  # so that the shots do not depend on the number of cores
            max_memory_mb=_MAX_MEGABYTES,
        )
        options = sampler_options(job)
        options.simulator.seed_simulator = job.seed % 2**31
        sweep = (translation.circuit, translation.values(job.points))
        try:
            (result,) = Sampler(simulator, options).run([sweep], shots=job.repetitions).result()
        except QiskitError as error:
            raise JobFailedError(f"the simulator failed: {error.message}") from None
        return results_of(job, _read_out(job, result.data, self.chip.errors))
