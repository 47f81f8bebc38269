"""Fitting gates to measured Pauli coefficients, and changing the layout of the gates where they do not fit.

A "slot" is the place of one gate, and a "layout" is a set of slots. The "light cone" of an output is the set of gates
that can affect it. The fit adds one pair of outputs at a time. Noise leaves some loss even for the true circuit, so no
fit is known to be final: the search goes on while some output is worse than its noise explains, and keeps the best
attempt.

Effort is counted in estimated seconds, and not with a clock, which keeps the search repeatable.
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
from bornline.compression.cone import GateValues, LightCone
from bornline.compression.descent import LightConeLoss, levenberg_marquardt
from bornline.compression.geometry import GateSlot
from bornline.tomography.layouts import LayoutPlanner, Slots, as_gate_layout, neighbourhood
from bornline.tomography.moments import PauliEstimator
from bornline.tomography.targets import MeasuredObservables, WeightedLightCone

_NEGLIGIBLE_LOSS = 0.004  # for one output
_RESTARTS = 4
_MAX_STEPS = 60
_MAX_WASTED_SECONDS = 12.0  # for work that mends no output
_SECONDS_PER_PROPOSAL = 0.1  # for the integer program that proposes a layout
_MAX_ALTERNATIVE_LAYOUTS = 4


@dataclass(frozen=True, eq=False)
class FitAttempt:
    """The best gates that were found for one layout.

    Attributes:
        slots: The layout.
        cones: The light cone of each output.
        values: The gate in each slot.
        losses: The loss of each output.
    """

    slots: Slots
    cones: dict[int, LightCone]
    values: GateValues
    losses: dict[int, float]

    @property
    def loss(self) -> float:
        return sum(self.losses.values())

    @property
    def excess(self) -> dict[int, float]:
        """For each output that fits worse than its noise explains, the amount by which it does."""
        differences = {qubit: loss - _goal([self.cones[qubit]]) for qubit, loss in self.losses.items()}
        return {qubit: difference for qubit, difference in differences.items() if difference > 0}

    def is_better_than(self, other: FitAttempt) -> bool:
        """Whether the loss is clearly lower. Each added gate must lower it a little more."""
        return self.loss < other.loss - _NEGLIGIBLE_LOSS * (1 + len(self.slots - other.slots))

    @property
    def gates(self) -> list[Gate]:
        return [Gate(slot.qubits, self.values[slot].matrix) for slot in sorted(self.values)]


def _goal(cones: Sequence[LightCone]) -> float:
    """Return the largest total loss at which these light cones count as fitted."""
    return _NEGLIGIBLE_LOSS * len(cones) + math.hypot(*(cone.noise_allowance for cone in cones))


def _slots_of(cones: Sequence[LightCone]) -> list[GateSlot]:
    return list(dict.fromkeys(slot for cone in cones for slot in cone.slots))


class CircuitSearch:
    """Searches for a circuit that matches a process on some outputs, or that takes some qubits of a state to |0⟩.

    Args:
        estimator: Gives the measured coefficients.
        planner: Proposes layouts.
        outputs: The qubits to fit.
        rng: Draws the starting gates.
        effort: Multiplies the number of restarts, and the work that is done before giving up.
    """

    def __init__(
        self,
        estimator: PauliEstimator,
        planner: LayoutPlanner,
        outputs: Sequence[int],
        rng: np.random.Generator,
        effort: float,
    ) -> None:
        self._targets = {qubit: MeasuredObservables(estimator, qubit) for qubit in outputs}
        self._planner = planner
        self._rng = rng
        self._effort = effort
        self._region = neighbourhood(planner.graph, outputs, planner.depth)
        self._seconds = 0.0

    def run(self) -> FitAttempt:
        """Fit a first layout. Then try to mend each output that does not fit, the worst first, while time remains."""
        best = self._fit_first_layout()
        deadline = self._seconds + _MAX_WASTED_SECONDS * self._effort
        tried: set[int] = set()
        while self._seconds < deadline:
            excess = {qubit: amount for qubit, amount in best.excess.items() if qubit not in tried}
            if not excess:
                break
            worst = max(excess, key=excess.__getitem__)
            tried.add(worst)
            for slots, refit in self._proposals(best, worst):
                start_seconds = self._seconds
                self._seconds += _SECONDS_PER_PROPOSAL
                attempt = self._fit_layout(slots, best, refit)
                if attempt.is_better_than(best):
                    if len(attempt.excess) < len(best.excess):  # this work was not wasted
                        deadline += self._seconds - start_seconds
                    best = attempt
                if worst not in best.excess or self._seconds >= deadline:
                    break
        return best if self._planner.is_state else self._refine(best)

    def _optimise(
        self, cones: Sequence[LightCone], active: Sequence[GateSlot], gates: GateValues, min_gain: float
    ) -> tuple[GateValues, float]:
        """Lower the cones' loss by changing the active gates, and return the gates and their loss.

        It stops when three steps gain less than `min_gain` per cone, or far less than is still needed.
        """
        function = LightConeLoss(cones, active, gates)
        goal = _goal(cones)
        losses = [float(function.loss(gates)[0])]
        for new_gates, (loss,) in itertools.islice(levenberg_marquardt(function, gates), _MAX_STEPS):
            self._seconds += function.work
            gates = new_gates
            losses.append(float(loss))
            still_needed = 0 if isinstance(cones[0], WeightedLightCone) else losses[-1] - goal
            if len(losses) > 3 and losses[-4] - losses[-1] < max(min_gain * len(cones), 0.02 * still_needed):
                break
        return gates, losses[-1]

    def _add_outputs(
        self, group: list[LightCone], earlier: list[LightCone], fitted: GateValues, restarts: int
    ) -> GateValues:
        """Fit a group of outputs without spoiling the earlier ones that share gates with it. Return the best gates."""
        active = _slots_of(group)
        known_gates = {slot: fitted[slot] for slot in _slots_of(earlier + group) if slot in fitted}
        best = known_gates
        best_loss = math.inf
        for restart in range(restarts):
            redrawn = active if restart % 3 == 2 else [slot for slot in active if slot not in fitted]
            drawn = {slot: FreeUnitary.random(len(slot.qubits), self._rng, far_from_identity=True) for slot in redrawn}
            gates: GateValues = known_gates | drawn
            if redrawn and earlier:
                gates, _ = self._optimise(group, redrawn, gates, 1e-3)
            gates, loss = self._optimise(earlier + group, active, gates, 3e-4)
            reached_twice = abs(loss - best_loss) < 0.01 * loss  # such a loss is seldom only a local minimum
            if loss < best_loss:
                best = dict(gates)
                best_loss = loss
            if reached_twice or all(cone.loss(best) <= _goal([cone]) / 2 for cone in earlier + group):
                break
        return best

    def _light_cones(self, slots: Slots, previous: FitAttempt | None) -> dict[int, LightCone]:
        """Return each output's light cone in this layout. It is the previous attempt's object if it has not changed."""
        layout = as_gate_layout(slots, self._planner.depth)
        cones = {}
        for qubit, target in self._targets.items():
            cone_slots, _ = layout.cone(qubit)
            if previous and previous.cones[qubit].slots == cone_slots:
                cones[qubit] = previous.cones[qubit]
            else:
                cones[qubit] = LightCone(target, cone_slots, target.paulis)
        return cones

    def _fit_layout(
        self, slots: Slots, previous: FitAttempt | None, refit: set[int], *, quick: bool = False
    ) -> FitAttempt:
        """Fit a layout. An output keeps its previous gates, unless its light cone has changed or it is in `refit`."""
        cones = self._light_cones(slots, previous)
        kept: list[LightCone] = []
        fitted: dict[GateSlot, AdjustableGate] = {}
        if previous:
            kept = [cone for qubit, cone in cones.items() if cone is previous.cones[qubit] and qubit not in refit]
            fitted = {slot: previous.values[slot] for slot in _slots_of(kept)}
        fitted_cones_with: dict[GateSlot, list[LightCone]] = defaultdict(list)

        def mark_fitted(finished: list[LightCone]) -> None:
            for cone in finished:
                for slot in cone.slots:
                    fitted_cones_with[slot].append(cone)

        mark_fitted(kept)
        by_last_gate = defaultdict(list)
        for qubit in _order_outputs(slots, list(cones)):
            if qubit in cones and cones[qubit] not in kept:
                by_last_gate[cones[qubit].slots[0]].append(cones[qubit])

        changed: dict[LightCone, None] = {}
        start_seconds = self._seconds
        max_seconds = _MAX_WASTED_SECONDS * self._effort * max(1, len(by_last_gate) / 4)
        for group in by_last_gate.values():
            earlier = list(dict.fromkeys(cone for slot in _slots_of(group) for cone in fitted_cones_with[slot]))
            is_hurried = quick or self._seconds - start_seconds > max_seconds
            restarts = 1 if is_hurried else math.ceil(_RESTARTS * self._effort)
            fitted.update(self._add_outputs(group, earlier, fitted, restarts))
            changed.update(dict.fromkeys(earlier + group))
            mark_fitted(group)
        refitted_slots = _slots_of([cone for group in by_last_gate.values() for cone in group])
        if refitted_slots:
            polished, _ = self._optimise(list(changed), refitted_slots, fitted, 1e-5)
            fitted.update(polished)
        losses = {
            qubit: previous.losses[qubit] if previous and cone not in changed else cone.loss(fitted)
            for qubit, cone in cones.items()
        }
        return FitAttempt(slots, cones, fitted, losses)

    def _proposals(self, best: FitAttempt, qubit: int) -> Iterator[tuple[Slots, set[int]]]:
        """Yield layouts that may mend one output, each with the outputs to fit again from random gates."""
        planner = self._planner
        nearby = neighbourhood(planner.graph, [qubit], planner.depth)
        gate_graph: nx.Graph[int] = nx.empty_graph(self._region)
        gate_graph.add_edges_from((slot.qubits[0], slot.qubits[-1]) for slot in best.slots)
        connected = neighbourhood(gate_graph, nearby & self._region, len(gate_graph))  # through any number of gates
        outputs = [output for output in self._targets if output in connected]

        def next_best_layouts() -> Iterator[Slots]:
            excluded = [best.slots]
            for _ in range(_MAX_ALTERNATIVE_LAYOUTS):
                layout = planner.best_layout(outputs, connected, best.slots, excluded)
                if layout is None:
                    return
                excluded.append(layout)
                yield layout

        with_more_gates = [
            planner.fill_gaps(best.slots, connected),
            *planner.rewired_layouts(best.slots, qubit, self._region),
        ]
        yield best.slots, nearby
        for slots in itertools.chain(*itertools.zip_longest(next_best_layouts(), with_more_gates)):  # alternately
            if slots is not None and slots != best.slots:
                yield slots, {qubit}
        yield best.slots, connected

    def _fit_first_layout(self) -> FitAttempt:
        """Fit the layout that best explains which qubits depend on which.

        That is often ambiguous, above all for a state. So if it fails, every regular pattern of gates that explains the
        dependencies equally well gets one quick try.
        """
        planner = self._planner
        slots = planner.best_layout(list(self._targets), self._region) or frozenset()
        best = self._fit_layout(slots, None, set(), quick=planner.is_state)
        if not best.excess:
            return best
        unexplained = planner.unexplained_weight(slots, self._region)
        for pattern in planner.regular_layouts(self._region, slots):
            if pattern != slots and planner.unexplained_weight(pattern, self._region) <= unexplained:
                attempt = self._fit_layout(pattern, None, set(), quick=True)
                if attempt.is_better_than(best):
                    best = attempt
                    if not best.excess:
                        break
        return best

    def _refine(self, best: FitAttempt) -> FitAttempt:
        """Adjust all the gates once more, with each coefficient weighted by its precision."""
        weighted = [
            WeightedLightCone(self._targets[qubit], cone.slots, best.values) for qubit, cone in best.cones.items()
        ]
        values, _ = self._optimise(weighted, list(best.values), best.values, 1e-5)
        return FitAttempt(
            best.slots, best.cones, values, {qubit: cone.loss(values) for qubit, cone in best.cones.items()}
        )


def _order_outputs(slots: Slots, outputs: Sequence[int]) -> list[int]:
    """Order the outputs so that, as far as possible, each has a gate in common with an earlier one."""
    graph: nx.Graph[int] = nx.empty_graph(outputs)
    graph.add_edges_from((slot.qubits[0], slot.qubits[-1]) for slot in sorted(slots))
    return list(nx.utils.cuthill_mckee_ordering(graph))
