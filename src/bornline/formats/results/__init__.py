"""Reading samples in the forms that other tools save: JSON counts, JSON lists of shots, Cirq results and NumPy arrays.

Counts are a JSON object from each outcome to its number of shots, such as {"0110": 12, "1011": 7}. Vendors' SDKs
spell the outcomes in several ways, and often wrap the counts in other objects.
"""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from bornline.core.reading_settings import Reading
from bornline.core.samples import Samples
from bornline.formats.documents import is_cirq_json, read_json
from bornline.formats.file_shots import FileShots
from bornline.formats.files import PathLike, extension, prefix_errors
from bornline.formats.limits import MAX_BITS, MAX_COUNT
from bornline.formats.outcomes import parse_outcomes
from bornline.runtime.errors import InputError, quoted, short_list

# The keys under which SDKs put the counts (in lower case) and the number of bits. In both, an earlier key wins.
_WRAPPER_KEYS = ("counts", "measurementcounts", "measurement_counts", "results", "data")
_N_BITS_KEYS = ("memory_slots", "num_clbits", "num_bits", "n_bits", "width", "num_qubits", "n_qubits")
_SORT_KEY_DIGITS = 12


def is_model(content: Any) -> bool:
    """Return whether parsed JSON has the key `kind`, as a model's file does and a file of samples does not."""
    return isinstance(content, dict) and "kind" in content


def is_result_file(path: PathLike) -> bool:
    """Return whether a file is one for `read_result`, and not a table or an array."""
    return extension(path) == ".json"


def read_result(path: PathLike, reading: Reading) -> FileShots:
    """Read the shots in a file for which `is_result_file` is true."""
    rows = read_json_samples(path, reading.bits)
    return FileShots(
        "counts or shots, as JSON", Samples(rows.y[:, :: reading.step], count=rows.count if rows.counted else None)
    )


def read_json_samples(path: PathLike, bits: int | None) -> Samples:
    """Read counts, a list of shots or a Cirq result. `bits` is the number of bits in a hexadecimal outcome."""
    content = read_json(path)
    with prefix_errors(path):
        if is_model(content):
            raise InputError("this is a model, not samples. `bornline sample` draws samples from it.")
        while _is_redundant_list(content):
            content = content[0]
        if is_cirq_json(content):
            return _samples_from_cirq(content)
        if _is_list_of(content, str):
            return Samples(parse_outcomes(content, bits, path))
        if _is_list_of_bit_lists(content):
            outcomes = [",".join(f"{bit:d}" for bit in shot) for shot in content]
            return Samples(parse_outcomes(outcomes, bits, path))
        return _samples_from_counts(content, bits, path)


def _is_list_of(content: Any, item_type: type) -> bool:
    """Return whether `content` is a list that is not empty, and whose items all have this type."""
    return isinstance(content, list) and len(content) > 0 and all(isinstance(item, item_type) for item in content)


def _is_list_of_bit_lists(content: Any) -> bool:
    """Return whether `content` has a list of integers for each shot, such as [[0, 1], [1, 1]]."""
    return _is_list_of(content, list) and all(_is_list_of(shot, int) for shot in content)


def _is_redundant_list(content: Any) -> bool:
    """Return whether `content` is a list around one result, as from a batch of one circuit, and is not one shot."""
    return (
        isinstance(content, list)
        and len(content) == 1
        and isinstance(content[0], list | dict)
        and not _is_list_of_bit_lists(content)
    )


def _samples_from_counts(content: Any, bits: int | None, path: PathLike) -> Samples:
    """Return one row per outcome, with its count. The rows are sorted by the text of their keys."""
    counts, stated_bits = _unwrap_counts(content)
    outcomes = sorted(counts)
    for outcome in outcomes:
        count = counts[outcome]
        if type(count) not in (int, float) or not 0 <= count <= MAX_COUNT or count % 1 != 0:
            message = f"the count of {quoted(outcome)} is {quoted(count)}. It must be a whole number of shots"
            if type(count) is float and 0 < count < 1:
                message += ": frequencies do not say how many there were"
            raise InputError(f"{message}.")
    y = parse_outcomes(outcomes, bits or stated_bits, path)
    return Samples(y, count=np.array([counts[outcome] for outcome in outcomes], np.int64))


def _unwrap_counts(content: Any) -> tuple[dict[str, Any], int | None]:
    """Return the counts inside an SDK's wrappers, and the number of bits from the innermost wrapper that states it."""
    n_bits = None
    while True:
        if isinstance(content, list) and len(content) > 1 and isinstance(content[0], dict):
            raise InputError(f"it holds the results of {len(content)} circuits. Save one to a file.")
        if isinstance(content, list) and len(content) == 1:
            content = content[0]
        if not isinstance(content, dict) or not content:
            raise InputError('it holds no counts. They look like {"0110": 12, "1011": 7}.')
        n_bits = _stated_n_bits(content) or n_bits
        key = _wrapper_key(content)
        if key is None:
            return content, n_bits
        content = content[key]


def _stated_n_bits(wrapper: dict[str, Any]) -> int | None:
    """Return the number of bits that a JSON object states, itself or in its `header`, or None."""
    header = wrapper["header"] if isinstance(wrapper.get("header"), dict) else {}
    for key in _N_BITS_KEYS:
        for value in (wrapper.get(key), header.get(key)):
            if type(value) is int and 0 < value <= MAX_BITS:
                return value
    return None


def _wrapper_key(content: dict[str, Any]) -> str | None:
    """Return the key of a JSON object that leads to the counts, or None if it has no such key."""
    for known_key in _WRAPPER_KEYS:
        for key in content:
            if key.lower() == known_key:
                return key
    return None


def _samples_from_cirq(content: dict[str, Any]) -> Samples:
    """Return the shots of a Cirq result, with the bits of all its measurement keys side by side."""
    import cirq

    from bornline.formats.cirq_json import build_cirq_object, explain_cirq_errors

    result = build_cirq_object(content)
    with explain_cirq_errors():
        if not isinstance(result, cirq.Result) or not result.records:
            raise InputError(
                f"it holds a {type(result).__name__} with no measurements. Save a result with cirq.to_json."
            )
        # Each record has the shape (shots, times that its key is measured, qubits).
        repeated_keys = [quoted(key) for key, record in result.records.items() if record.shape[1] != 1]
        if repeated_keys:
            raise InputError(
                f"the keys {short_list(repeated_keys)} are measured more than once. Give each measurement its own."
            )
        keys = sorted(result.records, key=_natural_sort_key)
        return Samples(np.hstack([result.records[key][:, 0] for key in keys]))


def _natural_sort_key(name: str) -> str:
    """Return a name with its numbers padded with zeros, so that q2 sorts before q10."""
    return re.sub(r"[0-9]+", lambda number: number[0].zfill(_SORT_KEY_DIGITS), name)
