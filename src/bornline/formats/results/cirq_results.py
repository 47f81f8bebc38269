"""The results that `cirq.to_json` saves. Each measurement key is a register."""

from __future__ import annotations

from functools import partial
from typing import Any

from bornline.core.bits import as_bits
from bornline.formats.documents import is_cirq_json
from bornline.formats.results.parts import FixedOrder, ResultFile, ResultPart, SavedReadout, field, is_list_of
from bornline.formats.results.registers import in_natural_order
from bornline.runtime.errors import InputError, quoted, short_list

_ORDER = FixedOrder("each key's bits follow the qubits of its measurement", "q0-first")


def find_parts(content: Any) -> list[ResultPart]:
    """Return the one part of a result. Its label gives the parameters' values, which tell a sweep's points apart."""
    if not is_cirq_json(content):
        return []
    pairs = field(content, "params", "param_dict")
    values = [f"{field(name, 'name') or name}={value}" for name, value in pairs] if is_list_of(pairs, list) else []
    return [ResultPart(partial(_read, content), " ".join(values))]


def _read(content: dict[str, Any], _: ResultFile) -> SavedReadout:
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
        keys = {key: as_bits(record[:, 0], f"the key {quoted(key)}") for key, record in result.records.items()}
    return SavedReadout("Cirq result", in_natural_order(keys), order=_ORDER)
