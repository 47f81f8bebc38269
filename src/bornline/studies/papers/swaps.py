"""The study `swaps`, after Figure 4 of Huang et al. (2025): why a circuit is easier to learn in small blocks.

The target, SWAP-4, swaps the first and the last qubit in each group of four. A restart is one run of the optimiser from
random parameters, on the loss of one block of qubits or on that of the whole circuit. The study measures how often a
restart succeeds, and records the loss on a plane through the exact solution.
"""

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
from bornline.studies.papers.study_record import study_record

# The title and the qubits per block, for each way to divide the circuit. None means a single block of all qubits.
_DIVISIONS = {"blocks_of_1": ("Blocks of 1", 1), "blocks_of_4": ("Blocks of 4", 4), "whole": ("Whole circuit", None)}
_GROUP_SIZE = 4  # the target repeats after this many qubits

# The plot of the loss shows a slice through the space of parameters: a square with the solution at its centre.
_SLICE_POINTS = 81  # along each side
_SLICE_REACH = 2.0  # from the centre to each side


def _success_probability(settings: SwapsStudy, block_size: int | None, n: int) -> float:
    """Return the fraction of restarts that succeed on the hardest block of n qubits (the paper's equation S.2.4).

    The hardest block is chosen with one set of restarts, and is measured with another. With a single set, the lowest of
    several noisy estimates would be too low on average.
    """
    block_size = block_size or n
    # The groups away from the ends are all alike, so only the first two groups and the last one are tried.
    starts = [start for start in range(0, n, block_size) if start < 2 * _GROUP_SIZE or start >= n - _GROUP_SIZE]

    def successes(start: int, purpose: str) -> int:
        rng = rng_for(settings.seed, "swaps", n, block_size, start, purpose)
        return count_successes(n, range(start, start + block_size), settings.restarts, settings.optimiser, rng)

    hardest = min(starts, key=lambda start: successes(start, "choose")) if len(starts) > 1 else 0
    return successes(hardest, "measure") / settings.restarts


def _with_binomial_error(fraction: float, trials: int) -> Estimate:
    """Return a fraction of successes with its standard error, which stays above zero even at 0 or 1."""
    smoothed = (fraction * trials + 0.5) / (trials + 1)
    return Estimate(fraction, math.sqrt(smoothed * (1 - smoothed) / trials))


def _loss_on_slice(n: int, block: range, seed: int) -> list[list[float]]:
    """Return a block's loss per qubit, at a square grid of points on one random plane through the solution."""
    landscape = SwapLandscape(n, block)
    offsets = np.linspace(-_SLICE_REACH, _SLICE_REACH, _SLICE_POINTS)
    first_direction, second_direction = rng_for(seed, "plane").normal(size=(2, landscape.size))
    line_through_solution = exact_solution(n) + np.outer(offsets, first_direction)  # (points, parameters)
    losses = []
    for offset in offsets:
        line = line_through_solution + offset * second_direction
        losses.append(np.round(landscape.loss(line) / len(block), 3).tolist())
    return losses


def _plotted_block(n: int, block_size: int | None) -> range | None:
    """Return the qubits whose loss is plotted: all n, or one near the middle. Blocks of other sizes have no plot."""
    if block_size is None:
        return range(n)
    if block_size == 1:
        middle_group = n // _GROUP_SIZE // 2
        qubit = middle_group * _GROUP_SIZE
        return range(qubit, qubit + 1)
    return None


def records(study: str, settings: SwapsStudy) -> Iterator[ScoreRecord]:
    """Run the study under this name, and yield one record for each size of block, scored on the largest circuit."""
    qubit_counts = sorted(set(settings.qubits))
    max_qubits = qubit_counts[-1]
    for name, (title, block_size) in _DIVISIONS.items():
        probabilities = list(parallel_map(functools.partial(_success_probability, settings, block_size), qubit_counts))
        scores = ScoreReport({"success": _with_binomial_error(probabilities[-1], settings.restarts)})
        record = study_record(
            study, settings, model=name, title=title, qubits=max_qubits, scores=scores, simulated=False
        )
        record.curves = {"success_by_size": [[n, p] for n, p in zip(qubit_counts, probabilities, strict=True)]}
        block = _plotted_block(max_qubits, block_size)
        if block is not None:
            record.pictures = {"reach": _SLICE_REACH, "landscape": _loss_on_slice(max_qubits, block, settings.seed)}
        yield record
