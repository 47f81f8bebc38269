"""Outcomes as other tools spell them, such as "01 10", "(0, 1, 1, 0)" or "0x6", and their conversion to bits."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from bornline.formats.files import PathLike
from bornline.formats.limits import check_memory
from bornline.runtime.arrays import Bits
from bornline.runtime.errors import InputError, quoted

DECIMAL = re.compile("0|[1-9][0-9]{0,3999}")  # Python refuses to convert far longer numbers
HEXADECIMAL = re.compile("0[xX][0-9a-fA-F]+")


def parse_outcomes(outcomes: Sequence[str], hex_bits: int | None, path: PathLike) -> Bits:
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


def are_decimal(outcomes: Sequence[Any]) -> bool:
    """Return whether outcomes are certainly numbers, as 6 and "12" are. "10" and "11" may also be bitstrings."""
    if all(type(outcome) is int for outcome in outcomes):
        return True
    return may_be_decimal(outcomes) and any(str(outcome).strip("01") for outcome in outcomes)


def may_be_decimal(outcomes: Sequence[Any]) -> bool:
    """Return whether all the outcomes are whole numbers, or text that could be one."""
    return all(type(text) is int or (isinstance(text, str) and DECIMAL.fullmatch(text)) for text in outcomes)


def bits_of_numbers(numbers: Sequence[int], n_bits: int, path: PathLike) -> Bits:
    """Return whole numbers as bits of shape (numbers, n_bits), with the highest bit first."""
    check_memory(len(numbers) * n_bits, path)
    for number in numbers:
        if number < 0 or number.bit_length() > n_bits:
            raise InputError(f"the outcome {quoted(number)} does not fit in {n_bits} bits. Check it, and --bits.")
    n_bytes = -(-n_bits // 8)
    packed = np.frombuffer(b"".join(number.to_bytes(n_bytes) for number in numbers), np.uint8)
    return np.unpackbits(packed.reshape(-1, n_bytes), axis=1)[:, -n_bits:]


def _outcome_as_bitstring(outcome: str, hex_bits: int | None) -> str:
    """Return an outcome such as "01 10", "(0, 1, 1, 0)", "0b0110" or "0x6" as plain 0s and 1s."""
    if outcome and not outcome.strip("01"):
        return outcome
    text = outcome.strip().lower()
    if HEXADECIMAL.fullmatch(text):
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
