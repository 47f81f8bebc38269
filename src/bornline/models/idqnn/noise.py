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
from bornline.core.noise import ErrorRates, GateErrors, Noise
from bornline.core.samples import Samples
from bornline.runtime.arrays import Bits, Floats, Ints
from bornline.runtime.seeds import sample_uneven_errors

# A Pauli operator on one qubit is two bits: one for its Z part, and one for its X part. Y has both.
_Z_PART = 1
_X_PART = 2


class _GateTable(NamedTuple):
    """All the gates of one size in a circuit, with the effect of an X error just after each."""

    sites: Ints  # (gates, qubits per gate): the sites that each gate acts on
    flipped_by_x: Ints  # (gates, qubits per gate, longest list): the bits of y that an X there flips, padded with n


def _wires_of(graph: Graph, noise: ErrorRates) -> int:
    """Return the number of qubits of the circuit that has these errors: the deep one, or the shallow one."""
    if isinstance(noise, Noise):
        return graph.n if noise.shallow else graph.wires
    return len(noise.readout)


class CircuitErrors:
    """The errors of the circuit of an IDQNN on `graph`. They do not depend on its angles."""

    def __init__(self, graph: Graph, noise: ErrorRates) -> None:
        wires = _wires_of(graph, noise)
        one_qubit_gates, cz_gates = _gate_tables(graph, wires)
        cz_qubits = (cz_gates.sites % wires).tolist()
        rates = GateErrors.of(noise, wires, cz_qubits)
        qubit_of_site = np.arange(graph.n) % wires

        self._n = graph.n
        self._wires = wires
        self._one_qubit = rates.one_qubit[qubit_of_site]
        self._readout = rates.readout[qubit_of_site]
        self._gates = [(one_qubit_gates, self._one_qubit), (cz_gates, rates.of_pairs(cz_qubits))]
        # A measured bit is wrong after either a readout error, or an X or Y error on the H before it, but not both.
        p_gate_flip = 2 / 3 * self._one_qubit
        self._wrong_bit = p_gate_flip + self._readout - 2 * p_gate_flip * self._readout

    def _is_measured(self, x: Bits, rows: Ints | int, sites: Ints) -> np.ndarray:
        """Whether each site is the last on its wire, or comes before one that is inactive in its row of x."""
        next_sites = sites + self._wires
        return np.asarray((next_sites >= self._n) | (x[rows, np.minimum(next_sites, self._n - 1)] == 1))

    def add_to(self, samples: Samples, rng: np.random.Generator) -> Samples:
        """Return the rows as the noisy circuit would have returned them. Each row must be one shot."""
        x = samples.x
        flips = np.zeros((len(x), self._n + 1), np.uint8)  # the last column takes the padding's flips, and is dropped
        for table, rates in self._gates:
            _add_gate_errors(flips, x, table, rates, rng)
        rows, sites = sample_uneven_errors(len(x), self._wrong_bit, rng)
        is_measured = self._is_measured(x, rows, sites)
        flips[rows[is_measured], sites[is_measured]] ^= 1
        return Samples(samples.y ^ flips[:, :-1], x, independent=samples.independent)

    def chance_of_none(self, x: Bits) -> float:
        """Return the probability that a shot at the one input x has no error at all."""
        is_measured = self._is_measured(x[None], 0, np.arange(self._n)) & (x == 0)
        rates = [rates[~x[table.sites].any(axis=1)] for table, rates in self._gates]
        return float(np.prod(1 - np.concatenate([*rates, self._one_qubit[is_measured], self._readout[is_measured]])))

    def parity_factors(self, sets: Bits) -> Floats:
        """Return the factor by which the errors shrink the mean parity of each set of bits of y, at x = 0.

        `sets` has one row of n bits per set. An error that flips the parity with probability p gives a factor 1 − 2p.
        """
        in_set = np.vstack([sets.T, np.zeros(len(sets), np.uint8)])  # (n + 1, sets), with a row for the padding
        last_layer = slice(self._n - self._wires, self._n)
        factors = products(1 - 2 * self._wrong_bit[last_layer], in_set[last_layer])
        for table, rates in self._gates:
            x_flips_parity = np.bitwise_xor.reduce(in_set[table.flipped_by_x], axis=2)  # (gates, qubits, sets)
            can_flip_parity = (x_flips_parity | in_set[table.sites]).any(axis=1)
            # If any of a gate's errors flips the parity, then half of all its Paulis do, counting the identity.
            paulis = 4 ** table.sites.shape[1]
            factors *= products(1 - rates * paulis / (paulis - 1), can_flip_parity)
        return factors


def products(factors: Floats, is_chosen: np.ndarray) -> Floats:
    """Return the product of the chosen factors, for each column of `is_chosen`, which has one row per factor."""
    return np.asarray(np.prod(np.broadcast_to(factors[:, None], is_chosen.shape), axis=0, where=is_chosen != 0))


def _add_gate_errors(flips: Bits, x: Bits, table: _GateTable, rates: Floats, rng: np.random.Generator) -> None:
    """Draw a random Pauli error after each gate, at that gate's rate, and XOR its effect into `flips`."""
    rows, gates = sample_uneven_errors(len(x), rates, rng)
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
