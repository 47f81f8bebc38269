"""Comparing the angles of two IDQNNs on the same graph."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from bornline.runtime.arrays import Floats
from bornline.runtime.errors import InputError

if TYPE_CHECKING:
    from bornline.models.idqnn.model import IDQNN


def angle_errors(model: IDQNN, truth: IDQNN) -> Floats:
    """Return `model.theta − truth.theta`, wrapped to the range from −π to π.

    Negating all the angles of a connected piece of the graph changes no probability, so that does not count as an
    error. Each piece of `model` is given the overall sign that brings it closer to `truth`.
    """
    if model.graph != truth.graph:
        raise InputError(f"The models have different graphs, {model.graph} and {truth.graph}.")
    errors_as_given = np.angle(np.exp(1j * (model.theta - truth.theta)))
    errors_if_negated = np.angle(np.exp(1j * (-model.theta - truth.theta)))
    pieces = truth.graph.pieces

    def log_overlap_per_piece(errors: Floats) -> Floats:
        return np.asarray(np.bincount(pieces, np.log(np.cos(errors / 2))))

    keeps_sign = log_overlap_per_piece(errors_as_given) >= log_overlap_per_piece(errors_if_negated)
    return np.asarray(np.where(keeps_sign[pieces], errors_as_given, errors_if_negated))


def fidelity(model: IDQNN, truth: IDQNN) -> float:
    """Compute the squared overlap of two IDQNNs' states, Π cos²(Δθ/2). It needs no samples, so it works at any size.

    Negating all the angles of a connected piece of the graph changes no probability, so the better sign is used.

    Args:
        model: The learned model.
        truth: The model to compare it with, on the same graph.

    Returns:
        A number from 0 to 1. For every input, the total variation distance between the two models' outputs is at most
        √(1 − fidelity).

    Raises:
        InputError: The models have different graphs.

    Examples:
        >>> from bornline import IDQNN, fidelity, lattice
        >>> graph = lattice(1, 2, depth=1)
        >>> round(fidelity(IDQNN(graph, [0.3, 1.2]), IDQNN(graph, [0.5, 1.2])), 3)
        0.99
    """
    return float(np.prod(np.cos(angle_errors(model, truth) / 2) ** 2))
