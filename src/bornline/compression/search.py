"""Fit a shallow circuit C that acts on some qubits' outputs as U does. Its inverse is their local inversion.

For a block of qubits that is the input to sewing; for all of them it is the whole answer. The fit grows by one pair
of outputs at a time, and restarts only the newest gates, so the chance of a trap does not compound with the size.
"""

from __future__ import annotations

import itertools
import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bornline.circuits.gates import Gate, merge_two_qubit_runs
from bornline.circuits.synthesis import with_czs
from bornline.compression.ansatz import FAMILIES, AdjustableGate
from bornline.compression.cone import LightCone, Point
from bornline.compression.descent import PAPER_OPTIMISERS, LightConeLoss, levenberg_marquardt
from bornline.compression.evolve import MAX_CONE, Layers
from bornline.compression.geometry import GateLayout, GateSlot, Geometry
from bornline.compression.observables import EvolvedPaulis, TargetObservables
from bornline.runtime.errors import NoShallowFormError

_DEPTHS = (0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 18, 22)
_LAYOUTS_A_DEPTH = 4
_RESTARTS = 6
_PATIENCE = 16.0  # the counted seconds that fruitless work may take
_EXACT = 1e-14  # a misfit that rounding hides
_NEAR = 0.01  # a misfit that comes from too few layers, and not from a trap


@dataclass(frozen=True)
class FitOptions:
    """What a fit must reach, and with what.

    Attributes:
        misfit: The most for a qubit, on average.
        error: The most for a qubit's ‖ΔX‖ + ‖ΔZ‖, on average; None if the targets are measured, and bound nothing.
        cone: The most qubits in a light cone of the ansatz.
        layers: The most layers.
    """

    geometry: Geometry
    misfit: float
    error: float | None
    cone: int
    layers: int
    ansatz: str
    optimiser: str
    effort: float


@dataclass(frozen=True, eq=False)
class Fit:
    """CZ and one-qubit gates; a bound on their local errors' sum, if there is one; and what a neighbour starts from."""

    gates: list[Gate]
    error: float
    order: tuple[int, ...] = ()
    point: Point | None = None


def local_errors(targets: Sequence[EvolvedPaulis], gates: Sequence[Gate], allowed: float) -> float:
    """A bound on Σ_i ‖ΔX_i‖ + ‖ΔZ_i‖, from the gates as they will be written. It is infinite once past `allowed`."""
    blocks, total = merge_two_qubit_runs(gates)
    layers, share = Layers(blocks), allowed / len(targets)
    for target in targets:
        try:
            total += target.distance(layers.evolved(target.qubit, MAX_CONE, share / 16), share / 16)
        except NoShallowFormError:
            return math.inf
        if total > allowed:
            return math.inf
    return total


def _layouts(targets: Sequence[TargetObservables], terms: FitOptions) -> Iterator[GateLayout]:
    """From shallow to deep, those whose cones are small enough, and reach all that they must."""
    within = set().union(*(target.support for target in targets), (target.qubit for target in targets))
    needs = [(target.qubit, target.heavy(4 * terms.misfit)) for target in targets]
    mirrored = terms.ansatz == "paper"
    for depth in (depth for depth in _DEPTHS if depth * (1 + mirrored) <= terms.layers):
        sizes = {}
        for layout in terms.geometry.layouts(depth, within, mirrored=mirrored):
            cones = ((needed, layout.cone(qubit)[1]) for qubit, needed in needs)
            fitting = list(itertools.takewhile(lambda pair: pair[0] <= pair[1] and len(pair[1]) <= terms.cone, cones))
            if len(fitting) == len(needs):
                sizes[layout] = sum(len(cone) for _, cone in fitting)
        yield from sorted(sizes, key=sizes.__getitem__)[: _LAYOUTS_A_DEPTH if depth <= 4 else 1]


class _LayoutSearch:
    def __init__(self, targets: Sequence[TargetObservables], terms: FitOptions, rng: np.random.Generator) -> None:
        self._targets, self._terms, self._rng = targets, terms, rng
        self.left, self._spent = _PATIENCE * terms.effort, 0.0
        self.stuck = targets[0].qubit  # where the last layout failed

    def _goal(self, cones: Sequence[LightCone]) -> float:
        return len(cones) * self._terms.misfit + math.hypot(*(cone.slack for cone in cones))

    def _descend(self, cones: Sequence[LightCone], active: Sequence[GateSlot], point: Point) -> tuple[Point, float]:
        surface, goal = LightConeLoss(cones, active, point), self._goal(cones)
        losses, best = [float(surface.height(point)[0])], point
        if paper := PAPER_OPTIMISERS.get(self._terms.optimiser):
            for visited, loss in paper(surface, point, self._rng.uniform(0.1, 0.5, 1)):
                self._spent += surface.work / 2
                if loss[0] < losses[-1]:
                    best, losses = visited, [float(loss[0])]
            return best, losses[-1]
        steps = levenberg_marquardt(surface, point)
        while not _settled(losses, goal, len(cones)) and (self._spent < self.left or losses[-1] <= goal):
            self._spent += surface.work
            if (step := next(steps, None)) is None:
                break
            best = step[0]
            losses.append(float(step[1][0]))
        return best, losses[-1]

    def _extend(
        self, group: list[LightCone], earlier: list[LightCone], known: Point, start: Point
    ) -> tuple[Point, bool]:
        """Fit a group's outputs, and keep those of the earlier cones that share gates with it."""
        active = list(dict.fromkeys(slot for cone in group for slot in cone.slots))
        new = [slot for slot in active if slot not in known]
        around = {slot: known[slot] for cone in earlier for slot in cone.slots}
        draw, near = FAMILIES[self._terms.ansatz].drawn, 0
        for attempt in range(math.ceil(_RESTARTS * self._terms.effort)):
            fresh = new if attempt % 3 < 2 else active
            drawn = {slot: draw(len(slot.qubits), self._rng, attempt > 0) for slot in fresh}
            point: Point = around | drawn | {slot: start[slot] for slot in new if slot in start and not attempt}
            loss = math.inf
            if fresh:
                point, loss = self._descend(group, fresh, point)
                if loss <= self._goal(group) and (fresh is new or not earlier):
                    return point, True
            if earlier:
                point, loss = self._descend(earlier + group, active, point)
                if loss <= self._goal(earlier + group):
                    return point, True
            near += loss < _NEAR
            if self._spent >= self.left or near > (2 if len(active) < 10 else 0):
                break
        return point, False

    def grow(self, layout: GateLayout, start: Point) -> Point | None:
        cones = [LightCone(target, layout.cone(target.qubit)[0]) for target in self._targets]
        groups: dict[GateSlot, list[LightCone]] = defaultdict(list)
        for cone in cones:
            groups[cone.slots[0]].append(cone)
        known: dict[GateSlot, AdjustableGate] = {}
        users: dict[GateSlot, list[LightCone]] = defaultdict(list)
        before, spent = self.left, 0.0
        for group in groups.values():
            self._spent = 0.0  # a step that succeeds is charged only if the whole layout fails
            earlier = list(dict.fromkeys(user for cone in group for slot in cone.slots for user in users[slot]))
            point, fitted = self._extend(group, earlier, known, start)
            spent += self._spent
            if not fitted:
                self.left, self.stuck = before - spent, group[0].qubit
                return None
            known.update(point)
            for cone in group:
                for slot in cone.slots:
                    users[slot].append(cone)
        self._spent = 0.0
        polished, _ = self._descend(cones, list(known), known)
        self.left = before - min(spent + self._spent, before / 3)
        return polished

    def compiled(self, layout: GateLayout, point: Point) -> Fit | None:
        """With as few CZs as the error allows."""
        gates, error = [Gate(slot.qubits, point[slot].matrix) for slot in sorted(point)], self._terms.error
        if error is None:
            return Fit(with_czs(gates), math.nan, layout.order, point)
        exact = [target for target in self._targets if isinstance(target, EvolvedPaulis)]
        allowed = error * len(exact) + sum(target.error for target in exact)
        for tolerance in (min(error / 8, 0.01), 1e-12):
            native = with_czs(merge_two_qubit_runs(gates, tolerance)[0], tolerance)
            if (bound := local_errors(exact, native, allowed)) <= allowed:
                return Fit(native, bound, layout.order, point)
        return None


def _settled(losses: Sequence[float], goal: float, cones: int) -> bool:
    """Whether more steps would be wasted: the fit is exact, or good and slowing, or too slow ever to be good."""
    if abs(losses[-1]) < _EXACT * cones:
        return True
    if losses[-1] < goal and len(losses) > 3:
        gain = losses[-4] - losses[-1]
        return gain < (3 if losses[-1] < goal / 25 else 0.1) * max(losses[-1], goal * 1e-3 * (losses[-1] < 0))
    if len(losses) > 8:
        return bool(losses[-1] * (losses[-1] / losses[-6]) ** 25 > goal and losses[-1] > 0.7 * losses[-6])
    return False


def fit(
    targets: Sequence[TargetObservables], terms: FitOptions, rng: np.random.Generator, start: Fit | None = None
) -> Fit:
    """The shallowest fit that is found. `start` is the fit to a nearby problem, whose gates are tried first.

    Raises:
        NoShallowFormError: If the layouts or the effort run out.
    """
    search, tried = _LayoutSearch(targets, terms, rng), 0
    warm = {start.order: start.point} if start and start.point else {}
    for layout in sorted(_layouts(targets, terms), key=lambda one: (len(one.order), one.order not in warm)):
        if (point := search.grow(layout, warm.get(layout.order, {}))) and (found := search.compiled(layout, point)):
            return found
        tried = len(layout.order)
        if search.left <= 0:
            break
    widths = {target.qubit: len(target.heavy(terms.misfit)) for target in targets}
    qubit = max(widths, key=widths.__getitem__) if any(widths.values()) else search.stuck
    cone = f"grew to {widths[qubit]} qubits" if widths[qubit] else "was not matched"
    limit = f"of up to {tried} layers" if tried else f"whose own cones stay within {terms.cone} qubits"
    raise NoShallowFormError(
        f"No shallow form found: the light cone of qubit {qubit} {cone}, and no circuit {limit} was close enough.",
        qubit,
    )
