"""Where the gates of an unknown circuit stand, as an integer program.

Each layer is a matching. If the data tie two qubits together, a chain of gates must lead from one to the other.
"""

from __future__ import annotations

import itertools
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

import networkx as nx

from bornline.compression.geometry import GateLayout, GateSlot, Geometry
from bornline.tomography.integer import Problem
from bornline.tomography.supports import Ties

Slots = frozenset[GateSlot]

_GATE_COST, _LEAST_REWARD = 0.002, 0.02
_REGULAR, _REWIRED = 12, 12  # layouts


def layout_of(slots: Iterable[GateSlot], depth: int) -> GateLayout:
    partners: list[dict[int, tuple[int, ...]]] = [{} for _ in range(depth)]
    for layer, qubits in slots:
        partners[layer].update(dict.fromkeys(qubits, qubits))
    return GateLayout(tuple(range(depth)), partners)


def graph_of(geometry: Geometry) -> nx.Graph[int]:
    graph: nx.Graph[int] = nx.empty_graph(geometry.n)
    graph.add_edges_from(itertools.chain(*geometry.matchings))
    return graph


def ball(graph: nx.Graph[int], qubits: Iterable[int], radius: int) -> set[int]:
    return {qubit for layer in itertools.islice(nx.bfs_layers(graph, list(qubits)), radius + 1) for qubit in layer}


@dataclass(frozen=True, eq=False)
class Wiring:
    """What is known of a circuit's layout. For a state it is that of the inverse circuit.

    Attributes:
        graph: The pairs that may have a gate.
        geometry: None if it is unknown.
        ties: For each qubit, those that the data tie to it.
    """

    graph: nx.Graph[int]
    geometry: Geometry | None
    ties: Mapping[int, Ties]
    depth: int
    is_state: bool

    def _walk(self) -> list[int]:
        """The layers that a tie crosses: from an output to the inputs, or from a state's qubit to |0…0⟩ and back."""
        layers = list(range(self.depth))
        return layers + layers[-2::-1] if self.is_state else layers[::-1]

    def _reward(self, problem: Problem, gates: Mapping[GateSlot, int], source: int) -> None:
        """A qubit is reached if it was before, or through a gate from one that was."""
        wanted, walk = self.ties[source], self._walk()
        near = {source, *wanted} if self.geometry is None else self.graph
        reached = {source: problem.variable(least=1)}
        for step, layer in enumerate(walk if wanted else []):
            useful = ball(self.graph, wanted, len(walk) - step - 1)
            ways = {qubit: [variable] for qubit, variable in reached.items() if qubit in useful}
            for start, variable in reached.items():
                hops = []
                for end in (end for end in self.graph[start] if end in near and end in useful):
                    if (slot := GateSlot(layer, tuple(sorted((start, end))))) in gates:
                        hops.append(hop := problem.variable())
                        problem.at_most([hop], [gates[slot]])
                        ways.setdefault(end, []).append(hop)
                problem.at_most(hops, [variable])
            rewards = {q: max(weight, _LEAST_REWARD) for q, weight in wanted.items() if step == len(walk) - 1}
            reached = {qubit: problem.variable(cost=-rewards.get(qubit, 0)) for qubit in ways}
            for qubit, variable in reached.items():
                problem.at_most([variable], ways[qubit])

    def best(
        self, outputs: Collection[int], free: Collection[int], kept: Slots = frozenset(), barred: Sequence[Slots] = ()
    ) -> Slots | None:
        """The fewest gates that explain the most of some outputs' ties.

        Gates among the `free` qubits are chosen, those elsewhere are as in `kept`, and the result is none of `barred`.
        """
        problem = Problem()
        pairs = sorted(tuple(sorted(pair)) for pair in self.graph.subgraph(free).edges)
        chosen = {
            GateSlot(layer, pair): problem.variable(_GATE_COST, whole=True)
            for layer in range(self.depth)
            for pair in pairs
        }
        gates = chosen | {slot: problem.variable(least=1) for slot in sorted(kept) if slot not in chosen}
        cells: dict[tuple[int, int], list[int]] = {}
        for slot, variable in gates.items():
            for qubit in slot.qubits:
                cells.setdefault((slot.layer, qubit), []).append(variable)
        for variables in cells.values():
            problem.at_most(variables, [], 1)
        for old in barred:
            present = [variable for slot, variable in chosen.items() if slot in old]
            problem.at_most(
                present, [variable for slot, variable in chosen.items() if slot not in old], len(present) - 1
            )
        # A state's ties are between outputs, and a local inversion must allow for those of its neighbours too.
        for source in sorted(ball(self.graph, free, self.depth) if self.is_state else outputs):
            self._reward(problem, gates, source)
        values = problem.solved() if chosen or not barred else None
        return None if values is None else frozenset(slot for slot, variable in gates.items() if values[variable] > 0.5)

    def filled(self, slots: Slots, free: Collection[int]) -> Slots:
        """With a gate wherever there is room for one. The data need not show every gate."""
        taken = {(slot.layer, qubit) for slot in slots for qubit in slot.qubits}
        more = set(slots)
        for layer, (a, b) in itertools.product(range(self.depth), sorted(map(sorted, self.graph.subgraph(free).edges))):
            repeats = any(GateSlot(layer + step, (a, b)) in more for step in (-1, 1))
            if not repeats and taken.isdisjoint(cells := [(layer, a), (layer, b)]):
                taken.update(cells)
                more.add(GateSlot(layer, (a, b)))
        return frozenset(more)

    def rewired(self, slots: Slots, qubit: int, free: Collection[int]) -> list[Slots]:
        """With one new gate in a qubit's light cone in place of those in its way, and any gaps filled."""
        cone, found = layout_of(slots, self.depth).cone(qubit)[1], dict[Slots, None]()
        pairs = sorted({tuple(sorted(pair)) for pair in self.graph.edges(cone) if set(pair) <= set(free)})
        for new in (GateSlot(layer, pair) for layer in range(self.depth) for pair in pairs):
            kept = {slot for slot in slots if slot.layer != new.layer or set(slot.qubits).isdisjoint(new.qubits)}
            found[self.filled(frozenset({new, *kept}), ball(self.graph, new.qubits, 2) & set(free))] = None
        near = ball(self.graph, cone, self.depth) & set(free)
        return sorted(found, key=lambda one: self.unexplained(one, near))[:_REWIRED]

    def unexplained(self, slots: Slots, free: Collection[int]) -> float:
        """The weight of the ties among some qubits that no chain of these gates carries."""
        partners = {(layer, qubit): qubits for layer, qubits in slots for qubit in qubits}
        missed = 0.0
        for source in free:
            reached = {source}
            for layer in self._walk():
                reached.update(*[partners.get((layer, qubit), ()) for qubit in reached])
            missed += sum(max(w, _LEAST_REWARD) for q, w in self.ties[source].items() if q in free and q not in reached)
        return missed

    def regular(self, free: Collection[int], like: Slots) -> list[Slots]:
        """The geometry's own patterns: first those that explain most, and then those that share most with `like`."""
        layouts = self.geometry.layouts(self.depth, free) if self.geometry else ()
        found = [frozenset(s for q in free for s in one.cone(q)[0] if len(s.qubits) == 2) for one in layouts]
        return sorted(found, key=lambda slots: (self.unexplained(slots, free), -len(slots & like)))[:_REGULAR]
