"""Fitting an IQP model to a chip: which qubits to use, which bit sits on each, and how its errors blur the model.

Only bits that sit close together can be correlated. A gate between two qubits gives their bits a covariance with the
same sign as the product of their means (as ±1). Two qubits that share a neighbour can get either sign, but less
strongly.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bornline.core.graph import Edge, Graph
from bornline.core.noise import GateErrors
from bornline.core.samples import Samples
from bornline.devices.device import Device
from bornline.models.iqp.circuit import ONE_QUBIT_GATES
from bornline.runtime.arrays import Floats, Ints
from bornline.runtime.errors import InputError
from bornline.runtime.jit import compiled, inlined
from bornline.runtime.resources import batch_rows, batch_slices

_CNOTS = 2  # for each two-qubit gate, around one Rz
_NEXT_NEIGHBOUR_WEIGHT = 0.4  # what a pair with a common neighbour is worth, beside a pair with a gate
_SWAPS_PER_PAIR = 400  # tried in annealing, for each pair of bits
_MAX_SWAPS = 20_000_000
_COOLING = 300  # the first temperature, divided by the last
_MIN_FACTOR = 1e-3  # keeps the logarithms finite on a hopeless chip


def second_moments(rows: Samples) -> Floats:
    """Return the mean of y_i·y_j for every pair of bits. The diagonal has the bits' means."""
    moments = np.zeros((rows.n, rows.n))
    for span in batch_slices(len(rows), batch_rows(rows.n)):
        bits = rows.y[span].astype(np.float64)
        moments += (bits.T * rows.count[span]) @ bits / rows.shots
    return moments


@dataclass(frozen=True, eq=False)
class ChipLayout:
    """A model's place on a chip.

    Attributes:
        graph: The pairs of bits whose qubits have a coupler, with the name of each bit's qubit.
        errors: The error rates by bit, or None if they are not known.
    """

    graph: Graph
    errors: GateErrors | None

    def damping(self, members: np.ndarray) -> Floats:
        """Return the factor by which the errors shrink ⟨Z_a⟩, for sets a that are given as rows of n booleans.

        A random Pauli error is a chance that the gate's qubits become fully mixed, and then ⟨Z_a⟩ is 0 if a has one of
        them. This leaves out the smaller effect on sets that have only their neighbours.
        """
        if self.errors is None:
            return np.ones(len(members))
        low, high = self.graph.edge_array.T
        one_qubit = 1 - 4 / 3 * self.errors.one_qubit
        of_qubit = one_qubit**ONE_QUBIT_GATES * (1 - 2 * self.errors.readout)
        of_edge = (1 - 16 / 15 * self.errors.of_pairs(self.graph.edges)) ** _CNOTS * one_qubit[high]
        exponent = members @ np.log(of_qubit.clip(min=_MIN_FACTOR))
        exponent += (members[:, low] | members[:, high]) @ np.log(of_edge.clip(min=_MIN_FACTOR))
        return np.asarray(np.exp(exponent))


@inlined
def _worth_at(place: int, bit_at: Ints, starts: Ints, nearby: Ints, distance: Ints, worth: Floats) -> float:
    """Return the total worth of the pairs that the bit at this place forms with the bits near it."""
    total = 0.0
    for arc in range(starts[place], starts[place + 1]):
        total += worth[distance[arc] - 1, bit_at[place], bit_at[nearby[arc]]]
    return total


@compiled
def _anneal(
    bit_at: Ints, starts: Ints, nearby: Ints, distance: Ints, worth: Floats, swaps: int, hot: float, rng: Any
) -> None:
    """Exchange the bits at random places, to raise the total worth. `worth` has the shape (2 distances, n, n)."""
    for step in range(swaps):
        first, second = int(rng.random() * len(bit_at)), int(rng.random() * len(bit_at))
        gain = 0.0
        for sign in (-1, 1):  # before the exchange, and after it
            gain += sign * _worth_at(first, bit_at, starts, nearby, distance, worth)
            gain += sign * _worth_at(second, bit_at, starts, nearby, distance, worth)
            bit_at[first], bit_at[second] = bit_at[second], bit_at[first]
        if gain > hot * _COOLING ** (-step / swaps) * math.log(rng.random()):
            bit_at[first], bit_at[second] = bit_at[second], bit_at[first]


def assign_bits(rows: Samples, couplers: tuple[Edge, ...], rng: np.random.Generator) -> Ints:
    """Return the bit for each of the n places that the couplers join, so that correlated bits sit close together."""
    n = rows.n
    moments = second_moments(rows)
    means = np.diagonal(moments)
    covariance = moments - np.outer(means, means)
    np.fill_diagonal(covariance, 0)
    has_reachable_sign = covariance * np.outer(1 - 2 * means, 1 - 2 * means) >= 0
    worth = np.stack([covariance**2 * has_reachable_sign, _NEXT_NEIGHBOUR_WEIGHT * covariance**2])

    starts, neighbours = Graph(n, couplers).adjacency
    distances = np.zeros((n, n), np.int8)  # 1 or 2, or else 0
    for around in np.split(neighbours, starts[1:-1]):
        distances[np.ix_(around, around)] = 2
    distances[np.repeat(np.arange(n), np.diff(starts)), neighbours] = 1
    np.fill_diagonal(distances, 0)
    places, nearby = np.nonzero(distances)

    bit_at = np.arange(n)
    swaps = min(_MAX_SWAPS, _SWAPS_PER_PAIR * n * n)
    hot = float(worth.max(axis=(0, 2)).mean())
    near_starts = np.searchsorted(places, np.arange(n + 1))
    _anneal(bit_at, near_starts, np.array(nearby), distances[places, nearby].astype(np.int64), worth, swaps, hot, rng)
    return bit_at


def layout_on(device: Device, rows: Samples, rng: np.random.Generator, *, with_pairs: bool) -> ChipLayout | None:
    """Choose the qubits and couplers for a model of these rows. Return None if the device has no limits."""
    from bornline.circuits.patches import best_patch
    from bornline.devices.chips import chip_for_new_model, own_chip

    own = own_chip(device)
    if own and rows.n > len(own.qubits):
        raise InputError(
            f"The rows have {rows.n:,} bits, and {device.name} has {len(own.qubits):,} usable qubits. "
            "Use fewer columns, or a larger chip."
        )
    if device.target != "noisy" and not (own and (own.errors or own.couplers is not None)):
        return None

    chip = chip_for_new_model(device, rows.n)
    patch = best_patch(chip, device.name, rows.n, ONE_QUBIT_GATES, _CNOTS)
    couplers = patch.couplers if with_pairs else ()
    bit_at = assign_bits(rows, couplers, rng)
    place_of_bit = np.argsort(bit_at)
    graph = Graph(rows.n, [(bit_at[a], bit_at[b]) for a, b in couplers], np.array(patch.names)[place_of_bit].tolist())
    qubits = [patch.qubits[place] for place in place_of_bit]
    return ChipLayout(graph, chip.errors.on(qubits, graph.edges) if chip.errors else None)
