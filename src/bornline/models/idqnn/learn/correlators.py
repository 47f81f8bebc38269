"""The observed and predicted correlators of an IDQNN's small components (connected sets of active sites).

The *correlator* of a set S of sites is the mean of their parity, Π_S (−1)^y. It has a closed form. Call a site *odd* if
it has an odd number of neighbours in S, and *even* otherwise. The correlator is 0 if an active site outside S is odd.
If there is no such site, it is

    (−1)^(e + k/2) · Π_odd sin θ · Π_even cos θ,

where the products are over the sites of S, e is the number of edges within S, and k is the number of odd sites in S.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from bornline.models.idqnn.learn.likelihood import walsh_transform
from bornline.models.idqnn.learn.tables import MAX_OUTCOMES, ComponentTable
from bornline.runtime.arrays import Floats, Ints
from bornline.runtime.jit import compiled, count_ones, inlined

NO_SITE = -1


class Correlators(NamedTuple):
    """Parallel arrays, with one entry for each non-empty subset of each component."""

    component: Ints  # the component's index in its table
    subset: Ints  # bit j is 1 if the subset has the component's site number j
    shots: Floats  # the number of shots in which the component appeared
    observed: Floats  # the mean parity in the data
    predicted: Floats  # the mean parity that the angles give
    odd_pair: Ints  # (entries, 2): the odd sites, if there are exactly two and the prediction is not 0; else NO_SITE


@inlined
def _predict(table: ComponentTable, component: int, subset: int, theta: Floats) -> tuple[float, int, int]:
    """Return the predicted correlator of a subset of a component, and then the two entries of its `odd_pair`."""
    product = 1.0
    degree_sum = 0  # twice the number of edges within the subset
    odd_count = 0
    previous_odd = NO_SITE
    last_odd = NO_SITE
    for j in range(table.size[component]):
        site = table.sites[component, j]
        degree = count_ones(table.neighbour_masks[component, j] & subset)
        is_odd = degree & 1
        if (subset >> j) & 1:
            degree_sum += degree
            product *= math.sin(theta[site]) if is_odd else math.cos(theta[site])
            if is_odd:
                odd_count += 1
                previous_odd = last_odd
                last_odd = site
        elif is_odd:
            product = 0.0
    if odd_count != 2 or product == 0:
        previous_odd = NO_SITE
        last_odd = NO_SITE
    sign_exponent = (degree_sum + odd_count) // 2  # e + k/2
    correlator = -product if sign_exponent & 1 else product
    return correlator, previous_odd, last_odd


@compiled
def compute_correlators(table: ComponentTable, theta: Floats, max_size: int) -> Correlators:
    """Return the correlators of every non-empty subset of every component that has at most `max_size` sites."""
    entries = 0
    for size in table.size:
        if size <= max_size:
            entries += (1 << size) - 1
    components = np.empty(entries, np.int64)
    subsets = np.empty(entries, np.int64)
    shots = np.empty(entries)
    observed = np.empty(entries)
    predicted = np.empty(entries)
    odd_pairs = np.empty((entries, 2), np.int64)

    parity_sums = np.empty(MAX_OUTCOMES)
    entry = 0
    for component in range(len(table.size)):
        size = table.size[component]
        if size > max_size:
            continue
        # The transform of the counts holds each subset's parity, summed over the shots. Entry 0 is the total of shots.
        for y in range(1 << size):
            parity_sums[y] = table.outcome_counts[table.start[component] + y]
        walsh_transform(parity_sums, size)
        for subset in range(1, 1 << size):
            components[entry] = component
            subsets[entry] = subset
            shots[entry] = parity_sums[0]
            observed[entry] = parity_sums[subset] / parity_sums[0]
            predicted[entry], odd_pairs[entry, 0], odd_pairs[entry, 1] = _predict(table, component, subset, theta)
            entry += 1
    return Correlators(components, subsets, shots, observed, predicted, odd_pairs)
