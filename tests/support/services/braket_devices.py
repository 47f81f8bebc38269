"""The devices of the mock of Amazon Braket, described in the forms of amazon-braket-schemas."""

import functools
import itertools
import json
from dataclasses import dataclass

import numpy as np
from braket.schema_common import BraketSchemaBase

PROGRAM = "braket.ir.openqasm.program"
PROGRAM_SET = "braket.ir.openqasm.program_set"


def header(name, version=1):
    return {"braketSchemaHeader": {"name": name, "version": str(version)}}


@functools.cache
def checked_text(text):
    """Return JSON text, after the schema that its header names has accepted it."""
    BraketSchemaBase.parse_raw_schema(text)
    return text


def grid(rows, columns, first, without=()):
    """The qubits and edges of a square grid. Each edge is listed in one direction only."""
    number = np.arange(rows * columns).reshape(rows, columns) + first
    edges = [*zip(number[:, :-1].flat, number[:, 1:].flat, strict=True)]
    edges += zip(number[:-1].flat, number[1:].flat, strict=True)
    return {
        "qubits": [int(qubit) for qubit in number.flat if qubit not in without],
        "edges": [(int(a), int(b)) for a, b in edges if a not in without and b not in without],
    }


def fidelity(value, name):
    return {"fidelityType": {"name": name}, "fidelity": value}


def calibration_v1(qubits, edges):
    """Each part has fidelities of its own. The entries that a client should not use come first."""
    rng = np.random.default_rng(len(qubits))
    time = {"value": 3e-5, "standardError": None, "unit": "S"}
    one_qubit = {
        str(qubit): {
            "T1": time,
            "T2": time,
            "oneQubitFidelity": [
                fidelity(0.01, "READOUT_ERROR_0_TO_1"),
                fidelity(0.9999, "RANDOMIZED_BENCHMARKING"),
                fidelity(rng.uniform(0.998, 0.9995), "SIMULTANEOUS_RANDOMIZED_BENCHMARKING"),
                fidelity(rng.uniform(0.97, 0.99), "READOUT"),
            ],
        }
        for qubit in qubits
    }
    two_qubit = {
        f"{a}-{b}": {
            "twoQubitGateFidelity": [
                {"gateName": "Two_Qubit_Clifford", **fidelity(0.95, "SIMULTANEOUS_RANDOMIZED_BENCHMARKING")},
                {"gateName": "CZ", **fidelity(rng.uniform(0.99, 0.996), "INTERLEAVED_RANDOMIZED_BENCHMARKING")},
            ]
        }
        for a, b in edges
    }
    return header("braket.device_schema.standardized_gate_model_qpu_device_properties") | {
        "oneQubitProperties": one_qubit,
        "twoQubitProperties": two_qubit,
    }


def calibration_v3():
    def listed(value):
        return [fidelity(value, "RANDOMIZED_BENCHMARKING") | {"unit": "fraction"}]

    return header("braket.device_schema.standardized_gate_model_qpu_device_properties", 3) | {
        "oneQubitProperties": {"3": {"oneQubitFidelity": listed(0.999)}},
        "singleQubitFidelity": listed(0.9998),
        "twoQubitGateFidelity": listed(0.992),
        "readoutFidelity": listed(0.994),
    }


@dataclass
class MockDevice:
    """A device. Tests may change any field. If `edges` is None, all pairs are coupled."""

    arn: str
    provider: str
    schema: dict
    qubits: list
    edges: list | None
    native_gates: list
    shots_range: tuple
    cost: dict | None
    calibration: dict | None = None
    status: str = "ONLINE"
    max_executables: int = 100
    max_total_shots: int = 200_000
    min_total_shots: int | None = None
    max_gates: int = 20_000

    @property
    def region(self):
        return self.arn.split(":")[3]

    @property
    def is_simulator(self):
        return "quantum-simulator" in self.arn

    def _paradigm(self):
        if self.is_simulator:
            name = "braket.device_schema.simulators.gate_model_simulator_paradigm_properties"
            return header(name) | {"qubitCount": len(self.qubits)}
        graph = {str(a): [str(b) for _, b in group] for a, group in itertools.groupby(sorted(self.edges or []), min)}
        return header("braket.device_schema.gate_model_qpu_paradigm_properties") | {
            "qubitCount": len(self.qubits),
            "nativeGateSet": self.native_gates,
            "connectivity": {"fullyConnected": self.edges is None, "connectivityGraph": graph},
        }

    def capabilities(self, actions):
        """The text of deviceCapabilities, with only these kinds of action."""
        properties = {
            PROGRAM: {"supportedOperations": [gate.lower() for gate in self.native_gates]},
            PROGRAM_SET: {
                "maximumExecutables": self.max_executables,
                "maximumTotalShots": self.max_total_shots,
                "minimumTotalShots": self.min_total_shots,
            },
        }
        service = {"executionWindows": [], "shotsRange": self.shots_range, "deviceCost": self.cost}
        content = self.schema | {
            "service": header("braket.device_schema.device_service_properties") | service,
            "action": {name: {"version": ["1"], "actionType": name, **properties[name]} for name in actions},
            "deviceParameters": {},
            "paradigm": self._paradigm(),
        }
        return checked_text(json.dumps(content | ({"standardized": self.calibration} if self.calibration else {})))


def _superconducting(name, region, schema, layout, **fields):
    provider = name.split("/")[0]
    return MockDevice(
        f"arn:aws:braket:{region}::device/qpu/{name}",
        {"iqm": "IQM", "rigetti": "Rigetti"}[provider],
        header(f"braket.device_schema.{provider}.{provider}_device_capabilities", schema),
        calibration=calibration_v1(**layout),
        **layout,
        **fields,
    )


def _iqm(name, layout, price):
    return _superconducting(
        f"iqm/{name}",
        "eu-north-1",
        1,
        layout,
        native_gates=["cz", "prx", "cc_prx", "measure_ff"],
        shots_range=(1, 20_000),
        cost={"price": price, "unit": "shot"},
    )


def _ionq(name, entangler, **fields):
    return MockDevice(
        f"arn:aws:braket:us-east-1::device/qpu/ionq/{name}",
        "IonQ",
        header("braket.device_schema.ionq.ionq_device_capabilities"),
        qubits=list(range(36)),
        edges=None,
        native_gates=["GPI", "GPI2", entangler],
        shots_range=(100, 5_000),
        cost={"price": 0.08, "unit": "shot"},
        calibration=calibration_v3(),
        max_gates=2_000,
        **fields,
    )


def _simulator(name, qubits):
    return MockDevice(
        f"arn:aws:braket:::device/quantum-simulator/amazon/{name}",
        "Amazon Braket",
        header("braket.device_schema.simulators.gate_model_simulator_device_capabilities"),
        qubits=list(range(qubits)),
        edges=None,
        native_gates=["rx", "rz", "cz"],
        shots_range=(0, 50_000),
        cost={"price": 0.075, "unit": "minute"},
    )


def all_devices():
    """The devices by the last part of their ARNs, in lower case. Their sizes are real, and their layouts are not."""
    devices = [
        _iqm("Garnet", grid(4, 5, first=1), 0.00145),
        _iqm("Emerald", grid(6, 9, first=1), 0.0016),
        _superconducting(
            "rigetti/Cepheus-1-108Q",
            "us-west-1",
            2,
            grid(12, 9, first=0, without=[8]),
            native_gates=["rx", "rz", "cz"],
            shots_range=(10, 50_000),
            cost={"price": 0.000425, "unit": "shot"},
        ),
        _ionq("Forte-1", "ZZ"),
        _ionq("Forte-Enterprise-1", "ZZ"),
        _ionq("Aria-1", "MS", status="RETIRED"),
        _simulator("sv1", 34),
        _simulator("dm1", 17),
    ]
    return {device.arn.rpartition("/")[2].lower(): device for device in devices}
