"""Figure 4 of Huang et al. (2025): how often a restart learns SWAP-4, in blocks or as a whole."""

from __future__ import annotations

import functools
import math
from collections.abc import Iterator

import numpy as np

from bornline.compression.swaps import SwapLandscape, count_successes, exact_solution
from bornline.core.estimate import Estimate
from bornline.runtime.cluster import parallel_map
from bornline.runtime.seeds import rng_for
from bornline.scoring.records import ScoreRecord
from bornline.scoring.report import ScoreReport
from bornline.studies.papers.settings import SwapsStudy

_GROUPINGS = {"blocks_of_1": ("Blocks of 1", 1), "blocks_of_4": ("Blocks of 4", 4), "whole": ("Whole circuit", None)}
_SLICE_POINTS, _SLICE_REACH = 81, 2.0


def _chance(settings: SwapsStudy, size: int | None, n: int) -> float:
    """That of the hardest block (their S.2.4). Blocks away from the ends are alike, so few are tried.

    The hardest is chosen on one set of restarts and measured on another, or the least of many would be too low.
    """
    size = size or n
    firsts = [first for first in range(0, n, size) if first < 8 or first >= n - 4]

    def count(first: int, purpose: str) -> int:
        rng = rng_for(settings.seed, "swaps", n, size, first, purpose)
        return count_successes(n, range(first, first + size), settings.restarts, settings.optimiser, rng)

    hardest = min(firsts, key=lambda first: count(first, "choose")) if len(firsts) > 1 else 0
    return count(hardest, "measure") / settings.restarts


def _slice(n: int, qubits: range, settings: SwapsStudy) -> list[list[float]]:
    """The loss for each qubit, on one random plane through the solution."""
    landscape, steps = SwapLandscape(n, qubits), np.linspace(-_SLICE_REACH, _SLICE_REACH, _SLICE_POINTS)
    directions = rng_for(settings.seed, "plane").normal(size=(2, landscape.size))
    rows = (exact_solution(n) + np.outer(steps, directions[0]) + step * directions[1] for step in steps)
    return [np.round(landscape.height(row) / len(qubits), 3).tolist() for row in rows]


def records(experiment: str, settings: SwapsStudy) -> Iterator[ScoreRecord]:
    sizes = sorted(set(settings.qubits))
    for name, (title, size) in _GROUPINGS.items():
        chances, largest = list(parallel_map(functools.partial(_chance, settings, size), sizes)), sizes[-1]
        smoothed = (chances[-1] * settings.restarts + 0.5) / (settings.restarts + 1)  # so that 0 and 1 have an error
        card = ScoreReport({"success": Estimate(chances[-1], math.sqrt(smoothed * (1 - smoothed) / settings.restarts))})
        record = ScoreRecord(experiment, "study", largest, settings.seed, name, "exact", False, card, title=title)
        record.params = settings.model_dump()
        record.curves = {"success_by_size": [[n, chance] for n, chance in zip(sizes, chances, strict=True)]}
        if size != 4:
            qubits = range(largest) if size is None else range(first := largest // 8 * 4, first + 1)
            record.pictures = {"reach": _SLICE_REACH, "landscape": _slice(largest, qubits, settings)}
        yield record
