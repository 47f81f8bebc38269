"""Probabilities and amplitudes in JSON, in Python's printed dicts and lists, and in NumPy's files."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Sequence
from typing import Any

import numpy as np

from bornline.core.ideals import ProbabilityTable
from bornline.core.reading_settings import Reading
from bornline.formats.arrays import array_names, read_array
from bornline.formats.documents import read_json
from bornline.formats.files import PathLike
from bornline.formats.headers import normalise_header
from bornline.formats.ideals.distributions import (
    IMAGINARY_NAMES,
    OUTCOME_NAMES,
    REAL_NAMES,
    Meaning,
    as_numbers,
    dense_ideal,
    listed_ideal,
    meaning_of,
)
from bornline.formats.ideals.keys import outcome_bits
from bornline.formats.limits import check_memory
from bornline.formats.reprs.values import PrintedObject, parse_value
from bornline.formats.text import read_text
from bornline.runtime.errors import InputError, TooLargeError, quoted, short_list
from bornline.runtime.notices import notify

_WIDTH_NAMES = ("memoryslots", "numclbits", "numbits", "nbits", "width", "numqubits", "nqubits", "qubits", "n")
_NEUTRAL_NAMES = ("ideal", "state", "values", "data")  # these hold the numbers, but do not say what they are
_BYTES_PER_OBJECT = 64  # an estimate, for the memory limit
_NAME = re.compile(r"[^\W\d]")  # the start of a key that is a word, and so no outcome


def read_document(path: PathLike) -> Any:
    """Return the content of a .json file, which may also hold a dict as Python prints it."""
    try:
        return read_json(path)
    except TooLargeError:
        raise
    except InputError:
        text = read_text(path)
        if not re.match(r"""\s*\{\s*(?:'[01]|np\.|[0-9(])""", text):
            raise
    return parse_value(text, path)


def ideal_in_arrays(path: PathLike, reading: Reading) -> ProbabilityTable:
    """Read an .npy file, or an .npz file, whose arrays are named as the keys of a JSON file would be."""
    names = array_names(path)
    if not names:
        return dense_ideal(read_array(path), None, path, reading)
    return _ideal_in_parts(names, lambda name: read_array(path, name), path, reading)


def ideal_in_document(content: Any, path: PathLike, reading: Reading) -> ProbabilityTable:
    """Return the distribution in parsed JSON, or in a parsed print."""
    if isinstance(content, PrintedObject) and content.name == "Statevector" and content.arguments:
        if reading.bit_order != "q0-last":
            notify(f"{path} was read with qubit 0 first, but Qiskit puts it last. Pass --ideal-bit-order q0-last.")
        return _ideal_in_values(content.arguments[0], "amplitudes", None, path, reading)
    while isinstance(content, list) and len(content) == 1 and isinstance(content[0], dict):
        content = content[0]  # from a batch of one circuit
    if isinstance(content, list) and content and all(isinstance(row, dict) for row in content):
        content = _as_columns(content)
    if isinstance(content, dict) and content:
        has_names = all(isinstance(key, str) and _NAME.match(key) for key in content)
        if has_names or reading.part in content:
            return _ideal_in_parts(list(map(str, content)), content.get, path, reading)
    return _ideal_in_values(content, None, None, path, reading)


def _as_columns(rows: list[dict[Any, Any]]) -> dict[Any, list[Any]]:
    """Return records such as {"bitstring": "01", "p": 0.5} as one list for each key."""
    if any(row.keys() != rows[0].keys() or not all(_NAME.match(str(key)) for key in row) for row in rows):
        raise InputError(f"it holds {len(rows):,} objects, and not one distribution. Save each in its own file.")
    return {key: [row[key] for row in rows] for key in rows[0]}


def _ideal_in_parts(names: list[str], load: Callable[[str], Any], path: PathLike, reading: Reading) -> ProbabilityTable:
    """Return the distribution among named parts. `load` returns the part with a given name."""
    value_names = _value_names(names, reading.part)
    outcome_name = _find(names, OUTCOME_NAMES)
    width_name = _find(names, _WIDTH_NAMES)
    used = (*value_names, outcome_name, width_name)
    if reading.part is None and (ignored := [quoted(name) for name in names if name not in used]):
        notify(f"{path}: read {quoted(value_names[0])}, and ignored {short_list(ignored, 6)}.")

    values = load(value_names[0])
    meaning = meaning_of(value_names[0])
    if len(value_names) == 2:
        real, imaginary = _as_array(values), _as_array(load(value_names[1]))
        if real.shape != imaginary.shape or not {real.dtype.kind, imaginary.dtype.kind} <= set("iuf"):
            raise InputError(f"{short_list(map(quoted, value_names))} must be equally many real numbers.")
        values = real + 1j * imaginary
    width = _plain(load(width_name), path) if width_name else None
    width = width if type(width) is int else None
    if outcome_name is None:
        return _ideal_in_values(values, meaning, width, path, reading)
    outcomes, values = _plain(load(outcome_name), path), _plain(values, path)
    if not (isinstance(outcomes, list) and isinstance(values, list) and len(outcomes) == len(values) > 0):
        raise InputError(f"{quoted(outcome_name)} and {quoted(value_names[0])} must be lists of the same length.")
    return listed_ideal(outcome_bits(outcomes, width, path), as_numbers(values), meaning, path, reading)


def _find(names: Sequence[str], wanted: Collection[str]) -> str | None:
    """Return the name that is a spelling of the earliest word in `wanted`, or None."""
    name_by_word = {normalise_header(name): name for name in names}
    return next((name_by_word[word] for word in wanted if word in name_by_word), None)


def _value_names(names: list[str], part: str | None) -> list[str]:
    """Return the name of the part that holds the values, or the names of their real and imaginary parts."""
    listed = short_list(map(quoted, names), 6)
    if part is not None:
        if part not in names:
            raise InputError(f"it has no {quoted(part)}, but only {listed}. Correct --ideal-part.")
        return [part]
    real, imaginary = _find(names, REAL_NAMES), _find(names, IMAGINARY_NAMES)
    if real and imaginary:
        return [real, imaginary]
    candidates = [name for name in names if meaning_of(name)]
    candidates = candidates or [name for name in names if len(names) == 1 or normalise_header(name) in _NEUTRAL_NAMES]
    if len(candidates) != 1:
        raise InputError(
            f"it has {listed}, and it is not clear which holds the probabilities or amplitudes. "
            'Name that with --ideal-part. A model needs the key "kind".'
        )
    return candidates


def _plain(value: Any, path: PathLike) -> Any:
    """Return an array as Python's own lists, numbers and texts, and any other value as it is."""
    if not isinstance(value, np.ndarray):
        return value
    check_memory(_BYTES_PER_OBJECT * value.size, path)
    return value.tolist()


def _ideal_in_values(
    values: Any, meaning: Meaning, width: int | None, path: PathLike, reading: Reading
) -> ProbabilityTable:
    """Return the distribution in a dict by outcome, a list of outcomes with their values, or all 2^n values."""
    if isinstance(values, list) and len(values) == 1 and isinstance(values[0], dict):
        values = values[0]
    if isinstance(values, dict) and values:
        outcomes, numbers = list(values), list(values.values())
    elif isinstance(values, list) and values and all(map(_is_outcome_with_value, values)):
        outcomes, numbers = [row[0] for row in values], [row[1] if len(row) == 2 else row[1:] for row in values]
    else:
        return dense_ideal(_as_array(values), meaning, path, reading)
    return listed_ideal(outcome_bits(outcomes, width, path), as_numbers(numbers), meaning, path, reading)


def _is_outcome_with_value(row: Any) -> bool:
    return isinstance(row, list) and len(row) in (2, 3) and isinstance(row[0], str) and "j" not in row[0]


def _as_array(values: Any) -> np.ndarray:
    """Return an array as it is, and lists of numbers, nested to any depth, as an array."""
    if isinstance(values, np.ndarray):
        return values
    if not isinstance(values, list) or not values:
        raise InputError(
            f"it holds {quoted(values)}. An ideal is a model, a circuit, a list of 2^n probabilities or amplitudes, "
            'or a dict such as {"00": 0.5, "11": 0.5}.'
        )
    shape = [len(values)]
    while values and all(isinstance(row, list) and len(row) == len(values[0]) for row in values):
        shape.append(len(values[0]))
        values = [value for row in values for value in row]
    if not values or 2 ** (len(shape) - 2) > len(values):
        raise InputError("its lists are empty, or nested without need. Save one list of 2^n numbers.")
    return as_numbers(values).reshape(shape)
