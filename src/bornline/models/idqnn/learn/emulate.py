"""Learning a model too large to draw a million whole rows from (Huang et al. 2025, Appendix C.2.c).

The learner uses only the counts of small components. So draw those counts directly: how many rows of the
paper's mixture cut each component off, and its outcomes in them. The learner is given the counts alone.
"""

from __future__ import annotations

import numpy as np

from bornline.core.graph import Graph
from bornline.models.idqnn.inputs import CHANCE_OF_ONE
from bornline.models.idqnn.learn.counts import MAX_SIZE, Components
from bornline.models.idqnn.learn.estimators import maximise
from bornline.models.idqnn.learn.likelihood import outcome_probabilities
from bornline.models.idqnn.model import IDQNN

_SIZE = 4  # fewer sets to list than at MAX_SIZE, for a little more error


class Emulator:
    """Draws the counts that `truth` would give, for any number of rows."""

    def __init__(self, truth: IDQNN) -> None:
        self._graph = truth.graph
        self._table, borders = _connected_sets(truth.graph)
        self._p = outcome_probabilities(self._table, truth.theta.copy())
        ones = CHANCE_OF_ONE.astype(np.float64)[:, None]
        self._chance = ((1 - ones) ** self._table.size * ones**borders).mean(axis=0)

    def learn(self, rows: int, rng: np.random.Generator) -> IDQNN:
        """The model that a fit to so many rows finds."""
        table, n = self._table, self._graph.n
        shots, cells = rng.binomial(rows, self._chance), np.empty_like(self._p)
        for size in np.unique(table.size):
            where = table.start[table.size == size, None] + np.arange(1 << size)
            p = self._p[where]
            cells[where] = rng.multinomial(shots[table.size == size], p / p.sum(axis=1, keepdims=True))
        seen = shots > 0
        counted = Components(table.size[seen], table.sites[seen], table.links[seen], table.start[seen], cells)
        return IDQNN(self._graph, maximise(counted, cells[: 2 * n].reshape(n, 2)))


def _connected_sets(graph: Graph) -> tuple[Components, np.ndarray]:
    """Every connected set of up to _SIZE sites, single sites first, and the number of sites around each."""
    starts, neighbours = graph.adjacency
    around = [set(neighbours[starts[site] : starts[site + 1]].tolist()) for site in range(graph.n)]
    level: list[tuple[int, ...]] = [(site,) for site in range(graph.n)]
    sizes, sites, links, borders = [], [], [], []
    for size in range(1, _SIZE + 1):
        grown: set[tuple[int, ...]] = set()
        for members in level:
            border = set().union(*(around[site] for site in members)).difference(members)
            masks = [sum((other in around[site]) << j for j, other in enumerate(members)) for site in members]
            sizes.append(size)
            borders.append(len(border))
            sites.append([*members, *[0] * (MAX_SIZE - size)])
            links.append([*masks, *[0] * (MAX_SIZE - size)])
            if size < _SIZE:
                grown.update(tuple(sorted((*members, site))) for site in border)
        level = sorted(grown)
    cells = 1 << np.array(sizes)
    table = Components(
        np.array(sizes), np.array(sites), np.array(links), np.cumsum(cells) - cells, np.zeros(cells.sum())
    )
    return table, np.array(borders)
