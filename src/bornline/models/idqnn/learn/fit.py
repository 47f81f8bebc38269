"""Fit an IDQNN to rows (x, y), and say how far the answer can be trusted."""

from __future__ import annotations

import math
from typing import Literal

import numpy as np

from bornline.core.graph import Graph
from bornline.core.samples import Rows, Samples, batches_of
from bornline.models.idqnn.learn.checks import check
from bornline.models.idqnn.learn.counts import MAX_SIZE, Counts
from bornline.models.idqnn.learn.estimators import MAX_READOUT_ERROR, Angles, likelihood_angles, paper_angles
from bornline.models.idqnn.model import IDQNN, FitDetails
from bornline.runtime.errors import InputError, MisfitError, quoted, short_list, suggestion
from bornline.runtime.progress import progress

Estimator = Literal["likelihood", "paper"]


def fit_idqnn(
    data: Rows,
    graph: Graph,
    *,
    estimator: Estimator = "likelihood",
    readout_error: float | None = None,
    allow_misfit: bool = False,
) -> IDQNN:
    """Learn the angles of an IDQNN on `graph`. The result's `fit` holds standard errors and warnings.

    Args:
        data: A table, or a stream of batches such as `stream_samples` gives. Memory does not grow with it.
        graph: The graph that the rows came from.
        estimator: "likelihood" maximises the likelihood of small components and finds signed angles. "paper"
            uses isolated sites alone and finds only |θ|.
        readout_error: The chance that a measured bit was flipped, for the likelihood estimator to correct. By
            default it is estimated from the data; 0 corrects nothing.
        allow_misfit: Return a model, with a note, even if the data contradict the graph.

    Raises:
        MisfitError: If the data contradict the graph.
    """
    if estimator not in ("likelihood", "paper"):
        raise InputError(f"There is no estimator {quoted(estimator)}. {suggestion(estimator, ['likelihood', 'paper'])}")
    if readout_error is not None and not 0 <= readout_error < MAX_READOUT_ERROR:
        raise InputError(f"The readout error is {readout_error}. It must be from 0 to below {MAX_READOUT_ERROR}.")
    counts, first = Counts(graph), None
    with progress("Counting", len(data) if isinstance(data, Samples) else None) as advance:
        for batch in batches_of(data):
            counts.add(batch)
            first = first or batch
            advance(len(batch))
    if first is None or not len(counts.components.size):
        raise InputError(
            f"No row cuts off a group of at most {MAX_SIZE} sites, so no angle can be learned. Training needs "
            "a column x with varied inputs, in which ones surround a few zeros."
        )

    signed = likelihood_angles(counts, readout_error)
    notes = _misfit_notes(counts, signed, first, allow_misfit)
    angles = signed if estimator == "likelihood" else paper_angles(counts)
    if estimator == "paper" and (negative := _clearly_negative(signed)):
        notes.append(
            f"The paper's estimator gives only |θ|, but the data show {negative} negative angles, so this model "
            "is wrong there. The likelihood estimator recovers the signs."
        )
    if estimator == "paper" and signed.readout.error:
        notes.append(f"The paper's estimator does not correct the readout error of {signed.readout.error:.2%}.")
    if len(angles.undetermined):
        notes.append(
            f"The data do not determine the angles of sites {short_list(angles.undetermined)}. Add rows in which "
            "they are active, alone and with one neighbour."
        )
    stderr = tuple(error if math.isfinite(error) else None for error in angles.stderr.tolist())
    undetermined = tuple(angles.undetermined.tolist())
    details = FitDetails(estimator, counts.shots, stderr, undetermined, tuple(notes), angles.readout.error)
    return IDQNN(graph, angles.theta, details)


def _clearly_negative(angles: Angles) -> int:
    return int((~angles.doubtful & (np.sin(angles.theta) < -5 * angles.stderr)).sum())


def _misfit_notes(counts: Counts, angles: Angles, first: Samples, allow_misfit: bool) -> list[str]:
    findings = check(counts, angles)
    contradictions = [finding.text for finding in findings if finding.contradiction]
    if contradictions and not allow_misfit:
        raise MisfitError(
            "The data contradict the graph:\n"
            + "".join(f"  - {text}\n" for text in contradictions)
            + _remedy(counts.graph, first)
        )
    if contradictions:
        return [f"The data contradict the graph, so do not trust these angles or errors: {contradictions[0]}."]
    if findings:
        return [
            "The data stray a little from the model, as a noisy device's do, so the angles are less exact than "
            f"their standard errors say: {findings[0].text}."
        ]
    return []


def _remedy(graph: Graph, rows: Samples) -> str:
    """Try the common slips on the first batch of rows, and name one that removes the misfit."""

    def fits(x: np.ndarray, y: np.ndarray) -> bool:
        counts = Counts(graph)
        counts.add(Samples(y, x, rows.count))
        findings = check(counts, likelihood_angles(counts))
        return len(counts.components.size) > 0 and not any(finding.contradiction for finding in findings)

    x, y = rows.x, rows.y
    slips = [
        (x[:, ::-1], y[:, ::-1], "with every bitstring reversed. Read them with --bit-order q0-last."),
        (x, y[:, ::-1], "with y reversed and x as it is. Save y with qubit 0 leftmost."),
        (1 - x, y, "with the 0s and 1s of x swapped. x = 0 must mark the sites that start in |+⟩."),
    ]
    if not fits(x, y):  # otherwise one batch is too few to tell
        for other_x, other_y, remedy in slips:
            if fits(other_x, other_y):
                return f"The first {len(rows):,} rows do fit {remedy}"
    return "Check the edges, and the numbering of the sites. To fit all the same, pass --allow-misfit."
