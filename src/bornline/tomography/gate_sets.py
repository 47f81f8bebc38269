"""Reading a finite gate set, which users give as names such as "H,T,CNOT" or as Cirq gates."""

from __future__ import annotations

from collections.abc import Iterable

import cirq

from bornline.runtime.errors import InputError, quoted, suggestion

GateSet = str | Iterable[str | cirq.Gate]

_GATES_BY_NAME: dict[str, cirq.Gate] = {
    "h": cirq.H,
    "x": cirq.X,
    "y": cirq.Y,
    "z": cirq.Z,
    "s": cirq.S,
    "sdg": cirq.S**-1,
    "t": cirq.T,
    "tdg": cirq.T**-1,
    "sx": cirq.X**0.5,
    "cz": cirq.CZ,
    "cx": cirq.CNOT,
    "cnot": cirq.CNOT,
    "swap": cirq.SWAP,
    "iswap": cirq.ISWAP,
}


def _parse_gate(gate: str | cirq.Gate) -> cirq.Gate:
    """Return the gate with this name, or the Cirq gate itself if it is a unitary on one or two qubits."""
    if isinstance(gate, str):
        if gate.lower() not in _GATES_BY_NAME:
            raise InputError(f"The gate set has the unknown gate {quoted(gate)}. {suggestion(gate, _GATES_BY_NAME)}")
        return _GATES_BY_NAME[gate.lower()]
    is_unitary_gate = isinstance(gate, cirq.Gate) and cirq.has_unitary(gate)
    if not is_unitary_gate or cirq.qid_shape(gate) not in ((2,), (2, 2)):
        raise InputError(f"The gate set has {quoted(gate)}. Give unitary gates on one or two qubits.")
    return gate


def parse_gate_set(gate_set: GateSet) -> tuple[cirq.Gate, ...]:
    """Return the set's Cirq gates, in the given order and without repeats. Commas or spaces separate names."""
    members = gate_set.replace(",", " ").split() if isinstance(gate_set, str) else gate_set
    gates = [_parse_gate(member) for member in members]
    if not gates:
        raise InputError("The gate set is empty. Name its gates, as in H,T,CNOT.")
    return tuple(dict.fromkeys(gates))
