"""The outcomes that an ideal lists: bitstrings in any spelling, or numbers if the number of bits is certain."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from bornline.formats.files import PathLike
from bornline.formats.limits import MAX_BITS
from bornline.formats.outcomes import HEXADECIMAL, are_decimal, bits_of_numbers, parse_outcomes
from bornline.runtime.arrays import Bits
from bornline.runtime.errors import InputError, quoted


def outcome_bits(outcomes: Sequence[Any], width: int | None, path: PathLike) -> Bits:
    """Return outcomes as bits of shape (outcomes, bits). `width` is the number of bits, if the file states it.

    A number does not show its leading zeros. So it needs `width`, unless all the numbers below some 2^n are listed.
    """
    numbers = _numbers_in(outcomes)
    if numbers is None:
        texts = [str(outcome).strip().removeprefix("|").rstrip(">⟩") for outcome in outcomes]
        return parse_outcomes(texts, None, path)
    n_bits = max(numbers).bit_length()
    if width is None and not (n_bits and min(numbers) == 0 and len(set(numbers)) == 1 << n_bits):
        raise InputError(
            f"its outcomes are numbers, such as {quoted(outcomes[-1])}, which do not show how many bits they have. "
            'Write them as bitstrings, or as in {"num_qubits": 4, "probabilities": {…}}.'
        )
    width = n_bits if width is None else width
    if min(numbers) < 0 or not max(n_bits, 1) <= width <= MAX_BITS:
        raise InputError(f"its outcomes are not all numbers of {quoted(width)} bits. Check them, and that width.")
    return bits_of_numbers(numbers, width, path)


def _numbers_in(outcomes: Sequence[Any]) -> list[int] | None:
    """Return the outcomes as numbers if that is surely what they are. Text with only 0s and 1s is a bitstring."""
    if all(isinstance(outcome, str) and HEXADECIMAL.fullmatch(outcome) for outcome in outcomes):
        return [int(outcome, 16) for outcome in outcomes]
    return list(map(int, outcomes)) if are_decimal(outcomes) else None
