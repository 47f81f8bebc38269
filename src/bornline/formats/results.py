"""Reading samples in the forms that other tools save: JSON counts, JSON lists of shots, Cirq results and NumPy arrays.

Counts are a JSON object from each outcome to its number of shots, such as {"0110": 12, "1011": 7}. Vendors' SDKs
spell the outcomes in several ways, and often wrap the counts in other objects.
"""

from __future__ import annotations

import io
import math
import re
import tokenize
from typing import Any

import numpy as np

from bornline.core.bits import as_bits
from bornline.core.samples import Samples
from bornline.formats.archives import open_seekable
from bornline.formats.documents import is_cirq_json, read_json
from bornline.formats.files import PathLike, prefix_errors
from bornline.formats.limits import MAX_BITS, MAX_COUNT, check_memory
from bornline.runtime.errors import InputError, quoted, short_list

# The keys under which SDKs put the counts (in lower case) and the number of bits. In both, an earlier key wins.
_WRAPPER_KEYS = ("counts", "measurementcounts", "measurement_counts", "results", "data")
_N_BITS_KEYS = ("memory_slots", "num_clbits", "num_bits", "n_bits", "width", "num_qubits", "n_qubits")
_SORT_KEY_DIGITS = 12


def is_model(content: Any) -> bool:
    """Return whether parsed JSON has the key `kind`, as a model's file does and a file of samples does not."""
    return isinstance(content, dict) and "kind" in content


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
            return Samples(_parse_outcomes(content, bits, path))
        if _is_list_of_bit_lists(content):
            outcomes = [",".join(f"{bit:d}" for bit in shot) for shot in content]
            return Samples(_parse_outcomes(outcomes, bits, path))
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
    y = _parse_outcomes(outcomes, bits or stated_bits, path)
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


def _parse_outcomes(outcomes: list[str], hex_bits: int | None, path: PathLike) -> np.ndarray:
    """Return outcomes as bits of shape (outcomes, bits). `hex_bits` is used only if some outcome is hexadecimal."""
    if not any(outcome.strip().lower().startswith("0x") for outcome in outcomes):
        hex_bits = None
    check_memory(len(outcomes) * (hex_bits or 0), path)  # a short hexadecimal key may stand for many bits
    bitstrings = [_outcome_as_bitstring(outcome, hex_bits) for outcome in outcomes]
    n_bits = hex_bits or len(bitstrings[0])
    for outcome, bitstring in zip(outcomes, bitstrings, strict=True):
        if len(bitstring) != n_bits:
            raise InputError(
                f"the key {quoted(outcome)} has {len(bitstring)} bits, where {n_bits} are expected. Check the width."
            )
    return np.frombuffer("".join(bitstrings).encode(), np.uint8).reshape(-1, n_bits) - np.uint8(ord("0"))


def _outcome_as_bitstring(outcome: str, hex_bits: int | None) -> str:
    """Return an outcome such as "01 10", "(0, 1, 1, 0)", "0b0110" or "0x6" as plain 0s and 1s."""
    text = outcome.strip().lower()
    if re.fullmatch(r"0x[0-9a-f]+", text):
        if hex_bits is None:
            raise InputError(f"the key {quoted(outcome)} is hexadecimal, which hides the width. State it with --bits.")
        return format(int(text, 16), f"0{hex_bits}b")
    # In a list such as (0, 10), the 10 is not a bit. Its punctuation is kept, so that it is refused below.
    is_list_of_numbers = "," in text and re.search("[01]{2}", text) is not None
    if not is_list_of_numbers:
        text = re.sub(r"[\s_,()\[\]]", "", text.removeprefix("0b"))
    if not text or text.strip("01"):
        raise InputError(f"the key {quoted(outcome)} is not a bitstring. Write it as 0110, 01 10, (0, 1, 1, 0) or 0x6.")
    return text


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


def read_npy_samples(path: PathLike, bits: int | None, *, allow_spins: bool = False) -> Samples:
    """Read a NumPy array of 0s and 1s of shape (shots, bits), or a flat array of bitstrings or of integers.

    Args:
        path: The .npy file.
        bits: The number of bits in each integer. Only an array of integers or of hexadecimal strings needs it.
        allow_spins: Also accept an array of −1 and +1, and read −1 as 0.
    """
    with open_seekable(path) as file, prefix_errors(path):
        array = _load_array(file, path)
        if array.ndim == 3 and array.shape[1] == 1:  # the shape of a record in a Cirq result
            array = array[:, 0]
        if not array.size or array.ndim not in (1, 2):
            raise InputError(f"its array has the shape {array.shape}. It must be (shots, bits).")
        if array.ndim == 1:
            return Samples(_parse_outcomes(_flat_array_outcomes(array, bits), bits, path))
        holds_spins = allow_spins and array.dtype.kind in "if" and (np.abs(array) == 1).all()
        return Samples(as_bits(array > 0 if holds_spins else np.array(array), "its array"))


def _flat_array_outcomes(array: np.ndarray, bits: int | None) -> list[str]:
    """Return each item of a one-dimensional array as text. Integers become hexadecimal."""
    if array.dtype.kind == "S":
        array = np.char.decode(array, "latin-1")
    if array.dtype.kind == "U":
        return list(array.tolist())
    if array.dtype.kind not in "iu" or bits is None or array.min() < 0:
        raise InputError("its array is flat. Save it as (shots, bits), or, for whole numbers, state --bits.")
    return [hex(value) for value in array.tolist()]


def _load_array(file: io.BufferedIOBase, path: PathLike) -> np.ndarray:
    """Return the array in an open .npy file. If the file is not compressed, the array is mapped from the disk.

    The header is first checked against the file's length, since NumPy would allocate whatever size the header states.
    """
    npy = np.lib.format
    try:
        read_header = npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0
        shape, _, dtype = read_header(file)
        n_items = math.prod(shape)
        is_plain_data = not dtype.hasobject and dtype.itemsize != 0
        if is_plain_data and n_items * dtype.itemsize <= file.seek(0, io.SEEK_END):
            check_memory(n_items, path)  # each item becomes one byte
            if isinstance(file, io.BytesIO):
                file.seek(0)
                return npy.read_array(file, allow_pickle=False)
            return npy.open_memmap(path, mode="r")
    except InputError:
        raise
    except (ValueError, TypeError, EOFError, SyntaxError, OverflowError, tokenize.TokenError):
        pass  # NumPy raises all of these for damaged headers
    raise InputError("it is damaged, or holds Python objects. Save an array of 0s and 1s with numpy.save.")
