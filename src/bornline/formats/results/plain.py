"""Counts and lists of shots in no vendor's format, as people save them from their own programs.

Counts are an object such as {"0110": 12, "1011": 7}. A list has an outcome for each shot, or pairs of an outcome and
its count. Lists may also stand side by side under names, as the columns of a table or as a circuit's registers.
"""

from __future__ import annotations

import re
from dataclasses import replace
from functools import partial
from typing import Any

from bornline.formats.count_columns import NO_COUNT_COLUMN, is_count_word
from bornline.formats.results import quantinuum
from bornline.formats.results.counts import split_histogram, whole_counts
from bornline.formats.results.pandas_tables import OUTCOME_NAMES, lists_shots
from bornline.formats.results.parts import ResultFile, ResultPart, SavedReadout, is_list_of
from bornline.formats.results.registers import in_natural_order
from bornline.formats.results.spellings import bits_as_written
from bornline.runtime.errors import InputError, quoted, short_list

# The names, in lower case, of a list of outcomes that is no register. An earlier name wins.
SHOT_LIST_NAMES = (
    *("bitstrings", "samples", "memory", "measurements", "outcomes", "readouts", "states", "shots", "results", "data"),
    *OUTCOME_NAMES,
)
_LOOKS_LIKE_OUTCOME = re.compile(r"\s*+0[xXb]\w*+\s*+|[-+0-9()\[\],._\s]++")
_LOOKS_LIKE_BITS = re.compile(r"0x[0-9a-fA-F]+|[01][01 ]*")


def find_parts(content: Any, name: str = "") -> list[ResultPart]:
    """Return the one part that `content` is, or none if it is not counts or shots itself. `name` has its keys."""
    if isinstance(content, dict):
        if any(_LOOKS_LIKE_OUTCOME.fullmatch(str(key)) and not _is_container(value) for key, value in content.items()):
            return [ResultPart(partial(_read_counts, content, name))]
        columns = _columns_of(content)
        return [ResultPart(partial(_read_columns, columns))] if _outcome_columns(columns) else []
    if is_list_of(content, dict) and _is_record(content[0]):
        return [ResultPart(partial(_read_records, content))]
    if is_list_of(content, list) and all(map(_is_counted_outcome, content)):
        return [ResultPart(partial(_read_rows, [pair[0] for pair in content], [pair[1] for pair in content]))]
    if isinstance(content, list) and content and _is_outcome(content[0]):
        return [ResultPart(partial(_read_rows, content, None))]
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
    return has_outcome and not any(isinstance(value, dict) for value in item.values())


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


def _read_counts(counts: dict[Any, Any], name: str, file: ResultFile) -> SavedReadout:
    if lists_shots(counts, name, file):
        bits = bits_as_written(list(counts.values()), file)
        return SavedReadout("pandas column of shots", bits, stated_shots=file.stated_shots)
    outcomes, count = split_histogram(counts, file)
    return SavedReadout("counts", bits_as_written(outcomes, file), count, stated_shots=file.stated_shots)


def _read_rows(outcomes: list[Any], weights: list[Any] | None, file: ResultFile) -> SavedReadout:
    if file.reading.bits is None and file.reading.expected_bits != 1 and all(value in (0, 1) for value in outcomes):
        raise InputError(
            "it holds a flat list of 0s and 1s, which may be one shot or many. Save a list for each shot, or pass "
            "--bits 1."
        )
    count = None if weights is None else whole_counts(outcomes, weights, file)
    kind = "list of shots" if weights is None else "counts"
    return SavedReadout(kind, bits_as_written(outcomes, file), count, stated_shots=file.stated_shots)


def _read_records(records: list[dict[Any, Any]], file: ResultFile) -> SavedReadout:
    for number, record in enumerate(records):
        if record.keys() != records[0].keys():
            raise InputError(f"item {number} has other keys than the first: {quoted(record)}. Give all the same keys.")
    return _read_columns({str(name): [record[name] for record in records] for name in records[0]}, file)


def _read_columns(columns: dict[str, list[Any]], file: ResultFile) -> SavedReadout:
    names = _outcome_columns(columns)
    first = names[0]
    circuit_names = {name for name, _ in file.reading.circuit_registers}
    is_usual = first.lower() in SHOT_LIST_NAMES and first not in circuit_names
    if is_usual and "x" in names and "x" not in circuit_names:
        raise InputError("it has inputs x, which are read only from a table. Save it as CSV.")
    others = [name for name in names[1:] if name.lower() not in SHOT_LIST_NAMES]
    has_registers = not is_usual or any(len(columns[name]) == len(columns[first]) for name in others)
    if not has_registers and len(names) > 1:
        file.notify(f"the shots were read from {quoted(first)}, and not from {short_list(map(quoted, names[1:]))}.")
    weights = _weights({name: column for name, column in columns.items() if name not in names}, columns[first], file)
    if not has_registers:
        return _read_rows(columns[first], weights, file)
    count = None if weights is None else whole_counts(columns[first], weights, file)
    readout = _read_registers({name: columns[name] for name in names}, file)
    return replace(readout, count=count, stated_shots=file.stated_shots)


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


def _weights(others: dict[str, list[Any]], outcomes: list[Any], file: ResultFile) -> list[Any] | None:
    """Return the list that says how often each outcome occurred, if one of the lists beside the outcomes does."""
    wanted = file.reading.count_column
    if wanted == NO_COUNT_COLUMN:
        return None
    if wanted is not None:
        if wanted not in others:
            raise InputError(f"it has no list {quoted(wanted)} beside its outcomes. Check --count-column.")
        return others[wanted]
    named = [name for name in others if is_count_word(name)]
    if len(named) > 1:  # counts may come with their shares
        named = [name for name in named if is_list_of(others[name], int)] or named
    if len(named) > 1:
        raise InputError(f"any of {short_list(map(quoted, named))} may hold its counts. Choose with --count-column.")
    if named:
        if named[0].lower() not in ("count", "counts", "num_occurrences"):
            file.notify(
                f"{quoted(named[0])} was taken to say how often each outcome occurred. If it does not, pass "
                f"--count-column {NO_COUNT_COLUMN}."
            )
        return others[named[0]]
    numeric = [
        name for name, values in others.items() if len(values) == len(outcomes) and is_list_of(values, int | float)
    ]
    if numeric:
        file.notify(
            f"each outcome was counted once, and {short_list(map(quoted, numeric))} did not count. To name the counts, "
            "pass --count-column."
        )
    return None
