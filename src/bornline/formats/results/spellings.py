"""Outcomes in a file that does not say how they are spelled: as bitstrings, as numbers, or as lists of bits or ±1."""

from __future__ import annotations

import itertools
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from bornline.formats.limits import check_memory
from bornline.formats.outcomes import are_decimal, bits_of_numbers, may_be_decimal, parse_outcomes
from bornline.formats.results.parts import ResultFile
from bornline.formats.spins import bits_from_signs
from bornline.runtime.arrays import Bits
from bornline.runtime.errors import InputError, quoted

_SPACED = re.compile("[01]++( [01]++)++")
_SIGNS = re.compile(r"[(\[]?+(?:\s*+[+-]?1(?:\.0?)?+(?:\s*+,|\s|(?=[)\]]|$)))++\s*+[)\]]?")
_BIT_VALUES = (0, 1, "0", "1")


def bits_as_written(outcomes: Sequence[Any], file: ResultFile) -> Bits:
    """Return outcomes of any one spelling as bits, with qubit 0 first if they follow the user's `bit_order`."""
    kinds = set(map(type, outcomes))
    if kinds == {list}:
        return bits_or_signs(outcomes, file)[:, :: file.reading.step]
    if kinds == {int}:
        return _from_numbers(outcomes, file)
    if kinds == {str}:
        return _from_text(outcomes, file)
    odd = next((outcome for outcome in outcomes if type(outcome) is not type(outcomes[0])), outcomes[0])
    raise InputError(f"it has the outcome {quoted(odd)}. Write all as bitstrings, as lists of bits, or as numbers.")


def bits_of_lists(rows: Sequence[Any]) -> Bits:
    """Return a list of 0s and 1s for each shot as an array."""
    _check_rows(rows, _BIT_VALUES)
    return np.array(rows, np.uint8)


def bits_or_signs(rows: Sequence[Any], file: ResultFile) -> Bits:
    """Return a list for each shot as an array of bits. The lists hold either 0s and 1s, or ±1."""
    has_minus_one = any(isinstance(row, list) and -1 in row for row in rows)
    if not has_minus_one and (file.reading.minus_one is None or any(0 in row or "0" in row for row in rows)):
        return bits_of_lists(rows)
    _check_rows(rows, (1, -1))
    return bits_from_signs(np.array(rows) > 0, file.reading.minus_one, file.path, as_data=file.as_data)


def _check_rows(rows: Sequence[Any], allowed: tuple[Any, ...]) -> None:
    """Raise InputError unless the rows are lists of one length that hold only these values."""
    if not rows:
        raise InputError("its list of shots is empty. Check that the job ran.")
    for number, row in enumerate(rows):
        if not isinstance(row, list) or not row or len(row) != len(rows[0]):
            raise InputError(f"shot {number} is {quoted(row)}. Each shot must be a list with the same number of bits.")
    if not all(map(allowed.__contains__, itertools.chain.from_iterable(rows))):
        number, value = next((i, value) for i, row in enumerate(rows) for value in row if value not in allowed)
        raise InputError(f"shot {number} holds {quoted(value)}. All the values must be 0 or 1, or all must be ±1.")


def _from_numbers(numbers: Sequence[int], file: ResultFile) -> Bits:
    if min(numbers) < 0:
        raise InputError(f"it has the outcome {quoted(min(numbers))}. For ±1, save a list for each shot.")
    bits = bits_of_numbers(numbers, file.width("its outcomes are numbers"), file.path)
    _notify_highest_bit(file)
    return bits[:, :: file.reading.step]


def _notify_highest_bit(file: ResultFile) -> None:
    if file.reading.bit_order == "q0-first":
        file.notify(
            "its outcomes were read as numbers with qubit 0 as the highest bit, as in Cirq. For Qiskit's or IonQ's, "
            "pass --bit-order q0-last."
        )


def _from_text(outcomes: Sequence[str], file: ResultFile) -> Bits:
    if are_decimal(outcomes):
        return _from_numbers([int(outcome) for outcome in outcomes], file)
    if _are_signs(outcomes, file):
        rows = [[-1 if sign == "-1" else 1 for sign in re.findall("-?1", outcome)] for outcome in outcomes]
        return bits_or_signs(rows, file)[:, :: file.reading.step]
    if hexadecimal := [outcome for outcome in outcomes if outcome.strip().lower().startswith("0x")]:
        bits = parse_outcomes(outcomes, _hexadecimal_width(hexadecimal[0], file), file.path)
        if len(hexadecimal) == len(outcomes):
            _notify_highest_bit(file)
        return bits[:, :: file.reading.step]
    bits = parse_outcomes(_with_leading_zeros(outcomes, file), None, file.path)
    return bits[:, :: _step_for_spaces(outcomes[0], file) if _SPACED.fullmatch(outcomes[0]) else file.reading.step]


def _hexadecimal_width(outcome: str, file: ResultFile) -> int:
    """Return the width of hexadecimal outcomes. They are usually Qiskit's, so the defaults alone would misread them."""
    what = f"the key {quoted(outcome)} is hexadecimal"
    if not (file.reading.bits or file.stated_bits or file.reading.bit_order == "q0-last"):
        raise InputError(f"{what}, which hides the width. State it with --bits. For Qiskit's, add --bit-order q0-last.")
    return file.width(what)


def _are_signs(outcomes: Sequence[str], file: ResultFile) -> bool:
    may_be_signs = file.reading.minus_one is not None or any("-" in outcome for outcome in outcomes)
    return may_be_signs and all(map(_SIGNS.fullmatch, outcomes))


def _with_leading_zeros(outcomes: Sequence[str], file: ResultFile) -> Sequence[str]:
    """Pad bitstrings such as "0b11" or "11" to the user's `bits`, unless they could just as well be decimal."""
    n_bits = file.reading.bits
    is_prefixed = all(outcome.startswith("0b") for outcome in outcomes)
    if not is_prefixed and not may_be_decimal(outcomes):
        return outcomes
    digits = [outcome.removeprefix("0b") for outcome in outcomes]
    longest = max(digits, key=lambda text: (len(text), text))
    if n_bits is None and any(len(text) < len(longest) for text in digits):
        raise InputError(
            f"the outcomes {quoted(min(outcomes, key=len))} and {quoted(max(outcomes, key=len))} differ in length. "
            "If they are numbers, or have lost their leading zeros, state the width with --bits."
        )
    if n_bits is None or n_bits < len(longest):
        return outcomes
    if not is_prefixed and len(longest) > 1 and int(longest).bit_length() <= n_bits:
        raise InputError(
            f"the outcome {quoted(longest)} may be a decimal number, or a bitstring that has lost its leading zeros. "
            f"Write each with all its {n_bits} bits, or with 0b or 0x in front."
        )
    check_memory(len(digits) * n_bits, file.path)
    return [text.zfill(n_bits) for text in digits]


def _step_for_spaces(outcome: str, file: ResultFile) -> int:
    """Return the step that puts qubit 0 first in outcomes such as "01 101", which is how Qiskit writes registers."""
    sizes = [len(register) for register in outcome.split()]
    circuit_sizes = [size for _, size in file.reading.circuit_registers]
    if file.reading.bit_order == "q0-last":
        return -1
    if sizes != circuit_sizes and sizes[::-1] == circuit_sizes:
        file.notify("its outcomes have the circuit's registers in reverse, as Qiskit's do, so bit 0 was read last.")
        return -1
    if max(sizes) > 1 or sizes == circuit_sizes:
        file.notify(
            "its outcomes have spaces, as Qiskit's have, and were read with qubit 0 first. For Qiskit's, pass "
            "--bit-order q0-last."
        )
    return 1
