"""Making a distribution from numbers that are probabilities or amplitudes.

If the file does not say which they are, their sums do: probabilities sum to 1, and so do the squares of amplitudes.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from bornline.core.bits import number_distinct_rows
from bornline.core.ideals import SUM_TOLERANCE, DenseProbabilityTable, ProbabilityTable
from bornline.core.reading_settings import Reading
from bornline.formats.cells import first_true
from bornline.formats.files import PathLike
from bornline.formats.headers import Y_HEADERS, normalise_header
from bornline.formats.limits import check_memory
from bornline.formats.reprs.numbers import as_number
from bornline.runtime.arrays import Bits, Floats
from bornline.runtime.errors import InputError, quoted
from bornline.runtime.notices import notify

Meaning = Literal["probabilities", "amplitudes"] | None  # None if the file does not say

# These are headers and keys as `normalise_header` writes them. Error messages name the first.
OUTCOME_NAMES = ("bitstring", *Y_HEADERS, "outcomes", "basisstate")
_PROBABILITY_WORDS = ("p", "prob", "probs", "probability", "probabilities")
PROBABILITY_NAMES = (*_PROBABILITY_WORDS, "pideal", *(f"ideal{word}" for word in _PROBABILITY_WORDS))
AMPLITUDE_NAMES = ("amplitude", "amplitudes", "amp", "amps", "psi", "statevector", "finalstatevector", "wavefunction")
REAL_NAMES = ("re", "real")
IMAGINARY_NAMES = ("im", "imag", "imaginary")
ROUNDING_ERROR = 1e-12  # a computed probability may be this far below 0

_MAX_MAGNITUDE = 1e9  # larger numbers are refused at once, so that squaring them cannot overflow
_BYTES_PER_VALUE = 8


def meaning_of(name: str) -> Meaning:
    """Return what a header or a key says that its numbers are."""
    word = normalise_header(name)
    if word in AMPLITUDE_NAMES:
        return "amplitudes"
    return "probabilities" if word in PROBABILITY_NAMES or re.search("dist|quasi", word) else None


def as_numbers(values: Sequence[Any]) -> np.ndarray:
    """Return values of JSON or of a print as an array, which is complex if any of them is."""
    numbers = [as_number(value) for value in values]
    if None in numbers:
        bad = values[numbers.index(None)]
        raise InputError(f"{quoted(bad)} is not a probability or an amplitude. Each must be a number.")
    return np.array(numbers)


def listed_ideal(
    bits: Bits, values: np.ndarray, meaning: Meaning, path: PathLike, reading: Reading
) -> ProbabilityTable:
    """Return the distribution that has one value for each row of `bits`. It may be partial."""
    _check_numbers(values)
    if meaning is None:
        first_rows, _ = number_distinct_rows(bits)  # a list of the shots' values repeats some
        meaning = _meaning_from_sums(values[first_rows], path, may_be_partial=True)
    return ProbabilityTable(bits[:, :: reading.step], _probabilities(values, meaning))


def dense_ideal(array: np.ndarray, meaning: Meaning, path: PathLike, reading: Reading) -> ProbabilityTable:
    """Return the distribution that an array of all 2^n values gives."""
    check_memory(2 * _BYTES_PER_VALUE * array.size, path)
    if array.dtype.kind not in "iufc":
        raise InputError(f"it holds values of the type {array.dtype}. An ideal needs probabilities or amplitudes.")
    values = _as_vector(array)
    _check_numbers(values)
    meaning = meaning or _meaning_from_sums(values, path, may_be_partial=False)
    return DenseProbabilityTable(_probabilities(values, meaning), reading.bit_order)


def _as_vector(array: np.ndarray) -> np.ndarray:
    """Return an array's 2^n values in order. It may have an axis for each qubit, or the columns re and im."""
    array = np.squeeze(array)
    if array.ndim == 2 and array.shape[0] > 2 and array.shape[1] == 2 and array.dtype.kind != "c":
        is_numbered = np.array_equal(array[:, 0], np.arange(len(array)))
        array = array[:, 1] if is_numbered else array[:, 0] + 1j * array[:, 1]
    has_vector_shape = array.ndim == 1 or set(array.shape) == {2}
    if not has_vector_shape or array.size < 2 or array.size.bit_count() != 1:
        is_square = array.ndim == 2 and array.shape[0] == array.shape[1]
        advice = "Of a density matrix, save the diagonal." if is_square else "Or list each with its bitstring."
        raise InputError(f"its numbers have the shape {array.shape}. An ideal of n qubits needs 2^n. {advice}")
    return array.reshape(-1)


def _check_numbers(values: np.ndarray) -> None:
    bad = first_true(~(np.abs(values) < _MAX_MAGNITUDE))
    if bad is not None:
        raise InputError(f"its number {bad + 1:,} is {values[bad]:g}, which is no probability or amplitude.")


def _squares(values: np.ndarray) -> Floats:
    squares: Floats = np.abs(values).astype(np.float64, copy=False)
    squares *= squares
    return squares


def _meaning_from_sums(values: np.ndarray, path: PathLike, *, may_be_partial: bool) -> Meaning:
    """Decide what the numbers are. Say so, unless they are probabilities that sum to 1, or are complex."""
    total = values.real.sum(dtype=np.float64)
    squares = _squares(values).sum()
    is_real = values.dtype.kind != "c" or np.abs(values.imag).max() <= ROUNDING_ERROR
    has_negatives = values.real.min() < -ROUNDING_ERROR
    are_amplitudes = abs(squares - 1) <= SUM_TOLERANCE and (has_negatives or abs(squares - 1) < abs(total - 1))
    if is_real and abs(total - 1) <= SUM_TOLERANCE and not are_amplitudes:
        return "probabilities"
    if values.dtype.kind == "c":
        return "amplitudes"
    if are_amplitudes:
        notify(f"{path}: the numbers were read as real amplitudes, since their squares sum to 1.")
        return "amplitudes"
    if may_be_partial and squares < 1 and (has_negatives or total < 1):
        meaning: Meaning = "amplitudes" if has_negatives else "probabilities"
        notify(
            f"{path}: the numbers were read as the {meaning} of some of the bitstrings. "
            "Put them under the name p or amplitude to say what they are."
        )
        return meaning
    raise InputError(
        f"its numbers sum to {total:g}, and their squares to {squares:g}, so they are neither probabilities nor "
        "amplitudes. Divide counts or percentages by their sum, and check that none is missing."
    )


def _probabilities(values: np.ndarray, meaning: Meaning) -> Floats:
    if meaning == "amplitudes":
        return _squares(values)
    is_invalid = values.real < -ROUNDING_ERROR
    if values.dtype.kind == "c":
        is_invalid |= np.abs(values.imag) > ROUNDING_ERROR
    if (bad := first_true(is_invalid)) is not None:
        raise InputError(
            f"its number {bad + 1:,} is {values[bad]:g}, and a probability lies between 0 and 1. "
            "Turn quasi-probabilities into a true distribution first."
        )
    return np.asarray(np.maximum(values.real, 0, dtype=np.float64))
