"""Emulate the learning of a model that is too large to draw a million whole rows from.

The fit of an IDQNN uses only the counts of small *components*, which are connected sets of active sites. So those
counts are drawn directly: first the number of rows in which each set is a component, and then its outcomes in those
rows. The fit sees nothing but the counts. The idea is from Huang et al. (2025), Appendix C.2.c, and the inputs x are
taken to follow that paper's mixture.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from bornline.core.graph import Graph
from bornline.models.idqnn.inputs import PROBABILITIES_OF_ONE
from bornline.models.idqnn.learn.likelihood import outcome_probabilities
from bornline.models.idqnn.learn.optimise import most_likely_angles
from bornline.models.idqnn.learn.tables import MAX_COMPONENT_SIZE, ComponentTable
from bornline.models.idqnn.model import IDQNN
from bornline.runtime.arrays import Ints

_MAX_EMULATED_SIZE = 4  # less than in a real fit, which leaves far fewer sets to list and adds only a little error


class Emulator:
    """Emulates fits to rows from the model `truth`, without drawing the rows."""

    def __init__(self, truth: IDQNN) -> None:
        self._graph = truth.graph
        self._table, border_sizes = _table_of_connected_sets(truth.graph)
        self._outcome_probabilities = outcome_probabilities(self._table, truth.theta.copy())
        # A set is a component if x is 0 on all of it and 1 on its border. The mean is over the parts of the mixture.
        p_one = PROBABILITIES_OF_ONE.astype(np.float64)[:, None]
        self._component_probabilities = ((1 - p_one) ** self._table.size * p_one**border_sizes).mean(axis=0)

    def learn(self, rows: int, rng: np.random.Generator) -> IDQNN:
        """Draw the counts that this number of rows would give, and return the model that is fitted to them."""
        table = self._table
        shots = rng.binomial(rows, self._component_probabilities)
        outcome_counts = np.empty_like(self._outcome_probabilities)
        for size in np.unique(table.size):
            has_size = table.size == size
            indices = table.start[has_size, None] + np.arange(1 << size)  # (components, outcomes)
            p = self._outcome_probabilities[indices]
            outcome_counts[indices] = rng.multinomial(shots[has_size], p / p.sum(axis=1, keepdims=True))

        seen = shots > 0
        counted = ComponentTable(
            table.size[seen], table.sites[seen], table.neighbour_masks[seen], table.start[seen], outcome_counts
        )
        n = self._graph.n
        isolated = outcome_counts[: 2 * n].reshape(n, 2)  # the table starts with the n single sites
        return IDQNN(self._graph, most_likely_angles(counted, isolated))


def _connected_sets(neighbours_of: list[set[int]]) -> Iterator[tuple[tuple[int, ...], set[int]]]:
    """Yield every connected set of up to _MAX_EMULATED_SIZE sites, smallest first, together with its border.

    The *border* of a set is the sites outside it that have a neighbour in it.
    """
    sets_of_this_size: list[tuple[int, ...]] = [(site,) for site in range(len(neighbours_of))]
    for size in range(1, _MAX_EMULATED_SIZE + 1):
        larger_sets: set[tuple[int, ...]] = set()
        for members in sets_of_this_size:
            border = {neighbour for site in members for neighbour in neighbours_of[site]}.difference(members)
            yield members, border
            if size < _MAX_EMULATED_SIZE:
                larger_sets.update(tuple(sorted((*members, site))) for site in border)
        sets_of_this_size = sorted(larger_sets)


def _table_of_connected_sets(graph: Graph) -> tuple[ComponentTable, Ints]:
    """Return a table of the graph's small connected sets, with all counts 0, and the size of each set's border."""
    starts, neighbours = graph.adjacency
    neighbours_of = [set(neighbours[starts[site] : starts[site + 1]].tolist()) for site in range(graph.n)]
    sizes = []
    sites = []
    neighbour_masks = []
    border_sizes = []
    for members, border in _connected_sets(neighbours_of):
        masks = [sum(1 << j for j, other in enumerate(members) if other in neighbours_of[site]) for site in members]
        padding = [0] * (MAX_COMPONENT_SIZE - len(members))
        sizes.append(len(members))
        sites.append([*members, *padding])
        neighbour_masks.append([*masks, *padding])
        border_sizes.append(len(border))
    outcomes = 1 << np.array(sizes)
    table = ComponentTable(
        size=np.array(sizes),
        sites=np.array(sites),
        neighbour_masks=np.array(neighbour_masks),
        start=np.cumsum(outcomes) - outcomes,
        outcome_counts=np.zeros(outcomes.sum()),
    )
    return table, np.array(border_sizes)
