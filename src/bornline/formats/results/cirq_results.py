"""The results that `cirq.to_json` saves, and those that `print` shows. Each measurement key is a register."""

from __future__ import annotations

import re
from functools import partial
from typing import Any

from bornline.core.bits import as_bits
from bornline.formats.documents import is_cirq_json
from bornline.formats.outcomes import parse_outcomes
from bornline.formats.results.parts import FixedOrder, ResultFile, ResultPart, SavedReadout, field, is_list_of
from bornline.formats.results.registers import in_natural_order
from bornline.formats.text import read_text
from bornline.runtime.errors import InputError, quoted, short_list

_ORDER = FixedOrder("each key's bits follow the qubits of its measurement", "q0-first")
_LONG_HEAD = 1000  # with this many characters, the head may not be the whole file
_PRINTED_KEY = re.compile(r"([^=#]++)=([01]++(?:, [01]++)*+)")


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


def is_printed_result(head: str) -> bool:
    """Return whether the start of a file has only lines such as m=0101, 1100. The last may be cut short."""
    lines = _lines_of(head)
    if len(head) > _LONG_HEAD and len(lines) > 1:
        lines.pop()
    return bool(lines) and all(map(_PRINTED_KEY.fullmatch, lines))


def _lines_of(text: str) -> list[str]:
    return [stripped for line in text.splitlines() if (stripped := line.strip(", \t"))]


def read_printed_result(file: ResultFile) -> SavedReadout:
    """Read a line for each key, which has a string for each *qubit*, with a digit for each shot."""
    keys = {}
    for line in _lines_of(read_text(file.path)):
        match = _PRINTED_KEY.fullmatch(line)
        if not match or len(set(map(len, strings := match[2].split(", ")))) > 1:
            raise InputError(f"the line {quoted(line)} is not as Cirq prints a key. Check that it was copied in full.")
        if match[1] in keys:
            raise InputError(f"the key {quoted(match[1])} has several lines. Save each result with cirq.to_json.")
        keys[match[1]] = parse_outcomes(strings, None, file.path).T
    file.notify("it was read as Cirq prints a result, with a string for each qubit and a digit for each shot.")
    return SavedReadout("printed Cirq result", in_natural_order(keys), order=_ORDER)
