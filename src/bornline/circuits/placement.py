"""Choosing physical qubits for a circuit, so that every CZ has a coupler and the expected error is smallest.

The circuit's own qubits are called "logical", and the chip's "physical". No swaps are added.
"""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import cirq

from bornline.circuits.chip import Calibration, Chip, name_of, qubit_named
from bornline.core.graph import Edge
from bornline.core.noise import GateErrors
from bornline.runtime.errors import printable, short_list

_MAX_STEPS = 200_000  # the search then stops, and returns the best placement so far

_MAX_SEARCHED_QUBITS = 800  # the search calls itself once for each qubit, and Python allows 1,000 nested calls


def place(circuit: cirq.Circuit, chip: Chip) -> dict[cirq.Qid, cirq.Qid] | None:
    """Return a physical qubit for each logical one, or None if no placement gives every CZ a coupler."""
    logical = sorted(circuit.all_qubits())
    if len(logical) > len(chip.qubits):
        return None
    if chip.couplers is None:
        return dict(zip(logical, chip.qubits, strict=False))
    return _PlacementSearch(circuit, chip).run() if len(logical) <= _MAX_SEARCHED_QUBITS else None


@dataclass(frozen=True)
class Placement:
    """Where a model's circuit runs on a chip.

    Attributes:
        qubits: The physical qubit for each logical one.
        pairs: The pairs of logical qubits that have two-qubit gates, with the lower qubit first.
        notes: Warnings, as sentences.
    """

    qubits: tuple[cirq.Qid, ...]
    pairs: tuple[Edge, ...]
    notes: tuple[str, ...] = ()

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(map(name_of, self.qubits))

    def errors_from(self, calibration: Calibration) -> GateErrors:
        """Return the error rates of the circuit's gates and readouts."""
        return calibration.on(self.qubits, self.pairs)

    def apply(self, circuit: cirq.Circuit) -> cirq.Circuit:
        """Move a circuit from line qubits to the physical ones."""
        return circuit.transform_qubits(dict(zip(cirq.LineQubit.range(len(self.qubits)), self.qubits, strict=True)))


def missing_parts(names: Sequence[str], pairs: Iterable[Edge], chip: Chip) -> str:
    """Say which of the named qubits, and of the couplers between pairs of them, cannot be used. Empty if all can."""
    qubits = [qubit_named(name) for name in names]
    shown = [printable(name) for name in names]
    dead = set(chip.dead_qubits)
    usable = set(chip.qubits)
    known = dead | usable
    faults = {
        "dead qubits": [name for name, qubit in zip(shown, qubits, strict=True) if qubit in dead],
        "unknown qubits": [name for name, qubit in zip(shown, qubits, strict=True) if qubit not in known],
        "dead or missing couplers": [
            f"{shown[a]}–{shown[b]}"
            for a, b in sorted(set(pairs))
            if {qubits[a], qubits[b]} <= usable and frozenset([qubits[a], qubits[b]]) not in (chip.couplers or ())
        ],
    }
    return "; ".join(f"{kind}: {short_list(parts, 8)}" for kind, parts in faults.items() if parts)


def place_gates(
    qubits: int, gates: Sequence[Edge], one_qubit_gates: int, chip: Chip, remembered: Sequence[str] | None
) -> Placement | None:
    """Place a model on a chip, or return None if no placement was found that needs no swaps.

    Args:
        qubits: The number of logical qubits. Each is measured once.
        gates: The two qubits of each two-qubit gate.
        one_qubit_gates: The number of one-qubit gates on each qubit.
        chip: The chip.
        remembered: The names of the qubits that the model was made for, if any. They are used if they all still work.
    """
    pairs = tuple(sorted({(min(gate), max(gate)) for gate in gates}))
    notes: tuple[str, ...] = ()
    if remembered and chip.couplers is not None:
        missing = missing_parts(remembered, pairs, chip)
        if not missing:
            return Placement(tuple(map(qubit_named, remembered)), pairs)
        notes = (f"The model was placed again, because its own qubits cannot all be used ({missing}).",)
    if qubits > len(chip.qubits) or (chip.couplers is not None and len(pairs) > len(chip.couplers)):
        return None

    logical = cirq.LineQubit.range(qubits)
    outline = cirq.Circuit(
        [cirq.Moment(cirq.X.on_each(logical))] * one_qubit_gates,
        [cirq.CZ(logical[a], logical[b]) for a, b in gates],
        cirq.measure(*logical),
    )
    found = place(outline, chip)
    return None if found is None else Placement(tuple(found[qubit] for qubit in logical), pairs, notes)


def _coupler_errors(chip: Chip) -> dict[int, dict[int, float]]:
    """Return the CZ error between each qubit and each of its neighbours, by their positions in `chip.qubits`."""
    position = {qubit: index for index, qubit in enumerate(chip.qubits)}
    errors: dict[int, dict[int, float]] = defaultdict(dict)
    for pair in sorted(map(sorted, chip.couplers or ())):
        if len(pair) == 2 and all(qubit in position for qubit in pair):
            a, b = (position[qubit] for qubit in pair)
            errors[a][b] = errors[b][a] = chip.errors.two_qubit[frozenset(pair)] if chip.errors else 0
    return errors


class _PlacementSearch:
    """A depth-first search that abandons a partial placement once it costs as much as the best complete one.

    The cost is the sum of the error rates of all gates and measurements. Cirq's qubits are slow to hash, so the search
    uses their positions in the lists `logical` and `physical`.
    """

    def __init__(self, circuit: cirq.Circuit, chip: Chip) -> None:
        self.logical = sorted(circuit.all_qubits())
        self.physical = chip.qubits
        self.cz_counts: dict[int, Counter[int]] = defaultdict(Counter)  # between each two logical qubits
        gate_counts = Counter[cirq.Qid]()
        measurement_counts = Counter[cirq.Qid]()
        for operation in circuit.all_operations():
            if operation.gate == cirq.CZ:
                a, b = map(self.logical.index, operation.qubits)
                self.cz_counts[a][b] += 1
                self.cz_counts[b][a] += 1
            elif cirq.is_measurement(operation):
                measurement_counts.update(operation.qubits)
            else:
                gate_counts.update(operation.qubits)

        def one_qubit_cost(logical: cirq.Qid, physical: cirq.Qid) -> float:
            if not chip.errors:
                return 0
            gate_cost = gate_counts[logical] * chip.errors.one_qubit[physical]
            return gate_cost + measurement_counts[logical] * chip.errors.readout[physical]

        self.one_qubit_costs = [[one_qubit_cost(qubit, place) for place in self.physical] for qubit in self.logical]
        self.coupler_errors = _coupler_errors(chip)
        self.order = self._search_order()
        self.placement: dict[int, int] = {}  # from logical to physical, for the qubits placed so far
        self.best_placement: dict[int, int] | None = None
        self.best_cost = math.inf
        self.steps = 0

    def _search_order(self) -> list[int]:
        """Return the logical qubits, each time taking the most constrained one, so that dead ends are found early."""
        order: list[int] = []
        while len(order) < len(self.logical):
            placed = set(order)
            constraints = {
                qubit: (len(placed & self.cz_counts[qubit].keys()), len(self.cz_counts[qubit]))
                for qubit in range(len(self.logical))
                if qubit not in placed
            }
            order.append(max(constraints, key=constraints.__getitem__))
        return order

    def run(self) -> dict[cirq.Qid, cirq.Qid] | None:
        """Return the best placement that was found, or None."""
        self._extend(0.0)
        if self.best_placement is None:
            return None
        return {self.logical[qubit]: self.physical[place] for qubit, place in self.best_placement.items()}

    def _choices_for(self, qubit: int) -> list[tuple[float, int]]:
        """Return (added cost, physical qubit) for each place that the logical qubit can take, the cheapest first."""
        partners = self.cz_counts[qubit]
        placed_partners = {self.placement[other]: czs for other, czs in partners.items() if other in self.placement}
        taken = set(self.placement.values())
        candidates: Iterable[int] = range(len(self.physical))
        if placed_partners:
            candidates = self.coupler_errors[next(iter(placed_partners))]  # it must be next to each of them
        choices = []
        for place in candidates:
            couplers = self.coupler_errors[place]
            if place not in taken and len(couplers) >= len(partners) and placed_partners.keys() <= couplers.keys():
                cz_cost = sum(czs * couplers[partner] for partner, czs in placed_partners.items())
                choices.append((self.one_qubit_costs[qubit][place] + cz_cost, place))
        return sorted(choices)

    def _extend(self, cost: float) -> None:
        """Try each way to place the next qubit, given the partial placement and its cost."""
        if len(self.placement) == len(self.order):
            self.best_placement = dict(self.placement)
            self.best_cost = cost
            return
        self.steps += 1
        qubit = self.order[len(self.placement)]
        for added_cost, place in self._choices_for(qubit):
            if cost + added_cost >= self.best_cost or self.steps > _MAX_STEPS:
                break
            self.placement[qubit] = place
            self._extend(cost + added_cost)
            del self.placement[qubit]
