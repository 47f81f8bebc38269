"""Reading and writing a chip's qubits, couplers and error rates as JSON. docs/formats.md describes the file."""

from __future__ import annotations

import math
import statistics
from dataclasses import replace
from typing import Any

import cirq

from bornline.circuits.chip import Calibration, Chip, Pair, name_of, qubit_named
from bornline.formats.documents import check_version, read_json, versioned, write_json
from bornline.formats.files import PathLike, check_output, prefix_errors
from bornline.runtime.errors import InputError, TooLargeError, printable, quoted, short_list, suggestion

MAX_CHIP_QUBITS = 10_000
_MAX_COUPLERS = 200_000
_MAX_NAME_LENGTH = 64
_FORMAT_VERSION = 1
_LIKELY_PERCENTAGE = 0.1  # no chip in use has a larger typical error of its two-qubit gates
_KEYS = {"qubits", "couplers", "reset", "kind", "format_version"}
_QUBIT_KEYS = {"readout", "one_qubit", "position"}
_EXAMPLE = '{"qubits": {"0": {"readout": 0.01, "one_qubit": 0.0003}, …}, "couplers": [[0, 1, 0.002], …]}'


def read_chip(path: PathLike) -> Chip:
    """Read a chip. Its notes name any keys that were not used."""
    content = read_json(path)
    with prefix_errors(path):
        _check_outline(content, path)
        rates = content["qubits"]
        qubits = {name: qubit_named(name) for name in rates}
        errors = Calibration(
            one_qubit={qubits[name]: _qubit_error(name, rates[name], "one_qubit") for name in rates},
            two_qubit=_coupler_errors(content["couplers"], qubits),
            readout={qubits[name]: _qubit_error(name, rates[name], "readout") for name in rates},
        )
        positions = {qubits[name]: _position(name, rates[name]) for name in rates if "position" in rates[name]}
        chip = Chip.calibrated(errors, can_reset=content.get("reset", True))
        if not chip.qubits:
            raise InputError(
                "every qubit is dead, since it has an error of 1. Give chances of an error, not fidelities."
            )

    notes = []
    if unused := (content.keys() - _KEYS) | {key for entry in rates.values() for key in entry.keys() - _QUBIT_KEYS}:
        notes.append(f"{path} has keys that are not used: {short_list(map(quoted, sorted(unused)))}.")
    every_error = [*errors.one_qubit.values(), *errors.two_qubit.values(), *errors.readout.values()]
    if likely_fidelities := sum(0.75 < error < 1 for error in every_error):
        notes.append(
            f"{path} has {likely_fidelities:,} numbers between 0.75 and 1. Each is read as the chance of an error, "
            "and not as a fidelity."
        )
    live_errors = [error for error in errors.two_qubit.values() if error < 1]
    if "kind" not in content and _LIKELY_PERCENTAGE < statistics.median(live_errors or [0]) <= 0.75:
        notes.append(f"{path} has very large errors on its couplers. Each is read as a chance, so 0.5 is 50%.")
    return replace(chip, positions=positions, notes=tuple(notes))


def _check_outline(content: Any, path: PathLike) -> None:
    """Raise InputError unless the top-level keys are present, of the right types, and within the limits."""
    if isinstance(content, dict) and content.get("kind", "chip") != "chip":
        raise InputError(f"its kind is {quoted(content['kind'])}, so it is not a chip. `bornline chip -o` writes one.")
    if isinstance(content, dict) and "format_version" in content:
        check_version(content, _FORMAT_VERSION, path)
    for key, kind, kind_name in [("qubits", dict, "an object"), ("couplers", list, "a list")]:
        if not isinstance(content, dict) or key not in content:
            raise InputError(f'the key "{key}" is missing. A chip looks like {_EXAMPLE}.')
        if not isinstance(content[key], kind):
            raise InputError(f"{key} is {quoted(content[key])}, and must be {kind_name}. A chip looks like {_EXAMPLE}.")
    if not content["qubits"]:
        raise InputError(f"it has no qubits. A chip looks like {_EXAMPLE}.")
    for key, limit in [("qubits", MAX_CHIP_QUBITS), ("couplers", _MAX_COUPLERS)]:
        if len(content[key]) > limit:
            raise TooLargeError(f"it has {len(content[key]):,} {key}, and the limit is {limit:,}.")
    for name in content["qubits"]:
        if not 0 < len(name) <= _MAX_NAME_LENGTH or printable(name) != name:
            raise InputError(f"the qubit {quoted(name)} needs a name of 1 to {_MAX_NAME_LENGTH} visible characters.")
    if not isinstance(content.get("reset", True), bool):
        raise InputError(f"reset is {quoted(content['reset'])}. It must be true or false.")


def _probability(value: Any, what: str) -> float:
    if type(value) not in (int, float) or not 0 <= value <= 1:
        raise InputError(
            f"{what} is {quoted(value)}. It must be the chance of an error, as a number from 0 to 1: "
            "0.01 for 1%, and 1 for a dead part."
        )
    return float(value)


def _qubit_error(name: str, entry: Any, key: str) -> float:
    if not isinstance(entry, dict) or key not in entry:
        raise InputError(f'the qubit {quoted(name)} has no "{key}". Write {{"readout": 0.01, "one_qubit": 0.0003}}.')
    return _probability(entry[key], f"{key} of the qubit {quoted(name)}")


def _position(name: str, entry: dict[str, Any]) -> tuple[float, float]:
    position = entry["position"]
    is_pair = isinstance(position, list) and len(position) == 2
    if not is_pair or not all(type(value) in (int, float) and abs(value) < 1e9 for value in position):
        raise InputError(f"position of the qubit {quoted(name)} is {quoted(position)}. It must be two numbers, [x, y].")
    return float(position[0]), float(position[1])


def _coupler_errors(couplers: list[Any], qubits: dict[str, cirq.Qid]) -> dict[Pair, float]:
    """Return the error of each coupler. One may be listed in both directions, with the same error."""
    errors: dict[Pair, float] = {}
    for coupler in couplers:
        what = f"the coupler {quoted(coupler, 60)}"
        if not isinstance(coupler, list) or len(coupler) != 3:
            raise InputError(f"{what} must be two qubits and an error, such as [0, 1, 0.002].")
        names = [str(int(end)) if isinstance(end, float) and end.is_integer() else str(end) for end in coupler[:2]]
        for name in names:
            if name not in qubits:
                hint = suggestion(name, qubits) if len(qubits) <= 20 else "Add it there, or correct the coupler."
                raise InputError(f'{what} names the qubit {quoted(name)}, which is not under "qubits". {hint}')
        pair = Pair(qubits[name] for name in names)
        if len(pair) == 1:
            raise InputError(f"{what} joins a qubit to itself. Remove it.")
        error = _probability(coupler[2], f"the error of {what}")
        if not math.isclose(errors.setdefault(pair, error), error):
            raise InputError(f"{what} is also listed with the error {errors[pair]:g}. Keep one.")
    return errors


def chip_to_json(chip: Chip) -> dict[str, Any]:
    """Return the content of the file of a chip that has error rates. Its dead parts are included."""
    errors = chip.errors
    assert errors is not None

    def end(qubit: cirq.Qid) -> int | str:
        return qubit.x if isinstance(qubit, cirq.LineQubit) else name_of(qubit)

    qubits: dict[str, dict[str, Any]] = {}
    for qubit in sorted(errors.readout):
        qubits[name_of(qubit)] = {"readout": errors.readout[qubit], "one_qubit": errors.one_qubit[qubit]}
        if qubit in chip.positions:
            qubits[name_of(qubit)]["position"] = chip.positions[qubit]
    couplers = [[*map(end, sorted(pair)), errors.two_qubit[pair]] for pair in sorted(errors.two_qubit, key=sorted)]
    return versioned("chip", {"reset": chip.can_reset, "qubits": qubits, "couplers": couplers}, _FORMAT_VERSION)


def write_chip(path: PathLike, chip: Chip) -> None:
    """Write a chip that has error rates to a .json file, whole or not at all."""
    check_output(path, [".json"])
    write_json(path, chip_to_json(chip))
