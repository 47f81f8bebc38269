"""Counts and lists of shots in no vendor's format, as people save them from their own programs.

Counts are an object such as {"0110": 12, "1011": 7}. A list has an outcome for each shot, or pairs of an outcome and
its count. Lists may also stand side by side under names, as the columns of a table or as a circuit's registers.
"""

from __future__ import annotations

import re
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from bornline.formats.results import quantinuum
from bornline.formats.results.counts import split_histogram, whole_counts
from bornline.formats.results.pandas_tables import OUTCOME_NAMES, lists_shots
from bornline.formats.results.parts import FixedOrder, ResultFile, ResultPart, SavedReadout, is_list_of
from bornline.formats.results.registers import in_natural_order
from bornline.formats.results.row_fields import bit_names, counts_of_rows
from bornline.formats.results.spellings import bits_as_written, bits_or_signs
from bornline.formats.results.surroundings import notify_stated_basis, with_stated_order
from bornline.runtime.arrays import Bits
from bornline.runtime.errors import InputError, quoted, short_list

# The names, in lower case, of a list of outcomes that is no register. An earlier name wins.
SHOT_LIST_NAMES = (
    *("bitstrings", "samples", "memory", "measurements", "outcomes", "readouts", "states", "shots", "results", "data"),
    *OUTCOME_NAMES,
)
_NUMBERED_ORDER = FixedOrder("the names of the fields number the bits", "q0-first")
_LOOKS_LIKE_OUTCOME = re.compile(r"\s*+0[xXb]\w*+\s*+|[-+0-9()\[\],._\s]++")
_LOOKS_LIKE_BITS = re.compile(r"0x[0-9a-fA-F]+|[01][01 ]*")


def find_parts(content: Any, name: str = "") -> list[ResultPart]:
    """Return the one part that `content` is, or none if it is not counts or shots itself. `name` has its keys."""
    if isinstance(content, dict):
        if any(_LOOKS_LIKE_OUTCOME.fullmatch(str(key)) and not _is_container(value) for key, value in content.items()):
            return [ResultPart(partial(_read_counts, content, name))]
        columns = _columns_of(content)
        return (
            [ResultPart(partial(_read_columns, columns, []))]
            if _outcome_columns(columns) or _bit_columns(columns)
            else []
        )
    if is_list_of(content, dict) and _is_record(content[0]):
        return [ResultPart(partial(_read_records, content))]
    if is_list_of(content, list) and all(map(_is_counted_outcome, content)):
        return [ResultPart(partial(_read_pairs, content))]
    if isinstance(content, list) and content and _is_outcome(content[0]):
        return [ResultPart(partial(_read_list, content, {}, [content]))]
    return []


def _is_container(value: Any) -> bool:
    return isinstance(value, list | dict)


def _is_outcome(value: Any) -> bool:
    """Return whether a value could be one shot: text, a number, or a list of single bits or of numbers."""
    if isinstance(value, list):
        return is_list_of(value, int | float) or (len(value) > 1 and all(bit in ("0", "1") for bit in value))
    return isinstance(value, str | int)


def _is_counted_outcome(pair: list[Any]) -> bool:
    return len(pair) == 2 and isinstance(pair[0], str | list) and isinstance(pair[1], int | float)


def _is_record(item: dict[Any, Any]) -> bool:
    """Return whether an object is one row of a table, such as {"bitstring": "01", "count": 7}."""
    has_outcome = any(str(key).lower() in OUTCOME_NAMES and _has_bits([value]) for key, value in item.items())
    has_bit_fields = bool(_bit_columns({str(key): [value] for key, value in item.items()}))
    return (has_outcome or has_bit_fields) and not any(isinstance(value, dict) for value in item.values())


def _has_bits(shots: list[Any]) -> bool:
    """Return whether a list starts with a bitstring, or with a list of bits or of ±1."""
    first = shots[0]
    if isinstance(first, list):
        return _is_outcome(first) and all(value in (0, 1, -1, "0", "1") for value in first)
    return isinstance(first, str) and bool(_LOOKS_LIKE_BITS.fullmatch(first))


def _columns_of(content: dict[Any, Any]) -> dict[str, list[Any]]:
    return {str(name): _without_single_axis(rows) for name, rows in content.items() if isinstance(rows, list) and rows}


def _without_single_axis(rows: list[Any]) -> list[Any]:
    """Return one of Cirq's records, which has the shape (shots, 1, bits), as (shots, bits). Other lists are kept."""
    is_record = all(isinstance(row, list) and len(row) == 1 and isinstance(row[0], list) for row in rows)
    return [row[0] for row in rows] if is_record else rows


def _outcome_columns(columns: dict[str, list[Any]]) -> list[str]:
    """Return the names of the lists that hold outcomes, with the usual names for a list of shots first."""
    usual = [name for word in SHOT_LIST_NAMES for name in columns if name.lower() == word]
    usual = [name for name in usual if _is_outcome(columns[name][0])]
    with_bits = [name for name in dict.fromkeys([*usual, *columns]) if _has_bits(columns[name])]
    return with_bits or [name for name in usual if name.lower() != "shots"][:1]


def _bit_columns(columns: dict[str, list[Any]]) -> list[str]:
    """Return the names of the lists that each hold one bit of every shot, such as q0 and q1, in order."""
    names = bit_names(columns)
    return names if all(columns[name][0] in (0, 1, -1) for name in names) else []


def _as_stated(file: ResultFile, outcome: Any) -> ResultFile:
    """Return the file with what its other fields state about outcomes like this one."""
    notify_stated_basis(file)
    return with_stated_order(file, has_lists=isinstance(outcome, list))


def _read_counts(counts: dict[Any, Any], name: str, file: ResultFile) -> SavedReadout:
    first = str(next(iter(counts)))
    file = _as_stated(file, [first] if first.startswith(("(", "[")) else first)
    if lists_shots(counts, name, file):
        bits = bits_as_written(list(counts.values()), file)
        return SavedReadout("pandas column of shots", bits, stated_shots=file.stated_shots)
    outcomes, count = split_histogram(counts, file)
    return SavedReadout("counts", bits_as_written(outcomes, file), count, stated_shots=file.stated_shots)


def _read_pairs(pairs: list[list[Any]], file: ResultFile) -> SavedReadout:
    outcomes, weights = map(list, zip(*pairs, strict=True))
    file = _as_stated(file, outcomes[0])
    bits = _bits_of_rows(outcomes, file)
    counts_of_rows(bits, {}, [pairs], file, is_counted=True)
    return SavedReadout("counts", bits, whole_counts(outcomes, weights, file), stated_shots=file.stated_shots)


def _read_list(outcomes: list[Any], beside: dict[str, list[Any]], used: list[Any], file: ResultFile) -> SavedReadout:
    file = _as_stated(file, outcomes[0])
    bits = _bits_of_rows(outcomes, file)
    count = counts_of_rows(bits, beside, used, file)
    return SavedReadout("list of shots" if count is None else "counts", bits, count, stated_shots=file.stated_shots)


def _bits_of_rows(outcomes: list[Any], file: ResultFile) -> Bits:
    if file.reading.bits is None and file.reading.expected_bits != 1 and all(value in (0, 1) for value in outcomes):
        raise InputError(
            "it holds a flat list of 0s and 1s, which may be one shot or many. Save a list for each shot, or pass "
            "--bits 1."
        )
    return bits_as_written(outcomes, file)


def _read_records(records: list[dict[Any, Any]], file: ResultFile) -> SavedReadout:
    for number, record in enumerate(records):
        if record.keys() != records[0].keys():
            raise InputError(f"item {number} has other keys than the first: {quoted(record)}. Give all the same keys.")
    return _read_columns({str(name): [record[name] for record in records] for name in records[0]}, [records], file)


def _read_columns(columns: dict[str, list[Any]], sources: list[Any], file: ResultFile) -> SavedReadout:
    """Read lists that stand side by side. `sources` has the list of records that they come from, if they do."""
    outcome_names = _outcome_columns(columns)
    names = outcome_names or _bit_columns(columns)
    beside = {name: columns[name] for name in sorted(columns.keys() - set(names))}
    used = [*sources, *(columns[name] for name in names)]
    if not outcome_names:
        readout = _read_bit_columns([columns[name] for name in names], file)
    elif _are_registers(names, columns, file):
        readout = _read_registers({name: columns[name] for name in names}, _as_stated(file, columns[names[0]][0]))
    else:
        if len(names) > 1:
            file.notify(
                f"the shots were read from {quoted(names[0])}, and not from {short_list(map(quoted, names[1:]))}."
            )
        return _read_list(columns[names[0]], beside, used, file)
    blocks = list(readout.bits.values()) if isinstance(readout.bits, dict) else [readout.bits]
    rows = np.hstack([block for block in blocks if len(block) == len(columns[names[0]])])
    return replace(readout, count=counts_of_rows(rows, beside, used, file), stated_shots=file.stated_shots)


def _are_registers(names: list[str], columns: dict[str, list[Any]], file: ResultFile) -> bool:
    """Return whether these lists of outcomes are a circuit's registers, and not one list of shots with others."""
    first = names[0]
    circuit_names = {name for name, _ in file.reading.circuit_registers}
    is_usual = first.lower() in SHOT_LIST_NAMES and first not in circuit_names
    if is_usual and "x" in names and "x" not in circuit_names:
        raise InputError("it has inputs x, which are read only from a table. Save it as CSV.")
    others = [name for name in names[1:] if name.lower() not in SHOT_LIST_NAMES]
    return not is_usual or any(len(columns[name]) == len(columns[first]) for name in others)


def _read_bit_columns(columns: list[list[Any]], file: ResultFile) -> SavedReadout:
    if len(set(map(len, columns))) > 1:
        raise InputError("its lists for single bits differ in length. Give each a value for every shot.")
    notify_stated_basis(file)
    bits = bits_or_signs(list(map(list, zip(*columns, strict=True))), file)
    return SavedReadout("table with a field for each bit", bits, order=_NUMBERED_ORDER)


def _read_registers(shots: dict[str, list[Any]], file: ResultFile) -> SavedReadout:
    """Read a list of shots under each register's name. Only Quantinuum and Qiskit give those as bitstrings."""
    if all(is_list_of(rows, str) for rows in shots.values()):
        if file.reading.bit_order != "q0-last":
            file.notify(
                f"the strings under {short_list(map(quoted, shots))} were read as Quantinuum's registers, with bit 0 "
                "last. If bit 0 is first, save them as a plain list."
            )
        return quantinuum.read_registers(shots, file)
    registers = {name: bits_as_written(rows, file) for name, rows in shots.items()}
    return SavedReadout("list of shots for each register", in_natural_order(registers))
