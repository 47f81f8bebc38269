"""The chips of the mock of IBM Quantum, as the JSON that the service gives for a configuration and its properties."""

import functools
import json
from pathlib import Path

from qiskit_ibm_runtime import fake_provider

_DATE = "2026-01-01T00:00:00Z"


def _measured(**values):
    units = {"gate_length": "ns", "readout_length": "ns", "T1": "us", "T2": "us"}
    return [
        {"date": _DATE, "name": name, "unit": units.get(name, ""), "value": value} for name, value in values.items()
    ]


def small_chip(name="ibm_lagoon", side=4):
    """Return a square grid with a Heron's gates and timing. Each coupler is listed in only one direction."""
    qubits = range(side * side)
    pairs = [[q, q + 1] for q in qubits if (q + 1) % side] + [[q + side, q] for q in qubits[:-side]]
    singles = [[q] for q in qubits]
    gates = {"cz": (pairs, 2e-3, 68), "sx": (singles, 2e-4, 32), "x": (singles, 2e-4, 32), "rz": (singles, 0, 0)}
    configuration = {
        "backend_name": name,
        "backend_version": "1.0.0",
        "online_date": _DATE,
        "n_qubits": len(qubits),
        "basis_gates": list(gates),
        "supported_instructions": [*gates, "measure", "reset", "delay"],
        "gates": [
            {"name": gate, "parameters": ["theta"] if gate == "rz" else [], "qasm_def": "", "coupling_map": places}
            for gate, (places, _, _) in gates.items()
        ],
        "coupling_map": pairs,
        "dt": 4.0,
        "dynamic_reprate_enabled": True,
        "rep_delay_range": [0.0, 500.0],
        "default_rep_delay": 250.0,
        "max_shots": 100_000,
        "memory": True,
    } | dict.fromkeys(["local", "simulator", "conditional", "open_pulse"], False)
    calibrated = [
        {"gate": gate, "qubits": place, "parameters": _measured(gate_error=error, gate_length=length)}
        for gate, (places, error, length) in gates.items()
        for place in places
    ]
    calibrated += [{"gate": "reset", "qubits": [q], "parameters": _measured(gate_length=2232)} for q in qubits]
    properties = {
        "backend_name": name,
        "backend_version": "1.0.0",
        "last_update_date": _DATE,
        "qubits": [_measured(T1=250, T2=200, readout_error=0.01, readout_length=2200) for _ in qubits],
        "gates": [gate | {"name": gate["gate"] + "_".join(map(str, gate["qubits"]))} for gate in calibrated],
        "general": [],
    }
    return configuration, properties


@functools.cache
def stored_chip(name):
    """Return a real chip, such as "ibm_boston", from the replies that IBM's package has stored. Do not change them."""
    fake = getattr(fake_provider, "Fake" + name.removeprefix("ibm_").title())
    return tuple(json.loads(Path(fake.dirname, file).read_text()) for file in (fake.conf_filename, fake.props_filename))
