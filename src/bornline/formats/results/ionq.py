"""IonQ's jobs and results, from all the versions of its service.

An outcome is a decimal number whose lowest bit is qubit 0, and its value is usually its share of the shots. IonQ always
measures every qubit. So Cirq and Qiskit keep the circuit's own measurements in the job's metadata.
"""

from __future__ import annotations

import base64
import json
import re
import zlib
from dataclasses import replace
from functools import partial
from typing import Any

from bornline.formats.limits import MAX_BITS, check_memory
from bornline.formats.outcomes import are_decimal, bits_of_numbers, may_be_decimal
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
from bornline.formats.results.qiskit_results import registers_in_header
from bornline.formats.results.qubits import as_circuit_measures, measured_by_circuit, take_columns
from bornline.formats.results.spellings import bits_as_written, bits_of_lists
from bornline.runtime.arrays import Bits
from bornline.runtime.errors import InputError, quoted, short_list

_FORMAT = "IonQ result"
_ORDER = FixedOrder("qubit 0 is the lowest bit of each key", "q0-last")
_SHOTS_ORDER = FixedOrder("each register is a list of bits, from bit 0 upwards", "q0-first")
_BACKEND = re.compile(r"(ionq[._])?(qpu(\..*)?|simulator)")
_JOB_ID = re.compile(r"[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}")
_HISTOGRAM_PATHS = (
    ("data", "histogram"),
    ("results", "histogram"),
    ("results", "probabilities"),
    ("histogram",),
    ("probabilities",),
    ("results",),
)
_ALL_QUBITS = "output_all"  # the register that the service adds to a circuit's own
_MAX_HEADER_BYTES = 1 << 20
_GZIP_WINDOW = 16 + zlib.MAX_WBITS


def find_parts(content: Any) -> list[ResultPart]:
    """Return a part for each circuit in a job, or in the results that were downloaded for one."""
    if not isinstance(content, dict) or not content:
        return []
    if _is_job(content):
        for path in _HISTOGRAM_PATHS:
            histogram = field(content, *path)
            if not _may_be_bitstrings(histogram, content) and (parts := _histogram_parts(histogram, content)):
                return parts
    if is_list_of(shots := field(content, "shots"), dict) and "registers" in shots[0]:
        return [ResultPart(partial(_read_shots, shots))]
    for key in ("histogram", "probabilities"):
        if isinstance(registers := field(content, key, "registers"), dict):
            return [ResultPart(partial(_read_register_histogram, registers, content))]
    if _is_job(content) and ("results_url" in content or str(content.get("type")).startswith("ionq.")):
        return [refused_part("this IonQ job only refers to its results. Download its probabilities, and name those.")]
    if _are_children(content):
        return _histogram_parts(content, {})
    if _are_shares(content) and are_decimal(list(content)) and float in map(type, content.values()):
        return [ResultPart(partial(_read_bare_shares, content))]
    return []


def _is_job(content: dict[str, Any]) -> bool:
    """Return whether `content` is a job of IonQ's. A user's own file may well name a backend "simulator" too."""
    backend = str(content.get("target") or content.get("backend"))
    n_job_keys = sum(key in content for key in ("id", "status"))
    if _BACKEND.fullmatch(backend) and n_job_keys >= (2 if backend == "simulator" else 1):
        return True
    return str(content.get("type")).startswith("ionq.")


def _may_be_bitstrings(histogram: Any, job: dict[str, Any]) -> bool:
    """Return whether keys such as "10" and "11" all have the job's width, as the counts from an SDK would."""
    if not _is_histogram(histogram) or are_decimal(list(histogram)):
        return False
    lengths = {len(str(key)) for key in histogram}
    return len(lengths) == 1 and lengths != {1} and job.get("qubits") in (None, *lengths)


def _is_histogram(content: Any) -> bool:
    if not isinstance(content, dict) or not content:
        return False
    return may_be_decimal(list(content)) and all(isinstance(value, int | float) for value in content.values())


def _are_children(content: Any) -> bool:
    """Return whether `content` has a histogram under the id of each circuit's job."""
    if not isinstance(content, dict) or not content:
        return False
    return all(_JOB_ID.fullmatch(str(key)) and _are_shares(child) for key, child in content.items())


def _are_shares(content: Any) -> bool:
    return _is_histogram(content) and 0 < sum(min(value, 2) for value in content.values() if value > 0) < 2


def _histogram_parts(content: Any, job: dict[str, Any]) -> list[ResultPart]:
    if _are_children(content):
        return labelled_parts((job_id, _histogram_parts(child, job)) for job_id, child in content.items())
    return [ResultPart(partial(_read_histogram, content, job))] if _is_histogram(content) else []


def _with_job_numbers(file: ResultFile, job: dict[str, Any]) -> ResultFile:
    """Return the file with the numbers of qubits and of shots that a job states."""
    noted_shots = str(field(job, "metadata", "shots"))  # all the values in the metadata are text
    file = file.stating(shots=int(noted_shots) if re.fullmatch("[0-9]{1,13}", noted_shots) else None)
    return file.stating(bits=job.get("qubits") or field(job, "stats", "qubits"), shots=job.get("shots"))


def _read_histogram(histogram: dict[Any, Any], job: dict[str, Any], file: ResultFile) -> SavedReadout:
    file = _with_job_numbers(file, job)
    # JSON writes a share of 1.0 as 1, which would pass for a count.
    shares = {outcome: 1.0 if value == 1 else value for outcome, value in histogram.items()}
    outcomes, count = split_histogram(shares, file)
    numbers = [int(outcome) for outcome in outcomes]
    qubits = bits_of_numbers(numbers, _n_qubits(numbers, file), file.path)[:, ::-1]
    if header := field(job, "metadata", "qiskit_header"):
        bits = _qiskit_registers(qubits, header, file)
    else:
        bits = _cirq_keys(qubits, job.get("metadata"), file) or _by_qubit(qubits, file)
    return SavedReadout(_FORMAT, bits, count, _ORDER, True, file.stated_shots)


def _n_qubits(numbers: list[int], file: ResultFile) -> int:
    """Return the number of qubits. If nothing states it, a circuit that measures only some may have more."""
    if file.reading.bits or file.stated_bits or _measures_in_order(file):
        return file.width("its outcomes are numbers")
    return max(max(measured_by_circuit(file)) + 1, max(numbers).bit_length())


def _measures_in_order(file: ResultFile) -> bool:
    """Return whether each bit of the ideal is the qubit with the same number."""
    return not measured_by_circuit(file) or all(bit == qubit for bit, qubit in enumerate(file.reading.circuit_qubits))


def _by_qubit(qubits: Bits, file: ResultFile) -> Bits:
    return as_circuit_measures(qubits, range(qubits.shape[1]), file)


def _read_bare_shares(shares: dict[Any, Any], file: ResultFile) -> SavedReadout:
    """Read shares under decimal keys with nothing around them, as both IonQ and Qiskit's first Sampler give them."""
    if not _measures_in_order(file):
        if _are_classical_bits(shares, file):
            file.notify(
                "its keys were read as the circuit's classical bits, as Qiskit's are. For IonQ's, save the job."
            )
            file = replace(file, reading=replace(file.reading, circuit_qubits=()))
        else:
            file.notify("its keys were read as qubits, as IonQ's are. For Qiskit's classical bits, save bitstrings.")
    readout = _read_histogram(shares, {}, file)
    if file.reading.bit_order != "q0-last":
        file.notify(
            "it has shares under decimal keys, so qubit 0 was read as the lowest bit, as for IonQ and Qiskit. If it is "
            "the highest, save bitstrings or counts."
        )
    return replace(readout, format="shares of the shots, under decimal keys")


def _are_classical_bits(shares: dict[Any, Any], file: ResultFile) -> bool:
    """Return whether the keys fit the circuit's bits, and are Python's numbers or never reach its highest qubit."""
    width = file.reading.bits or file.stated_bits or max(map(int, shares)).bit_length()
    is_printed = all(type(key) is int for key in shares)
    return width <= len(file.reading.circuit_qubits) and (is_printed or width <= max(measured_by_circuit(file)))


def _columns(qubits: Bits, targets: list[Any], file: ResultFile) -> Bits:
    """Return the columns of these qubits. A target of None stands for a bit that nothing writes."""
    n_qubits = qubits.shape[1]
    if len(targets) > MAX_BITS or not all(target is None or 0 <= target < n_qubits for target in targets):
        raise InputError(f"its metadata measure the qubits {quoted(targets)}, and it has {n_qubits}. Check --bits.")
    return take_columns(qubits, targets, file)


def _cirq_keys(qubits: Bits, metadata: Any, file: ResultFile) -> dict[str, Bits]:
    """Return the bits of the measurement keys that Cirq noted, in the order of their qubits, or none."""
    text = "".join(field(metadata, f"measurement{index}") or "" for index in range(10))
    records = [record.split("\x1f") for record in text.split("\x1e") if record]
    keys = sorted(([int(target) for target in targets.split(",")], key) for key, targets in records)
    check_memory(len(qubits) * len(text), file.path)
    return {key: _columns(qubits, targets, file) for targets, key in keys}


def _qiskit_registers(qubits: Bits, packed_header: str, file: ResultFile) -> Bits | dict[str, Bits]:
    """Return the classical bits that Qiskit noted, in a header that it packed with gzip and base64."""
    try:
        text = zlib.decompressobj(_GZIP_WINDOW).decompress(base64.b64decode(packed_header), _MAX_HEADER_BYTES)
        header = json.loads(text)
    except (zlib.error, ValueError, RecursionError):
        header = None
    if not field(header, "meas_mapped"):
        file.notify("its qiskit_header does not say which qubit each bit measures, so its qubits were read.")
        return _by_qubit(qubits, file)
    return registers_in_header(_columns(qubits, header["meas_mapped"], file), header)


def _read_shots(shots: list[dict[str, Any]], file: ResultFile) -> SavedReadout:
    names = list(shots[0]["registers"])
    if len(names) > 1 and _ALL_QUBITS in names and _ALL_QUBITS not in (file.reading.registers or ""):
        names.remove(_ALL_QUBITS)
    registers = {name: bits_of_lists([shot["registers"][name] for shot in shots]) for name in names}
    return SavedReadout(_FORMAT, _as_output(registers, file), order=_SHOTS_ORDER)


def _read_register_histogram(registers: dict[str, Any], job: dict[str, Any], file: ResultFile) -> SavedReadout:
    """Read one register's histogram. Those of several cannot be joined, since they do not show single shots."""
    name = file.reading.registers or (next(iter(registers)) if len(registers) == 1 else _ALL_QUBITS)
    if name not in registers:
        raise InputError(
            f"it has a separate histogram for each of {short_list(map(quoted, registers))}. Name one with "
            "--registers, or download the shots."
        )
    file = _with_job_numbers(file, job)
    outcomes, count = split_histogram(registers[name], file)
    if file.reading.bit_order == "q0-first":
        file.notify(f"the bitstrings of {quoted(name)} were read with bit 0 first. --bit-order changes that.")
    bits = _as_output({name: bits_as_written(outcomes, file)}, file)
    return SavedReadout(_FORMAT, bits, count, stated_shots=file.stated_shots)


def _as_output(registers: dict[str, Bits], file: ResultFile) -> Bits | dict[str, Bits]:
    """Return the registers, or the circuit's bits if there is only the service's register of all the qubits."""
    if list(registers) == [_ALL_QUBITS] and file.reading.registers is None:
        return _by_qubit(registers[_ALL_QUBITS], file)
    return registers
