"""Parities of small sets of bits, whose means have a closed form.

Call a site *odd* if it has an odd number of neighbours in the set S. The mean of Π_S (−1)^y is 0 if an active
site outside S is odd. Otherwise it is (−1)^(e + k/2)·Π_odd sin θ·Π_even cos θ, for e edges and k odd sites
within S.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bornline.models.idqnn.learn.counts import MAX_SIZE, Components
from bornline.models.idqnn.learn.likelihood import walsh
from bornline.runtime.arrays import Floats, Ints
from bornline.runtime.jit import compiled, count_ones


class Correlators(NamedTuple):
    """One entry for each non-empty subset of each component up to some size."""

    component: Ints
    subset: Ints
    shots: Floats
    observed: Floats  # the mean parity in the data
    predicted: Floats
    ends: Ints  # (entries, 2): the odd sites if there are just two, else −1


@compiled
def correlators(table: Components, theta: Floats, max_size: int) -> Correlators:
    count = 0
    for size in table.size:
        count += (1 << size) - 1 if size <= max_size else 0
    component, subsets = np.empty(count, np.int64), np.empty(count, np.int64)
    shots, observed, predicted = np.empty(count), np.empty(count), np.empty(count)
    ends, sums, entry = np.empty((count, 2), np.int64), np.empty(1 << MAX_SIZE), 0
    for c in range(len(table.size)):
        size = table.size[c]
        if size > max_size:
            continue
        for y in range(1 << size):
            sums[y] = table.cells[table.start[c] + y]
        walsh(sums, size)
        for subset in range(1, 1 << size):
            mean, degrees, odd, first, last = 1.0, 0, 0, -1, -1
            for j in range(size):
                site, degree = table.sites[c, j], count_ones(table.links[c, j] & subset)
                if subset >> j & 1:
                    degrees += degree
                    mean *= math.sin(theta[site]) if degree & 1 else math.cos(theta[site])
                    if degree & 1:
                        odd, first, last = odd + 1, last, site
                elif degree & 1:
                    mean = 0.0
            component[entry], subsets[entry], shots[entry] = c, subset, sums[0]
            observed[entry] = sums[subset] / sums[0]
            predicted[entry] = -mean if (degrees + odd) // 2 & 1 else mean
            ends[entry, 0], ends[entry, 1] = (first, last) if odd == 2 and mean != 0 else (-1, -1)
            entry += 1
    return Correlators(component, subsets, shots, observed, predicted, ends)
