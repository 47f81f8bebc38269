"""Joining a result's registers, or its measurement keys, into one row of bits for each shot.

The order comes from the user's list, or else from the names in the circuit that the shots are scored against. The
file's own order is the last resort, and is named in a notice unless the format guarantees it.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from bornline.formats.limits import check_memory
from bornline.formats.results.parts import ResultFile
from bornline.formats.results.qubits import as_circuit_measures
from bornline.formats.results.register_names import match_registers
from bornline.runtime.arrays import Bits
from bornline.runtime.errors import InputError, quoted, short_list

_SORT_KEY_DIGITS = 12
_QUBIT_KEY = re.compile(r"q\([0-9]+(, [0-9]+)?\)")  # Cirq's default key for one qubit on a line or a grid
_LINE_QUBITS_KEY = re.compile(r"q\([0-9]{1,9}\)(?:,q\([0-9]{1,9}\))*+")


def in_natural_order(registers: Mapping[str, Bits]) -> dict[str, Bits]:
    """Return the registers sorted by name, with q2 before q10."""
    return {name: registers[name] for name in sorted(registers, key=_with_padded_numbers)}


def _with_padded_numbers(name: str) -> str:
    return re.sub(r"[0-9]+", lambda number: number[0].zfill(_SORT_KEY_DIGITS), name)


def split_into_registers(bits: Bits, labels: Sequence[Sequence[Any]]) -> dict[str, Bits]:
    """Return the columns of each register in order, given the register's name and the index in it for each column."""
    if len(labels) != bits.shape[1]:
        raise InputError(f"it names {len(labels)} bits, and its shots have {bits.shape[1]}. Save it again.")
    columns = defaultdict(list)
    for column, (name, index) in enumerate(labels):
        columns[str(name)].append((index, column))
    return {name: bits[:, [column for _, column in sorted(places)]] for name, places in columns.items()}


def join_registers(registers: Mapping[str, Bits], file: ResultFile, *, in_circuit_order: bool) -> Bits:
    """Return the registers' bits side by side. `in_circuit_order` says that their own order can be trusted."""
    if not in_circuit_order:
        registers = _with_cirqs_numbers_ascending(registers)
    if file.reading.registers is not None:
        names = _listed_names(file.reading.registers, registers)
    elif _has_other_keys(registers, file) and (qubits := _line_qubits(registers)):
        return as_circuit_measures(np.hstack(list(registers.values())), qubits, file)
    elif len(registers) == 1:
        names = list(registers)
    else:
        names = _matched_names(registers, file) or _default_names(registers, file, in_circuit_order=in_circuit_order)
    if len({len(registers[name]) for name in names}) > 1:
        sizes = short_list(f"{quoted(name)} has {len(registers[name]):,}" for name in names)
        raise InputError(f"its registers differ in their numbers of shots ({sizes}). Choose with --registers.")
    if left_out := _others(registers, names):
        file.notify(f"of its registers, {_listed(names)} gave the bits, and {_listed(left_out)} did not count.")
    check_memory(sum(registers[name].size for name in names), file.path)
    return np.hstack([registers[name] for name in names])


def _listed(names: Iterable[str]) -> str:
    return short_list(map(quoted, names))


def _others(registers: Iterable[str], names: Iterable[str]) -> list[str]:
    chosen = set(names)
    return [name for name in registers if name not in chosen]


def _listed_names(text: str, registers: Mapping[str, Bits]) -> list[str]:
    """Return the names in the user's list. A name may have commas of its own, as Cirq's q(0, 1) has."""
    names: list[str] = []
    pending: list[str] = []
    for piece in text.split(","):
        pending.append(piece)
        if (name := ",".join(pending).strip()) in registers:
            names.append(name)
            pending = []
    if pending:
        raise InputError(
            f"it has no register {quoted(pending[0].strip())}. For --registers, choose from {_listed(registers)}."
        )
    if len(set(names)) < len(names):
        raise InputError(f"--registers is {quoted(text)}, which names a register twice. Name each once.")
    return names


def _matched_names(registers: Mapping[str, Bits], file: ResultFile) -> list[str]:
    """Return the names of the circuit's registers in its order, or none if the file's names are not the circuit's."""
    matches = match_registers({name: bits.shape[1] for name, bits in registers.items()}, file)
    names = list(dict.fromkeys(name for match in matches for name in match))
    left_out = _others(registers, names)
    if not names or (left_out and not all(matches)):
        return []
    for (name, size), match in zip(file.reading.circuit_registers, matches, strict=True):
        if (n_bits := sum(registers[key].shape[1] for key in match)) > size:
            raise InputError(
                f"its register {quoted(name)} has {n_bits} bits, and the circuit's has {size}. Check that this is the "
                "circuit that was run, or give the order with --registers."
            )
    # Qiskit's measure_all adds a register of its own, and leaves those that the circuit already had at 0.
    if not any(registers[name].any() for name in names) and any(registers[name].any() for name in left_out):
        raise InputError(
            f"the circuit measures into {_listed(names)}, where this file has only 0s, unlike in {_listed(left_out)}. "
            "Choose with --registers."
        )
    return names


def _with_cirqs_numbers_ascending(registers: Mapping[str, Bits]) -> Mapping[str, Bits]:
    """Put m2 before m10. Cirq's OpenQASM declares such names in order, for the keys that are no valid names."""
    numbered = in_natural_order({name: bits for name, bits in registers.items() if re.fullmatch("m[0-9]+", name)})
    ascending = iter(numbered)
    names = [next(ascending) if name in numbered else name for name in registers]
    return {name: registers[name] for name in names}


def _has_other_keys(registers: Mapping[str, Bits], file: ResultFile) -> bool:
    """Return whether there is a circuit, and it has none of the result's names."""
    return bool(file.reading.circuit_qubits) and not any(
        name in registers for name, _ in file.reading.circuit_registers
    )


def _line_qubits(registers: Mapping[str, Bits]) -> list[int]:
    """Return the qubit of each column if all the keys are Cirq's defaults for a line, such as q(2),q(0). Else none."""
    if not all(map(_LINE_QUBITS_KEY.fullmatch, registers)):
        return []
    qubits = [int(number) for name in registers for number in re.findall("[0-9]+", name)]
    is_whole = len(set(qubits)) == len(qubits) == sum(bits.shape[1] for bits in registers.values())
    return qubits if is_whole and len(set(map(len, registers.values()))) == 1 else []


def _default_names(registers: Mapping[str, Bits], file: ResultFile, *, in_circuit_order: bool) -> list[str]:
    """Return the names in the file's order, without any unused registers that would make the rows too wide."""
    names = list(registers)
    used = [name for name in names if registers[name].any()]
    if sum(registers[name].shape[1] for name in used) == file.reading.expected_bits:
        names = used
    is_certain = in_circuit_order and len(file.reading.circuit_registers) <= 1
    if len(names) > 1 and not is_certain and not all(map(_QUBIT_KEY.fullmatch, names)):
        circuit_names = [name for name, _ in file.reading.circuit_registers]
        mismatch = f" The circuit has other names: {_listed(circuit_names)}." if circuit_names else ""
        file.notify(f"its bits were joined in the order {_listed(names)}.{mismatch} For another, pass --registers.")
    return names
