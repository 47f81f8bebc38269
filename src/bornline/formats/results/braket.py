"""Amazon Braket's results.json, for one circuit or for a program set.

Each column of a result belongs to the qubit in the same place of `measuredQubits`. A program may also measure those
qubits into classical bits in another order, which the result shows only in its copy of the program's source.
"""

from __future__ import annotations

import re
from functools import partial
from typing import Any

from bornline.formats.outcomes import parse_outcomes
from bornline.formats.results import failures
from bornline.formats.results.counts import split_histogram
from bornline.formats.results.parts import (
    FixedOrder,
    ResultFile,
    ResultPart,
    SavedReadout,
    field,
    is_list_of,
    labelled_parts,
    refused_part,
)
from bornline.formats.results.qubits import as_circuit_measures, measured_by_circuit
from bornline.formats.results.registers import split_into_registers
from bornline.formats.results.spellings import bits_of_lists
from bornline.runtime.arrays import Bits, Ints
from bornline.runtime.errors import InputError, quoted, short_list

_FORMAT = "Amazon Braket result"
_ORDER = FixedOrder("measuredQubits gives the qubit of each column", "q0-first")
_HISTOGRAM_KEYS = ("measurementCounts", "measurement_counts", "measurementProbabilities", "measurement_probabilities")
# b[0] = measure q[2], or b[0] = measure $2 for a physical qubit.
_MEASUREMENT = re.compile(r"(?<!\w)(\w++)\[([0-9]{1,9})\]\s*+=\s*+measure\s*+(\$|\w++\[)([0-9]{1,9})")


def find_parts(content: Any) -> list[ResultPart]:
    """Return the one part of a task's result, or a part for each circuit of a program set."""
    schema = str(field(content, "braketSchemaHeader", "name"))
    if schema == "braket.task_result.program_set_task_result":
        programs = enumerate(content["programResults"])
        return labelled_parts((f"program {number}", _program_parts(program)) for number, program in programs)
    if schema == "braket.task_result.program_result":
        return _program_parts(content)
    has_shots = any(field(content, key) for key in ("measurements", *_HISTOGRAM_KEYS))
    if schema.startswith("braket.task_result.") or (has_shots and _measured_qubits(content)):
        metadata = content.get("additionalMetadata") or content.get("additional_metadata")
        return _circuit_parts(content, field(metadata, "action", "source"))
    return []


def _measured_qubits(result: dict[str, Any]) -> Any:
    """Return the qubit of each column. The SDK's own object spells its keys with underscores."""
    return result.get("measuredQubits") or result.get("measured_qubits")


def _program_parts(program: Any) -> list[ResultPart]:
    if isinstance(program, str):
        return _circuit_parts(program, None)
    source = field(program, "source", "source")
    results = enumerate(program["executableResults"])
    return labelled_parts((f"input {number}", _circuit_parts(result, source)) for number, result in results)


def _circuit_parts(result: Any, source: Any) -> list[ResultPart]:
    if isinstance(result, str):
        return [refused_part(f"this result is in another file, {quoted(result, 200)}. Download that, and name it.")]
    return failures.find_parts(result) or [
        ResultPart(partial(_read, result, source if isinstance(source, str) else ""))
    ]


def _read(result: dict[str, Any], source: str, file: ResultFile) -> SavedReadout:
    file = file.stating(shots=field(result, "taskMetadata", "shots"))
    bits, count = _columns(result, file)
    qubits = _measured_qubits(result) or list(range(bits.shape[1]))
    if not is_list_of(qubits, int) or not len(qubits) == len(set(qubits)) == bits.shape[1]:
        raise InputError(f"measuredQubits is {quoted(qubits)}, and each shot has {bits.shape[1]} bits. Save it again.")
    return SavedReadout(_FORMAT, _ordered(bits, qubits, source, file), count, _ORDER, stated_shots=file.stated_shots)


def _columns(result: dict[str, Any], file: ResultFile) -> tuple[Bits, Ints | None]:
    """Return the bits in the order of `measuredQubits`, and the counts if the result has no list of shots."""
    if result.get("measurements"):
        return bits_of_lists(result["measurements"]), None
    for key in _HISTOGRAM_KEYS:
        if result.get(key):
            outcomes, count = split_histogram(result[key], file)
            return parse_outcomes(outcomes, None, file.path), count
    raise InputError("this result has no measurements of qubits. Run a circuit of gates, with shots above 0.")


def _ordered(bits: Bits, qubits: list[int], source: str, file: ResultFile) -> Bits | dict[str, Bits]:
    """Return the columns by their qubits, or as the program's registers if its qubits may not be the ideal's."""
    measurements = _MEASUREMENT.findall(source)
    labels = {int(qubit): (name, int(index)) for name, index, _, qubit in measurements}
    if len(measurements) != len(qubits) or set(labels) != set(qubits):
        return as_circuit_measures(bits, qubits, file)
    registers = split_into_registers(bits, [labels[qubit] for qubit in qubits])
    if file.reading.registers:
        return registers

    place = {name: number for number, (name, _) in enumerate(file.reading.circuit_registers)}
    program_order = sorted(qubits, key=lambda qubit: (place.get(labels[qubit][0], 0), labels[qubit]))
    ideal_order = measured_by_circuit(file) or sorted(qubits)
    if program_order == ideal_order:
        return as_circuit_measures(bits, qubits, file)
    measured = f"its program measures the qubits in the order {short_list(program_order)}"
    if file.reading.circuit_qubits:
        measured += f", unlike the circuit's {short_list(ideal_order)}"
    has_ideals_qubits = set(ideal_order) <= set(qubits)
    is_physical = any(prefix == "$" for _, _, prefix, _ in measurements)
    if is_physical or not has_ideals_qubits:  # a compiler may have moved the qubits, and it keeps the classical bits
        file.notify(f"{measured}, and the bits were read in the program's order.")
        return registers
    how = "matched" if file.reading.circuit_qubits else "sorted"
    file.notify(
        f"{measured}, and the bits were {how} by qubit. To keep the program's order, pass --registers "
        f"{quoted(','.join(registers))}."
    )
    return as_circuit_measures(bits, qubits, file)
