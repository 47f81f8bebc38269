"""The angles' relative signs, which isolated sites cannot show.

A correlator with two odd sites is proportional to sin θ_a·sin θ_b. Pairs link neighbours, and longer paths
carry the link past a site whose sine is near 0.
"""

from __future__ import annotations

import heapq
from collections import defaultdict

import numpy as np

from bornline.models.idqnn.learn.correlators import correlators
from bornline.models.idqnn.learn.counts import Components
from bornline.runtime.arrays import Floats, Ints

DECISIVE = 6.0  # a log-likelihood ratio that settles a choice: odds of 400 to 1
_PATH_SIZE = 5


def _links(table: Components, theta: Floats) -> dict[int, dict[int, float]]:
    """For pairs of sites, the log-likelihood ratio that their relative sign is right as it stands."""
    found = correlators(table, theta, _PATH_SIZE)
    keep = found.ends[:, 0] >= 0
    ratio = 2 * found.shots * found.observed * np.arctanh(0.99 * found.predicted)
    pairs, labels = np.unique(np.sort(found.ends[keep]) @ [len(theta), 1], return_inverse=True)
    links: dict[int, dict[int, float]] = defaultdict(dict)
    for pair, total in zip(pairs.tolist(), np.bincount(labels, ratio[keep]).tolist(), strict=True):
        a, b = divmod(pair, len(theta))
        links[a][b] = links[b][a] = total
    return links


def align_signs(table: Components, theta: Floats) -> tuple[Floats, Ints]:
    """Negate angles to agree with the data, merging clusters of sites along the strongest evidence first.

    Returns the angles, and labels of the clusters within which the evidence was decisive.
    """
    links, signs = _links(table, theta), np.ones(len(theta))
    cluster, settled = np.arange(len(theta)), None
    members = {site: [site] for site in range(len(theta))}
    heap = [(-abs(ratio), a, b) for a in links for b, ratio in links[a].items() if a < b]
    heapq.heapify(heap)
    while heap:
        strength, a, b = heapq.heappop(heap)
        if b not in links[a] or abs(links[a][b]) != -strength:
            continue  # a merge has outdated this entry
        if settled is None and -strength < DECISIVE:
            settled = cluster.copy()
        if len(members[a]) < len(members[b]):
            a, b = b, a
        sign = -1.0 if links[a].pop(b) < 0 else 1.0
        signs[members[b]] *= sign
        cluster[members[b]] = a
        members[a] += members.pop(b)
        for other, ratio in links.pop(b).items():
            if other != a:
                del links[other][b]
                links[a][other] = links[other][a] = links[a].get(other, 0.0) + sign * ratio
                heapq.heappush(heap, (-abs(links[a][other]), a, other))
    return signs * theta, cluster if settled is None else settled
