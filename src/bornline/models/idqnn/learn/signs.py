"""Find the relative signs of an IDQNN's angles.

A site without active neighbours shows only cos θ, which says nothing about the sign. But some mean parities of several
bits of y (*correlators*) are proportional to sin θ_a·sin θ_b, and those show whether sites a and b have the same sign.
A pair of neighbours gives one. So do the two ends of a longer path, which helps if a site between them has sin θ ≈ 0.

The sites start as separate *clusters*. The two clusters with the strongest evidence between them are merged, and one is
negated if the evidence says so. That is repeated until no evidence is left.
"""

from __future__ import annotations

import heapq
from collections import defaultdict

import numpy as np

from bornline.models.idqnn.learn.correlators import NO_SITE, compute_correlators
from bornline.models.idqnn.learn.tables import ComponentTable
from bornline.runtime.arrays import Floats, Ints

DECISIVE_LOG_RATIO = 6.0  # a log-likelihood ratio that settles a choice: it means odds of 400 to 1
_MAX_PATH_SITES = 5  # larger components are not used here
_SHRINK_FACTOR = 0.99  # keeps a predicted correlator away from ±1, where a single shot would be infinite evidence


def _pair_evidence(table: ComponentTable, theta: Floats) -> dict[int, dict[int, float]]:
    """Return `evidence[a][b]`: the log-likelihood ratio in favour of the relative sign that sites a and b now have."""
    n = len(theta)
    correlators = compute_correlators(table, theta, _MAX_PATH_SITES)
    links_a_pair = correlators.odd_pair[:, 0] != NO_SITE
    log_ratios = 2 * correlators.shots * correlators.observed * np.arctanh(_SHRINK_FACTOR * correlators.predicted)
    pair_codes = np.sort(correlators.odd_pair[links_a_pair]) @ [n, 1]  # a·n + b, with a < b
    distinct_codes, labels = np.unique(pair_codes, return_inverse=True)
    totals = np.bincount(labels, log_ratios[links_a_pair])

    evidence: dict[int, dict[int, float]] = defaultdict(dict)
    for code, total in zip(distinct_codes.tolist(), totals.tolist(), strict=True):
        a, b = divmod(code, n)
        evidence[a][b] = evidence[b][a] = total
    return evidence


def align_signs(table: ComponentTable, theta: Floats) -> tuple[Floats, Ints]:
    """Negate some of the angles, so that their relative signs agree with the counts in `table`.

    Returns:
        The new angles, and a label for each site. Sites have the same label if decisive evidence links their signs.
    """
    evidence = _pair_evidence(table, theta)  # between clusters, each of which is named after one of its sites
    signs = np.ones(len(theta))
    cluster_of_site = np.arange(len(theta))
    members = {site: [site] for site in range(len(theta))}
    decisive_clusters = None

    # The heap gives its smallest entry first, so it holds the strength of the evidence with a minus sign.
    heap = [(-abs(log_ratio), a, b) for a in evidence for b, log_ratio in evidence[a].items() if a < b]
    heapq.heapify(heap)
    while heap:
        minus_strength, a, b = heapq.heappop(heap)
        strength = -minus_strength
        if b not in evidence[a] or abs(evidence[a][b]) != strength:
            continue  # an earlier merge made this entry out of date
        if decisive_clusters is None and strength < DECISIVE_LOG_RATIO:
            decisive_clusters = cluster_of_site.copy()

        # Merge the smaller cluster, b, into the larger cluster, a.
        if len(members[a]) < len(members[b]):
            a, b = b, a
        sign = -1.0 if evidence[a].pop(b) < 0 else 1.0
        signs[members[b]] *= sign
        cluster_of_site[members[b]] = a
        members[a] += members.pop(b)
        for other, log_ratio in evidence.pop(b).items():
            if other != a:
                del evidence[other][b]
                combined = evidence[a].get(other, 0.0) + sign * log_ratio
                evidence[a][other] = evidence[other][a] = combined
                heapq.heappush(heap, (-abs(combined), a, other))

    if decisive_clusters is None:
        decisive_clusters = cluster_of_site
    return signs * theta, decisive_clusters
