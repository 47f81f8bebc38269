"""Guessing where the two-qubit gates of an unknown circuit are.

A *slot* is the place of one gate: a layer and a pair of qubits. A *layout* is a set of slots, in which no qubit has two
gates in one layer. The data show which qubits depend on which. A layout *explains* such a dependency if a chain of its
gates, in the order of the layers, leads from one qubit to the other.

An integer program finds the layout that explains the most with the fewest gates. The data need not reveal every gate,
so there are also ways to propose other layouts.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass

import networkx as nx

from bornline.compression.geometry import GateLayout, GateSlot, Geometry
from bornline.tomography.integer_program import IntegerProgram
from bornline.tomography.supports import Dependencies

Slots = frozenset[GateSlot]

_GATE_COST = 0.002  # in the same units as the weight of a dependency
_MIN_REWARD = 0.02  # for explaining a dependency, however small its weight
_MAX_REGULAR_LAYOUTS = 12
_MAX_REWIRED_LAYOUTS = 12
_REFILL_RADIUS = 2  # after a gate is moved, the gaps within this distance of it are filled


def as_gate_layout(slots: Iterable[GateSlot], depth: int) -> GateLayout:
    """Return the slots as a `GateLayout` of `depth` layers, which can list the gates in a qubit's light cone."""
    pair_of_qubit: list[dict[int, tuple[int, ...]]] = [{} for _ in range(depth)]
    for layer, pair in slots:
        for qubit in pair:
            pair_of_qubit[layer][qubit] = pair
    return GateLayout(tuple(range(depth)), pair_of_qubit)


def coupling_graph(geometry: Geometry) -> nx.Graph[int]:
    """Return the graph whose nodes are the qubits, and whose edges are the pairs that a gate may join."""
    graph: nx.Graph[int] = nx.empty_graph(geometry.n)
    graph.add_edges_from(itertools.chain(*geometry.matchings))
    return graph


def neighbourhood(graph: nx.Graph[int], qubits: Iterable[int], radius: int) -> set[int]:
    """Return the given qubits, and all that are at most `radius` edges away from one of them."""
    qubits_by_distance = itertools.islice(nx.bfs_layers(graph, list(qubits)), radius + 1)
    return set(itertools.chain.from_iterable(qubits_by_distance))


def _reward(weight: float) -> float:
    """Return what it is worth to explain a dependency of this weight."""
    return max(weight, _MIN_REWARD)


@dataclass(frozen=True, eq=False)
class LayoutPlanner:
    """Proposes layouts for the circuit of a process, or for the circuit that takes a state back to |0…0⟩.

    Attributes:
        graph: The pairs of qubits that a gate may join.
        geometry: The line, ring or grid of the qubits, or None if it is unknown.
        dependencies: For each qubit, the qubits that it depends on, each with a weight.
        depth: The number of layers.
        is_state: True for a state, and False for a process.
    """

    graph: nx.Graph[int]
    geometry: Geometry | None
    dependencies: Mapping[int, Dependencies]
    depth: int
    is_state: bool

    def _layers_crossed(self) -> list[int]:
        """Return the layers that a chain of gates crosses to explain a dependency, in order.

        For a process, it runs from an output back to the inputs. For a state, it runs from a qubit to |0…0⟩ and back.
        """
        layers = list(range(self.depth))
        return layers + layers[-2::-1] if self.is_state else layers[::-1]

    def _pairs_among(self, qubits: Collection[int]) -> list[tuple[int, ...]]:
        """Return the pairs of these qubits that a gate may join, in order."""
        return sorted(tuple(sorted(pair)) for pair in self.graph.subgraph(qubits).edges)

    def _add_rewards(self, program: IntegerProgram, gate_variables: Mapping[GateSlot, int], source: int) -> None:
        """Add to the program a reward for each dependency of the qubit `source` that the chosen gates explain.

        After each layer, a variable per qubit says whether a chain from `source` has reached it. That is allowed if the
        qubit was reached before the layer, or if a chosen gate joins it to one that was.
        """
        targets = self.dependencies[source]
        reached = {source: program.add_variable(minimum=1)}
        if not targets:
            return
        allowed = {source, *targets} if self.geometry is None else self.graph
        layers = self._layers_crossed()
        for step, layer in enumerate(layers):
            layers_left = len(layers) - step - 1
            in_range = neighbourhood(self.graph, targets, layers_left)  # no other qubit can still lead to a target
            ways_to_reach = {qubit: [variable] for qubit, variable in reached.items() if qubit in in_range}
            for start, start_is_reached in reached.items():
                hops = []
                for end in self.graph[start]:
                    slot = GateSlot(layer, tuple(sorted((start, end))))
                    if end in allowed and end in in_range and slot in gate_variables:
                        hop = program.add_variable()
                        program.require_at_most([hop], [gate_variables[slot]])
                        hops.append(hop)
                        ways_to_reach.setdefault(end, []).append(hop)
                program.require_at_most(hops, [start_is_reached])
            reached = {}
            for qubit, ways in ways_to_reach.items():
                is_explained = layers_left == 0 and qubit in targets
                reached[qubit] = program.add_variable(cost=-_reward(targets[qubit]) if is_explained else 0)
                program.require_at_most([reached[qubit]], ways)

    def best_layout(
        self,
        outputs: Collection[int],
        region: Collection[int],
        kept: Slots = frozenset(),
        excluded: Sequence[Slots] = (),
    ) -> Slots | None:
        """Return the layout that explains the most of the outputs' dependencies with the fewest gates, or None.

        The gates within `region` are chosen. Elsewhere the layout has the gates of `kept`. The result differs within
        the region from each of the `excluded` layouts.
        """
        pairs = self._pairs_among(region)
        if excluded and not pairs:
            return None
        program = IntegerProgram()
        choices = {}
        for layer, pair in itertools.product(range(self.depth), pairs):
            choices[GateSlot(layer, pair)] = program.add_variable(_GATE_COST, binary=True)
        fixed = {slot: program.add_variable(minimum=1) for slot in sorted(kept) if slot not in choices}
        gate_variables = choices | fixed

        # In each layer, a qubit takes part in at most one gate.
        variables_by_position = defaultdict(list)
        for slot, variable in gate_variables.items():
            for qubit in slot.qubits:
                variables_by_position[slot.layer, qubit].append(variable)
        for variables in variables_by_position.values():
            program.require_at_most(variables, [], 1)

        # Compared with each excluded layout, at least one gate is removed or added.
        for layout in excluded:
            present = [variable for slot, variable in choices.items() if slot in layout]
            absent = [variable for slot, variable in choices.items() if slot not in layout]
            program.require_at_most(present, absent, len(present) - 1)

        # A state's dependencies are between outputs, so the gates here must also explain those of the nearby qubits.
        sources = neighbourhood(self.graph, region, self.depth) if self.is_state else outputs
        for source in sorted(sources):
            self._add_rewards(program, gate_variables, source)

        values = program.solve()
        if values is None:
            return None
        return frozenset(slot for slot, variable in gate_variables.items() if values[variable] > 0.5)

    def fill_gaps(self, slots: Slots, region: Collection[int]) -> Slots:
        """Return the layout with a gate added wherever two coupled qubits of the region are both idle.

        No gate is added directly before or after another on the same pair, since the two would act as one.
        """
        busy = {(slot.layer, qubit) for slot in slots for qubit in slot.qubits}
        filled = set(slots)
        for layer, pair in itertools.product(range(self.depth), self._pairs_among(region)):
            is_repeat = GateSlot(layer - 1, pair) in filled or GateSlot(layer + 1, pair) in filled
            positions = [(layer, qubit) for qubit in pair]
            if not is_repeat and busy.isdisjoint(positions):
                busy.update(positions)
                filled.add(GateSlot(layer, pair))
        return frozenset(filled)

    def rewired_layouts(self, slots: Slots, qubit: int, region: Collection[int]) -> list[Slots]:
        """Return variants of a layout near one qubit. Those that explain the most come first.

        Each variant has one new gate that touches the qubit's light cone. The gates in its way are removed, and the
        gaps around it are filled.
        """
        region = set(region)
        _, cone_qubits = as_gate_layout(slots, self.depth).cone(qubit)
        pairs = sorted({tuple(sorted(pair)) for pair in self.graph.edges(cone_qubits) if set(pair) <= region})
        variants = []
        for layer, pair in itertools.product(range(self.depth), pairs):
            kept = {slot for slot in slots if slot.layer != layer or set(slot.qubits).isdisjoint(pair)}
            around_gate = neighbourhood(self.graph, pair, _REFILL_RADIUS) & region
            variants.append(self.fill_gaps(frozenset({GateSlot(layer, pair), *kept}), around_gate))
        distinct = list(dict.fromkeys(variants))
        nearby = neighbourhood(self.graph, cone_qubits, self.depth) & region
        distinct.sort(key=lambda variant: self.unexplained_weight(variant, nearby))
        return distinct[:_MAX_REWIRED_LAYOUTS]

    def unexplained_weight(self, slots: Slots, region: Collection[int]) -> float:
        """Return the total reward that the layout misses, for the dependencies between the qubits of the region."""
        pair_at = {(layer, qubit): pair for layer, pair in slots for qubit in pair}
        total = 0.0
        for source in region:
            reached = {source}
            for layer in self._layers_crossed():
                for qubit in list(reached):
                    reached.update(pair_at.get((layer, qubit), ()))
            targets = self.dependencies[source]
            total += sum(_reward(targets[qubit]) for qubit in targets if qubit in region and qubit not in reached)
        return total

    def regular_layouts(self, region: Collection[int], guess: Slots) -> list[Slots]:
        """Return layouts of the region in which each layer is a regular pattern of the geometry, as in a brick wall.

        Those that explain the most come first, and among equals those that have the most gates in common with `guess`.
        """
        if self.geometry is None:
            return []
        layouts = []
        for pattern in self.geometry.layouts(self.depth, region):
            slots = []
            for qubit in region:
                cone_slots, _ = pattern.cone(qubit)
                slots += [slot for slot in cone_slots if len(slot.qubits) == 2]
            layouts.append(frozenset(slots))
        layouts.sort(key=lambda layout: (self.unexplained_weight(layout, region), -len(layout & guess)))
        return layouts[:_MAX_REGULAR_LAYOUTS]
