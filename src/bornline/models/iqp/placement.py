"""Placing an IQP circuit on a chip: on the qubits that it was made for, on others that fit, or with swaps."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import cirq
import numpy as np

from bornline.circuits.chip import Calibration, Chip
from bornline.circuits.native import native_circuit
from bornline.circuits.placement import Placement, missing_parts, place_gates
from bornline.circuits.routing import add_swaps, routed_circuit, with_readout
from bornline.circuits.runnable import MAX_GATES
from bornline.circuits.swept import SweptCircuit
from bornline.models.iqp.circuit import CNOT, HADAMARD, ONE_QUBIT_GATES, ROTATION, NativeGate, PhaseCircuit
from bornline.models.iqp.errors import RoutedErrors
from bornline.runtime.errors import InputError, TooLargeError


@dataclass(frozen=True)
class _PlacementWithSwaps(Placement):
    """A placement whose `qubits` are where the logical ones start. `gates` and `ends` are as in `RoutedErrors`."""

    gates: tuple[NativeGate, ...] = ()
    ends: tuple[int, ...] = ()

    def errors_from(self, calibration: Calibration) -> RoutedErrors:
        rates = super().errors_from(calibration)
        return RoutedErrors(rates.one_qubit, rates.two_qubit, rates.readout, np.array(self.gates), np.array(self.ends))


def _checked_gates(circuit: PhaseCircuit, chip: Chip, device_name: str) -> list[NativeGate]:
    """Return the circuit's gates, or raise InputError if it is too large for the chip or for a job."""
    if circuit.n > len(chip.qubits):
        raise InputError(
            f"The model has {circuit.n:,} qubits, and {device_name} has {len(chip.qubits):,}. "
            "`bornline export` writes its circuit, for another device."
        )
    gates = list(itertools.islice(circuit.gates(), MAX_GATES + 1))
    if len(gates) > MAX_GATES:
        raise TooLargeError(f"The circuit has more than {MAX_GATES:,} gates, the limit for a job. Use a lower order.")
    return gates


def _place_with_swaps(gates: list[NativeGate], n: int, chip: Chip, device_name: str) -> _PlacementWithSwaps:
    line = cirq.LineQubit.range(n)

    def operation_of(gate: NativeGate) -> cirq.Operation:
        if gate.kind == CNOT:
            return cirq.CNOT.on(line[gate.other], line[gate.qubit])
        if gate.kind == HADAMARD:
            return cirq.H.on(line[gate.qubit])
        return cirq.Z.on(line[gate.qubit]).with_tags(gate.other)  # it stands for the rotation of that number

    routed = add_swaps(cirq.Circuit(map(operation_of, gates)), n, chip, device_name)
    number = {qubit: index for index, qubit in enumerate(routed.starts)}
    moved = []
    for operation in routed.circuit.all_operations():
        first, last = number[operation.qubits[0]], number[operation.qubits[-1]]
        if operation.gate == cirq.SWAP:
            moved += [NativeGate(CNOT, last, first), NativeGate(CNOT, first, last), NativeGate(CNOT, last, first)]
        elif operation.gate == cirq.CNOT:
            moved.append(NativeGate(CNOT, last, first))
        elif operation.gate == cirq.H:
            moved.append(NativeGate(HADAMARD, first))
        else:
            moved.append(NativeGate(ROTATION, first, operation.tags[0]))  # type: ignore[arg-type]
    pairs = {(min(a, b), max(a, b)) for kind, a, b in moved if kind == CNOT}
    ends = tuple(number[qubit] for qubit in routed.ends)
    return _PlacementWithSwaps(tuple(routed.starts), tuple(sorted(pairs)), gates=tuple(moved), ends=ends)


def _place_without_swaps(
    gates: list[NativeGate], n: int, remembered: Sequence[str] | None, chip: Chip
) -> tuple[Placement | None, tuple[str, ...]]:
    """Return a placement that needs no swaps, or None if none was found, and the notes for the user."""
    cnots = [(qubit, other) for kind, qubit, other in gates if kind == CNOT]
    placement = place_gates(n, cnots, ONE_QUBIT_GATES, chip, remembered)
    if placement:
        return placement, placement.notes
    reason = "The model does not fit the chip's couplers"
    if remembered:
        reason = f"The model's own qubits cannot all be used ({missing_parts(remembered, cnots, chip)})"
    note = f"{reason}, so it runs with swaps, which add errors. `bornline fit iqp --device` trains one that needs none."
    return None, (note,)


def placement_on(circuit: PhaseCircuit, remembered: Sequence[str] | None, chip: Chip, device_name: str) -> Placement:
    """Return where the circuit runs. `remembered` names the qubits that it was made for, if there are any."""
    gates = _checked_gates(circuit, chip, device_name)
    placement, notes = _place_without_swaps(gates, circuit.n, remembered, chip)
    return placement or replace(_place_with_swaps(gates, circuit.n, chip, device_name), notes=notes)


def job_circuit(circuit: PhaseCircuit, remembered: Sequence[str] | None, chip: Chip, device_name: str) -> SweptCircuit:
    """Return the circuit that a job runs, in CZ and one-qubit gates on the chip's own qubits."""
    gates = _checked_gates(circuit, chip, device_name)
    if not remembered or chip.couplers is None:
        return routed_circuit(circuit.operations(), circuit.n, chip, device_name)

    placement, notes = _place_without_swaps(gates, circuit.n, remembered, chip)
    if placement is None:
        swept = routed_circuit(circuit.operations(), circuit.n, chip, device_name)
    else:
        swept = with_readout("direct", placement.apply(native_circuit(circuit.operations())), placement.qubits)
    return replace(swept, notes=notes)
