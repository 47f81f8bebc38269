"""The fields that have a value for each row of plain shots: one may hold the counts, and several may hold the bits.

They are judged as the columns of a table are. Each is used, or named in a notice, or the same in all rows.
"""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from bornline.core.bits import bitstrings
from bornline.formats.cells import Column, is_bitstring
from bornline.formats.count_columns import (
    NO_COUNT_COLUMN,
    find_count_column,
    is_count_word,
    numbers_rows,
    real_count_column,
)
from bornline.formats.headers import COUNT_HEADERS, normalise_header
from bornline.formats.results.counts import whole_counts
from bornline.formats.results.parts import ResultFile, is_list_of
from bornline.formats.results.surroundings import check_bases, last_key
from bornline.runtime.arrays import Bits, Ints
from bornline.runtime.errors import InputError, quoted, short_list

_USUAL_COUNT_NAMES = ("count", "counts", "numoccurrences", *COUNT_HEADERS)  # an earlier name wins
_BIT_NAME = re.compile(r"(q|qubit|c|clbit|b|bit|m|meas|s|x|y|z|wire)[ _(\[]?([0-9]{1,6})[)\]]?", re.IGNORECASE)


def bit_names(names: Iterable[Any]) -> list[str]:
    """Return the names that number bits, such as q0 and q1, in that order. They must be several, with one word."""
    matches = [match for name in names if (match := _BIT_NAME.fullmatch(str(name)))]
    if len(matches) < 2 or len({match[1] for match in matches}) > 1:
        return []
    return [match[0] for match in sorted(matches, key=lambda match: int(match[2]))]


def counts_of_rows(
    bits: Bits, beside: Mapping[str, list[Any]], used: Sequence[Any], file: ResultFile, *, is_counted: bool = False
) -> Ints | None:
    """Return how often each row occurred, if some field says so.

    Args:
        bits: The rows.
        beside: The other lists in the object or the records that hold the rows.
        used: The lists that the rows were read from.
        file: The file, with the fields further away.
        is_counted: Whether the rows already have their counts, so that the fields need only be checked.
    """
    fields = _fields_by_row(beside, used, len(bits), file)
    for name, values in fields.items():
        check_bases(name, values, file)
    columns = {
        name: Column(file.path, name.rpartition(".")[2], range(1, len(bits) + 1), list(map(str, values)))
        for name, values in fields.items()
        if not isinstance(values[0], list | dict)
    }
    chosen = None if is_counted else _count_name(bits, dict(beside) | fields, columns, file)
    is_settled = is_counted or chosen is not None
    ignored = [
        name
        for name, column in columns.items()
        if name != chosen
        and len(set(column.cells)) > 1
        and not numbers_rows(column)
        and not (is_settled and is_count_word(column.name))
    ]
    if not is_settled:
        ignored += [name for name in beside if name not in columns and is_count_word(name)]
    if ignored and file.reading.count_column != NO_COUNT_COLUMN:
        advice = "" if is_settled else " Each row is one shot. To name their counts, pass --count-column."
        file.notify(f"{short_list(map(quoted, ignored))} did not count.{advice}")
    if chosen is None:
        return None
    return whole_counts(bitstrings(bits[:, :: file.reading.step]), fields.get(chosen) or beside[chosen], file)


def _fields_by_row(
    beside: Mapping[str, list[Any]], used: Sequence[Any], n_rows: int, file: ResultFile
) -> dict[str, list[Any]]:
    """Return each other list that has a value for every row. A list of objects gives one for each of their keys."""
    seen = set(map(id, used))
    fields: dict[str, list[Any]] = {}
    for name, values in (*beside.items(), *file.surroundings.items()):
        if not isinstance(values, list) or len(values) != n_rows or id(values) in seen or name in fields:
            continue
        seen.add(id(values))
        if is_list_of(values, dict):
            keys = [key for key in values[0] if all(key in item for item in values)]
            fields |= {f"{name}.{key}": [item[key] for item in values] for key in keys}
        else:
            fields[name] = values
    return fields


def _count_name(
    bits: Bits, lists: Mapping[str, list[Any]], columns: Mapping[str, Column], file: ResultFile
) -> str | None:
    """Return the name of the list of counts or shares, or None. `columns` are those with a value for each row."""
    wanted = file.reading.count_column
    if wanted == NO_COUNT_COLUMN:
        return None
    if wanted is not None:
        named = [wanted] if wanted in lists else [name for name in lists if last_key(name) == last_key(wanted)]
        if len(named) != 1:
            raise InputError(f"it has no single list {quoted(wanted)} beside its outcomes. Check --count-column.")
        return named[0]
    candidates = {name: column for name, column in columns.items() if _may_count(column.name, lists[name][0])}
    if usual := [name for word in _USUAL_COUNT_NAMES for name in lists if normalise_header(name) == word]:
        counts = candidates.pop(usual[0], None)
        is_whole = counts is not None and is_list_of(lists[usual[0]], int)
        return (real_count_column(counts, candidates) if counts and is_whole else None) or usual[0]
    if not candidates:
        return None
    return find_count_column(file.path, candidates, bitstrings(bits[:, :: file.reading.step]), bits.shape[1])


def _may_count(name: str, first: Any) -> bool:
    return type(first) in (int, float) or (is_count_word(name) and not (isinstance(first, str) and is_bitstring(first)))
