"""What the Quantum Engine takes and returns: a circuit, a sweep, and the measured bits."""

from __future__ import annotations

from collections.abc import Sequence

import cirq
import cirq_google
import numpy as np
from cirq_google.api import v2
from cirq_google.cloud import quantum
from cirq_google.engine import engine_validator

from bornline.circuits.chip import name_of
from bornline.devices.backend import RefusedError, SweepValues
from bornline.runtime.errors import InputError, quoted

_RESULT_TYPES = ("cirq.google.api.v2.Result", "cirq.api.google.v2.Result")


def in_native_gates(circuit: cirq.Circuit) -> cirq.Circuit:
    """Return the circuit with each one-qubit unitary but X as a PhasedXZ gate. Its moments stay as they are."""

    def is_foreign(operation: cirq.Operation) -> bool:
        is_native = isinstance(operation.gate, cirq.PhasedXZGate) or operation.gate is cirq.X
        return len(operation.qubits) == 1 and not is_native and cirq.has_unitary(operation)

    def native(operation: cirq.Operation) -> cirq.Operation:
        if is_foreign(operation):
            return cirq.PhasedXZGate.from_matrix(cirq.unitary(operation)).on(*operation.qubits)
        return operation

    return cirq.Circuit(cirq.Moment(map(native, moment)) for moment in circuit)


def sweeps_of(points: SweepValues) -> list[cirq.Sweep]:
    """Return the sweeps that run the points in order."""
    if not any(points):  # on the wire, a list with no symbols has no length either
        return [cirq.UnitSweep] * len(points)
    return [cirq.ListSweep(points)]


def check_size(circuit: cirq.Circuit, points: SweepValues, device_name: str) -> None:
    """Raise InputError if the job has more bytes than the service takes."""
    run_context = v2.run_context_to_proto(sweeps_of(points), 1)
    size = cirq_google.CIRCUIT_SERIALIZER.serialize(circuit).ByteSize() + run_context.ByteSize()
    if size > engine_validator.MAX_MESSAGE_SIZE:
        raise InputError(f"A job for {device_name} would take {size:,} bytes, past its limit. Use fewer circuits.")


def as_stored(circuit: cirq.Circuit) -> cirq.Circuit:
    """Return the circuit as the service would give it back, which is with its angles in single precision."""
    serializer = cirq_google.CIRCUIT_SERIALIZER
    return serializer.deserialize(serializer.serialize(circuit))


def _measured_bits(
    reply: v2.result_pb2.ParameterizedResult, repetitions: int, readout: dict[str, list[str]]
) -> dict[str, np.ndarray]:
    """Return one point's bits for each key, with the shape (shots, qubits)."""
    columns = {
        measurement.key: {
            name_of(v2.grid_qubit_from_proto_id(column.qubit.id)): v2.unpack_bits(column.results, repetitions)
            for column in measurement.qubit_measurement_results
        }
        for measurement in reply.measurement_results
    }
    # The reply need not list a key's qubits in the circuit's order. That order is lost only if `readout` is empty.
    order = readout or {key: list(by_qubit) for key, by_qubit in columns.items()}
    for key, qubits in order.items():
        for qubit in qubits:
            if len(columns.get(key, {}).get(qubit, ())) != repetitions:
                raise RefusedError(f"its reply lacks bits of the qubit {qubit} in the measurement {quoted(key)}")
    return {key: np.column_stack([columns[key][qubit] for qubit in qubits]) for key, qubits in order.items()}


def read_results(reply: quantum.QuantumResult, readout: dict[str, list[str]]) -> Sequence[cirq.Result]:
    """Return a result for each point that has shots. Its `params` are the service's, in single precision."""
    if reply.result.value and reply.result.type_url.rpartition("/")[2] not in _RESULT_TYPES:
        raise RefusedError(f"its results have the unknown form {quoted(reply.result.type_url, 100)}")
    return [
        cirq.ResultDict(
            params=cirq.ParamResolver(dict(point.params.assignments)),
            measurements=_measured_bits(point, sweep.repetitions, readout),
        )
        for sweep in v2.result_pb2.Result.FromString(reply.result.value).sweep_results
        for point in sweep.parameterized_results
        if sweep.repetitions and point.measurement_results
    ]
