"""Statistical tests of whether the training rows could have come from an IDQNN on the given graph.

Each test compares the mean of a ±1 outcome, such as the parity of some bits of y, with the value that the graph and the
fitted angles require. Significance is judged by the Chernoff bound, so false alarms are rare at any number of shots.

Noise moves these means a little, and a wrong graph moves them a lot. So each kind of test has a *tolerance*. A misfit
that is significant even beyond the tolerance is a *contradiction*. A smaller one leads only to a warning.

A site is *isolated* if it is active and its neighbours are not. A *component* is a connected set of active sites.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import rel_entr

from bornline.models.idqnn.learn.correlators import Correlators, compute_correlators
from bornline.models.idqnn.learn.counts import Counts
from bornline.models.idqnn.learn.estimators import AngleEstimate
from bornline.models.idqnn.learn.tables import ComponentTable, QubitReadout, ReadoutModel
from bornline.models.idqnn.settings import MAX_READOUT_ERROR
from bornline.runtime.arrays import Floats
from bornline.runtime.errors import short_list

_FALSE_ALARM_PROBABILITY = 1e-5  # for each kind of test
_MAX_TESTED_SIZE = 4  # the parities of larger components are not tested
_MAX_MEAN = 1 - 1e-9  # at a mean of exactly ±1, a single shot would be infinitely significant
_TINY = 1e-300  # avoids 0/0 at a site without data

_FAIR_BIT_TOLERANCE = 0.1
_MISSING_EDGE_TOLERANCE = 0.025
_STRENGTH_TOLERANCE = 0.05
_PARITY_TOLERANCE = 0.2


@dataclass(frozen=True)
class GraphMisfit:
    """One way in which the rows disagree with the graph.

    Attributes:
        is_contradiction: True if the disagreement is too large for noise to explain.
        description: What was observed, as a clause for a message.
    """

    is_contradiction: bool
    description: str


@dataclass(frozen=True)
class _MeanTests:
    """Many tests of one kind, each of the mean of a ±1 outcome. The arrays have one entry per test.

    Attributes:
        shots: The number of outcomes in each mean.
        observed: The means in the data.
        expected: The means that the model requires.
        tolerance: How far noise may move a mean.
        describe: Takes the index of a test, and returns the description of its misfit.
    """

    shots: Floats
    observed: Floats
    expected: Floats
    tolerance: float
    describe: Callable[[int], str]

    def significance(self, tolerance: float) -> Floats:
        """Return −log of each test's Chernoff bound, if the true mean may be `tolerance` away from the expected one."""
        nearest_allowed = np.clip(self.observed, self.expected - tolerance, self.expected + tolerance)
        p_allowed = (1 + nearest_allowed.clip(-_MAX_MEAN, _MAX_MEAN)) / 2
        p_observed = (1 + self.observed) / 2
        divergence = rel_entr(p_observed, p_allowed) + rel_entr(1 - p_observed, 1 - p_allowed)
        return np.asarray(self.shots * divergence)

    def worst_misfit(self) -> GraphMisfit | None:
        """Return the most significant contradiction, or else the most significant smaller misfit, or else None."""
        threshold = math.log(2 * max(1, self.shots.size) / _FALSE_ALARM_PROBABILITY)  # each test has two tails
        for tolerance in (self.tolerance, 0.0):
            significance = self.significance(tolerance)
            failures = int((significance > threshold).sum())
            if failures:
                description = self.describe(int(significance.argmax()))
                if failures > 1:
                    description += f" ({failures - 1:,} more like it)"
                return GraphMisfit(is_contradiction=tolerance > 0, description=description)
        return None


def _percent_ones(mean: float) -> str:
    """Return the percentage of shots in which a bit is 1, as text, given the mean of (−1)^bit."""
    return f"{(1 - mean) / 2:.0%}"


def _mean_sign(zeros: Floats, ones: Floats) -> Floats:
    """Return the mean of (−1)^bit, given the counts of 0s and of 1s. It is 0 where there are no shots."""
    return np.asarray((zeros - ones) / (zeros + ones).clip(min=1))


def _fair_bit_tests(bit_counts: Floats, bias: Floats, describe: Callable[[int, str], str]) -> _MeanTests:
    """Test that each row of `bit_counts`, of shape (tests, 2), counts the 0s and 1s of a fair bit.

    `bias` is the mean of (−1)^bit that readout errors give it. `describe` takes the index of a test and its percentage
    of 1s.
    """
    means = _mean_sign(bit_counts[:, 0], bit_counts[:, 1])

    def describe_test(index: int) -> str:
        return describe(index, _percent_ones(means[index]))

    return _MeanTests(bit_counts.sum(axis=1), means, bias, _FAIR_BIT_TOLERANCE, describe_test)


def _inactive_site_tests(counts: Counts, readout: QubitReadout) -> _MeanTests:
    """Test that every inactive site gives a fair bit."""

    def describe(site: int, percent: str) -> str:
        return f"site {site} gives 1 in {percent} of the shots where its x is 1, and must give 50%"

    inactive = counts.site_counts.inactive
    measured = inactive if readout.wires == counts.graph.n else counts.site_counts.inactive_measured
    _, bias = readout.of_sites(np.arange(counts.graph.n))
    return _fair_bit_tests(inactive, bias * measured.sum(axis=1) / inactive.sum(axis=1).clip(min=1), describe)


def _false_edge_tests(counts: Counts, readout: QubitReadout) -> _MeanTests:
    """Test that a site with exactly one active neighbour gives a fair bit, as it must if that edge is real."""
    starts, neighbours = counts.graph.adjacency

    def describe(arc: int, percent: str) -> str:
        site = np.searchsorted(starts, arc, "right") - 1  # the site whose list of neighbours has this index
        return (
            f"site {site} gives 1 in {percent} of the shots where its only active neighbour is {neighbours[arc]}, "
            "and an edge between them makes that 50%"
        )

    sites = np.repeat(np.arange(counts.graph.n), np.diff(starts))
    _, bias = readout.of_sites(sites)
    is_measured = neighbours != sites + readout.wires
    return _fair_bit_tests(counts.site_counts.one_neighbour, bias * is_measured, describe)


def _missing_edge_tests(counts: Counts) -> _MeanTests:
    """Test that an isolated site's bit does not depend on x at other sites.

    If the graph lacks a real edge, the bit becomes fair whenever the site at the other end is active.
    """
    site_counts = counts.site_counts
    window = site_counts.isolated_with_one.shape[2]  # the number of other sites that each site is tested against
    # The counts when the other site has x = 1, and when it has x = 0. Both have the shape (value of y, n, window).
    with_one = site_counts.isolated_with_one.transpose(1, 0, 2)
    with_zero = (site_counts.isolated[:, :, None] - site_counts.isolated_with_one).transpose(1, 0, 2)
    mean_with_one = _mean_sign(*with_one).ravel()
    mean_with_zero = _mean_sign(*with_zero).ravel()

    def describe(index: int) -> str:
        site, offset = divmod(index, window)
        other = site_counts.window_start[site] + offset
        return (
            f"site {site}, with its neighbours inactive, gives 1 in {_percent_ones(mean_with_one[index])} of shots "
            f"when x = 1 at site {other} and in {_percent_ones(mean_with_zero[index])} when x = 0, "
            "as if an edge joined the two"
        )

    # Half the difference of the two means varies no more than the mean of `effective_shots` fair ±1 outcomes.
    shots_with_one = with_one.sum(axis=0).ravel()
    shots_with_zero = with_zero.sum(axis=0).ravel()
    effective_shots = 4 * shots_with_one * shots_with_zero / (shots_with_one + shots_with_zero).clip(min=1)
    half_difference = (mean_with_one - mean_with_zero) / 2
    expected = np.zeros_like(half_difference)
    return _MeanTests(effective_shots, half_difference, expected, _MISSING_EDGE_TOLERANCE, describe)


def _parity_strength_tests(table: ComponentTable, correlators: Correlators, n: int) -> _MeanTests:
    """Test, for each of the n sites, that the mean parities that include it are together as strong as predicted.

    A missing edge weakens all of them, even if the site's own bit is nearly fair and so shows nothing. Only the
    parities of whole components are combined, because those are independent of each other.
    """
    is_whole = correlators.subset == (1 << table.size[correlators.component]) - 1
    components = correlators.component[is_whole]
    shots = correlators.shots[is_whole]
    predicted = correlators.predicted[is_whole]
    sites = table.sites[components][table.is_site[components]]

    def sum_per_site(per_shot: Floats) -> Floats:
        return np.asarray(np.bincount(sites, np.repeat(shots * per_shot, table.size[components]), n) + _TINY)

    # Each shot's parity is weighted by its predicted mean.
    total_weight = sum_per_site(np.abs(predicted))
    expected_sum = sum_per_site(predicted**2)
    observed_sum = sum_per_site(predicted * correlators.observed[is_whole])

    def describe(site: int) -> str:
        strength = observed_sum[site] / expected_sum[site]
        return f"the parities that include site {site} are {strength:.0%} as strong as the best angles give"

    effective_shots = total_weight**2 / expected_sum
    deviation = ((observed_sum - expected_sum) / total_weight).clip(-1, 1)
    return _MeanTests(effective_shots, deviation, np.zeros(n), _STRENGTH_TOLERANCE, describe)


def _single_parity_tests(table: ComponentTable, correlators: Correlators) -> _MeanTests:
    """Test the mean parity of each subset of each small component against its prediction."""

    def describe(index: int) -> str:
        component = correlators.component[index]
        sites = table.sites[component, : table.size[component]].tolist()
        subset = sorted(site for j, site in enumerate(sites) if (correlators.subset[index] >> j) & 1)
        return (
            f"with sites {short_list(sorted(sites))} cut off from the rest, the bits of {short_list(subset)} have odd "
            f"parity in {_percent_ones(correlators.observed[index])} of {correlators.shots[index]:,.0f} shots, "
            f"where the best angles give {_percent_ones(correlators.predicted[index])}"
        )

    return _MeanTests(correlators.shots, correlators.observed, correlators.predicted, _PARITY_TOLERANCE, describe)


def _add_readout_errors(correlators: Correlators, table: ComponentTable, readout: QubitReadout) -> None:
    """Change the predicted mean parities in place to those after the readout errors, one measured bit at a time."""
    predicted = correlators.predicted
    measured = correlators.subset & readout.measured_masks[correlators.component]
    for bit in range(_MAX_TESTED_SIZE):
        entries = np.flatnonzero(measured >> bit & 1)
        scale, bias = readout.of_sites(table.sites[correlators.component[entries], bit])
        # A component's subsets are listed in order, so the one without this bit is 2^bit entries earlier.
        without_bit = np.where(correlators.subset[entries] == 1 << bit, 1, predicted[entries - (1 << bit)])
        predicted[entries] = scale * predicted[entries] + bias * without_bit


def _same_for_all(readout: ReadoutModel, n: int) -> QubitReadout:
    return QubitReadout(np.full((2, 1), readout.error), readout.measured_masks, n)


def _parity_tests(counts: Counts, theta: Floats, readout: QubitReadout) -> Iterator[_MeanTests]:
    correlators = compute_correlators(counts.components, theta, _MAX_TESTED_SIZE)
    _add_readout_errors(correlators, counts.components, readout)
    yield _parity_strength_tests(counts.components, correlators, counts.graph.n)
    yield _single_parity_tests(counts.components, correlators)


def _all_tests(counts: Counts, angles: AngleEstimate) -> Iterator[_MeanTests]:
    """Yield each kind of test: first those that need only the graph, and then those that need the angles too."""
    readout = angles.by_qubit or _same_for_all(angles.readout, counts.graph.n)
    yield _inactive_site_tests(counts, readout)
    yield _false_edge_tests(counts, readout)
    yield _missing_edge_tests(counts)
    yield from _parity_tests(counts, angles.theta, readout)


def _hidden_contradictions(counts: Counts, angles: AngleEstimate) -> list[GraphMisfit]:
    """Return the contradictions that a readout error for each site would hide.

    A missing edge weakens the parities at its two sites, just as two badly read qubits do. Only the deep circuit tells
    them apart, since a qubit there has many sites.
    """
    n = counts.graph.n
    if not (angles.by_qubit and angles.with_one_rate and angles.by_qubit.wires == n):
        return []
    _, theta, shared = angles.with_one_rate
    misfits = (tests.worst_misfit() for tests in _parity_tests(counts, theta, _same_for_all(shared, n)))
    return [misfit for misfit in misfits if misfit and misfit.is_contradiction]


def find_misfits(counts: Counts, angles: AngleEstimate) -> list[GraphMisfit]:
    """Return the worst misfit of each kind of test that fails. `angles` must be the maximum-likelihood estimate."""
    misfits = []
    for tests in _all_tests(counts, angles):
        misfit = tests.worst_misfit()
        if misfit is not None:
            misfits.append(misfit)
    if not any(misfit.is_contradiction for misfit in misfits):
        misfits += _hidden_contradictions(counts, angles)
    if angles.readout.error >= MAX_READOUT_ERROR:
        description = f"the rows fit only if {MAX_READOUT_ERROR:.0%} or more of their bits were misread"
        misfits.append(GraphMisfit(is_contradiction=True, description=description))
    return misfits
