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
from bornline.runtime.arrays import Bits
from bornline.runtime.errors import InputError, quoted, short_list

_SORT_KEY_DIGITS = 12
_QUBIT_KEY = re.compile(r"q\([0-9]+(, [0-9]+)?\)")  # Cirq's default key for one qubit on a line or a grid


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
    if file.reading.registers is not None:
        names = _listed_names(file.reading.registers, registers)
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
    matches = [_names_for(name, size, registers) for name, size in file.reading.circuit_registers]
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


def _names_for(name: str, size: int, registers: Mapping[str, Bits]) -> list[str]:
    """Return the names under which a result holds one of the circuit's registers.

    Cirq writes the key a to OpenQASM as the register m_a, and reads the register c as the keys c_0, c_1 and so on.
    """
    for spelling in (name, name.removeprefix("m_"), f"m_{name}"):
        if spelling in registers:
            return [spelling]
    return [key for index in range(size) if (key := f"{name}_{index}") in registers]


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
