"""Testing whether shots fit their ideal better with their bits reversed, which shows a wrong bit order."""

from __future__ import annotations

import math

import numpy as np

from bornline.core.bits import reverse_qubit_order
from bornline.core.estimate import Estimate, mean_of
from bornline.core.ideals import FixedIdeal, Ideal
from bornline.core.samples import Samples
from bornline.runtime.arrays import Floats
from bornline.runtime.errors import InputError

REVERSED_WARNING = "The samples score clearly better with their bits reversed. Check --bit-order, and a table's own."

# At most this many rows are scored again, against a model and against a circuit that is contracted for each row.
_ROWS_FOR_MODEL = 10_000
_ROWS_FOR_COSTLY_CIRCUIT = 200
_MAX_LOG2_RATIO = 4  # capping the ratios keeps a few huge ones from hiding the difference
_ROUNDING = 1e-6


def gain_from_reversing(samples: Samples, log2_ratio: Floats, ideal: Ideal) -> Estimate | None:
    """Return how much higher the rows score with their bits reversed, or None if they cannot be scored so.

    `log2_ratio` is log2(2^n·p) of each row as it is.
    """
    step = math.ceil(len(samples) / _most_rows(ideal, len(samples)))
    rows = samples[::step]
    try:
        backward = rows.n + ideal.log2_prob(Samples(rows.y[:, ::-1], reverse_qubit_order(rows.x, rows.n)))
    except InputError:  # a partial table lacks those strings, or the reversed inputs are too costly to simulate
        return None
    gains = np.exp2(backward.clip(max=_MAX_LOG2_RATIO)) - np.exp2(log2_ratio[::step].clip(max=_MAX_LOG2_RATIO))
    return mean_of(gains, rows.count, rows.group)


def _most_rows(ideal: Ideal, all_rows: int) -> int:
    if not isinstance(ideal, FixedIdeal):
        return _ROWS_FOR_MODEL
    return _ROWS_FOR_COSTLY_CIRCUIT if ideal.is_costly else all_rows


def is_clear_gain(gain: Estimate | None, errors: float = 5) -> bool:
    """Return whether a gain is above 0 by this many of its standard errors."""
    return gain is not None and gain.stderr is not None and gain.value > max(errors * gain.stderr, _ROUNDING)
