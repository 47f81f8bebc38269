"""Putting a circuit on a chip: as it is if the couplers allow that, and otherwise with added swaps."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import cirq
import networkx
import sympy

from bornline.circuits.chip import Chip
from bornline.circuits.native import native_circuit
from bornline.circuits.placement import place
from bornline.circuits.swept import SweptCircuit
from bornline.runtime.errors import InputError


def _grow_region(graph: networkx.Graph[cirq.Qid], first: cirq.Qid, n: int) -> tuple[float, set[cirq.Qid]]:
    """Grow a connected set of up to n qubits from `first`, always adding the qubit that brings the most quality.

    Return the total quality of the couplers inside the set, and the set.
    """
    region: set[cirq.Qid] = set()
    gains = {first: 0.0}  # for each neighbour of the region, the quality of its couplers into the region
    quality = 0.0
    while gains and len(region) < n:
        qubit = max(gains, key=gains.__getitem__)
        quality += gains.pop(qubit)
        region.add(qubit)
        for neighbour, coupler in graph[qubit].items():
            if neighbour not in region:
                gains[neighbour] = gains.get(neighbour, 0) + coupler["quality"]
    return quality, region


def _best_region(chip: Chip, n: int) -> networkx.Graph[cirq.Qid] | None:
    """Return the graph of n connected qubits with many good couplers among them, or None if there are no such n."""
    graph: networkx.Graph[cirq.Qid] = networkx.Graph()
    for a, b in sorted(sorted(pair) for pair in chip.couplers or () if len(pair) == 2):
        error = chip.errors.two_qubit[frozenset([a, b])] if chip.errors else 0
        graph.add_edge(a, b, quality=1 / (1 + 100 * error))  # a coupler with 1% error counts as half of a perfect one
    grown = [_grow_region(graph, first, n) for first in graph]
    complete = [(quality, region) for quality, region in grown if len(region) == n]
    if not complete:
        return None
    _, best = max(complete, key=lambda candidate: candidate[0])
    return networkx.Graph([(a, b) for a, b in graph.edges if a in best and b in best])


class RoutedCircuit(NamedTuple):
    """A circuit on a chip's physical qubits.

    Attributes:
        form: "direct", or "routed" if swaps were added.
        circuit: The gates.
        starts: The physical qubit that holds each of the original qubits before the circuit.
        ends: The physical qubit that holds each of them afterwards.
    """

    form: str
    circuit: cirq.Circuit
    starts: list[cirq.Qid]
    ends: list[cirq.Qid]


def add_swaps(circuit: cirq.Circuit, n: int, chip: Chip, name: str) -> RoutedCircuit:
    """Move a circuit from line qubits 0 to n − 1 onto a good region of the chip, and add the SWAP gates it needs."""
    region = _best_region(chip, n)
    if not region:
        raise InputError(f"{name} has no {n} connected qubits. Choose another device, or a smaller model.")
    with_swaps, start_of, moved_to = cirq.RouteCQC(region).route_circuit(circuit)
    starts = [start_of[qubit] for qubit in cirq.LineQubit.range(n)]
    return RoutedCircuit("routed", with_swaps.unfreeze(), starts, [moved_to[qubit] for qubit in starts])


def route(operations: Iterable[cirq.Operation], n: int, chip: Chip, name: str) -> RoutedCircuit:
    """Put gates that act on line qubits 0 to n − 1 onto the chip. An error message calls the chip `name`."""
    logical = cirq.LineQubit.range(n)
    circuit = native_circuit(operations)
    with_idle_qubits = circuit + cirq.Circuit(cirq.I.on_each(logical))
    placement = place(with_idle_qubits, chip)
    if placement:
        physical = [placement[qubit] for qubit in logical]
        return RoutedCircuit("direct", circuit.transform_qubits(placement), physical, physical)
    routed = add_swaps(with_idle_qubits, n, chip, name)
    return routed._replace(circuit=native_circuit(routed.circuit.all_operations()))


def readout_operations(qubits: Sequence[cirq.Qid]) -> cirq.Circuit:
    """Return the measurement of these qubits. If the symbol z{i} is 1, the i-th qubit is flipped just before it."""
    flips = [
        cirq.PhasedXZGate(x_exponent=sympy.Symbol(f"z{site}"), z_exponent=0, axis_phase_exponent=0).on(qubit)
        for site, qubit in enumerate(qubits)
    ]
    return cirq.Circuit.from_moments(flips, cirq.measure(*qubits, key="m"))


def routed_circuit(operations: Iterable[cirq.Operation], n: int, chip: Chip, name: str) -> SweptCircuit:
    """Return a job's circuit: the gates, routed onto the chip as by `route`, and then a measurement of all n qubits."""
    form, circuit, _, ends = route(operations, n, chip, name)
    return with_readout(form, circuit, ends)


def with_readout(form: str, circuit: cirq.Circuit, qubits: Sequence[cirq.Qid]) -> SweptCircuit:
    """Return a job's circuit: gates on physical qubits, and then a measurement of `qubits`, in that order."""
    sites = list(range(len(qubits)))
    return SweptCircuit(form, circuit + readout_operations(qubits), {"m": sites}, dict.fromkeys(sites, 0))
