"""Real and complex numbers, as Python and NumPy print them and as programs put them in JSON."""

from __future__ import annotations

import re
from typing import Any

UNSIGNED_REAL = r"(?:[0-9]++(?:\.[0-9]*+)?|\.[0-9]++)(?:[eE][+-]?[0-9]++)?"
NUMBER = re.compile(rf"[+-]?{UNSIGNED_REAL}(?:[jJ]|\s*+[+-]\s*+{UNSIGNED_REAL}[jJ])?")

_MAX_INTEGER_DIGITS = 4000  # Python refuses to convert far longer numbers


def number_in(text: str) -> complex:
    """Return the int, the float or the complex number in a text that matches NUMBER."""
    if text[-1] in "jJ":
        return complex("".join(text.split()))
    return int(text) if text.lstrip("+-").isdigit() and len(text) < _MAX_INTEGER_DIGITS else float(text)


def as_number(value: Any) -> float | complex | None:
    """Return the number that a value of JSON or of a print stands for, or None if it is no number.

    JSON has no complex numbers, so programs write them as text such as "(1+2j)", as [1, 2], or as an object.
    """
    if isinstance(value, str):
        text = value.strip("() ").replace("+-", "-").replace("i", "j").replace("−", "-")
        value = number_in(text) if NUMBER.fullmatch(text) else None
    elif isinstance(value, dict):
        value = _parts_of_complex(value)
    try:
        if isinstance(value, list) and len(value) == 2 and all(type(part) in (int, float) for part in value):
            return complex(*value)
        if type(value) in (int, float):
            return float(value)
    except OverflowError:
        return None
    return value if isinstance(value, complex) else None


def _parts_of_complex(content: dict[Any, Any]) -> Any:
    for real, imaginary in (("real", "imag"), ("re", "im")):
        if real in content and imaginary in content:
            return [content[real], content[imaginary]]
    return content.get("__value__") if content.get("__type__") == "complex" else None  # from IBM's RuntimeEncoder
