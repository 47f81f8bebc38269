"""dimod's `SampleSet.to_serializable()`, in which D-Wave's samples are saved.

The list `variable_labels` names each column. A packed row has 32 columns in each number, with the first lowest.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from bornline.formats.results.counts import whole_counts
from bornline.formats.results.parts import FixedOrder, ResultFile, ResultPart, SavedReadout, field, is_list_of
from bornline.formats.results.registers import in_natural_order
from bornline.formats.results.spellings import bits_of_lists
from bornline.formats.spins import bits_from_signs
from bornline.runtime.arrays import Bits, Ints
from bornline.runtime.errors import InputError, quoted, short_list

_FORMAT = "dimod sample set"
_ORDER = FixedOrder("the variables are sorted by their labels", "q0-first")
_WORD_BITS = 32


def find_parts(content: Any) -> list[ResultPart]:
    """Return the one part of a sample set."""
    return [ResultPart(partial(_read, content))] if field(content, "type") == "SampleSet" else []


def _read(sample_set: dict[str, Any], file: ResultFile) -> SavedReadout:
    labels, rows = sample_set["variable_labels"], sample_set["sample_data"]["data"]
    if not labels or not is_list_of(rows, list):
        raise InputError("this sample set has no samples as lists. Save it with to_serializable(use_bytes=False).")
    is_spin = sample_set["variable_type"] == "SPIN"
    if sample_set.get("sample_packed", True):
        if sample_set["variable_type"] not in ("SPIN", "BINARY"):
            raise InputError(f"its variables are {quoted(sample_set['variable_type'])}. They must be SPIN or BINARY.")
        bits = _unpack(rows, len(labels))
    else:
        bits = bits_of_lists([[_spin_as_bit(spin) for spin in row] for row in rows] if is_spin else rows)
    if len(set(map(str, labels))) != bits.shape[1] or len(labels) != bits.shape[1]:
        raise InputError(f"its samples have {bits.shape[1]} variables, and its labels do not name each once.")
    if is_spin:
        bits = bits_from_signs(bits == 1, file.reading.minus_one, file.path, as_data=True)
    return SavedReadout(_FORMAT, _by_label(bits, labels, file), _counts(sample_set["vectors"], rows, file), _ORDER)


def _spin_as_bit(spin: Any) -> int:
    if spin not in (1, -1):
        raise InputError(f"a spin is {quoted(spin)}. It must be ±1.")
    return int(spin == 1)


def _unpack(rows: list[list[Any]], n_bits: int) -> Bits:
    n_words = -(-n_bits // _WORD_BITS)
    for row in rows:
        if len(row) != n_words or not all(type(word) is int and word >> _WORD_BITS == 0 for word in row):
            raise InputError(f"a sample is {quoted(row)}, which is not {n_bits} packed variables. Save it again.")
    return np.unpackbits(np.array(rows, "<u4").view(np.uint8), axis=1, count=n_bits, bitorder="little")


def _by_label(bits: Bits, labels: list[Any], file: ResultFile) -> Bits | dict[str, Bits]:
    """Return the columns sorted by their labels. Unless those are 0, 1, 2 and so on, each is a register of its own."""
    if not is_list_of(labels, int):
        return in_natural_order({str(label): bits[:, [column]] for column, label in enumerate(labels)})
    columns = sorted(range(len(labels)), key=labels.__getitem__)
    if sorted(labels) == list(range(len(labels))) and file.reading.registers is None:
        return bits[:, columns]
    return {str(labels[column]): bits[:, [column]] for column in columns}


def _counts(vectors: dict[str, Any], rows: list[Any], file: ResultFile) -> Ints | None:
    name = file.reading.count_column or "num_occurrences"
    if name == "none":
        return None
    if name not in vectors:
        raise InputError(f"it has no vector {quoted(name)}. --count-column takes {short_list(map(quoted, vectors))}.")
    return whole_counts(rows, vectors[name]["data"], file)
