"""IBM's chips and their calibrations: those of the service, and the "fake backends" that come with IBM's package."""

from __future__ import annotations

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import cirq
from qiskit_ibm_runtime import fake_provider

from bornline.circuits.chip import Calibration, Chip, Pair, pauli_error

_TWO_QUBIT_GATES = ("cz", "ecr", "cx")  # each is a CZ between one-qubit gates
_ONE_QUBIT_GATES = ("sx", "u2")


def stored_backends() -> dict[str, Any]:
    """Return the class of each fake backend, by the name of the real chip, such as "ibm_boston"."""
    names = {getattr(backend, "backend_name", None): backend for backend in vars(fake_provider).values()}
    return {name.replace("fake_", "ibm_", 1): backend for name, backend in names.items() if isinstance(name, str)}


def _infidelities(target: Any, names: tuple[str, ...]) -> Mapping[tuple[int, ...], float]:
    """Return the error that IBM gives for the first of these gates that the chip has, by the qubits that it acts on."""
    gates: Mapping[tuple[int, ...], Any] = next((target[name] for name in names if name in target), {})
    return {
        qubits: min(1.0, gate.error) for qubits, gate in gates.items() if gate is not None and gate.error is not None
    }


def chip_of(target: Any, configuration: Any) -> Chip:
    """Return the chip that a Qiskit target describes. A part that it leaves out does not work, and is marked dead."""
    qubits = cirq.LineQubit.range(target.num_qubits)
    one_qubit = _infidelities(target, _ONE_QUBIT_GATES)
    readout = _infidelities(target, ("measure",))
    two_qubit: dict[Pair, float] = {}
    for (a, b), infidelity in _infidelities(target, _TWO_QUBIT_GATES).items():
        pair = Pair([qubits[a], qubits[b]])
        two_qubit[pair] = min(pauli_error(infidelity, 2), two_qubit.get(pair, 1.0))  # the better direction serves both

    errors = Calibration(
        one_qubit={qubit: pauli_error(one_qubit.get((qubit.x,), 1.0), 1) for qubit in qubits},
        two_qubit=two_qubit,
        readout={qubit: readout.get((qubit.x,), 1.0) for qubit in qubits},
    )
    coordinates = configuration.to_dict().get("coords") or []
    return replace(
        Chip.calibrated(errors, can_reset="reset" in target),
        positions={qubit: (float(x), float(y)) for qubit, (x, y) in zip(qubits, coordinates, strict=False)},
    )


def load_stored(backend_class: Any) -> tuple[Any, Chip]:
    """Return a fake backend and its chip."""
    with warnings.catch_warnings(record=True) as caught:  # one of them warns that its calibration is invented
        warnings.simplefilter("always", UserWarning)
        backend = backend_class()
        target = backend.target
    notes = tuple(f"IBM says: {warning.message}" for warning in caught if warning.category is UserWarning)
    return backend, replace(chip_of(target, backend.configuration()), notes=notes)


def stored_chip(backend_class: Any) -> Chip:
    """Return the chip of a fake backend."""
    return load_stored(backend_class)[1]
