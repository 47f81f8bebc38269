"""Cutting rows into batches of bounded size, and joining batches again.

A "table" is a set of rows that is held in memory. A "stream" is an iterable of tables, called batches, so that it can
be larger than memory. The functions here take either.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import cast

import numpy as np

from bornline.core.bits import as_inputs, collapse_broadcast
from bornline.core.samples import RoundedAngles, Rows, Samples, SamplesLike, as_samples
from bornline.runtime.errors import InputError
from bornline.runtime.resources import batch_rows, batch_slices


def is_whole_table(rows: Rows) -> bool:
    """Whether the rows are one table, and not a stream of batches."""
    if isinstance(rows, list | tuple) and rows and not isinstance(rows[0], Samples):
        return np.ndim(rows[0]) < 2  # a list of bitstrings, or of rows of bits
    return isinstance(rows, Samples | str) or hasattr(rows, "__array__") or not isinstance(rows, Iterable)


def parts_of(rows: Rows) -> Iterator[Samples]:
    """Yield a whole table, or each batch of a stream, as `Samples`."""
    parts = [rows] if is_whole_table(rows) else rows
    return map(as_samples, cast("Iterable[SamplesLike]", parts))


def batches_of(rows: Rows) -> Iterator[Samples]:
    """Yield the rows of a table or a stream in batches of bounded size. Small batches are not merged."""
    for part in parts_of(rows):
        for span in batch_slices(len(part), batch_rows(part.n)):
            yield part[span]


def even_batches(rows: Rows) -> Iterator[Samples]:
    """Yield the rows whose count is above 0, in batches that all have the same size, except for the last.

    The rounding of a sum over these batches therefore does not depend on how the stream was cut.
    """
    waiting: list[Samples] = []
    waiting_rows = 0
    has_yielded = False
    for part in batches_of(rows):
        if not part.count.all():
            part = part[part.count > 0]
        missing_rows = batch_rows(part.n) - waiting_rows
        if len(part) >= missing_rows:
            yield join_batches([*waiting, part[:missing_rows]])
            has_yielded = True
            waiting = []
            waiting_rows = 0
            part = part[missing_rows:]
        if len(part):
            waiting.append(part)
            waiting_rows += len(part)
    if waiting or not has_yielded:
        yield join_batches(waiting)  # this raises InputError if there were no shots at all


def join_batches(rows: Rows) -> Samples:
    """Gather a stream into one table, or raise InputError if it has no shots."""
    parts = list(parts_of(rows))
    if not any(part.shots for part in parts):
        raise InputError("There are no shots. Give at least one row with a count above 0.")
    if len(parts) == 1:
        return parts[0]
    y = np.concatenate([part.y for part in parts])
    x = None
    if any(collapse_broadcast(part.x).any() for part in parts):
        input_bits = max(part.x.shape[1] for part in parts)
        x = np.concatenate([as_inputs(part.x, part.n, input_bits) for part in parts])
    count = np.concatenate([part.count for part in parts]) if any(part.counted for part in parts) else None
    groups = [part.group for part in parts if part.group is not None]
    group = np.concatenate(groups) if groups else None
    independent = all(part.independent for part in parts)
    return Samples(y, x, count, group=group, independent=independent, rounded=_join_rounded_angles(parts))


def _join_rounded_angles(parts: list[Samples]) -> RoundedAngles | None:
    rounded = [part.rounded for part in parts if part.rounded is not None]
    if not rounded:
        return None
    if len(rounded) < len(parts) or not all(angles.has_angles(rounded[0].theta) for angles in rounded):
        raise InputError("Shots of rounded circuits can be joined only with other roundings of the same model.")
    return RoundedAngles(np.concatenate([angles.turns for angles in rounded]), rounded[0].theta)
