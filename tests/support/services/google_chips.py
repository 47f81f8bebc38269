"""The qubits and calibrations that the mock of Google offers."""

import cirq_google
from cirq_google.api import v2
from google.protobuf import any_pb2


def packed(message):
    wrapper = any_pb2.Any()
    wrapper.Pack(message)
    return wrapper


class Layout:
    """Some qubits of the processor, with their device's specification and their calibration."""

    def __init__(self, qubits, cz_error=0.004):
        self.qubits = qubits
        pairs = [(a, b) for a in qubits for b in qubits if a < b and a.is_adjacent(b)]
        self.spec = v2.device_pb2.DeviceSpecification(valid_qubits=map(v2.qubit_to_proto_id, qubits))
        couplers = self.spec.valid_targets.add(name="2_qubit_targets", target_ordering="SYMMETRIC")
        for pair in pairs:
            couplers.targets.add(ids=map(v2.qubit_to_proto_id, pair))
        for gate in ("cz", "phased_xz", "virtual_zpow", "meas", "reset"):
            getattr(self.spec.valid_gates.add(gate_duration_picos=25_000), gate).SetInParent()
        self.metrics = {
            "single_qubit_rb_pauli_error_per_gate": {(qubit,): [0.0005] for qubit in qubits},
            "single_qubit_p00_error": {(qubit,): [0.002] for qubit in qubits},
            "single_qubit_p11_error": {(qubit,): [0.008 + 0.0001 * index] for index, qubit in enumerate(qubits)},
            "two_qubit_parallel_cz_gate_xeb_pauli_error_per_cycle": {pair: [cz_error] for pair in pairs},
        }

    @property
    def calibration(self):
        return packed(cirq_google.Calibration(metrics=self.metrics).to_proto())
