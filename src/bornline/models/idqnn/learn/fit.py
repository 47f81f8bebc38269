"""Fit an IDQNN to rows of inputs x and outputs y, and report how far the result can be trusted.

The inactive sites of a row (those with x = 1) cut the graph into *components*, which are connected sets of active
sites. The fit counts the outcomes of the small components, estimates the angles from these counts, and then tests
whether the counts agree with the graph. It never simulates the whole model, so it works at any size.
"""

from __future__ import annotations

import math

import numpy as np

from bornline.core.batches import batches_of
from bornline.core.graph import Graph
from bornline.core.samples import Rows, Samples
from bornline.models.idqnn.fit_details import FitDetails
from bornline.models.idqnn.learn.checks import find_misfits
from bornline.models.idqnn.learn.counts import Counts
from bornline.models.idqnn.learn.estimators import AngleEstimate, likelihood_angles, paper_angles
from bornline.models.idqnn.learn.tables import MAX_COMPONENT_SIZE, QubitReadout
from bornline.models.idqnn.model import IDQNN
from bornline.models.idqnn.settings import ALLOW_MISFIT, ESTIMATOR, READOUT_ERROR, EstimatorName
from bornline.runtime.arrays import Bits
from bornline.runtime.errors import InputError, MisfitError, short_list
from bornline.runtime.progress import progress

_CLEARLY_NEGATIVE_STDERRS = 5  # an angle is clearly negative if its sine is this many standard errors below 0

_HIGH_READOUT_ERROR = 0.08


def fit_idqnn(
    data: Rows,
    graph: Graph,
    *,
    estimator: EstimatorName = ESTIMATOR.default,
    readout_error: float | None = READOUT_ERROR.default,
    allow_misfit: bool = ALLOW_MISFIT.default,
) -> IDQNN:
    """Learn the angles of an IDQNN on a known graph, from rows of inputs x and outputs y.

    The fit learns from small groups of active sites (x = 0) that are surrounded by inactive sites (x = 1). So the
    inputs must be varied, as those of `paper_inputs` are.

    Args:
        data: The rows, as `Samples`, as a DataFrame with the columns `x` and `y`, or as a stream of batches such as
            `stream_samples` gives. The memory that the fit needs does not grow with the number of rows.
        graph: The graph that the rows came from.
        estimator: "likelihood" maximises the likelihood, and finds the angles with their signs. "paper" is the
            estimator of Huang et al. (2025), which uses only sites without active neighbours, and finds only |θ|.
        readout_error: The probability that a measured bit was flipped, which the likelihood estimator corrects for.
            If it is None, a rate for each qubit and each direction is estimated from the rows, and shrunk towards
            their mean where the rows are few. If it is 0, nothing is corrected.
        allow_misfit: If True, return a model with a warning in its notes even if the rows contradict the graph.

    Returns:
        The fitted model. Its attribute `fit` holds the standard errors and any warnings.

    Raises:
        InputError: A setting is not valid, the rows have the wrong number of bits, or no angle can be learned.
        MisfitError: The rows contradict the graph.

    Examples:
        >>> import numpy as np
        >>> from bornline import IDQNN, fidelity, fit_idqnn, lattice, paper_inputs
        >>> rng = np.random.default_rng(0)
        >>> truth = IDQNN.random(lattice(2, 2, depth=3), rng)
        >>> data = truth.sample(paper_inputs(truth.n, 20_000, rng), rng)
        >>> model = fit_idqnn(data, truth.graph)
        >>> fidelity(model, truth) > 0.99
        True
    """
    ESTIMATOR.check(estimator)
    READOUT_ERROR.check(readout_error)
    counts, first_batch = _count_training_rows(data, graph)

    # The tests of the graph need the maximum-likelihood angles, whichever estimator was asked for.
    angles = likelihood_angles(counts, readout_error)
    notes = _check_against_graph(counts, angles, first_batch, allow_misfit)
    if estimator == "paper":
        notes += _notes_on_paper_estimator(angles)
        angles = paper_angles(counts)
    if angles.by_qubit:
        notes += _notes_on_readout(angles.by_qubit)
    if len(angles.undetermined):
        notes.append(
            f"The data do not determine the angles of sites {short_list(angles.undetermined)}. Add rows in which "
            "they are active, alone and with one neighbour."
        )
    details = FitDetails(
        estimator=estimator,
        shots=counts.shots,
        stderr=tuple(error if math.isfinite(error) else None for error in angles.stderr.tolist()),
        undetermined=tuple(angles.undetermined.tolist()),
        notes=tuple(notes),
        readout_error=angles.readout.error,
        readout_rates=tuple(map(tuple, angles.by_qubit.rates.T.tolist())) if angles.by_qubit else (),
    )
    return IDQNN(graph, angles.theta, details)


def _count_training_rows(data: Rows, graph: Graph) -> tuple[Counts, Samples]:
    """Return the counts of all the rows, and the first batch of rows, which serves to explain a misfit."""
    counts = Counts(graph)
    first_batch = None
    total_rows = len(data) if isinstance(data, Samples) else None
    with progress("Counting", total_rows) as advance:
        for batch in batches_of(data):
            counts.add(batch)
            if first_batch is None:
                first_batch = batch
            advance(len(batch))
    if first_batch is None or len(counts.components.size) == 0:
        raise InputError(
            f"No row cuts off a group of at most {MAX_COMPONENT_SIZE} sites, so no angle can be learned. Training "
            "needs a column x with varied inputs, in which ones surround a few zeros."
        )
    return counts, first_batch


def _notes_on_readout(readout: QubitReadout) -> list[str]:
    """Return a warning if the qubits had to share their rates, or if the rates of some stand far out."""
    levels = readout.rates.mean(axis=0)
    if len(levels) < readout.wires:
        return [
            f"The {readout.wires:,} qubits are too many for each to have its own readout errors, so they share them."
        ]
    worst = np.flatnonzero(levels > max(_HIGH_READOUT_ERROR, 3 * float(np.median(levels))))
    if not len(worst):
        return []
    return [
        f"The qubits {short_list(worst)} seem to be misread in up to {levels.max():.0%} of the shots. If the chip is "
        "better than that, check the edges at their sites."
    ]


def _notes_on_paper_estimator(most_likely: AngleEstimate) -> list[str]:
    """Return warnings about what the paper's estimator misses, judging by the maximum-likelihood estimate."""
    notes = []
    is_negative = np.sin(most_likely.theta) < -_CLEARLY_NEGATIVE_STDERRS * most_likely.stderr
    negative_count = int((is_negative & ~most_likely.is_ambiguous).sum())
    if negative_count:
        notes.append(
            f"The paper's estimator gives only |θ|, but the data show {negative_count} negative angles, so this model "
            "is wrong there. The likelihood estimator recovers the signs."
        )
    if most_likely.readout.error:
        notes.append(f"The paper's estimator does not correct the readout error of {most_likely.readout.error:.2%}.")
    return notes


def _check_against_graph(counts: Counts, angles: AngleEstimate, first_batch: Samples, allow_misfit: bool) -> list[str]:
    """Test the counts against the graph, and return a list of at most one warning.

    Raises:
        MisfitError: The counts contradict the graph, and `allow_misfit` is false.
    """
    misfits = find_misfits(counts, angles)
    contradictions = [misfit.description for misfit in misfits if misfit.is_contradiction]
    if contradictions and not allow_misfit:
        listed = "".join(f"  - {description}\n" for description in contradictions)
        raise MisfitError(f"The data contradict the graph:\n{listed}{_suggest_remedy(counts.graph, first_batch)}")
    if contradictions:
        return [f"The data contradict the graph, so do not trust these angles or errors: {contradictions[0]}."]
    if misfits:
        return [
            "The data stray a little from the model, as a noisy device's do, so the angles are less exact than "
            f"their standard errors say: {misfits[0].description}."
        ]
    return []


def _suggest_remedy(graph: Graph, rows: Samples) -> str:
    """Return advice for rows that contradict the graph. If undoing a common mistake makes `rows` fit, name it."""

    def fits_graph(x: Bits, y: Bits) -> bool:
        counts = Counts(graph)
        counts.add(Samples(y, x, rows.count))
        misfits = find_misfits(counts, likelihood_angles(counts))
        return len(counts.components.size) > 0 and not any(misfit.is_contradiction for misfit in misfits)

    corrections = [
        (rows.x[:, ::-1], rows.y[:, ::-1], "with every bitstring reversed. Read them with --bit-order q0-last."),
        (rows.x, rows.y[:, ::-1], "with y reversed and x as it is. Save y with qubit 0 leftmost."),
        (1 - rows.x, rows.y, "with the 0s and 1s of x swapped. x = 0 must mark the sites that start in |+⟩."),
    ]
    if not fits_graph(rows.x, rows.y):  # if these rows fit as they are, they are too few to show the mistake
        for corrected_x, corrected_y, advice in corrections:
            if fits_graph(corrected_x, corrected_y):
                return f"The first {len(rows):,} rows do fit {advice}"
    return "Check the edges, and the numbering of the sites. To fit a model anyway, pass --allow-misfit."
