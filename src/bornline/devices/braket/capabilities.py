"""What Braket's reply to GetDevice says about a device: its chip, its gates, its limits and its price."""

from __future__ import annotations

import itertools
import json
import math
from dataclasses import dataclass, replace
from typing import Any

import cirq

from bornline.circuits.chip import Calibration, Chip, Pair, pauli_error
from bornline.devices.backend import JobLimits
from bornline.devices.braket.aws import MalformedReplyError, reading
from bornline.devices.braket.gates import SIMULATOR_GATES, GateSet, gate_set_for
from bornline.devices.braket.program import PROGRAM, PROGRAM_SET
from bornline.devices.money.costs import Price
from bornline.devices.money.price_list import BRAKET_TASK_FEE
from bornline.runtime.errors import short_list

_TASKS_IN_FLIGHT = 10
_MAX_QUBITS = 10_000
_MAX_IONQ_GATES = 2_000  # from Braket's page of quotas: the capabilities do not state it
_CLOSED_STATES = {"RETIRED": "it is retired", "OFFLINE": "it is offline"}
_PAUSED_NOTE = "Braket has paused this device, so jobs will wait in its queue."

# Our circuits have gates on many qubits at once, so the benchmark that does too comes first.
_ONE_QUBIT_BENCHMARKS = ("SIMULTANEOUS_RANDOMIZED_BENCHMARKING", "RANDOMIZED_BENCHMARKING")


_Json = dict[str, Any]


@dataclass(frozen=True)
class Capabilities:
    """A device on Braket.

    Attributes:
        chip: Its qubits, couplers and calibration.
        limits: Its limits on tasks, apart from their size in bytes.
        gate_set: How its circuits are written, or None if they cannot be.
        price: Its price, if it is billed by the shot.
        why_closed: The reason that it takes no new tasks from us, if there is one.
        max_gates: The maximum number of native gates in a circuit.
    """

    chip: Chip
    limits: JobLimits
    gate_set: GateSet | None = None
    price: Price | None = None
    why_closed: str | None = None
    max_gates: float = math.inf


def read_capabilities(reply: _Json) -> Capabilities:
    """Read a reply to GetDevice. A closed device need not be described, since its old tasks can still be collected."""
    why_closed = _CLOSED_STATES.get(str(reply.get("deviceStatus")))
    try:
        with reading("the description of the device"):
            capabilities = _described(reply)
    except MalformedReplyError:
        if why_closed is None:
            raise
        capabilities = _without_circuits()
    return replace(capabilities, why_closed=why_closed or capabilities.why_closed)


def _without_circuits() -> Capabilities:
    return Capabilities(Chip(()), JobLimits(circuits=1, shots=1), why_closed="it does not run circuits in OpenQASM")


def _described(reply: _Json) -> Capabilities:
    content = json.loads(reply["deviceCapabilities"])
    if PROGRAM not in content["action"]:
        return _without_circuits()
    paradigm = content["paradigm"]
    limits = _limits(content)
    qubit_count = int(paradigm["qubitCount"])
    if not 0 < qubit_count <= _MAX_QUBITS:
        raise ValueError(f"it gives {qubit_count} qubits")
    if reply["deviceType"] == "SIMULATOR":  # these are billed by the minute, and state no time beforehand
        chip = Chip(tuple(cirq.LineQubit.range(qubit_count)), can_reset=False, decouples=False)
        return Capabilities(chip, limits, SIMULATOR_GATES)

    graph = paradigm["connectivity"]["connectivityGraph"]
    edges = frozenset((int(first), int(second)) for first in graph for second in graph[first])
    qubits = sorted({*map(int, graph), *itertools.chain(*edges)}) or list(range(qubit_count))
    is_complete = bool(paradigm["connectivity"]["fullyConnected"])
    native_gates = [gate.lower() for gate in paradigm["nativeGateSet"]]
    gate_set = gate_set_for(native_gates, edges)
    chip = _chip(qubits, None if is_complete else edges, content.get("standardized") or {})
    return Capabilities(
        replace(chip, notes=(_PAUSED_NOTE,)) if reply["deviceStatus"] == "PAUSED" else chip,
        limits,
        gate_set,
        _price(content["service"].get("deviceCost")),
        None if gate_set else f"bornline cannot write circuits in its native gates ({short_list(native_gates)})",
        _MAX_IONQ_GATES if reply["providerName"].lower() == "ionq" else math.inf,
    )


def _limits(content: _Json) -> JobLimits:
    fewest, most = map(int, content["service"]["shotsRange"])
    fewest = max(fewest, 1)  # a simulator's range starts at 0, which asks for exact results
    if most < fewest:
        raise ValueError(f"it allows from {fewest} to {most} shots")
    limits = JobLimits(
        circuits=1,
        shots=most,
        in_flight=_TASKS_IN_FLIGHT,
        min_repetitions=fewest,
        max_repetitions=most,
        min_shots=fewest,
    )
    sets = content["action"].get(PROGRAM_SET)
    if not sets or sets["maximumExecutables"] < 2 or sets["maximumTotalShots"] < 2 * fewest:
        return limits
    return replace(
        limits,
        circuits=int(sets["maximumExecutables"]),
        shots=int(sets["maximumTotalShots"]),
        min_sweep_shots=int(sets.get("minimumTotalShots") or 1),
    )


def _price(cost: _Json | None) -> Price | None:
    if not cost or str(cost["unit"]).lower() != "shot" or not 0 <= float(cost["price"]) < math.inf:
        return None
    fee = BRAKET_TASK_FEE
    per_shot = float(cost["price"])
    source = f"the ${per_shot:g} a shot that the service states now, and {fee.source}"
    return replace(fee, source=source, per_shot=per_shot)


def _chip(numbers: list[int], edges: frozenset[tuple[int, int]] | None, calibration: _Json) -> Chip:
    """Return the chip with these qubits. If `edges` is None, every pair of them is coupled."""
    qubits: list[cirq.Qid] = [cirq.LineQubit(number) for number in numbers]
    numbered_pairs = itertools.combinations(numbers, 2) if edges is None else sorted(edges)
    pairs = [Pair(map(cirq.LineQubit, pair)) for pair in numbered_pairs if pair[0] != pair[1]]
    # A verbatim box keeps X pulses. But trapped ions, which are all coupled, dephase too slowly to gain from them.
    chip = Chip(tuple(qubits), frozenset(pairs), can_reset=False, decouples=edges is not None)
    is_per_pair = "twoQubitProperties" in calibration  # as in versions 1 and 2
    errors = (_errors_per_part if is_per_pair else _errors_per_chip)(qubits, pairs, calibration)
    calibrated = chip.with_errors(errors)
    if calibrated.couplers:  # otherwise a whole kind of fidelity is missing, which says nothing about any one part
        chip = calibrated
    return replace(chip, couplers=None) if edges is None else chip


def _infidelity(entries: list[_Json] | None) -> float:
    """Return 1 minus the first of these fidelities. A part that has none counts as dead."""
    if not entries:
        return 1.0
    fidelity = float(entries[0]["fidelity"])
    return 1 - fidelity if 0 <= fidelity <= 1 else 1.0


def _fidelities_of(qubit: cirq.Qid, calibration: _Json) -> list[_Json]:
    assert isinstance(qubit, cirq.LineQubit)
    return list((calibration.get("oneQubitProperties") or {}).get(str(qubit.x), {}).get("oneQubitFidelity", []))


def _errors_per_part(qubits: list[cirq.Qid], pairs: list[Pair], calibration: _Json) -> Calibration:
    """Read version 1 of the standardized calibration, in which each qubit and each coupler has its fidelities."""

    def named(qubit: cirq.Qid, *names: str) -> list[_Json]:
        entries = _fidelities_of(qubit, calibration)
        return [entry for name in names for entry in entries if entry["fidelityType"]["name"] == name]

    cz_entries: dict[Pair, list[_Json]] = {}
    for name, properties in calibration["twoQubitProperties"].items():
        entries = cz_entries.setdefault(Pair(cirq.LineQubit(int(number)) for number in name.split("-")), [])
        entries += [entry for entry in properties["twoQubitGateFidelity"] if entry["gateName"].lower() in ("cz", "zz")]
    return Calibration(
        one_qubit={qubit: pauli_error(_infidelity(named(qubit, *_ONE_QUBIT_BENCHMARKS)), 1) for qubit in qubits},
        two_qubit={pair: pauli_error(_infidelity(cz_entries.get(pair)), 2) for pair in pairs},
        readout={qubit: _infidelity(named(qubit, "READOUT")) for qubit in qubits},
    )


def _errors_per_chip(qubits: list[cirq.Qid], pairs: list[Pair], calibration: _Json) -> Calibration:
    """Read version 3, in which only the fidelity of one-qubit gates can differ from qubit to qubit."""
    typical = calibration.get("singleQubitFidelity")
    return Calibration(
        one_qubit={
            qubit: pauli_error(_infidelity(_fidelities_of(qubit, calibration) or typical), 1) for qubit in qubits
        },
        two_qubit=dict.fromkeys(pairs, pauli_error(_infidelity(calibration.get("twoQubitGateFidelity")), 2)),
        readout=dict.fromkeys(qubits, _infidelity(calibration.get("readoutFidelity"))),
    )
