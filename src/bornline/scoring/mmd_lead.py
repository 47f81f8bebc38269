"""By how much one set of shots is closer to the data than another, in squared maximum mean discrepancy (MMD²).

Most of the error of each MMD² comes from the data's rows. Both use the same rows, so that part largely cancels in their
difference, whose error is much smaller than the two separate errors suggest.
"""

from __future__ import annotations

import math

import numpy as np

from bornline.core.estimate import Estimate, mean_of
from bornline.core.samples import Samples
from bornline.scoring.mmd import mean_kernel, random_blocks


def mmd2_lead(shots: Samples, rival: Samples, data: Samples, sigma: float, rng: np.random.Generator) -> Estimate:
    """Return the rival's MMD² from the data minus that of the shots. Of a very long table, a random part is used."""
    shots, rival, data = (next(random_blocks(rows, rng)) for rows in (shots, rival, data))
    own, theirs = (
        mean_of(mean_kernel(rows, rows, sigma) - mean_kernel(rows, data, sigma), rows.count) for rows in (shots, rival)
    )
    closer = mean_of(mean_kernel(data, shots, sigma) - mean_kernel(data, rival, sigma), data.count)
    stderr = 2 * math.hypot(*(part.stderr or 0 for part in (own, theirs, closer)))
    return Estimate(theirs.value - own.value + closer.value, stderr)
