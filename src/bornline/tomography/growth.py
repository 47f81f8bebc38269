"""Fit gates to measured coefficients, and mend the layout where they do not fit.

As in compression, the fit grows by one pair of outputs at a time. But noise leaves a misfit even at the truth, so no
fit is final: the search goes on while some output is worse than its noise explains, and keeps the best.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import networkx as nx
import numpy as np

from bornline.circuits.gates import Gate
from bornline.compression.ansatz import AdjustableGate, FreeUnitary
from bornline.compression.cone import LightCone, Point
from bornline.compression.descent import LightConeLoss, levenberg_marquardt
from bornline.compression.geometry import GateSlot
from bornline.tomography.layouts import Slots, Wiring, ball, layout_of
from bornline.tomography.moments import Moments
from bornline.tomography.targets import MeasuredObservables, Weighted

_FLOOR = 0.004  # a misfit that is not worth chasing
_RESTARTS = 4
_STEPS = 60
_PATIENCE = 12.0  # the counted seconds that fruitless work may take
_PROPOSAL = 0.1  # the counted seconds of one integer program
_ALTERNATIVES = 4


@dataclass(frozen=True, eq=False)
class Attempt:
    slots: Slots
    cones: dict[int, LightCone]
    point: Point
    losses: dict[int, float]

    @property
    def loss(self) -> float:
        return sum(self.losses.values())

    @property
    def excess(self) -> dict[int, float]:
        """For the outputs that fit worse than their noise explains, by how much."""
        over = {qubit: loss - _goal([self.cones[qubit]]) for qubit, loss in self.losses.items()}
        return {qubit: value for qubit, value in over.items() if value > 0}

    def improves(self, other: Attempt) -> bool:
        return self.loss < other.loss - _FLOOR * (1 + len(self.slots - other.slots))

    @property
    def gates(self) -> list[Gate]:
        return [Gate(slot.qubits, self.point[slot].matrix) for slot in sorted(self.point)]


def _goal(cones: Sequence[LightCone]) -> float:
    return _FLOOR * len(cones) + math.hypot(*(cone.slack for cone in cones))


def _slots(cones: Sequence[LightCone]) -> list[GateSlot]:
    return list(dict.fromkeys(slot for cone in cones for slot in cone.slots))


class GrowthSearch:
    """For some outputs of a process, or for the qubits of a state that its inverse circuit must take to |0⟩."""

    def __init__(
        self, moments: Moments, wiring: Wiring, outputs: Sequence[int], rng: np.random.Generator, effort: float
    ) -> None:
        self._targets = {qubit: MeasuredObservables(moments, qubit) for qubit in outputs}
        self._wiring, self._rng, self._effort = wiring, rng, effort
        self._region = ball(wiring.graph, outputs, wiring.depth)
        self._spent = 0.0

    def _descend(
        self, cones: Sequence[LightCone], active: Sequence[GateSlot], point: Point, least: float
    ) -> tuple[Point, float]:
        """Until three steps gain less than `least` for each cone, or far less than is left to gain."""
        surface, goal = LightConeLoss(cones, active, point), _goal(cones)
        losses = [float(surface.height(point)[0])]
        for found, loss in itertools.islice(levenberg_marquardt(surface, point), _STEPS):
            self._spent += surface.work
            point = found
            losses.append(float(loss[0]))
            left = 0 if isinstance(cones[0], Weighted) else losses[-1] - goal
            if len(losses) > 3 and losses[-4] - losses[-1] < max(least * len(cones), 0.02 * left):
                break
        return point, losses[-1]

    def _extend(self, group: list[LightCone], earlier: list[LightCone], known: Point, restarts: int) -> Point:
        """Fit a group's outputs, and keep those of the earlier cones that share gates with it."""
        active = _slots(group)
        around = {slot: known[slot] for slot in _slots(earlier + group) if slot in known}
        best, lowest = around, math.inf
        for attempt in range(restarts):
            fresh = [slot for slot in active if slot not in known or attempt % 3 == 2]
            point: Point = around | {slot: FreeUnitary.drawn(len(slot.qubits), self._rng, True) for slot in fresh}
            if fresh and earlier:
                point, _ = self._descend(group, fresh, point, 1e-3)
            point, loss = self._descend(earlier + group, active, point, 3e-4)
            again = abs(loss - lowest) < 0.01 * loss  # a level that two starts reach is seldom a trap
            if loss < lowest:
                best, lowest = dict(point), loss
            if again or all(cone.loss(best) <= _goal([cone]) / 2 for cone in earlier + group):
                break
        return best

    def _grow(self, slots: Slots, old: Attempt | None, redo: set[int], *, quick: bool = False) -> Attempt:
        """Start from what the old attempt has for every output that keeps its cone, and is not in `redo`."""
        layout, cones, settled = layout_of(slots, self._wiring.depth), {}, []
        for qubit, target in self._targets.items():
            reaching = layout.cone(qubit)[0]
            same = old is not None and old.cones[qubit].slots == reaching
            cones[qubit] = old.cones[qubit] if old and same else LightCone(target, reaching, target.paulis)
            settled += [cones[qubit]] * (same and qubit not in redo)
        known: dict[GateSlot, AdjustableGate] = {slot: old.point[slot] for slot in _slots(settled)} if old else {}
        users, groups = defaultdict(list), defaultdict(list)
        for cone in settled:
            for slot in cone.slots:
                users[slot].append(cone)
        order = {qubit: k for k, qubit in enumerate(_neighbourly(slots, list(cones)))}
        for cone in sorted((cone for cone in cones.values() if cone not in settled), key=lambda one: order[one.qubit]):
            groups[cone.slots[0]].append(cone)
        touched, began = dict[LightCone, None](), self._spent
        for group in groups.values():
            earlier = list(dict.fromkeys(user for slot in _slots(group) for user in users[slot]))
            hurried = quick or self._spent - began > _PATIENCE * self._effort * max(1, len(groups) / 4)
            known.update(self._extend(group, earlier, known, 1 if hurried else math.ceil(_RESTARTS * self._effort)))
            touched.update(dict.fromkeys(earlier + group))
            for cone in group:
                for slot in cone.slots:
                    users[slot].append(cone)
        if moving := _slots([cone for group in groups.values() for cone in group]):
            known.update(self._descend(list(touched), moving, known, 1e-5)[0])
        losses = {q: cone.loss(known) if not old or cone in touched else old.losses[q] for q, cone in cones.items()}
        return Attempt(slots, cones, known, losses)

    def _proposals(self, best: Attempt, qubit: int) -> Iterator[tuple[Slots, set[int]]]:
        """Layouts that may mend an output, each with the outputs to fit afresh."""
        wiring, near = self._wiring, ball(self._wiring.graph, [qubit], self._wiring.depth)
        joined: nx.Graph[int] = nx.empty_graph(self._region)
        joined.add_edges_from((slot.qubits[0], slot.qubits[-1]) for slot in best.slots)
        free = ball(joined, near & self._region, len(joined))
        outputs, barred = [output for output in self._targets if output in free], [best.slots]

        def others() -> Iterator[Slots]:
            while (
                len(barred) <= _ALTERNATIVES and (found := wiring.best(outputs, free, best.slots, barred)) is not None
            ):
                barred.append(found)
                yield found

        wider = [wiring.filled(best.slots, free), *wiring.rewired(best.slots, qubit, self._region)]
        yield best.slots, near
        for slots in itertools.chain(*itertools.zip_longest(others(), wider)):
            if slots is not None and slots != best.slots:
                yield slots, {qubit}
        yield best.slots, free

    def _first(self) -> Attempt:
        """Ties seldom settle a state's layout. So if theirs fails, every pattern that explains them gets one try."""
        wiring, region = self._wiring, self._region
        slots = wiring.best(list(self._targets), region) or frozenset()
        best, missed = self._grow(slots, None, set(), quick=wiring.is_state), wiring.unexplained(slots, region)
        for pattern in wiring.regular(region, slots) if best.excess else ():
            if pattern != slots and wiring.unexplained(pattern, region) <= missed:
                found = self._grow(pattern, None, set(), quick=True)
                if found.improves(best) and not (best := found).excess:
                    break
        return best

    def run(self) -> Attempt:
        best = self._first()
        deadline, given_up = self._spent + _PATIENCE * self._effort, set[int]()
        while self._spent < deadline and (excess := {q: over for q, over in best.excess.items() if q not in given_up}):
            worst = max(excess, key=excess.__getitem__)
            given_up.add(worst)
            for slots, redo in self._proposals(best, worst):
                began, self._spent = self._spent, self._spent + _PROPOSAL
                found = self._grow(slots, best, redo)
                if found.improves(best):
                    deadline += (self._spent - began) * (len(found.excess) < len(best.excess))
                    best = found
                if worst not in best.excess or self._spent >= deadline:
                    break
        return best if self._wiring.is_state else self._polished(best)

    def _polished(self, best: Attempt) -> Attempt:
        cones = [Weighted(self._targets[qubit], cone.slots, best.point) for qubit, cone in best.cones.items()]
        point, _ = self._descend(cones, list(best.point), best.point, 1e-5)
        return Attempt(best.slots, best.cones, point, {qubit: cone.loss(point) for qubit, cone in best.cones.items()})


def _neighbourly(slots: Slots, outputs: Sequence[int]) -> list[int]:
    """The outputs in an order in which each has a gate in common with an earlier one, where that can be."""
    graph: nx.Graph[int] = nx.empty_graph(outputs)
    graph.add_edges_from((slot.qubits[0], slot.qubits[-1]) for slot in sorted(slots))
    return list(nx.utils.cuthill_mckee_ordering(graph))
