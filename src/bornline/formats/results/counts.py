"""The number of shots of each outcome, from counts or from each outcome's share of the shots."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from bornline.formats.count_columns import rounded_keeping_total, whole_of_shares
from bornline.formats.limits import MAX_COUNT
from bornline.formats.results.parts import ResultFile
from bornline.runtime.arrays import Floats, Ints
from bornline.runtime.errors import InputError, quoted

_ROUNDING_TOLERANCE = 0.1  # in shots
_MAX_TOTAL = 2.0**62  # the sum of the counts must fit in a 64-bit integer


def split_histogram(histogram: Mapping[Any, Any], file: ResultFile) -> tuple[list[Any], Ints]:
    """Return the keys of a JSON object of counts or shares, sorted by their text, and the count of each."""
    if not histogram:
        raise InputError("its counts are empty. Check that the circuit measures something.")
    outcomes = sorted(histogram, key=str)
    return outcomes, whole_counts(outcomes, [histogram[outcome] for outcome in outcomes], file)


def whole_counts(outcomes: Sequence[Any], values: Sequence[Any], file: ResultFile) -> Ints:
    """Return each outcome's number of shots. `values` are counts, or shares or percentages of all the shots."""
    if len(values) != len(outcomes):
        raise InputError(f"it has {len(outcomes):,} outcomes and {len(values):,} counts. Save one count for each.")
    for outcome, value in zip(outcomes, values, strict=True):
        if type(value) is float and -1 < value < 0:
            raise InputError(
                f"{quoted(outcome)} has the quasi-probability {quoted(value)}, and no number of shots is negative. "
                "Save the counts from before error mitigation."
            )
        if type(value) not in (int, float) or not 0 <= value <= MAX_COUNT:
            raise _bad_count_error(outcome, value)
    weights = np.array(values, float)
    if weights.sum() > _MAX_TOTAL:
        raise InputError(f"its counts add up to {weights.sum():.3g} shots, which is too many. Check them.")
    fractional = np.flatnonzero(weights % 1)
    if not len(fractional):
        # The only outcome has the share 1.0, which is also a whole number.
        may_be_share = file.reading.total_shots or (file.stated_shots and float in map(type, values))
        return _counts_from_shares(weights, file) if may_be_share and weights.sum() == 1 else weights.astype(np.int64)
    if whole := whole_of_shares(weights):
        return _counts_from_shares(weights / whole, file)
    raise _bad_count_error(outcomes[fractional[0]], values[fractional[0]])


def _bad_count_error(outcome: Any, value: Any) -> InputError:
    return InputError(
        f"the count of {quoted(outcome)} is {quoted(value)}. It must be a whole number of shots, or one of shares "
        "that add up to 1."
    )


def _counts_from_shares(shares: Floats, file: ResultFile) -> Ints:
    n_shots = file.reading.total_shots or file.stated_shots
    if n_shots is None:
        raise InputError(
            "it holds each outcome's share of the shots, and frequencies do not say how many there were. State that "
            "with --total-shots, or save the counts."
        )
    counts = np.rint(shares * n_shots)
    if counts.sum() != n_shots:
        counts = rounded_keeping_total(shares / shares.sum() * n_shots)
    if np.abs(counts - shares * n_shots).max() > _ROUNDING_TOLERANCE:
        file.notify(
            f"its shares are not whole numbers of {n_shots:,} shots, so they were rounded. If they are exact or "
            "mitigated probabilities, the error bars do not apply."
        )
    return np.asarray(counts, np.int64)
