"""Finding the column that says how many shots each row stands for, when its header is not a usual one.

If that column were dropped, each outcome would count once, and every score would be wrong. So a column of numbers is
taken as the counts if its header or its values show that it is, and is left out only if they show that it is not. If
they show neither, the table is refused.
"""

from __future__ import annotations

import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from bornline.formats.cells import Column, bare, is_bitstring
from bornline.formats.files import PathLike
from bornline.formats.headers import normalise_header
from bornline.runtime.arrays import Floats
from bornline.runtime.errors import InputError, quoted, short_list
from bornline.runtime.notices import notify

NO_COUNT_COLUMN = "none"  # the value of --count-column for a table in which each row is one shot

# These match headers as `normalise_header` writes them.
_COUNT_WORDS = re.compile(
    r"(n|no\.?|num|number|total|shot|raw|sample|measured|measurement)?(of)?"
    r"(counts?|cnt|shots|hits?|freqs?|frequenc(y|ies)|occ|occurr?[ea]nces?|times|tally|multiplicity|repetitions|reps"
    r"|mult|(times)?(seen|observed)|events|observations|samples|weights?|n|num|total)(\(.*\))?"
)
_SHARE_WORDS = re.compile(r"(p|probs?|probabilit(y|ies)|share|fraction|proportion|percent(age)?|%)(\(.*\))?")
_LABEL_WORDS = re.compile(
    r".*(id|index|idx|label|class|name|seed|time|timestamp|date|energy|cost|parity|qubits|bits|depth|cycles|width)"
    r"|unnamed.*|(shot|sample|row|run|job|batch|circuit|instance)(no\.?|num|number)?|rank|decimal|int|integer|hamming.*"
)
_EXPECTED_REPEATS = 3  # if uniform shots would repeat an outcome this often, rows with no repeat are a histogram
_MIN_ROW_NUMBERS = 4  # fewer counts may be 1, 2, 3 by chance
_MAX_EXACT_BITS = 53  # that a float holds
_SUM_TOLERANCE = 0.02  # shares are often rounded
_MIN_SUM_OF_SHARES = 0.5  # the ideal probabilities of a wide circuit's shots sum to far less


class UnclearCountsError(InputError):
    """A table does not show for certain how many shots each row stands for."""


def is_count_word(header: str) -> bool:
    """Return whether a header suggests counts, or shares of the shots."""
    name = normalise_header(header)
    return bool(_COUNT_WORDS.fullmatch(name) or _SHARE_WORDS.fullmatch(name))


def counts_upwards(cells: list[str], starts: tuple[int, ...] = (0, 1)) -> bool:
    """Return whether the cells are consecutive integers, from one of these first values."""
    return any(cells == list(map(str, range(start, start + len(cells)))) for start in starts)


def numbers_rows(column: Column) -> bool:
    """Return whether a column counts upwards from 0 or 1, as the index that pandas writes does."""
    first_cells = [str(cell) for cell in column.cells[:1000]]
    return counts_upwards(first_cells, (0, 1) if len(first_cells) >= _MIN_ROW_NUMBERS else (0,))


def find_count_column(
    path: PathLike, others: Mapping[str, Column], outcomes: Sequence[str] | None, n_bits: int
) -> str | None:
    """Return the key of the column in `others` that holds counts or shares, or None. Each column's name is its header.

    Args:
        path: The file, for messages.
        others: The columns that have no known meaning.
        outcomes: What each row says was measured. If this is None, only the headers are evidence.
        n_bits: The number of bits in an outcome.

    Raises:
        InputError: A column may or may not hold counts, or several do.
    """
    distinct_outcomes = outcomes if outcomes is not None and len(set(outcomes)) == len(outcomes) else None
    named, likely, unclear = [], [], []
    for key, column in others.items():
        values = _possible_weights(column)
        if values is None or _describes_outcomes(values, outcomes):
            continue
        if not is_count_word(column.name) and _restates_outcomes(values, distinct_outcomes):
            continue
        is_whole = not (values % 1).any()
        if np.ptp(values) == 0 and (distinct_outcomes is None or values[0] in (0, n_bits)):
            continue  # equal weights change no mean, and this is more likely a setting that each row repeats
        if _COUNT_WORDS.fullmatch(normalise_header(column.name)):
            named.append(key)
        elif outcomes is None and is_count_word(column.name) and _are_shares(values):
            likely.append(key)
        elif distinct_outcomes is None:
            continue
        elif not is_whole:
            if _are_shares(values) or (is_count_word(column.name) and _MIN_SUM_OF_SHARES < values.sum() < 1):
                likely.append(key)
        elif _is_histogram(values, distinct_outcomes, n_bits):
            likely.append(key)
        elif values.max() > 1 and np.ptp(values) > 0:
            unclear.append(key)

    found = named or likely
    if len(found) == 1:
        name = others[found[0]].name
        column_words = f"the column {quoted(name)}" if name else "the column of numbers"
        notify(
            f"{path}: {column_words} was taken to say how often each row occurred. "
            f"If it does not, pass --count-column {NO_COUNT_COLUMN}."
        )
        return found[0]
    if found or unclear:
        headers = short_list(dict.fromkeys(quoted(others[key].name or "a column") for key in found or unclear))
        raise UnclearCountsError(
            f"{path}: it is not clear whether {headers} says how often each row occurred. Name the column of counts "
            f"with --count-column, or give it the header count. If none does, pass --count-column {NO_COUNT_COLUMN}."
        )
    return None


def real_count_column(counts: Column, others: Mapping[str, Column]) -> str | None:
    """Look twice at counts under a usual header, since a column `shots` may also number the rows or repeat the total.

    If it repeats the total, return the key of the column in `others` that has each row's part of it.
    """
    if len(counts.cells) >= _MIN_ROW_NUMBERS and numbers_rows(counts):
        notify(
            f"{counts.path}: the counts go up by 1 from row to row. If they only number the rows, pass --count-column "
            f"{NO_COUNT_COLUMN}."
        )
    candidates = {key: column for key, column in others.items() if is_count_word(column.name)}
    if not candidates or len(set(counts.cells)) > 1 or counts.whole_numbers()[0] == 1:
        return None
    for key, column in candidates.items():
        values = _possible_weights(column)
        if values is None or np.ptp(values) == 0:
            continue
        if values.sum() == counts.whole_numbers()[0] or _are_shares(values):
            return key
        raise UnclearCountsError(
            f"{counts.path}: every row has the count {counts.cells[0]}, so the column {quoted(column.name)} may hold "
            "the real ones. Name the column of counts with --count-column."
        )
    return None


def _describes_outcomes(values: Floats, outcomes: Sequence[str] | None) -> bool:
    """Return whether the values are a property of each outcome, such as its Hamming weight, and so are no counts."""
    if outcomes is None or len(values) < _MIN_ROW_NUMBERS:
        return False
    if values.tolist() == [outcome.rpartition(",")[2].count("1") for outcome in outcomes]:
        return True
    pairs = list(zip(outcomes, values.tolist(), strict=True))
    above_one = [pair for pair in pairs if pair[1] > 1]
    has_one_value_each = len(set(pairs)) == len(set(outcomes)) and np.ptp(values) > 0
    return bool(has_one_value_each and len(above_one) - len(set(above_one)) >= _EXPECTED_REPEATS)


def _restates_outcomes(values: Floats, outcomes: Sequence[str] | None) -> bool:
    """Return whether each value is its row's bitstring written as a number, perhaps on another scale."""
    bitstrings = [bare(outcome.rpartition(",")[2]) for outcome in outcomes or []]  # an input x may come first
    if not bitstrings or not all(is_bitstring(y) and len(y) <= _MAX_EXACT_BITS for y in bitstrings):
        return False
    for step in (1, -1):
        numbers = np.array([int(y[::step], 2) for y in bitstrings], np.float64)
        can_fit_line = len(set(bitstrings)) >= _MIN_ROW_NUMBERS and np.ptp(values) > 0
        if np.array_equal(numbers, values) or (can_fit_line and np.corrcoef(numbers, values)[0, 1] > 1 - 1e-12):
            return True
    return False


def _possible_weights(column: Column) -> Floats | None:
    """Return a column's numbers, or None if its header or its cells show that they cannot be counts or shares."""
    name = normalise_header(column.name)
    if not len(column.cells) or numbers_rows(column) or (_LABEL_WORDS.fullmatch(name) and not is_count_word(name)):
        return None
    try:
        values = _without_percent_signs(column).numbers()
    except InputError:
        if not is_count_word(name):
            return None
        return column.whole_numbers().astype(np.float64)  # a bad cell must not make us drop the counts
    return values if values.min() >= 0 else None


def _is_histogram(counts: Floats, distinct_outcomes: Sequence[str], n_bits: int) -> bool:
    """Return whether rows that all differ are surely a histogram, and not shots that happen to differ."""
    rows = len(counts)
    if rows * (rows - 1) // 2 >= _EXPECTED_REPEATS << n_bits:
        return True
    if counts.min() == 0 or np.ptp(counts) == 0:
        return False
    is_sorted = all(a < b for a, b in itertools.pairwise(distinct_outcomes))
    return bool(is_sorted or (np.diff(counts) <= 0).all() or np.median(counts) == 1)


def whole_of_shares(values: Floats) -> int | None:
    """Return 1 if the values are shares of a whole, 100 if they are percentages, and otherwise None."""
    return next((whole for whole in (1, 100) if abs(values.sum() / whole - 1) <= _SUM_TOLERANCE), None)


def _are_shares(values: Floats) -> bool:
    return whole_of_shares(values) is not None


def rounded_keeping_total(counts: Floats) -> Floats:
    """Return whole numbers near these, with the same sum. They come from rounding the running sum."""
    return np.diff(np.rint(np.cumsum(counts)), prepend=0)


def _without_percent_signs(column: Column) -> Column:
    if isinstance(column.cells, np.ndarray):
        return column
    return replace(column, cells=[bare(cell).removesuffix("%") for cell in column.cells])


def with_whole_counts(column: Column, total_shots: int | None) -> Column:
    """Return a column of counts, or of each outcome's share of the shots, as an array of counts."""
    try:
        return replace(column, cells=column.whole_numbers())
    except InputError as error:
        not_counts = error
    try:
        shares = _without_percent_signs(column).numbers()
    except InputError:
        raise not_counts from None
    may_be_thousands = column.name == "count" and shares.max() >= 1 and "%" not in str(column.cells[0])  # as in 1.000
    if may_be_thousands or shares.min() < 0 or not _are_shares(shares):
        raise not_counts
    if total_shots is None:
        raise UnclearCountsError(
            f"{column.path}: {column.name} holds each outcome's probability or share, which does "
            "not say how many shots were taken. Save the counts, or for samples state --total-shots."
        )
    expected = shares / shares.sum() * total_shots
    counts = rounded_keeping_total(expected)
    if np.abs(counts - expected).max() > _SUM_TOLERANCE:
        notify(f"{column.path}: the shares are not whole numbers of {total_shots:,} shots, so they were rounded.")
    return replace(column, cells=counts)
