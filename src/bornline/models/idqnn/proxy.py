"""The Clifford proxy of an IDQNN: the same graph with rounded angles, which can be simulated at any size."""

from __future__ import annotations

import math

import numpy as np

from bornline.models.idqnn.clifford import MAX_CLIFFORD_SITES, clifford_distribution
from bornline.models.idqnn.model import IDQNN
from bornline.runtime.errors import TooLargeError


def clifford_proxy(model: IDQNN, rng: np.random.Generator) -> tuple[IDQNN, int]:
    """Round a model's angles to multiples of π/2, so that it can be sampled and scored at x = 0 at any frontier width.

    The rounded model often gives uniformly random bits, and then has no cross-entropy benchmark (XEB). In that case
    all the angles are drawn again, as random multiples of π/2, until the model is not uniform.

    Args:
        model: The model to round.
        rng: The source of randomness for new angles.

    Returns:
        The rounded model, and the number of times that its angles were drawn again.

    Raises:
        TooLargeError: The model has more than 4,096 sites.
    """
    if model.n > MAX_CLIFFORD_SITES:
        raise TooLargeError(f"A Clifford proxy may have up to {MAX_CLIFFORD_SITES:,} sites, not {model.n:,}.")
    turns = np.round(2 * model.theta / math.pi).astype(np.int64)  # each angle in units of π/2
    redraws = 0
    while clifford_distribution(model.graph, tuple((turns % 4).tolist())).is_uniform:
        turns = rng.integers(-1, 3, size=model.n)
        redraws += 1
    return IDQNN(model.graph, turns * math.pi / 2), redraws


def undetermined_angle_notes(redraws: int) -> list[str]:
    """Return the warning to show if `clifford_proxy` had to draw the angles again, or an empty list if it did not."""
    return ["The rounded model was uniform and had no XEB, so its angles were drawn again."] if redraws else []
