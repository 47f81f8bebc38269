"""Cutting rows into chunks that are each a fair sample of them all.

Chunks are cut in order, as in the papers whose figures they reproduce. That is fair only if the order is random. Shots
that were expanded from counts, or data that are sorted by class, are shuffled first.
"""

from __future__ import annotations

import math

import numpy as np

from bornline.core.bits import number_distinct_rows
from bornline.runtime.arrays import Bits
from bornline.runtime.notices import notify

_FALSE_ALARM = 1e-4  # how often rows in random order may fail the test of the chunks' means
_ERRORS_FOR_RUNS = 4


def fair_chunks(rows: Bits, chunks: int, rng: np.random.Generator, name: str) -> list[Bits]:
    """Cut the rows into chunks of nearly equal size. `name` is what a notice calls them, such as "samples"."""
    if _has_runs(rows) or _chunks_differ(rows, chunks):
        notify(f"The {name} are sorted, or otherwise not in random order, so they were shuffled before being cut.")
        rows = rng.permutation(rows)
    return np.array_split(rows, chunks)


def _has_runs(rows: Bits) -> bool:
    """Return whether equal rows are neighbours far more often than they would be in a random order."""
    _, labels = number_distinct_rows(rows)
    repeats = np.bincount(labels)
    expected = float(repeats @ (repeats - 1)) / len(rows)
    variance = min(expected, len(rows) - 1 - expected) * 2  # twice, since neighbouring pairs share a row
    return bool((labels[1:] == labels[:-1]).sum() > expected + _ERRORS_FOR_RUNS * math.sqrt(max(variance, 0)) + 2)


def _chunks_differ(rows: Bits, chunks: int) -> bool:
    """Return whether some bit's mean differs between the chunks by more than chance allows, by a χ² test."""
    from scipy.special import chdtri

    parts = np.array_split(rows, chunks)
    sizes = np.array([len(part) for part in parts])
    means = np.array([part.mean(axis=0) for part in parts])
    overall = rows.mean(axis=0)
    # The floor keeps a few rare 1s that fall into one chunk from looking like an order.
    variance = np.maximum(overall * (1 - overall), min(0.25, 5 / sizes.min()))
    chi_squared = sizes @ (means - overall) ** 2 / variance
    return bool(chi_squared.max() > chdtri(chunks - 1, _FALSE_ALARM / rows.shape[1]))
