"""Choosing a "patch" of a chip for a new model: a connected set of good qubits, with the couplers among them.

The cost of a qubit or a coupler is the number of errors that it is expected to add to one shot. The patch with the
lowest cost alone would be a thin tree, on which a model can do little. So each coupler also earns a reward, which is a
multiple of the chip's typical cost.
"""

from __future__ import annotations

from dataclasses import dataclass

import cirq
import networkx
import numpy as np

from bornline.circuits.chip import Chip, name_of
from bornline.core.colouring import colour_edges
from bornline.core.graph import Edge
from bornline.runtime.errors import InputError

_REWARD_IN_TYPICAL_COSTS = 4
_MIN_REWARD = 0.01  # for a chip with few errors or none
_DISTANCE_PENALTY = 0.1  # in rewards, for each coupler between a qubit and the first one; it keeps a patch round
_MAX_GROWTH_STEPS = 40_000  # over all starting qubits, so that a very large chip gets fewer starts


@dataclass(frozen=True)
class ChipPatch:
    """A connected set of a chip's qubits.

    Attributes:
        qubits: The physical qubits, in sorted order.
        couplers: The couplers to use, as pairs of indices into `qubits`.
    """

    qubits: tuple[cirq.Qid, ...]
    couplers: tuple[Edge, ...]

    @property
    def names(self) -> list[str]:
        return [name_of(qubit) for qubit in self.qubits]

    def colours(self) -> list[list[Edge]]:
        """Divide the couplers into sets that share no qubit.

        A grid gets the four patterns of `lattice`, in its order.
        """
        patterns: list[list[Edge]] = [[], [], [], []]
        for a, b in self.couplers:
            first, second = self.qubits[a], self.qubits[b]
            if not (isinstance(first, cirq.GridQubit) and first.is_adjacent(second)):
                return colour_edges(self.couplers)
            is_vertical = second == cirq.GridQubit(first.row + 1, first.col)
            patterns[1 + 2 * (first.row % 2) if is_vertical else 2 * (first.col % 2)].append((a, b))
        return [pattern for pattern in patterns if pattern]


def _coupler_graph(chip: Chip, one_qubit_gates: float, two_qubit_gates: float) -> networkx.Graph[int]:
    """Return the chip's graph on the indices of its qubits. Nodes have a `cost` and edges a `gain`, both in rewards."""
    index = {qubit: position for position, qubit in enumerate(chip.qubits)}
    pairs = sorted(sorted(index[qubit] for qubit in pair) for pair in chip.couplers or () if len(pair) == 2)
    edges = [(a, b) for a, b in pairs]
    qubit_costs = np.zeros(len(index))
    coupler_costs = np.zeros(len(edges))
    if chip.errors:
        errors = chip.errors.on(chip.qubits, edges)
        qubit_costs = one_qubit_gates * errors.one_qubit + errors.readout
        coupler_costs = two_qubit_gates * errors.of_pairs(edges)
    reward = max(_MIN_REWARD, _REWARD_IN_TYPICAL_COSTS * float(np.median(coupler_costs))) if edges else 1.0

    graph: networkx.Graph[int] = networkx.Graph()
    graph.add_nodes_from((node, {"cost": cost / reward}) for node, cost in enumerate(qubit_costs.tolist()))
    graph.add_weighted_edges_from(
        ((a, b, 1 - cost / reward) for (a, b), cost in zip(edges, coupler_costs.tolist(), strict=True)), "gain"
    )
    return graph


def _grow(graph: networkx.Graph[int], first: int, size: int) -> tuple[float, set[int]]:
    """Grow a patch from one qubit, always adding the neighbour that gains most.

    Return the total gain, and the patch.
    """
    distance = networkx.single_source_shortest_path_length(graph, first)
    patch: set[int] = set()
    gains = {first: -graph.nodes[first]["cost"]}  # for each neighbour of the patch
    total = 0.0
    while len(patch) < size:
        qubit = max(gains, key=lambda node: gains[node] - _DISTANCE_PENALTY * distance[node])
        total += gains.pop(qubit)
        patch.add(qubit)
        for neighbour in graph[qubit].keys() - patch:
            # It needs its best coupler into the patch, however bad that is. Any other is used only if it gains.
            best, *others = sorted((edge["gain"] for to, edge in graph[neighbour].items() if to in patch), reverse=True)
            gains[neighbour] = best + sum(max(0, gain) for gain in others) - graph.nodes[neighbour]["cost"]
    return total, patch


def best_patch(
    chip: Chip, device_name: str, size: int | None, one_qubit_gates: float, two_qubit_gates: float
) -> ChipPatch:
    """Return a compact, connected patch with few errors. A very bad coupler is left out unless it is the only link.

    Args:
        chip: A chip that lists its couplers.
        device_name: What error messages call the chip.
        size: The number of qubits, or None for as many as are connected.
        one_qubit_gates: The number of one-qubit gates that the model will have on each qubit.
        two_qubit_gates: The number of two-qubit gates that it will have on each coupler.

    Raises:
        InputError: The chip has no such number of connected qubits.
    """
    graph = _coupler_graph(chip, one_qubit_gates, two_qubit_gates)
    pieces = list(networkx.connected_components(graph))
    largest = max(map(len, pieces), default=0)
    size = size or largest
    if not 0 < size <= largest:
        usable = f"{len(chip.qubits):,} usable qubits"
        if largest < len(chip.qubits):
            usable += f", of which at most {largest:,} are connected"
        raise InputError(f"{size:,} connected qubits are needed, and {device_name} has {usable}.")

    starts = sorted(qubit for piece in pieces if len(piece) >= size for qubit in piece)
    starts = starts[:: 1 + len(starts) * size // _MAX_GROWTH_STEPS]
    _, nodes = max((_grow(graph, first, size) for first in starts), key=lambda grown: grown[0])

    inside = graph.subgraph(nodes)
    needed = networkx.maximum_spanning_tree(inside, "gain")
    index = {node: position for position, node in enumerate(sorted(nodes))}
    used = [
        sorted([index[a], index[b]]) for a, b, gain in inside.edges(data="gain") if gain > 0 or needed.has_edge(a, b)
    ]
    return ChipPatch(tuple(chip.qubits[node] for node in index), tuple((a, b) for a, b in sorted(used)))
