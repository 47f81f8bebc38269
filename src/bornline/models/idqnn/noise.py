"""Add gate and readout errors to exact samples of an IDQNN, without simulating the circuit again.

In this circuit, a Pauli error only flips bits of the output y. That is because every gate except Rz is a Clifford gate,
and an X error never has to be moved past an Rz. The rules are:

- A Z error on a site flips that site's bit.
- An X error becomes a Z error on each neighbour whose CZ is still to come. In the deep circuit, where the sites of a
  *wire* use one qubit in turn, the H that follows also turns it into a Z error on the wire's next site.

Flipping the bit of an inactive site (x = 1) changes no probability, since that bit is fair and independent.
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

# A Pauli operator on one qubit is two bits: one for its Z part, and one for its X part. Y has both.
_Z_PART = 1
_X_PART = 2


class _GateTable(NamedTuple):
    """All the gates of one size in a circuit, with the effect of an X error just after each."""

    sites: Ints  # (gates, qubits per gate): the sites that each gate acts on
    flipped_by_x: Ints  # (gates, qubits per gate, longest list): the bits of y that an X there flips, padded with n


def add_noise(samples: Samples, graph: Graph, noise: Noise, rng: np.random.Generator) -> Samples:
    """Return the rows as a device with these error rates would have returned them. Each row must be one shot."""
    n = graph.n
    wires = n if noise.shallow else graph.wires
    x = samples.x
    flips = np.zeros((len(x), n + 1), np.uint8)  # the last column takes the flips of the padding, and is dropped

    one_qubit_gates, cz_gates = _gate_tables(graph, wires)
    _add_gate_errors(flips, x, one_qubit_gates, noise.one_qubit, rng)
    _add_gate_errors(flips, x, cz_gates, noise.two_qubit, rng)

    # A measured bit is wrong after either a readout error, or an X or Y error on the H before it, but not after both.
    p_gate_flip = 2 / 3 * noise.one_qubit
    p_wrong_bit = p_gate_flip + noise.readout - 2 * p_gate_flip * noise.readout
    rows, sites = sample_error_positions(len(x), n, p_wrong_bit, rng)
    next_sites = sites + wires  # a site is measured if it is the last on its wire, or if the next one is inactive
    is_measured = (next_sites >= n) | (x[rows, np.minimum(next_sites, n - 1)] == 1)
    flips[rows[is_measured], sites[is_measured]] ^= 1
    return Samples(samples.y ^ flips[:, :n], x, independent=samples.independent)


def _add_gate_errors(flips: Bits, x: Bits, table: _GateTable, rate: float, rng: np.random.Generator) -> None:
    """Draw a random Pauli error after each gate with the probability `rate`, and XOR its effect into `flips`."""
    rows, gates = sample_error_positions(len(x), len(table.sites), rate, rng)
    is_applied = ~x[rows[:, None], table.sites[gates]].any(axis=1)  # a gate on an inactive site is left out
    rows = rows[is_applied]
    gates = gates[is_applied]

    qubits_per_gate = table.sites.shape[1]
    paulis = rng.integers(1, 4**qubits_per_gate, size=len(rows))  # two bits per qubit; 0 would be no error
    for qubit in range(qubits_per_gate):
        pauli_on_qubit = paulis >> (2 * qubit)
        has_z = (pauli_on_qubit & _Z_PART) != 0
        has_x = (pauli_on_qubit & _X_PART) != 0
        np.bitwise_xor.at(flips, (rows[has_z], table.sites[gates[has_z], qubit]), 1)
        np.bitwise_xor.at(flips, (rows[has_x, None], table.flipped_by_x[gates[has_x], qubit]), 1)


@lru_cache(maxsize=8)
def _gate_tables(graph: Graph, wires: int) -> tuple[_GateTable, _GateTable]:
    """Return the tables of the one-qubit gates and of the CZs, for the circuit that has this number of wires."""
    # Go backwards through each layer's CZs, and keep the bits that an X error on each site would flip at that point.
    flipped_by_x: dict[int, list[int]] = defaultdict(list)
    for site in range(graph.n - wires):
        flipped_by_x[site].append(site + wires)
    cz_sites = []
    flipped_after_cz = []
    for cz_rounds in layer_rounds(graph, wires):
        for edges in reversed(cz_rounds):
            for a, b in edges:
                cz_sites.append([a, b])
                flipped_after_cz.append([flipped_by_x[a].copy(), flipped_by_x[b].copy()])
                flipped_by_x[a].append(b)
                flipped_by_x[b].append(a)
    longest = max(map(len, flipped_by_x.values()), default=0)

    def make_table(sites: list[list[int]], flipped: list[list[list[int]]], qubits_per_gate: int) -> _GateTable:
        shape = (len(sites), qubits_per_gate)
        padded = [[bits + [graph.n] * (longest - len(bits)) for bits in gate] for gate in flipped]
        return _GateTable(np.array(sites, np.int64).reshape(shape), np.array(padded, np.int64).reshape(*shape, longest))

    # A site's one-qubit gate comes before all of its CZs.
    single_sites = [[site] for site in range(graph.n)]
    flipped_after_gate = [[flipped_by_x[site]] for site in range(graph.n)]
    return make_table(single_sites, flipped_after_gate, 1), make_table(cz_sites, flipped_after_cz, 2)
