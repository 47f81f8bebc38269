"""Pauli and readout errors as XOR masks on exact samples.

Every gate of an IDQNN's circuit but Rz is Clifford, and an error never has to cross an Rz as an X. A Z on a
site flips its bit. An X becomes a Z on each neighbour whose CZ is still to come, and, across the H that
follows, on the wire's next site. Flipping an inactive site's bit changes nothing, since it is a fair coin.
"""

from __future__ import annotations

from collections import defaultdict
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bornline.core.graph import Graph, layer_rounds
from bornline.core.noise import Noise
from bornline.core.samples import Samples
from bornline.runtime.arrays import Bits, Ints
from bornline.runtime.seeds import sample_error_positions


def add_noise(samples: Samples, graph: Graph, noise: Noise, rng: np.random.Generator) -> Samples:
    """Return the rows as a device with these error rates would have returned them. Each row must be one shot."""
    n, wires = graph.n, graph.n if noise.shallow else graph.wires
    x, (after_gate, after_cz) = samples.x, _places(graph, wires)
    flips = np.zeros((len(x), n + 1), np.uint8)  # the last column takes the padding
    for rate, places in ((noise.one_qubit, after_gate), (noise.two_qubit, after_cz)):
        row, place = sample_error_positions(len(x), len(places.sites), rate, rng)
        happens = ~x[row[:, None], places.sites[place]].any(axis=1)  # no gate touches an inactive site
        _add_paulis(flips, row[happens], place[happens], places, rng)
    turned = 2 / 3 * noise.one_qubit  # by an X or a Y after the last H
    row, site = sample_error_positions(len(x), n, turned + noise.readout - 2 * turned * noise.readout, rng)
    measured = (site + wires >= n) | (x[row, np.minimum(site + wires, n - 1)] == 1)
    flips[row[measured], site[measured]] ^= 1
    return Samples(samples.y ^ flips[:, :n], x, independent=samples.independent)


class _Places(NamedTuple):
    """Where errors of one kind can strike."""

    sites: Ints  # (places, qubits)
    spread: Ints  # (places, qubits, ·): the bits that an X there flips, padded with n


@lru_cache(maxsize=8)
def _places(graph: Graph, wires: int) -> tuple[_Places, _Places]:
    later: dict[int, list[int]] = defaultdict(list, {site: [site + wires] for site in range(graph.n - wires)})
    edges, spreads = [], []
    for rounds in layer_rounds(graph, wires):
        for a, b in (edge for pairs in reversed(rounds) for edge in pairs):
            edges.append([a, b])
            spreads.append([list(later[a]), list(later[b])])
            later[a].append(b)
            later[b].append(a)
    longest = max(map(len, later.values()), default=0)

    def table(sites: list[list[int]], spread: list[list[list[int]]], qubits: int) -> _Places:
        padded = [[bits + [graph.n] * (longest - len(bits)) for bits in place] for place in spread]
        shape = (len(sites), qubits)
        return _Places(np.array(sites, np.int64).reshape(shape), np.array(padded, np.int64).reshape(*shape, longest))

    sites = range(graph.n)
    return table([[site] for site in sites], [[later[site]] for site in sites], 1), table(edges, spreads, 2)


def _add_paulis(flips: Bits, row: Ints, place: Ints, places: _Places, rng: np.random.Generator) -> None:
    qubits = places.sites.shape[1]
    pauli = rng.integers(1, 4**qubits, size=len(row))  # two bits a qubit: its Z part and its X part
    for qubit in range(qubits):
        has_z, has_x = pauli >> 2 * qubit & 1 == 1, pauli >> 2 * qubit & 2 == 2
        np.bitwise_xor.at(flips, (row[has_z], places.sites[place[has_z], qubit]), 1)
        np.bitwise_xor.at(flips, (row[has_x, None], places.spread[place[has_x], qubit]), 1)
