"""What IonQ's service says about a target, such as "qpu.forte-1": its qubits, its state, its errors and its limits."""

from __future__ import annotations

import itertools
from dataclasses import replace
from typing import NamedTuple

import cirq

from bornline.circuits.chip import UNCONSTRAINED_QUBITS, Calibration, Chip, pauli_error
from bornline.devices.backend import JobLimits, RefusedError
from bornline.devices.ionq.api import IonQApi, list_at, number_at, route, text_at, value_at
from bornline.runtime.errors import quoted, suggestion

SIMULATOR = "simulator"

_SIMULATOR_QUBITS = 29
_FORTE_QUBITS = 36
_MAX_CIRCUITS = 5000
_MAX_GATES = 150_000  # in all the circuits of a job
_MIN_DEBIASED_REPETITIONS = 500


class Target(NamedTuple):
    """A target's chip, and the reason that it takes no new jobs if there is one."""

    chip: Chip
    why_closed: str | None


def job_limits(name: str) -> JobLimits:
    """Return the limits that hold for every circuit. Forte's range of shots is the one that it has on Braket."""
    fewest, most = (100, 5000) if name.startswith("qpu.forte") else (1, 10_000)
    return JobLimits(_MAX_CIRCUITS, _MAX_CIRCUITS * most, in_flight=10, min_repetitions=fewest, max_repetitions=most)


def narrowed_limits(limits: JobLimits, gates: int, *, debiased: bool) -> JobLimits:
    """Return the limits for a circuit with this many gates.

    Raises:
        ValueError: Not even one such circuit fits in a job.
    """
    if gates > _MAX_GATES:
        raise ValueError(f"it has {gates:,} gates, and a job may have {_MAX_GATES:,}")
    limits = replace(limits, circuits=min(limits.circuits, _MAX_GATES // gates))
    if debiased:
        return replace(limits, min_repetitions=_MIN_DEBIASED_REPETITIONS, min_shots=_MIN_DEBIASED_REPETITIONS)
    return limits


def fetch_calibration(api: IonQApi, name: str, chip: Chip, until: str | None = None) -> Calibration | None:
    """Return the latest errors, or the latest before a time, unless the service leaves any of them out.

    It gives only medians, and its compiler chooses the ions. So all qubits and pairs get the same rates.
    """
    query: dict[str, str | int] = {"limit": 1, "end": until} if until else {"limit": 1}
    found = list_at(api.get_if_offered(route("backends", name, "characterizations"), query), "characterizations")
    infidelities = []
    for part in ("1q", "2q", "spam"):  # the last is state preparation and measurement
        fidelity = number_at(found[0], "fidelity", part, "median") if found else None
        if not fidelity or fidelity > 1:
            return None
        infidelities.append(1 - fidelity)
    one_qubit, two_qubit, readout = infidelities
    pairs = [frozenset(pair) for pair in itertools.combinations(chip.qubits, 2)]
    return Calibration(
        one_qubit=dict.fromkeys(chip.qubits, pauli_error(one_qubit, 1)),
        two_qubit=dict.fromkeys(pairs, pauli_error(two_qubit, 2)),
        readout=dict.fromkeys(chip.qubits, readout),
    )


def _chip(qubits: int, notes: tuple[str, ...] = ()) -> Chip:
    return Chip(tuple(cirq.LineQubit.range(qubits)), can_reset=False, decouples=False, notes=notes)


def _advice(name: str, listed: list[object]) -> str:
    """Return a clause that offers a target which is in service."""
    names = {text_at(entry, "backend") for entry in listed if text_at(entry, "status") != "retired"}
    sentence = suggestion(name, filter(None, (names | {SIMULATOR}) - {name}))
    return sentence[0].lower() + sentence[1:].rstrip(".")


def fetch_target(api: IonQApi, name: str) -> Target:
    """Ask the service about a target. One that it does not know gets Forte's size, so that old jobs can be read."""
    description = api.get_if_offered(route("backends", name))
    listed = []
    if description is None or text_at(description, "status") == "retired":
        reply = api.get_if_offered("backends")
        listed = reply if isinstance(reply, list) else []
        description = description or next((entry for entry in listed if text_at(entry, "backend") == name), None)
    if description is None and name == SIMULATOR:
        return Target(_chip(_SIMULATOR_QUBITS), None)
    if description is None:
        return Target(_chip(_FORTE_QUBITS), f"IonQ has no target {quoted(name)} ({_advice(name, listed)})")

    status = text_at(description, "status")
    qubits = int(number_at(description, "qubits") or 0)
    has_size = 0 < qubits <= UNCONSTRAINED_QUBITS
    if status == "retired":
        return Target(_chip(qubits if has_size else _FORTE_QUBITS), f"IonQ has retired it ({_advice(name, listed)})")
    if not has_size:
        raise RefusedError("its description of the target has no number of qubits")
    notes = []
    if status == "unavailable":
        notes.append(f"ionq:{name} is unavailable at present, so its jobs may wait for a long time.")
    if value_at(description, "degraded") is True:
        notes.append(f"IonQ says that ionq:{name} is degraded, so it may do worse than its calibration.")
    chip = _chip(qubits, tuple(notes))
    return Target(chip if name == SIMULATOR else replace(chip, errors=fetch_calibration(api, name, chip)), None)
