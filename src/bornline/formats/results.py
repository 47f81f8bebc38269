"""Samples as vendors' tools save them: JSON counts, Cirq results and NumPy arrays."""

from __future__ import annotations

import io
import math
import re
import tokenize
from typing import Any

import numpy as np

from bornline.core.samples import Samples, as_bits
from bornline.formats.documents import is_cirq, read_json
from bornline.formats.files import PathLike, prefix_errors
from bornline.formats.limits import MAX_BITS, MAX_COUNT, check_memory
from bornline.formats.packing import open_seekable
from bornline.runtime.errors import InputError, quoted, short_list

_WRAPPERS = ("counts", "measurementcounts", "measurement_counts", "results", "data")
_WIDTHS = ("memory_slots", "num_clbits", "num_bits", "n_bits", "width", "num_qubits", "n_qubits")


def is_model(content: Any) -> bool:
    return isinstance(content, dict) and "kind" in content


def _is_rows(content: Any) -> bool:
    """Whether it is a list of whole numbers for each shot."""
    return (
        isinstance(content, list)
        and bool(content)
        and all(isinstance(shot, list) and shot and all(isinstance(bit, int) for bit in shot) for shot in content)
    )


def read_json_samples(path: PathLike, bits: int | None) -> Samples:
    content = read_json(path)
    with prefix_errors(path):
        if is_model(content):
            raise InputError("this is a model, not samples. `bornline sample` draws samples from it.")
        while (
            isinstance(content, list)
            and len(content) == 1
            and isinstance(content[0], list | dict)
            and not _is_rows(content)
        ):
            content = content[0]
        if is_cirq(content):
            return _from_cirq(content)
        if isinstance(content, list) and content and all(isinstance(shot, str) for shot in content):
            return Samples(_strings(content, bits, path))
        if _is_rows(content):
            return Samples(_strings([",".join(f"{bit:d}" for bit in shot) for shot in content], bits, path))
        counts, stated = _unwrapped(content)
        counts = dict(sorted(counts.items()))
        for key, count in counts.items():
            if type(count) not in (int, float) or not 0 <= count <= MAX_COUNT or count % 1:
                why = ": frequencies do not say how many there were" * (type(count) is float and 0 < count < 1)
                raise InputError(
                    f"the count of {quoted(key)} is {quoted(count)}. It must be a whole number of shots{why}."
                )
        return Samples(_strings(list(counts), bits or stated, path), count=np.array(list(counts.values()), np.int64))


def _unwrapped(content: Any) -> tuple[dict[str, Any], int | None]:
    """The counts inside the wrappers that SDKs put around them, and any width that is stated on the way."""
    width = None
    while True:
        if isinstance(content, list) and len(content) > 1 and isinstance(content[0], dict):
            raise InputError(f"it holds the results of {len(content)} circuits. Save one to a file.")
        content = content[0] if isinstance(content, list) and len(content) == 1 else content
        if not isinstance(content, dict) or not content:
            raise InputError('it holds no counts. They look like {"0110": 12, "1011": 7}.')
        header = content["header"] if isinstance(content.get("header"), dict) else {}
        sizes = [source[key] for key in _WIDTHS for source in (content, header) if type(source.get(key)) is int]
        width = next((size for size in sizes if 0 < size <= MAX_BITS), width)
        wrapper = next((key for name in _WRAPPERS for key in content if key.lower() == name), None)
        if wrapper is None:
            return content, width
        content = content[wrapper]


def _string(key: str, width: int | None) -> str:
    text = key.strip().lower()
    if re.fullmatch(r"0x[0-9a-f]+", text):
        if width is None:
            raise InputError(f"the key {quoted(key)} is hexadecimal, which hides the width. State it with --bits.")
        return f"{int(text, 16):0{width}b}"
    if "," not in text or not re.search("[01]{2}", text):  # (0, 10) is no list of bits
        text = re.sub(r"[\s_,()\[\]]", "", text.removeprefix("0b"))
    if not text or text.strip("01"):
        raise InputError(f"the key {quoted(key)} is not a bitstring. Write it as 0110, 01 10, (0, 1, 1, 0) or 0x6.")
    return text


def _strings(keys: list[str], width: int | None, path: PathLike) -> np.ndarray:
    stated = width if any(key.strip().lower().startswith("0x") for key in keys) else None
    check_memory(len(keys) * (stated or 0), path)  # a short key may stand for many bits
    strings = [_string(key, width) for key in keys]
    expected = stated or len(strings[0])
    for key, text in zip(keys, strings, strict=True):
        if len(text) != expected:
            raise InputError(
                f"the key {quoted(key)} has {len(text)} bits, where {expected} are expected. Check the width."
            )
    return np.frombuffer("".join(strings).encode(), np.uint8).reshape(-1, expected) - np.uint8(ord("0"))


def _from_cirq(content: dict[str, Any]) -> Samples:
    """The keys' bits side by side, in the natural order of the keys: q2 before q10."""
    import cirq

    from bornline.formats.cirq_json import cirq_errors, cirq_object

    result = cirq_object(content)
    with cirq_errors():
        if not isinstance(result, cirq.Result) or not result.records:
            raise InputError(
                f"it holds a {type(result).__name__} with no measurements. Save a result with cirq.to_json."
            )
        if repeated := [quoted(key) for key, record in result.records.items() if record.shape[1] != 1]:
            raise InputError(
                f"the keys {short_list(repeated)} are measured more than once. Give each measurement its own."
            )
        keys = sorted(result.records, key=lambda key: re.sub(r"[0-9]+", lambda number: number[0].zfill(12), key))
        return Samples(np.hstack([result.records[key][:, 0] for key in keys]))


def _array_in(file: io.BufferedIOBase, path: PathLike) -> np.ndarray:
    """The header is checked against the file's length, since NumPy would set aside whatever it states."""
    npy = np.lib.format
    try:
        shape, _, kind = (npy.read_array_header_1_0 if npy.read_magic(file) == (1, 0) else npy.read_array_header_2_0)(
            file
        )
        size = math.prod(shape) * kind.itemsize
        if not kind.hasobject and kind.itemsize and size <= file.seek(0, io.SEEK_END):
            check_memory(size // kind.itemsize, path)
            if isinstance(file, io.BytesIO):
                file.seek(0)
                return npy.read_array(file, allow_pickle=False)
            return npy.open_memmap(path, mode="r")
    except InputError:
        raise
    except (ValueError, TypeError, EOFError, SyntaxError, OverflowError, tokenize.TokenError):
        pass
    raise InputError("it is damaged, or holds Python objects. Save an array of 0s and 1s with numpy.save.")


def read_npy_samples(path: PathLike, bits: int | None, *, spins: bool = False) -> Samples:
    """An array of (shots, bits), of bitstrings, or, with `bits`, of whole numbers. With `spins`, ±1 will do too."""
    with open_seekable(path) as file, prefix_errors(path):
        array = _array_in(file, path)
        array = array[:, 0] if array.ndim == 3 and array.shape[1] == 1 else array
        if not array.size or array.ndim not in (1, 2):
            raise InputError(f"its array has the shape {array.shape}. It must be (shots, bits).")
        if array.ndim == 2:
            signed = spins and array.dtype.kind in "if" and (np.abs(array) == 1).all()
            return Samples(as_bits(array > 0 if signed else np.array(array), "its array"))
        if array.dtype.kind in "US":
            return Samples(
                _strings(
                    np.char.decode(array, "latin-1").tolist() if array.dtype.kind == "S" else array.tolist(), bits, path
                )
            )
        if array.dtype.kind not in "iu" or bits is None or array.min() < 0:
            raise InputError("its array is flat. Save it as (shots, bits), or, for whole numbers, state --bits.")
        return Samples(_strings([hex(value) for value in array.tolist()], bits, path))
