"""pytket's `BackendResult.to_dict()`, with shots or with counts.

The list `bits` names each column, as in ["c", [0]]. A row is packed into bytes, with its first column highest.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from bornline.formats.results.counts import whole_counts
from bornline.formats.results.parts import FixedOrder, ResultFile, ResultPart, SavedReadout, field
from bornline.formats.results.registers import in_natural_order, split_into_registers
from bornline.runtime.arrays import Bits
from bornline.runtime.errors import InputError, quoted

_ORDER = FixedOrder("its list of bits names each column", "q0-first")


def find_parts(content: Any) -> list[ResultPart]:
    """Return the one part of a result."""
    if not all(isinstance(field(content, key), list) for key in ("bits", "qubits")):
        return []
    has_packed_rows = field(content, "shots", "array") is not None or isinstance(content.get("counts"), list)
    return [ResultPart(partial(_read, content))] if has_packed_rows or "state" in content else []


def _read(result: dict[str, Any], file: ResultFile) -> SavedReadout:
    labels = result["bits"]
    if result.get("shots"):
        arrays, count = [result["shots"]], None
    elif result.get("counts"):
        arrays = [entry["outcome"] for entry in result["counts"]]
        count = whole_counts(arrays, [entry["count"] for entry in result["counts"]], file)
    else:
        raise InputError("this pytket result has no shots or counts. Measure the circuit, and run it with n_shots.")
    bits = _unpack(arrays, len(labels))
    return SavedReadout("pytket result", in_natural_order(split_into_registers(bits, labels)), count, _ORDER)


def _unpack(arrays: list[dict[str, Any]], n_bits: int) -> Bits:
    """Return all the rows of some saved OutcomeArrays."""
    n_bytes = -(-n_bits // 8)
    for array in arrays:
        if array["width"] != n_bits:
            raise InputError(f"it names {n_bits} bits, and its shots have {quoted(array['width'])}. Save it again.")
    rows = [row for array in arrays for row in array["array"]]
    for row in rows:
        if not isinstance(row, list) or len(row) != n_bytes:
            raise InputError(f"a shot is {quoted(row)}, where {n_bytes} bytes are needed. Save it again.")
    packed = np.frombuffer(b"".join(map(bytes, rows)), np.uint8).reshape(len(rows), n_bytes)
    return np.unpackbits(packed, axis=1, count=n_bits)
