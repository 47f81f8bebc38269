"""Tables that pandas saves as JSON or prints with `to_dict`, such as the `data` of a Cirq result.

pandas puts each cell under the number of its row, as in {"m": {"0": 6, "1": 3, "2": 6}}. Counts of outcomes that are
numbers look just the same, so this module tells the two apart.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from bornline.formats.count_columns import is_count_word
from bornline.formats.results.parts import ResultFile, is_list_of
from bornline.formats.results.row_fields import bit_names
from bornline.runtime.errors import InputError, quoted, short_list

OUTCOME_NAMES = ("bitstring", "sample", "outcome", "state", "bits", "y")

_NAME_OF_COUNTS = re.compile("count|hist|freq", re.IGNORECASE)
_MIN_ROWS = 3  # the keys 0 and 1 are also the outcomes of one bit
_MANY_KEYS = 8
_MANY_MISSING_OUTCOMES = 4


def in_default_orient(content: dict[Any, Any]) -> dict[Any, Any]:
    """Return a table that was saved with orient="split" as one object for each column. Anything else is kept."""
    index, rows, names = content.get("index"), content.get("data"), content.get("columns")
    if not (isinstance(index, list) and isinstance(rows, list) and len(index) == len(rows) > 0):
        return content
    if content.keys() == {"name", "index", "data"}:  # a Series
        columns: dict[Any, Sequence[Any]] = {content["name"] or "": rows}
    elif (
        isinstance(names, list)
        and (len(names) == 1 or _has_counts(names) or bit_names(names))
        and is_list_of(rows, list)
    ):
        columns = dict(zip(names, zip(*rows, strict=True), strict=True))
    else:
        return content  # its rows are the shots, with a column for each bit
    keys = [label if isinstance(label, str | int) else str(label) for label in index]
    if len(set(keys)) < len(keys):
        raise InputError("its index repeats a label. Save the table again after reset_index().")
    return {str(name): dict(zip(keys, cells, strict=True)) for name, cells in columns.items()}


def _has_counts(names: list[Any]) -> bool:
    return len(names) == 2 and any(_NAME_OF_COUNTS.search(str(name)) for name in names)


def table_columns(content: dict[Any, Any]) -> dict[str, list[Any]]:
    """Return the columns of a table of outcomes that has an object for each column, or none for anything else.

    The outcomes get the name "outcome", unless they have one of the usual names.
    """
    objects = {str(name): cells for name, cells in content.items() if isinstance(cells, dict) and cells}
    for name, cells in objects.items():
        if name.lower() in OUTCOME_NAMES and is_list_of(list(cells.values()), str):
            return _in_order_of(cells, objects)
    first = next(iter(objects.values()), {})
    names = bit_names(objects)
    if names and all(_holds_bits(objects[name], objects[names[0]]) for name in names):
        return _in_order_of(objects[names[0]], objects)
    if len(objects) < 2 or not _has_row_numbers(first) or any(each.keys() != first.keys() for each in objects.values()):
        return {}
    return _with_named_outcomes(_in_order_of(first, objects))


def _holds_bits(cells: dict[Any, Any], rows: dict[Any, Any]) -> bool:
    return len(cells) >= _MIN_ROWS and cells.keys() == rows.keys() and all(bit in (0, 1, -1) for bit in cells.values())


def _in_order_of(rows: dict[Any, Any], objects: dict[str, dict[Any, Any]]) -> dict[str, list[Any]]:
    return {name: [cells[row] for row in rows] for name, cells in objects.items()}


def _has_row_numbers(cells: dict[Any, Any]) -> bool:
    """Return whether the keys are 0, 1, 2 and so on, in any order, since the rows may have been sorted."""
    return set(map(str, cells)) == set(map(str, range(len(cells))))


def _with_named_outcomes(columns: dict[str, list[Any]]) -> dict[str, list[Any]]:
    """Find the outcomes beside their counts, as `value_counts` gives them. Return none if all may be counts."""
    counts = {name: cells for name, cells in columns.items() if is_count_word(name) and name.lower() != "samples"}
    others = {name: cells for name, cells in columns.items() if name not in counts and is_list_of(cells, str | int)}
    totals = {sum(cells) if is_list_of(cells, int) else None for cells in (others | counts).values()}
    if not others or (len(totals) == 1 and None not in totals):  # each may count the same number of shots
        return {}
    outcomes = next(iter(others.values()))
    if len(outcomes) < _MIN_ROWS and (not counts or next(iter(columns)) in counts):
        return {}
    if counts and len(others) == 1 and len(set(outcomes)) == len(outcomes):
        return {"outcome": outcomes, **counts}
    if not counts and all(map(_may_count_all_outcomes, others.values())):
        return {}
    raise InputError(
        f"it looks like a table from pandas with the columns {short_list(map(quoted, columns))}, and it is not clear "
        "how they make up a shot. Save a Cirq result with cirq.to_json, or save counts under their bitstrings."
    )


def _may_count_all_outcomes(cells: list[Any]) -> bool:
    return is_list_of(cells, int) and len(cells).bit_count() == 1 and max(cells) >= len(cells)


def lists_shots(cells: dict[Any, Any], name: str, file: ResultFile) -> bool:
    """Return whether an object has each shot under its row number, and not each outcome's count.

    `name` has the keys above the object, if there are any. Raise InputError if the object may be either.
    """
    if _NAME_OF_COUNTS.search(name) or any(str(key) != str(row) for row, key in enumerate(cells)):
        return False
    values = list(cells.values())
    if is_list_of(values, str):
        return all(len(value) > 1 and not value.strip("01 ") for value in values)
    n_bits = file.reading.bits or file.stated_bits or file.reading.expected_bits
    if n_bits is None or len(values) < (_MIN_ROWS if n_bits == 1 else 2):
        return False
    if not all(type(value) is int and value >= 0 and value.bit_length() <= n_bits for value in values):
        return False
    n_shots = file.reading.total_shots or file.stated_shots
    if n_shots == sum(values):
        return False
    if n_shots == len(values) or (len(values) - 1).bit_length() > n_bits:  # there are more rows than outcomes
        return True
    question = (
        f"its keys run from 0 to {len(values) - 1}, so they may be outcomes with their counts, or the row numbers "
        "that pandas puts before each shot."
    )
    if not name and not _look_like_rows(values, n_bits):
        file.notify(f"{question} They were read as outcomes. For rows, pass --total-shots {len(values)}.")
        return False
    raise InputError(
        f"{question} Pass --total-shots {sum(values)} for counts, or --total-shots {len(values)} for rows."
    )


def _look_like_rows(values: list[int], n_bits: int) -> bool:
    """Return whether counts would be odd, because they would have many outcomes in a row and none of those above.

    That is natural if the highest bits are idle, unless the values themselves span the width, as shots do.
    """
    n_keys = len(values)
    if n_keys < _MANY_KEYS or (n_keys + _MANY_MISSING_OUTCOMES - 1).bit_length() > n_bits:
        return False
    return n_keys.bit_count() > 1 or max(values).bit_length() == n_bits
