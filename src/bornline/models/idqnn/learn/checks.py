"""Tests of whether the rows could have come from the graph at all.

Each test compares a mean parity with what the graph demands. The Chernoff bound makes false alarms rare at any
number of shots. Noise shifts the means a little and a wrong graph shifts them a lot, so there are two verdicts:
a *contradiction* stands even after some slack is allowed, and a *strain* only without it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import rel_entr

from bornline.models.idqnn.learn.correlators import Correlators, correlators
from bornline.models.idqnn.learn.counts import Components, Counts
from bornline.models.idqnn.learn.estimators import MAX_READOUT_ERROR, Angles
from bornline.runtime.arrays import Floats
from bornline.runtime.errors import short_list

_FALSE_ALARMS = 1e-5  # the chance of one in each family of tests
_CORRELATOR_SIZE = 4


@dataclass(frozen=True)
class Finding:
    contradiction: bool
    text: str


@dataclass(frozen=True)
class _Family:
    """Means of ±1 outcomes, with what they should be, and the words for entry k."""

    shots: Floats
    observed: Floats
    expected: Floats
    slack: float
    describe: Callable[[int], str]

    def surprise(self, slack: float) -> Floats:
        """Minus the log of the Chernoff bound, if the true mean may lie `slack` from the expected one."""
        nearest = np.clip(self.observed, self.expected - slack, self.expected + slack).clip(-1 + 1e-9, 1 - 1e-9)
        seen, allowed = (1 + self.observed) / 2, (1 + nearest) / 2
        return np.asarray(self.shots * (rel_entr(seen, allowed) + rel_entr(1 - seen, 1 - allowed)))

    def finding(self) -> Finding | None:
        threshold = math.log(2 * max(1, self.shots.size) / _FALSE_ALARMS)
        for slack in (self.slack, 0.0):
            surprise = self.surprise(slack)
            failed = int((surprise > threshold).sum())
            if failed:
                others = f" ({failed - 1:,} more like it)" if failed > 1 else ""
                return Finding(slack > 0, self.describe(int(surprise.argmax())) + others)
        return None


def _ones(mean: float) -> str:
    return f"{(1 - mean) / 2:.0%}"


def _mean(zeros: Floats, ones: Floats) -> Floats:
    return np.asarray((zeros - ones) / (zeros + ones).clip(min=1))


def _fair_bits(tally: Floats, describe: Callable[[int, str], str]) -> _Family:
    mean = _mean(*tally.T)
    return _Family(tally.sum(axis=1), mean, 0 * mean, 0.1, lambda k: describe(k, _ones(mean[k])))


def _missing_edges(counts: Counts) -> _Family:
    """An isolated site's bit must not depend on x elsewhere. A hidden neighbour makes it fair when active."""
    _, _, alone, watched, first = counts.evidence
    window = watched.shape[2]
    with_one, with_zero = watched.transpose(1, 0, 2), (alone[:, :, None] - watched).transpose(1, 0, 2)
    a, b = with_one.sum(axis=0), with_zero.sum(axis=0)
    mean_a, mean_b = _mean(*with_one), _mean(*with_zero)

    def describe(k: int) -> str:
        site, offset = divmod(k, window)
        other = first[site] + offset
        return (
            f"site {site}, with its neighbours inactive, gives 1 in {_ones(mean_a.flat[k])} of shots when "
            f"x = 1 at site {other} and in {_ones(mean_b.flat[k])} when x = 0, as if an edge joined the two"
        )

    # Half the difference of two means is as concentrated as a fair coin's mean over this many shots.
    shots = 4 * a * b / (a + b).clip(min=1)
    gap = (mean_a - mean_b).ravel() / 2
    return _Family(shots.ravel(), gap, 0 * gap, 0.025, describe)


def _weakened_sites(table: Components, found: Correlators, n: int) -> _Family:
    """A hidden neighbour weakens every parity that holds the site, also where its own bit is nearly fair.

    Only the parities of whole components are pooled, because those are independent of each other.
    """
    whole = found.subset == (1 << table.size[found.component]) - 1
    size, shots, predicted = table.size[found.component[whole]], found.shots[whole], found.predicted[whole]
    sites = table.sites[found.component[whole]][table.present[found.component[whole]]]
    scale, expected, seen = (
        np.bincount(sites, np.repeat(shots * terms, size), n) + 1e-300
        for terms in (np.abs(predicted), predicted**2, predicted * found.observed[whole])
    )

    def describe(site: int) -> str:
        strength = seen[site] / expected[site]
        return f"the parities that hold site {site} are {strength:.0%} as strong as the best angles give"

    return _Family(scale**2 / expected, ((seen - expected) / scale).clip(-1, 1), np.zeros(n), 0.05, describe)


def _fitted_parities(table: Components, found: Correlators) -> _Family:
    def describe(k: int) -> str:
        c = found.component[k]
        sites = table.sites[c, : table.size[c]].tolist()
        subset = sorted(site for j, site in enumerate(sites) if found.subset[k] >> j & 1)
        return (
            f"with sites {short_list(sorted(sites))} cut off from the rest, the bits of {short_list(subset)} have odd "
            f"parity in {_ones(found.observed[k])} of {found.shots[k]:,.0f} shots, where the best angles give "
            f"{_ones(found.predicted[k])}"
        )

    return _Family(found.shots, found.observed, found.predicted, 0.2, describe)


def _families(counts: Counts, angles: Angles) -> Iterator[_Family]:
    starts, neighbours = counts.graph.adjacency
    yield _fair_bits(
        counts.evidence.inactive,
        lambda site, ones: f"site {site} gives 1 in {ones} of the shots where its x is 1, and must give 50%",
    )
    yield _fair_bits(
        counts.evidence.leaf,
        lambda arc, ones: (
            f"site {np.searchsorted(starts, arc, 'right') - 1} gives 1 in {ones} of the shots where its only "
            f"active neighbour is {neighbours[arc]}, and an edge between them makes that 50%"
        ),
    )
    yield _missing_edges(counts)
    found = correlators(counts.components, angles.theta, _CORRELATOR_SIZE)
    misread = np.bitwise_count(found.subset & angles.readout.masks[found.component])
    found.predicted[:] *= (1 - 2 * angles.readout.error) ** misread
    yield _weakened_sites(counts.components, found, counts.graph.n)
    yield _fitted_parities(counts.components, found)


def check(counts: Counts, angles: Angles) -> list[Finding]:
    """The worst misfit in each family of tests that has one. `angles` must maximise the likelihood."""
    findings = [finding for family in _families(counts, angles) if (finding := family.finding())]
    if angles.readout.error >= MAX_READOUT_ERROR:
        findings.append(Finding(True, f"they fit only if {MAX_READOUT_ERROR:.0%} or more of the bits were misread"))
    return findings
