"""Samples as vendors' tools save them: JSON counts, Cirq results and NumPy arrays."""

from __future__ import annotations

import json
import re
from typing import Any

import numpy as np

from bornline.errors import InputError, listed, shown
from bornline.formats.cells import MAX_COUNT
from bornline.formats.documents import read_json
from bornline.formats.files import PathLike, about
from bornline.formats.text import reading
from bornline.samples import Samples, as_bits

_WRAPPERS = ("counts", "measurementCounts", "measurement_counts", "results", "data")
_WIDTHS = ("memory_slots", "num_clbits", "num_bits", "n_bits", "width", "num_qubits", "n_qubits")
_MAX_BITS = 100_000


def is_model(content: Any) -> bool:
    return isinstance(content, dict) and "kind" in content


def read_json_samples(path: PathLike, bits: int | None) -> Samples:
    content = read_json(path)
    with about(path):
        if is_model(content):
            raise InputError("this is a model, not samples. `bornline sample` draws samples from it.")
        while isinstance(content, list) and len(content) == 1 and not isinstance(content[0], str):
            content = content[0]
        if isinstance(content, dict) and "cirq_type" in content:
            return _from_cirq(content)
        if isinstance(content, list) and content and all(isinstance(shot, str) for shot in content):
            return Samples(_strings(content, bits))
        counts, stated = _unwrapped(content)
        counts = dict(sorted(counts.items()))
        for key, count in counts.items():
            if type(count) not in (int, float) or not 0 <= count <= MAX_COUNT or count % 1:
                why = ": frequencies do not say how many there were" * (type(count) is float and 0 < count < 1)
                raise InputError(
                    f"the count of {shown(key)} is {shown(count)}. It must be a whole number of shots{why}."
                )
        return Samples(_strings(list(counts), bits or stated), count=np.array(list(counts.values()), np.int64))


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
        width = next((size for size in sizes if 0 < size <= _MAX_BITS), width)
        wrapper = next((key for key in _WRAPPERS if key in content), None)
        if wrapper is None:
            return content, width
        content = content[wrapper]


def _string(key: str, width: int | None) -> str:
    text = key.strip().lower()
    if re.fullmatch(r"0x[0-9a-f]+", text):
        if width is None:
            raise InputError(f"the key {shown(key)} is hexadecimal, which hides the width. State it with --bits.")
        return f"{int(text, 16):0{width}b}"
    text = (
        re.sub(r"[\s_,()\[\]]", "", text.removeprefix("0b")) if not re.search(r"[01]{2}.*,|,.*[01]{2}", text) else text
    )
    if not text or text.strip("01"):
        raise InputError(f"the key {shown(key)} is not a bitstring. Write it as 0110, 01 10, (0, 1, 1, 0) or 0x6.")
    return text


def _strings(keys: list[str], width: int | None) -> np.ndarray:
    strings = [_string(key, width) for key in keys]
    stated = width if any(key.strip().lower().startswith("0x") for key in keys) else None
    expected = stated or len(strings[0])
    for key, text in zip(keys, strings, strict=True):
        if len(text) != expected:
            raise InputError(
                f"the key {shown(key)} has {len(text)} bits, where {expected} are expected. Check the width."
            )
    return np.frombuffer("".join(strings).encode(), np.uint8).reshape(-1, expected) - np.uint8(ord("0"))


def _from_cirq(content: dict[str, Any]) -> Samples:
    """The keys' bits side by side, in the natural order of the keys: q2 before q10."""
    import cirq
    import cirq_google  # noqa: F401  (registers the results of Google's engine with Cirq's reader)

    try:
        result = cirq.read_json(json_text=json.dumps(content))
    except (ValueError, TypeError, LookupError, AttributeError, EOFError) as error:
        raise InputError(f"Cirq cannot read it: {shown(str(error), 200)}. Save it with cirq.to_json.") from None
    if not isinstance(result, cirq.Result) or not result.records:
        raise InputError(f"it holds a {type(result).__name__} with no measurements. Save a result with cirq.to_json.")
    if repeated := [key for key, record in result.records.items() if record.shape[1] != 1]:
        raise InputError(f"the keys {listed(repeated)} are measured more than once. Give each measurement its own.")
    keys = sorted(result.records, key=lambda key: re.sub(r"[0-9]+", lambda number: number[0].zfill(12), key))
    return Samples(np.hstack([result.records[key][:, 0] for key in keys]))


def read_npy_samples(path: PathLike, bits: int | None, *, spins: bool = False) -> Samples:
    """An array of (shots, bits), of bitstrings, or, with `bits`, of whole numbers. With `spins`, ±1 will do too."""
    with reading(path), about(path):
        try:
            array = np.load(path, mmap_mode="r", allow_pickle=False)
        except (ValueError, EOFError):
            array = None
        if not isinstance(array, np.ndarray):
            raise InputError("it is damaged, or holds Python objects. Save an array of 0s and 1s with numpy.save.")
        array = array[:, 0] if array.ndim == 3 and array.shape[1] == 1 else array
        if not array.size or array.ndim not in (1, 2):
            raise InputError(f"its array has the shape {array.shape}. It must be (shots, bits).")
        if array.ndim == 2:
            signed = spins and array.dtype.kind in "if" and (np.abs(array) == 1).all()
            return Samples(as_bits(array > 0 if signed else np.array(array), "its array"))
        if array.dtype.kind in "US":
            return Samples(
                _strings(np.char.decode(array, "latin-1").tolist() if array.dtype.kind == "S" else array.tolist(), bits)
            )
        if array.dtype.kind not in "iu" or bits is None or array.min() < 0:
            raise InputError("its array is flat. Save it as (shots, bits), or, for whole numbers, state --bits.")
        return Samples(_strings([hex(value) for value in array.tolist()], bits))
