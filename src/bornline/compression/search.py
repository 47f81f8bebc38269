"""Fitting a shallow circuit that acts on some qubits' outputs as the target U does.

For all the qubits, that is the whole answer. For a block of them, it is a piece that can be sewn to others.

Layouts of gates are tried from shallow to deep. Within a layout, the fit adds one pair of outputs at a time, and a
restart redraws mainly the newest gates. So a local minimum is no more likely to stop a large fit than a small one.
Effort is counted in estimated seconds, and not with a clock, which keeps the search repeatable.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bornline.circuits.gates import Gate, merge_two_qubit_runs
from bornline.circuits.synthesis import with_czs
from bornline.compression.ansatz import GATE_CLASSES, AdjustableGate
from bornline.compression.cone import GateValues, LightCone
from bornline.compression.descent import PAPER_OPTIMISERS, LightConeLoss, levenberg_marquardt
from bornline.compression.evolve import LayeredCircuit
from bornline.compression.geometry import GateLayout, GateSlot, Geometry
from bornline.compression.observables import EvolvedPaulis, TargetObservables
from bornline.compression.settings import MAX_CONE_QUBITS
from bornline.runtime.errors import NoShallowFormError

_DEPTHS = (0, 1, 2, 3, 4, 5, 6, 8, 10, 12, 15, 18, 22)
_MAX_SHALLOW_DEPTH = 4
_LAYOUTS_PER_SHALLOW_DEPTH = 4  # at greater depths only one layout is tried
_RESTARTS = 6
_MAX_WASTED_SECONDS = 16.0  # for work that leads to no fit
_ROUNDING_LOSS = 1e-14  # a smaller loss cannot be told from 0
_NEAR_MISS_LOSS = 0.01  # a failed fit with a smaller loss probably has too few layers, and is not a local minimum


@dataclass(frozen=True)
class FitOptions:
    """The accuracy that a fit must reach, and the circuits that it may use.

    Attributes:
        geometry: The pairs of qubits that a gate may join.
        max_loss: The largest mean loss per qubit. The loss sums the squared errors of the Pauli coefficients.
        max_error: The largest mean of ‖ΔX‖ + ‖ΔZ‖ per qubit, the errors of its two observables in the operator norm.
            None if the targets were measured, since those give no such bound.
        max_cone: The maximum number of qubits in a light cone of the fitted circuit.
        max_layers: The maximum number of layers of two-qubit gates.
        ansatz: The kind of gate, "free" or "paper".
        optimiser: "marquardt", "adam" or "backtracking".
        effort: Multiplies the number of restarts, and the work that is done before giving up.
    """

    geometry: Geometry
    max_loss: float
    max_error: float | None
    max_cone: int
    max_layers: int
    ansatz: str
    optimiser: str
    effort: float


@dataclass(frozen=True, eq=False)
class FittedGates:
    """The result of a fit.

    Attributes:
        gates: The circuit, as CZ and one-qubit gates.
        error: An upper bound on the sum of ‖ΔX‖ + ‖ΔZ‖ over the fitted outputs. NaN if the targets were measured.
        order: The layout's sequence of matchings, with one entry per layer.
        values: The two-qubit gates before they were decomposed. A fit to a similar target can start from them.
    """

    gates: list[Gate]
    error: float
    order: tuple[int, ...] = ()
    values: GateValues | None = None


def local_errors(targets: Sequence[EvolvedPaulis], gates: Sequence[Gate], max_total: float) -> float:
    """Return a bound on Σ_i ‖ΔX_i‖ + ‖ΔZ_i‖ between the gates and the targets, or infinity if above `max_total`."""
    blocks, total = merge_two_qubit_runs(gates)
    circuit = LayeredCircuit(blocks)
    negligible = max_total / len(targets) / 16
    for target in targets:
        try:
            total += target.distance(circuit.evolved(target.qubit, MAX_CONE_QUBITS, negligible), negligible)
        except NoShallowFormError:
            return math.inf
        if total > max_total:
            return math.inf
    return total


def _total_cone_size(layout: GateLayout, required: dict[int, frozenset[int]], max_cone: int) -> int | None:
    """Return the summed sizes of the outputs' light cones, or None if one is too large or lacks a required qubit."""
    total = 0
    for output, required_qubits in required.items():
        _, cone = layout.cone(output)
        if len(cone) > max_cone or not required_qubits <= cone:
            return None
        total += len(cone)
    return total


def _layouts(targets: Sequence[TargetObservables], options: FitOptions) -> Iterator[GateLayout]:
    """Yield the layouts that could match the targets, from shallow to deep. Those with small light cones come first."""
    qubits = set().union(*(target.support for target in targets), (target.qubit for target in targets))
    required = {target.qubit: target.significant_qubits(4 * options.max_loss) for target in targets}
    mirrored = options.ansatz == "paper"
    for depth in _DEPTHS:
        if (2 * depth if mirrored else depth) > options.max_layers:
            return
        sizes = {}
        for layout in options.geometry.layouts(depth, qubits, mirrored=mirrored):
            size = _total_cone_size(layout, required, options.max_cone)
            if size is not None:
                sizes[layout] = size
        count = _LAYOUTS_PER_SHALLOW_DEPTH if depth <= _MAX_SHALLOW_DEPTH else 1
        yield from sorted(sizes, key=sizes.__getitem__)[:count]


class _LayoutFitter:
    """Fits the gates of one layout after another, within a shared limit on wasted work.

    Attributes:
        seconds_left: The estimated seconds that may still be wasted.
        failed_qubit: An output at which the latest layout failed.
    """

    def __init__(self, targets: Sequence[TargetObservables], options: FitOptions, rng: np.random.Generator) -> None:
        self._targets = targets
        self._options = options
        self._rng = rng
        self._step_seconds = 0.0  # spent on the outputs that are being added
        self.seconds_left = _MAX_WASTED_SECONDS * options.effort
        self.failed_qubit = targets[0].qubit

    def _goal(self, cones: Sequence[LightCone]) -> float:
        """Return the largest total loss at which these light cones count as fitted."""
        return len(cones) * self._options.max_loss + math.hypot(*(cone.noise_allowance for cone in cones))

    def _optimise(
        self, cones: Sequence[LightCone], active: Sequence[GateSlot], start: GateValues
    ) -> tuple[GateValues, float]:
        """Lower the cones' loss by changing the active gates. Return the best gates, and their loss."""
        function = LightConeLoss(cones, active, start)
        best = start
        best_loss = float(function.loss(start)[0])
        if self._options.optimiser in PAPER_OPTIMISERS:
            learning_rate = self._rng.uniform(0.1, 0.5, 1)
            for gates, (loss,) in PAPER_OPTIMISERS[self._options.optimiser](function, start, learning_rate):
                self._step_seconds += function.work / 2
                if loss < best_loss:
                    best = gates
                    best_loss = float(loss)
            return best, best_loss
        goal = self._goal(cones)
        losses = [best_loss]
        steps = levenberg_marquardt(function, start)
        while not _has_converged(losses, goal, len(cones)):
            if self._step_seconds >= self.seconds_left and losses[-1] > goal:
                break
            self._step_seconds += function.work
            step = next(steps, None)
            if step is None:
                break
            best, (loss,) = step
            losses.append(float(loss))
        return best, losses[-1]

    def _add_outputs(
        self, group: list[LightCone], earlier: list[LightCone], fitted: GateValues, start: GateValues
    ) -> GateValues | None:
        """Fit a group of outputs without spoiling the earlier ones that share gates with it, or return None.

        `fitted` has the gates so far. The first attempt takes its new gates from `start`, where that has them.
        """
        active = list(dict.fromkeys(slot for cone in group for slot in cone.slots))
        new = [slot for slot in active if slot not in fitted]
        earlier_gates = {slot: fitted[slot] for cone in earlier for slot in cone.slots}
        draw_gate = GATE_CLASSES[self._options.ansatz].random
        near_misses = 0
        max_near_misses = 2 if len(active) < 10 else 0
        for attempt in range(math.ceil(_RESTARTS * self._options.effort)):
            redraws_all = attempt % 3 == 2
            redrawn = active if redraws_all else new
            drawn = {slot: draw_gate(len(slot.qubits), self._rng, far_from_identity=attempt > 0) for slot in redrawn}
            reused = {slot: start[slot] for slot in new if slot in start} if attempt == 0 else {}
            gates: GateValues = earlier_gates | drawn | reused
            loss = math.inf
            if redrawn:
                gates, loss = self._optimise(group, redrawn, gates)
                if loss <= self._goal(group) and not (redraws_all and earlier):
                    return gates
            if earlier:
                gates, loss = self._optimise(earlier + group, active, gates)
                if loss <= self._goal(earlier + group):
                    return gates
            if loss < _NEAR_MISS_LOSS:
                near_misses += 1
            if self._step_seconds >= self.seconds_left or near_misses > max_near_misses:
                break
        return None

    def fit(self, layout: GateLayout, start: GateValues) -> GateValues | None:
        """Return gates in this layout that match every target, or None if none were found."""
        cones = [LightCone(target, layout.cone(target.qubit)[0]) for target in self._targets]
        by_last_gate: dict[GateSlot, list[LightCone]] = defaultdict(list)
        for cone in cones:
            by_last_gate[cone.slots[0]].append(cone)
        fitted: dict[GateSlot, AdjustableGate] = {}
        fitted_cones_with: dict[GateSlot, list[LightCone]] = defaultdict(list)
        layout_seconds = 0.0  # these count in full as wasted only if the layout fails
        for group in by_last_gate.values():
            self._step_seconds = 0.0
            slots = [slot for cone in group for slot in cone.slots]
            earlier = list(dict.fromkeys(cone for slot in slots for cone in fitted_cones_with[slot]))
            gates = self._add_outputs(group, earlier, fitted, start)
            layout_seconds += self._step_seconds
            if gates is None:
                self.seconds_left -= layout_seconds
                self.failed_qubit = group[0].qubit
                return None
            fitted.update(gates)
            for cone in group:
                for slot in cone.slots:
                    fitted_cones_with[slot].append(cone)
        self._step_seconds = 0.0
        polished, _ = self._optimise(cones, list(fitted), fitted)
        self.seconds_left -= min(layout_seconds + self._step_seconds, self.seconds_left / 3)
        return polished

    def decompose(self, layout: GateLayout, values: GateValues) -> FittedGates | None:
        """Write the gates with as few CZs as the error allows. Return None if their error is too large in any case."""
        gates = [Gate(slot.qubits, values[slot].matrix) for slot in sorted(values)]
        max_error = self._options.max_error
        if max_error is None:
            return FittedGates(with_czs(gates), math.nan, layout.order, values)
        targets = [target for target in self._targets if isinstance(target, EvolvedPaulis)]
        max_total = max_error * len(targets) + sum(target.error for target in targets)
        for tolerance in (min(max_error / 8, 0.01), 1e-12):
            blocks, _ = merge_two_qubit_runs(gates, tolerance)
            native = with_czs(blocks, tolerance)
            error = local_errors(targets, native, max_total)
            if error <= max_total:
                return FittedGates(native, error, layout.order, values)
        return None


def _has_converged(losses: Sequence[float], goal: float, cones: int) -> bool:
    """Whether more steps would be wasted: the fit is exact, or good and slowing down, or too slow to reach the goal."""
    latest = losses[-1]
    if abs(latest) < _ROUNDING_LOSS * cones:
        return True
    if latest < goal and len(losses) > 3:
        scale = goal * 1e-3 if latest < 0 else latest  # noise in a measured target can make the loss negative
        min_gain = (3 if latest < goal / 25 else 0.1) * scale
        return losses[-4] - latest < min_gain
    if len(losses) > 8:
        projected = latest * (latest / losses[-6]) ** 25  # after 125 more steps at the rate of the last 5
        return bool(projected > goal and latest > 0.7 * losses[-6])
    return False


def fit_outputs(
    targets: Sequence[TargetObservables],
    options: FitOptions,
    rng: np.random.Generator,
    start: FittedGates | None = None,
) -> FittedGates:
    """Return the shallowest circuit found that matches the targets. `start` is a fit to similar ones, to try first.

    Raises:
        NoShallowFormError: No layout fitted before the layouts or the effort ran out.
    """
    fitter = _LayoutFitter(targets, options, rng)
    starts = {start.order: start.values} if start and start.values else {}
    layers_tried = 0
    for layout in sorted(
        _layouts(targets, options), key=lambda layout: (len(layout.order), layout.order not in starts)
    ):
        values = fitter.fit(layout, starts.get(layout.order, {}))
        result = fitter.decompose(layout, values) if values else None
        if result:
            return result
        layers_tried = len(layout.order)
        if fitter.seconds_left <= 0:
            break
    cone_sizes = {target.qubit: len(target.significant_qubits(options.max_loss)) for target in targets}
    qubit = max(cone_sizes, key=cone_sizes.__getitem__) if any(cone_sizes.values()) else fitter.failed_qubit
    problem = f"grew to {cone_sizes[qubit]} qubits" if cone_sizes[qubit] else "was not matched"
    tried = (
        f"of up to {layers_tried} layers" if layers_tried else f"whose own cones stay within {options.max_cone} qubits"
    )
    raise NoShallowFormError(
        f"No shallow form found: the light cone of qubit {qubit} {problem}, and no circuit {tried} was close enough.",
        qubit,
    )
