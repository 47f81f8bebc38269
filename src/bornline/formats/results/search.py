"""Finding the results in parsed JSON, however they are wrapped in lists and in other objects."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

from bornline.formats.results import (
    azure,
    braket,
    cirq_results,
    dimod,
    failures,
    ibm_sampler,
    ionq,
    pandas_tables,
    plain,
    pytket,
    qiskit_results,
    quantinuum,
)
from bornline.formats.results.parts import (
    ResultFile,
    ResultPart,
    SavedReadout,
    field,
    is_list_of,
    labelled_parts,
    refused_part,
)
from bornline.formats.results.surroundings import fields_in, fields_of_part
from bornline.runtime.errors import quoted, short_list

NO_COUNTS = 'it holds no counts. They look like {"0110": 12, "1011": 7}.'

# The formats before `failures` may have failed for only some of their circuits, so they look for that themselves.
_FORMATS = (cirq_results, qiskit_results, braket, failures, ibm_sampler, ionq, azure, pytket, quantinuum, dimod)
# The keys that lead to the results (in lower case), and those that state numbers. In each, an earlier key wins.
_WRAPPER_KEYS = (
    "counts",
    "measurementcounts",
    "measurement_counts",
    "results",
    "data",
    "result",
    "histogram",
    "__value__",
)
_N_BITS_KEYS = ("memory_slots", "num_clbits", "num_bits", "n_bits", "width", "num_qubits", "n_qubits", "qubits")
_N_SHOTS_KEYS = ("shots", "n_shots", "num_shots", "total_shots", "repetitions")
_NAME_LENGTH = 100  # each part has its own copy of the keys above it


def find_parts(content: Any, name: str = "") -> list[ResultPart]:
    """Return a part for each circuit's result in `content`, in the file's order. `name` has the keys above it."""
    if isinstance(content, list):
        return plain.find_parts(content) or _in_list(content, name[:_NAME_LENGTH])
    if not isinstance(content, dict):
        return []
    for module in _FORMATS:
        if parts := module.find_parts(content):
            return labelled_parts([("", parts)])
    content = pandas_tables.in_default_orient(content)
    parts = _in_object(content, name)
    fields = fields_in(content, has_one_part=len(parts) == 1) if parts else {}
    return [
        ResultPart(partial(_read_wrapped, part, content, partial(fields_of_part, fields, i, len(parts))), part.label)
        for i, part in enumerate(parts)
    ]


def _in_list(items: list[Any], name: str) -> list[ResultPart]:
    no_counts = refused_part(NO_COUNTS)
    parts = labelled_parts((_name_of(item), find_parts(item, name) or [no_counts]) for item in items)
    return parts if any(part.read is not no_counts.read for part in parts) else []


def _name_of(item: Any) -> str:
    name = field(item, "name")
    return name if isinstance(name, str) else ""


def _in_object(content: dict[Any, Any], name: str) -> list[ResultPart]:
    """Return the parts under the best known key of an object, or the object itself, or the parts under all its keys."""
    if columns := pandas_tables.table_columns(content):
        return plain.find_parts(columns)
    nested = {str(key): value for key, value in content.items() if _may_hold_results(value)}
    for key in [key for word in _WRAPPER_KEYS for key in nested if key.lower() == word]:
        if not is_list_of(nested[key], list) and (parts := find_parts(nested.pop(key), key)):
            others = [other for other, value in nested.items() if _has_bitstring_keys(value)]
            return [ResultPart(partial(_read_one_of, part, key, others), part.label) for part in parts]
    if parts := plain.find_parts(content, name):
        return parts
    return labelled_parts((key, find_parts(value, f"{name[:_NAME_LENGTH]} {key}")) for key, value in nested.items())


def _may_hold_results(value: Any) -> bool:
    """Return whether a value is an object, or a list of objects or of lists of shots. A flat list is too vague."""
    if is_list_of(value, list):
        return all(row and isinstance(row[0], str | list | dict) for row in value)
    return isinstance(value, dict) or is_list_of(value, dict)


def _has_bitstring_keys(content: Any) -> bool:
    keys = list(map(str, content)) if isinstance(content, dict) else []
    return bool(keys) and all(len(key) > 1 and not key.strip("01 ") for key in keys)


def _read_one_of(part: ResultPart, key: str, others: list[str], file: ResultFile) -> SavedReadout:
    if others:
        file.notify(f"the shots were read from {quoted(key)}, and not from {short_list(map(quoted, others))}.")
    return part.read(file)


def _read_wrapped(
    part: ResultPart, wrapper: dict[Any, Any], own_fields: Callable[[], dict[str, Any]], file: ResultFile
) -> SavedReadout:
    """Read a part with what an object around it states, such as its numbers of bits and shots. The innermost wins."""
    fields = own_fields()
    file = replace(file, surroundings={**fields, **file.surroundings, **fields})
    places = (field(wrapper, "metadata"), field(wrapper, "header"), wrapper)
    for key in reversed(_N_BITS_KEYS):
        for place in places:
            file = file.stating(bits=field(place, key))
    for key in reversed(_N_SHOTS_KEYS):
        for place in places:
            file = file.stating(shots=field(place, key))
    return part.read(file)
