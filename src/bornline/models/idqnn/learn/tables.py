"""The tables of counts from which an IDQNN's angles are learned.

A site is *active* in a row if its bit of x is 0, and a *component* is a connected set of active sites. A component's
bits of y do not depend on the rest of the row, so its outcomes can be counted over all the rows in which it appears.
The tables are named tuples of arrays, because compiled (numba) functions can take those.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from bornline.runtime.arrays import Floats, Ints

MAX_COMPONENT_SIZE = 6  # larger components are not counted; going up to 9 would lower the error by only a few per cent
MAX_OUTCOMES = 1 << MAX_COMPONENT_SIZE


class ComponentTable(NamedTuple):
    """The components that were seen, and the number of shots with each of their outcomes.

    An outcome of component c, or a subset of its sites, is an integer whose bit j belongs to the site `sites[c, j]`.
    """

    size: Ints  # (components,): the number of sites in each
    sites: Ints  # (components, MAX_COMPONENT_SIZE), padded with zeros
    neighbour_masks: Ints  # (components, MAX_COMPONENT_SIZE): each site's neighbours, as a subset of the component
    start: Ints  # (components,): the index in `outcome_counts` of the first of the component's 2^size outcomes
    outcome_counts: Floats  # the number of shots with each outcome, for one component after another

    @property
    def is_site(self) -> np.ndarray:
        """A boolean array of the shape of `sites`, which is False where that array has only padding."""
        return np.arange(MAX_COMPONENT_SIZE) < self.size[:, None]


class ReadoutModel(NamedTuple):
    """A model of readout errors, in which each bit that the device measures is flipped with the same probability."""

    error: float  # that probability
    measured_masks: Ints  # (components,): the subset of each component's sites that the device measures

    @classmethod
    def for_circuit(cls, table: ComponentTable, error: float, wires: int | None = None) -> ReadoutModel:
        """Return the model for the shallow circuit, or for the deep circuit if its number of `wires` is given.

        The shallow circuit measures every site. The deep circuit measures site i only if the next site on its wire,
        i + wires, is not active. An active one would be in the same component.
        """
        is_measured = table.is_site
        if wires is not None:
            is_next = table.sites[:, :, None] + wires == table.sites[:, None, :]  # (components, site, other site)
            is_measured &= ~(is_next & table.is_site[:, None, :]).any(axis=2)
        return cls(float(error), is_measured @ (1 << np.arange(MAX_COMPONENT_SIZE)))


class QubitReadout(NamedTuple):
    """A model of readout errors with a rate for each qubit and each direction.

    Site i is on qubit i mod their number.
    """

    rates: Floats  # (2, qubits): the probability that a 0 is read as 1, and that a 1 is read as 0
    measured_masks: Ints  # (components,): as in `ReadoutModel`
    wires: int  # of the circuit that measures those sites; it is n for the shallow circuit

    def of_sites(self, sites: Ints) -> tuple[Floats, Floats]:
        """Return a scale and a bias for each site. A misread bit's mean of (−1)^y is scale·(the true mean) + bias."""
        up, down = self.rates[:, sites % self.rates.shape[1]]
        return 1 - up - down, down - up


class SiteCounts(NamedTuple):
    """Counts of a single site's bit of y under several conditions on x. They serve mainly to test the graph.

    In each array, the axis of length 2 is the value of that bit. An *arc* is an edge in one direction, numbered as in
    `Graph.adjacency`. The *window* of site i is a range of sites around it, whose bits of x are recorded.
    """

    inactive: Floats  # (n, 2): site i is inactive
    inactive_measured: Floats  # (n, 2): so is the next site on its wire, if any, so that the deep circuit measures it
    one_neighbour: Floats  # (arcs, 2): the arc leads from an active site to its only active neighbour
    isolated: Floats  # (n, 2): site i is active, and none of its neighbours is
    isolated_with_one: Floats  # (n, 2, window): site i is isolated, and x is 1 at the site window_start[i] + k
    window_start: Ints  # (n,)
